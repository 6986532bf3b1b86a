"""What a mechanism sells in each of a mixed market's past rounds."""

from typing import NamedTuple

import numpy as np

from spm_fast.arrays import Floats, Ints
from spm_fast.evaluate.kinds import evaluator_for
from spm_fast.model.any_market import AnyMarket
from spm_fast.model.mechanisms import Mechanism, PriceList


class Sales(NamedTuple):
    """For each sale: its round and that round's weight, its offer, and the units left before."""

    rounds: Ints
    weights: Floats
    steps: Ints
    units_left: Ints
    earnings: Floats

    @property
    def revenue(self) -> float:
        """The rounds' part of the expected revenue."""
        return float((self.weights * self.earnings).sum()) if len(self.rounds) else 0.0


_NO_SALES = Sales(*(np.empty(0, kind) for kind in (int, float, int, int, float)))


def sales_in_rounds(market: AnyMarket, mechanism: Mechanism, units: int) -> Sales:
    """Play a mechanism, which must fit the market, with `units` units in each round."""
    states = market.states
    if not len(states.round_weights):
        return _NO_SALES
    steps, units_left = np.full((2, len(states.bid_rounds)), -1)
    buyers, table = mechanism.buyers, mechanism.price_rows
    evaluator_for(mechanism).play(
        mechanism, units, states, market.trade.signed(table), steps, units_left
    )
    sold = (steps >= 0).nonzero()[0]
    rounds, steps, units_left = states.bid_rounds[sold], steps[sold], units_left[sold]
    paid = table[steps, np.minimum(units_left, table.shape[1]) - 1]
    earnings = market.earnings(buyers[steps], paid)
    return Sales(rounds, states.round_weights[rounds], steps, units_left, earnings)


def chances_in_rounds(market: AnyMarket, price_list: PriceList, units: int) -> Floats:
    """The rounds' part of P(each offer is reached), and of P(it makes a sale)."""
    if (sales := sales_in_rounds(market, price_list, units)) is _NO_SALES:
        return np.zeros((2, len(price_list)))
    offers, last = len(price_list), sales.units_left == 1
    ends = np.full(len(market.states.round_weights), offers)
    ends[sales.rounds[last]] = sales.steps[last]
    reached = np.bincount(ends, market.states.round_weights, offers + 1)[::-1].cumsum()[::-1]
    return np.array([reached[:offers], np.bincount(sales.steps, sales.weights, offers)])


def reach_in_rounds(market: AnyMarket, price_list: PriceList) -> Floats:
    """The rounds' part of P(offer i is reached with over l units left)."""
    if (sales := sales_in_rounds(market, price_list, market.units)) is _NO_SALES:
        return np.zeros((len(price_list), market.units))
    # `ends[i, l]` is the weight of the rounds in which offer i is the last with over l units.
    ends = np.zeros((len(price_list) + 1, market.units))
    np.add.at(ends, (sales.steps, sales.units_left - 1), sales.weights)
    weights = market.states.round_weights
    unsold = market.units - np.bincount(sales.rounds, minlength=len(weights))
    ends[-1] = np.bincount(unsold, weights, market.units + 1)[::-1].cumsum()[::-1][1:]
    return np.ascontiguousarray(ends[::-1].cumsum(axis=0)[::-1][:-1])


def last_sale_prices(market: AnyMarket, price_list: PriceList, units: int) -> Floats:
    """What the sale of the last unit earns in each round, or 0 where a unit stays unsold."""
    prices = np.zeros(len(market.states.round_weights))
    sales = sales_in_rounds(market, price_list, units)
    last = sales.units_left == 1
    prices[sales.rounds[last]] = sales.earnings[last]
    return prices
