import numpy as np
import pytest
from scipy import stats

import spm_fast as spm
from tests import naive
from tests.cases import FAMILIES, close, player, random_mechanisms, tiny_markets


def test_each_trial_is_a_sale_on_the_drawn_values():
    key = int(np.random.SeedSequence(7).generate_state(1, np.uint64)[0])
    trials = [*range(8), *range(1020, 1030)]
    for market, people, rng in tiny_markets(60, seed=0):
        values = [naive.drawn_values(people, key, trial) for trial in trials]
        for mechanism in random_mechanisms(rng, people, market.units):
            result = spm.simulate(market, mechanism, 1030, seed=7, keep=True)
            play = player(mechanism, market.units)
            assert result.revenues[trials] == close([sum(play(each)) for each in values])


def test_simulation_agrees_within_its_error():
    scores = []
    for seed, (market, people, rng) in enumerate(tiny_markets(150, seed=1)):
        for mechanism in random_mechanisms(rng, people, market.units):
            result = spm.simulate(market, mechanism, 50_000, seed=seed)
            error = result.mean - spm.expected_revenue(market, mechanism)
            assert abs(error) <= 4.5 * result.stderr + 1e-4
            scores += [error / result.stderr] if result.stderr > 1e-6 else []
    assert np.std(scores) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("family", FAMILIES)
def test_long_lists_agree_too(family):
    market = spm.random_market(family, 300, 20)
    solution = spm.solve_lp(market)
    result = spm.simulate(market, solution.mechanism, 1_000_000)
    assert abs(result.mean - solution.revenue) < 4 * result.stderr
    assert result.mean_units_sold == pytest.approx(solution.chances[1].sum(), abs=0.02)


def test_buyers_draw_independently():
    market = spm.Market([spm.Buyer([0, 2**i], [0.5, 0.5]) for i in range(12)], 12)
    price_list = spm.PriceList(range(12), 2.0 ** np.arange(12))
    patterns = spm.simulate(market, price_list, 2**21, keep=True).revenues.astype(int)
    assert stats.chisquare(np.bincount(patterns, minlength=4096)).pvalue > 1e-3


def test_the_summary_describes_the_kept_trials():
    market = spm.Market([spm.Buyer([0, 1], [0.5, 0.5])] * 3, 2)
    result = spm.simulate(market, spm.PriceList(range(3), [1] * 3), 2_000_001, keep=True)
    kept = result.revenues
    assert (result.mean, result.std) == close((kept.mean(), kept.std(ddof=1)))
    assert result.mean_units_sold == close(kept.mean())
    assert result.sellout_probability == close((kept == 2).mean())


def test_threads_do_not_change_the_result(on_threads):
    market = spm.random_market("rough", 40, 4)
    mechanism = spm.solve_lp(market).mechanism
    first, *others = on_threads(lambda: spm.simulate(market, mechanism, 900_001, seed=3, keep=True))
    assert all(each == first and np.array_equal(each.revenues, first.revenues) for each in others)
    assert spm.simulate(market, mechanism, 900_001, seed=4) != first


@pytest.mark.parametrize(
    "options",
    [{"trials": 0}, {"trials": 1.5}, {"trials": 9, "seed": -1}, {"trials": 10**10, "keep": True}],
)
def test_bad_options(options):
    with pytest.raises(spm.InputError, match=r"trials|seed|kept"):
        spm.simulate(spm.random_market("thin", 1, 1), spm.PriceList([0], [1]), **options)
