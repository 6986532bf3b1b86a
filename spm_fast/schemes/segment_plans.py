"""From configurations to mechanisms: solve VersionGAP, and rank by exact revenue."""

from typing import NamedTuple

import numpy as np

from spm_fast.arrays import Floats, Ints
from spm_fast.kernels.segments import reach_in_segments
from spm_fast.kernels.version_gap import solve_batch
from spm_fast.model.mechanisms import END, DecisionTree, PriceList
from spm_fast.schemes.configurations import Batch, Versions
from spm_fast.solvers.adaptive.trees import shared_tree


class SegmentPlan(NamedTuple):
    """Buyers' versions in the segments of a shape, and what they earn."""

    revenue: float
    children: Ints
    assignment: Ints

    def segments(self, versions: Versions) -> list[list[tuple[int, float]]]:
        """Each segment's (buyer, price) offers, by falling price."""
        return [
            sorted(
                ((int(i), float(versions.prices[i, picks[i]])) for i in (picks >= 0).nonzero()[0]),
                key=lambda offer: -offer[1],
            )
            for picks in self.assignment.T
        ]

    def price_list(self, versions: Versions) -> PriceList:
        """A sequence's segments, one after another."""
        offers = [offer for segment in self.segments(versions) for offer in segment]
        return PriceList([buyer for buyer, _ in offers], [price for _, price in offers])

    def decision_tree(self, versions: Versions) -> DecisionTree:
        """A node for each offer and each number of units that it can be reached with."""
        segments = self.segments(versions)

        def settle(segment: int, place: int, units: int) -> tuple[int, int, int] | None:
            while units > 0 and segment >= 0 and place == len(segments[segment]):
                segment, place = int(self.children[segment, units]), 0
            return (segment, place, units) if units > 0 and segment >= 0 else None

        moves, waiting = {}, [settle(0, 0, self.children.shape[1] - 1)]
        while waiting:
            if (node := waiting.pop()) and node not in moves:
                segment, place, units = node
                moves[node] = [settle(segment, place + 1, left) for left in (units - 1, units)]
                waiting += moves[node]
        nodes = sorted(moves)
        number = {None: END} | {node: index for index, node in enumerate(nodes)}
        offers = [segments[segment][place] for segment, place, _ in nodes]
        return shared_tree(
            np.array([buyer for buyer, _ in offers], np.int64),
            np.array([price for _, price in offers], np.float64),
            np.array([number[moves[node][0]] for node in nodes], np.int64),
            np.array([number[moves[node][1]] for node in nodes], np.int64),
        )


def assignment_revenues(versions: Versions, children: Ints, assignments: Ints) -> Floats:
    """The exact revenue of each assignment, with each segment's offers made by falling price."""
    picks = assignments.transpose(0, 2, 1)
    prices = versions.prices[np.arange(picks.shape[2]), picks] * (picks >= 0)
    buyers = (-prices).argsort(kind="stable")[..., : (picks >= 0).sum(axis=2).max()]
    picks = np.take_along_axis(picks, buyers, axis=2)
    chances = np.ascontiguousarray(versions.accept_probs[buyers, picks] * (picks >= 0))
    earnings = reach_in_segments(chances, children) * chances * versions.prices[buyers, picks]
    return np.asarray(earnings.sum(axis=(1, 2)))


def best_plan(versions: Versions, batch: Batch, floor: float) -> SegmentPlan:
    """The batch's best mechanism. Configurations whose value is at most `floor` may be skipped."""
    count, segments = batch.instances.kinds.shape
    assignments = np.empty((count, len(versions.prices), segments), np.int64)
    solve_batch(versions.profits, batch.instances, floor, assignments)
    children = batch.shape.children
    revenues = assignment_revenues(versions, children, assignments)
    best = int(revenues.argmax())
    return SegmentPlan(float(revenues[best]), children, assignments[best].copy())
