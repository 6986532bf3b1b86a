"""Price tables for a mixture, in which the units sold so far tell what kind of day it is."""

import numpy as np

from spm_fast import limits, tuning
from spm_fast.arrays import Ints
from spm_fast.evaluate.exact import expected_revenue
from spm_fast.evaluate.listing import Listing
from spm_fast.kernels.fixed_order import Worths, follow_table, reprice_table
from spm_fast.kernels.rounds import play_in_order
from spm_fast.model.any_market import AnyMarket
from spm_fast.model.mechanisms import Mechanism, PriceList, PriceTable
from spm_fast.runtime.clock import Clock
from spm_fast.solvers.adaptive.order_search import first_order, too_large_for_a_table
from spm_fast.solvers.search import Search

METHOD = "price_table"


def pass_work(market: AnyMarket, order: Ints, units: int) -> int:
    """Roughly the steps that one pass over a table takes."""
    states = market.states
    points = int(np.diff(states.offsets)[order].sum())
    return units * (points * (len(states.weights) + 2) // 2 + 2 * len(states.bid_rounds)) + 1


def reprice(market: AnyMarket, order: Ints, points: Ints, clock: Clock) -> float:
    """Improve a table's `points` in place, by a pass forward and one back. Return its revenue.

    The chances of reaching each cell are kept for one block of rows at a time, and past rounds
    keep only the units that each bid finds, so memory does not grow with rows × units × rounds.
    """
    states, (rows, units) = market.states, points.shape
    shape = len(states.weights), units + 1
    by_time = rows * tuning.SLICE_WORK // pass_work(market, order, units)
    size = max(min(by_time, tuning.REACH_CELLS // max(shape[0] * shape[1], 1), rows), 1)
    blocks = [slice(start, start + size) for start in range(0, rows, size)]
    left, reach, starts = np.zeros(shape), np.zeros((size, *shape)), []
    left[:, units] = states.weights
    for block in blocks:
        starts.append(left.copy())
        follow_table(states, order[block], points[block], left, reach)
    steps, bid_left = np.zeros((2, len(states.bid_rounds)), np.int64)
    rounds = len(states.round_weights)
    table = PriceTable._trusted(order.view(), np.where(points < 0, np.inf, states.values[points]))
    play_in_order(states, table.buyers, table.prices, np.full(rounds, units), steps, bid_left)
    scratch = np.empty((2, np.diff(states.offsets).max()))
    worths = Worths(np.zeros(shape), np.zeros((rounds, units + 1)), *scratch)
    for block in reversed(blocks):
        clock.check()
        follow_table(states, order[block], points[block], starts.pop(), reach)
        reprice_table(states, order[block], points[block], reach, bid_left, worths)
    return float(
        states.weights @ worths.states[:, -1] + states.round_weights @ worths.rounds[:, -1]
    )


def _table(market: AnyMarket, order: Ints, points: Ints) -> PriceTable:
    """Without the buyers who never get an offer."""
    asked = (points >= 0).any(axis=1)
    prices = np.where(points[asked] < 0, np.inf, market.curves.values[points[asked]])
    # A saved table with no row comes back with one column.
    return PriceTable._trusted(order[asked], prices if asked.any() else np.empty((0, 1)))


def as_table(price_list: PriceList) -> PriceTable:
    """The table whose prices do not depend on the units left."""
    return PriceTable._trusted(price_list.buyers, price_list.prices[:, np.newaxis])


def adapt_list(search: Search[Mechanism], listing: Listing, cap: int, work: int) -> None:
    """Keep a list's order, and reprice it by the units left until it settles or `work` is spent."""
    market = search.market
    order, units = first_order(market, listing, cap), min(market.units, cap)
    if too_large_for_a_table(search, cap):
        return
    points = np.repeat(listing.choice[order, np.newaxis], units, axis=1)
    improve_table(search, order, points, work, listing.revenue)


def improve_table(
    search: Search[Mechanism], order: Ints, points: Ints, work: int, revenue: float = 0.0
) -> None:
    """Reprice a table's `points`, which earn `revenue`, until they settle or `work` is spent."""
    market, units, best = search.market, points.shape[1], None
    rounds = len(market.states.round_weights)
    limits.require_table_fits(rounds * units, "past rounds × units", "leave out adaptive")
    passes = int(np.clip(work // pass_work(market, order, units), 1, tuning.TABLE_PASSES))
    try:
        for _ in range(passes):
            before, revenue = revenue, reprice(market, order, points, search.clock)
            best = points.copy()
            if revenue <= before * (1 + tuning.TABLE_SETTLED_GAIN):
                break
    finally:  # the passes that ended before the time limit count
        if best is not None:
            table = _table(market, order, best)
            search.consider(table, expected_revenue(market, table), METHOD)
