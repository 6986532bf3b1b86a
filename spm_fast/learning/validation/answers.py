"""What can be said truly of a plan from answers, for which no backtest of revenue is possible."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from spm_fast.arrays import Floats
from spm_fast.evaluate.exact import expected_revenue
from spm_fast.learning.fitting.answers.posterior import Posterior, spaced
from spm_fast.learning.fitting.fit import fit
from spm_fast.learning.fitting.model import FittedModel
from spm_fast.learning.fitting.selling import Conversion
from spm_fast.learning.lot_plans import LotPlanner
from spm_fast.learning.pickles import restore_fields
from spm_fast.learning.records import Records
from spm_fast.learning.task import Task
from spm_fast.learning.validation.splits import split_for
from spm_fast.model.answers import draws, said_yes
from spm_fast.model.history import ANSWER, SOLD_OUT, History
from spm_fast.model.lots import Lots
from spm_fast.model.mechanisms import Mechanism

_RANGE = 0.05, 0.95
_RANGE_DRAWS, _RANGE_STATES, _RANGE_CELLS = (24, 96), 12, 20_000_000
_MANY_ROWS = 100_000
"""With this many rows, one fold is enough."""
_SUREST = 1e-4


@dataclass(frozen=True, slots=True)
class AnswerReport:
    """How far to believe a plan that was learned from answers. Every figure is an estimate.

    Attributes
    ----------
    revenue_range : tuple of two floats
        The model's own 90% range for the plan's expected revenue. It holds only if the model does.
    answers, sales : float
        How many held-out answers were predicted, which may be none, and how many were yes.
    expected_sales : float
        How many the model expected, from earlier rounds and the offers before it in its round.
    error, simple_error : float or None
        The Brier score of those predictions, and of one falling curve for all buyers.
    gain : str
        "revenue" or "saving".
    by_lot : float or None
        Where features matter, what the model expects a plan for each lot to earn on average.

    Examples
    --------
    >>> log = {"buyer": ["Ana"] * 8, "price": [5, 9] * 4, "accepted": [True, False] * 4}
    >>> spm.learn(log, units=1).answers.sales
    4.0
    """

    revenue_range: tuple[float, float]
    answers: float = 0.0
    sales: float = 0.0
    expected_sales: float = 0.0
    error: float | None = None
    simple_error: float | None = None
    gain: str = "revenue"
    by_lot: float | None = None

    __setstate__ = restore_fields

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain JSON types.

        Returns
        -------
        dict

        Examples
        --------
        >>> spm.AnswerReport((1.0, 2.0)).to_dict()["revenue_range"]
        [1.0, 2.0]
        """
        return asdict(self) | {"revenue_range": list(self.revenue_range)}

    def __str__(self) -> str:
        low, high = self.revenue_range
        lines = [
            "A log cannot say what other prices would have earned, so it allows no backtest.",
            f"The model's own 90% range for the {self.gain} is {low:.4g} to {high:.4g}; it holds "
            "only if the model does.",
        ]
        if self.by_lot is not None:
            lines.append(
                f"With a plan for each lot, it expects {self.by_lot:.4g} a round on lots "
                "like the past ones."
            )
        if self.error is not None and self.simple_error is not None:
            lines += [
                f"Of {self.answers:,.0f} held-out answers, the model expected "
                f"{self.expected_sales:,.1f} to be yes, and {self.sales:,.0f} were.",
                f"Its mean squared error (Brier score) was {self.error:.4f}, against "
                f"{self.simple_error:.4f} for one curve for all.",
            ]
        return "\n".join(lines)


def _first_answers(history: History) -> History:
    """Only each value's first answer, taken to be the one at the best price for us."""
    answers = history.take(history.of_kind(ANSWER))
    answers = answers.take(np.argsort(-answers.trade.signed(answers.stated), kind="stable"))
    return answers.take(np.unique(draws(answers)[0], return_index=True)[1])


