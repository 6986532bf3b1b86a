import numpy as np
import pytest
from scipy import stats

import spm_fast as spm
from spm_fast.evaluate.exact import run_offers
from spm_fast.kernels import units_left
from tests import naive
from tests.cases import close, offers_of, player, random_mechanisms, tiny_markets


def test_revenue_equals_enumeration():
    for market, people, rng in tiny_markets(400, seed=0):
        for mechanism in random_mechanisms(rng, people, market.units):
            expected = naive.revenue(people, player(mechanism, market.units))
            assert spm.expected_revenue(market, mechanism) == pytest.approx(expected, abs=1e-12)


def test_reach_equals_enumeration():
    for market, people, rng in tiny_markets(200, seed=1):
        for mechanism in random_mechanisms(rng, people, market.units):
            if isinstance(mechanism, spm.PriceList):
                offers, units = offers_of(mechanism), market.units
                expected = np.zeros((len(offers), units))
                for values, chance in naive.profiles(people):
                    for i in range(len(offers)):
                        expected[i, : units - len(naive.play_list(offers[:i], units, values))] += (
                            chance
                        )
                assert spm.reach_probabilities(market, mechanism) == pytest.approx(
                    expected, abs=1e-12
                )


def test_the_band_loses_nothing():
    chances = np.random.default_rng(0).random(400) ** 0.5
    market = spm.Market([spm.Buyer.from_acceptance([1], [q]) for q in chances], 150)
    price_list = spm.PriceList(range(400), [1] * 400)
    expected = naive.reach(chances, 150)
    assert np.abs(spm.reach_probabilities(market, price_list) - expected).max() < 1e-13
    assert spm.expected_revenue(market, price_list) == close(expected[:, 0] @ chances, 1e-13)
    (left, _, trace), law = run_offers(chances[:230], 150), naive.count_law(chances[:230])
    rows = [units_left.REACHED, units_left.ONE_LEFT]
    assert trace[rows, -1] == close([law[:150].sum(), law[149]])
    assert left[0] == close(law[150:].sum())


@pytest.mark.parametrize("chance", [0.3, 0.999, 1.0])
def test_blocks_of_offers_match_the_binomial(chance):
    offers, units = int(4000 / chance), 4000
    market = spm.Market([spm.Buyer.from_acceptance([1], [chance])] * offers, units)
    sales = np.arange(offers + 1)
    expected = stats.binom.pmf(sales, offers, chance) @ np.minimum(sales, units)
    assert spm.expected_revenue(market, spm.PriceList(sales[:-1], [1] * offers)) == close(
        expected, 1e-12
    )


def test_a_dear_offer_after_a_certain_sale_earns_nothing():
    buyers = [
        spm.Buyer.from_acceptance([v], [q]) for v, q in ((1, 0.3), (1, 0.1), (1, 1), (1e18, 1))
    ]
    price_list = spm.PriceList(range(4), [1, 1, 1, 1e18])
    assert spm.expected_revenue(spm.Market(buyers, 1), price_list) == close(1)


def test_empty_mechanisms_and_endless_units():
    market = spm.Market([spm.Buyer([3], [1])], 10**30)
    for empty in (
        spm.PriceList([], []),
        spm.PriceTable([], np.empty((0, 1))),
        spm.DecisionTree([], [], [], []),
    ):
        assert spm.expected_revenue(market, empty) == spm.simulate(market, empty, 5).mean == 0
    result = spm.simulate(market, spm.solve(market).mechanism, 5)
    assert (result.mean, result.mean_units_sold, result.sellout_probability) == (3, 1, 0)
    with pytest.raises(spm.TooLargeError):
        spm.reach_probabilities(market, spm.PriceList([0], [3]))


def test_mechanisms_that_do_not_fit_the_market():
    market = spm.random_market("thin", 3, 2)
    with pytest.raises(spm.InputError, match="asks buyer 3"):
        spm.expected_revenue(market, spm.PriceList([3], [1]))
    with pytest.raises(spm.InputError, match=r"\.mechanism"):
        spm.expected_revenue(market, [0, 1])
    repeats = spm.PriceList([0, 0], [2, 1])
    for call in (spm.expected_revenue, spm.reach_probabilities, lambda *a: spm.simulate(*a, 1)):
        with pytest.raises(spm.InputError, match="needs units=1"):
            call(market, repeats)
    with pytest.raises(spm.InputError, match="needs units=1"):
        spm.Sale(repeats, 2)
