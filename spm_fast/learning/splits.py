"""Ways to cut a history into bids to learn from and bids to score on. No value sways a cut."""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from spm_fast.arrays import Floats
from spm_fast.model.history import History

Splitter = Callable[[History, int, int], Iterator[tuple[History, History]]]
"""Given a history, a number of folds and a seed, yields each fold's training and test bids."""

_EXACT_COUNTS = 2**53
_DEALT_BIDS = 20
"""A buyer with at most this many bids for each fold has them dealt out evenly, like cards."""


def forward(history: History, folds: int, seed: int) -> Iterator[tuple[History, History]]:
    """Hold out the later half of the rounds in blocks, each beside only the rounds before it."""
    half = history.round_count // 2
    cuts = half + np.arange(folds + 1) * (history.round_count - half) // folds
    for start, stop in pairwise(cuts.tolist()):
        yield history.select(range(start)), history.select(range(start, stop))


def in_turn(history: History, folds: int, seed: int) -> Iterator[tuple[History, History]]:
    """Hold out each run of rounds in turn; with no rounds, each random share of the bids."""
    if history.rounds is None:
        history = history.take(np.lexsort((history.weights, history.values, history.buyers)))
        for held in _held_counts(history, folds, np.random.default_rng(seed)):
            rest = history.weights - held
            train, test = (history.changed(counts=each).take(each > 0) for each in (rest, held))
            yield train, test
    else:
        fold_of = np.arange(history.round_count) * folds // history.round_count
        for fold in range(folds):
            yield history.select(fold_of != fold), history.select(fold_of == fold)


def _held_counts(history: History, folds: int, rng: np.random.Generator) -> Iterator[Floats]:
    """For each fold, how much of each row's count it holds.

    A buyer with fewer bids than folds has each bid in several folds. Otherwise a fold would lack
    that buyer, and be scored on a smaller market than the real one.
    """
    whole = np.ceil(np.minimum(history.weights, _EXACT_COUNTS)).astype(np.int64)
    if history.weighted:  # a weighted row is one bid, and must not land on both sides
        whole[:] = 1
    each = history.weights / whole  # a vast count is cut into equal parts
    totals = history.by_buyer(whole.astype(np.float64))
    dealt = totals[history.buyers] <= _DEALT_BIDS * folds
    cards = np.arange(len(whole)).repeat(np.where(dealt, whole, 0))
    cards = cards[np.lexsort((rng.random(len(cards)), history.buyers[cards]))]
    owners = history.buyers[cards]
    hands = np.minimum(totals[owners], folds).astype(np.int64)
    undealt = np.where(dealt, 0, whole)
    for fold in range(folds):
        drawn = rng.binomial(undealt, 1 / (folds - fold))
        undealt -= drawn
        mine = np.arange(len(cards)) % hands == fold % hands
        held = drawn + np.bincount(cards[mine], minlength=len(whole))
        yield np.where(held == whole, history.weights, held * each)
