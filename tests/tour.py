"""Small calls that between them visit the kernels. As a program, it prints their results."""

import json
from unittest import mock

import numpy as np

import spm_fast as spm
from spm_fast import tuning
from spm_fast.arrays import Scored, TangentTable, Traits
from spm_fast.bounds.catalogue import Mechanisms
from spm_fast.bounds.lp import hulls_of
from spm_fast.bounds.tangent_table import KNOTS
from spm_fast.evaluate.exact import run_offers
from spm_fast.kernels.fixed_order import reorder
from spm_fast.kernels.hidden import draw_hidden, widened_sums
from spm_fast.kernels.tangents import fill_tangents
from spm_fast.runtime.clock import Clock
from spm_fast.solvers.adaptive.given_order import price_table
from spm_fast.solvers.adaptive.kinds import refine_kinds
from spm_fast.solvers.adaptive.mixture import reprice
from spm_fast.solvers.lists.lagrangian_tree import LagrangianTree
from spm_fast.solvers.lists.lp import start_from_lp
from spm_fast.solvers.lists.state import ListSearch
from spm_fast.solvers.lists.tangent_tree import TangentTree
from spm_fast.solvers.search import Search
from tests.cases import pooled, random_mechanisms, tiny_markets, tiny_mixtures

EXACT = {"eps": 0, "time_limit": None}


def proven(solution):
    return [solution.revenue, solution.upper_bound]


def started(market):
    search = ListSearch(market, eps=0)
    start_from_lp(search)
    return search


def evaluators():
    plain = ((market, people, rng) for market, people, rng in tiny_markets(6, seed=0))
    mixed = ((market, pooled(states), rng) for market, states, rng in tiny_mixtures(6, seed=0))
    for market, people, rng in (*plain, *mixed):
        for mechanism in random_mechanisms(rng, people, market.units):
            yield spm.expected_revenue(market, mechanism)
            yield spm.simulate(market, mechanism, trials=40).mean


def bounds():
    for buyers, units in ((1, 1), (12, 3), (300, 100)):
        market = spm.random_market("lognormal", buyers, units, points=3)
        solution = spm.solve_lp(market)
        yield from (*proven(solution), spm.myerson_revenue(market))
        yield spm.reach_probabilities(market, solution.mechanism).sum()


def price_lists():
    for market, _, _ in tiny_markets(12, seed=1, buyers=6, harsh=True):
        yield from proven(spm.solve(market, **EXACT))
    market = spm.random_market("uniform", 9, 3, points=4)
    yield from proven(spm.solve(market, **EXACT))
    yield from proven(spm.solve(market, max_offers=4, **EXACT))


def stages():
    """Steps that a search takes only on markets too large to interpret."""
    search = started(spm.random_market("thin", 20, 2, points=3))
    market = search.market
    yield from run_offers(np.full(1100, 0.001), 1100).left[-10:]
    yield reorder(market.curves, search.hulls, np.arange(20), 2, np.arange(3))
    search = started(spm.random_market("uniform", 8, 3, points=4))
    LagrangianTree(finished := started(search.market)).step()
    yield from (finished.revenue, finished.bound)
    tree = LagrangianTree(search)
    # With no steps to finish the root by search, it comes back to have its multipliers tuned.
    with mock.patch.multiple(tuning, SEARCH_WORK=0, SEARCH_EFFORT=0, LONG_SHOT_EFFORT=0):
        yield from (float(tree.step()) for _ in range(2))
    yield from (search.revenue, search.bound)


def tangents():
    """One row of a table for several units, since a whole one takes long to interpret."""
    table = TangentTable(np.empty(1), np.empty((1, len(KNOTS))))
    fill_tangents(2, 0.1, np.array([0.4]), KNOTS, table, scratch=np.empty((2, len(KNOTS))))
    yield from (*table.constants, *table.costs[0])


