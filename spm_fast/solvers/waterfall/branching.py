"""Closing a waterfall's gap: branch and bound on where each buyer's r-th line lies."""

import heapq
import itertools

import numpy as np
from numpy.random import Generator

from spm_fast.arrays import Flags, Ints
from spm_fast.bounds.waterfall import Tangents, open_ranges, tangent_bound
from spm_fast.evaluate.floors import Floors
from spm_fast.model.kinds import Kinds, kinds_of
from spm_fast.solvers.race import Race
from spm_fast.solvers.waterfall.search import Search

_ROOT_ROUNDS = 60
_ROUNDS = 15

_Cuts = tuple[tuple[int, int, int, int], ...]
"""Each holds a buyer, a line of theirs, the end of its range (0 or 1), and that end's new floor."""


def close_waterfall_gap(race: Race[Flags], floors: Floors, search: Search, rng: Generator) -> None:
    """Work on the node with the highest bound until the gap is met."""
    serial, closed, kinds = itertools.count(), 0.0, kinds_of(race.market)
    # Single precision halves the memory of open nodes, and any hazard gives a valid tangent.
    heap = [(-np.inf, next(serial), _Cuts(), floors.hazard(race.best).astype(np.float32))]
    for node in itertools.count(1):
        negated, _, cuts, hazard = heapq.heappop(heap)
        ranges, enough = _ranges(floors, kinds, cuts), race.revenue / (1 - race.cut)
        rounds = _ROUNDS if cuts else _ROOT_ROUNDS
        found = tangent_bound(floors, ranges, hazard.astype(np.float64), rounds, enough, race.clock)
        for listed in found.waterfalls[-2:]:
            if search.enter(listed, "branch_and_bound") == race.revenue or node & (node - 1) == 0:
                search.polish(listed.copy())
        bound = min(-negated, found.bound)
        children = _split(floors, ranges, found) if bound * (1 - race.cut) > race.revenue else []
        for cut in children:
            heapq.heappush(
                heap, (-bound, next(serial), (*cuts, cut), found.hazard.astype(np.float32))
            )
        if not children:
            closed = max(closed, bound)
        race.prove(
            max(closed, -heap[0][0] if heap else 0.0), "branch_and_bound" if cuts else "tangent"
        )
        if race.done or not heap:
            return
        if node % 16 == 0 and node < 1000:
            search.kick(rng)


def _ranges(floors: Floors, kinds: Kinds, cuts: _Cuts) -> Ints:
    ranges = open_ranges(floors)
    for buyer, line, end, floor in cuts:
        alike = np.array([buyer])
        if line == 0:  # identical buyers can be taken in the order of their first lines
            alike = (kinds.kind_of == kinds.kind_of[buyer]).nonzero()[0]
            alike = alike[alike <= buyer if end else alike >= buyer]
        tighter = np.minimum if end else np.maximum
        ranges[alike, line, end] = tighter(ranges[alike, line, end], floor)
    return ranges


def _split(floors: Floors, ranges: Ints, found: Tangents) -> list[tuple[int, int, int, int]]:
    """Cut the range of the line on which the mixed waterfalls disagree most, in lost revenue."""
    sizes = np.diff(floors.offsets)
    places = np.empty((len(found.waterfalls), *ranges.shape[:2]), np.int64)
    places[:] = sizes[:, np.newaxis]  # absent
    for place, listed in zip(places, found.waterfalls, strict=True):
        lines = listed.nonzero()[0]
        buyers = floors.buyers[lines]
        place[buyers, np.arange(len(lines)) - buyers.searchsorted(buyers)] = (
            lines - floors.offsets[buyers]
        )
    present = places < sizes[:, np.newaxis]
    index = np.where(present, places + floors.offsets[:-1, np.newaxis], 0)
    areas, hazards = floors.areas(found.hazard)[index] * present, floors.hazards[index] * present
    weights = (found.weights + 1e-6)[:, np.newaxis, np.newaxis] / (found.weights + 1e-6).sum()
    rises = (weights * np.maximum(np.diff(hazards, axis=2, prepend=0.0), 0)).sum(axis=0)
    spread = (weights * np.abs(areas - (weights * areas).sum(axis=0))).sum(axis=0)
    varies = places.min(axis=0) < places.max(axis=0)
    if not varies.any():
        return []  # the tangent at one waterfall picked that waterfall, so the bound is its revenue
    score = np.where(varies, spread * np.minimum(rises, 2) ** 2, -1)
    buyer, line = divmod(int(score.argmax()), ranges.shape[1])
    seen = places[:, buyer, line]
    middle = int(np.clip((weights.ravel() * seen).sum(), seen.min(), seen.max() - 1))
    return [(buyer, line, 1, middle), (buyer, line, 0, middle + 1)]
