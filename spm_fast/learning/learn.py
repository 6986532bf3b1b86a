"""`learn`: from past bids or answers to a plan and an estimate of what it earns, in one call."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from typing import Any

from spm_fast import checks
from spm_fast.errors import InputError, warn_of_data
from spm_fast.evaluate.exact import expected_revenue
from spm_fast.learning.fitting.findings import Findings
from spm_fast.learning.fitting.model import FittedModel
from spm_fast.learning.lot_plans import LotPlanner
from spm_fast.learning.offers import offers_table
from spm_fast.learning.pickles import restore_fields
from spm_fast.learning.records import Records, checked_history
from spm_fast.learning.rules import under_rules
from spm_fast.learning.solving import solve_model
from spm_fast.learning.task import Task
from spm_fast.learning.validation.answers import AnswerReport, report_on
from spm_fast.learning.validation.backtest import running_backtest, testable_bids, why_no_backtest
from spm_fast.learning.validation.doubts import checked_fit
from spm_fast.learning.validation.result import Backtest
from spm_fast.learning.validation.scoring import usual_round
from spm_fast.model.history import History
from spm_fast.model.lots import Lots
from spm_fast.model.market import Market
from spm_fast.model.mechanisms import Mechanism
from spm_fast.model.mixed import MixedMarket
from spm_fast.model.solution import Solution
from spm_fast.model.terms import Terms
from spm_fast.reading.features import read_lot, read_lots
from spm_fast.reading.histories import read_history
from spm_fast.reading.options import Reading
from spm_fast.reading.sources.formats import Table
from spm_fast.solvers.adaptive.stages import quick_table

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

        With features, it also has the model's `effects`.

        Returns
        -------
        dict

        Examples
        --------
        >>> spm.learn(spm.History.from_array([[5]] * 4), units=1).to_dict()["fit"]["rounds"]
        4
        """
        parts = {"fit": self.findings, "backtest": self.backtest, "answers": self.answers}
        record = {key: each and each.to_dict() for key, each in parts.items()}
        if self.history.features:
            record["effects"] = self.model.effects()
        return self.solution.to_dict() | record

    def plan_for(self, lot: Mapping[str, Any], buyers: Iterable[str] | None = None) -> Solution:
        """Solve for one coming lot.

        Parameters
        ----------
        lot : dict
            The lot's value under the header of each feature, and of the reference. A category that
            was never seen, or an empty value, counts as typical.
        buyers : list of str, optional
            The names of the only buyers who may be asked, known to the history or not.

        Returns
        -------
        Solution
            Its bound is proven for `model.market(lot)`, among those buyers. It remembers the lot,
            so its `sale()` needs no reference, and the sale's log has the features.

        Raises
        ------
        InputError
            If a header is missing or unknown, or an amount is not a number.

        Examples
        --------
        >>> result = spm.learn(spm.datasets.freight(), units=1, max_offers=5, backtest=False)
        >>> sale = result.plan_for({"lane": "north", "notice": 2, "miles": 420}).sale()
        >>> 600 < sale.offer.price < 1260
        True
        """
        return solve_model(
            LotPlanner(self.model), read_lot(lot, self.history.lots), buyers
        ).solution

    def offers_for(self, table: Table) -> dict[str, list[Any]]:
        """The offers for many coming lots, from quick plans that come with no proof.

        Parameters
        ----------
        table : path or frame
            A row for each lot, with the headers that `plan_for` takes. A column such as `load` or
            `id` names the lots, which are otherwise numbered from 1.

        Returns
        -------
        dict of equally long lists
            A row for each `offer` of each `lot`, in order, with its `buyer` and its `price` in
            money. Adaptive plans also have `units_left`, and waves that and `wave`.

        Raises
        ------
        InputError
            If a header or a reference is missing, or an amount is not a number.

        Examples
        --------
        >>> result = spm.learn(spm.datasets.freight(), units=1, max_offers=2, backtest=False)
        >>> lots = {"lane": ["north", "coast"], "notice": [2, 0], "miles": [420, 90]}
        >>> offers = result.offers_for(lots)
        >>> offers["lot"], offers["offer"]
        (['1', '1', '2', '2'], [1, 2, 1, 2])
        """
        return offers_table(
            LotPlanner(self.model), read_lots(table, self.history.lots, Reading({}))
        )

    def _about_lots(self) -> str | None:
        if not self.history.features:
            return None
        words = self.model.features_in_words()
        if self.model.lot_demand is not None and self.solution.lot is None:
            words += (
                "\nThe plan above is for a lot about which nothing is known. For a particular one, "
                "use plan_for (--lot) or offers_for (--lots)."
            )
        return words

    def remarks(self) -> str:
        """The part of the print that follows the plan."""
        parts = [
            _CAVEAT.format(self.solution.trade.words.gain),
            f"Read {self.history.summary()}.\n{usual_round(self.history, self.solution.units)}"
            f"The fit found: {self.findings}.",
            self._about_lots(),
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


def _what_adapting_adds(model: FittedModel, lot: Lots | None, plan: Mechanism) -> float:
    """The share that a table adds. Past rounds are left out, as a table would fit their noise."""
    task = model.task
    units = min(task.units, model.records.rows.buyer_count)
    if task.adapts or task.waves or units == 1:
        return 0.0
    demand = model.demand_for(lot)
    if demand.accept_probs.size * units > _MOST_TRIAL_CELLS:
        return 0.0
    market = model.market_of(demand)
    states = market.states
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
    listed = expected_revenue(smooth, plan)
    table = quick_table(smooth, task.max_offers, task.seed, start=plan)
    return expected_revenue(smooth, table) / listed - 1 if listed > 0 else 0.0


def learn(
    source: History | Table,
    units: int,
    *,
    adaptive: bool = False,
    terms: Terms | None = None,
    max_offers: int | None = None,
    backtest: bool = True,
    folds: int = 4,
    eps: float = 0.005,
    time_limit: float | None = 5,
    seed: int = 0,
    progress: bool = False,
    on_plan: Callable[[Solution], object] | None = None,
    features: Sequence[str] | Mapping[str, str | None] | None = None,
    lot: Mapping[str, Any] | None = None,
    waves: int | None = None,
    first_come: bool = False,
    tried_only: bool = False,
    order: Sequence[str] | None = None,
    max_per_buyer: int | None = None,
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
        As in `solve`, for the proof on the fitted market.
    progress : bool
        Show progress on standard error.
    on_plan : function, optional
        It is called with the solution as soon as that is known, before the backtest ends.
    features : list of str, or dict, optional
        As in `read_history`, where `source` is a table.
    lot : dict, optional
        The lot that `solution` is for, as in `Learned.plan_for`. By default nothing is known of it.
    waves, first_come
        As in `solve`: send the offers in at most this many groups, and make them firm.
    tried_only : bool
        Offer each buyer only prices that the log shows for them, and newcomers nothing.
    order : list of str, optional
        Ask only these buyers, and in this order, or under a cap the first of them. Only the prices
        are planned, by the units left. A buyer is passed over where no offer is worth making.
    max_per_buyer : int, optional
        With one unit, a buyer who refused may be asked again at a better price for them, up to
        this many times in all. That assumes that nobody waits for the better price.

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
    task = Task.checked(units, max_offers, seed, adaptive, progress, waves, first_come)
    folds = checks.whole_number(folds, "folds", minimum=2)
    checks.seconds_allowed(time_limit)
    task = replace(task, eps=checks.tolerance(eps), time_limit=time_limit)
    if not isinstance(source, History):
        source = read_history(source, features=features)
    elif features is not None:
        raise InputError("this history has been read already; give features= to read_history")
    rules = {"tried_only": tried_only, "order": order, "max_per_buyer": max_per_buyer}
    history, task = under_rules(checked_history(source, terms), task, **rules)
    coming = None if lot is None else read_lot(lot, history.lots)
    bids, finish_backtest = testable_bids(history), None
    obstacle = why_no_backtest(bids)
    if backtest and obstacle and history.only_bids:
        warn_of_data(f"{obstacle}, so the plan is untested and may earn much less than it says")
    with ExitStack() as stack:
        if backtest and not obstacle:
            forward = bids.round_count >= _FORWARD_ROUNDS
            running = running_backtest(history, task, folds, forward=forward)
            finish_backtest = stack.enter_context(running)
        model, held_out, doubt = checked_fit(Records.of(history), task, folds if backtest else 0)
        planner = LotPlanner(model)
        solution, market, plan = solved = solve_model(planner, coming)
        if on_plan is not None:
            on_plan(solution)
        adapting_adds = _what_adapting_adds(model, coming, plan)
        answers = report_on(planner, solved, coming, held_out, doubt)
        tested = finish_backtest() if finish_backtest else None
    return Learned(solution, market, model.findings, tested, history, adapting_adds, answers, model)
