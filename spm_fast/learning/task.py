"""The sale that is being planned, and what a plan earns in it on some bids."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Self, TypeVar

import numpy as np

from spm_fast import checks
from spm_fast.arrays import Floats, significant
from spm_fast.evaluate.exact import expected_revenue
from spm_fast.evaluate.rounds import sales_in_rounds
from spm_fast.learning.parameters import Parameters
from spm_fast.model.any_market import AnyMarket
from spm_fast.model.history import History, absurd, require_history
from spm_fast.model.mechanisms import Mechanism
from spm_fast.model.mixed import MixedMarket, Rounds
from spm_fast.solvers.adaptive.stages import quick_table
from spm_fast.solvers.lists.stages import quick_list

T = TypeVar("T")

_POSTED_DIGITS = 5


@dataclass(frozen=True)
class Task:
    """What is asked of the learning layer. The buyers and the terms come with the history."""

    units: int
    max_offers: int | None = None
    seed: int = 0
    adaptive: bool = False
    parameters: Parameters = field(default_factory=Parameters)
    progress: bool = False

    @classmethod
    def checked(
        cls,
        units: object,
        max_offers: object,
        seed: object,
        adaptive: object = False,
        progress: object = False,
    ) -> Self:
        """From a user's arguments."""
        return cls(
            checks.whole_number(units, "units"),
            None if max_offers is None else checks.whole_number(max_offers, "max_offers"),
            checks.whole_number(seed, "seed", minimum=0),
            bool(adaptive),
            progress=bool(progress),
        )

    def shown(self, steps: Iterable[T], what: str, count: int | None = None) -> Iterable[T]:
        """The steps, with a bar on standard error if progress was asked for."""
        if not self.progress:
            return steps
        from tqdm import tqdm

        return tqdm(steps, what, count)

    def quick_plan(self, market: AnyMarket) -> Mechanism:
        """A good list or table, with no proof. The clock has no say in it."""
        if self.adaptive and market.sellable_units > 1:
            return quick_table(market, self.max_offers, self.seed)
        return quick_list(market, max_offers=self.max_offers, seed=self.seed)


def under_terms(history: History, terms: object) -> History:
    """A user's history, checked. With no `terms`, its own hold."""
    require_history(history)
    if terms is None:
        return history
    return history.changed(terms=history.trade.fitting(terms, history.buyer_names))


def plausible(history: History) -> History:
    """Multiples of a reference without the absurd ones, and short enough to be posted."""
    if not history.trade.relative:
        return history
    if history.highs is None:
        direction = 1 if history.trade.buying else -1
        short = {"values": significant(history.values, _POSTED_DIGITS, direction)}
    else:  # prices that a plan posted come back with errors in the last digit
        ends = {"values": history.values, "highs": history.highs}
        short = {name: significant(each, _POSTED_DIGITS) for name, each in ends.items()}
    return history.changed(**short).take(~absurd(history.stated))


def rounds_of(history: History) -> Rounds:
    """The rounds, each as likely, of a history that is sorted as by `highest`."""
    assert history.rounds is not None
    count = history.round_count
    starts = history.rounds.searchsorted(np.arange(count + 1))
    return Rounds(starts, history.buyers, history.signed, np.full(count, 1 / count))


def as_happened(history: History, units: int) -> AnyMarket:
    """The history's rounds, each as likely; or, where it has none, its bids as given."""
    given = history.as_market(units)
    if history.rounds is None:
        return given
    offsets, values, _ = given.curves
    no_states = np.empty((0, len(values))), np.empty(0)
    return MixedMarket.from_states(
        offsets,
        values,
        *no_states,
        rounds_of(history),
        history.buyer_names,
        units,
        history.terms,
        history.trade,
    )


def earnings(happened: AnyMarket, plan: Mechanism) -> Floats:
    """What the plan earns on a market from `as_happened`: in each round, or else on average."""
    if not (rounds := len(happened.states.round_weights)):
        return np.array([expected_revenue(happened, plan)])
    sales = sales_in_rounds(happened, plan, happened.sellable_units)
    return np.bincount(sales.rounds, sales.earnings, rounds).astype(np.float64)


def in_money(history: History, revenues: Floats) -> float | None:
    """The mean of the last rounds' revenues in money; `None` if their references are not known."""
    if history.references is not None:
        return float(np.nanmean(revenues * history.references[-len(revenues) :]))
    return None if history.trade.relative else float(np.nanmean(revenues))
