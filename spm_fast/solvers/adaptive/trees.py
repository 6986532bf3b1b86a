"""Building a `DecisionTree` from a solver's nodes."""

import numpy as np

from spm_fast.arrays import Floats, Ints
from spm_fast.bounds.layers import Visits
from spm_fast.kernels.layers import LINE, TURN
from spm_fast.kernels.trees import merge_equal_subtrees
from spm_fast.model.mechanisms import END, DecisionTree, PriceList


def shared_tree(buyers: Ints, prices: Floats, if_accepted: Ints, if_refused: Ints) -> DecisionTree:
    """The tree with equal subtrees shared. Every node must be reachable from node 0."""
    copy = merge_equal_subtrees(buyers, prices.view(np.int64), if_accepted, if_refused)
    kept = (copy == np.arange(len(copy))).nonzero()[0]
    number = np.full(len(copy) + 1, END)
    number[kept] = np.arange(len(kept))
    yes, no = number[if_accepted[kept]], number[if_refused[kept]]
    return DecisionTree._trusted(buyers[kept], prices[kept], yes, no)


def layered_tree(layers: list[Visits], buyers: Ints, prices: Floats) -> DecisionTree:
    """The plan that makes these visits, if turn t asks `buyers[t]` and line l posts `prices[l]`.

    An infinite price is no offer, and gets no node.
    """
    moves = np.concatenate([layer.moves for layer in layers])
    asked, children = prices[moves[:, LINE]], np.empty((2, len(moves)), np.int64)
    made = asked < np.inf
    numbers, stop, nodes = made.cumsum() - 1, len(moves), np.empty(0, np.int64)
    for layer in reversed(layers):
        rows = slice(stop - len(layer.moves), stop)
        children[:, rows] = np.append(nodes, END)[layer.children]
        nodes, stop = np.where(made[rows], numbers[rows], children[1, rows]), rows.start
    yes, no = children[0, made], children[1, made]
    return shared_tree(buyers[moves[made, TURN]], asked[made], yes, no)


def list_as_tree(price_list: PriceList) -> DecisionTree:
    """The tree that never branches."""
    following = np.arange(1, len(price_list) + 1)
    following[-1:] = END
    return DecisionTree._trusted(price_list.buyers, price_list.prices, following, following)
