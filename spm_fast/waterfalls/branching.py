"""Closing a waterfall's gap: branch and bound on where each buyer's r-th line lies."""

import itertools
from typing import NamedTuple

import numpy as np

from spm_fast import tuning
from spm_fast.arrays import Flags, Ints
from spm_fast.bounds.catalogue import WATERFALL_BRANCHING, WATERFALL_TANGENT
from spm_fast.model.kinds import kinds_of
from spm_fast.solvers.best_first import BestFirst
from spm_fast.waterfalls.bounds import OPEN, Ranges, Tangents, lower_tangent
from spm_fast.waterfalls.floors import CERTAIN, Competition, Floors
from spm_fast.waterfalls.local_search import polish
from spm_fast.waterfalls.state import WaterfallSearch


class _Cut(NamedTuple):
    """One of a buyer's lines lies `at_most` so far down their floors, or else at least so far."""

    buyer: int
    line: int
    at_most: bool
    floor: int


class _WaterfallNode(NamedTuple):
    cuts: tuple[_Cut, ...]
    at: Competition


class WaterfallTree(BestFirst[_WaterfallNode]):
    """Branch and bound on the tangent bound."""

    _search: WaterfallSearch

    def __init__(self, search: WaterfallSearch) -> None:
        root = _WaterfallNode((), search.floors.competition(search.best))
        super().__init__(search, root, at_root=WATERFALL_TANGENT, branched=WATERFALL_BRANCHING)
        self._expanded = 0
        self._kind_of: Ints | None = None

    def expand(self, node: _WaterfallNode, bound: float) -> tuple[float, list[_WaterfallNode]]:
        """Lower the tangent, try its waterfalls, and split where they disagree."""
        search = self._search
        self._expanded += 1
        rounds = tuning.NODE_TANGENTS if node.cuts else tuning.ROOT_TANGENTS
        ranges = self._ranges(node.cuts) if node.cuts else OPEN
        for found in itertools.islice(lower_tangent(search.floors, ranges, node.at), rounds):
            bound = min(bound, found.bound)
            if not node.cuts:
                self.publish(bound)
            search.clock.check()
            if self.is_cut(bound) or self._is_hopeless(found):
                break
        for listed in found.waterfalls[-2:]:
            before = search.revenue
            search.consider_lines(listed, WATERFALL_BRANCHING.name)
            if not search.done and (search.revenue > before or self._expanded.bit_count() == 1):
                polish(search, listed)
        cuts = [] if self.is_cut(bound) else _split(search.floors, found)
        return bound, [_WaterfallNode((*node.cuts, cut), found.at) for cut in cuts]

    def _is_hopeless(self, found: Tangents) -> bool:
        """Whether the bound is near its limit, the mixture's revenue, and that is too high."""
        if len(found.waterfalls) < 2 or len(found.at.thresholds):
            return False
        reached = self._search.floors.revenue(found.at)
        return found.bound - reached < tuning.HOPELESS_SHARE * (reached - self._search.enough)

    def _alike(self, cut: _Cut) -> Ints:
        """The buyers whom a cut binds. Identical ones go in the order of their first lines."""
        if cut.line > 0:
            return np.array([cut.buyer])
        if self._kind_of is None:
            self._kind_of = kinds_of(self._search.market).kind_of
        same = (self._kind_of == self._kind_of[cut.buyer]) & (self._search.floors.depths > 0)
        alike: Ints = same.nonzero()[0]
        return alike[alike <= cut.buyer if cut.at_most else alike >= cut.buyer]

    def _ranges(self, cuts: tuple[_Cut, ...]) -> Ranges:
        bound_by = [self._alike(cut) for cut in cuts]
        buyers = np.unique(np.concatenate(bound_by))
        ends = np.zeros((len(buyers), 1 + max(cut.line for cut in cuts), 2), np.int64)
        ends[:, :, 1] = np.diff(self._search.floors.offsets)[buyers, np.newaxis]
        for cut, alike in zip(cuts, bound_by, strict=True):
            at = buyers.searchsorted(alike), cut.line, int(cut.at_most)
            ends[at] = (np.minimum if cut.at_most else np.maximum)(ends[at], cut.floor)
        return Ranges(buyers, ends)


def _places(floors: Floors, waterfalls: list[Flags]) -> tuple[Ints, Ints]:
    """The buyers with a line; and the floor by waterfall, buyer and line, or one past the last."""
    each = [(listed & ~floors.fixed).nonzero()[0] for listed in waterfalls]
    buyers = np.unique(floors.buyers[np.concatenate(each)])
    places = np.empty((len(each), len(buyers), floors.depths.max()), np.int64)
    places[:] = floors.offsets[buyers + 1, np.newaxis]
    for place, lines in zip(places, each, strict=True):
        owners = floors.buyers[lines]
        ranks = np.arange(len(lines)) - owners.searchsorted(owners)
        place[buyers.searchsorted(owners), ranks] = lines
    return buyers, places


def _split(floors: Floors, found: Tangents) -> list[_Cut]:
    """Cut the range of the line on which the mixed waterfalls disagree most, in lost revenue."""
    buyers, places = _places(floors, found.waterfalls)
    varies = places.min(axis=0) < places.max(axis=0)
    if not varies.any():
        return []  # the tangent at one waterfall picked that waterfall, so the bound is its revenue
    present = places < floors.offsets[buyers + 1, np.newaxis]
    lines = places[present]
    areas, hazards = np.zeros((2, *places.shape))
    prices, thresholds = floors.prices[lines], found.at.thresholds
    areas[present] = found.at.areas(floors.weights, prices).sum(axis=0)
    if len(thresholds):
        cleared = np.sort(thresholds).searchsorted(prices)
        areas[present] += (1 - floors.weights.sum()) * prices * cleared / len(thresholds)
    with np.errstate(divide="ignore"):
        hazards[present] = np.minimum(-np.log1p(-floors.mean_accept_probs[lines]), CERTAIN)
    weights = (found.weights + tuning.LEAST_WEIGHT)[:, np.newaxis, np.newaxis]
    weights /= weights.sum()
    rises = (weights * np.maximum(np.diff(hazards, axis=2, prepend=0.0), 0)).sum(axis=0)
    spread = (weights * np.abs(areas - (weights * areas).sum(axis=0))).sum(axis=0)
    score = np.where(varies, spread * np.minimum(rises, tuning.STEEPEST_RISE) ** 2, -1)
    row, line = divmod(int(score.argmax()), places.shape[2])
    buyer = int(buyers[row])
    seen = places[:, row, line] - floors.offsets[buyer]
    middle = int(np.clip((weights.ravel() * seen).sum(), seen.min(), seen.max() - 1))
    return [_Cut(buyer, line, True, middle), _Cut(buyer, line, False, middle + 1)]
