"""A price list in the solvers' terms: one point of the market, or none, for each buyer."""

from typing import NamedTuple

import numpy as np

from spm_fast.arrays import Floats, Ints
from spm_fast.evaluate.exact import run_offers
from spm_fast.evaluate.rounds import sales_in_rounds
from spm_fast.kernels import units_left
from spm_fast.model.any_market import AnyMarket
from spm_fast.model.mechanisms import PriceList
from spm_fast.runtime.clock import Clock


class Listing(NamedTuple):
    """A `choice` of points (−1 for no offer), put in order of falling price and evaluated.

    `traces` has a trace of `kernels.units_left` for each state with independent buyers.
    """

    choice: Ints
    buyers: Ints
    prices: Floats
    traces: Floats
    revenue: float

    @property
    def reached(self) -> Floats:
        """By state, the chance that a unit is left before each offer, and after the last."""
        return self.traces[:, units_left.REACHED]

    def left_below(self, prices: Floats) -> Floats:
        """By state, the chance that the offers from each of these prices up leave a unit."""
        return self.reached[:, (-self.prices).searchsorted(-prices, side="right")]

    def price_list(self) -> PriceList:
        """The mechanism."""
        return PriceList._trusted(self.buyers.view(), self.prices.view())

    def integrals_at(self, prices: Floats) -> list[Floats]:
        """In a plain market: ∫ P(a unit is left) and ∫ P(just one is), from 0 to each price.

        The first is H, for which one more offer (v, q) adds q·H(v) to the revenue.
        """
        edges = np.concatenate([[0.0], self.prices[::-1], [prices.max(initial=0.0)]])
        edges = np.maximum.accumulate(edges)
        areas = (np.diff(edges) * self.traces[0, :, ::-1]).cumsum(axis=1)
        return [np.interp(prices, edges, np.append(0.0, row)) for row in areas]


def by_falling_price(market: AnyMarket, choice: Ints) -> Ints:
    """The buyers who get an offer, in the best order. Ties go by position."""
    buyers = (choice >= 0).nonzero()[0]
    return buyers[(-market.curves.values[choice[buyers]]).argsort(kind="stable")]


def listing_of(market: AnyMarket, choice: Ints, clock: Clock | None = None) -> Listing:
    """Order and evaluate a choice, in a market with no terms."""
    buyers, states, units = by_falling_price(market, choice), market.states, market.sellable_units
    points = choice[buyers]
    prices, by_state = states.values[points], states.accept_probs.take(points, axis=1)
    traces = np.empty((len(by_state), units_left.TRACE_ROWS, len(points) + 1))
    for state in range(len(by_state)):
        traces[state] = run_offers(by_state[state], units, clock).trace
    sales = states.weights[:, np.newaxis] * by_state * traces[:, units_left.REACHED, :-1]
    revenue = float((sales * prices).sum())  # a BLAS product would round by the number of threads
    if len(states.round_weights):
        price_list = PriceList._trusted(buyers.view(), prices.view())
        revenue += sales_in_rounds(market, price_list, units).revenue
    return Listing(choice, buyers, prices, traces, revenue)
