"""Searching a mixture's lists by their prefixes, in parts that threads share."""

import math
from collections.abc import Iterator

import numpy as np

from spm_fast import tuning
from spm_fast.arrays import Flags, Ints, Prefixes
from spm_fast.bounds.catalogue import TANGENT_BRANCHING
from spm_fast.bounds.prefixes import prefixes_of
from spm_fast.bounds.tangent import TangentBound
from spm_fast.kernels import prefixes
from spm_fast.model.solution import relative_gap
from spm_fast.runtime.threads import ordered_map
from spm_fast.solvers.lists.state import ListSearch


def search_by_prefix(
    search: ListSearch, tangents: TangentBound, allowed: Flags, required: Flags, bound: float
) -> Iterator[float]:
    """Yield bounds on a node's lists, under its `bound`, for as long as the budget allows.

    The first aims only halfway to the gap asked for. That costs far less, and is often all there is
    time for.
    """
    offers = int(allowed.sum())
    if offers * (offers + len(search.market.weights)) > tuning.PREFIX_CELLS:
        return
    points, table = prefixes_of(search.market, tangents, allowed, required, search.cap)
    for cut in ((search.cut + relative_gap(search.revenue, bound)) / 2, 0.0):
        bound = _search_in_parts(search, points, table, max(cut, search.cut))
        if bound == math.inf:
            return
        yield bound
        if bound <= search.enough:
            return


def _search_in_parts(search: ListSearch, points: Ints, table: Prefixes, cut: float) -> float:
    """A bound within `cut` of the best revenue, if every part ends in budget; else infinity."""

    def walk(job: tuple[int, int, int, float]) -> tuple[float, Ints]:
        fork, part, visits, best = job
        marks, winner = np.array([best, 0.0]), np.full(search.cap, -1)
        parts = tuning.PREFIX_PARTS
        ended = prefixes.search_prefixes(table, cut, fork, part, parts, visits, marks, winner)
        return float(marks.max()) if ended else math.inf, points[winner[winner >= 0]]

    def kept(bound: float, found: Ints) -> float:
        if len(found):
            search.consider_choice(search.market.curves.choice_of(found), TANGENT_BRANCHING.name)
        search.clock.check()
        return bound

    def ends_soon(fork: int) -> float:
        return kept(*walk((fork, -1, tuning.SHARED_PREFIXES, search.revenue)))  # in no part

    if (highest := ends_soon(search.cap)) < math.inf:
        return highest
    fork = next((fork for fork in range(1, search.cap) if ends_soon(fork + 1) == math.inf), 0)
    cells = len(points) + table.units * (len(table.weights) + len(table.word_weights))
    visits = tuning.PREFIX_WORK // (tuning.STEPS_A_PREFIX + cells // tuning.PREFIX_CELLS_IN_A_STEP)
    if (highest := kept(*walk((fork, 0, visits, search.revenue)))) == math.inf:
        return highest
    visits *= tuning.UNEVEN_PARTS
    jobs = ((fork, part, visits, search.revenue) for part in range(1, tuning.PREFIX_PARTS))
    for result in ordered_map(walk, jobs, tuning.PARTS_AHEAD):
        if (highest := max(highest, kept(*result))) == math.inf:
            break
    return highest
