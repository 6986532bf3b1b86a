"""Acceptance between a network's tested floors, and never beyond them."""

import numpy as np

from spm_fast.arrays import Flags, Floats

_FLOORS_PER_DECADE = 48
"""New floors are about 5% apart, before they are rounded to two significant digits."""

_DECADES = 6
"""New floors reach this far below the highest."""

_UNCOUNTED_REQUESTS = 10_000
"""Where a report has only rates, a rate of 0 is taken to have been seen on this many requests."""


def _round_prices(low: float, high: float) -> Floats:
    """Prices that people would type, strictly between these two."""
    top = np.log10(high)
    bottom = max(np.log10(low), top - _DECADES)
    steps = np.arange(np.floor(bottom * _FLOORS_PER_DECADE), top * _FLOORS_PER_DECADE + 1)
    prices = np.unique([float(f"{price:.2g}") for price in 10 ** (steps / _FLOORS_PER_DECADE)])
    return prices[(prices > low) & (prices < high)]


def _falling_on(prices: Floats, floors: Floats, chances: Floats) -> Floats:
    """Above the last floor that filled, acceptance that keeps falling at its last pace.

    Values end somewhere below the floor that never filled, and this is a cautious guess at where.
    """
    pace = np.diff(chances) / np.diff(floors)
    line: Floats = chances[1] + pace.min() * (prices - floors[1])
    return np.where(prices > floors[1], line, 0)


def with_new_floors(
    values: Floats, accept_probs: Floats, tested: Flags, requests: float | None
) -> tuple[Floats, Floats]:
    """A network's curve with more prices, from a monotone cubic of log acceptance on log price.

    A power law is a straight line on those axes, and comes out exactly. Most others bend down,
    which straight pieces would miss. A floor that never filled counts as having filled half a
    request of the network's `requests`, since 0 has no logarithm.
    """
    from scipy.interpolate import PchipInterpolator  # slow to import

    known = np.flatnonzero(tested & (values > 0))
    # Floors that differ in their last bits have one logarithm.
    known = known[np.unique(np.log(values[known]), return_index=True)[1]]
    known = known[: (accept_probs[known] > 0).sum() + 1]
    if len(known) < 2:
        return values, accept_probs
    floors, chances = values[known], accept_probs[known]
    if chances[-1] == 0:
        chances[-1] = min(0.5 / (requests or _UNCOUNTED_REQUESTS), chances[-2] / 2)
    prices = np.union1d(values, _round_prices(floors[0], floors[-1]))
    curve = PchipInterpolator(np.log(floors), np.log(chances))
    result = np.exp(curve(np.log(prices.clip(floors[0], floors[-1]))))
    if len(known) > 2 and accept_probs[known[-1]] == 0:
        result = np.maximum(result, _falling_on(prices, floors[-3:], accept_probs[known[-3:]]))
    fixed = tested | (values < floors[0]) | (values > floors[-1])
    result[prices.searchsorted(values[fixed])] = accept_probs[fixed]
    return prices, np.minimum.accumulate(result)
