"""Expected sales of the optimal auction at every cutoff on virtual value."""

from typing import NamedTuple

from spm_fast.arrays import Floats, Ints
from spm_fast.kernels.jit import as_index, kernel

NEGLIGIBLE = 1e-23
"""A chance below this is dropped from the ends of a band. All of them sum to less than rounding."""


class Edges(NamedTuple):
    """Hull edges, by falling slope. Edge e raises its buyer's chance from `before` to `after`.

    `previous[e]` and `following[e]` are the same buyer's neighbouring edges, or out of range.
    """

    before: Floats
    after: Floats
    previous: Ints
    following: Ints


class Path(NamedTuple):
    """The nodes from the root to the current leaf of a binary tree over the edges, a row each.

    A row counts every buyer who has no edge inside its node: the chances of the units `left`, the
    `bands` in which that has mass, and `totals` (sales, P(sold out)). Row 0 is given, and the last
    row, one below the leaves, counts everybody.
    """

    left: Floats
    bands: Ints
    totals: Floats


@kernel()
def capped_sales(window: Edges, path: Path, start: int, stop: int, sales: Floats) -> None:
    """Set `sales[e]` to E[min(K, buyers at or above edge e's slope)], for e in [start, stop).

    This is divide and conquer, so no buyer is ever divided out.
    """
    (before, after, previous, following), (left, bands, totals) = window, path
    edges, leaves = len(after), len(left) - 2
    for leaf in range(start, stop):
        for depth in range(1, leaves + 2):
            span = 1 << max(leaves - depth, 0)
            if leaf & (span - 1):
                continue  # the previous leaf shares this node
            first, last = leaf, leaf + 1
            if depth <= leaves:
                first = leaf ^ span  # the sibling node
                last = min(first + span, edges)
            # With more units left than buyers to come, a sell-out is impossible: drop that mass.
            low, high = bands[depth - 1, 0], min(bands[depth - 1, 1], 2 * span)
            sold, sold_out = totals[depth - 1, 0], totals[depth - 1, 1]
            row, parent = left[depth], left[depth - 1]
            for k in range(low, high + 1):
                row[k] = parent[k]
            row[high + 1] = 0.0
            for edge in range(first, last):
                if first > leaf and previous[edge] < leaf:
                    accept = before[edge]
                elif first == leaf or (first < leaf and following[edge] >= leaf + span):
                    accept = after[edge]
                else:
                    continue
                sold += accept * (1.0 - sold_out)
                if low > high:
                    continue
                if low == 1:
                    sold_out += accept * row[1]
                else:
                    low -= 1
                    row[low] = 0.0
                for k in range(as_index(low), as_index(high + 1)):
                    row[k] = (1.0 - accept) * row[k] + accept * row[k + as_index(1)]
                while high >= low and row[high] < NEGLIGIBLE:
                    row[high] = 0.0
                    high -= 1
                while low < high and row[low] < NEGLIGIBLE:
                    low += 1
            bands[depth, 0], bands[depth, 1] = low, high
            totals[depth, 0], totals[depth, 1] = sold, sold_out
        sales[leaf] = totals[leaves + 1, 0]
