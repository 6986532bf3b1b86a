"""The sale that is being planned, and what a plan earns in it on some bids."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from spm_fast import checks
from spm_fast.arrays import Floats, Ints
from spm_fast.demand.curves import from_bids
from spm_fast.evaluate.exact import expected_revenue
from spm_fast.evaluate.rounds import sales_in_rounds
from spm_fast.learning.sample import Sample, require_history
from spm_fast.model.any_market import Names
from spm_fast.model.history import History
from spm_fast.model.market import Market
from spm_fast.model.mechanisms import Mechanism, PriceList
from spm_fast.model.mixed import MixedMarket, Rounds
from spm_fast.model.terms import Terms, checked_terms
from spm_fast.solvers.lists.stages import close_list_gap, list_by, quick_list

SOLVE_EPS = 1e-3
THOROUGH_POINTS = 50_000
"""A market with more prices gets a quick plan, as a thorough one has no time limit."""


@dataclass(frozen=True)
class Setting:
    """Everything about a sale but the buyers' values."""

    names: Names
    units: int
    terms: Terms | None = None
    max_offers: int | None = None
    seed: int = 0

    @classmethod
    def checked(
        cls, history: History, units: object, terms: object, max_offers: object, seed: object
    ) -> Self:
        """From a user's arguments. With no terms, the history's own hold."""
        require_history(history)
        return cls(
            history.buyer_names,
            checks.whole_number(units, "units"),
            checked_terms(history.terms if terms is None else terms, history.buyer_names),
            None if max_offers is None else checks.whole_number(max_offers, "max_offers"),
            checks.whole_number(seed, "seed", minimum=0),
        )

    def among(self, buyers: Ints) -> Self:
        """The same sale to these buyers, who are numbered by their places in `buyers`."""
        terms = self.terms
        if terms is not None:
            terms = replace(
                terms,
                unit_cost=terms.by_position("unit_cost", self.names)[buyers].tolist(),
                payout=terms.by_position("payout", self.names)[buyers].tolist(),
            )
        return replace(self, names=tuple(self.names[each] for each in buyers), terms=terms)

    def quick_plan(self, market: Market | MixedMarket) -> PriceList:
        """A good list, with no proof. The clock has no say in it."""
        return quick_list(market, max_offers=self.max_offers, seed=self.seed)

    def thorough_plan(self, market: Market) -> PriceList:
        """The list that `solve` has when it turns to branching, which only a clock would end."""
        if len(market.curves.values) > THOROUGH_POINTS:
            return self.quick_plan(market)
        return list_by(close_list_gap, market, self.max_offers, self.seed, eps=SOLVE_EPS)

    def as_given(self, sample: Sample) -> Market:
        """The market in which each bid is an independent draw of its buyer's value."""
        curves = from_bids(sample.buyers, sample.buyer_count, sample.values, sample.counts)
        return Market._trusted(curves, self.names, self.units, self.terms)

    def as_happened(self, sample: Sample) -> Market | MixedMarket:
        """The sample's rounds, each as likely; or, where it has none, its bids as given."""
        given = self.as_given(sample)
        if sample.rounds is None:
            return given
        offsets, values, _ = given.curves
        no_states = np.empty((0, len(values))), np.empty(0)
        return MixedMarket.from_states(
            offsets, values, *no_states, rounds_of(sample), self.names, self.units, self.terms
        )


def rounds_of(sample: Sample) -> Rounds:
    """The rounds of a sample that has some, each as likely."""
    assert sample.rounds is not None
    count = sample.round_count
    starts = sample.rounds.searchsorted(np.arange(count + 1))
    return Rounds(starts, sample.buyers, sample.values, np.full(count, 1 / count))


def earnings(happened: Market | MixedMarket, plan: Mechanism) -> Floats:
    """What the plan earns on a market from `as_happened`: in each round, or else on average."""
    if isinstance(happened, Market):
        return np.array([expected_revenue(happened, plan)])
    sales = sales_in_rounds(happened, plan, happened.sellable_units)
    return np.bincount(sales.rounds, sales.earnings, len(happened.weights)).astype(np.float64)


def standard_error(amounts: Floats) -> float:
    """Of the mean of independent amounts; NaN for a single one."""
    return float(amounts.std(ddof=1) / np.sqrt(len(amounts))) if len(amounts) > 1 else np.nan
