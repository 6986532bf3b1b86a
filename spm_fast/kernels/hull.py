"""Upper concave hulls of the points (q, q·v), and the LP that selects their edges."""

from spm_fast.arrays import Curves, Floats, Hulls, Ints
from spm_fast.kernels.jit import as_index, as_int, kernel


@kernel()
def build_hulls(curves: Curves, hulls: Hulls) -> int:
    """Fill `hulls`, which has room for an edge at each point, and return how many there are."""
    offsets, values, accept_probs = curves
    starts, points, slopes, widths, useful = hulls
    top = starts[0] = 0
    for buyer in range(len(offsets) - 1):
        first = top
        last_accept = last_revenue = 0.0
        for point in range(offsets[buyer + 1] - 1, offsets[buyer] - 1, -1):
            accept = accept_probs[as_index(point)]
            revenue = accept * values[as_index(point)]
            useful[as_index(point)] = revenue > last_revenue
            if revenue <= last_revenue:
                continue
            width, rise = accept - last_accept, revenue - last_revenue
            while top > first and rise >= slopes[top - 1] * width:
                top -= 1
                width += widths[top]
                rise += slopes[top] * widths[top]
            slope = rise / width
            if top > first and slope > slopes[top - 1]:  # rounding must not disorder the edges
                slope = slopes[top - 1]
            points[top], slopes[top], widths[top] = point, slope, width
            top += 1
            last_accept, last_revenue = accept, revenue
        starts[buyer + 1] = top
    return top


@kernel()
def critical_slope(pool: Floats, weights: Floats, capacity: float) -> float:
    """The slope τ at which edges taken by falling slope fill `capacity`, or 0 if they never do.

    This is a weighted quickselect. It spoils the edges' slopes in `pool` and widths in `weights`.
    """
    count, room, tau = len(pool), capacity, 0.0
    draw = 12345
    while count > 0:
        draw = (draw * 1103515245 + 12345) & 0x7FFFFFFF
        pivot = pool[(draw * count) >> 31]
        steeper = equal = 0.0
        for edge in range(count):
            steeper += weights[edge] * (pool[edge] > pivot)
            equal += weights[edge] * (pool[edge] == pivot)
        if steeper < room <= steeper + equal:
            return float(pivot)
        sign = 1.0 if steeper >= room else -1.0
        if steeper >= room:
            tau = pivot
        else:
            room -= steeper + equal
        kept = as_index(0)
        for edge in range(count):  # no branch: it would be mispredicted half the time
            slope = pool[edge]
            pool[kept], weights[kept] = slope, weights[edge]
            kept += as_index(sign * slope > sign * pivot)
        count = as_int(kept)
    return tau


@kernel()
def round_selection(hulls: Hulls, capacity: float, tau: float, choice: Ints) -> tuple[int, int]:
    """Set each buyer's point in the LP solution (−1 for none), rounded towards the lower price.

    Returns the buyer who mixes two prices, and the higher of them; both are −1 if nobody does.
    Edges of slope τ go by index, so identical buyers split between their two prices.
    """
    starts, points, slopes, widths, _ = hulls
    room = capacity
    for edge in range(len(slopes)):
        if slopes[edge] > tau:
            room -= widths[edge]
    mixed = other = -1
    for buyer in range(len(choice)):
        choice[buyer] = -1
        for edge in range(starts[buyer], starts[buyer + 1]):
            if slopes[edge] < tau or (slopes[edge] == tau and room <= 1e-13 * capacity):
                break
            if slopes[edge] == tau:
                room -= widths[edge]
                if room < -1e-13 * capacity and choice[buyer] >= 0:
                    mixed, other = buyer, choice[buyer]
            choice[buyer] = points[edge]
    return mixed, other
