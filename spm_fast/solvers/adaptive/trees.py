"""Building a `DecisionTree` from a solver's nodes."""

import numpy as np

from spm_fast.arrays import Floats, Ints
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


def list_as_tree(price_list: PriceList) -> DecisionTree:
    """The tree that never branches."""
    following = np.arange(1, len(price_list) + 1)
    following[-1:] = END
    return DecisionTree._trusted(price_list.buyers, price_list.prices, following, following)
