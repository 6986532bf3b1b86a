"""Depth-first search over real price lists, from the lowest price up, pruned by labels.

With the low offers decided, their Δ is known, and the whole list earns at most the best label's
profit + γ·Δ plus the multipliers of the buyers who can still be listed. To find that label quickly,
each offer's labels lie under a binary tree of boxes, in heap order.
"""

from typing import NamedTuple

import numpy as np

from spm_fast.arrays import Floats, Ints, Offers
from spm_fast.kernels.jit import inlined, kernel

LEAF = 8
"""Labels in a box at the bottom of the tree."""

# Entries of a search's `state` and `marks`.
STATE_ENTRIES = 6
DEPTH, UNDECIDED, FOUND, PLACES, FORK, HALF = range(STATE_ENTRIES)
BEST, HIGHEST_CUT = range(2)


class Relaxed(NamedTuple):
    """A relaxation and its proof, as `kernels.labels` leaves them, with `boxes` over the labels.

    Group g's offers begin at `first_offer[g]`. Every multiplier includes the `place_multiplier`.
    """

    first_offer: Ints
    multipliers: Floats
    place_multiplier: float
    capped: bool
    labels: Floats
    counts: Ints
    guide: Floats
    boxes: Floats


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
def _leaves(count: int) -> int:
    leaves = 1
    while leaves * LEAF < count:
        leaves *= 2
    return leaves


@inlined
def _half_of(path: Ints, depth: int) -> int:
    mixed = 0
    for place in range(depth):
        mixed = (mixed * 31 + path[place]) % 65521
    return mixed & 1


@kernel(sums=True)
def fill_boxes(labels: Floats, counts: Ints, guide: Floats, boxes: Floats) -> None:
    """Set `boxes[j, node]` to the least and the most of each γ_l below the node.

    Entry 0 holds profit + γ·guide instead of the profit, which keeps boxes tight near the guide.
    """
    width = labels.shape[2]
    for offer in range(len(counts)):
        leaves, box = _leaves(counts[offer]), boxes[offer]
        for node in range(1, 2 * leaves):
            for k in range(width):
                box[node, 0, k], box[node, 1, k] = 1.0, 0.0
            box[node, 1, 0] = -np.inf
        for label in range(counts[offer]):
            node, worth = leaves + label // LEAF, labels[offer, label, 0]
            for k in range(1, width):
                gamma = labels[offer, label, k]
                worth += gamma * guide[offer, k]
                box[node, 0, k] = min(box[node, 0, k], gamma)
                box[node, 1, k] = max(box[node, 1, k], gamma)
            box[node, 1, 0] = max(box[node, 1, 0], worth)
        for node in range(leaves - 1, 0, -1):
            for k in range(width):
                box[node, 0, k] = min(box[2 * node, 0, k], box[2 * node + 1, 0, k])
                box[node, 1, k] = max(box[2 * node, 1, k], box[2 * node + 1, 1, k])


@kernel(sums=True, allocates=True)
def search_lists(offered: Offers, relaxed: Relaxed, walk: Walk, eps: float, work: int) -> bool:
    """Search on for about `work` steps; return whether the search has ended.

    A branch within `eps` of `marks[BEST]` is cut. If `state[FORK]` is positive, a hash deals the
    branches at that depth into two halves, and only those of `state[HALF]` are searched.
    """
    (prices, accept_probs, copies, groups), (spare, paths, worth, state, marks) = offered, walk
    first_offer, multipliers, place_multiplier, capped, labels, counts, guide, boxes = relaxed
    width = labels.shape[2]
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
        work -= len(spare) + 40

        leaves, bound = _leaves(counts[undecided]), -np.inf
        node, first, last = 0, last_hit[undecided], last_hit[undecided] + 1
        while True:
            for label in range(first, last):
                value = labels[undecided, label, 0]
                for k in range(1, width):
                    value += labels[undecided, label, k] * worth[depth, k]
                if value > bound:
                    bound, last_hit[undecided] = value, label
            work -= (last - first + 2) * (width + 8)
            if bound > enough:
                break
            if node >= leaves or (node > 0 and first < 0):  # leave this subtree
                while node & 1:
                    node >>= 1
                if node == 0:
                    break
                node += 1
            else:
                node = max(2 * node, 1)
            value = boxes[undecided, node, 1, 0]
            for k in range(1, width):
                change = worth[depth, k] - guide[undecided, k]
                least, most = boxes[undecided, node, 0, k], boxes[undecided, node, 1, k]
                value += max(least * change, most * change)
            first = last = 0
            if value <= enough:
                bound, first, last = max(bound, value), -1, -1
            elif node >= leaves:
                first = (node - leaves) * LEAF
                last = min(first + LEAF, counts[undecided])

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
