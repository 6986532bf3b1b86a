"""`backtest`: what a learned plan earns on bids that it has not seen."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from spm_fast import checks, limits
from spm_fast.arrays import Array, Floats, Ints
from spm_fast.errors import InputError
from spm_fast.learning.fitting.bids.trend import restated
from spm_fast.learning.fitting.fit import fit
from spm_fast.learning.fitting.newcomers import newcomers_among, spare_offers, with_newcomers
from spm_fast.learning.fitting.selling import Conversion
from spm_fast.learning.lot_plans import LotPlanner
from spm_fast.learning.records import Records, checked_history
from spm_fast.learning.rules import under_rules
from spm_fast.learning.task import Task
from spm_fast.learning.validation.result import LADDER, ONE_PRICE, Backtest
from spm_fast.learning.validation.rivals import LOT_RIVALS, RIVALS, Planner, bids_as_given
from spm_fast.learning.validation.scoring import (
    earnings,
    earnings_by_lot,
    limit,
    mean_in_money,
    past_market,
)
from spm_fast.learning.validation.splits import Split, most_rows_of_a_buyer, split_for
from spm_fast.learning.validation.standard_errors import (
    autocorrelation,
    serial_error,
    standard_error,
)
from spm_fast.model.any_market import AnyMarket
from spm_fast.model.history import History
from spm_fast.model.mechanisms import Mechanism, PriceList
from spm_fast.model.terms import Terms
from spm_fast.runtime.background import started

_FEWEST_FORWARD = 3
_LAST_PLACE = 1 - 1e-9
"""A routing guide asks newcomers at the end of its list."""
_FAR_OUTLOOK = 0.05
"""A market is called moving if the next rounds should differ from the past mean by this share."""


def testable_bids(history: History) -> History:
    """The part of a history that a backtest can score: of bids and answers, the rounds of bids."""
    return history.rounds_of_bids() if history.open_rounds.any() else history


def why_no_backtest(bids: History) -> str | None:
    """Why nothing can be held out of these `testable_bids`, or `None` if something can."""
    if not bids.only_bids:
        return (
            "answers and intervals cannot say what other prices would have earned, so they allow "
            "no backtest of revenue; `learn` reports how well they are predicted"
        )
    if bids.round_count == 1:
        return "a backtest needs at least 2 rounds of bids, one to learn from and one to score on"
    if not bids.has_rounds and most_rows_of_a_buyer(bids) <= 1:
        return "a backtest needs a buyer with at least 2 bids, to learn from and to score on"
    return None


def learned_plan(records: Records, task: Task) -> Mechanism:
    """The fit's quick plan, with its offer to newcomers, numbered as in the history."""
    planner = LotPlanner(fit(records, task))
    return with_newcomers(planner.for_any_lot, planner.model.records, task).mechanism


class Fold(NamedTuple):
    """What each plan earned in each held-out round, or with no rounds in the whole fold."""

    plan: Mechanism
    test: History
    learned: Floats
    without_features: Floats
    rivals: dict[str, Floats]
    as_given: Floats
    limit: Floats
    new_bids: float
    """The number of test bids from buyers who have no training bid."""


def _open_to(
    plan: Mechanism, newcomers: Ints, share: float, past: AnyMarket, task: Task
) -> Mechanism:
    """A rival's plan with offers to newcomers, like those at this `share` of the way through it.

    In a list of one price, those who net more still go first.
    """
    if len(newcomers) == 0 or spare_offers(plan, task) == 0:
        return plan
    if len(made := plan.offered_rows) == 0:
        return plan
    place, prices = plan.offer_like(int(made[int(share * len(made))]))
    newcomers = past.open_to(newcomers, prices)[: spare_offers(plan, task)]
    plan = plan.with_offer(place, prices, newcomers)
    if isinstance(plan, PriceList) and np.ptp(plan.prices) == 0 and not task.firm_waves:
        order = np.argsort(-past.earnings(plan.buyers, plan.prices), kind="stable")
        return PriceList._trusted(plan.buyers[order], plan.prices[order])
    return plan


