"""Closing a waterfall's gap: branch and bound on where each buyer's r-th line lies."""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from spm_fast import tuning
from spm_fast.arrays import Array, Flags, Ints
from spm_fast.bounds.catalogue import WATERFALL_BRANCHING, WATERFALL_TANGENT
from spm_fast.bounds.waterfall import Tangents, open_ranges, tangent_bound
from spm_fast.evaluate.floors import Floors
from spm_fast.model.kinds import Kinds, kinds_of
from spm_fast.solvers.best_first import BestFirst
from spm_fast.solvers.search import Search
from spm_fast.solvers.waterfall.local_search import Improver

_Cuts = tuple[tuple[int, int, int, int], ...]
"""Each holds a buyer, a line of theirs, the end of its range (0 or 1), and that end's new floor."""


class _Node(NamedTuple):
    cuts: _Cuts
    hazard: Array  # single precision halves the memory, and any hazard gives a valid tangent


class _WaterfallTree(BestFirst[_Node]):
    def __init__(self, search: Search[Flags], floors: Floors, improver: Improver) -> None:
        root = _Node((), floors.hazard(search.best).astype(np.float32))
        super().__init__(search, root, at_root=WATERFALL_TANGENT, branched=WATERFALL_BRANCHING)
        self._floors, self._improver, self._kinds = floors, improver, kinds_of(search.market)
        self._count = 0

    def expand(self, node: _Node, bound: float) -> tuple[float, list[_Node]]:
        search, floors = self._search, self._floors
        self._count += 1
        ranges = _ranges(floors, self._kinds, node.cuts)
        rounds = tuning.NODE_TANGENTS if node.cuts else tuning.ROOT_TANGENTS
        hazard = node.hazard.astype(np.float64)
        found = tangent_bound(floors, ranges, hazard, rounds, search.enough, search.clock)
        for listed in found.waterfalls[-2:]:
            revenue = self._improver.consider(listed, WATERFALL_BRANCHING.name)
            if revenue == search.revenue or self._count.bit_count() == 1:
                self._improver.polish(listed.copy())
        bound = min(bound, found.bound)
        cuts = [] if self.is_cut(bound) else _split(floors, ranges, found)
        return bound, [_Node((*node.cuts, cut), found.hazard.astype(np.float32)) for cut in cuts]


def close_waterfall_gap(
    search: Search[Flags], floors: Floors, improver: Improver, rng: Generator
) -> None:
    """Work on the node with the highest bound until the gap is met."""
    tree = _WaterfallTree(search, floors, improver)
    for node in itertools.count(1):
        if not tree.step() or search.done:
            return
        if node % 16 == 0 and node < 1000:
            improver.kick(rng)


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
