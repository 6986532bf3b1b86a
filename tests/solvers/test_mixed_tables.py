"""Adaptive plans on mixtures, against brute force."""

import numpy as np
import pytest

import spm_fast as spm
from spm_fast import tuning
from spm_fast.runtime.clock import Clock
from spm_fast.solvers.adaptive.mixture import reprice
from tests import naive
from tests.cases import close, tiny_mixtures


def described(market):
    """The states and the prices, as the naive twins take them."""

    def acceptance(state):
        curves = [list(zip(b.values.tolist(), b.accept_probs.tolist(), strict=True)) for b in state]
        return lambda buyer, price: next((q for v, q in curves[buyer] if v >= price), 0.0)

    states = [(w, acceptance(m)) for w, m in zip(market.weights, market.markets, strict=True)]
    prices = [{v for m in market.markets for v in m[b].values.tolist()} for b in range(len(market))]
    return states, prices


@pytest.mark.parametrize("cap", [None, 2])
def test_the_revenue_is_exact_and_the_bound_covers_every_policy(cap):
    shares = []
    for market, _, _ in tiny_mixtures(40, seed=5, buyers=3):
        market = market.with_units(2)
        solution = spm.solve(market, adaptive=True, max_offers=cap, eps=0, time_limit=None)
        states, prices = described(market)
        best = naive.best_policy_with_memory(states, prices, 2, cap)
        listed = spm.solve(market, max_offers=cap, eps=0, time_limit=None).revenue
        assert listed * (1 - 1e-9) <= solution.revenue <= best * (1 + 1e-9)
        assert best <= solution.upper_bound * (1 + 1e-12)
        if len(market) > 1 and not market.simplest().independent:
            table = solution.mechanism
            assert isinstance(table, spm.PriceTable)
            assert len(table) <= (cap or 3)
            assert solution.revenue == close(
                naive.mixed_table_revenue(states, table.buyers, table.prices, 2)
            )
        shares.append(solution.revenue / best if best else 1)
    assert np.mean(shares) > 0.97


@pytest.mark.parametrize("cells", [1, tuning.REACH_CELLS])
def test_a_pass_gives_each_cell_its_best_price(cells, monkeypatch):
    monkeypatch.setattr(tuning, "REACH_CELLS", cells)
    for market, _, rng in tiny_mixtures(25, seed=6, buyers=4):
        (offsets, values, _), (states, prices) = market.curves, described(market)
        order = rng.permutation(len(market))
        points = rng.integers(offsets[order], offsets[order + 1], (2, len(order))).T.copy()
        table = values[points]
        revenue = reprice(market, order, points, Clock())
        for place in reversed(range(len(order))):  # each cell's choice earns what the best does
            for column in (1, 0):
                earned = []
                chosen = values[points[place, column]] if points[place, column] >= 0 else np.inf
                for price in (*prices[order[place]], np.inf, chosen):
                    table[place, column] = price
                    earned.append(naive.mixed_table_revenue(states, order, table, 2))
                assert earned[-1] == close(max(earned))
        assert revenue == close(earned[-1])


def test_one_state_gives_the_plain_market_s_answer():
    market = spm.random_market("lognormal", 6, 3, points=4)
    plain, mixed = (spm.solve(each, adaptive=True) for each in (market, spm.MixedMarket([market])))
    assert (plain.mechanism, plain.revenue) == (mixed.mechanism, mixed.revenue)


def test_early_answers_tell_the_day_and_the_terms_hold():
    days = [spm.Market([spm.Buyer([value], [1])] * 6, 3) for value in (4.2, 10.7)]
    market = spm.MixedMarket(days).with_terms(spm.Terms(unit_cost=1, price_step=0.5))
    solution = spm.solve(market, adaptive=True)
    assert set(solution.mechanism.prices.flat) <= {4, 10.5, np.inf}
    assert solution.revenue == close(3 * (3 + 9.5) / 2) == spm.expected_revenue(market, solution)
    hasty = spm.solve(market, adaptive=True, time_limit=0)
    assert isinstance(hasty.mechanism, spm.PriceTable)
    assert hasty.revenue == close(spm.expected_revenue(market, hasty))
