"""The distribution of units left along a price list."""

import numpy as np

from spm_fast.arrays import Floats, Ints
from spm_fast.kernels.jit import as_int, inlined, kernel, summing_kernel

NEGLIGIBLE = 1e-23
"""Mass dropped from the band's ends. Ten million offers drop less than 1e-15 in all."""

BLOCK = 1024
"""Offers whose sales are counted together while too many units are left for them to sell out."""

TRACE_ROWS = 4
# Rows of a trace. Column i describes the units left just before offer i.
REACHED, SOLD_OUT, ONE_LEFT, JUST_SOLD_OUT = range(TRACE_ROWS)


@inlined
def _offer(left: Floats, low: int, high: int, accept: float) -> tuple[int, int]:
    """Make one offer. `left[k]` is P(exactly k left), and is 0 for k ≥ 1 outside [low, high]."""
    low = max(low - 1, 1)
    refuse = 1.0 - accept
    for k in range(np.uint64(low), np.uint64(high + 1)):  # unsigned, so that it vectorises
        left[k] = refuse * left[k] + accept * left[k + np.uint64(1)]
    while high >= low and left[high] < NEGLIGIBLE:
        left[high] = 0.0
        high -= 1
    while low < high and left[low] < NEGLIGIBLE:
        left[low] = 0.0
        low += 1
    return low, high


@summing_kernel
def _offer_block(left: Floats, low: int, high: int, accept_probs: Floats) -> tuple[int, int]:
    """Make `BLOCK` offers at once, by convolving with the narrow law of their sales."""
    unsold = np.zeros(BLOCK + 3)
    first = last = BLOCK + 1
    unsold[first] = 1.0
    for accept in accept_probs:
        first, last = _offer(unsold, first, last, accept)
    before = left[low : high + 1].copy()
    for k in range(low, high + 1):
        left[k] = 0.0
    for count in range(first, last + 1):
        after, weight = left[low - (BLOCK + 1 - count) :], unsold[count]
        for k in range(len(before)):
            after[k] += weight * before[k]
    return _offer(left, low - (BLOCK + 1 - first), high, 0.0)


@summing_kernel
def _traced_offer(
    left: Floats, low: int, high: int, accept: float, trace: Floats, offer: int
) -> tuple[int, int]:
    last_sale = accept * left[1]
    low, high = _offer(left, low, high, accept)
    sold_out = trace[SOLD_OUT, offer] + last_sale
    reached = 1.0 - sold_out
    if sold_out > 0.5:  # the subtraction would lose a small chance
        reached = 0.0
        for k in range(np.uint64(low), np.uint64(high + 1)):
            reached += left[k]
    trace[REACHED, offer + 1] = reached
    trace[SOLD_OUT, offer + 1] = sold_out
    trace[ONE_LEFT, offer + 1] = left[1]
    trace[JUST_SOLD_OUT, offer + 1] = (1.0 - accept) * trace[JUST_SOLD_OUT, offer] + last_sale
    return low, high


@kernel
def advance(
    accept_probs: Floats, start: int, stop: int, left: Floats, band: Ints, trace: Floats
) -> None:
    """Make offers `start` to `stop`, updating `left` and its `band`, and filling `trace`.

    `JUST_SOLD_OUT` is P(exactly K buyers accept), were all of them asked.
    """
    low, high = band[0], band[1]
    offer = start
    while offer < stop:
        if low > BLOCK + 1 and offer + BLOCK <= stop:
            low, high = _offer_block(left, low, high, accept_probs[offer : offer + BLOCK])
            for _ in range(BLOCK):
                offer += 1
                trace[REACHED, offer] = 1.0
            continue
        low, high = _traced_offer(left, low, high, accept_probs[offer], trace, offer)
        offer += 1
    band[0], band[1] = low, high


@kernel
def before_any_offer(offers: int, units: int) -> tuple[Floats, Ints, Floats]:
    """The `left`, `band` and `trace` of a sale that has not begun."""
    left, band = np.zeros(units + 2), np.empty(2, np.int64)
    trace = np.zeros((TRACE_ROWS, offers + 1))
    left[units] = trace[REACHED, 0] = 1.0
    band[0] = band[1] = units
    trace[ONE_LEFT, 0] = left[1]
    return left, band, trace


@kernel
def list_revenue(prices: Floats, accept_probs: Floats, trace: Floats) -> float:
    """Σ P(reached)·q·v. A BLAS dot product would round differently on more threads."""
    revenue = 0.0
    for offer in range(len(prices)):
        revenue += trace[REACHED, offer] * accept_probs[offer] * prices[offer]
    return revenue


@kernel
def run_short_list(
    values: Floats, accept_probs: Floats, choice: Ints, units: int
) -> tuple[Ints, Floats, Floats, Floats, float]:
    """Sort a few chosen points by falling price and run them, all in one call from Python.

    Returns the buyers, their prices and acceptances, the trace and the revenue.
    """
    buyers, count = np.empty(len(choice), np.int64), as_int(0)
    for buyer in range(len(choice)):
        if choice[buyer] >= 0:
            place = count
            while place > 0 and values[choice[buyers[place - 1]]] < values[choice[buyer]]:
                buyers[place] = buyers[place - 1]
                place -= 1
            buyers[place] = buyer
            count += 1
    prices, chances = np.empty(count), np.empty(count)
    left, _, trace = before_any_offer(count, units)
    low = high = units
    for place in range(count):
        prices[place] = values[choice[buyers[place]]]
        chances[place] = accept_probs[choice[buyers[place]]]
        low, high = _traced_offer(left, low, high, chances[place], trace, place)
    return buyers[:count], prices, chances, trace, list_revenue(prices, chances, trace)


@kernel
def add_chances(weight: float, accept_probs: Floats, trace: Floats, chances: Floats) -> None:
    """Add `weight` × P(offer is reached) to `chances[0]`, and × P(it sells) to `chances[1]`."""
    for offer in range(len(accept_probs)):
        chances[0, offer] += weight * trace[REACHED, offer]
        chances[1, offer] += weight * (trace[REACHED, offer] * accept_probs[offer])


@kernel
def add_reach(weight: float, accept_probs: Floats, units: int, reach: Floats) -> None:
    """Add `weight` × γ to `reach[i, l]`, where γ is P(offer i is reached with over l units)."""
    certain, alive = units, units  # γ is 1 below `certain`, and 0 from `alive` up
    gamma = np.zeros(units + 1)
    for k in range(units):
        gamma[k] = 1.0
    for offer in range(len(accept_probs)):
        row = reach[offer]
        for k in range(alive):
            row[k] += weight * gamma[k]
        accept = accept_probs[offer]
        certain = max(certain - 1, 0)
        for k in range(np.uint64(certain), np.uint64(alive)):
            gamma[k] = (1.0 - accept) * gamma[k] + accept * gamma[k + np.uint64(1)]
        while alive > 0 and gamma[alive - 1] < NEGLIGIBLE:
            alive -= 1
            gamma[alive] = 0.0
        while certain < alive and gamma[certain] == 1.0:
            certain += 1


@kernel
def given_refusals(buyers: Ints, accept_probs: Floats) -> None:
    """Condition each acceptance, in place, on that buyer's refusals higher up a waterfall."""
    most = 0
    for buyer in buyers:
        most = max(most, buyer)
    ruled_out = np.zeros(most + 1)
    for offer in range(len(buyers)):
        before, now = ruled_out[buyers[offer]], accept_probs[offer]
        accept_probs[offer] = (now - before) / (1.0 - before) if now > before else 0.0
        ruled_out[buyers[offer]] = max(before, now)
