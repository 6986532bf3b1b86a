"""`learn`: from past bids or answers to a plan and an estimate of what it earns, in one call."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from typing import Any

from spm_fast import checks
from spm_fast.errors import warn_of_data
from spm_fast.evaluate.exact import evaluate_list, expected_revenue
from spm_fast.learning.fitting.answers.prices import tried_range
from spm_fast.learning.fitting.findings import Findings
from spm_fast.learning.fitting.fit import fit
from spm_fast.learning.fitting.model import FittedModel
from spm_fast.learning.fitting.newcomers import with_newcomers
from spm_fast.learning.pickles import restore_fields
from spm_fast.learning.records import Records, checked_history
from spm_fast.learning.task import Task
from spm_fast.learning.validation.answers import AnswerReport, report_on
from spm_fast.learning.validation.backtest import running_backtest, testable_bids, why_no_backtest
from spm_fast.learning.validation.result import Backtest
from spm_fast.model.any_market import AnyMarket
from spm_fast.model.history import History
from spm_fast.model.market import Market
from spm_fast.model.mechanisms import PriceList
from spm_fast.model.mixed import MixedMarket
from spm_fast.model.solution import Solution
from spm_fast.model.terms import Terms
from spm_fast.reading.histories import read_history
from spm_fast.reading.sources.formats import Table
from spm_fast.solvers.adaptive.stages import quick_table
from spm_fast.solvers.search import clock_for
from spm_fast.solvers.solve import solve, solve_table

EPS, TIME_LIMIT = 0.005, 5
"""A fit is off by some percent, so a finer proof about it would only take time."""

_FORWARD_ROUNDS = 12
"""With fewer rounds, the later half is too short to judge by, and each is held out in turn."""

_MATERIAL_GAIN = 0.02
_MOST_TRIAL_CELLS = 20_000_000
"""`learn` tries what adapting would add only if states × prices × units is at most this."""

_CAVEAT = "The {}, bound and gap are proven for the fitted market only, not the real one."


@dataclass(frozen=True, slots=True)
class Learned:
    """What `learn` returns. Its print is that of `spm-fast learn`.

    Attributes
    ----------
    solution : Solution
        The plan. Its revenue and bound are proven for `market` only.
    market : Market or MixedMarket
        The fitted market.
    findings : Findings
    backtest : Backtest or None
        The estimate for unseen bids, if it was asked for and something could be held out.
    history : History
        What was read.
    adapting_adds : float
        For a price list, about what share more a price table would earn, by the fitted model.
    answers : AnswerReport or None
        Where the history is not all bids, how far to believe what was learned from the others.
    model : FittedModel
        What was fitted. It has each buyer's typical value, spread and presence.

    Examples
    --------
    >>> spm.learn(spm.History.from_array([[5, 7]] * 4), units=1).backtest.revenue
    7.0
    """

    solution: Solution
    market: Market | MixedMarket
    findings: Findings
    backtest: Backtest | None
    history: History
    adapting_adds: float = 0.0
    answers: AnswerReport | None = None
    model: FittedModel = field(default=None, repr=False, compare=False)  # type: ignore[assignment]

    __setstate__ = restore_fields

    def to_dict(self) -> dict[str, Any]:
        """The plan in its saved form, with the keys `fit`, `backtest` and `answers`.

        Returns
        -------
        dict

        Examples
        --------
        >>> spm.learn(spm.History.from_array([[5]] * 4), units=1).to_dict()["fit"]["rounds"]
        4
        """
        parts = {"fit": self.findings, "backtest": self.backtest, "answers": self.answers}
        return self.solution.to_dict() | {
            key: each and each.to_dict() for key, each in parts.items()
        }

    def remarks(self) -> str:
        """The part of the print that follows the plan."""
        parts = [
            _CAVEAT.format(self.solution.trade.words.gain),
            f"Read {self.history.summary()}.\nThe fit found: {self.findings}.",
            self.backtest,
            self.answers,
        ]
        if self.adapting_adds >= _MATERIAL_GAIN:
            parts.append(
                f"By the model, prices that adapt to the units left would add about "
                f"{self.adapting_adds:.0%}; try adaptive=True (--adaptive)."
            )
        return "\n\n".join(str(part) for part in parts if part is not None)

    def __str__(self) -> str:
        return f"{self.solution}\n{self.remarks()}"


def _what_adapting_adds(market: AnyMarket, solution: Solution, task: Task) -> float:
    """The share that a table adds. Past rounds are left out, as a table would fit their noise."""
    states, units = market.states, market.sellable_units
    if task.adaptive or units == 1 or states.accept_probs.size * units > _MOST_TRIAL_CELLS:
        return 0.0
    smooth = MixedMarket.from_states(
        offsets=states.offsets,
        values=states.values,
        accept_probs=states.accept_probs,
        weights=states.weights / states.weights.sum(),
        rounds=None,
        names=market.buyer_names,
        units=market.units,
        terms=market.terms,
        trade=market.trade,
    )
    listed = expected_revenue(smooth, solution.mechanism)
    table = quick_table(smooth, task.max_offers, task.seed, start=solution.mechanism)
    return expected_revenue(smooth, table) / listed - 1 if listed > 0 else 0.0


def _solved(market: AnyMarket, task: Task, eps: float, time_limit: float | None) -> Solution:
    cap, seed, progress = task.max_offers, task.seed, task.progress
    if task.adaptive and market.sellable_units > 1:  # a tree has no one place for a newcomer
        return solve_table(market, cap, eps, clock_for(time_limit), seed, progress=progress)
    return solve(
        market, max_offers=cap, eps=eps, time_limit=time_limit, seed=seed, progress=progress
    )


def _for_everybody(solved: Solution, model: FittedModel, market: AnyMarket) -> Solution:
    """The solution among all the history's buyers, who are `market`'s, and open to newcomers."""
    history = model.records.history
    mechanism, newcomers = with_newcomers(solved.mechanism, model.records, model.task)
    return replace(
        solved,
        mechanism=mechanism,
        newcomers=newcomers,
        buyer_names=market.buyer_names,
        terms=market.terms,
        tried=None if history.only_bids else tried_range(history.highest()),
        chances=evaluate_list(market, mechanism)[1] if isinstance(mechanism, PriceList) else None,
    )


def learn(
    source: History | Table,
    units: int,
    *,
    adaptive: bool = False,
    terms: Terms | None = None,
    max_offers: int | None = None,
    backtest: bool = True,
    folds: int = 4,
    eps: float = EPS,
    time_limit: float | None = TIME_LIMIT,
    seed: int = 0,
    progress: bool = False,
    on_plan: Callable[[Solution], object] | None = None,
) -> Learned:
    """Fit a market to past bids or answers, solve it, and estimate what the plan will earn.

    Parameters
    ----------
    source : History, path or frame, or a list of tables
        For a table that needs options, pass what `read_history` makes of it.
    units : int
        The units for sale in one round.
    adaptive : bool
        Learn a price table, whose prices depend on the units left, in place of a price list.
    terms : Terms, optional
        By default the history's. They bind the plan and the backtest alike.
    max_offers : int, optional
        No plan makes more offers.
    seed : int
        For the fit, the search and the backtest.
    backtest : bool
        Whether to run `backtest`. From a dozen rounds up it is a walk-forward one. It uses the
        rounds of bids; where there are answers, held-out ones are predicted as well.
    folds : int
        How many parts of the history are held out in turn.
    eps, time_limit
        As in `solve`, for the proof on the fitted market. `EPS` is 0.005, and `TIME_LIMIT` 5 s.
    progress : bool
        Show progress on standard error.
    on_plan : function, optional
        It is called with the solution as soon as that is known, before the backtest ends.

    Returns
    -------
    Learned

    Raises
    ------
    InputError
        If the table cannot be read as a history, or an argument is out of range.

    Examples
    --------
    >>> result = spm.learn(spm.datasets.history(), units=3, eps=0.05, backtest=False)
    >>> result.solution.sale(buyers=["elm"]).buyer_name
    'elm'
    """
    task = Task.checked(units, max_offers, seed, adaptive, progress)
    folds = checks.whole_number(folds, "folds", minimum=2)
    checks.tolerance(eps)
    checks.seconds_allowed(time_limit)
    history = source if isinstance(source, History) else read_history(source)
    history = checked_history(history, terms)
    bids, finish_backtest = testable_bids(history), None
    obstacle = why_no_backtest(bids)
    if backtest and obstacle and history.only_bids:
        warn_of_data(f"{obstacle}, so the plan is untested and may earn much less than it says")
    with ExitStack() as stack:
        if backtest and not obstacle:
            forward = bids.round_count >= _FORWARD_ROUNDS
            running = running_backtest(history, task, folds, forward=forward)
            finish_backtest = stack.enter_context(running)
        model = fit(Records.of(history), task)
        planned, market = model.planning_market(), model.market()
        solved = _solved(planned, task, eps, time_limit)
        solution = _for_everybody(solved, model, market)
        if on_plan is not None:
            on_plan(solution)
        adapting_adds = _what_adapting_adds(planned, solved, task)
        answers = report_on(model, solved.mechanism, folds if backtest else 0)
        tested = finish_backtest() if finish_backtest else None
    return Learned(solution, market, model.findings, tested, history, adapting_adds, answers, model)
