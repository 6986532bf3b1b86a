"""What can be said truly of a plan from answers, for which no backtest of revenue is possible."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from spm_fast.evaluate.exact import expected_revenue
from spm_fast.learning.fitting.answers.posterior import Posterior
from spm_fast.learning.fitting.model import FittedModel
from spm_fast.learning.lot_plans import LotPlanner
from spm_fast.learning.pickles import restore_fields
from spm_fast.learning.solving import Solved
from spm_fast.learning.validation.held_out import HeldOut
from spm_fast.model.answers import first_answers, joint_ends, said_yes
from spm_fast.model.history import ANSWER, History
from spm_fast.model.lots import Lots
from spm_fast.model.mechanisms import Mechanism

_RANGE = 0.05, 0.5, 0.95
_WIDENING = 1.2
"""Real values are not lognormal, so the range is this much wider than the posterior's own."""
_RANGE_DRAWS, _RANGE_CELLS = (24, 96), 1_500_000
_FEW_VARY = 0.05
"""If a smaller share of the buyers has been seen to vary, all values may be fixed."""
_CLEARLY_LESS = 0.99
"""A plan is said to do worse than the log if it is expected to earn less than this share of it."""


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
    earned : float or None
        What the log's own offers earned in a round, on average. Where more accepted than there
        are units, the best count. It needs rounds.
    expected : float or None
        What the model expects the plan to earn, unless that is for one particular lot.
    doubt : str or None
        Why the model is not to be trusted. The plan then stays among well-tried prices, the range
        starts at 0, and the print withholds it.
    asks_again : bool
        Whether the log sold one unit and asked buyers again after a refusal, and the plan does not.
    caveat : str or None
        A lesser reason not to rely on the range, which does not bear on the plan.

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
    earned: float | None = None
    expected: float | None = None
    doubt: str | None = None
    asks_again: bool = False
    caveat: str | None = None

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

    def _beside_the_log(self) -> list[str]:
        expected, lines = self.expected if self.by_lot is None else self.by_lot, []
        if self.by_lot is not None:
            lines.append(
                f"With a plan for each lot, the model expects {self.by_lot:.4g} a round on lots "
                "like the past ones."
            )
        if self.earned is None or expected is None:
            return lines
        lines.append(
            f"The log's own offers had a {self.gain} of {self.earned:.4g} a round, against the "
            f"model's {expected:.4g} for the plan."
        )
        if expected < _CLEARLY_LESS * self.earned:
            lines.append("So the plan is expected to do worse than the offers that you made.")
        if self.asks_again:
            lines.append(
                "The log asks again after a refusal, and the plan does not; try max_per_buyer "
                "(--max-per-buyer)."
            )
        return lines

    def __str__(self) -> str:
        low, high = self.revenue_range
        about_range = (
            f"The model's own 90% range for the {self.gain} is {low:.4g} to {high:.4g}; it holds "
            "only if the model does."
        )
        if self.caveat is not None:
            about_range += f"\nHere the range is not to be relied on: {self.caveat}."
        if self.doubt is not None:
            about_range = (
                f"The model's {self.gain} is not to be relied on, and has no range: {self.doubt}."
            )
        lines = [
            "A log cannot say what other prices would have earned, so it allows no backtest.",
            about_range,
            *self._beside_the_log(),
        ]
        if self.error is not None and self.simple_error is not None:
            lines += [
                f"Of {self.answers:,.0f} held-out answers, the model expected "
                f"{self.expected_sales:,.1f} to be yes, and {self.sales:,.0f} were.",
                f"Its mean squared error (Brier score) was {self.error:.4f}, against "
                f"{self.simple_error:.4f} for one curve for all.",
            ]
        return "\n".join(lines)


def _drawn_revenues(
    model: FittedModel, posterior: Posterior, plan: Mechanism, lot: Lots | None
) -> Iterator[float]:
    """The plan's expected revenue under each of some posterior draws."""
    lots, by_lot = model.past_lots() if lot is None and model.lot_demand else lot, model.lot_demand
    rng, asked = np.random.default_rng(model.task.seed), None
    cells = plan.prices.size
    if by_lot and lots:  # Each lot moves the prices, so the whole grid is needed.
        cells = len(by_lot.typical.values) * len(lots.names)
    else:
        values = model.conversion.values_of(plan.price_rows)
        asked = plan.buyers, np.where(plan.price_rows < np.inf, values, np.inf)
    count = int(np.clip(_RANGE_CELLS // max(cells, 1), *_RANGE_DRAWS))
    for demand in posterior.drawn_demands(count, rng, asked):
        demands = [demand]
        if by_lot and lots:
            drawn = replace(by_lot, typical=demand, effects=by_lot.effects.redrawn(rng))
            demands = drawn.of_each(lots)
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
    low, middle, high = np.quantile(revenues, _RANGE).tolist()
    return max(middle - _WIDENING * (middle - low), 0.0), middle + _WIDENING * (high - middle)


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


def earned_by_log(rows: History, units: int) -> float | None:
    """What the accepted offers earned in a round of answers, on average; of too many, the best."""
    rounds = len(np.unique(rows.round_of_row[rows.is_answer]))
    if not (rows.has_rounds and rounds):
        return None
    deals = rows.take(rows.is_answer & said_yes(rows))
    earned = rows.trade.earnings(rows.terms, rows.buyer_names, deals.buyers, deals.stated)
    order = np.lexsort((-earned, deals.round_of_row))
    deals = deals.take(order)
    before = deals.weights.cumsum() - deals.weights
    before -= before[deals.round_of_row.searchsorted(deals.round_of_row)]
    return float(np.clip(units - before, 0, deals.weights) @ earned[order] / rounds)


def _caveat(posterior: Posterior) -> str | None:
    """Why the range may miss, where values are seen to be far from lognormal or may be fixed."""
    if posterior.was_corrected:
        return "the observed rates do not have the model's shape"
    rows = posterior.history
    lows, highs = joint_ends(rows, rows.buyers)
    varies = (lows > highs) | ((lows == highs) & (rows.take(rows.is_answer).bids_each > 0))
    if varies.mean() < _FEW_VARY:
        return "each buyer's answers fit one fixed value, which may lie anywhere between them"
    return None


def report_on(
    planner: LotPlanner, solved: Solved, lot: Lots | None, held_out: HeldOut, doubt: str | None
) -> AnswerReport | None:
    """The report on a plan for one lot or for any; `None` for a model of only bids."""
    model, task = planner.model, planner.model.task
    if model.posterior is None:
        return None
    rows = model.records.rows
    low, high = _revenue_range(model, model.posterior, solved.plan, lot)
    may_not = task.units == task.max_per_buyer == 1 and not (task.order or task.waves)
    return AnswerReport(
        (0.0 if doubt else low, high),
        *held_out[:-1],
        gain=rows.trade.words.gain,
        by_lot=_mean_by_lot(planner) if model.lot_demand else None,
        earned=earned_by_log(rows, task.units),
        expected=None if lot is not None and model.lot_demand else solved.solution.revenue,
        doubt=doubt,
        caveat=_caveat(model.posterior),
        asks_again=bool(may_not and len(first_answers(rows)) < rows.of_kind(ANSWER).sum()),
    )
