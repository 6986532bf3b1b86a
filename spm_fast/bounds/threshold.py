"""A bound on price lists that tightens as the units grow, at the cost of one pass.

For any random threshold T, a list earns at most K·T plus (v − T)⁺ for each accepted offer. Take T
to be the price of a reference list's K-th sale, on the same buyers' values, or 0 if it has none.
The expectation splits by buyer, so each buyer's best option can be taken by itself.
"""

import numpy as np

from spm_fast.arrays import Floats
from spm_fast.evaluate.listing import Listing
from spm_fast.kernels import units_left
from spm_fast.model.any_market import AnyMarket


def sum_of_largest(terms: Floats, count: int) -> float:
    """What a bound that splits by buyer adds up, when at most `count` buyers get an offer."""
    if count < len(terms):
        terms = np.partition(terms, -count)[-count:]
    return float(terms.sum())


def threshold_bound(market: AnyMarket, reference: Listing, cap: int) -> float:
    """Bounds a plain market's lists of up to `cap` offers. A good reference makes it tight."""
    steps = -np.diff(reference.prices, append=0.0)
    threshold = float((steps * reference.traces[0, units_left.SOLD_OUT, 1:]).sum())
    surplus = reference.surpluses(market.curves, floor=True)
    return market.sellable_units * threshold + sum_of_largest(surplus, cap)