def _chances_by_state(train: History, test: History, task: Task) -> Floats:
    """The chance of each yes in each state of the fit to `train`. A newcomer is the mean buyer."""
    model, places = fit(Records.of(train), task), np.full(test.buyer_count, -1)
    order, conversion = model.records.order, Conversion(model.records.rows)
    assert model.posterior is not None
    known, prices = model.posterior.states, model.posterior.prices
    states = np.concatenate([known, known.mean(axis=1, keepdims=True)], axis=1)
    places[order] = np.arange(len(order))
    values, factors = conversion.values_of(test.stated), np.ones(len(test))
    if (by_lot := model.lot_demand) is not None:
        rows = test.changed(buyers=places[test.buyers])
        values, factors = values * np.exp(-by_lot.effects.shifts_of(rows)), by_lot.factors_of(rows)
    at = np.interp(values, prices, np.arange(len(prices)))
    low, high = (states[:, places[test.buyers], end(at).astype(int)] for end in (np.floor, np.ceil))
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


def _held_out(history: History, task: Task, folds: int) -> dict[str, float]:
    """The fields of `AnswerReport` that come from predicting held-out answers.

    Where firm waves sold out there are none, as the answers that are known are not a fair sample.
    """
    if history.round_count == 1 or history.of_kind(SOLD_OUT).any():
        return {}
    totals = np.zeros(5)
    for train, held in split_for(history, forward=True).cut(history, folds, task.seed):
        if len(train) and len(test := _first_answers(held)):
            yes, simple = said_yes(test), _one_curve(train, test)
            ours = _predicted(_chances_by_state(train, test, task), test)
            terms = np.ones(len(test)), yes, ours, (ours - yes) ** 2, (simple - yes) ** 2
            totals += np.array(terms, np.float64) @ test.weights
        if totals[0] and len(history) >= _MANY_ROWS:
            break
    if not totals[0]:
        return {}
    totals[3:] /= totals[0]
    names = "answers", "sales", "expected_sales", "error", "simple_error"
    return dict(zip(names, totals.tolist(), strict=True))


def _drawn_revenues(
    model: FittedModel, posterior: Posterior, plan: Mechanism, lot: Lots | None
) -> Iterator[float]:
    """The plan's expected revenue under each of some posterior draws."""
    lots = model.past_lots() if lot is None and model.lot_demand else lot
    cells = _RANGE_STATES * posterior.states[0].size * (len(lots.names) if lots else 1)
    rng = np.random.default_rng(model.task.seed)
    for draw in spaced(posterior.draws, int(np.clip(_RANGE_CELLS // cells, *_RANGE_DRAWS))):
        demands = [posterior.demand(posterior.states_of(draw, _RANGE_STATES, rng))]
        if (by_lot := model.lot_demand) and lots:
            demands = replace(
                by_lot, typical=demands[0], effects=by_lot.effects.redrawn(rng)
            ).of_each(lots)
        yield float(np.mean([expected_revenue(model.market_of(each), plan) for each in demands]))


def _revenue_range(
    model: FittedModel, posterior: Posterior, plan: Mechanism, lot: Lots | None
) -> tuple[float, float]:
    """Quantiles of the plan's expected revenue over the posterior draws.

    The draws know nothing of a fit to bids, or of how the states of several lots were pooled. In
    those cases only their relative spread is kept, about the revenue on the market that was solved.
    """
    revenues = np.array(list(_drawn_revenues(model, posterior, plan, lot)))
    if (model.is_blend or model.lot_demand) and revenues.any():
        revenues *= expected_revenue(model.planning_market(lot), plan) / revenues.mean()
    low, high = np.quantile(revenues, _RANGE).tolist()
    return low, high


def _mean_by_lot(planner: LotPlanner) -> float:
    """What the model expects a plan for each lot to earn, on lots like the past ones."""
    model, lots = planner.model, planner.model.past_lots()
    plans, plan_of = planner.distinct(lots)
    markets = (model.planning_market(lots.take(np.array([at]))) for at in range(len(plan_of)))
    return float(
        np.mean(
            [expected_revenue(each, plans[at]) for each, at in zip(markets, plan_of, strict=True)]
        )
    )


def report_on(
    planner: LotPlanner, plan: Mechanism, lot: Lots | None, folds: int
) -> AnswerReport | None:
    """The report on a plan for the `planning_market` of a lot; `None` for a model of only bids.

    With 0 `folds`, no answers are held out.
    """
    model = planner.model
    if model.posterior is None:
        return None
    rows = model.records.rows
    return AnswerReport(
        _revenue_range(model, model.posterior, plan, lot),
        gain=rows.trade.words.gain,
        by_lot=_mean_by_lot(planner) if model.lot_demand else None,
        **(_held_out(rows, model.task, folds) if folds else {}),
    )
