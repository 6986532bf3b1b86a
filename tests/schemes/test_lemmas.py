"""The paper's lemmas, as properties of the package's own recurrences."""

import math

import numpy as np
import pytest

import spm_fast as spm
from spm_fast.kernels.segments import reach_in_segments
from spm_fast.schemes.shapes import shapes
from tests import naive
from tests.cases import FAMILIES, close, tiny_markets

SLACK = 1e-14


def gammas(chances, units):
    """γ before each offer, and after the last."""
    buyers = [spm.Buyer.from_acceptance([1], [q]) for q in (*chances, 0)]
    price_list = spm.PriceList(range(len(buyers)), [1] * len(buyers))
    return spm.reach_probabilities(spm.Market(buyers, units), price_list)


def small_segments(count, seed):
    rng = np.random.default_rng(seed)
    for _ in range(count):
        weight = rng.uniform(0, 0.3)
        yield rng, weight, weight * rng.dirichlet(np.ones(rng.integers(1, 9)))


def test_sales_in_a_small_segment():
    for _, weight, chances in small_segments(200, seed=0):
        at_least = 1 - gammas(chances, 4)[-1][::-1]  # 1, 2, 3 and 4 sales
        assert at_least[0] >= weight - weight**2 - SLACK
        assert (at_least <= weight ** np.arange(1, 5) + SLACK).all()
        assert at_least[0] - at_least[1] >= weight - 2 * weight**2 - SLACK


def test_a_small_segments_contribution_and_discount():
    for rng, weight, chances in small_segments(200, seed=1):
        before, prices = rng.random(4), rng.random(len(chances))
        gamma = gammas([*before, *chances], 3)[4:]
        assert gamma[-2, 0] >= gamma[0, 0] * (1 - weight) - SLACK
        share = gamma[:-1, 0] @ (prices * chances) / (gamma[0, 0] * prices @ chances)
        assert 1 - weight - SLACK <= share <= 1 + SLACK
        as_one_buyer = gamma[0] * (1 - weight) + np.append(gamma[0, 1:], 0) * weight
        assert (gamma[-1] <= as_one_buyer + 4 * weight**2 + SLACK).all()
        assert (gamma[-1] >= as_one_buyer - 2 * weight**2 - SLACK).all()


def test_a_configuration_fixes_the_discounts():
    rng, count, delta = np.random.default_rng(2), 12, 0.02
    tau = delta / (20 * count)
    for units in (1, 2, 3):
        *_, sequence = shapes(count, units, count, adaptive=False)
        for _ in range(30):
            small = rng.random(count) < 0.7
            weights = rng.random(count) * np.where(small, delta, 0.6)
            parts = [
                w * rng.dirichlet(np.ones(1 + 4 * each))
                for w, each in zip(weights, small, strict=True)
            ]
            firsts = np.cumsum([0, *map(len, parts)])[:-1]
            real = gammas(np.concatenate(parts), units)[firsts, 0]
            on_grid = np.ceil(weights / tau) * tau
            rounded = reach_in_segments(on_grid[None, :, None], sequence.children).ravel()
            assert (np.abs(real - rounded) <= 12 * (delta**2 + tau) * np.arange(1, count + 1)).all()


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("eps", [0.3, 0.1])
def test_cutting_a_best_list_loses_at_most_eps(family, eps):
    market = spm.random_market(family, 12, 2, points=6)
    best = spm.solve(market, eps=0)
    kept = best.chances[0] >= eps
    short = spm.PriceList(best.mechanism.buyers[kept], best.mechanism.prices[kept])
    assert spm.expected_revenue(market, short) >= (1 - eps) * best.revenue


def test_the_papers_constants_cannot_run():
    constants = spm.paper_constants(1, 0.5)
    assert (constants.delta, constants.segments) == (0.5**3 / 20, 111)
    assert constants.tau == close(constants.delta / 2220)
    assert 370 < constants.log10_table_cells < 373
    with pytest.raises(spm.InputError, match="eps"):
        spm.paper_constants(1, 0)


@pytest.mark.parametrize("steps", [None, 250])
def test_discretization_and_the_way_back(steps):
    for market, people, _ in tiny_markets(200, seed=3, buyers=5):
        rounded = spm.discretize(market, steps)
        assert rounded.steps == (steps or max(len(market), 2) ** 2)
        scaled = rounded.market.curves.accept_probs * rounded.steps
        assert scaled == pytest.approx(scaled.round())
        for buyer in rounded.market:
            assert (np.diff(buyer.values) > 0).all()
            assert (np.diff(buyer.accept_probs) < 0).all()
        for adaptive, optimum in ((False, naive.best_list), (True, naive.best_adaptive)):
            mechanism = rounded.restore(
                spm.solve(rounded.market, adaptive=adaptive, eps=0).mechanism
            )
            for buyer, prices in zip(mechanism.buyers, mechanism.prices, strict=True):
                assert set(np.atleast_1d(prices)) <= {math.inf, *dict(people[buyer])}
            share = 1 - (len(market) + 1) / rounded.steps
            assert spm.expected_revenue(market, mechanism) >= share * optimum(people, market.units)
