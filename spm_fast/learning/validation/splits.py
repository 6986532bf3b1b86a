"""Ways to cut a history into rows to learn from and rows to score on. No value affects a cut.

To add a way, add it to `SPLITS`. The backtest uses the first there that suits its history.
"""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from spm_fast.arrays import Floats
from spm_fast.model.history import History

Cuts = Iterator[tuple[History, History]]

_EXACT_COUNTS = 2**53
_DEALT_BIDS = 20
"""A buyer with at most this many bids for each fold has them dealt out evenly, like cards."""


class Split(NamedTuple):
    """A way to hold out parts of a history."""

    suits: Callable[[History, bool], bool]
    """Whether to use it on this history, given whether the user asked to go forward in time."""
    cut: Callable[[History, int, int], Cuts]
    """Given a history, the most folds and a seed, it yields each fold's training and test rows."""
    training: str
    """What a fold's plan learns from, in the words of the print."""
    forward: bool = False
    """Whether the training rounds all come before the test rounds, so that a trend can be used."""


def walk_forward(history: History, folds: int, seed: int) -> Cuts:
    """Hold out the later half of the rounds in blocks, each beside only the rounds before it."""
    half = history.round_count // 2
    folds = min(folds, history.round_count - half)
    cuts = half + np.arange(folds + 1) * (history.round_count - half) // folds
    for start, stop in pairwise(cuts.tolist()):
        yield history.select(range(start)), history.select(range(start, stop))


def blocks_in_turn(history: History, folds: int, seed: int) -> Cuts:
    """Hold out each run of consecutive rounds in turn."""
    folds = min(folds, history.round_count)
    fold_of = np.arange(history.round_count) * folds // history.round_count
    for fold in range(folds):
        yield history.select(fold_of != fold), history.select(fold_of == fold)


def most_rows_of_a_buyer(history: History) -> int:
    """The most shares into which a buyer's rows can be cut. A survey's weighted row is one."""
    rows = history.changed(counts=None) if history.weighted else history
    return math.ceil(float(rows.bids_each.max()))


def random_shares(history: History, folds: int, seed: int) -> Cuts:
    """Hold out each random share of each buyer's rows in turn."""
    folds = min(folds, most_rows_of_a_buyer(history))
    history = history.take(np.lexsort((history.weights, history.values, history.buyers)))
    for held in _held_counts(history, folds, np.random.default_rng(seed)):
        rest = history.weights - held
        train, test = (history.changed(counts=each).take(each > 0) for each in (rest, held))
        yield train, test


def _held_counts(history: History, folds: int, rng: np.random.Generator) -> Iterator[Floats]:
    """For each fold, how much of each row's count it holds.

    A buyer with fewer bids than folds has each bid in several folds. Otherwise a fold would lack
    that buyer, and be scored on a smaller market than the real one.
    """
    whole = np.ceil(np.minimum(history.weights, _EXACT_COUNTS)).astype(np.int64)
    if history.weighted:  # A weighted row is one bid, and must not land on both sides.
        whole[:] = 1
    each = history.weights / whole  # A count too large to be exact is cut into equal parts.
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


SPLITS = [
    Split(lambda history, _: not history.has_rounds, random_shares, "the other bids"),
    Split(lambda _, forward: forward, walk_forward, "only the rounds before it", forward=True),
    Split(lambda *_: True, blocks_in_turn, "all other rounds, later ones too"),
]


def split_for(history: History, *, forward: bool) -> Split:
    """The first of `SPLITS` that suits."""
    return next(split for split in SPLITS if split.suits(history, forward))
