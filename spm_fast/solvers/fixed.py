"""The paper's two easy cases: the prices are given, or the order is."""

import numpy as np
from numpy.typing import ArrayLike

from spm_fast import limits
from spm_fast.arrays import Hulls, Ints
from spm_fast.bounds.catalogue import GIVEN_ORDER, GIVEN_PRICES, Mechanisms
from spm_fast.bounds.lp import hulls_of
from spm_fast.errors import InputError
from spm_fast.evaluate.exact import evaluate_list
from spm_fast.kernels.fixed_order import price_order
from spm_fast.model import checks
from spm_fast.model.any_market import AnyMarket
from spm_fast.model.market import Market, require_market
from spm_fast.model.mechanisms import PriceList, PriceTable, distinct_buyers, prices_or_none
from spm_fast.model.net import Net
from spm_fast.model.solution import Solution
from spm_fast.runtime.clock import Clock, slices
from spm_fast.solvers.search import Search


def best_order(market: Market, prices: ArrayLike) -> Solution:
    """The best order for one given price per buyer, which is by falling earnings.

    Parameters
    ----------
    market : Market
    prices : sequence of numbers
        One for each buyer; infinity is no offer. Under terms, an offer that would lose money is
        left out.

    Returns
    -------
    Solution
        A price list. Its bound covers every order at these prices.

    Raises
    ------
    InputError
        If a price is missing, negative, or not allowed by the terms, or the market is mixed.

    Examples
    --------
    >>> market = spm.Market([spm.Buyer([4, 10], [0.5, 0.5])] * 2, units=1)
    >>> spm.best_order(market, prices=[4, 10]).mechanism.buyers
    array([1, 0])
    """
    require_market(market)
    search, asked = Search[PriceList](market, Mechanisms.GIVEN), prices_or_none(prices, ndim=1)
    if len(asked) != len(market):
        raise InputError(
            f"prices has {len(asked)} entries; give one for each of {len(market)} buyers"
        )
    buyers = (asked < np.inf).nonzero()[0]
    if market.terms is not None:
        allowed = np.ones(len(asked), np.bool_)
        allowed[buyers] = market.terms.allowed_below(asked[buyers]) == asked[buyers]
        rule = f"the terms ({market.terms}) do not allow it"
        checks.require(allowed, asked, checks.at_index("prices", asked), rule)
    earnings = market.earnings(buyers, asked[buyers])
    buyers = buyers[(-earnings).argsort(kind="stable")[: (earnings >= 0).sum()]]
    price_list = PriceList._trusted(buyers, asked[buyers])
    revenue, chances = evaluate_list(market, price_list)
    search.consider(price_list, revenue, "best_order")
    search.prove(GIVEN_PRICES, revenue)
    return search.solution(price_list, chances)


def price_table(
    market: AnyMarket, hulls: Hulls, order: Ints, clock: Clock | None = None
) -> tuple[PriceTable, float]:
    """The best prices for this order, and their revenue."""
    units = max(1, min(market.units, len(order)))
    limits.require_table_fits(len(order) * units, "the price table", "use solve for a price list")
    order = order.copy()  # the table freezes it, and the caller may go on changing theirs
    worth, prices = np.zeros(units + 1), np.empty((len(order), units))
    for start, stop in slices(len(order), units + 16, clock):
        rows = slice(len(order) - stop, len(order) - start)
        price_order(market.curves, hulls, order[rows], worth, prices[rows])
    return PriceTable._trusted(order, prices), float(worth[units])


def best_prices(market: Market, order: ArrayLike) -> Solution:
    """The best prices, by the units left, for a given order of some or all of the buyers.

    Parameters
    ----------
    market : Market
    order : sequence of int
        Buyers' positions, none of them twice.

    Returns
    -------
    Solution
        A price table. Its bound covers every mechanism that keeps to this order.

    Raises
    ------
    InputError
        If a buyer is repeated or not in the market, or the market is mixed.
    TooLargeError
        If buyers × units are over the table limit.

    Examples
    --------
    >>> market = spm.Market([spm.Buyer([6, 10], [0.5, 0.5])] * 2, units=1)
    >>> spm.best_prices(market, order=[0, 1]).mechanism.prices
    array([[10.],
           [ 6.]])
    """
    require_market(market)
    net, buyers = Net(market), distinct_buyers(order, "order")
    search = Search[PriceTable](net.market, Mechanisms.GIVEN)
    rule = f"the market has only {len(market)} buyers, numbered from 0"
    checks.require(buyers < len(market), buyers, checks.at_index("order", buyers), rule)
    table, revenue = price_table(net.market, hulls_of(net.market), buyers)
    search.consider(table, revenue, "best_prices")
    search.prove(GIVEN_ORDER, revenue)
    return net.restore(search.solution(table))
