"""The shapes of configurations: sequences of segments, and trees that branch on the units left."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from spm_fast.arrays import Ints

_Tree = tuple[int, tuple["_Tree", ...]]
"""The fewest units that its first branch serves, and the subtrees: none, one, or one per count."""


class Shape(NamedTuple):
    """Each segment's parent (−1 for the root), and `children` as in `kernels.segments`."""

    parents: tuple[int, ...]
    children: Ints

    def feasible_sets(self) -> list[tuple[int, ...]]:
        """The sets of segments that one buyer may be in: no two lie on one path from the root."""

        def below(segment: int) -> list[tuple[int, ...]]:
            branches = [
                [(), *below(child)]
                for child, parent in enumerate(self.parents)
                if parent == segment
            ]
            apart = (sum(parts, ()) for parts in itertools.product(*branches))
            return [(segment,), *filter(None, apart)]

        return below(0)

    def last_segments(self) -> list[int]:
        """The leaves that can be cut off without changing the rest of the shape."""
        return [
            segment
            for segment, parent in enumerate(self.parents)
            if parent >= 0 and segment not in self.parents and self.parents.count(parent) == 1
        ]


def _trees(size: int, fewest: int, most: int, depth: int, branching: bool) -> Iterator[_Tree]:
    """Trees of `size` segments, up to `depth` deep, entered with `fewest` to `most` units."""
    fewest = max(fewest - 1, 1)
    if size == 1:
        yield fewest, ()
    elif depth > 1:
        for rest in _trees(size - 1, fewest, most, depth - 1, branching):
            yield fewest, (rest,)
        if branching and most > fewest:
            for branches in _forests(size - 1, fewest, most, depth - 1):
                yield fewest, branches


def _forests(size: int, units: int, most: int, depth: int) -> Iterator[tuple[_Tree, ...]]:
    """A tree for each count from `units` to `most`, with `size` segments in all."""
    if units == most:
        yield from ((tree,) for tree in _trees(size, units, units, depth, True))
        return
    for own in range(1, size - (most - units) + 1):
        for tree in _trees(own, units, units, depth, True):
            for others in _forests(size - own, units + 1, most, depth):
                yield tree, *others


def _flatten(tree: _Tree, parent: int, parents: list[int], children: Ints) -> None:
    segment, (fewest, branches) = len(parents), tree
    parents.append(parent)
    for index, branch in enumerate(branches):
        # Small buyers can sell several units in one segment, so the first branch also takes fewer.
        children[segment, fewest + index if index else 1 :] = len(parents)
        _flatten(branch, segment, parents, children)


def shapes(segments: int, units: int, depth: int, *, adaptive: bool) -> Iterator[Shape]:
    """Every shape of up to `segments` segments and `depth` on a path, smallest first."""
    for size in range(1, segments + 1):
        found = False
        for tree in _trees(size, units, units, depth, adaptive):
            parents, children, found = list[int](), np.full((size, units + 1), -1), True
            _flatten(tree, -1, parents, children)
            yield Shape(tuple(parents), children)
        if not found:
            return
