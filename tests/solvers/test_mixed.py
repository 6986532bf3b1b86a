from functools import partial

import numpy as np
import pytest

import spm_fast as spm
from spm_fast import tuning
from spm_fast.solvers.lists import stages as price_list
from spm_fast.solvers.lists import tangent_search
from tests import naive
from tests.cases import FAMILIES, close, offers_of, player, tiny_mixtures


def near(expected):
    return pytest.approx(expected, rel=1e-9, abs=1e-15)


@pytest.mark.parametrize("aided", [True, False])
def test_eps_zero_proves_the_optimum(monkeypatch, aided):
    """Unaided, there is no local search, and nodes split until one list is left."""
    monkeypatch.setattr(tuning, "SMOOTHING", ((64, 8),))
    if not aided:
        for module in (price_list, tangent_search):
            monkeypatch.setattr(module, "descend", lambda *_, **__: None)
        monkeypatch.setattr(price_list, "perturb", lambda *_: None)
        monkeypatch.setattr(tuning, "PREFIX_CELLS", 0)
        monkeypatch.setattr(tuning, "NODE_SMOOTHING", ((64, 3),))
    for market, states, rng in tiny_mixtures(200, seed=int(aided), harsh=True):
        cap = rng.choice([None, 1, 2, 3])
        solution = spm.solve(market, max_offers=cap, eps=0, time_limit=None)
        best = naive.best_mixed_list(states, market.units, cap)
        assert solution.status == "optimal"
        assert solution.upper_bound >= best == near(solution.revenue)
        assert len(solution.mechanism) <= (cap or len(market))
        played = naive.mixed_revenue(states, player(solution.mechanism, market.units))
        assert played == near(solution.chances[1] @ solution.mechanism.prices) == best


def test_a_search_in_parts_proves_the_optimum_alike_on_any_threads(monkeypatch, on_threads):
    """With so small a budget, some searches end in parts, and others give up and split."""
    monkeypatch.setattr(tuning, "SMOOTHING", ((64, 3),))
    monkeypatch.setattr(tuning, "SHARED_PREFIXES", 2)
    monkeypatch.setattr(tuning, "PREFIX_PARTS", 3)
    monkeypatch.setattr(tuning, "PREFIX_WORK", 8 * tuning.STEPS_A_PREFIX)
    for market, states, rng in tiny_mixtures(60, seed=3, buyers=5):
        cap = rng.choice([None, 2, 3])
        solve = partial(spm.solve, market, max_offers=cap, eps=0, time_limit=None)
        alone, shared = on_threads(solve, (1, 3))
        assert (alone.mechanism, alone.upper_bound) == (shared.mechanism, shared.upper_bound)
        best = naive.best_mixed_list(states, market.units, cap)
        assert alone.upper_bound >= best == near(alone.revenue)


def test_the_bound_is_true_however_early_the_search_stops():
    for market, states, rng in tiny_mixtures(150, seed=2):
        solution = spm.solve(market, eps=rng.choice([1e-3, 0.05, 0.3]))
        best = naive.best_mixed_list(states, market.units)
        assert solution.revenue - 1e-12 <= best <= solution.upper_bound


@pytest.mark.parametrize("family", FAMILIES)
def test_one_state_equals_the_market(family):
    market = spm.random_market(family, 6, 2, points=5)
    plain = spm.solve(market, eps=0)
    assert offers_of(spm.solve(spm.MixedMarket([market]), eps=0).mechanism) == offers_of(
        plain.mechanism
    )
    twice = spm.solve(spm.MixedMarket([market, market]), eps=0, time_limit=None)
    assert (twice.revenue, twice.status) == (close(plain.revenue), "optimal")
    assert spm.lp_bound(spm.MixedMarket([market])) == close(spm.lp_bound(market))


def good_and_bad_days(buyers, units):
    base = spm.random_market("lognormal", buyers, units, points=6)
    return spm.MixedMarket(
        [
            spm.Market(
                [spm.Buyer.from_acceptance(b.values * day, b.accept_probs) for b in base], units
            )
            for day in (0.6, 1, 1.7)
        ]
    )


def test_a_larger_mixture_is_certified_and_a_quick_list_is_close():
    market = good_and_bad_days(80, 4)
    solution = spm.solve(market, eps=0.005, time_limit=None)
    assert solution.gap <= 0.005
    assert solution.revenue == close(spm.expected_revenue(market, solution.mechanism))
    assert spm.expected_revenue(market, price_list.quick_list(market)) >= 0.99 * solution.revenue


def test_what_needs_independent_buyers_says_what_to_use():
    market = good_and_bad_days(3, 2)
    for call in (
        lambda: spm.solve_lp(market),
        lambda: spm.solve_ptas(market),
        lambda: spm.discretize(market),
        lambda: spm.best_order(market, np.ones(3)),
    ):
        with pytest.raises(spm.InputError, match="use solve"):
            call()
    one = market.with_units(1)
    assert spm.solve(one, adaptive=True).mechanism == spm.solve(one).mechanism
