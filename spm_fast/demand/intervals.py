"""Turnbull's estimate of a demand curve from values known only to lie in intervals."""

import numpy as np

from spm_fast.arrays import Curves, Floats, Ints
from spm_fast.checks import Locate
from spm_fast.errors import InputError, warn_of_data

_SETTLED = 1e-11
"""The search stops when the mean log likelihood is provably this close to its maximum."""

_ROUGH = 1e-6
_MOST_STEPS = 5000
_MOST_HALVINGS = 20


def _newton_step(above: Floats, first: Ints, stop: Ints, shares: Floats) -> Floats:
    """A step of the iterative convex minorant: Newton's on the diagonal, made to fall again."""
    from scipy.optimize import isotonic_regression  # half a second to import

    chances, size = above[first] - above[stop], len(above)
    pull = shares / chances
    slope = np.bincount(first, pull, size) - np.bincount(stop, pull, size)
    bend = np.bincount(first, pull / chances, size) + np.bincount(stop, pull / chances, size)
    slope, bend = slope[1:-1], bend[1:-1]  # the ends stay at 1 and 0
    goal = isotonic_regression(above[1:-1] + slope / bend, weights=bend, increasing=False).x
    move = np.concatenate(([0.0], goal.clip(0, 1) - above[1:-1], [0.0]))
    for _ in range(_MOST_HALVINGS):
        change = (move[first] - move[stop]) / chances
        if change.min() > _ROUGH - 1 and shares @ np.log1p(change) > 0:
            return above + move
        move /= 2
    return above


def _likeliest(first: Ints, stop: Ints, shares: Floats, cells: int) -> tuple[Floats, float]:
    """P(cell ≥ each), given that `shares[i]` of the values lie in cells `first[i]:stop[i]`.

    EM alone takes very long to empty a cell, so its steps alternate with Newton's. The likelihood
    is concave, so its largest slope towards one cell, less 1, bounds what is left to gain. That is
    returned too.
    """
    above = np.linspace(1, 0, cells + 1)
    for _ in range(_MOST_STEPS):
        pull = shares / (above[first] - above[stop])
        slopes = (np.bincount(first, pull, cells + 1) - np.bincount(stop, pull, cells + 1)).cumsum()
        if (to_gain := slopes[:-1].max() - 1) <= _SETTLED:
            break
        masses = np.maximum(-np.diff(above) * slopes[:-1], 0)
        above = np.append(masses[::-1].cumsum()[::-1], 0)
        above = _newton_step(above / above[0], first, stop, shares)
    return np.minimum.accumulate(above[:-1]), float(to_gain)


def _turnbull(lows: Floats, highs: Floats, weights: Floats, label: str) -> tuple[Floats, Floats]:
    # All mass lies in the cells that run from a low end to a high end with no end between.
    starts, ends = np.unique(lows), np.unique(highs)
    next_end = ends[ends.searchsorted(starts, side="right")]
    prices = starts[next_end <= np.append(starts[1:], np.inf)]
    first, stop = prices.searchsorted(lows), prices.searchsorted(highs)
    if (stop == first + 1).all():
        above = np.bincount(first, weights)[::-1].cumsum()[::-1]
        return prices, above / above[0]
    spans, which = np.unique(first * (len(prices) + 1) + stop, return_inverse=True)
    first, stop = np.divmod(spans, len(prices) + 1)
    shares = np.bincount(which, weights) / weights.sum()
    above, to_gain = _likeliest(first, stop, shares, len(prices))
    if not to_gain <= _ROUGH:
        warn_of_data(f"{label}: the fit to the intervals stopped short; round their ends")
    return prices, above


def from_intervals(
    offsets: Ints, lows: Floats, highs: Floats, weights: Floats, who: Locate, *, costs: bool = False
) -> Curves:
    """From values in [low, high), with each mass at its lowest price. Equal ends are a value.

    `costs` lie in (low, high], and come back negated.
    """
    if costs:
        lows, highs = 0.0 - highs, 0.0 - lows
    highs = np.where(highs == lows, np.nextafter(lows, np.inf), highs)
    fits = []
    for buyer in range(len(offsets) - 1):
        own = weights[offsets[buyer] : offsets[buyer + 1]]
        if not own.any():
            raise InputError(f"{who(buyer)}: every count or weight is 0; one must be positive")
        rows = offsets[buyer] + np.flatnonzero(own > own.max() * np.finfo(float).eps)
        values, above = _turnbull(lows[rows], highs[rows], weights[rows], who(buyer))
        named = values > -np.inf  # the rest of the mass refused every price
        fits.append((values[named], above[named]) if named.any() else (np.zeros(1), np.zeros(1)))
    prices, accept_probs = zip(*fits, strict=True)
    offsets = np.cumsum([0, *map(len, prices)])
    return Curves(offsets, np.concatenate(prices), np.concatenate(accept_probs))
