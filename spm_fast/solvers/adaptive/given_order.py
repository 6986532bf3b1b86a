"""The best price table when the order of the buyers is given."""

import numpy as np
from numpy.typing import ArrayLike

from spm_fast import checks, limits
from spm_fast.arrays import Hulls, Ints
from spm_fast.bounds.catalogue import GIVEN_ORDER, Mechanisms
from spm_fast.bounds.lp import hulls_of
from spm_fast.kernels.fixed_order import price_order
from spm_fast.model.any_market import AnyMarket
from spm_fast.model.market import Market, require_market
from spm_fast.model.mechanisms import PriceTable, distinct_buyers
from spm_fast.model.net import Net
from spm_fast.model.solution import Solution
from spm_fast.runtime.clock import Clock, slices
from spm_fast.solvers.search import Search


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
