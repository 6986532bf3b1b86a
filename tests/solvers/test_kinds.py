"""`solve(adaptive=True)` where the exact DP does not fit."""

from dataclasses import replace

import numpy as np
import pytest

import spm_fast as spm
from spm_fast import tuning
from spm_fast.bounds import layers
from spm_fast.solvers.adaptive import kinds, stages
from tests import naive
from tests.cases import FAMILIES, close, nodes_of, tiny_markets

QUICK = {"adaptive": True, "time_limit": None}


@pytest.fixture
def exact_dp_off(monkeypatch):
    """Returns a `solve` that has the exact DP, which the plain one then lacks."""
    subset_dp = stages.subset_dp
    monkeypatch.setattr(stages, "subset_dp", lambda *_: None)

    def exactly(market, **options):
        with monkeypatch.context() as patch:
            patch.setattr(stages, "subset_dp", subset_dp)
            return spm.solve(market, adaptive=True, **options)

    return exactly


@pytest.fixture
def kind_counts(monkeypatch):
    """The number of kinds in each bound that is computed."""
    counts, relaxation = [], kinds.relaxation

    def counting(market, hulls, layout, *others):
        counts.append(len(layout.sizes))
        return relaxation(market, hulls, layout, *others)

    monkeypatch.setattr(kinds, "relaxation", counting)
    return counts


def suppliers(count, units):
    costs = np.sort(np.random.default_rng(0).uniform(20, 110, (count, 4)))
    return spm.Market([spm.Supplier(each, [0.25] * 4) for each in costs], units, buy_below=100)


def test_harsh_markets_keep_the_optimum_between_plan_and_bound(exact_dp_off, kind_counts):
    for market, people, rng in tiny_markets(40, seed=3, buyers=7, units=2, harsh=True):
        cap = int(rng.integers(2, 8))
        solution = spm.solve(market, max_offers=cap, **QUICK)
        best = naive.best_adaptive(people, 2, cap)
        assert best * 0.995 <= solution.revenue <= best * (1 + 1e-9)
        assert best <= solution.upper_bound <= best * 1.005
    assert len(kind_counts) > 20


@pytest.mark.parametrize("cap", [None, 6])
@pytest.mark.parametrize("terms", [None, spm.Terms(unit_cost=5, price_step=4)])
@pytest.mark.parametrize("market", [spm.random_market("rough", 11, 3), suppliers(11, 3)])
def test_selling_and_buying_with_terms_and_caps(market, terms, cap, exact_dp_off):
    market = market.with_terms(terms)
    best = exact_dp_off(market, max_offers=cap).revenue
    solution = spm.solve(market, max_offers=cap, eps=0.002, **QUICK)
    assert (solution.status, solution.bound_method) in {
        ("within_eps", "kinds"),
        ("optimal", "kinds"),
    }
    assert solution.revenue <= best * (1 + 1e-12) <= solution.upper_bound
    assert solution.revenue == close(spm.expected_revenue(market, solution))
    assert terms is None or set(solution.mechanism.prices.ravel() % 4) <= {0}


@pytest.mark.parametrize("family", FAMILIES[:4])
def test_ten_offers_to_200_buyers(family, monkeypatch):
    market = spm.random_market(family, 200, 3, seed=4)
    solution = spm.solve(market, max_offers=10, eps=0.003, **QUICK)
    assert solution.gap <= 0.003
    run = spm.simulate(market, solution, 100_000)
    assert abs(run.mean - solution.revenue) < 4 * run.stderr
    tree = solution.mechanism
    longest = len(tree)
    if isinstance(tree, spm.DecisionTree):
        longest = max(map(len, naive.paths(nodes_of(tree))))
    assert longest <= 10
    monkeypatch.setattr(tuning, "MOST_GROUPED", 0)
    assert solution.revenue >= spm.solve(market, max_offers=10, eps=0.003, **QUICK).revenue


