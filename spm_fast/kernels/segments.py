"""Batches of configurations that share one shape: a sequence or a tree of segments.

With k units left after segment s, the sale goes on at `children[s, k]`, or ends if that is −1.
Segment 0 is the root, and children are numbered higher than their parents.
"""

import numpy as np

from spm_fast.arrays import Floats, Ints
from spm_fast.kernels.jit import inlined, kernel


@inlined
def _restart(left: Floats) -> None:
    for segment in range(left.shape[0]):
        for k in range(left.shape[1]):
            left[segment, k] = 0.0
    left[0, left.shape[1] - 2] = 1.0


@inlined
def _offer(left: Floats, segment: int, accept: float) -> float:
    """Make an offer in a segment; return the chance that it was reached with a unit left."""
    reached = 0.0
    for k in range(1, left.shape[1] - 1):
        reached += left[segment, k]
        left[segment, k] = (1.0 - accept) * left[segment, k] + accept * left[segment, k + 1]
    return reached


@inlined
def _hand_on(left: Floats, children: Ints, segment: int) -> None:
    for k in range(1, children.shape[1]):
        if children[segment, k] >= 0:
            left[children[segment, k], k] += left[segment, k]


@kernel(allocates=True)
def segment_discounts(weights: Floats, children: Ints) -> Floats:
    """P(each segment is reached with a unit left), were it one buyer who accepts at its weight."""
    discounts = np.empty(weights.shape)
    left = np.empty((len(children), children.shape[1] + 1))
    for row in range(len(weights)):
        _restart(left)
        for segment in range(len(children)):
            discounts[row, segment] = _offer(left, segment, weights[row, segment])
            _hand_on(left, children, segment)
    return discounts


@kernel(allocates=True)
def assignment_revenues(
    prices: Floats, accept_probs: Floats, children: Ints, assignments: Ints
) -> Floats:
    """The exact revenue of each assignment, with each segment's offers made by falling price."""
    revenues, order = np.zeros(len(assignments)), np.empty((len(prices), 2))
    left = np.empty((len(children), children.shape[1] + 1))
    for row in range(len(assignments)):
        _restart(left)
        for segment in range(len(children)):
            count = 0
            for buyer in range(len(prices)):
                version = assignments[row, buyer, segment]
                if version >= 0:
                    place = count
                    count += 1
                    while place > 0 and order[place - 1, 0] < prices[buyer, version]:
                        order[place, 0] = order[place - 1, 0]
                        order[place, 1] = order[place - 1, 1]
                        place -= 1
                    order[place, 0] = prices[buyer, version]
                    order[place, 1] = accept_probs[buyer, version]
            for place in range(count):
                price, accept = order[place, 0], order[place, 1]
                reached = _offer(left, segment, accept)
                revenues[row] += reached * accept * price
            _hand_on(left, children, segment)
    return revenues
