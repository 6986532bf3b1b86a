"""The search for the best waterfall: a good one first, and then ever more expensive proofs."""

import itertools

import numpy as np

from spm_fast import limits, tuning
from spm_fast.bounds.catalogue import EXPECTED_MAXIMUM, WATERFALL_TANGENT
from spm_fast.solvers.lists.lp import start_from_lp
from spm_fast.solvers.lists.stages import find_good_list
from spm_fast.solvers.lists.state import ListSearch
from spm_fast.waterfalls.bounds import OPEN, expected_maximum, lower_tangent
from spm_fast.waterfalls.branching import WaterfallTree
from spm_fast.waterfalls.floors import Floors
from spm_fast.waterfalls.local_search import polish
from spm_fast.waterfalls.state import WaterfallSearch


def close_waterfall_gap(search: WaterfallSearch, *, branches: bool = True) -> None:
    """Improve the waterfall and the bound until the gap is met, or until only branching is left."""
    floors = search.floors
    room_for_all = floors.lines == np.count_nonzero(~floors.fixed)
    search.consider_lines(floors.fixed | room_for_all, "every_floor")
    search.prove(EXPECTED_MAXIMUM, expected_maximum(floors))
    if not room_for_all:
        _require_tables_fit(search)
        many = max(tuning.FEW_FLOORS, 2 * tuning.THIN_FLOORS * len(floors.depths))
        start = start_from_fewer_floors if len(floors.prices) > many else start_from_a_list
        search.run([start, follow_tangents, improve_ladders, *[branch_and_bound] * branches])


def _require_tables_fit(search: WaterfallSearch) -> None:
    longest = int(np.diff(search.floors.offsets).max())
    cells = longest * int(search.floors.depths.max()) // 2
    limits.require_table_fits(cells, "one buyer's ladders", "lower max_per_buyer")
    if not search.market.independent:
        limits.require_table_fits(longest**2, "one buyer's pairs of floors", "use fewer prices")


def start_from_fewer_floors(search: WaterfallSearch) -> None:
    """On a fine grid, find the waterfall's shape on some of the floors. That proves nothing."""
    floors, market = search.floors, search.market
    per_buyer = int(floors.depths.max())
    fewer = Floors(market, floors.lines, per_buyer, floors.bidders, most=tuning.THIN_FLOORS)
    rough = WaterfallSearch(market, fewer, search.eps, search.clock, search.seed)
    try:
        rough.run([start_from_a_list, follow_tangents, improve_ladders])
    finally:
        search.consider_lines(np.isin(floors.points, fewer.points[rough.best]), rough.method)


def start_from_a_list(search: WaterfallSearch) -> None:
    """A price list is a waterfall too. The LP's is found whatever the time limit."""
    floors = search.floors
    lists = ListSearch(
        search.market, search.eps, search.clock, max_offers=floors.lines, seed=search.seed
    )
    try:
        start_from_lp(lists)
        if len(floors.prices) > tuning.FEW_FLOORS:
            find_good_list(lists)
    finally:
        search.consider_lines(floors.fixed | floors.nearest(lists.best.choice), lists.method)


def follow_tangents(search: WaterfallSearch) -> None:
    """With many lines, the tangent's own waterfalls place them all at once."""
    floors = search.floors
    if floors.lines > tuning.FEW_LINES:
        steps = lower_tangent(floors, OPEN, floors.competition(search.best))
        for found in itertools.islice(steps, tuning.NODE_TANGENTS):
            search.consider_lines(found.waterfalls[-1], WATERFALL_TANGENT.name)
            search.prove(WATERFALL_TANGENT, found.bound)
            if search.done:
                return
            search.clock.check()


def improve_ladders(search: WaterfallSearch) -> None:
    """Climb from the best waterfall."""
    polish(search, search.best)


def branch_and_bound(search: WaterfallSearch) -> None:
    """Work through the tree, whose nodes also suggest waterfalls to climb from."""
    tree = WaterfallTree(search)
    while not search.done:
        if not tree.step():
            return
