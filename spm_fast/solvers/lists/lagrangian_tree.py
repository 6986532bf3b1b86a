"""Closing the gap on a plain market's price lists: branch and bound on the Lagrangian bound.

A node allows each buyer a run of prices. Working on it tunes its multipliers, proves a bound, and
tries to finish it by a depth-first search that the proof's labels prune. If that fails, and merging
labels added more to the bound than the relaxation did, the node is solved again with more labels.
Otherwise it is split on one buyer's price.
"""

from dataclasses import dataclass, replace

import numpy as np

from spm_fast import tuning
from spm_fast.arrays import Flags, Floats
from spm_fast.bounds.catalogue import LAGRANGIAN, LAGRANGIAN_BRANCHING
from spm_fast.bounds.lagrangian import Proof, Relaxation
from spm_fast.model.kinds import Kinds, grouped, kinds_of
from spm_fast.solvers.best_first import BestFirst
from spm_fast.solvers.lists.label_search import search_under_labels
from spm_fast.solvers.lists.local_search import descend
from spm_fast.solvers.lists.state import ListSearch


@dataclass(frozen=True)
class _LagrangianNode:
    allowed: Flags
    groups: Kinds
    multipliers: Floats | None = None
    refinements: int = 0
    effort: int = 1


class LagrangianTree(BestFirst[_LagrangianNode]):
    """Branch and bound for a plain market."""

    _search: ListSearch

    def __init__(self, search: ListSearch) -> None:
        root = _LagrangianNode(search.allowed, kinds_of(search.market))
        super().__init__(search, root, at_root=LAGRANGIAN, branched=LAGRANGIAN_BRANCHING)
        self.set_aside(search.ruled_out)

    def expand(self, node: _LagrangianNode, bound: float) -> tuple[float, list[_LagrangianNode]]:
        """Tune, prove and search; then come back with more labels, or split."""
        search = self._search
        offers = Relaxation(search.market, node.allowed, node.groups, search.best, search.cap)
        if node.multipliers is None:
            multipliers, estimate, usage = offers.first_multipliers(), search.revenue, None
        else:
            multipliers, estimate, usage = self._tune(offers, offers.evened(node.multipliers), node)

        most = tuning.FEWEST_LABELS * tuning.LABEL_GROWTH**node.refinements
        keep = len(offers.points) * most * offers.width <= 2 * tuning.LABEL_TABLE_CELLS
        proof = offers.prove(multipliers, most, self._slack(node), search.clock, keep=keep)
        bound = min(bound, proof.bound)
        self.publish(bound)  # time may run out in the search
        if keep and not self.is_cut(bound):
            bound = min(bound, self._search_lists(offers, multipliers, proof, node.effort))
        if self.is_cut(bound):
            return bound, []

        node = replace(node, multipliers=multipliers)
        coarse = proof.bound - estimate > estimate - search.enough
        if usage is None or (coarse and node.refinements < tuning.LABEL_REFINEMENTS):
            return bound, [replace(node, refinements=node.refinements + 1)]
        if offers.undecided.any():
            return bound, _split(node, offers, multipliers, usage)
        # All that is left to choose is who gets a place, which only a longer search settles.
        return bound, [replace(node, effort=2 * node.effort)] if keep and offers.capped else []

    def _slack(self, node: _LagrangianNode) -> float:
        """The raise allowed in one absorption: small beside a sale's price, and beside the gap."""
        search = self._search
        price, gap = search.revenue / search.market.sellable_units, search.bound - search.revenue
        first = min(tuning.SLACK_OF_PRICE * price, tuning.SLACK_OF_GAP * gap)
        return float(first / tuning.LABEL_GROWTH**node.refinements)

    def _tune(
        self, offers: Relaxation, multipliers: Floats, node: _LagrangianNode
    ) -> tuple[Floats, float, Floats]:
        """Lower the estimate by Polyak steps, scaled by each group's multiplier.

        Returns the best multipliers, their estimate, and how often each offer was taken.
        """
        search, layered = self._search, node.refinements >= tuning.LAYERED_REFINEMENTS
        best, least, pace = multipliers, np.inf, 1.0
        usage, drift = np.zeros(len(offers.points)), np.zeros(len(multipliers) + 1)
        for step in range(tuning.MULTIPLIER_STEPS):
            value, taken = offers.estimate(
                multipliers, tuning.MULTIPLIER_LABELS, self._slack(node), search.clock, layered
            )
            usage += taken * offers.copies
            if step % tuning.DESCENT_EVERY == 0:
                descend(search, offers.choice_from(taken.nonzero()[0]))
            if value < least:
                best, least = multipliers, value
            else:
                pace *= tuning.MULTIPLIER_SLOWDOWN
            # The last entry of each of these is for the multiplier on a place.
            place = offers.place_multiplier(multipliers)
            parts = np.append(multipliers - place, place)
            counts = np.bincount(offers.groups, taken * offers.copies, len(multipliers))
            excess = np.append(counts - offers.sizes, counts.sum() - offers.cap)
            excess *= np.append(offers.undecided, offers.capped) & ((parts > 0) | (excess > 0))
            tuned = value - search.revenue <= tuning.TUNED_SHARE * (search.enough - search.revenue)
            if tuned or not excess.any():
                break
            drift = excess + tuning.MULTIPLIER_MOMENTUM * drift
            scale = np.zeros(len(multipliers))
            np.maximum.at(scale, offers.groups[taken], offers.gains[taken])
            scale = np.maximum(multipliers, tuning.LEAST_MULTIPLIER_SCALE * scale)
            scale = np.append(scale / np.maximum(offers.sizes, 1), scale.mean() / offers.cap)
            length = pace * (value - search.revenue) / max((scale * drift**2).sum(), 1e-300)
            parts = np.maximum(parts + length * scale * drift, 0.0)
            multipliers = offers.evened(parts[:-1] + parts[-1])
        return best, least, usage

    def _search_lists(
        self, offers: Relaxation, multipliers: Floats, proof: Proof, effort: int
    ) -> float:
        """The node's bound if a search about as costly as its proof ends; else infinity."""
        choices = min(int(np.log2(offers.sizes[offers.undecided] + 1).sum()), offers.cap)
        each = tuning.SEARCH_EFFORT if choices <= tuning.FEW_CHOICES else tuning.LONG_SHOT_EFFORT
        budget = tuning.SEARCH_WORK + each * int(proof.counts.sum()) * (offers.width + 8)
        bound = search_under_labels(self._search, offers, multipliers, proof, effort * budget)
        if bound < np.inf:
            self.note_branching()
        return bound


