"""`replay`: a plan, played on each past round."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from spm_fast import checks
from spm_fast.arrays import Floats, Ints
from spm_fast.display import text
from spm_fast.errors import InputError
from spm_fast.learning.fitting.model import FittedModel
from spm_fast.learning.fitting.newcomers import OpenPlan
from spm_fast.learning.lot_plans import LotPlanner
from spm_fast.learning.validation.scoring import earnings, mean_in_money, past_market
from spm_fast.learning.validation.settling import settled_earnings
from spm_fast.learning.validation.standard_errors import standard_error
from spm_fast.model.any_market import Names
from spm_fast.model.history import History, require_history
from spm_fast.model.matching import Plan, asked_by_name
from spm_fast.model.mechanisms import Mechanism, PriceList, require_mechanism
from spm_fast.model.newcomers import Newcomers
from spm_fast.model.solution import Solution
from spm_fast.model.terms import Terms
from spm_fast.model.trade import SALE, Trade

_NAMES_SHOWN = 5


@dataclass(frozen=True, slots=True)
class Replay:
    """What a plan would have earned in each round of a history. `replay` makes one.

    Attributes
    ----------
    revenues : array
        One for each round, in order; net, if the plan has terms. Read-only. An unsettled round's
        is NaN.
    mean, stderr : float
        The mean of the others and its standard error, which takes rounds as independent and is NaN
        for one.
    unsettled : tuple of str
        The rounds whose answers do not say whether one of the plan's offers would have been taken.
    missing : tuple of str
        The buyers whom the plan asks and the history lacks. They never buy.
    terms, trade : Terms or None, and Trade
        The plan's. When buying, every revenue is a saving.
    money : float
        `mean` in money, where the other figures are multiples of each round's reference.

    Examples
    --------
    >>> history = spm.History.from_array([[10, 4], [3, 6]])
    >>> print(spm.replay(history, spm.solve(history.as_market(units=1))))
    rounds        2
    mean revenue  7 ± 3 (standard error)
    range         4 to 10
    """

    revenues: Floats = field(repr=False, compare=False)
    mean: float
    stderr: float
    missing: tuple[str, ...] = ()
    terms: Terms | None = None
    money: float | None = None
    trade: Trade = SALE
    unsettled: tuple[str, ...] = ()

    def __str__(self) -> str:
        what = f"mean {self.trade.words.gain}" if self.terms is None else "mean net"
        error = "" if np.isnan(self.stderr) else f" ± {text.rough(self.stderr)} (standard error)"
        settled = self.revenues[~np.isnan(self.revenues)]
        lines = [f"rounds        {len(self.revenues):,}"]
        if len(settled):
            lines.append(f"{what:14}{self.mean:.6g}{error}")
            if self.trade.relative:
                lines.append(f"  in money    {self.money:,.6g}")
            lines.append(f"range         {settled.min():.6g} to {settled.max():.6g}")
        if self.unsettled:
            rounds = text.counted(len(self.unsettled), "round")
            lines.append(f"unsettled     {rounds}: {_some(self.unsettled)}")
            lines.append("              Their answers leave an offer open, so they are left out.")
            if len(settled):
                lines.append("              The others need not be typical.")
        if self.terms is not None:
            lines.append(f"terms         {self.terms}")
        if count := len(self.missing):
            whom = f"{count:,} of the plan's {self.trade.words.party}s"
            lines.append(f"never bid     {whom}: {_some(self.missing)}")
        return "\n".join(lines)


def _some(names: Names) -> str:
    shown = [text.buyer_label(names, at) for at in range(min(len(names), _NAMES_SHOWN))]
    return ", ".join(shown) + ", …" * (len(names) > _NAMES_SHOWN)


@runtime_checkable
class HasModel(Protocol):
    """What `learn` returns."""

    @property
    def model(self) -> FittedModel:
        """The model, which makes a plan for each lot."""

    @property
    def solution(self) -> Solution:
        """The plan that serves every lot if no feature matters."""


class _Playable(NamedTuple):
    """A mechanism, with the buyers that it counts and the sale that it is played in."""

    mechanism: Mechanism
    names: Names
    terms: Terms | None
    units: int
    trade: Trade


def _playable(history: History, plan: Any, units: int | None) -> _Playable:
    """A solution brings its own terms, and a bare mechanism takes the history's."""
    if isinstance(plan, Solution):
        units = checks.whole_number(plan.units if units is None else units, "units")
        plan.trade.require_like(history.trade, "the history")
        present = history.buyer_names if any(plan.buyer_names) else ()
        return _Playable(*plan.lineup(present), units, plan.trade)
    require_mechanism(plan)
    if units is None:
        raise InputError(f"a {type(plan).__name__} does not say how many units; give units=")
    names, terms = plan.buyer_names or history.buyer_names, history.terms
    plan.require_buyers(len(names))
    if plan.buyer_names and terms is not None:  # a table's terms go by name
        places = {name: place for place, name in enumerate(history.buyer_names)}
        terms = terms.among(
            history.buyer_names, np.array([places[n] for n in names if n in places], np.int64)
        )
    return _Playable(plan, names, terms, checks.whole_number(units, "units"), history.trade)


