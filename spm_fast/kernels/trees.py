"""Passes over a decision tree whose children are numbered higher than their parents."""

import numpy as np

from spm_fast.arrays import Floats, Ints
from spm_fast.kernels.jit import kernel


@kernel(allocates=True)
def repeated_buyer(labels: Ints, if_accepted: Ints, if_refused: Ints) -> int:
    """A node whose label also lies on some path to it, or −1. Negative labels are unique."""
    most = labels.max() if len(labels) else -1
    for word in range(most // 64 + 1):  # 64 labels at a time, so that memory stays linear
        above = np.zeros(len(labels), np.int64)
        for node in range(len(labels)):
            own = np.int64(1) << (labels[node] & 63) if labels[node] >> 6 == word else 0
            if above[node] & own:
                return node
            for child in (if_accepted[node], if_refused[node]):
                if child >= 0:
                    above[child] |= above[node] | own
    return -1


@kernel(allocates=True)
def sales_ranges(if_accepted: Ints, if_refused: Ints, units: int) -> tuple[Ints, Ints]:
    """The fewest sales on the way to each node, and offsets for one slot per possible count."""
    nodes = len(if_accepted)
    fewest, most = np.full(nodes, units), np.full(nodes, -1)
    offsets = np.zeros(nodes + 1, np.int64)
    fewest[0] = most[0] = 0
    for node in range(nodes):
        offsets[node + 1] = offsets[node] + max(0, most[node] - fewest[node] + 1)
        for sale in range(2):
            child = if_accepted[node] if sale else if_refused[node]
            if child >= 0 and fewest[node] + sale < units:
                fewest[child] = min(fewest[child], fewest[node] + sale)
                most[child] = max(most[child], min(most[node] + sale, units - 1))
    return fewest, offsets


@kernel(allocates=True)
def tree_revenue(
    prices: Floats,
    accept_probs: Floats,
    if_accepted: Ints,
    if_refused: Ints,
    units: int,
    fewest: Ints,
    offsets: Ints,
) -> float:
    """Push P(node is reached after k sales) from the root down, adding up what it earns."""
    mass = np.zeros(offsets[-1])
    mass[0] = 1.0
    revenue = 0.0
    for node in range(len(prices)):
        accept, yes, no = accept_probs[node], if_accepted[node], if_refused[node]
        for slot in range(offsets[node], offsets[node + 1]):
            sales = fewest[node] + slot - offsets[node]
            revenue += mass[slot] * accept * prices[node]
            if yes >= 0 and sales + 1 < units:
                mass[offsets[yes] + sales + 1 - fewest[yes]] += mass[slot] * accept
            if no >= 0:
                mass[offsets[no] + sales - fewest[no]] += mass[slot] * (1.0 - accept)
    return revenue


@kernel(allocates=True)
def merge_equal_subtrees(
    buyers: Ints, price_bits: Ints, if_accepted: Ints, if_refused: Ints
) -> Ints:
    """Point the children, in place, at one copy of each subtree; return each node's copy."""
    nodes, size = len(buyers), 1
    while size < 2 * nodes:
        size *= 2
    slots, copy = np.full(size, -1), np.full(nodes + 1, -1)  # the last entry maps −1 to −1
    for node in range(nodes - 1, -1, -1):
        yes = if_accepted[node] = copy[if_accepted[node]]
        no = if_refused[node] = copy[if_refused[node]]
        slot = 0
        for part in (buyers[node], price_bits[node], yes, no):
            slot = (slot ^ part ^ (part >> 29)) * 0x2545F4914F6CDD1D
            slot ^= slot >> 32
        while True:
            slot &= size - 1
            if slots[slot] < 0:
                slots[slot] = node
            other = slots[slot]
            same_offer = buyers[other] == buyers[node] and price_bits[other] == price_bits[node]
            if same_offer and if_accepted[other] == yes and if_refused[other] == no:
                break
            slot += 1
        copy[node] = other
    return copy[:nodes]
