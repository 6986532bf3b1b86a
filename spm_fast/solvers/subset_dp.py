"""The optimal adaptive mechanism, read out of the subset DP's table."""

import numpy as np

from spm_fast.arrays import Floats
from spm_fast.bounds.subsets import States
from spm_fast.kernels.subsets import best_moves
from spm_fast.model.market import Market
from spm_fast.model.mechanisms import END, DecisionTree
from spm_fast.runtime.clock import Clock
from spm_fast.solvers.trees import shared_tree


def optimal_tree(market: Market, states: States, worth: Floats, clock: Clock) -> DecisionTree:
    """Follow the best moves from the full state, one level of the tree at a time."""
    codes, nodes, levels = np.array([worth.size - 1]), 0, []
    while len(codes):
        clock.check()
        moves = best_moves(*states.tables, worth, codes)
        nodes += len(codes)
        children = moves[:, 3:]
        codes = np.unique(children[children >= 0])
        children[:] = np.where(children >= 0, nodes + codes.searchsorted(children), END)
        levels.append(moves)
    digits, remaining, edges, if_accepted, if_refused = np.concatenate(levels).T.copy()
    groups = states.groups
    buyers = groups.members[groups.starts[states.kinds[digits] + 1] - 1 - remaining]
    return shared_tree(buyers, market.curves.values[states.points[edges]], if_accepted, if_refused)
