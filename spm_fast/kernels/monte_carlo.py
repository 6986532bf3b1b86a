"""Simulated sales, a block of trials side by side.

A buyer's value is a hash of (trial, buyer), with keys drawn from (seed, block). So nothing is
stored per draw, a buyer who is asked twice has one value, and two mechanisms run with one seed
meet the same buyers. A draw is a 31-bit rank, low for a high value, and an offer is accepted when
the rank is below its cut-off, ⌊q·2³¹⌉.
"""

import numpy as np

from spm_fast.arrays import Array, Floats, Ints
from spm_fast.kernels.jit import as_int, inlined, inner, kernel, summing_kernel

BLOCK = 1024
"""Trials run together: their 24 KB of state stays in the first-level cache."""

# Columns of a block's summary.
COUNT, MEAN, SQUARES, SOLD, SELLOUTS = range(5)


@inlined
def _split_mix(key: np.uint64, index: int) -> np.uint64:
    """Output `index` of the SplitMix64 stream that starts at `key`."""
    bits = key + np.uint64(index) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def _buyer_key(block_key: np.uint64, buyer: int) -> np.uint32:
    return np.uint32(_split_mix(block_key, BLOCK + buyer) >> np.uint64(32))


@inlined
def _accepts(first: np.uint32, second: np.uint32, buyer_key: np.uint32, highest: np.int32) -> bool:
    """Whether the buyer's rank in the trial keyed (first, second) is at most `highest`."""
    # Numba widens every operation to 64 bits; casting back lets LLVM use 32-bit lanes.
    bits = np.uint32(np.uint32(first ^ buyer_key) * np.uint32(0x7FEB352D))
    bits = np.uint32(np.uint32(bits ^ (bits >> np.uint32(15))) + second)
    bits = np.uint32(bits * np.uint32(0x846CA68B))
    return bool(np.int32(bits >> np.uint32(1)) <= highest)


@inlined
def _highest_rank(accept: float) -> np.int32:
    return np.int32(np.int64(accept * 2.0**31 + 0.5) - 1)


@inner
def _begin(seed: np.uint64, block: int, units: int, lanes: Array, earned: Floats) -> np.uint64:
    """Key each trial of a block, and give it its units: the three rows of `lanes`."""
    key = _split_mix(seed, block)
    for trial in range(BLOCK):
        bits = _split_mix(key, trial)
        lanes[0, trial], lanes[1, trial] = np.uint32(bits), np.uint32(bits >> np.uint64(32))
        lanes[2, trial] = units
        earned[trial] = 0.0
    return key


@summing_kernel
def _summarise(earned: Floats, left: Array, units: int, summary: Floats, kept: Floats) -> None:
    count = int(summary[COUNT])
    shifted = squares = 0.0
    unsold = sellouts = 0
    for trial in range(count):
        shifted += earned[trial] - earned[0]  # so that a constant revenue has no spread
        unsold += as_int(left[trial])
        sellouts += left[trial] == 0
    mean = earned[0] + shifted / count
    for trial in range(count):
        squares += (earned[trial] - mean) ** 2
    summary[MEAN], summary[SQUARES] = mean, squares
    summary[SOLD], summary[SELLOUTS] = count * units - unsold, sellouts
    for trial in range(min(count, len(kept))):
        kept[trial] = earned[trial]


@kernel
def simulate_list(
    buyers: Ints,
    prices: Floats,
    accept_probs: Floats,
    units: int,
    seed: np.uint64,
    first_block: int,
    summaries: Floats,
    kept: Floats,
) -> None:
    """Fill one row of `summaries` per block (its `COUNT` is given), and `kept` unless empty.

    Offers go eight at a time. The loop over trials then holds only 32-bit integers, so it fills
    the vectors; it leaves a byte of sales for each trial, which a table turns into money.
    """
    lanes, earned = np.empty((3, BLOCK), np.uint32), np.empty(BLOCK)
    first, second, left = lanes[0], lanes[1], lanes[2]
    keys, highest = np.zeros(8, np.uint32), np.empty(8, np.int32)
    sales, money = np.empty(BLOCK, np.uint32), np.zeros(256)
    for block in range(len(summaries)):
        key = _begin(seed, first_block + block, units, lanes, earned)
        for start in range(0, len(buyers), 8):
            for bit in range(8):
                offer = min(start + bit, len(buyers) - 1)
                keys[bit] = _buyer_key(key, buyers[offer])
                highest[bit] = _highest_rank(accept_probs[offer]) if offer == start + bit else -1
                for lower in range(1 << bit):
                    money[lower + (1 << bit)] = money[lower] + prices[offer]
            unsold = np.uint32(0)
            for trial in range(BLOCK):
                stock, sold = left[trial], np.uint32(0)
                for bit in range(8):
                    accepts = _accepts(first[trial], second[trial], keys[bit], highest[bit])
                    sale = np.uint32(accepts & (stock != np.uint32(0)))
                    stock, sold = np.uint32(stock - sale), np.uint32(sold | sale << np.uint32(bit))
                left[trial], sales[trial], unsold = stock, sold, np.uint32(unsold | stock)
            for trial in range(BLOCK):
                earned[trial] += money[sales[trial]]
            if unsold == 0:
                break
        _summarise(earned, left, units, summaries[block], kept[block * BLOCK :])


@kernel
def simulate_table(
    buyers: Ints,
    prices: Floats,
    accept_probs: Floats,
    units: int,
    seed: np.uint64,
    first_block: int,
    summaries: Floats,
    kept: Floats,
) -> None:
    """As `simulate_list`, with a column for each number of units left."""
    lanes, earned = np.empty((3, BLOCK), np.uint32), np.empty(BLOCK)
    first, second, left = lanes[0], lanes[1], lanes[2]
    for block in range(len(summaries)):
        key = _begin(seed, first_block + block, units, lanes, earned)
        for offer in range(len(buyers)):
            buyer_key = _buyer_key(key, buyers[offer])
            for trial in range(BLOCK):
                if left[trial] > 0:
                    column = min(np.int64(left[trial]), prices.shape[1]) - 1
                    highest = _highest_rank(accept_probs[offer, column])
                    if _accepts(first[trial], second[trial], buyer_key, highest):
                        left[trial] -= 1
                        earned[trial] += prices[offer, column]
        _summarise(earned, left, units, summaries[block], kept[block * BLOCK :])


@kernel
def simulate_tree(
    if_accepted: Ints,
    if_refused: Ints,
    buyers: Ints,
    prices: Floats,
    accept_probs: Floats,
    units: int,
    seed: np.uint64,
    first_block: int,
    summaries: Floats,
    kept: Floats,
) -> None:
    """As `simulate_list`, walking each trial down a decision tree."""
    lanes, earned = np.empty((3, BLOCK), np.uint32), np.empty(BLOCK)
    first, second, left = lanes[0], lanes[1], lanes[2]
    for block in range(len(summaries)):
        key = _begin(seed, first_block + block, units, lanes, earned)
        for trial in range(BLOCK):
            node = 0 if len(buyers) else -1
            while node >= 0 and left[trial] > 0:
                buyer_key = _buyer_key(key, buyers[node])
                highest = _highest_rank(accept_probs[node])
                if _accepts(first[trial], second[trial], buyer_key, highest):
                    left[trial] -= 1
                    earned[trial] += prices[node]
                    node = if_accepted[node]
                else:
                    node = if_refused[node]
        _summarise(earned, left, units, summaries[block], kept[block * BLOCK :])
