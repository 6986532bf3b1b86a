"""`backtest`: what a learned plan earns on bids that it has not seen."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from spm_fast import checks
from spm_fast.arrays import Floats
from spm_fast.errors import InputError
from spm_fast.learning import splits
from spm_fast.learning.errors import autocorrelation, serial_error, standard_error
from spm_fast.learning.estimates import Backtest
from spm_fast.learning.fit import fit
from spm_fast.learning.newcomers import opened
from spm_fast.learning.rivals import best_single_price, bids_as_given, blind_ladder, limit
from spm_fast.learning.task import Task, as_happened, earnings, in_money, plausible, under_terms
from spm_fast.learning.trend import restated
from spm_fast.model.history import History
from spm_fast.model.mechanisms import Mechanism, PriceList
from spm_fast.model.terms import Terms
from spm_fast.runtime.background import started

Planner = Callable[[History, Task], Sequence[Mechanism]]
"""Makes a plan from training bids alone. A plan with chance in it is several, each as likely."""

_FEWEST_FORWARD = 3
_FAR_OUTLOOK = 0.05
"""A market is called moving if the next rounds should differ from the past mean by this share."""


def why_no_backtest(history: History) -> str | None:
    """Why nothing can be held out of this history, or `None` if something can."""
    if history.highs is not None:
        return (
            "answers and intervals cannot say what other prices would have earned, so they allow "
            "no backtest of revenue; `learn` reports how well they are predicted"
        )
    if history.round_count == 1:
        return "a backtest needs at least 2 rounds, one to learn from and one to score on"
    if history.rounds is None and _most_folds(history) <= 1:
        return "a backtest needs a buyer with at least 2 bids, to learn from and to score on"
    return None


def _most_folds(history: History) -> int:
    bids = history.changed(counts=None) if history.weighted else history
    return math.ceil(float(bids.chances_each.max()))


def learned(history: History, task: Task) -> list[Mechanism]:
    """The fit's plan, from a search whose budget is in steps, with its offer to newcomers."""
    fitted = fit(history, task)
    return [opened(task.quick_plan(fitted.market), fitted, task)[0]]


def _in_any_order(rival: Callable[[History, Task], PriceList | list[PriceList]]) -> Planner:
    """The rival, made blind to the order of the rows and of the buyers."""

    def planner(history: History, task: Task) -> list[Mechanism]:
        history = plausible(history)
        order = history.canonical_order()
        plans = rival(history.among(order), task)
        each = plans if isinstance(plans, list) else [plans]
        return [PriceList._trusted(order[plan.buyers], plan.prices) for plan in each]

    return planner


PLANNERS: tuple[Planner, ...] = (
    learned,
    _in_any_order(best_single_price),
    _in_any_order(blind_ladder),
    _in_any_order(bids_as_given),
)


class Fold(NamedTuple):
    """The first planner's plan; a row of earnings for each planner, and then the limit's."""

    plan: Mechanism
    earned: Floats
    bids: float
    new_bids: float


def score_fold(planners: Sequence[Planner], task: Task, train: History, held: History) -> Fold:
    """Plan without a fold, and score on it."""
    test, nothing = held.highest(), [PriceList([], [])]
    plans = [planner(train, task) if len(train) else nothing for planner in planners]
    happened = as_happened(test, task.units)
    earned = [np.mean([earnings(happened, plan) for plan in each], axis=0) for each in plans]
    new_bids = 0 if test.rounds is None else test.bids_each[train.bids_each == 0].sum()
    return Fold(plans[0][0], np.array([*earned, limit(happened, task)]), len(test), new_bids)


def _error(amounts: Floats, scored: Sequence[Fold], correlation: float) -> float:
    """The larger of the errors between rounds, taken as a series, and between folds."""
    ends = np.cumsum([fold.earned.shape[1] for fold in scored])
    between_folds = standard_error(np.array([each.mean() for each in np.split(amounts, ends[:-1])]))
    return max(serial_error(amounts, correlation), between_folds)


