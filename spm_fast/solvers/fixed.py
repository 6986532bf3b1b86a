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
from spm_fast.model.market import Market, require_market
from spm_fast.model.mechanisms import PriceList, PriceTable, distinct_buyers, prices_or_none
from spm_fast.model.solution import Solution
from spm_fast.runtime.clock import Clock, slices
from spm_fast.solvers.search import Search


def best_order(market: Market, prices: ArrayLike) -> Solution:
    """The best order for one given price per buyer, which is by falling price.

    A price of infinity means no offer. The bound covers every order at these prices.
    """
    require_market(market)
    search, asked = Search[PriceList](market, Mechanisms.GIVEN), prices_or_none(prices, ndim=1)
    if len(asked) != len(market):
        raise InputError(
            f"prices has {len(asked)} entries; give one for each of {len(market)} buyers"
        )
    buyers = (asked < np.inf).nonzero()[0]
    buyers = buyers[(-asked[buyers]).argsort(kind="stable")]
    price_list = PriceList._trusted(buyers, asked[buyers])
    revenue, chances = evaluate_list(market, price_list)
    search.consider(price_list, revenue, "best_order")
    search.prove(GIVEN_PRICES, revenue)
    return search.solution(price_list, chances)


def price_table(
    market: Market, hulls: Hulls, order: Ints, clock: Clock | None = None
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
    """The best `PriceTable` for a given order of some or all of the buyers.

    The bound covers every mechanism that keeps to this order.
    """
    search = Search[PriceTable](market, Mechanisms.GIVEN)
    hulls, buyers = hulls_of(market), distinct_buyers(order, "order")
    rule = f"the market has only {len(market)} buyers, numbered from 0"
    checks.require(buyers < len(market), buyers, checks.at_index("order", buyers), rule)
    table, revenue = price_table(market, hulls, buyers)
    search.consider(table, revenue, "best_prices")
    search.prove(GIVEN_ORDER, revenue)
    return search.solution(table)