def _split(
    node: _LagrangianNode, offers: Relaxation, multipliers: Floats, usage: Floats
) -> list[_LagrangianNode]:
    """Split a group whose offers vary, at a price: all stay at or above it, or one goes below."""
    by_point = np.bincount(offers.points, usage)
    favourite = np.zeros(len(multipliers))
    np.maximum.at(favourite, offers.groups, by_point[offers.points])
    spread = 1 - favourite / np.maximum(np.bincount(offers.groups, usage, len(multipliers)), 1e-9)
    priority = multipliers * (spread + tuning.LEAST_GROUP_SPREAD)
    group = int(np.where(offers.undecided, priority, -1).argmax())

    points, first = np.unique(offers.points[offers.groups == group], return_index=True)
    below = (by_point[points] + tuning.LEAST_USE).cumsum()
    median = 1 + np.abs(below[:-1] - below[-1] / 2).argmin()
    step = offers.steps[offers.groups == group][first[median]]
    offsets, owners = offers.market.curves.offsets, offers.market.curves.owners()
    low = np.arange(len(owners)) - offsets[owners] < step
    member = node.groups.examples[group]
    all_high = node.allowed & ~(low & (node.groups.kind_of[owners] == group))
    one_low = node.allowed & (low | (owners != member))
    kind_of = node.groups.kind_of.copy()
    if node.groups.sizes[group] > 1:
        kind_of[member] = len(multipliers)
        multipliers = np.append(multipliers, multipliers[group])
    return [
        replace(node, allowed=all_high),
        _LagrangianNode(one_low, grouped(kind_of), multipliers, node.refinements),
    ]
