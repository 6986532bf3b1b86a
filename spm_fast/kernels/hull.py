"""Upper concave hulls of the points (q, q·v), and the LP that selects their edges."""

import numpy as np

from spm_fast.arrays import Curves, Flags, Floats, Hulls, Ints
from spm_fast.kernels.jit import as_int, kernel


@kernel
def build_hulls(curves: Curves, hulls: Hulls) -> int:
    """Fill `hulls`, which has room for an edge at each point, and return how many there are."""
    offsets, values, accept_probs = curves
    starts, points, slopes, widths = hulls
    top = starts[0] = 0
    for buyer in range(len(offsets) - 1):
        first = top
        last_accept = last_revenue = 0.0
        for point in range(offsets[buyer + 1] - 1, offsets[buyer] - 1, -1):
            accept = accept_probs[np.uint64(point)]
            revenue = accept * values[np.uint64(point)]
            if revenue <= last_revenue:
                continue
            width, rise = accept - last_accept, revenue - last_revenue
            while top > first and rise >= slopes[top - 1] * width:
                top -= 1
                width += widths[top]
                rise += slopes[top] * widths[top]
            slope = rise / width
            if top > first:  # rounding must not disorder a buyer's edges
                slope = min(slope, slopes[top - 1])
            points[top], slopes[top], widths[top] = point, slope, width
            top += 1
            last_accept, last_revenue = accept, revenue
        starts[buyer + 1] = top
    return top


@kernel
def critical_slope(slopes: Floats, widths: Floats, capacity: float) -> tuple[float, float]:
    """The dual price τ at which edges taken by falling slope fill `capacity`, and the LP's value.

    The value is the dual objective, capacity·τ + Σ width·(slope − τ)⁺, so it is a valid bound even
    if rounding moves τ. Selection is a weighted quickselect.
    """
    pool, weights = slopes.copy(), widths.copy()
    count, room, tau = len(pool), capacity, 0.0
    draw = 12345
    while count > 0:
        draw = (draw * 1103515245 + 12345) & 0x7FFFFFFF
        pivot = pool[(draw * count) >> 31]
        steeper = equal = 0.0
        for edge in range(count):
            steeper += weights[edge] * (pool[edge] > pivot)
            equal += weights[edge] * (pool[edge] == pivot)
        sign = -1.0
        if steeper >= room:
            sign = 1.0
        elif steeper + equal >= room:
            tau = pivot
            break
        else:
            room -= steeper + equal
        if sign > 0:
            tau = pivot
        kept = np.uint64(0)
        for edge in range(count):  # no branch: it would be mispredicted half the time
            slope = pool[edge]
            pool[kept], weights[kept] = slope, weights[edge]
            kept += np.uint64(sign * slope > sign * pivot)
        count = as_int(kept)
    surplus = 0.0
    for edge in range(len(slopes)):
        surplus += widths[edge] * max(slopes[edge] - tau, 0.0)
    return tau, capacity * tau + surplus


@kernel
def round_selection(hulls: Hulls, capacity: float, tau: float) -> tuple[Ints, int, int]:
    """Each buyer's point in the LP solution (−1 for none), rounded towards the lower price.

    Also the buyer who mixes two prices, and the higher of them; both are −1 if nobody does. Edges
    of slope τ go by index, so identical buyers split between their two prices.
    """
    starts, points, slopes, widths = hulls
    room = capacity
    for edge in range(len(slopes)):
        if slopes[edge] > tau:
            room -= widths[edge]
    choice = np.full(len(starts) - 1, -1)
    mixed = other = -1
    for buyer in range(len(choice)):
        for edge in range(starts[buyer], starts[buyer + 1]):
            if slopes[edge] < tau or (slopes[edge] == tau and room <= 1e-13 * capacity):
                break
            if slopes[edge] == tau:
                room -= widths[edge]
                if room < -1e-13 * capacity and choice[buyer] >= 0:
                    mixed, other = buyer, choice[buyer]
            choice[buyer] = points[edge]
    return choice, mixed, other


@kernel
def useful_points(curves: Curves) -> Flags:
    """Mark the prices that earn more than every higher one. The others only waste units."""
    offsets, values, accept_probs = curves
    useful = np.zeros(len(values), np.bool_)
    for buyer in range(len(offsets) - 1):
        best = 0.0
        for point in range(offsets[buyer + 1] - 1, offsets[buyer] - 1, -1):
            if values[point] * accept_probs[point] > best:
                best, useful[point] = values[point] * accept_probs[point], True
    return useful
