"""`backtest`: what a learned plan earns on bids that it has not seen."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from spm_fast import checks
from spm_fast.arrays import Floats, Ints
from spm_fast.display.text import rough
from spm_fast.errors import InputError
from spm_fast.learning.fit import fit
from spm_fast.learning.rivals import best_single_price, bids_as_given
from spm_fast.learning.splits import Splitter, in_turn
from spm_fast.learning.task import Task, as_happened, earnings, standard_error, under_terms
from spm_fast.model.history import History
from spm_fast.model.mechanisms import PriceList
from spm_fast.model.terms import Terms

MANY_NEWCOMERS = 0.05
"""From this share up, the print mentions them."""


@dataclass(frozen=True, slots=True)
class Backtest:
    """What three ways of pricing earned on held-out bids. `backtest` makes one.

    Every figure is an estimate of one sale's revenue, and is net if there are `terms`.

    Attributes
    ----------
    revenue, stderr : float
        Of the learned plans: the mean, and its standard error. That is the larger of the errors
        between rounds and between folds, since neighbouring rounds are often alike.
    single_price : float
        Of the best one price for all.
    as_given : float
        Of `solve` on the bids as given, which is `read_market`'s market.
    revenues, single_price_revenues, as_given_revenues : array
        The same for each round, or with no rounds for each fold. Read-only.
    fold_of : array of int
        The fold of each of those.
    plans : tuple of PriceList
        The learned plan that was scored on each fold. It numbers buyers as the history does.
    newcomers : float
        The share of held-out bids whose buyers were in no other fold, and so got no offer.
    folds : int
    by_round : bool
        Whether the history had rounds.
    terms : Terms or None

    Examples
    --------
    >>> result = spm.backtest(spm.History.from_array(np.full((8, 3), 5.0)), units=2)
    >>> result.revenue, result.stderr, result.fold_of
    (10.0, 0.0, array([0, 0, 1, 1, 2, 2, 3, 3]))
    """

    revenue: float
    stderr: float
    single_price: float
    as_given: float
    newcomers: float
    folds: int
    by_round: bool
    terms: Terms | None
    revenues: Floats = field(repr=False, compare=False)
    single_price_revenues: Floats = field(repr=False, compare=False)
    as_given_revenues: Floats = field(repr=False, compare=False)
    fold_of: Ints = field(repr=False, compare=False)
    plans: tuple[PriceList, ...] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain JSON types.

        Returns
        -------
        dict
            `revenue`, `stderr`, `single_price`, `as_given`, `newcomers`, `folds`, `by_round` and
            `revenues`.

        Examples
        --------
        >>> spm.backtest(spm.History.from_array([[5], [5]]), units=1, folds=2).to_dict()
        {'revenue': 5.0, 'stderr': 0.0, ..., 'revenues': [5.0, 5.0]}
        """
        names = "revenue", "stderr", "single_price", "as_given", "newcomers", "folds", "by_round"
        return {name: getattr(self, name) for name in names} | {"revenues": self.revenues.tolist()}

    def __str__(self) -> str:
        what = "Revenue" if self.terms is None else "Net earnings"
        where = f"{len(self.revenues):,} unseen rounds" if self.by_round else "unseen bids"
        note = f"\n{self.newcomers:.0%} of the bids were from buyers too new to get an offer"
        return (
            f"{what} per sale on {where}, estimated in {self.folds} folds\n"
            f"learned plan       {self.revenue:.6g} ± {rough(self.stderr)} (standard error)\n"
            f"one price for all  {self.single_price:.6g}\n"
            f"bids as given      {self.as_given:.6g}"
        ) + note * (self.newcomers >= MANY_NEWCOMERS)


def why_no_backtest(history: History) -> str | None:
    """Why nothing can be held out of this history, or `None` if something can."""
    if history.round_count == 1:
        return "a backtest needs at least 2 rounds, one to learn from and one to score on"
    if history.rounds is None and history.bids_each.max() <= 1:
        return "a backtest needs a buyer with at least 2 bids, to learn from and to score on"
    return None


Planner = Callable[[History, Task], PriceList]
"""Makes a plan from training bids alone."""


def learned_list(history: History, task: Task) -> PriceList:
    """The fit's plan, from a search whose budget is in steps."""
    return task.quick_plan(fit(history, task).market)


PLANNERS: tuple[Planner, ...] = learned_list, best_single_price, bids_as_given


def _plan(planner: Planner, train: History, task: Task) -> PriceList:
    """The planner's list for the buyers known from `train`, numbered as in the whole history.

    They are planned for in order of name, which no held-out bid can sway. With no rounds a buyer's
    only bid is held out of every fold, and the fit prices them as a typical buyer.
    """
    if len(train) == 0:
        return PriceList([], [])
    known = np.flatnonzero((train.bids_each > 0) | (train.rounds is None))
    known = np.array(sorted(known, key=lambda buyer: train.buyer_names[buyer] or ""), np.int64)
    plan = planner(train.among(known), task)
    return PriceList(known[plan.buyers], plan.prices)


def score_folds(
    splitter: Splitter, planners: Sequence[Planner], history: History, folds: int, task: Task
) -> Iterator[tuple[PriceList, Floats, float]]:
    """For each fold: the first planner's plan, a row of earnings for each, and newcomers' share."""
    bids = len(history.highest())
    for train, held in splitter(history, folds, task.seed):
        plans, test = [_plan(planner, train, task) for planner in planners], held.highest()
        happened = as_happened(test, task.units)
        new_bids = 0 if test.rounds is None else test.bids_each[train.bids_each == 0].sum()
        yield plans[0], np.array([earnings(happened, plan) for plan in plans]), new_bids / bids


def backtest(
    history: History,
    units: int,
    *,
    folds: int = 4,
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
        If there is only one round, or no rounds and no buyer with two bids, or an argument is out
        of range.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> bids = rng.lognormal(0, 0.5, (40, 1)) * rng.uniform(80, 120, (40, 12))
    >>> result = spm.backtest(spm.History.from_array(bids), units=2)
    >>> result.revenue > result.single_price and result.revenue > result.as_given
    True
    """
    from tqdm import tqdm

    history, task = under_terms(history, terms), Task.checked(units, max_offers, seed)
    folds = checks.whole_number(folds, "folds", minimum=2)
    if reason := why_no_backtest(history):
        raise InputError(reason)
    folds = min(folds, math.ceil(history.chances_each.max()))
    scored = score_folds(in_turn, PLANNERS, history, folds, task)
    bar = tqdm(scored, "backtest", folds, unit="fold", disable=not progress)
    plans, scores, newcomers = zip(*bar, strict=True)
    learned_each, single_each, given_each = map(checks.frozen, np.concatenate(scores, axis=1))
    fold_means = np.array([score[0].mean() for score in scores])
    return Backtest(
        revenue=float(learned_each.mean()),
        stderr=max(standard_error(learned_each), standard_error(fold_means)),
        single_price=float(single_each.mean()),
        as_given=float(given_each.mean()),
        newcomers=float(sum(newcomers)),
        folds=folds,
        by_round=history.rounds is not None,
        terms=history.terms,
        revenues=learned_each,
        single_price_revenues=single_each,
        as_given_revenues=given_each,
        fold_of=checks.frozen(np.arange(folds).repeat([len(score[0]) for score in scores])),
        plans=plans,
    )
