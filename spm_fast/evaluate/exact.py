"""Exact expected revenue, and the chance of reaching each offer."""

import math
from typing import NamedTuple

import numpy as np

from spm_fast import limits
from spm_fast.arrays import Floats, Ints
from spm_fast.errors import InputError
from spm_fast.evaluate.offers import offer_acceptance, units_in_play
from spm_fast.kernels import stock, trees
from spm_fast.kernels.fixed_order import table_worth
from spm_fast.model.market import Market
from spm_fast.model.mechanisms import DecisionTree, Mechanism, PriceList, PriceTable
from spm_fast.runtime.clock import Clock, slices


class Stock(NamedTuple):
    """The units left after a list of offers, and their history; see `kernels.stock`."""

    left: Floats
    band: Ints
    trace: Floats


def band_width(units: int) -> int:
    """About how many counts of units left have mass worth keeping."""
    return min(units, 20 * math.isqrt(units) + 20)


def run_offers(accept_probs: Floats, units: int, clock: Clock | None = None) -> Stock:
    """Follow the units left through independent offers with these chances of a sale."""
    result = Stock(*stock.fresh_stock(len(accept_probs), units))
    for start, stop in slices(len(accept_probs), band_width(units) // 4, clock):
        stock.advance(accept_probs, start, stop, *result)
    return result


def list_chances(accept_probs: Floats, trace: Floats) -> Floats:
    """Two rows: P(each offer is reached), and P(it makes a sale)."""
    reached = trace[stock.REACHED, :-1]
    return np.array((reached, reached * accept_probs))


def _list_acceptance(market: Market, price_list: PriceList) -> Floats:
    """P(each offer is accepted, given that it is made)."""
    accept_probs = offer_acceptance(market, price_list)
    if price_list.is_waterfall(market.units):
        stock.given_refusals(price_list.buyers, accept_probs)
    return accept_probs


def evaluate_list(market: Market, price_list: PriceList) -> tuple[float, Floats]:
    """A price list's revenue and its `list_chances`."""
    accept_probs = _list_acceptance(market, price_list)
    trace = run_offers(accept_probs, units_in_play(market, price_list)).trace
    revenue = stock.list_revenue(price_list.prices.copy(), accept_probs, trace)
    return revenue, list_chances(accept_probs, trace)


def expected_revenue(market: Market, mechanism: Mechanism) -> float:
    """The mechanism's exact expected revenue on this market."""
    if isinstance(mechanism, PriceList):
        return evaluate_list(market, mechanism)[0]
    accept_probs = offer_acceptance(market, mechanism)
    units = units_in_play(market, mechanism)
    if isinstance(mechanism, PriceTable):
        worth = np.zeros(units + 1)
        for start, stop in reversed(list(slices(len(mechanism), units))):
            table_worth(mechanism.prices[start:stop], accept_probs[start:stop], worth)
        return float(worth[units])
    return _tree_revenue(mechanism, accept_probs, units) if len(mechanism) else 0.0


def _tree_revenue(tree: DecisionTree, accept_probs: Floats, units: int) -> float:
    children = tree.if_accepted, tree.if_refused
    fewest, offsets = trees.sales_ranges(*children, units)
    limits.require_table_fits(int(offsets[-1]), "evaluating the tree", "use simulate instead")
    return trees.tree_revenue(tree.prices, accept_probs, *children, units, fewest, offsets)


def reach_probabilities(market: Market, price_list: PriceList) -> Floats:
    """An `(offers, units)` array: `[i, l]` is P(offer i is reached with over l units left).

    This is the paper's γ.
    """
    if not isinstance(price_list, PriceList):
        raise InputError(f"price_list must be a PriceList, not a {type(price_list).__name__}")
    accept_probs = _list_acceptance(market, price_list)
    limits.require_table_fits(
        max(len(price_list), 1) * market.units,
        "offers × units reach probabilities",
        "use solution.chances for the chance of reaching each offer at all",
    )
    reach = np.zeros((len(price_list), market.units))
    stock.fill_reach(accept_probs, market.units, reach)
    return reach
