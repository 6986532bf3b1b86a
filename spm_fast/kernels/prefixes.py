"""Depth-first search over a mixture's price lists, from the highest price down.

A *prefix* is a list's first offers. If the next offer is priced p, the prefix fixes N(t) for all
t > p, so that part of the integral for revenue is exact: Σ P(sale)·(v − p) over its offers. Below p
the tangent bound serves. There a prefix's offer scores only up to p, the next offer scores in full,
and every other buyer at most their best from there on. So a longer prefix sheds more of the
tangents' slack, which no tuning could do.
"""

import numpy as np

from spm_fast.arrays import Floats, Ints, Prefixes
from spm_fast.kernels.jit import as_index, bits_set, inlined, kernel, larger

# Entries of a search's `marks`.
BEST, HIGHEST_CUT = range(2)


@inlined
def _part_of(path: Ints, length: int, parts: int) -> int:
    mixed = 0
    for place in range(length):
        mixed = ((mixed + path[place]) * 1103515245 + 12345) & 0x7FFFFFFF
    return (mixed * parts) >> 31


@kernel(sums=True, allocates=True)
def search_prefixes(
    table: Prefixes,
    cut: float,
    fork: int,
    part: int,
    parts: int,
    visits: int,
    marks: Floats,
    winner: Ints,
) -> bool:
    """Search one `part` of the lists; return whether that took at most `visits` visits.

    A hash deals the prefixes of length `fork` + 1 among the `parts`. A branch within `cut` of
    `marks[BEST]` is left, and a better list goes to `winner`, which has a place for each offer that
    a list may make. After `path[:d]`, `bounds[d, j]` bounds the lists that go on with offer j,
    `left[d, l]` is weight × P(over l units left) by state, and `open_in[d, l]` has a bit for each
    past round with over l units left.
    """
    prices, chances, weights, sells_in, word_weights, first, changes, ranks, deadlines, units = (
        table
    )
    cap, states, words = len(winner), len(weights), len(word_weights)
    left, bounds = np.zeros((cap + 1, units + 1, states)), np.zeros((cap + 1, len(prices)))
    open_in = np.zeros((cap + 1, units + 1, words), np.int64)
    revenues, listed = np.zeros(cap + 1), np.zeros(len(deadlines), np.int64)
    path, due = np.zeros(cap + 1, np.int64), np.zeros(cap + 1, np.int64)
    for k in range(units):
        for state in range(states):
            left[0, k, state] = weights[state]
        for word in range(words):
            open_in[0, k, word] = -1
    for offer in range(len(prices)):
        bounds[0, offer] = first[offer]
    one = as_index(1)
    depth = offer = as_index(0)
    highest, enough = marks[HIGHEST_CUT], marks[BEST] / (1 - cut)
    while visits >= 0:
        end = as_index(deadlines[due[depth]])  # a later offer passes over a buyer who must have one
        while offer < end and bounds[depth, offer] <= enough:
            highest, offer = larger(highest, bounds[depth, offer]), offer + one
        if offer >= end:
            if depth == 0:
                break
            depth -= one
            listed[ranks[path[depth]]], offer = 0, as_index(path[depth]) + one
            continue
        path[depth], taken, offer = offer, offer, offer + one
        if depth == fork and _part_of(path, fork + 1, parts) != part:
            continue
        visits, sale = visits - 1, 0.0
        for state in range(states):
            sale += left[depth, 0, state] * chances[taken, state]
        for word in range(words):
            sale += word_weights[word] * bits_set(open_in[depth, 0, word] & sells_in[taken, word])
        revenues[depth + one] = revenue = revenues[depth] + sale * prices[taken]
        if revenue > marks[BEST]:
            marks[BEST], enough = revenue, revenue / (1 - cut)
            for place in range(cap):
                winner[place] = path[place] if place <= depth else -1
        if depth + one == cap:
            continue
        rank, most, price = due[depth], 0.0, prices[taken]
        while listed[rank] or rank == ranks[taken]:
            rank += 1
        for later in range(offer, as_index(deadlines[rank])):
            above = sale * (price - prices[later])
            most = larger(most, bounds[depth, later] + changes[taken, later] + above)
        if most <= enough:  # most prefixes end here, before anything is stored
            highest = larger(highest, most)
            continue
        for later in range(offer, as_index(len(prices))):
            above = sale * (price - prices[later])
            bounds[depth + one, later] = bounds[depth, later] + changes[taken, later] + above
        for k in range(units):
            for state in range(states):
                own, fewer = left[depth, k, state], left[depth, k + 1, state]
                left[depth + one, k, state] = own + chances[taken, state] * (fewer - own)
            for word in range(words):
                unsold = open_in[depth, k, word] & ~sells_in[taken, word]
                open_in[depth + one, k, word] = unsold | open_in[depth, k + 1, word]
        depth += one
        listed[ranks[taken]], due[depth] = 1, rank
    marks[HIGHEST_CUT] = highest
    return visits >= 0
