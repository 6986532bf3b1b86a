"""The distribution of units left along a price list."""

import numpy as np

from spm_fast.arrays import Floats, Ints
from spm_fast.kernels.jit import as_index, kernel

NEGLIGIBLE = 1e-23
"""Mass dropped from the band's ends. Ten million offers drop less than 1e-15 in all."""

TRACE_ROWS = 2
# Rows of a trace. Column i describes the units left just before offer i.
REACHED, ONE_LEFT = range(TRACE_ROWS)


@kernel(sums=True)
def advance(
    accept_probs: Floats, start: int, stop: int, left: Floats, band: Ints, trace: Floats
) -> None:
    """Make offers `start` to `stop`, updating `left` and its `band`, and filling `trace`.

    `left[k]` is P(exactly k left), and is 0 for k ≥ 1 outside the band.
    """
    low, high = band[0], band[1]
    for offer in range(start, stop):
        accept, refuse = accept_probs[offer], 1.0 - accept_probs[offer]
        left[0] += accept * left[1]
        low = low - 1 if low > 1 else 1
        for k in range(as_index(low), as_index(high + 1)):
            left[k] = refuse * left[k] + accept * left[k + as_index(1)]
        while high >= low and left[high] < NEGLIGIBLE:
            left[high] = 0.0
            high -= 1
        while low < high and left[low] < NEGLIGIBLE:
            left[low] = 0.0
            low += 1
        reached = 1.0 - left[0]
        if left[0] > 0.5:  # the subtraction would lose a small chance
            reached = 0.0
            for k in range(as_index(low), as_index(high + 1)):
                reached += left[k]
        trace[REACHED, offer + 1], trace[ONE_LEFT, offer + 1] = reached, left[1]
    band[0], band[1] = low, high


@kernel(allocates=True)
def add_reach(weight: float, accept_probs: Floats, units: int, reach: Floats) -> None:
    """Add `weight` × γ to `reach[i, l]`, where γ is P(offer i is reached with over l units)."""
    certain, alive = units, units  # γ is 1 below `certain`, and 0 from `alive` up
    gamma = np.zeros(units + 1)
    gamma[:units] = 1.0
    for offer in range(len(accept_probs)):
        row = reach[offer]
        for k in range(alive):
            row[k] += weight * gamma[k]
        accept = accept_probs[offer]
        certain = max(certain - 1, 0)
        for k in range(as_index(certain), as_index(alive)):
            gamma[k] = (1.0 - accept) * gamma[k] + accept * gamma[k + as_index(1)]
        while alive > 0 and gamma[alive - 1] < NEGLIGIBLE:
            alive -= 1
            gamma[alive] = 0.0
        while certain < alive and gamma[certain] == 1.0:
            certain += 1


@kernel(allocates=True)
def given_refusals(buyers: Ints, accept_probs: Floats) -> None:
    """Condition each acceptance, in place, on that buyer's refusals higher up a waterfall."""
    ruled_out = np.zeros(buyers.max() + 1)
    for offer in range(len(buyers)):
        before, now = ruled_out[buyers[offer]], accept_probs[offer]
        accept_probs[offer] = (now - before) / (1.0 - before) if now > before else 0.0
        ruled_out[buyers[offer]] = max(before, now)
