"""Depth-first search over real price lists, from the lowest price up, pruned by labels.

With the low offers decided, their Δ is known, and the whole list earns at most the best label's
profit + γ·Δ plus the multipliers of the buyers who can still be listed.
"""

from typing import NamedTuple

import numpy as np

from spm_fast.arrays import Floats, Ints, Offers
from spm_fast.kernels.jit import as_index, inlined, kernel, larger, widest_vectors

_STEPS_A_BRANCH, _CELLS_IN_A_STEP = 40, 12
"""The steps that a branch costs, and the cells that a scan of labels covers in one more step."""

# Entries of a search's `state` and `marks`.
STATE_ENTRIES = 6
DEPTH, UNDECIDED, FOUND, PLACES, FORK, HALF = range(STATE_ENTRIES)
BEST, HIGHEST_CUT = range(2)


class Relaxed(NamedTuple):
    """A relaxation and its proof, as `kernels.labels` leaves them.

    Group g's offers begin at `first_offer[g]`. Every multiplier includes the `place_multiplier`.
    """

    first_offer: Ints
    multipliers: Floats
    place_multiplier: float
    capped: bool
    labels: Floats
    counts: Ints


class Walk(NamedTuple):
    """Where a search has got to. Group g has `spare[g]` members who are not listed.

    `paths[0, :depth]` holds the offers taken and `worth[depth]` their Δ. There is room for
    `state[PLACES]` more offers, and a better list goes to `paths[1, :state[FOUND]]`.
    """

    spare: Ints
    paths: Ints
    worth: Floats
    state: Ints
    marks: Floats


@inlined
def _half_of(path: Ints, depth: int) -> int:
    mixed = 0
    for place in range(depth):
        mixed = (mixed * 31 + path[place]) % 65521
    return mixed & 1


@inlined
def _best_label(labels: Floats, count: int, delta: Floats, values: Floats) -> tuple[int, float]:
    """Which of `count` labels has the most profit + γ·Δ, and that most. `values` is scratch."""
    for label in range(as_index(count)):
        values[label] = labels[0, label]
    for k in range(1, len(delta)):
        each = delta[k]
        for label in range(as_index(count)):
            values[label] += each * labels[k, label]
    best, most = 0, values[0]
    for label in range(as_index(count)):
        most = larger(most, values[label])
    while values[best] < most:
        best += 1
    return best, most


@kernel(sums=True, allocates=True)
def search_lists(offered: Offers, relaxed: Relaxed, walk: Walk, eps: float, work: int) -> bool:
    """Search on for about `work` steps; return whether the search has ended.

    A branch within `eps` of `marks[BEST]` is cut. If `state[FORK]` is positive, a hash deals the
    branches at that depth into two halves, and only those of `state[HALF]` are searched.
    """
    widest_vectors()
    (prices, accept_probs, copies, groups), (spare, paths, worth, state, marks) = offered, walk
    first_offer, multipliers, place_multiplier, capped, labels, counts = relaxed
    width, values = labels.shape[1], np.empty(labels.shape[2])
    depth, undecided, places = state[DEPTH], state[UNDECIDED], state[PLACES]
    last_hit = np.zeros(len(counts), np.int64)  # neighbouring branches pass on the same label
    while work > 0:
        undecided = undecided if places > 0 else 0
        while undecided > 0 and min(spare[groups[undecided - 1]], places) < copies[undecided - 1]:
            undecided -= 1
        refund, waiting = 0.0, 0
        for group in range(len(spare)):
            count = spare[group] if first_offer[group] < undecided else 0
            refund += (multipliers[group] - place_multiplier) * count
            waiting += count
        refund += place_multiplier * min(waiting, places)
        enough = marks[BEST] / (1.0 - eps) - refund
        work -= len(spare) + _STEPS_A_BRANCH + width

        hit = last_hit[undecided]
        bound = labels[undecided, 0, hit]
        for k in range(1, width):
            bound += labels[undecided, k, hit] * worth[depth, k]
        if bound <= enough:  # one label can keep a branch open, but it takes them all to close it
            count = counts[undecided]
            last_hit[undecided], bound = _best_label(labels[undecided], count, worth[depth], values)
            work -= count * (width + 2) // _CELLS_IN_A_STEP

        if undecided > 0 and bound > enough:
            undecided -= 1
            accept, revenue, before = accept_probs[undecided], 0.0, depth
            for _ in range(copies[undecided]):
                higher, revenue = prices[undecided], 0.0
                for k in range(1, width):
                    own = worth[before, k]
                    worth[depth + 1, k] = (1.0 - accept) * own + accept * higher
                    higher = own
                    revenue += worth[depth + 1, k]
                before = depth + 1
            work -= copies[undecided] * width
            spare[groups[undecided]] -= copies[undecided]
            places -= copies[undecided]
            paths[0, depth] = undecided
            depth += 1
            if revenue > marks[BEST]:
                marks[BEST], state[FOUND] = revenue, depth
                for place in range(depth):
                    paths[1, place] = paths[0, place]
            if depth != state[FORK] or _half_of(paths[0], depth) == state[HALF]:
                continue
        else:
            marks[HIGHEST_CUT] = max(marks[HIGHEST_CUT], bound + refund)
        while True:
            if depth == 0:
                return True
            depth -= 1
            undecided = paths[0, depth]
            spare[groups[undecided]] += copies[undecided]
            places += copies[undecided]
            if capped or first_offer[groups[undecided]] < undecided:
                break  # else this was the buyer's last chance, and an offer never hurts
    state[DEPTH], state[UNDECIDED], state[PLACES] = depth, undecided, places
    return False
