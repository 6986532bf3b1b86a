"""Closing the gap on price lists: branch and bound on the Lagrangian bound.

A node allows each buyer a run of prices. Working on a node tunes its charges, proves a bound, and
tries to finish it by a depth-first search that the proof's labels prune. If that fails the node
comes back with more labels, or is split on one buyer's price, whichever source of slack is larger.
"""

import heapq
import itertools
from dataclasses import dataclass, replace

import numpy as np

from spm_fast import limits
from spm_fast.arrays import Flags, Floats
from spm_fast.bounds.lagrangian import Proof, Relaxation
from spm_fast.evaluate.listing import Listing, listing_of
from spm_fast.kernels import branch
from spm_fast.kernels.hull import useful_points
from spm_fast.model.kinds import Kinds, grouped, kinds_of
from spm_fast.model.market import Market
from spm_fast.runtime.clock import slices
from spm_fast.solvers.local_search import descend
from spm_fast.solvers.race import FINEST_CUT, Race

_FEWEST_LABELS = 64
_TOP_LEVEL = 5
_SEARCH_EFFORT = 200
_TUNING_STEPS = 12
_TABLE_CELLS = limits.MAX_TABLE_BYTES // 32


@dataclass(frozen=True)
class _Node:
    allowed: Flags
    groups: Kinds
    charges: Floats | None = None
    level: int = 0


def lagrangian_fits(market: Market) -> bool:
    """Whether the bound's tables, offers × units, fit in memory."""
    return len(market.curves.values) * max(market.sellable_units, 64) <= _TABLE_CELLS


