"""Closing the gap on a mixed market's price lists: branch and bound on the tangent bound.

A node allows each buyer some prices. Working on it tunes the bound, drops the prices that the bound
rules out, and searches the lists that remain. If they are too many, it splits one buyer's prices.
"""

from typing import NamedTuple

import numpy as np

from spm_fast import tuning
from spm_fast.arrays import Flags, Floats
from spm_fast.bounds.catalogue import TANGENT, TANGENT_BRANCHING
from spm_fast.bounds.tangent import TangentBound
from spm_fast.evaluate.listing import listing_of
from spm_fast.solvers.best_first import BestFirst
from spm_fast.solvers.lists.prefix_search import search_by_prefix
from spm_fast.solvers.lists.state import ListSearch
from spm_fast.solvers.lists.tangent_search import draw_list


class _TangentNode(NamedTuple):
    """Under a cap, a buyer may go without an offer unless `required`."""

    allowed: Flags
    required: Flags
    settings: Floats


class TangentTree(BestFirst[_TangentNode]):
    """Branch and bound for a mixed market."""

    _search: ListSearch

    def __init__(self, search: ListSearch) -> None:
        self._tangents = TangentBound(search.market, search.allowed, search.cap, search.best)
        self._owners = search.market.curves.owners()
        required = np.full(len(search.market), not search.capped)  # an offer never hurts
        root = _TangentNode(search.allowed, required, self._tangents.settings)
        super().__init__(search, root, at_root=TANGENT, branched=TANGENT_BRANCHING)
        self.set_aside(search.ruled_out)
        self._stages: tuple[tuple[int, int], ...] = tuning.SMOOTHING

    def expand(self, node: _TangentNode, bound: float) -> tuple[float, list[_TangentNode]]:
        """Tune, narrow and search; then split, unless that has closed the node."""
        search, tangents = self._search, self._tangents
        tangents.restrict(node.allowed, node.settings)
        for power, steps in self._stages:
            for value in tangents.tune(power, steps):
                if self.is_cut(bound := min(bound, value)):
                    return bound, []
                search.clock.check()
            draw_list(search, tangents)
        self._stages = tuning.NODE_SMOOTHING
        allowed, ruled_out = tangents.narrowed(search.enough)
        self.set_aside(min(ruled_out, bound))
        node = _TangentNode(allowed, node.required, tangents.settings)
        if self._options(node).max() == 1:
            return min(bound, self._only_list(node)), []
        for searched in search_by_prefix(search, tangents, allowed, node.required, bound):
            self.note_branching()
            self.publish(bound := min(bound, searched))
        return bound, [] if self.is_cut(bound) else self._split(node)

    def _options(self, node: _TangentNode) -> Floats:
        """How many ways each buyer has."""
        points = np.bincount(self._owners, node.allowed, len(node.required))
        return np.maximum(points + ~node.required, 1)

    def _only_list(self, node: _TangentNode) -> float:
        """The revenue of a node in which nobody has a choice; 0 if its list is over the cap."""
        if node.allowed.sum() > self._search.cap:
            return 0.0
        search = self._search
        choice = search.market.curves.choice_of(node.allowed.nonzero()[0])
        listing = listing_of(search.market, choice, search.clock)
        search.consider(listing, listing.revenue, TANGENT_BRANCHING.name)
        return listing.revenue

    def _split(self, node: _TangentNode) -> list[_TangentNode]:
        """Split the prices of the buyer whose shares are most spread, weighed by their score."""
        tangents, ways = self._tangents, self._options(node)
        shares = tangents.by_point(tangents.latest.shares)
        offsets, _, accept_probs = self._search.market.curves
        likely = np.add.reduceat(shares * accept_probs, offsets[:-1])
        spread = np.add.reduceat(shares * abs(accept_probs - likely[self._owners]), offsets[:-1])
        priority = tangents.latest.best * (spread + tuning.LEAST_SPREAD * likely * np.log2(ways))
        buyer = int(np.where(ways > 1, priority, -1).argmax())

        own = (node.allowed & (self._owners == buyer)).nonzero()[0]
        below = (shares[own] + tuning.LEAST_USE / len(own)).cumsum()
        # With one price left, the split is between making that offer and making none.
        middle = 1 + int(np.abs(below[:-1] - below[-1] / 2).argmin()) if len(own) > 1 else 0
        low, high, required = node.allowed.copy(), node.allowed.copy(), node.required.copy()
        low[own[middle:]], high[own[:middle]], required[buyer] = False, False, True
        return [node._replace(allowed=low), node._replace(allowed=high, required=required)]
