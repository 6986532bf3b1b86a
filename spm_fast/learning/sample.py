"""Past bids as the fit reads them, and the folds that they are cut into."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from spm_fast.arrays import Flags, Floats, Ints
from spm_fast.errors import InputError
from spm_fast.model.history import History

_ISO_DATE = re.compile(r"\d{4}[-/]W?\d\d(?!\d)")
_EXACT_COUNTS = 2**53
_NUMBER = re.compile(r"\d{1,18}")

DEALT_BIDS = 20
"""A buyer with at most this many bids for each fold has them dealt out evenly, like cards."""


@dataclass(frozen=True)
class Sample:
    """Row j says that `buyers[j]` bid `values[j]`, `counts[j]` times.

    With `rounds`, the rows go round by round, a buyer has at most one in each, and every count is
    1. A round or a buyer may have no row. `times` ranks the rounds by age, where their names tell.
    """

    buyers: Ints
    values: Floats
    counts: Floats
    rounds: Ints | None
    buyer_count: int
    round_count: int
    times: Ints | None = None

    @cached_property
    def bids_each(self) -> Floats:
        """How many bids each buyer made."""
        return self.by_buyer(self.counts)

    @property
    def chances_each(self) -> Floats:
        """How often each buyer could have bid: in every round, or else as often as they did."""
        if self.rounds is None:
            return self.bids_each
        return np.full(self.buyer_count, float(self.round_count))

    def by_buyer(self, amounts: Floats) -> Floats:
        """Sum an amount for each row into one for each buyer."""
        return np.bincount(self.buyers, amounts, self.buyer_count).astype(np.float64)

    def by_round(self, amounts: Floats) -> Floats:
        """Sum an amount for each row into one for each round."""
        assert self.rounds is not None
        return np.bincount(self.rounds, amounts, self.round_count).astype(np.float64)

    def rows(self, keep: Flags | Ints) -> Self:
        """These rows, among the same buyers and rounds."""
        return replace(
            self,
            buyers=self.buyers[keep],
            values=self.values[keep],
            counts=self.counts[keep],
            rounds=None if self.rounds is None else self.rounds[keep],
        )

    def with_counts(self, counts: Floats) -> Self:
        """The same rows with other counts, less those whose count is 0."""
        return replace(self, counts=counts).rows(counts > 0)

    def in_rounds(self, keep: Flags) -> Self:
        """The rounds that are flagged, numbered again from 0."""
        assert self.rounds is not None
        rows = keep[self.rounds]
        numbers = (keep.cumsum() - 1)[self.rounds[rows]]
        times = None if self.times is None else self.times[keep]
        return replace(self.rows(rows), rounds=numbers, round_count=int(keep.sum()), times=times)

    def oldest_first(self) -> Self:
        """With the rounds in the order of their `times`."""
        if self.rounds is None or self.times is None:
            return self
        numbers = self.times.argsort().argsort()[self.rounds]
        return replace(self, rounds=numbers, times=None).rows(numbers.argsort(kind="stable"))

    def between(self, start: int, stop: int) -> Self:
        """The rounds from `start` up to `stop`."""
        numbers = np.arange(self.round_count)
        return self.in_rounds((start <= numbers) & (numbers < stop))

    def thinned(self, rows: int, keep_each: int) -> Self:
        """Cut towards so many rows, by dropping rounds or else rows at random.

        It keeps about `keep_each` rounds, or with none that many rows for the average buyer.
        """
        each = self.round_count or len(self.values) // self.buyer_count
        share, rng = (
            max(rows / len(self.values), keep_each / max(each, 1)),
            np.random.default_rng(0),
        )
        if self.rounds is None:
            return self.rows(rng.random(len(self.values)) < share)
        return self.in_rounds(rng.random(self.round_count) < share)

    def among(self, buyers: Ints) -> Self:
        """The bids of these buyers, who are numbered by their places in `buyers`."""
        places = np.full(self.buyer_count, -1)
        places[buyers] = np.arange(len(buyers))
        moved = places[self.buyers]
        order = np.lexsort((moved,) if self.rounds is None else (moved, self.rounds))
        return replace(self, buyers=moved, buyer_count=len(buyers)).rows(order[moved[order] >= 0])


def require_history(history: object) -> None:
    """Raise unless `history` is a `History` that holds a bid."""
    if not isinstance(history, History):
        raise InputError(
            f"history is a {type(history).__name__}; use read_history, History.from_table or "
            "History.from_array"
        )
    if len(history) == 0:
        raise InputError("the history holds no bid; one is needed")


def sample_of(history: History) -> Sample:
    """Every row of the history. With rounds, pass `history.highest()` to keep the rule above."""
    counts = np.ones(len(history)) if history.counts is None else history.counts
    sizes = len(history.buyer_names), history.round_count
    return Sample(history.buyers, history.values, counts, history.rounds, *sizes, _times(history))


def _times(history: History) -> Ints | None:
    """The rounds' ranks in time, if all are named by whole numbers, or by dates as in 2024-03-01.

    A table may list its newest round first, or go buyer by buyer.
    """
    names = history.round_names
    if names and all(map(_ISO_DATE.match, names)):
        return np.argsort(np.argsort(names, kind="stable"))
    if names and all(map(_NUMBER.fullmatch, names)):
        return np.argsort(np.argsort([int(name) for name in names], kind="stable"))
    return None


def split(sample: Sample, folds: int, seed: int) -> Iterator[tuple[Sample, Sample]]:
    """For each fold, the bids outside it and those in it. No value sways who goes where."""
    if sample.rounds is None:
        for held in _shares(sample, folds, np.random.default_rng(seed)):
            yield sample.with_counts(sample.counts - held), sample.with_counts(held)
    else:
        fold_of = np.arange(sample.round_count) * folds // sample.round_count
        for fold in range(folds):
            yield sample.in_rounds(fold_of != fold), sample.in_rounds(fold_of == fold)


def _shares(sample: Sample, folds: int, rng: np.random.Generator) -> Iterator[Floats]:
    """For each fold, how much of each row's count it holds.

    A buyer with fewer bids than folds has each bid in several folds. Otherwise a fold would lack
    that buyer, and be scored on a smaller market than the real one.
    """
    whole = np.ceil(np.minimum(sample.counts, _EXACT_COUNTS)).astype(np.int64)
    each = sample.counts / whole  # a fractional or vast count is cut into equal parts
    totals = sample.by_buyer(whole.astype(np.float64))
    dealt = totals[sample.buyers] <= DEALT_BIDS * folds
    cards = np.arange(len(whole)).repeat(np.where(dealt, whole, 0))
    cards = cards[np.lexsort((rng.random(len(cards)), sample.buyers[cards]))]
    owners = sample.buyers[cards]
    hands = np.minimum(totals[owners], folds).astype(np.int64)
    undealt = np.where(dealt, 0, whole)
    for fold in range(folds):
        drawn = rng.binomial(undealt, 1 / (folds - fold))
        undealt -= drawn
        mine = np.arange(len(cards)) % hands == fold % hands
        held = drawn + np.bincount(cards[mine], minlength=len(whole))
        yield np.where(held == whole, sample.counts, held * each)