class BranchAndBound:
    """A best-first search, advanced one node at a time."""

    def __init__(self, race: Race[Listing]) -> None:
        self._race = race
        root = _Node(useful_points(*race.market.curves), kinds_of(race.market))
        self._serial = itertools.count()
        self._open = [(-np.inf, next(self._serial), root)]
        self._closed = 0.0
        self._method = "lagrangian"

    def step(self) -> bool:
        """Work on the node with the highest bound. Returns whether any node is left."""
        negated, _, node = heapq.heappop(self._open)
        bound, children = -negated, list[_Node]()
        if not self._is_cut(bound):
            bound, children = self._work(node, bound)
        for child in children:
            heapq.heappush(self._open, (-bound, next(self._serial), child))
        if not children:
            self._closed = max(self._closed, bound)
        self._publish()
        return bool(self._open)

    def _publish(self, in_hand: float = 0.0) -> None:
        """Prove the highest bound among the closed nodes, the open ones and the one in hand."""
        waiting = -self._open[0][0] if self._open else 0.0
        self._race.prove(max(self._closed, waiting, in_hand), self._method)

    def _is_cut(self, bound: float) -> bool:
        return bound * (1 - self._race.cut) <= self._race.revenue

    def _slack(self, level: int) -> float:
        """The raise allowed in one absorption: small beside a sale's price, and beside the gap."""
        race = self._race
        price, gap = race.revenue / race.market.sellable_units, race.bound - race.revenue
        return min(1e-4 * price, 0.03 * gap) / 3.0**level

    def _work(self, node: _Node, bound: float) -> tuple[float, list[_Node]]:
        race = self._race
        offers = Relaxation(race.market, node.allowed, node.groups, race.best)
        if node.charges is None:
            charges, estimate, usage = offers.first_charges(), race.revenue, None
        else:
            charges = node.charges * offers.undecided
            charges, estimate, usage = self._tune(offers, charges, node.level)

        most = _FEWEST_LABELS * 3**node.level
        keep = len(offers.points) * most * offers.width <= 2 * _TABLE_CELLS
        proof = offers.prove(charges, most, self._slack(node.level), race.clock, keep=keep)
        bound = min(bound, proof.bound)
        self._publish(bound)  # time may run out in the search
        if keep and node.level == 0 and len(offers.sizes) <= 10 and race.eps > 0:
            # On a tiny market the optimum itself costs next to nothing.
            bound = min(bound, self._search(offers, charges, proof, FINEST_CUT))
        if keep and not self._is_cut(bound):
            bound = min(bound, self._search(offers, charges, proof, race.cut))
        if self._is_cut(bound):
            return bound, []

        node = replace(node, charges=charges)
        coarse = proof.bound - estimate > estimate - race.revenue / (1 - race.cut)
        if usage is None or (coarse and node.level < _TOP_LEVEL):
            return bound, [replace(node, level=node.level + 1)]
        if not offers.undecided.any():
            return bound, []
        self._method = "branch_and_bound"
        return bound, _split(node, offers, charges, usage)

    def _tune(
        self, offers: Relaxation, charges: Floats, level: int
    ) -> tuple[Floats, float, Floats]:
        """Lower the estimate by Polyak steps, scaled by each group's charge.

        Returns the best charges, their estimate, and how often each offer was taken.
        """
        race = self._race
        best, least, pace = charges, np.inf, 1.0
        usage, drift = np.zeros(len(offers.points)), np.zeros(len(charges))
        for step in range(_TUNING_STEPS):
            value, taken = offers.estimate(charges, 256, self._slack(level), race.clock)
            usage += taken * offers.copies
            if step % 4 == 0:
                descend(race, offers.choice_from(taken.nonzero()[0]))
            if value < least:
                best, least = charges, value
            else:
                pace *= 0.8
            excess = np.bincount(offers.groups, taken * offers.copies, len(charges)) - offers.sizes
            excess = np.where((charges > 0) | (excess > 0), excess * offers.undecided, 0)
            if value <= race.revenue or not excess.any():
                break
            drift = excess + 0.5 * drift
            scale = np.zeros(len(charges))
            np.maximum.at(scale, offers.groups[taken], offers.gains[taken])
            scale = np.maximum(charges, 0.1 * scale) / offers.sizes
            length = pace * (value - race.revenue) / max((scale * drift**2).sum(), 1e-300)
            charges = np.maximum(charges + length * scale * drift, 0.0)
        return best, least, usage

    def _search(self, offers: Relaxation, charges: Floats, proof: Proof, cut: float) -> float:
        """The node's bound if a search about as costly as its proof ends; else infinity."""
        race, count, buyers = self._race, len(offers.points), len(self._race.market)
        first_offer = np.full(len(charges), count)
        np.minimum.at(first_offer, offers.groups, np.arange(count))
        nodes = 2 << ((int(proof.counts.max()) - 1) // branch.LEAF).bit_length()
        boxes = np.empty((count + 1, nodes, 2, offers.width))
        branch.fill_boxes(proof.labels, proof.counts, offers.guide, boxes)
        data = (
            offers.prices,
            offers.accept_probs,
            offers.copies,
            offers.groups,
            first_offer,
            charges,
        )
        pruning = proof.labels, proof.counts, offers.guide, boxes, cut
        paths, worth = np.empty((2, buyers), np.int64), np.zeros((buyers + 1, offers.width))
        state, marks = np.array([0, count, 0]), np.array([race.revenue, 0.0])
        position = offers.sizes.copy(), paths, worth, state, marks
        # Beyond a few dozen buyers a search seldom ends, and only a short one is worth trying.
        effort = _SEARCH_EFFORT if _few_buyers(offers) else _SEARCH_EFFORT // 20
        budget = 1_000_000 + effort * int(proof.counts.sum()) * (offers.width + 8)
        for start, stop in slices(budget, 1, race.clock):
            ended = branch.search_lists(*data, *pruning, stop - start, *position)
            if found := state[branch.FOUND]:
                listing = listing_of(race.market, offers.choice_from(paths[1, :found]))
                race.enter(listing, listing.revenue, "branch_and_bound")
                state[branch.FOUND] = 0
            if ended:
                self._method = "branch_and_bound"
                return offers.rounded_up(float(marks[branch.HIGHEST_CUT]))
        return np.inf


def _few_buyers(offers: Relaxation) -> bool:
    """Whether there are few enough choices left for searching and splitting to pay."""
    return int(np.log2(offers.sizes[offers.undecided] + 1).sum()) <= 30


def _split(node: _Node, offers: Relaxation, charges: Floats, usage: Floats) -> list[_Node]:
    """Split a weighty, unsettled group at a price: all stay at or above it, or one goes below."""
    by_point = np.bincount(offers.points, usage)
    favourite = np.zeros(len(charges))
    np.maximum.at(favourite, offers.groups, by_point[offers.points])
    doubt = 1 - favourite / np.maximum(np.bincount(offers.groups, usage, len(charges)), 1e-9)
    group = int(np.where(offers.undecided, charges * (doubt + 0.1), -1).argmax())

    points, first = np.unique(offers.points[offers.groups == group], return_index=True)
    below = (by_point[points] + 0.01).cumsum()
    median = 1 + np.abs(below[:-1] - below[-1] / 2).argmin()
    step = offers.steps[offers.groups == group][first[median]]
    offsets, owners = offers.market.curves.offsets, offers.market.curves.owners()
    low = np.arange(len(owners)) - offsets[owners] < step
    member = node.groups.examples[group]
    all_high = node.allowed & ~(low & (node.groups.kind_of[owners] == group))
    one_low = node.allowed & (low | (owners != member))
    kind_of = node.groups.kind_of.copy()
    if offers.sizes[group] > 1:
        kind_of[member] = len(charges)
        charges = np.append(charges, charges[group])
    return [replace(node, allowed=all_high), _Node(one_low, grouped(kind_of), charges, node.level)]
