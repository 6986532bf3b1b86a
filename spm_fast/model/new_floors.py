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


def with_new_floors(
    values: Floats, accept_probs: Floats, tested: Flags, requests: float | None
) -> tuple[Floats, Floats]:
    """A network's curve with more prices, on which log acceptance is linear in log price.

    Most laws of value bend down on those axes, so that the line errs low. A floor that never filled
    counts as having filled half a request of the network's `requests`, since 0 has no logarithm.
    """
    known = np.flatnonzero(tested & (values > 0))
    known = known[: (accept_probs[known] > 0).sum() + 1]
    if len(known) < 2:
        return values, accept_probs
    floors, chances = values[known], accept_probs[known]
    if chances[-1] == 0:
        chances[-1] = min(0.5 / (requests or _UNCOUNTED_REQUESTS), chances[-2] / 2)
    prices = np.union1d(values, _round_prices(floors[0], floors[-1]))
    result = np.exp(np.interp(np.log(prices.clip(floors[0])), np.log(floors), np.log(chances)))
    fixed = tested | (values < floors[0]) | (values > floors[-1])
    result[prices.searchsorted(values[fixed])] = accept_probs[fixed]
    return prices, np.minimum.accumulate(result)
