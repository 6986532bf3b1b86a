"""Buyers who come and go, so that recent rounds say more about who will be there."""

import numpy as np

from spm_fast.arrays import Floats
from spm_fast.learning.parameters import TINY, Parameters
from spm_fast.model.history import History


def recency(rounds: int, half_life: float) -> Floats:
    """A weight for each round, which halves in `half_life`. They sum to their effective number."""
    weights = 0.5 ** (np.arange(rounds)[::-1] / half_life)
    scaled: Floats = weights * weights.sum() / (weights @ weights)
    return scaled


def best_half_life(history: History, parameters: Parameters) -> float:
    """The rounds in which a buyer's presence loses half its weight; infinity if it never does.

    Each eighth of the later half is forecast from the rounds before it, and scored by the squared
    error in how often each buyer came. Forgetting must win by two standard errors over the buyers.
    """
    count, rounds = history.round_count, history.round_of_row
    if count < parameters.fewest_moving_rounds or history.buyer_count < 2:
        return np.inf
    half_lives = [np.inf, *(max(share * count, 2) for share in parameters.half_lives)]
    errors = np.zeros((len(half_lives), history.buyer_count))
    for eighth in range(4, 8):
        start, stop = eighth * count // 8, (eighth + 1) * count // 8
        came = history.by_buyer(((start <= rounds) & (rounds < stop)) / (stop - start))
        for row, half_life in zip(errors, half_lives, strict=True):
            weights = np.append(recency(start, half_life), np.zeros(count - start))
            row += (history.by_buyer(weights[rounds]) / weights.sum() - came) ** 2
    best = int(errors.sum(axis=1).argmin())
    gains = errors[0] - errors[best]
    is_clear = gains.sum() > parameters.turnover_lead * np.sqrt(len(gains)) * gains.std() + TINY
    return half_lives[best] if is_clear else np.inf
