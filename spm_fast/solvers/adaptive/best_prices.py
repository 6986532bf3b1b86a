"""`best_prices`, for a plain market or a mixture."""

import numpy as np
from numpy.typing import ArrayLike

from spm_fast import checks, tuning
from spm_fast.arrays import Curves, Ints, best_of_each, owners_of
from spm_fast.bounds.catalogue import GIVEN_ORDER, GIVEN_ORDER_BY_STATE, Mechanisms
from spm_fast.bounds.lp import hulls_of
from spm_fast.model.any_market import AnyMarket, require_any_market
from spm_fast.model.market import Market
from spm_fast.model.mechanisms import Mechanism, PriceTable, distinct_buyers
from spm_fast.model.net import Net, at_prices
from spm_fast.model.solution import Solution
from spm_fast.solvers.adaptive.given_order import price_table
from spm_fast.solvers.adaptive.mixture import improve_table, pass_work
from spm_fast.solvers.search import Search


def _seeing_the_state(market: AnyMarket, order: Ints) -> tuple[float, list[PriceTable]]:
    """What this order earns a seller who sees the state, and the table for each independent one."""
    states, tables, total = market.states, [], 0.0
    for weight, accept_probs in zip(states.weights, states.accept_probs, strict=True):
        curves = Curves(states.offsets, states.values, checks.frozen(accept_probs.copy()))
        own = Market._trusted(curves, market.buyer_names, market.units)
        table, revenue = price_table(own, hulls_of(own), order)
        tables.append(table)
        total += weight * revenue
    # In a past round every value is known, so the highest bids buy at their own prices.
    asked = np.isin(owners_of(states.bid_starts), order)
    rounds, bids = states.bid_rounds[asked], states.values[states.bid_points[asked]]
    wins = best_of_each(rounds, bids, market.sellable_units)
    return total + float(states.round_weights[rounds[wins]] @ bids[wins]), tables


def _price_mixture(search: Search[Mechanism], order: Ints) -> None:
    """Improve tables by passes: the one for the mean market, each state's, and random ones."""
    market, rng = search.market, np.random.default_rng(0)
    bound, tables = _seeing_the_state(market, order)
    search.prove(GIVEN_ORDER_BY_STATE, bound)
    offsets, points = market.curves.offsets, np.arange(1.0, len(market.curves.values) + 1)
    tables.insert(0, price_table(market, hulls_of(market), order)[0])
    starts = [
        at_prices(each, market.curves, checks.frozen(points)).astype(np.int64) - 1
        for each in tables
    ]
    work = tuning.TABLE_PASSES * (
        pass_work(market, order, starts[0].shape[1]) + tuning.WAVE_PASS_OVERHEAD
    )
    for at in range(max(tuning.GIVEN_ORDER_WORK // work, 1)):
        if at == len(starts):
            drawn = rng.integers(offsets[order], offsets[order + 1] + 1, starts[0].shape[::-1]).T
            starts.append(np.where(drawn < offsets[order + 1, np.newaxis], drawn, -1).copy())
        improve_table(search, order, starts[at], tuning.TABLE_WORK)
        if search.done:
            return


def best_prices(market: AnyMarket, order: ArrayLike) -> Solution:
    """The best prices, by the units left, for a given order of some or all of the buyers.

    Parameters
    ----------
    market : Market or MixedMarket
    order : sequence of int
        Buyers' positions, none of them twice.

    Returns
    -------
    Solution
        A price table. Its bound covers every mechanism that keeps to this order. In a plain market
        the table is optimal. In a mixture it comes from local search, and the bound is that of a
        seller who sees the state.

    Raises
    ------
    InputError
        If a buyer is repeated or not in the market.
    TooLargeError
        If buyers × units are over the table limit.

    Examples
    --------
    >>> market = spm.Market([spm.Buyer([6, 10], [0.5, 0.5])] * 2, units=1)
    >>> spm.best_prices(market, order=[0, 1]).mechanism.prices
    array([[10.],
           [ 6.]])
    """
    require_any_market(market)
    net, buyers = Net(market), distinct_buyers(order, "order")
    search = Search[Mechanism](net.market.simplest(), Mechanisms.GIVEN)
    rule = f"the market has only {len(market)} buyers, numbered from 0"
    checks.require(buyers < len(market), buyers, checks.at_index("order", buyers), rule)
    if search.market.independent or len(buyers) == 0:
        table, revenue = price_table(search.market, hulls_of(search.market), buyers)
        search.consider(table, revenue, "best_prices")
        search.prove(GIVEN_ORDER, revenue)
    else:
        _price_mixture(search, buyers)
    return net.restore(search.solution(search.best))
