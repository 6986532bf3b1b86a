"""Improving the order of a price table, where the subset DP does not fit."""

import numpy as np

from spm_fast import tuning
from spm_fast.arrays import Ints
from spm_fast.evaluate.listing import Listing
from spm_fast.kernels.fixed_order import reorder
from spm_fast.model.any_market import AnyMarket
from spm_fast.model.mechanisms import Mechanism
from spm_fast.runtime.clock import Clock, slices
from spm_fast.solvers.adaptive.given_order import price_table
from spm_fast.solvers.lists.state import ListSearch
from spm_fast.solvers.search import Search

_PASSES_IN_A_MOVE = 12


def first_order(market: AnyMarket, listing: Listing, cap: int) -> Ints:
    """The list's buyers, and then the others by their highest value, as far as the cap allows."""
    offsets, values, _ = market.curves
    unlisted = (listing.choice < 0).nonzero()[0]
    unlisted = unlisted[(-values[offsets[unlisted + 1] - 1]).argsort()]
    return np.concatenate([listing.buyers, unlisted])[:cap]


def too_large_for_a_table(search: Search[Mechanism], cap: int) -> bool:
    """Whether the search must keep its list, which its method then says."""
    if too_large := 8 * cap * min(search.market.units, cap) > tuning.PRICE_TABLE_BYTES:
        method = f"{search.method} (a price list: the price table would be too large)"
        search.replace(search.best, search.revenue, method)
    return too_large


def improve_order(search: Search[Mechanism], lists: ListSearch, seed: int) -> None:
    """Price the list's order by units left; then improve the order by iterated local search."""
    market, hulls, rng = search.market, lists.hulls, np.random.default_rng(seed)
    units = min(market.units, lists.cap)
    if too_large_for_a_table(search, lists.cap):
        return

    def consider(order: Ints, method: str, clock: Clock | None = None) -> None:
        table, revenue = price_table(market, hulls, order, clock)
        search.consider(table, revenue, method)

    order = first_order(market, lists.best, lists.cap)
    consider(order, "price_table", search.clock)
    move_work = _PASSES_IN_A_MOVE * len(order) * (units + 16)
    if move_work > tuning.ORDER_MOVE_WORK:
        return
    crowding = max(len(order), tuning.SHORT_ORDER) ** 2
    perturbations_left = tuning.ORDER_PERTURBATIONS * tuning.SHORT_ORDER**2 // crowding
    best, revenue = order.copy(), 0.0
    for _ in range(max(1, tuning.ORDER_WORK // (move_work * len(order)))):
        before, movers = revenue, rng.permutation(np.sort(order))[: tuning.ORDER_WORK // move_work]
        for start, stop in slices(len(movers), move_work, search.clock):
            if search.done:
                return
            revenue = reorder(market.curves, hulls, order, units, movers[start:stop])
            if revenue > search.revenue * (1 + tuning.SETTLED_GAIN):
                best = order.copy()
                consider(order, "order_search")
        if revenue <= before * (1 + tuning.ORDER_SETTLED_GAIN):
            if perturbations_left == 0:
                return
            order, revenue, perturbations_left = best.copy(), 0.0, perturbations_left - 1
            places = rng.choice(len(order), min(tuning.ROTATED_PLACES, len(order)), replace=False)
            order[places] = order[np.roll(places, 1)]
