"""How well a model predicts answers that it has not seen."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from spm_fast.arrays import Floats
from spm_fast.learning.fitting.fit import fit
from spm_fast.learning.records import Records
from spm_fast.learning.task import Task
from spm_fast.learning.validation.splits import split_for
from spm_fast.model.answers import first_answers, said_yes
from spm_fast.model.history import SOLD_OUT, History
from spm_fast.runtime.background import started

_MANY_ROWS = 50_000
"""With this many rows, the last fold alone is held out."""
_MOST_FOLDS = 10
_SUREST = 1e-4
_BEYOND_CHANCE = 4
"""Standard errors. The folds' own fits add error that these leave out, so the bar is high."""
_WRONG_SALES, _WORSE_ERROR = 1.5, 1.1
"""The model is contradicted if it is off by these factors, in sales or against one curve."""
_SLIGHT_ERROR = 0.002
"""A Brier score is not compared below this, as that of answers which are all yes is."""


class HeldOut(NamedTuple):
    """The fields of `AnswerReport` that have these names, and a verdict on them."""

    answers: float = 0.0
    sales: float = 0.0
    expected_sales: float = 0.0
    error: float | None = None
    simple_error: float | None = None
    contradicts: bool = False


def _chances_by_state(train: History, test: History, task: Task) -> Floats:
    """The chance of each yes in each state of the fit to `train`. A newcomer is the mean buyer."""
    model, places = fit(Records.of(train), task), np.full(test.buyer_count, -1)
    order, conversion = model.records.order, model.conversion
    assert model.posterior is not None
    states, prices = model.posterior.states(), model.posterior.prices
    places[order] = np.arange(len(order))
    values, factors = conversion.values_of(test.stated), np.ones(len(test))
    if (by_lot := model.lot_demand) is not None:
        rows = test.changed(buyers=places[test.buyers])
        values, factors = values * np.exp(-by_lot.effects.shifts_of(rows)), by_lot.factors_of(rows)
    at = np.interp(values, prices, np.arange(len(prices)))
    buyers, mean = places[test.buyers], states.mean(axis=1)
    low, high = (
        np.where(buyers < 0, mean[:, points], states[:, buyers, points])
        for points in (np.floor(at).astype(np.int64), np.ceil(at).astype(np.int64))
    )
    chances: Floats = np.minimum(factors * (low + at % 1 * (high - low)), 1)
    return chances


def _predicted(chances: Floats, test: History) -> Floats:
    """The chance of each yes, given the round's answers to offers that were better for us.

    Offers fall as a sale goes on, and a poor round gets more of them. Without that condition the
    model would seem to expect too many sales.
    """
    if not test.has_rounds:
        return np.asarray(chances.mean(axis=0))
    signed = test.trade.signed(test.stated)
    order = np.lexsort((test.buyers, -signed, test.round_of_row))
    keys = np.array([test.round_of_row, signed, test.buyers])[:, order]
    chances = chances[:, order].clip(_SUREST, 1 - _SUREST)
    logs = test.weights[order] * np.log(np.where(said_yes(test)[order], chances, 1 - chances))
    before, rows = logs.cumsum(axis=1) - logs, np.arange(len(order))
    changes = np.diff(keys, prepend=-1) != 0
    round_start, offer_start = (
        np.maximum.accumulate(rows * each) for each in (changes[0], changes.any(axis=0))
    )
    odds = before[:, offer_start] - before[:, round_start]
    weights = np.exp(odds - odds.max(axis=0))
    return np.asarray(np.average(chances, axis=0, weights=weights)[order.argsort()])


def _one_curve(train: History, test: History) -> Floats:
    """The chance of each yes by the isotonic fit to everybody's rows together."""
    everyone = train.changed(buyers=0 * train.buyers, buyer_names=(None,), terms=None)
    _, values, chances = everyone.as_market(1).curves
    return np.append(chances, 0)[values.searchsorted(test.trade.signed(test.stated))]


def _sums_by_round(task: Task, train: History, test: History) -> Floats:
    """A row for each round, or with none for each answer, of the sums behind `HeldOut`."""
    yes, simple = said_yes(test), _one_curve(train, test)
    ours = _predicted(_chances_by_state(train, test, task), test)
    terms = np.ones(len(test)), yes, ours, (ours - yes) ** 2, (simple - yes) ** 2
    # Within a round the shock moves all answers together, so a round is one observation.
    groups = test.round_of_row if test.round_count > 1 else np.arange(len(test))
    return np.column_stack([np.bincount(groups, test.weights * each) for each in terms])


def _is_clearly_above(first: Floats, second: Floats, factor: float) -> bool:
    excess = first - second
    is_clear = excess.sum() > _BEYOND_CHANCE * np.linalg.norm(excess - excess.mean())
    return bool(
        is_clear and len(excess) > _BEYOND_CHANCE**2 and first.sum() > factor * second.sum()
    )


def _summary(parts: Iterator[Floats]) -> HeldOut:
    sums = np.vstack([np.empty((0, len(HeldOut._fields) - 1)), *parts])
    if len(sums) == 0:
        return HeldOut()
    answers, yes, expected, errors, simple_errors = sums.T
    contradicts = (
        _is_clearly_above(expected, yes, _WRONG_SALES)
        or _is_clearly_above(yes, expected, _WRONG_SALES)
        or _is_clearly_above(errors, simple_errors + _SLIGHT_ERROR * answers, _WORSE_ERROR)
    )
    count, sales, expected_sales, error, simple_error = sums.sum(axis=0).tolist()
    return HeldOut(count, sales, expected_sales, error / count, simple_error / count, contradicts)


@contextmanager
def predicting(rows: History, task: Task, folds: int) -> Iterator[Callable[[], HeldOut]]:
    """Start predicting held-out answers on the spare threads, and give the call that finishes.

    Nothing is held out with 0 `folds`. Nor is it where firm waves sold out, as the answers that
    are known are then no fair sample.
    """
    cuts = []
    if folds and rows.round_count != 1 and not (rows.only_bids or rows.of_kind(SOLD_OUT).any()):
        for train, held in split_for(rows, forward=True).cut(
            rows, min(folds, _MOST_FOLDS), task.seed
        ):
            if len(train) and len(test := first_answers(held)):
                cuts.append((train, test))
    if len(rows) >= _MANY_ROWS:
        cuts = cuts[-1:]
    # Only the posterior's mean is needed here, which half the sweeps give well enough.
    fewest, most = task.parameters.sampler_sweeps
    parameters = replace(
        task.parameters,
        sampler_sweeps=(fewest // 2, most // 2),
        sampler_rows=task.parameters.sampler_rows // 2,
        worst_case_share=0,
    )
    quiet = replace(task, progress=False, parameters=parameters)
    with started([partial(_sums_by_round, quiet, *cut) for cut in cuts]) as parts:
        yield partial(_summary, parts)
