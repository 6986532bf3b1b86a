"""Closing the gap on a mixed market's price lists: branch and bound on the tangent bound.

A node allows each buyer some prices. Working on it tunes the bound, drops the prices that the bound
rules out, and tries the lists that remain if they are few. Otherwise it splits one buyer's prices.
"""

import math
from typing import NamedTuple

import numpy as np

from spm_fast import tuning
from spm_fast.arrays import Flags, Floats
from spm_fast.bounds.catalogue import TANGENT, TANGENT_BRANCHING
from spm_fast.bounds.tangent import TangentBound
from spm_fast.kernels import responses
from spm_fast.solvers.best_first import BestFirst
from spm_fast.solvers.lists.local_search import response_work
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
        """Try the node's lists if they are few; else tune, narrow and split."""
        search, tangents = self._search, self._tangents
        if (highest := self._enumerate(node)) < math.inf:
            return min(bound, highest), []
        tangents.restrict(node.allowed, node.settings)
        for power, steps in self._stages:
            for value in tangents.tune(power, steps):
                if self.is_cut(bound := min(bound, value)):
                    return bound, []
                search.clock.check()
        self._stages = tuning.NODE_SMOOTHING
        draw_list(search, tangents)
        allowed, ruled_out = tangents.narrowed(search.enough)
        self.set_aside(min(ruled_out, bound))
        return bound, self._split(_TangentNode(allowed, node.required, tangents.settings))

    def _options(self, node: _TangentNode) -> Floats:
        """How many ways each buyer has."""
        points = np.bincount(self._owners, node.allowed, len(node.required))
        return np.maximum(points + ~node.required, 1)

    def _enumerate(self, node: _TangentNode) -> float:
        """The node's bound if its lists can be tried within a small budget; else infinity."""
        search, ways = self._search, self._options(node)
        if np.log2(ways).sum() > tuning.ENUMERATED_BITS:
            return math.inf
        # The decided buyers go first, and then those with high scores, so that pruning is early.
        order = np.lexsort((-self._tangents.latest.best, ways > 1))
        offsets, options = search.market.states.offsets, list[int]()
        starts = np.zeros(len(order) + 1, np.int64)
        for depth, buyer in enumerate(order):
            own = offsets[buyer] + node.allowed[offsets[buyer] : offsets[buyer + 1]].nonzero()[0]
            options += own.tolist() + [-1] * (len(own) == 0 or not node.required[buyer])
            starts[depth + 1] = len(options)
        marks, winner = np.array([search.revenue, 0.0]), np.empty(len(order), np.int64)
        ended = responses.enumerate_lists(
            states=search.market.states,
            work=search.workspace,
            cap=search.cap,
            order=order,
            starts=starts,
            options=np.array(options),
            cut=search.cut,
            visits=len(order) + 1 + tuning.ENUMERATION_WORK // response_work(search),
            marks=marks,
            winner=winner,
        )
        if marks[responses.BEST] > search.revenue:
            search.consider_choice(winner[order.argsort()], TANGENT_BRANCHING.name)
        if not ended:
            return math.inf
        self.note_branching()
        return float(marks[responses.HIGHEST_CUT])

    def _split(self, node: _TangentNode) -> list[_TangentNode]:
        """Split the prices of the buyer whose shares are most spread, weighed by their score."""
        tangents, ways = self._tangents, self._options(node)
        if ways.max() == 1:
            return [node]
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
