"""Best responses: one buyer's best price while the others keep theirs.

A list is a `choice`: each buyer's point in the market, or −1 for no offer. Let G(t) be the chance
that a unit is left after the offers priced t or more. Adding an offer (v, q) gains q·H(v), where
H(v) is the integral of G from 0 to v. So one forward pass prices all of a buyer's options.
"""

import numpy as np

from spm_fast.arrays import Curves, Floats, Ints
from spm_fast.kernels.jit import inlined, summing_kernel


@summing_kernel
def _integrate(
    values: Floats,
    accept_probs: Floats,
    listed: Ints,
    size: int,
    left: Floats,
    reached: Floats,
    below: Floats,
) -> float:
    """Return the revenue of `listed[:size]`; fill G before each offer, and H at its price."""
    units = len(left) - 2
    for k in range(units):
        left[k] = 0.0
    left[units] = reached[0] = 1.0
    low, high, revenue = units, units, 0.0
    for place in range(size):
        accept = accept_probs[listed[place]]
        revenue += reached[place] * accept * values[listed[place]]
        low, total = max(low - 1, 1), 0.0
        for k in range(np.uint64(low), np.uint64(high + 1)):
            mass = (1.0 - accept) * left[k] + accept * left[k + np.uint64(1)]
            left[k] = mass
            total += mass
        reached[place + 1] = total
        while high >= low and left[high] < 1e-20:
            left[high] = 0.0
            high -= 1
        if low < high and left[low] < 1e-20:
            left[low] = 0.0
            low += 1
    below[size] = floor = 0.0
    for place in range(size - 1, -1, -1):
        below[place] = below[place + 1] + reached[place + 1] * (values[listed[place]] - floor)
        floor = values[listed[place]]
    return revenue


@inlined
def _take_out(listed: Ints, size: int, point: int) -> int:
    kept = 0
    for place in range(size):
        listed[kept] = listed[place]
        kept += listed[place] != point
    return kept


@inlined
def _put_in(values: Floats, listed: Ints, size: int, point: int) -> int:
    if point < 0:
        return size
    place = size
    while place > 0 and values[listed[place - 1]] < values[point]:
        listed[place] = listed[place - 1]
        place -= 1
    listed[place] = point
    return size + 1


@summing_kernel
def respond(
    curves: Curves,
    units: int,
    choice: Ints,
    ranked: Ints,
    turns: Ints,
    sweeps: int,
) -> tuple[float, bool]:
    """Give the buyers in `turns` their best responses, up to `sweeps` times over.

    `ranked` holds the chosen points by falling price. Returns the revenue, and whether every
    buyer in `turns` is now at a best response.
    """
    offsets, values, accept_probs = curves
    buyers, size = len(choice), len(ranked)
    listed, left = np.empty(buyers + 1, np.int64), np.zeros(units + 2)
    reached, below = np.empty(buyers + 1), np.empty(buyers + 1)
    for place in range(size):
        listed[place] = ranked[place]
    revenue, content = 0.0, 0
    for turn in range(sweeps * len(turns)):
        buyer = turns[turn % len(turns)]
        size = _take_out(listed, size, choice[buyer])
        revenue = _integrate(values, accept_probs, listed, size, left, reached, below)
        best, best_gain, place = -1, 0.0, size
        for point in range(offsets[buyer], offsets[buyer + 1]):
            while place > 0 and values[listed[place - 1]] < values[point]:
                place -= 1
            floor = values[listed[place]] if place < size else 0.0
            gain = accept_probs[point] * (below[place] + reached[place] * (values[point] - floor))
            if point == choice[buyer]:
                gain *= 1 + 1e-12  # a tie stays put, so that the search ends
            if gain > best_gain:
                best, best_gain = point, gain
        content = content + 1 if best == choice[buyer] else 1
        choice[buyer] = best
        size = _put_in(values, listed, size, best)
        revenue += best_gain
        if content >= len(turns):
            break
    return revenue, content >= len(turns)
