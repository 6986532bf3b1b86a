"""The best price table when the order of the buyers is given."""

import numpy as np

from spm_fast import limits
from spm_fast.arrays import Hulls, Ints
from spm_fast.kernels.fixed_order import price_order
from spm_fast.model.any_market import AnyMarket
from spm_fast.model.mechanisms import PriceTable
from spm_fast.runtime.clock import Clock, slices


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
