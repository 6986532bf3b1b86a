"""A price list in the solvers' terms: one point of the market, or none, for each buyer."""

from typing import NamedTuple

import numpy as np

from spm_fast.arrays import Floats, Ints
from spm_fast.evaluate.exact import list_chances, run_offers
from spm_fast.kernels import list_curve, units_left
from spm_fast.model.market import Market
from spm_fast.model.mechanisms import PriceList
from spm_fast.runtime.clock import Clock

_SHORT = 128
"""Up to this many buyers, calls into NumPy cost more than an insertion sort."""


class Listing(NamedTuple):
    """A `choice` of points (−1 for no offer), put in order of falling price and evaluated."""

    choice: Ints
    buyers: Ints
    prices: Floats
    accept_probs: Floats
    trace: Floats
    revenue: float

    def price_list(self) -> PriceList:
        """The mechanism."""
        return PriceList._trusted(self.buyers.view(), self.prices.view())

    def chances(self) -> Floats:
        """P(each offer is reached), and P(it makes a sale)."""
        return list_chances(self.accept_probs, self.trace)

    def curve(self, *, floor: bool) -> Floats:
        """The list's curve, as `kernels.list_curve` describes it.

        A buyer is pivotal when exactly K − 1 others accept. By unimodality that is at least as
        likely as the rarer of K − 1 and K acceptances in all, which `floor` selects. Otherwise the
        chance of K − 1 stands in as an estimate.
        """
        pivotal = self.trace[units_left.ONE_LEFT]
        # Above the first price where a sell-out is possible, H is linear: no need to search there.
        first = max(int((pivotal > 0).argmax()) - 1, 0)
        curve = np.zeros((5, len(self.prices) + 1 - first))
        curve[list_curve.PRICE, :-1] = self.prices[first:]
        curve[list_curve.LEFT] = self.trace[units_left.REACHED, first:]
        if floor:
            pivotal = np.minimum(pivotal, self.trace[units_left.JUST_SOLD_OUT])
        curve[list_curve.PIVOTAL] = pivotal[first:]
        list_curve.fill_integrals(curve)
        return curve


def by_falling_price(market: Market, choice: Ints) -> Ints:
    """The buyers who get an offer, in the best order. Ties go by position."""
    buyers = (choice >= 0).nonzero()[0]
    return buyers[(-market.curves.values[choice[buyers]]).argsort(kind="stable")]


def listing_of(market: Market, choice: Ints, clock: Clock | None = None) -> Listing:
    """Order and evaluate a choice."""
    if len(choice) <= _SHORT:
        _, values, accept_probs = market.curves
        buyers, prices, chances, trace, revenue = units_left.run_short_list(
            values, accept_probs, choice, market.sellable_units
        )
        return Listing(choice, buyers, prices, chances, trace, revenue)
    buyers = by_falling_price(market, choice)
    points = choice[buyers]
    prices, accept_probs = market.curves.values[points], market.curves.accept_probs[points]
    trace = run_offers(accept_probs, market.sellable_units, clock).trace
    revenue = units_left.list_revenue(prices, accept_probs, trace)
    return Listing(choice, buyers, prices, accept_probs, trace, revenue)
