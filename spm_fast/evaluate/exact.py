"""Exact expected revenue, and the chance of reaching each offer."""

import math
from typing import NamedTuple

import numpy as np

from spm_fast import checks, limits
from spm_fast.arrays import Floats, Ints
from spm_fast.errors import InputError
from spm_fast.evaluate.offers import offer_acceptance, require_fit, units_in_play
from spm_fast.evaluate.rounds import Sales, chances_in_rounds, reach_in_rounds, sales_in_rounds
from spm_fast.kernels import trees, units_left
from spm_fast.kernels.fixed_order import table_worth
from spm_fast.model.any_market import AnyMarket
from spm_fast.model.mechanisms import DecisionTree, Mechanism, PriceList, PriceTable
from spm_fast.model.mixed import MixedMarket
from spm_fast.runtime.clock import Clock, slices


class UnitsLeft(NamedTuple):
    """The units left after a list of offers, and their history; see `kernels.units_left`."""

    left: Floats
    band: Ints
    trace: Floats


def band_width(units: int) -> int:
    """About how many counts of units left have mass worth keeping."""
    return min(units, 20 * math.isqrt(units) + 20)


def run_offers(accept_probs: Floats, units: int, clock: Clock | None = None) -> UnitsLeft:
    """Follow the units left through independent offers with these chances of a sale."""
    left, band, trace = units_left.before_any_offer(len(accept_probs), units)
    for start, stop in slices(len(accept_probs), band_width(units) // 4, clock):
        units_left.advance(accept_probs, start, stop, left, band, trace)
    return UnitsLeft(left, band, trace)


def list_chances(accept_probs: Floats, trace: Floats) -> Floats:
    """Two rows: P(each offer is reached), and P(it makes a sale)."""
    reached = trace[units_left.REACHED, :-1]
    return np.array((reached, reached * accept_probs))


def _list_acceptance(market: AnyMarket, price_list: PriceList) -> Floats:
    """P(each offer is accepted, given that it is made), among independent buyers."""
    accept_probs = offer_acceptance(market, price_list)
    if price_list.is_waterfall(market.units):
        units_left.given_refusals(price_list.buyers, accept_probs)
    return accept_probs


def _earnings(market: AnyMarket, mechanism: Mechanism) -> Floats:
    """What each offer earns if it is accepted. Read-only, like the prices that it stands for."""
    if market.terms is None:
        return mechanism.prices
    return checks.frozen(market.earnings(mechanism.buyers, mechanism.prices))


def _sales(market: MixedMarket, mechanism: Mechanism, units: int | None = None) -> Sales:
    require_fit(market, mechanism)
    if isinstance(mechanism, PriceList):
        mechanism.is_waterfall(market.units)
    return sales_in_rounds(market, mechanism, units or units_in_play(market, mechanism))


def evaluate_list(market: AnyMarket, price_list: PriceList) -> tuple[float, Floats]:
    """A price list's revenue and its `list_chances`."""
    if isinstance(market, MixedMarket):
        sales = _sales(market, price_list)
        revenue, chances = sales.revenue, chances_in_rounds(market, price_list, sales)
        for weight, state in market.independent_states():
            own_revenue, own_chances = evaluate_list(state, price_list)
            revenue, chances = revenue + weight * own_revenue, chances + weight * own_chances
        return revenue, chances
    accept_probs = _list_acceptance(market, price_list)
    trace = run_offers(accept_probs, units_in_play(market, price_list)).trace
    earnings = market.earnings(price_list.buyers, price_list.prices)
    return units_left.list_revenue(earnings, accept_probs, trace), list_chances(accept_probs, trace)


def expected_revenue(market: AnyMarket, mechanism: Mechanism) -> float:
    """A mechanism's exact expected revenue, net of any terms.

    Parameters
    ----------
    market : Market or MixedMarket
    mechanism : PriceList, PriceTable or DecisionTree
        Its prices may be any, even ones that the terms would not let a solver post.

    Returns
    -------
    float

    Raises
    ------
    InputError
        If the mechanism asks a buyer who is not in the market, or repeats one with several units.
    TooLargeError
        If a tree's nodes × units left are over the table limit.

    Examples
    --------
    >>> market = spm.Market([spm.Buyer([4, 10], [0.5, 0.5])] * 2, units=1)
    >>> spm.expected_revenue(market, spm.PriceList(buyers=[0, 1], prices=[10, 4]))
    7.0
    """
    if isinstance(mechanism, PriceList):
        return evaluate_list(market, mechanism)[0]
    if isinstance(market, MixedMarket):
        return _sales(market, mechanism).revenue + sum(
            weight * expected_revenue(state, mechanism)
            for weight, state in market.independent_states()
        )
    accept_probs = offer_acceptance(market, mechanism)
    units, earnings = units_in_play(market, mechanism), _earnings(market, mechanism)
    if isinstance(mechanism, PriceTable):
        worth = np.zeros(units + 1)
        for start, stop in reversed(list(slices(len(mechanism), units))):
            table_worth(earnings[start:stop], accept_probs[start:stop], worth)
        return float(worth[units])
    return _tree_revenue(mechanism, earnings, accept_probs, units) if len(mechanism) else 0.0


def _tree_revenue(tree: DecisionTree, earnings: Floats, accept_probs: Floats, units: int) -> float:
    yes, no = tree.if_accepted, tree.if_refused
    fewest, offsets = trees.sales_ranges(yes, no, units)
    limits.require_table_fits(int(offsets[-1]), "evaluating the tree", "use simulate instead")
    return trees.tree_revenue(earnings, accept_probs, yes, no, units, fewest, offsets)


def reach_probabilities(market: AnyMarket, price_list: PriceList) -> Floats:
    """How likely each offer is to be reached with each number of units: the paper's γ.

    Parameters
    ----------
    market : Market or MixedMarket
    price_list : PriceList

    Returns
    -------
    array of shape (offers, units)
        `[i, l]` is P(offer i is reached with at least l + 1 units left).

    Raises
    ------
    InputError
        If the mechanism is not a price list that fits the market.
    TooLargeError
        If the result would be over the table limit.

    Examples
    --------
    >>> market = spm.Market([spm.Buyer([4, 10], [0.5, 0.5])] * 3, units=2)
    >>> spm.reach_probabilities(market, spm.PriceList([0, 1, 2], [10, 10, 4]))
    array([[1.  , 1.  ],
           [1.  , 0.5 ],
           [0.75, 0.25]])
    """
    if not isinstance(price_list, PriceList):
        raise InputError(f"price_list must be a PriceList, not a {type(price_list).__name__}")
    require_fit(market, price_list)
    limits.require_table_fits(
        max(len(price_list), 1) * market.units,
        "offers × units reach probabilities",
        "use solution.chances for the chance of reaching each offer at all",
    )
    if isinstance(market, MixedMarket):
        reach = reach_in_rounds(market, price_list, _sales(market, price_list, market.units))
        for weight, state in market.independent_states():
            reach += weight * reach_probabilities(state, price_list)
        return np.ascontiguousarray(reach)
    reach = np.zeros((len(price_list), market.units))
    units_left.fill_reach(_list_acceptance(market, price_list), market.units, reach)
    return reach
