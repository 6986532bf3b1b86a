import itertools

import numpy as np
import pytest

import spm_fast as spm
from tests import naive
from tests.cases import close, player, random_price, tiny_markets


def test_the_lp_algorithm_keeps_its_guarantee():
    for market, _, _ in tiny_markets(2000, seed=0, buyers=9, points=4, harsh=True):
        solution, optimum = spm.solve_lp(market), spm.lp_bound(market)
        assert solution.revenue >= spm.lp_guarantee(market.units) * optimum
        assert solution.upper_bound == close(optimum)
        assert solution.revenue == close(spm.expected_revenue(market, solution.mechanism))
        assert solution.status == ("optimal" if solution.gap <= 1e-9 else "best_effort")


def test_a_buyer_may_mix_two_prices():
    market = spm.Market([spm.Buyer([4, 10], [0.9, 0.1]), spm.Buyer([3.9, 9], [0.9, 0.1])], 1)
    assert spm.lp_bound(market) == close(0.9 + 8 / 9 * 4 + 1 / 9)
    assert spm.solve_lp(market).revenue == close(4.5)
    assert spm.solve(market, eps=0).revenue == close(4.51)


def test_identical_buyers_split_between_two_prices():
    market = spm.Market([spm.Buyer.from_acceptance([6, 10], [0.5, 0.25])] * 6, 2)
    assert spm.solve_lp(market).mechanism == spm.PriceList([2, 3, 4, 5, 0, 1], [10] * 4 + [6] * 2)


@pytest.mark.parametrize("units", [1, 2, 10])
def test_many_unlikely_buyers_make_the_guarantee_tight(units):
    market = spm.Market([spm.Buyer.from_acceptance([1], [units / 20_000])] * 20_000, units)
    assert 0 <= spm.solve_lp(market).revenue / spm.lp_bound(market) - spm.lp_guarantee(units) < 1e-4


def test_best_order_beats_every_order():
    for market, people, rng in tiny_markets(60, seed=1):
        prices = [random_price(rng, buyer) if rng.random() < 0.9 else np.inf for buyer in people]
        best = max(
            naive.revenue(people, lambda v, o=offers, k=market.units: naive.play_list(o, k, v))
            for offers in itertools.permutations(enumerate(prices))
        )
        assert spm.best_order(market, prices).revenue == close(best)


def test_best_prices_equal_the_recursion():
    for market, people, rng in tiny_markets(300, seed=2, buyers=5):
        order = rng.permutation(len(market))[: rng.integers(len(market) + 1)]
        solution = spm.best_prices(market, order)
        assert solution.revenue == close(naive.best_for_order(people, market.units, tuple(order)))
        assert solution.revenue == close(
            naive.revenue(people, player(solution.mechanism, market.units))
        )


def test_a_fixed_order_needs_no_offer_among_its_choices():
    solution = spm.best_prices(spm.Market([spm.Buyer([1], [1]), spm.Buyer([9], [1])], 1), [0, 1])
    assert (solution.revenue, solution.mechanism.prices.tolist()) == (9, [[np.inf], [9]])


def test_bad_prices_and_orders():
    market = spm.random_market("thin", 2, 1)
    with pytest.raises(spm.InputError, match="one for each of 2"):
        spm.best_order(market, [1])
    with pytest.raises(spm.InputError, match="twice"):
        spm.best_prices(market, [1, 1])
    with pytest.raises(spm.InputError, match="only 2 buyers"):
        spm.best_prices(market, [2])
    with pytest.raises(spm.TooLargeError):
        spm.best_prices(spm.random_market("thin", 20_000, 20_000, points=2), range(20_000))
