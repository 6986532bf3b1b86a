"""`max_offers` in `solve`."""

import numpy as np
import pytest

import spm_fast as spm
from spm_fast import tuning
from spm_fast.solvers.adaptive import stages as adaptive
from spm_fast.solvers.lists import stages as price_list
from tests import naive
from tests.cases import FAMILIES, close, nodes_of, tiny_markets


def most_offers(mechanism):
    if isinstance(mechanism, spm.DecisionTree):
        return max(map(len, naive.paths(nodes_of(mechanism))))
    return len(mechanism)


@pytest.mark.parametrize("path", ["sets", "labels", "tangents first", "sets last", "unaided"])
def test_lists_equal_brute_force_over_subsets(monkeypatch, path):
    if path != "sets":
        monkeypatch.setattr(tuning, "FEW_BUYERS_CELLS", 0)
        monkeypatch.setattr(tuning, "SETS_CELLS", 10**6 if path == "sets last" else 0)
    if path in ("tangents first", "sets last"):
        monkeypatch.setattr(tuning, "SETS_AT_NODE", 1)
        monkeypatch.setattr(tuning, "SMALL_BUYERS", 0)
        monkeypatch.setattr(tuning, "COVER_POINTS", 0)
        monkeypatch.setattr(tuning, "SMOOTHING", ((64, 10),))
    if path == "unaided":  # with searches so short that nodes split, and come back
        monkeypatch.setattr(price_list, "perturbation_count", lambda _: 0)
        monkeypatch.setattr(price_list, "descend", lambda *_, **__: None)
        for name in ("SEARCH_WORK", "SEARCH_EFFORT", "FEWEST_LABELS"):
            monkeypatch.setattr(tuning, name, 1)
    for market, people, rng in tiny_markets(120, seed=len(path), buyers=6, harsh=True):
        cap = int(rng.integers(1, len(market) + 1))
        solution = spm.solve(market, max_offers=cap, eps=0, time_limit=None)
        best = naive.best_mixed_list([(1, people)], market.units, cap)
        assert (solution.status, solution.revenue) == ("optimal", close(best))
        assert solution.upper_bound >= best
        assert len(solution.mechanism) <= cap


def test_adaptive_plans_equal_the_recursion():
    for market, people, rng in tiny_markets(200, seed=1, buyers=6, harsh=True):
        cap = int(rng.integers(1, len(market) + 2))
        solution = spm.solve(market, adaptive=True, max_offers=cap, eps=0)
        assert solution.status == "optimal"
        assert solution.revenue == close(naive.best_adaptive(people, market.units, cap))
        assert most_offers(solution.mechanism) <= cap


@pytest.mark.parametrize("family", FAMILIES)
def test_beyond_the_exact_size_a_plan_keeps_to_the_cap(monkeypatch, family):
    market = spm.random_market(family, 30, 2)
    best = spm.solve(market, adaptive=True, max_offers=5)
    monkeypatch.setattr(adaptive, "subset_dp", lambda *_: None)
    found = spm.solve(market, adaptive=True, max_offers=5, time_limit=None)
    assert most_offers(found.mechanism) <= 5
    assert found.revenue == close(spm.expected_revenue(market, found.mechanism))
    assert 0.998 * best.revenue <= found.revenue <= best.upper_bound
    assert found.upper_bound >= best.revenue


@pytest.mark.parametrize("cap", [0, 1.5, "3", np.inf])
def test_a_bad_cap(cap):
    with pytest.raises(spm.InputError, match="max_offers"):
        spm.solve(spm.random_market("thin", 2, 1), max_offers=cap)