def _score_fold(task: Task, train: History, held: History) -> Fold:
    """Plan on the training rows, and score on those that were held out.

    No plan is made with a later name. The test rounds' newcomers are added to each plan afterwards.
    """
    records, test = Records.of(train).seen, held.highest()
    past = past_market(test, task.units)
    most = limit(past, task)
    rivals = [rival for rival in RIVALS if rival.suits(task)]
    lot_rivals = LOT_RIVALS if train.features else []
    new_bids = test.bids_each[train.bids_each == 0].sum() if test.has_rounds else 0
    if len(records.rows) == 0:
        names = [rival.name for rival in rivals] + [rival.name for rival in lot_rivals]
        nothing = dict.fromkeys(names, 0 * most)
        return Fold(PriceList([], []), test, 0 * most, 0 * most, nothing, 0 * most, most, new_bids)
    came = np.flatnonzero(test.bids_each)
    newcomers = newcomers_among(records, came)

    def earned_by(planner: Planner, asked: Ints = newcomers) -> Floats:
        plans = [plan.with_buyers(records.order[plan.buyers]) for plan in planner(records, task)]
        shares = (np.arange(len(plans)) + 0.5) / len(plans)
        opened = (
            _open_to(plan, asked, x, past, task) for plan, x in zip(plans, shares, strict=True)
        )
        return np.asarray(np.mean([earnings(past, plan) for plan in opened], axis=0))

    planner = LotPlanner(fit(records, task))
    plan = with_newcomers(planner.for_any_lot, records, task, came).mechanism
    learned = without_features = earnings(past, plan)
    if planner.model.lot_demand is not None:
        plans = [each.mechanism for each in planner.open_plans(test.lots, came)]
        learned = earnings_by_lot(test, plans, task.units)
    earned = {rival.name: earned_by(rival.plan) for rival in rivals}
    for name, make_plans in lot_rivals:
        lists = (
            each.with_buyers(records.order[each.buyers])
            for each in make_plans(records, task, test.lots)
        )
        plans = [_open_to(each, newcomers, _LAST_PLACE, past, task) for each in lists]
        earned[name] = earnings_by_lot(test, plans, task.units)
    as_given = earned_by(bids_as_given, newcomers[:0])
    return Fold(plan, test, learned, without_features, earned, as_given, most, new_bids)


@contextmanager
def running_backtest(
    history: History, task: Task, folds: int, *, forward: bool
) -> Iterator[Callable[[], Backtest]]:
    """Start a backtest on the spare threads, and give the call that finishes it."""
    bids = testable_bids(history)
    if not bids.has_rounds:  # The random shares must not depend on the order of the buyers.
        order = bids.canonical_order()
    elif history.only_bids:
        order = np.arange(bids.buyer_count)
    else:  # A name that is only in the log was not known in the rounds of bids.
        order = np.flatnonzero(bids.bids_each)
    tested, split = bids.among(order), split_for(bids, forward=forward)
    parts = min(folds, bids.round_count or most_rows_of_a_buyer(bids))
    limits.require_at_most(parts, limits.MAX_FOLDS, "folds", "each needs a fit, and 4 to 10 do")
    quiet = replace(task, progress=False)
    if not split.forward:  # A fold in the middle of a history is a typical round, not the next.
        quiet = replace(quiet, parameters=replace(task.parameters, fewest_moving_rounds=math.inf))
    jobs = [partial(_score_fold, quiet, *cut) for cut in split.cut(tested, folds, task.seed)]
    with started(jobs) as scoring:

        def finish() -> Backtest:
            scored = list(task.with_progress(scoring, "backtest", len(jobs)))
            result = _summary(tested, task, split, scored)
            plans = tuple(fold.plan.renumbered(order) for fold in scored)
            return replace(result, plans=plans, terms=history.terms)

        yield finish


def _error(amounts: Floats, scored: Sequence[Fold], correlation: float) -> float:
    """The larger of the errors between rounds, taken as a series, and between folds."""
    ends = np.cumsum([len(fold.learned) for fold in scored])
    fold_means = np.array([each.mean() for each in np.split(amounts, ends[:-1])])
    return max(serial_error(amounts, correlation), standard_error(fold_means))


def _is_moving(bids: History, task: Task) -> bool:
    rows = Records.of(bids).rows
    conversion = Conversion(rows)
    _, movement = restated(conversion.as_sale(rows), conversion, task.parameters)
    return abs(movement.outlook) >= _FAR_OUTLOOK


def _joined(parts: Sequence[Array]) -> Array:
    return checks.frozen(np.concatenate(parts))


def _of_test_rounds(parts: Sequence[Array | None]) -> Array | None:
    known = [part for part in parts if part is not None]
    return _joined(known) if known else None


