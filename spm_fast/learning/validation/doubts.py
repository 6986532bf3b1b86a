"""Signs that a model of answers is not to be trusted beyond the prices that were well tried."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spm_fast.arrays import Floats, Ints
from spm_fast.errors import warn_of_data
from spm_fast.learning.fitting.fit import fit
from spm_fast.learning.fitting.model import FittedModel
from spm_fast.learning.records import Records
from spm_fast.learning.task import Task
from spm_fast.learning.validation.held_out import HeldOut, predicting
from spm_fast.model.answers import first_answers, said_yes
from spm_fast.model.history import History

_FEWEST_OF_EACH = 10
"""A slope is judged only with at least this many of both yes and no."""
_WITHIN_BUYERS = 0.05
"""Buyers are compared only with themselves if that leaves this share of the prices' variance."""
_CENTRING_PASSES = 8
_CLEAR, _VERY_CLEAR = 2, 3.5
"""Standard errors."""
_LOW_ELASTICITY = 0.5
"""Below this, acceptance falls so slowly that the best price is far outside any log."""
_SLIGHT_FALL = 0.15
"""A fall by less than this share of the acceptance, over most of the prices, counts as none."""
_MOST_PRICES = 0.1, 0.9


def _centred(amounts: Floats, weights: Floats, groupings: list[Ints]) -> Floats:
    """The amounts, less the means of their groups."""
    for groups in groupings * (_CENTRING_PASSES if len(groupings) > 1 else 1):
        amounts = (
            amounts
            - np.bincount(groups, weights * amounts)[groups] / np.bincount(groups, weights)[groups]
        )
    return amounts


def shows_no_fall(sale: History, *, has_shock: bool) -> bool:
    """Whether acceptance clearly rises with the price, or is clearly all but flat.

    The answers are regressed on the log price, within each buyer. A poor round gets more of the low
    offers, so where rounds have a shock it is within each round too. A log with too few answers or
    prices to tell, such as a young one, is not held against the model.
    """
    rows = first_answers(sale)
    rows = rows.take(rows.stated > 0)
    weights, yes = rows.weights, said_yes(rows).astype(np.float64)
    if min(weights @ yes, weights @ (1 - yes)) < _FEWEST_OF_EACH:
        return False
    logs, groupings = np.log(rows.stated), [rows.round_of_row * has_shock]
    spread = weights @ _centred(logs, weights, groupings) ** 2
    if weights @ _centred(logs, weights, [rows.buyers]) ** 2 > _WITHIN_BUYERS * spread:
        groupings.append(rows.buyers)
    elif np.median(rows.bids_each) > 1:  # Each buyer has one price, which may suit their values.
        return False
    x, y = (_centred(each, weights, groupings) for each in (logs, yes))
    rate, squares = np.average(yes, weights=weights), weights @ x**2
    if squares <= np.finfo(np.float64).eps * weights.sum():
        return False
    fall, error = -weights @ (x * y) / squares, np.sqrt(rate * (1 - rate) / squares)
    most = (fall + _CLEAR * error) / rate
    width = np.ptp(np.quantile(logs, _MOST_PRICES, weights=weights, method="inverted_cdf"))
    is_flat = most < _LOW_ELASTICITY and (fall < _CLEAR * error or most * width < _SLIGHT_FALL)
    return bool(is_flat or fall < -_VERY_CLEAR * error)


class CheckedFit(NamedTuple):
    """A model, how it predicted held-out answers, and any reason to doubt it."""

    model: FittedModel
    held_out: HeldOut
    doubt: str | None


def checked_fit(records: Records, task: Task, folds: int) -> CheckedFit:
    """Fit, and test the fit to any answers. A model in doubt keeps to well-tried prices."""
    with predicting(records.seen.rows, task, folds) as finish:
        model, held_out = fit(records, task), finish()
    if model.posterior is None:
        return CheckedFit(model, held_out, None)
    if shows_no_fall(model.posterior.sale, has_shock=model.findings.shock > 0):
        way = "rising" if records.rows.trade.buying else "falling"
        doubt = f"the log does not show acceptance {way} with the price"
        advice = (
            "check that yes and no are not reversed, and name as a feature (--feature) whatever "
            "your prices followed"
        )
    elif held_out.contradicts:
        doubt = "held-out answers contradict the model"
        advice = "if the market has changed, learn from its recent rounds alone"
    else:
        return CheckedFit(model, held_out, None)
    warn_of_data(f"{doubt}, so the plan stays among well-tried prices; {advice}")
    cautious = replace(task, parameters=replace(task.parameters, is_in_doubt=True))
    return CheckedFit(fit(records, cautious), held_out, doubt)
