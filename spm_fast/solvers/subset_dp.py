"""The optimal adaptive mechanism, read out of the subset DP's table."""

import numpy as np

from spm_fast.arrays import Floats
from spm_fast.bounds.subsets import States
from spm_fast.kernels.subsets import best_moves
from spm_fast.model.market import Market
from spm_fast.model.mechanisms import DecisionTree
from spm_fast.runtime.clock import Clock
from spm_fast.solvers.trees import shared_tree


def optimal_tree(market: Market, states: States, worth: Floats, clock: Clock) -> DecisionTree:
    """The tree of the best moves from the full state."""
    room, nodes = 256, -1
    while nodes < 0:
        clock.check()
        moves = np.empty((6, room := 4 * room), np.int64)
        nodes = best_moves(states.starts, states.lines, states.strides, worth, moves)
    _, digits, remaining, edges, if_accepted, if_refused = moves[:, :nodes]
    groups = states.groups
    buyers = groups.members[groups.starts[states.kinds[digits] + 1] - 1 - remaining]
    return shared_tree(buyers, market.curves.values[states.points[edges]], if_accepted, if_refused)