def _summary(bids: History, task: Task, split: Split, scored: Sequence[Fold]) -> Backtest:
    ours = _joined([fold.learned for fold in scored])
    rivals = {name: _joined([fold.rivals[name] for fold in scored]) for name in scored[0].rivals}
    as_given = _joined([fold.as_given for fold in scored])
    one_plan = _joined([fold.without_features for fold in scored])
    gains = ours - max(rivals.values(), key=np.mean)
    # The limit follows the market in all rounds, without the noise of a plan's hits and misses.
    of_market = autocorrelation(limit(past_market(bids.highest(), task.units), task))
    of_ours, of_gains = (autocorrelation(each) * bids.has_rounds for each in (ours, gains))
    tests = [fold.test for fold in scored]
    references = _of_test_rounds([test.references for test in tests])
    return Backtest(
        revenue=float(ours.mean()),
        stderr=_error(ours, scored, max(of_market, of_ours)),
        single_price=float(rivals[ONE_PRICE].mean()),
        ladder=float(rivals[LADDER].mean()),
        as_given=float(as_given.mean()),
        limit=float(_joined([fold.limit for fold in scored]).mean()),
        gain=float(gains.mean()),
        gain_stderr=_error(gains, scored, of_gains),
        newcomers=float(sum(fold.new_bids for fold in scored) / max(sum(map(len, tests)), 1)),
        folds=len(scored),
        by_round=bids.has_rounds,
        forward=split.forward,
        moving=_is_moving(bids, task),
        terms=bids.terms,
        trade=bids.trade,
        money=mean_in_money(ours, references, relative=bids.trade.relative),
        revenues=ours,
        single_price_revenues=rivals[ONE_PRICE],
        ladder_revenues=rivals[LADDER],
        as_given_revenues=as_given,
        fold_of=_joined([np.full(len(fold.learned), at) for at, fold in enumerate(scored)]),
        round_names=tuple(name for test in tests for name in test.round_names),
        dates=_of_test_rounds([test.dates for test in tests]),
        plans=(),
        rival_revenues=rivals,
        training=split.training,
        without_features=float(one_plan.mean()) if bids.features else None,
    )


def backtest(
    history: History,
    units: int,
    *,
    folds: int = 4,
    forward: bool = False,
    adaptive: bool = False,
    terms: Terms | None = None,
    max_offers: int | None = None,
    seed: int = 0,
    progress: bool = False,
    waves: int | None = None,
    first_come: bool = False,
    tried_only: bool = False,
    order: Sequence[str] | None = None,
    max_per_buyer: int | None = None,
) -> Backtest:
    """Estimate what a plan learned from a history earns on bids that it has not seen.

    For each fold in turn, it fits and solves without the fold, and scores the plan on it.

    Parameters
    ----------
    history : History
        With rounds, a fold is a run of consecutive ones. With none, it is a random share of each
        buyer's bids, and buyers are scored as independent. Of bids and answers together, only the
        rounds of bids are used.
    units : int
        The units for sale in one round.
    folds : int, default 4
        At least 2. With fewer rounds than this, each round is a fold.
    forward : bool, default False
        Score only the later half of the rounds, each fold by a plan from earlier rounds alone, as
        a seller would have had to. Otherwise each plan is for a typical round.
    adaptive : bool, default False
        Judge price tables, whose prices depend on the units left, in place of lists.
    terms : Terms, optional
        The seller's terms; by default `history.terms`. All figures are then net.
    max_offers : int, optional
        No plan makes more offers.
    seed : int, default 0
        For the fit, the search, and the shares of bids.
    progress : bool, default False
        Show a bar on standard error.
    waves, first_come
        As in `solve`: send the offers in at most this many groups, and make them firm. The rivals
        get the same waves and rule.
    tried_only, order, max_per_buyer
        As in `learn`. They bind the rivals too.

    Returns
    -------
    Backtest

    Raises
    ------
    InputError
        If there is only one round, or no rounds and no buyer with two bids, or `forward` has no
        rounds to go by, or the history has no bids to score on, or an argument is out of range.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> bids = rng.lognormal(0, 0.5, (40, 1)) * rng.uniform(80, 120, (40, 12))
    >>> result = spm.backtest(spm.History.from_array(bids), units=2)
    >>> result.revenue > result.single_price and result.revenue > result.as_given
    True
    """
    history = checked_history(history, terms)
    task = Task.checked(units, max_offers, seed, adaptive, progress, waves, first_come)
    rules = {"tried_only": tried_only, "order": order, "max_per_buyer": max_per_buyer}
    history, task = under_rules(history, task, **rules)
    folds = checks.whole_number(folds, "folds", minimum=2)
    bids = testable_bids(history)
    if reason := why_no_backtest(bids):
        raise InputError(reason)
    if forward and bids.round_count < _FEWEST_FORWARD:
        raise InputError(
            f"a forward backtest needs at least {_FEWEST_FORWARD} rounds, and this history has "
            f"{bids.round_count}; leave out forward"
        )
    with running_backtest(history, task, folds, forward=forward) as finish:
        return finish()