@pytest.mark.parametrize("family", FAMILIES[:4])
def test_buyers_who_are_not_grouped_still_count(family, exact_dp_off, monkeypatch):
    market = spm.random_market(family, 18, 3)
    best = exact_dp_off(market, max_offers=6).revenue
    monkeypatch.setattr(tuning, "MOST_GROUPED", 6)
    assert best <= spm.solve(market, max_offers=6, eps=0.003, **QUICK).upper_bound < 1.02 * best


def test_near_copies_need_only_their_true_kinds(kind_counts, monkeypatch):
    monkeypatch.setattr(tuning, "FREE_KIND_WORK", 0)
    originals, rng = list(spm.random_market("lognormal", 3, 1)), np.random.default_rng(0)
    copies = (
        spm.Buyer.from_acceptance(each.values * rng.uniform(0.99, 1.01), each.accept_probs)
        for each in originals * 12
    )
    assert spm.solve(spm.Market(copies, 4), eps=0.002, **QUICK).gap <= 0.002
    assert max(kind_counts) == 3


def test_the_result_repeats_on_any_number_of_threads(on_threads, monkeypatch):
    monkeypatch.setattr(layers, "_JOB_WORK", 2000)
    market = spm.random_market("thin", 40, 3)
    results = on_threads(lambda: spm.solve(market, max_offers=14, eps=0.004, **QUICK), (1, 3))
    assert results[0].method == "kinds"
    assert replace(results[0], seconds=0) == replace(results[1], seconds=0)


@pytest.mark.parametrize(
    ("module", "changes", "most"),
    [
        (tuning, {"FREE_KIND_WORK": 10_000, "KIND_WORK_FOR_EPS": 1}, 2),
        (tuning, {"LEAST_KIND_FALL": 0.9, "KIND_STALLS": 2}, 3),
        (layers, {"MOST_CELLS": 1000}, 2),
    ],
    ids=["too costly", "stalled", "out of memory"],
)
def test_it_gives_up(module, changes, most, kind_counts, monkeypatch):
    for name, value in changes.items():
        monkeypatch.setattr(module, name, value)
    solution = spm.solve(spm.random_market("thin", 30, 3), **QUICK)
    assert (solution.status, max(kind_counts)) == ("best_effort", most)


def test_the_time_limit_keeps_what_the_kinds_have_found():
    market = spm.random_market("thin", 30, 3)
    solution = spm.solve(market, adaptive=True, eps=0, time_limit=0.15)
    assert (solution.status, solution.bound_method) == ("time_limit", "kinds")
    assert solution.revenue == close(spm.expected_revenue(market, solution))


@pytest.mark.parametrize("changes", [{"MOST_TREE_NODES": 5}, {"TREE_MARGIN": 100}])
def test_a_tree_too_large_or_hardly_better_leaves_the_table(changes, monkeypatch):
    market = spm.random_market("thin", 40, 3)
    tree = spm.solve(market, max_offers=14, eps=0.004, **QUICK).mechanism
    for name, value in (changes | {"KIND_STALLS": 1}).items():
        monkeypatch.setattr(tuning, name, value)
    table = spm.solve(market, max_offers=14, eps=0.004, **QUICK).mechanism
    assert (type(tree), type(table)) == (spm.DecisionTree, spm.PriceTable)


@pytest.mark.parametrize("instant_work", [0, tuning.INSTANT_WORK])
def test_a_mixture_under_a_cap_is_bounded_state_by_state(instant_work, monkeypatch):
    states = [spm.random_market("lognormal", 12, 3, points=5, seed=seed) for seed in range(2)]
    told = [spm.solve(state, adaptive=True, max_offers=5).revenue for state in states]
    market, told = spm.MixedMarket(states, [0.3, 0.7]), np.dot([0.3, 0.7], told)
    monkeypatch.setattr(tuning, "INSTANT_WORK", instant_work)
    solution = spm.solve(market, max_offers=5, eps=0.01, **QUICK)
    assert solution.bound_method == "state_by_state"
    assert told <= solution.upper_bound < told * (1 + (1e-9 if instant_work else 0.03))
    monkeypatch.setattr(tuning, "MOST_STATES", 1)
    quick = spm.solve(market, max_offers=5, eps=0.01, **QUICK)
    assert solution.upper_bound < quick.upper_bound < spm.myerson_revenue(market)