def mixtures():
    """Tuning a tangent bound magnifies rounding, so all that must repeat is what it proves."""
    for market, _, _ in tiny_mixtures(6, seed=1, buyers=4, units=1):
        TangentTree(search := started(market)).step()  # which tries all of so few lists
        solution = spm.solve(market, eps=0.01, time_limit=None)
        assert 0.99 * solution.upper_bound <= solution.revenue <= search.revenue * (1 + 1e-9)
        assert search.revenue <= solution.upper_bound
        yield search.revenue


def prefixes():
    """A search in parts, to the optimum, on a mixture with a state and more rounds than a word."""
    bids = np.random.default_rng(0).integers(1, 5, (70, 4, 1))
    rounds = [spm.Market.from_arrays(each, np.ones((4, 1)), 1) for each in bids]
    market = spm.MixedMarket([spm.random_market("thin", 4, 1, points=3), *rounds])
    with mock.patch.multiple(tuning, SMOOTHING=((8, 1),), SHARED_PREFIXES=1, PREFIX_PARTS=2):
        TangentTree(search := started(market)).step()
    assert search.done
    yield search.revenue


def adaptive_plans():
    market = spm.random_market("lognormal", 9, 2, points=6)
    yield from proven(spm.solve(market, adaptive=True, time_limit=None))
    yield from proven(spm.solve(market, adaptive=True, max_offers=3, time_limit=None))
    yield from proven(spm.best_prices(market, range(9)))
    search = Search(market, Mechanisms.ADAPTIVE)
    search.consider(*price_table(market, hulls := hulls_of(market), np.arange(4)), "")
    refine_kinds(search, hulls, cap=4, seed=0, most_kinds=2)
    yield from (search.revenue, search.bound)


def tables_on_mixtures():
    for market, _, _ in tiny_mixtures(6, seed=3, buyers=4):
        points = np.full((len(market), 2), -1)
        yield from (reprice(market, np.arange(len(market)), points, Clock()) for _ in range(2))


def waterfalls():
    market = spm.random_market("rough", 3, 1, points=4)
    yield from proven(spm.solve_waterfall(market, max_offers=4, max_per_buyer=2, **EXACT))
    fine = spm.random_market("lognormal", 2, 1, points=40)
    yield spm.solve_waterfall(fine, max_offers=3, **EXACT).revenue
    for market, _, _ in tiny_mixtures(5, seed=2, buyers=3, units=1):
        yield spm.solve_waterfall(market, max_offers=2, **EXACT).revenue


def schemes():
    market = spm.random_market("thin", 4, 2, points=3)
    yield from proven(spm.solve_ptas(market, adaptive=True, segments=3, grid=2, time_limit=None))
    rng = np.random.default_rng(0)
    profits, sizes = rng.random((9, 3)), rng.integers(1, 6, (9, 3))
    for sets in (None, [(0,), (1, 2)]):
        yield spm.version_gap(profits, sizes, [5, 6, 7], [1, 0.8, 0.5], sets).profit


def answers():
    ends = np.array([[-np.inf, 0.5], [0.2, np.inf], [-1, 1], [0.3, 0.3], [-np.inf, -np.inf]])
    rows = Scored(np.arange(5) % 2, np.arange(5) // 3, ends[:, 0].copy(), ends[:, 1].copy())
    scores, present = np.empty((2, 5))
    traits = Traits(*np.array([[0, 1], [0.5, 2], [0.9, 0.4]]))
    draw_hidden(rows, traits, np.array([0.1, -0.1]), np.linspace(0.1, 0.9, 5), scores, present)
    yield from (*scores, *present)
    sums = np.empty((2, 4))
    widened_sums(np.arange(57.0).reshape(3, -1), np.array([0.5, 2]), sums)
    yield from sums.ravel()


PARTS = (
    evaluators,
    bounds,
    price_lists,
    stages,
    tangents,
    mixtures,
    prefixes,
    adaptive_plans,
    tables_on_mixtures,
    waterfalls,
    schemes,
    answers,
)

if __name__ == "__main__":
    print(json.dumps({part.__name__: list(part()) for part in PARTS}))
