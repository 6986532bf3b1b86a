"""A history's rows as the sampler takes them: intervals of log values, less a central one."""

import numpy as np

from spm_fast.arrays import Floats, Ints, Scored
from spm_fast.learning.fitting.answers.sampler import Sampler
from spm_fast.learning.fitting.answers.sold_out import SoldOutWaves
from spm_fast.learning.parameters import TINY
from spm_fast.learning.task import Task
from spm_fast.model.answers import merged
from spm_fast.model.history import SOLD_OUT, History

_ONE_DEVIATION_BELOW = 0.16


def logs_of(values: Floats) -> Floats:
    """A value of 0 has the logarithm −∞, and so is an absence."""
    with np.errstate(divide="ignore"):
        return np.log(values)


class Scores:
    """The rows of a sale, with one for each value that they speak of."""

    def __init__(self, sale: History, task: Task) -> None:
        self.merged = merged(sale)
        stated = logs_of(sale.stated)
        finite = stated[np.isfinite(stated)]
        self.centre = float(np.median(finite)) if len(finite) else 0.0
        has_shocks = sale.round_count > 1 and self.merged.by_round(self.merged.weights).max() >= 2
        self.shock_count = sale.round_count * bool(has_shocks)
        """There are no shocks unless some round has several values."""
        self.sampled = _one_answer_a_row(self.merged, task)
        self.rows = self._scored(self.sampled, task)

    def chain(self, task: Task) -> Sampler:
        """A sampler for these rows."""
        absences, sold_out = self.merged.absences, SoldOutWaves(self.sampled)
        return Sampler(self.rows, absences, self.shock_count, task.parameters, task.seed, sold_out)

    def of(self, values: Floats) -> Floats:
        """Values as scores."""
        return logs_of(values) - self.centre

    def shock_of_row(self, rows: History) -> Ints:
        """The position of each row's shock. With no shocks there is a single one, of 0."""
        return rows.round_of_row * bool(self.shock_count)

    def _scored(self, rows: History, task: Task) -> Scored:
        lows, highs = self.of(rows.values), self.of(rows.high_ends)
        if (exact := (lows == highs) & np.isfinite(lows)).any():
            # A token bid would widen a normal distribution, so it says only that the value is low.
            best = np.full(rows.buyer_count, -np.inf)
            np.maximum.at(best, rows.buyers, lows)
            low, middle = np.quantile(lows[exact], (_ONE_DEVIATION_BELOW, 0.5))
            cut = np.minimum(middle, best)[rows.buyers]
            cut -= task.parameters.low_outlier * (middle - low) + TINY
            is_token = exact & (lows < cut)
            lows, highs = np.where(is_token, -np.inf, lows), np.where(is_token, cut, highs)
        return Scored(rows.buyers.copy(), self.shock_of_row(rows), lows, highs)


def _one_answer_a_row(rows: History, task: Task) -> History:
    """Repeat each row by its count, or where the counts are large by a sample of it."""
    if rows.counts is None:
        return rows
    room = max(task.parameters.counted_answers, len(rows)) / rows.buyer_count
    kept = np.minimum(room / rows.bids_each, 1)[rows.buyers] * rows.counts
    copies = np.maximum(kept, rows.counts == 1) + np.random.default_rng(task.seed).random(len(rows))
    copies[rows.of_kind(SOLD_OUT)] = 1
    return rows.take(np.arange(len(rows)).repeat(copies.astype(np.int64)))
