"""Choosing a few of a demand curve's prices, so that little revenue is lost."""

import numpy as np

from spm_fast.arrays import Floats, Ints


def chance_grid(points: int, tail: float) -> Floats:
    """Chances of acceptance: half evenly spaced, half geometric down to `tail`."""
    even = points - points // 2
    return np.append(1 - np.arange(even) / even, np.geomspace(tail, 0.3, points // 2))


def thin_out(prices: Floats, accept_probs: Floats, points: int) -> Ints:
    """The places of at most `points` of these ascending prices, the best among them.

    Half are spread by acceptance. The rest go where the nearest kept prices stand in worst: the one
    below gives up some price, and the one above some acceptance.
    """
    if len(prices) <= points:
        return np.arange(len(prices))
    revenue = prices * accept_probs
    spread = accept_probs[0] * chance_grid(points // 2 - 1, accept_probs[-1] / accept_probs[0])
    highest_at = np.maximum(np.searchsorted(-accept_probs, -spread, side="right") - 1, 0)
    kept = np.union1d(highest_at, [revenue.argmax(), len(prices) - 1])
    while (room := points - len(kept)) > 0:
        above = kept.searchsorted(np.arange(len(prices)))
        cheaper = np.where(above > 0, prices[kept[above - 1]], 0) * accept_probs
        lost = revenue - np.maximum(cheaper, prices * accept_probs[kept[above]])
        # Halfway to a relative loss: among many rivals, a price that seldom sells matters too.
        lost /= np.sqrt(np.maximum(revenue, np.finfo(float).tiny))
        worst = np.maximum.reduceat(lost, np.append(0, kept[:-1] + 1))
        needed = np.flatnonzero((lost == worst[above]) & (lost > 0))
        if len(needed) == 0:
            break
        kept = np.union1d(kept, needed[np.argsort(-lost[needed])[: (room + 1) // 2]])
    return kept
