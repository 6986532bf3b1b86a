"""`learn`: from past bids or answers to a plan and an estimate of what it earns, in one call."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any

from spm_fast import checks
from spm_fast.errors import warn_of_data
from spm_fast.evaluate.exact import evaluate_list, expected_revenue
from spm_fast.learning.answers.prices import tried_range
from spm_fast.learning.answers.report import AnswerReport, report_on
from spm_fast.learning.backtest import begun, why_no_backtest
from spm_fast.learning.estimates import Backtest
from spm_fast.learning.findings import Findings
from spm_fast.learning.fit import Fit, fit
from spm_fast.learning.newcomers import opened
from spm_fast.learning.task import Task, under_terms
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
"""Beyond so many states × prices × units, `learn` does not try what adapting would add."""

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
        Where the history is not all bids, what takes the place of the backtest.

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
            self.backtest or self.answers,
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
    """On the model's states alone, since a table would fit the noise in past rounds."""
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


def _for_everybody(solved: Solution, fitted: Fit, market: AnyMarket, task: Task) -> Solution:
    """The solution among all the history's buyers, who are `market`'s, and open to newcomers."""
    mechanism, newcomers = opened(solved.mechanism, fitted, task)
    return replace(
        solved,
        mechanism=mechanism,
        newcomers=newcomers,
        buyer_names=market.buyer_names,
        terms=market.terms,
        tried=None if fitted.posterior is None else tried_range(fitted.history),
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
        Whether to run `backtest`. From a dozen rounds up it goes forward. On answers, it is
        held-out answers that are predicted.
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
    history = under_terms(source if isinstance(source, History) else read_history(source), terms)
    of_answers, estimate = history.highs is not None, None
    if backtest and not of_answers and (reason := why_no_backtest(history)):
        warn_of_data(f"{reason}, so the plan is untested and may earn much less than it says")
        backtest = False
    with ExitStack() as stack:
        if backtest and not of_answers:
            forward = history.round_count >= _FORWARD_ROUNDS
            estimate = stack.enter_context(begun(history, task, folds, forward=forward))
        fitted = fit(history, task)
        solved = _solved(fitted.market, task, eps, time_limit)
        market = fitted.in_history_order()
        solution = _for_everybody(solved, fitted, market, task)
        if on_plan is not None:
            on_plan(solution)
        adds, answers = _what_adapting_adds(fitted.market, solved, task), None
        if fitted.posterior is not None:
            answers = report_on(history, fitted.posterior, solved.mechanism, folds * bool(backtest))
        tested = estimate() if estimate else None
    return Learned(solution, market, fitted.findings, tested, history, adds, answers)
