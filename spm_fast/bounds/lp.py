"""The paper's linear program, which bounds every mechanism."""

import math
from collections.abc import Callable

import numpy as np

from spm_fast import checks, tuning
from spm_fast.arrays import Hulls, Ints, owners_of
from spm_fast.kernels.hull import build_hulls, critical_slope
from spm_fast.model.any_market import AnyMarket, require_any_market
from spm_fast.model.net import Net


def hulls_of(market: AnyMarket) -> Hulls:
    """The rising part of each buyer's upper concave hull of the points (q, q·v)."""
    room = len(market.curves.values)
    starts, points = np.empty(len(market) + 1, np.int64), np.empty(room, np.int64)
    slopes, widths, useful = np.empty(room), np.empty(room), np.empty(room, np.bool_)
    edges = build_hulls(market.curves, Hulls(starts, points, slopes, widths, useful))
    return Hulls(starts, points[:edges], slopes[:edges], widths[:edges], useful)


def state_by_state(market: AnyMarket, bound: Callable[[AnyMarket], float]) -> float:
    """Bound a seller who is told the state. In a past round, that one takes the K highest bids."""
    states, past = market.states, 0.0
    if len(states.round_weights):
        bids = states.values[states.bid_points]
        order = np.lexsort((-bids, states.bid_rounds))
        ranks = np.arange(len(order)) - states.round_starts[states.bid_rounds[order]]
        highest = order[ranks < market.sellable_units]
        past = float((states.round_weights[states.bid_rounds[highest]] * bids[highest]).sum())
    return past + sum(weight * bound(state) for weight, state in market.independent_states())


def lp_bound(market: AnyMarket) -> float:
    """The LP's optimum: the most revenue possible if the units bind only in expectation.

    It bounds every mechanism that asks a buyer once. For a mixture it is the mean over the states.

    Parameters
    ----------
    market : Market or MixedMarket

    Returns
    -------
    float
        Net of any terms.

    Examples
    --------
    >>> spm.lp_bound(spm.Market([spm.Buyer([4, 10], [0.5, 0.5])] * 2, units=1))
    10.0
    """
    require_any_market(market)
    return state_by_state(
        Net(market).market, lambda state: lp_dual(hulls_of(state), state.sellable_units)[1]
    )


def lp_dual(hulls: Hulls, units: float) -> tuple[float, float]:
    """The multiplier τ on the units, and the LP's optimum.

    That is the dual objective, K·τ + Σ width·(slope − τ)⁺, a bound even if rounding moves τ.
    """
    tau = critical_slope(hulls.slopes.copy(), hulls.widths.copy(), float(units))
    return tau, units * tau + float((hulls.widths * np.maximum(hulls.slopes - tau, 0.0)).sum())


def capped_lp(hulls: Hulls, units: float, cap: int) -> tuple[float, Ints]:
    """A bound from the LP with at most `cap` offers in expectation, and a choice of that many.

    For any multiplier τ ≥ 0, nothing earns more than K·τ plus the `cap` largest of the buyers' best
    q·(v − τ). That is convex in τ, and each step goes to where its two nearest tangents meet.
    """
    owners = owners_of(hulls.starts)
    low = high = (float(hulls.slopes.max(initial=0.0)), 0.0, float(units))  # τ, gains, slope
    multiplier, least, choice = 0.0, math.inf, np.full(len(hulls.starts) - 1, -1)
    for _ in range(tuning.CAPPED_LP_STEPS):
        taken = hulls.slopes > multiplier
        gains = np.bincount(owners, hulls.widths * (hulls.slopes - multiplier) * taken, len(choice))
        chosen = (-gains).argpartition(cap - 1)[:cap]
        chosen = chosen[gains[chosen] > 0]
        ends = hulls.starts[chosen] + np.bincount(owners[taken], minlength=len(choice))[chosen]
        demand = float(np.bincount(owners, hulls.widths * taken, len(choice))[chosen].sum())
        here = multiplier, float(gains[chosen].sum()), units - demand
        least = min(least, units * multiplier + here[1])
        if demand > units or multiplier == 0:
            low, choice[:] = here, -1
            choice[chosen] = hulls.points[ends - 1]
        else:
            high = here
        if low[2] >= 0:
            break
        at_zero = [tau * (units - slope) + earned for tau, earned, slope in (low, high)]
        multiplier = max((at_zero[0] - at_zero[1]) / (high[2] - low[2]), 0.0)
    return least, choice


def lp_guarantee(units: int) -> float:
    """The share of `lp_bound` that `solve_lp` is sure to earn: 1 − K^K / (K! e^K).

    Parameters
    ----------
    units : int
        K, at least 1.

    Returns
    -------
    float

    Examples
    --------
    >>> round(spm.lp_guarantee(1), 4), round(spm.lp_guarantee(100), 4)
    (0.6321, 0.9601)
    """
    units = checks.whole_number(units, "units")
    if units <= 100:
        return 1 - float(units**units / math.factorial(units)) * math.exp(-units)
    # Stirling's series, since the logarithms of the three factors would cancel.
    correction = 1 / (12 * units) - 1 / (360 * units**3) + 1 / (1260 * units**5)
    return 1 - math.exp(-correction - (math.log(2 * math.pi) + math.log(units)) / 2)
