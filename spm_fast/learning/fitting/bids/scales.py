"""The scales on which a buyer's level and a round's shock add up."""

from collections.abc import Callable

import numpy as np

from spm_fast.arrays import Floats
from spm_fast.learning.parameters import TINY
from spm_fast.model.history import History

Scale = Callable[[History, Floats], tuple[Floats, Floats]]
"""Gives the score of each of the history's bids, and the score needed to buy at each price."""


def log_scale(bids: History, prices: Floats) -> tuple[Floats, Floats]:
    """Logarithms, for effects that multiply.

    A value that was bid often stands for an interval, so its border moves up to halfway down to
    the next value. A smooth distribution would otherwise put half of those bids below their price.
    """
    values, places = np.unique(bids.values, return_inverse=True)
    logs, ties = np.log(values), np.maximum(np.bincount(places, bids.weights), 1)
    borders = logs - np.diff(logs, prepend=logs[0] - 2) / 2 * (1 - 1 / ties)
    return logs[places], np.append(borders, np.inf)[values.searchsorted(prices)]


def rank_scale(bids: History, prices: Floats) -> tuple[Floats, Floats]:
    """Normal scores by rank, which no outlier or odd shape can stretch."""
    from scipy.special import ndtri

    values, places = np.unique(bids.values, return_inverse=True)
    ties = np.bincount(places, bids.weights)
    below, total = ties.cumsum() - ties, ties.sum()
    scores = ndtri(np.clip((below + ties / 2) / total, TINY, 1 - TINY))
    borders = ndtri(np.clip((below + np.minimum(ties, 1) / 4) / total, TINY, 1 - TINY))
    return scores[places], np.append(borders, np.inf)[values.searchsorted(prices)]
