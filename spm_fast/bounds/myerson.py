"""The revenue of Myerson's optimal auction, which bounds every mechanism."""

import math

import numpy as np

from spm_fast.arrays import Floats, Hulls, Ints
from spm_fast.bounds.lp import hulls_of, state_by_state
from spm_fast.evaluate.exact import band_width, run_offers
from spm_fast.kernels import units_left
from spm_fast.kernels.myerson import Edges, Path, capped_sales
from spm_fast.model.any_market import AnyMarket, require_any_market
from spm_fast.model.net import Net
from spm_fast.runtime.clock import Clock, slices

_DEVIATIONS, _POISSON_TAIL = 9, 60
"""The demand is far from K if it is 9√K below it, or 9√K + 60 above. Chernoff's bound then puts the
true sales within 1e-17 of min(demand, K). They are never above it."""

_CELLS_IN_A_STEP = 4
"""The pass over a band vectorises, so this many of its cells cost one step."""


def myerson_revenue(market: AnyMarket) -> float:
    """The optimal auction's revenue, which bounds every mechanism that asks a buyer once.

    It is ∫ E[min(K, buyers of virtual value ≥ t)] dt over t > 0. For a mixture it is the mean over
    the states, as for an auctioneer who is told the state.

    Parameters
    ----------
    market : Market or MixedMarket

    Returns
    -------
    float
        Net of any terms.

    Examples
    --------
    >>> spm.myerson_revenue(spm.Market([spm.Buyer([4, 10], [0.5, 0.5])] * 2, units=1))
    7.5
    """
    require_any_market(market)
    market = Net(market).market
    return myerson_bound(market, hulls_of(market))


def myerson_bound(market: AnyMarket, hulls: Hulls, clock: Clock | None = None) -> float:
    """`myerson_revenue` of a market with no terms, from its hulls, within the clock's limit."""
    if not market.independent:
        return state_by_state(market, lambda state: myerson_bound(state, hulls_of(state), clock))
    units = market.sellable_units
    order = np.argsort(-hulls.slopes, kind="stable")
    demand = np.cumsum(hulls.widths[order])
    sales = np.minimum(demand, units)
    margin = _DEVIATIONS * math.sqrt(units)
    start, stop = np.searchsorted(demand, [units - margin, units + margin + _POISSON_TAIL])
    if start < stop and units < len(market):
        sales[start:stop] = _sales_between(market, hulls, order, int(start), int(stop), clock)
    return float((-np.diff(hulls.slopes[order], append=0.0) * sales).sum())


def _sales_between(
    market: AnyMarket, hulls: Hulls, order: Ints, start: int, stop: int, clock: Clock | None
) -> Floats:
    units, count = market.sellable_units, stop - start
    after = market.curves.accept_probs[hulls.points]
    rank = np.empty(len(order) + 1, np.int64)
    rank[order] = np.arange(len(order)) - start
    is_first = np.zeros(len(order) + 1, np.bool_)
    is_first[hulls.starts] = True
    following = np.where(is_first[1:], 2 * len(order), rank[1:])

    # Buyers with no edge in the window keep one chance throughout it.
    outside = after[(rank[:-1] < 0) & (following >= count)]
    base = run_offers(outside, units, clock)
    depths = (count - 1).bit_length() + 2
    left, bands = np.zeros((depths, units + 2)), np.zeros((depths, 2), np.int64)
    totals = np.zeros((depths, 2))
    left[0], bands[0] = base.left, base.band
    totals[0] = (outside * base.trace[units_left.REACHED, :-1]).sum(), base.left[0]

    window = order[start:stop]
    edges = Edges(
        before=np.where(is_first[window], 0.0, after[window - 1]),
        after=after[window],
        previous=np.where(is_first[window], -1, rank[window - 1]),
        following=np.where(following[window] < count, following[window], 2**depths),
    )
    path, sales = Path(left, bands, totals), np.empty(count)
    for first, last in slices(count, depths * band_width(units) // _CELLS_IN_A_STEP, clock):
        capped_sales(edges, path, start=first, stop=last, sales=sales)
    return sales
