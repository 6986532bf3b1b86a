"""Every buyer's options against one price list at once, in time linear in the market.

Take the list's offers priced t or more. G(t) is the chance that they leave a unit, and p(t) the
chance that one buyer's answer decides that. H and P are their integrals from 0. The `curve` has a
column for each listed price, descending, and a last one for price 0.
"""

from spm_fast.arrays import Curves, Floats, Ints
from spm_fast.kernels.jit import inlined, kernel

# Rows of a curve: the price, then G and p just above it, then H and P at it.
PRICE, LEFT, PIVOTAL, LEFT_BELOW, PIVOTAL_BELOW = range(5)


@inlined
def _integrals(curve: Floats, price: float) -> tuple[float, float]:
    """H and P at `price`."""
    low, high = 0, curve.shape[1] - 1
    if high > 0 and price < curve[PRICE, high - 1]:
        low = high
    elif price < curve[PRICE, 0]:
        while low < high:
            middle = (low + high) >> 1
            if curve[PRICE, middle] > price:
                low = middle + 1
            else:
                high = middle
    rest = price - curve[PRICE, low]
    return (
        curve[LEFT_BELOW, low] + rest * curve[LEFT, low],
        curve[PIVOTAL_BELOW, low] + rest * curve[PIVOTAL, low],
    )


@inlined
def _own_offer(
    values: Floats, accept_probs: Floats, point: int, curve: Floats
) -> tuple[float, float]:
    """The acceptance of a buyer's listed offer and P at its price; zeros for no offer."""
    if point < 0:
        return 0.0, 0.0
    return accept_probs[point], _integrals(curve, values[point])[1]


@kernel()
def fill_surpluses(curves: Curves, choice: Ints, curve: Floats, result: Floats) -> None:
    """Set each buyer's most E[(v − T)⁺; accepts v], where T is the list's last sale price.

    That is q·H(v), less the covariance of accepting v with accepting the buyer's listed price,
    times P. With p(t) bounded from below, this is bounded from above.
    """
    offsets, values, accept_probs = curves
    for buyer in range(len(choice)):
        own_accept, own_pivotal = _own_offer(values, accept_probs, choice[buyer], curve)
        best = 0.0
        for point in range(offsets[buyer + 1] - 1, offsets[buyer] - 1, -1):
            accept = accept_probs[point]
            if accept * values[point] > best:
                left, pivotal = _integrals(curve, values[point])
                covariance = min(accept, own_accept) * (1.0 - max(accept, own_accept))
                best = max(best, accept * left - covariance * min(pivotal, own_pivotal))
        result[buyer] = best


@kernel()
def respond_together(curves: Curves, choice: Ints, curve: Floats, turns: Ints, most: int) -> int:
    """Move up to `most` buyers, taken in `turns`, to estimated best responses; say how many.

    Each move changes expected demand, which lowers H by about that change times P. The caller
    checks the result exactly.
    """
    offsets, values, accept_probs = curves
    moved, added = 0, 0.0
    for buyer in turns:
        own_accept, own_pivotal = _own_offer(values, accept_probs, choice[buyer], curve)
        best, best_gain = -1, 0.0
        for point in range(offsets[buyer + 1] - 1, offsets[buyer] - 1, -1):
            accept = accept_probs[point]
            if accept * values[point] > best_gain:
                left, pivotal = _integrals(curve, values[point])
                others = left + own_accept * min(pivotal, own_pivotal) - added * pivotal
                gain = accept * min(others, values[point])
                if gain > best_gain:
                    best, best_gain = point, gain
        if best != choice[buyer]:
            moved += 1
            added += (accept_probs[best] if best >= 0 else 0.0) - own_accept
            choice[buyer] = best
            if moved == most:
                break
    return moved


def integrals_at(curve: Floats, prices: Floats) -> Floats:
    """H and P at each of `prices`, as two rows."""
    below = curve[:, (-curve[PRICE]).searchsorted(-prices)]
    integrals: Floats = below[LEFT_BELOW:] + (prices - below[PRICE]) * below[LEFT:LEFT_BELOW]
    return integrals