def _places_in_plan(history: History, plan: _Playable) -> tuple[Ints, tuple[str, ...]]:
    """Each of the history's buyers as the plan numbers them, or −1; and who is missing."""
    theirs, ours = history.buyer_names, plan.names
    if not any(theirs) or not any(ours):
        if len(theirs) != len(ours) or plan.mechanism.buyer_names:
            raise InputError(
                f"the plan has {len(ours):,} buyers and the history {len(theirs):,}; buyers with "
                "no names are matched by position, so name them on both sides"
            )
        return np.arange(len(ours)), ()
    asked, known = asked_by_name(plan.mechanism, ours), set(theirs)
    if known.isdisjoint(ours):
        raise InputError(
            f"none of the plan's buyers ({_some(ours)}) is in the history ({_some(theirs)}); "
            "check the buyer column"
        )
    places = np.array([-1 if name is None else asked.get(name, -1) for name in theirs])
    return places, tuple(name for name in asked if name not in known)


def _first_newcomers(bids: History, known: int, limit: int) -> History:
    """Under a cap, only `limit` of a round's newcomers are asked. They are its last rows."""
    rounds, is_new = bids.round_of_row, bids.buyers >= known
    before = is_new.cumsum() - is_new
    return bids.take(~is_new | (before - before[rounds.searchsorted(rounds)] < limit))


def _asking_anybody(solution: Solution, plans: Sequence[OpenPlan]) -> Solution:
    """A stand-in for matching names, which asks everybody whom one of the plans may ask."""
    asked = np.unique(np.concatenate([plan.mechanism.buyers for plan in plans]))
    everybody = PriceList._trusted(asked, np.zeros(len(asked)))
    return replace(solution, mechanism=everybody, newcomers=Newcomers(0, (0.0,)))


def _with_those_who_came(plans: Sequence[OpenPlan], bids: History, known: int) -> list[Mechanism]:
    """Each round's plan, with its offer to that round's newcomers."""
    new = bids.take(bids.buyers >= known)
    came = np.split(new.buyers, new.round_of_row.searchsorted(np.arange(1, len(plans))))
    return [
        plan
        if newcomers is None
        else newcomers.added_to(plan, np.unique(buyers)[: newcomers.limit])
        for (plan, newcomers), buyers in zip(plans, came, strict=True)
    ]


def _revenues(
    history: History, bids: History, plan: Plan, played: _Playable, by_lot: Sequence[OpenPlan]
) -> Floats:
    """What each round earns. `bids` are the history's rows, numbered as in `played`."""
    known = len(plan.buyer_names) if isinstance(plan, Solution) else len(played.names)
    if isinstance(plan, Solution) and plan.newcomers and plan.newcomers.limit is not None:
        bids = _first_newcomers(bids, known, plan.newcomers.limit)
    if history.only_bids and not by_lot:
        return earnings(past_market(bids, played.units), played.mechanism)
    plans = (
        _with_those_who_came(by_lot, bids, known)
        if by_lot
        else [played.mechanism] * history.round_count
    )
    return settled_earnings(bids, history.open_rounds, plans, played.units, known)


def replay(
    history: History,
    plan: Plan | HasModel | None = None,
    *,
    units: int | None = None,
    solution: Solution | None = None,
) -> Replay:
    """Play a plan on each round of a history.

    A buyer accepts any price up to their highest bid in the round, and with no bid accepts none.
    On the rounds that the plan was learned from this flatters it; see `backtest`. Answers settle
    only some offers, and the result names the rounds that they leave open.

    Parameters
    ----------
    history : History
        It needs rounds.
    plan : Solution, PriceList, PriceTable, DecisionTree or Learned
        Buyers are matched by name, or by position if either side has no names. A learned plan has
        an offer for newcomers too. A solution is played on its own terms, and a mechanism on the
        history's. `solution` is another name for it. What `learn` returned plays each round with
        the plan for its lot, so the history needs the same features.
    units : int, optional
        By default the solution's. A mechanism needs it.

    Returns
    -------
    Replay

    Raises
    ------
    InputError
        If the history has no rounds, or the buyers cannot be matched.

    Examples
    --------
    >>> history = spm.History.from_array([[9, 7], [9, 4], [9, np.nan]], names=["Ana", "Bo"])
    >>> spm.replay(history, spm.PriceList(["Bo"], [5]), units=1).revenues
    array([5., 0., 0.])
    """
    if not isinstance(history, History) or not history.has_rounds:
        require_history(history)
        raise InputError(
            "replay needs rounds, and this history has none; name the column that says which bids "
            "met in one sale as the round, or use expected_revenue on history.as_market(units)"
        )
    if history.round_count == 0:
        raise InputError("the history holds no round; one is needed")
    given: Any = solution if plan is None else plan
    by_lot = []
    if isinstance(given, HasModel):
        model, given = given.model, given.solution
        if model.lot_demand is not None:
            given.trade.require_like(history.trade, "the history")
            lots = history.changed(reference_header=model.records.history.reference_header).lots
            by_lot = LotPlanner(model).open_plans(lots)
            given = _asking_anybody(given, by_lot)
    played = _playable(history, given, units)
    played.mechanism.require_units(played.units)
    places, missing = _places_in_plan(history, played)
    bids = history.changed(
        buyers=places[history.buyers],
        buyer_names=played.names,
        terms=played.terms,
        trade=played.trade,
    )
    revenues = _revenues(history, bids.take(bids.buyers >= 0).highest(), given, played, by_lot)
    settled = ~np.isnan(revenues)
    money: float | None = np.nan
    if settled.any():
        money = mean_in_money(revenues, history.references, relative=history.trade.relative)
    return Replay(
        revenues=checks.frozen(revenues),
        mean=float(revenues[settled].mean()) if settled.any() else np.nan,
        stderr=standard_error(revenues[settled]),
        missing=missing,
        terms=played.terms,
        money=money,
        trade=played.trade,
        unsettled=tuple(history.round_names[at] for at in np.flatnonzero(~settled)),
    )