@contextmanager
def begun(
    history: History, task: Task, folds: int, *, forward: bool
) -> Iterator[Callable[[], Backtest]]:
    """Start a backtest on the spare threads, and give the call that finishes it."""
    rounds, quiet = history.round_count, replace(task, progress=False)
    folds = min(folds, rounds - rounds // 2 if forward else _most_folds(history))
    if not forward:  # a fold in the middle of a history is a typical round, and not the next one
        quiet = replace(quiet, parameters=replace(task.parameters, fewest_moving_rounds=math.inf))
    order = np.arange(history.buyer_count) if rounds else history.canonical_order()
    cuts = (splits.forward if forward else splits.in_turn)(history.among(order), folds, task.seed)
    with started([partial(score_fold, PLANNERS, quiet, *cut) for cut in cuts]) as scoring:

        def finish() -> Backtest:
            scored = [
                fold._replace(plan=fold.plan.renumbered(order))
                for fold in task.shown(scoring, "backtest", folds)
            ]
            return _summed_up(history, task, scored, forward=forward)

        yield finish


def _summed_up(history: History, task: Task, scored: Sequence[Fold], *, forward: bool) -> Backtest:
    rounds, folds = history.round_count, len(scored)
    sorted_bids = plausible(history).highest().among(history.canonical_order())
    _, movement = restated(sorted_bids, task.parameters)
    ours, single, ladder, given, most = map(
        checks.frozen, np.concatenate([fold.earned for fold in scored], axis=1)
    )
    gains = ours - max(single, ladder, key=np.mean)
    # The limit follows the market in all rounds, without the noise of a plan's hits and misses.
    market = autocorrelation(limit(as_happened(history.highest(), task.units), task))
    alike = [autocorrelation(each) * bool(rounds) for each in (ours, gains)]
    bids = sum(fold.bids for fold in scored)
    return Backtest(
        revenue=float(ours.mean()),
        stderr=_error(ours, scored, max(market, alike[0])),
        single_price=float(single.mean()),
        ladder=float(ladder.mean()),
        as_given=float(given.mean()),
        limit=float(most.mean()),
        gain=float(gains.mean()),
        gain_stderr=_error(gains, scored, alike[1]),
        newcomers=float(sum(fold.new_bids for fold in scored) / max(bids, 1)),
        folds=folds,
        by_round=bool(rounds),
        forward=forward,
        moving=abs(movement.outlook) >= _FAR_OUTLOOK,
        terms=history.terms,
        trade=history.trade,
        money=in_money(history, ours),
        revenues=ours,
        single_price_revenues=single,
        ladder_revenues=ladder,
        as_given_revenues=given,
        fold_of=checks.frozen(np.arange(folds).repeat([fold.earned.shape[1] for fold in scored])),
        round_names=history.round_names[-len(ours) :],
        dates=None if history.dates is None else history.dates[-len(ours) :],
        plans=tuple(fold.plan for fold in scored),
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
) -> Backtest:
    """Estimate what a plan learned from a history earns on bids that it has not seen.

    For each fold in turn, it fits and solves without the fold, and scores the plan on it.

    Parameters
    ----------
    history : History
        With rounds, a fold is a run of consecutive ones. With none, it is a random share of each
        buyer's bids, and buyers are scored as independent.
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

    Returns
    -------
    Backtest

    Raises
    ------
    InputError
        If there is only one round, or no rounds and no buyer with two bids, or `forward` has no
        rounds to go by, or the history is not all bids, or an argument is out of range.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> bids = rng.lognormal(0, 0.5, (40, 1)) * rng.uniform(80, 120, (40, 12))
    >>> result = spm.backtest(spm.History.from_array(bids), units=2)
    >>> result.revenue > result.single_price and result.revenue > result.as_given
    True
    """
    history = under_terms(history, terms)
    task = Task.checked(units, max_offers, seed, adaptive, progress)
    folds = checks.whole_number(folds, "folds", minimum=2)
    if reason := why_no_backtest(history):
        raise InputError(reason)
    if forward and history.round_count < _FEWEST_FORWARD:
        raise InputError(
            f"a forward backtest needs at least {_FEWEST_FORWARD} rounds, and this history has "
            f"{history.round_count}; leave out forward"
        )
    with begun(history, task, folds, forward=forward) as finish:
        return finish()
