"""A price list in the solvers' terms: one point of the market, or none, for each buyer."""

from typing import NamedTuple

import numpy as np

from spm_fast.arrays import Curves, Floats, Ints
from spm_fast.evaluate.exact import run_offers
from spm_fast.evaluate.rounds import sales_in_rounds
from spm_fast.kernels import list_curve, units_left
from spm_fast.model.any_market import AnyMarket
from spm_fast.model.mechanisms import PriceList
from spm_fast.runtime.clock import Clock


class Listing(NamedTuple):
    """A `choice` of points (−1 for no offer), put in order of falling price and evaluated.

    `traces` has a trace of `kernels.units_left` for each state with independent buyers. The
    `accept_probs` are means over all states.
    """

    choice: Ints
    buyers: Ints
    prices: Floats
    accept_probs: Floats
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

    def chances(self) -> Floats:
        """In a plain market: P(each offer is reached), and P(it makes a sale)."""
        reached = self.traces[0, units_left.REACHED, :-1]
        return np.array((reached, reached * self.accept_probs))

    def curve(self, *, floor: bool) -> Floats:
        """In a plain market: the list's curve, as `kernels.list_curve` describes it.

        A buyer is pivotal when exactly K − 1 others accept. By unimodality that is at least as
        likely as the rarer of K − 1 and K acceptances in all, which `floor` selects. Otherwise the
        chance of K − 1 stands in as an estimate.
        """
        (trace,) = self.traces
        pivotal = trace[units_left.ONE_LEFT]
        if floor:
            pivotal = np.minimum(pivotal, trace[units_left.JUST_SOLD_OUT])
        # Few columns matter. H is linear above the first price where a sell-out is possible, and
        # below the price where it is certain; and of equal prices, only the first has any width.
        prices, reached = np.append(self.prices, 0.0), trace[units_left.REACHED]
        first = max(int((trace[units_left.ONE_LEFT] > 0).argmax()) - 1, 0)
        columns = (np.diff(prices[first:], prepend=np.inf) < 0).nonzero()[0] + first
        columns = columns[: np.count_nonzero(reached[columns]) + 1]
        curve = np.zeros((5, len(columns)))
        curve[list_curve.PRICE, :-1] = prices[columns[:-1]]
        curve[list_curve.LEFT], curve[list_curve.PIVOTAL] = reached[columns], pivotal[columns]
        widths = -np.diff(curve[list_curve.PRICE])
        strips = widths * curve[list_curve.LEFT : list_curve.LEFT_BELOW, 1:]
        curve[list_curve.LEFT_BELOW :, :-1] = strips[:, ::-1].cumsum(axis=1)[:, ::-1]
        return curve

    def surpluses(self, curves: Curves, *, floor: bool) -> Floats:
        """In a plain market: what each buyer's best offer clears above the last sale's price."""
        result = np.empty(len(self.choice))
        list_curve.fill_surpluses(curves, self.choice, self.curve(floor=floor), result)
        return result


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
    return Listing(choice, buyers, prices, market.curves.accept_probs[points], traces, revenue)
