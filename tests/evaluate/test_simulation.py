import numpy as np
import pytest
from scipy import stats

import spm_fast as spm
from tests import naive
from tests.cases import (
    FAMILIES,
    as_naive,
    close,
    player,
    pooled,
    random_mechanisms,
    tiny_markets,
    tiny_mixtures,
)

KEY = int(np.random.SeedSequence(7).generate_state(1, np.uint64)[0])
TRIALS = [*range(8), *range(1020, 1030)]


def test_each_trial_is_a_sale_on_the_drawn_values():
    for market, people, rng in tiny_markets(60, seed=0):
        values = [naive.drawn_values(people, KEY, trial) for trial in TRIALS]
        for mechanism in random_mechanisms(rng, people, market.units):
            result = spm.simulate(market, mechanism, 1030, seed=7, keep=True)
            play = player(mechanism, market.units)
            assert result.revenues[TRIALS] == close([sum(play(each)) for each in values])


def test_each_trial_of_a_mixture_is_a_sale_in_its_drawn_state():
    for market, states, rng in tiny_mixtures(60, seed=0):
        # Past rounds come last.
        states.sort(key=lambda s: all(q in (0, 1) for b in s[1] for _, q in naive.options(b)))
        weights, people = zip(*states, strict=True)
        values = [
            naive.drawn_values(people[naive.drawn_state(weights, KEY, trial)], KEY, trial)
            for trial in TRIALS
        ]
        for mechanism in random_mechanisms(rng, pooled(states), market.units):
            result = spm.simulate(market, mechanism, 1030, seed=7, keep=True)
            play = player(mechanism, market.units)
            assert result.revenues[TRIALS] == close([sum(play(each)) for each in values])


@pytest.mark.parametrize(("units", "states"), [(1, 1), (60, 1), (600, 1), (60, 5), (60, 1500)])
def test_each_trial_of_a_long_list(units, states):
    rng = np.random.default_rng(units)
    chances = rng.choice([0, 1e-3, 0.1, 1], (states, 531), p=[0.2, 0.5, 0.28, 0.02])
    offsets, prices, weights = np.arange(532), rng.random(531), np.full(states, 1 / states)
    market = spm.MixedMarket.from_states(offsets, prices, chances, weights, None, None, units)
    offers = spm.PriceList(range(531), prices)
    revenues = spm.simulate(market, offers, 1030, seed=7, keep=True).revenues
    for trial in TRIALS[::3]:
        people = as_naive(market.markets[naive.drawn_state(weights, KEY, trial)])
        values = naive.drawn_values(people, KEY, trial)
        assert revenues[trial] == close(sum(player(offers, units)(values)))


def test_a_seed_keeps_its_released_simulation():
    market = spm.random_market("lognormal", 100, 10)
    result = spm.simulate(market, spm.solve_lp(market).mechanism, 3000, seed=3)
    assert (result.mean, result.std) == close((25.537981047143642, 5.3706348529001255), rel=1e-13)


def test_one_state_is_the_plain_market():
    for market, people, rng in tiny_markets(40, seed=2):
        for mechanism in random_mechanisms(rng, people, market.units):
            plain, *mixed = (
                spm.simulate(each, mechanism, 1500, keep=True)
                for each in (market, spm.MixedMarket([market]), spm.MixedMarket([market] * 3))
            )
            for each in mixed:
                assert np.allclose(each.revenues, plain.revenues, rtol=1e-14, atol=0)
                assert each.mean_units_sold == plain.mean_units_sold
                assert each.sellout_probability == plain.sellout_probability


def test_mixtures_under_terms_agree_within_their_error():
    for seed, (market, states, rng) in enumerate(tiny_mixtures(80, seed=1)):
        terms = spm.Terms(unit_cost=rng.uniform(0, 3, len(market)), payout=0.8)
        for each in (market.with_terms(terms), market.markets[0].with_terms(terms)):
            for mechanism in random_mechanisms(rng, pooled(states), market.units):
                result = spm.simulate(each, mechanism, 20_000, seed=seed)
                error = result.mean - spm.expected_revenue(each, mechanism)
                assert abs(error) <= 4.5 * result.stderr + 1e-3
    assert "net" in str(result)
    assert "net" not in str(spm.simulate(market, mechanism, 1))


def test_revenues_come_in_no_order_of_state():
    days = [
        spm.Market([spm.Buyer([0, 2**i], [0.001 * (i > 1), 1 - 0.001 * (i > 1)])], 1)
        for i in range(4)
    ]
    market = spm.MixedMarket(days, [1, 2, 3, 4])
    waterfall = spm.PriceList([0] * 4, [8, 4, 2, 1])
    revenues = spm.simulate(market, waterfall, 100_000, keep=True).revenues
    states = np.log2(revenues[revenues > 0]).astype(int)
    pairs = np.bincount(4 * states[:-1:2] + states[1::2])
    expected = np.outer(market.weights, market.weights).ravel() * pairs.sum()
    assert stats.chisquare(pairs, expected).pvalue > 1e-3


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


@pytest.mark.parametrize("mixed", [False, True])
def test_threads_do_not_change_the_result(on_threads, mixed):
    market = spm.random_market("rough", 40, 4)
    mechanism = spm.solve_lp(market).mechanism
    if mixed:
        past = spm.Market([spm.Buyer([buyer.values[-1]], [1]) for buyer in market], 4)
        market = spm.MixedMarket([market, past, spm.random_market("rough", 40, 4, seed=1)])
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
