"""The tree that every branch and bound works through, highest bound first."""

import heapq
import itertools
import math
from abc import ABC, abstractmethod
from typing import Any, Generic, TypeVar

from spm_fast.bounds.catalogue import Bound
from spm_fast.solvers.search import Search

Node = TypeVar("Node")


class BestFirst(ABC, Generic[Node]):
    """Every mechanism lies in an open node or a closed one, so their highest bound is a proof."""

    def __init__(self, search: Search[Any], root: Node, at_root: Bound, branched: Bound) -> None:
        self._search, self._proof, self._branched = search, at_root, branched
        self._serial = itertools.count()
        self._open = [(-math.inf, next(self._serial), root)]
        self._closed = 0.0

    @abstractmethod
    def expand(self, node: Node, bound: float) -> tuple[float, list[Node]]:
        """Lower a node's bound; return it, with the nodes that replace it, or none to close it."""

    def step(self) -> bool:
        """Work on the node with the highest bound. Returns whether any node is left."""
        negated, _, node = heapq.heappop(self._open)
        bound, children = -negated, list[Node]()
        if not self.is_cut(bound):
            bound, children = self.expand(node, bound)
        for child in children:
            heapq.heappush(self._open, (-bound, next(self._serial), child))
        if not children:
            self.set_aside(bound)
        if len(children) > 1:
            self.note_branching()
        self.publish()
        return bool(self._open)

    def is_cut(self, bound: float) -> bool:
        """Whether nothing under this bound is worth finding."""
        return bound <= self._search.enough

    def set_aside(self, bound: float) -> None:
        """Leave some mechanisms unsearched, none of which earns more than `bound`."""
        self._closed = max(self._closed, bound)

    def note_branching(self) -> None:
        """From now on, credit the proof to branching."""
        self._proof = self._branched

    def publish(self, in_hand: float = 0.0) -> None:
        """Prove the highest bound among the closed nodes, the open ones and the one in hand."""
        waiting = -self._open[0][0] if self._open else 0.0
        self._search.prove(self._proof, max(self._closed, waiting, in_hand))
