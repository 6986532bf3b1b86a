"""The adaptive optimum, by dynamic programming over the buyers not yet asked.

A state counts the remaining buyers of each kind, in mixed radix; for distinct buyers it is a bit
set. With g(t) = max q·(v − t) over a kind's hull,

    V(S, k) = max over i in S of V(S − i, k) + g_i(V(S − i, k) − V(S − i, k − 1)).

Under a cap on offers the recurrence is the same, and V is 0 once that many have been asked.
"""

from typing import NamedTuple

import numpy as np

from spm_fast.arrays import Floats, Ints
from spm_fast.kernels.jit import as_int, inlined, kernel, larger, summing_kernel

# Rows of `lines`.
SLOPE, ACCEPT, REVENUE = range(3)

# Columns of a move: the kind to ask, how many of it were asked before, its hull point, and where
# that leads.
MOVE_WIDTH = 4
KIND, ASKED, EDGE, NEXT_SET = range(MOVE_WIDTH)

_TIE = 1 + 1e-14
"""A move must beat the best by this factor. Near ties then go one way, so that subtrees merge."""


class Choices(NamedTuple):
    """Kind t has `sizes[t]` buyers, and the hull points `starts[t]:starts[t + 1]`.

    Those are columns of `lines`, by falling slope.
    """

    sizes: Ints
    starts: Ints
    lines: Floats


class Level(NamedTuple):
    """Under a cap, the states after `asked` offers: `worth[set, units left − fewest]`."""

    asked: int
    fewest: int
    worth: Floats


@inlined
def _best_edge(lines: Floats, edge: int, last: int, keep: float) -> int:
    """The hull point from `edge` on that maximises q·(v − keep)."""
    while edge + 1 < last and lines[SLOPE, edge + 1] > keep:
        edge += 1
    return edge


@inlined
def _ask(lines: Floats, first: int, last: int, after: Floats, kept: Floats, sold: Floats) -> None:
    """Raise `after` to kept + g(kept − sold), trying only the hull points that the run can need."""
    if last - first > 4:
        most = least = -np.inf
        for cell in range(len(after)):
            most = larger(most, kept[cell] - sold[cell])
            least = larger(least, sold[cell] - kept[cell])
        first = _best_edge(lines, first, last, most)
        last = _best_edge(lines, first, last, -least) + 1
    for a in range(first, last, 4):
        b, c, d = min(a + 1, last - 1), min(a + 2, last - 1), min(a + 3, last - 1)
        qa, qb, qc, qd = lines[ACCEPT, a], lines[ACCEPT, b], lines[ACCEPT, c], lines[ACCEPT, d]
        ra, rb, rc, rd = lines[REVENUE, a], lines[REVENUE, b], lines[REVENUE, c], lines[REVENUE, d]
        for cell in range(len(after)):
            keep = kept[cell] - sold[cell]
            gain = larger(
                larger(ra - qa * keep, rb - qb * keep), larger(rc - qc * keep, rd - qd * keep)
            )
            after[cell] = larger(after[cell], kept[cell] + gain)


@summing_kernel
def fill_rows(
    starts: Ints, lines: Floats, strides: Ints, low: int, rows: Ints, worth: Floats
) -> None:
    """Finish `worth[k, state]`, which begins as zeros, for the states in `rows`.

    A row is the run of states that differ only in the `low` lowest digits. The rows given must hold
    equally many buyers, and all rows with fewer must be finished. Asking a buyer of a high digit is
    then a pass along a row. For the low digits the rows are turned on their side, so that there too
    a long run of independent cells lies together, and the loop vectorises.
    """
    layers, length, count = len(worth), strides[low], len(rows)
    for place in range(count):
        here = rows[place] * length
        for kind in range(low, len(strides) - 1):
            if here % strides[kind + 1] >= strides[kind]:
                there = here - strides[kind]
                for k in range(1, layers):
                    after, kept, sold = (
                        worth[k, here : here + length],
                        worth[k, there:],
                        worth[k - 1, there:],
                    )
                    _ask(lines, starts[kind], starts[kind + 1], after, kept, sold)
    # An odd width keeps a column's cells out of each other's cache lines.
    tile, digits = np.empty((length, layers * count | 1)), np.zeros(low + 1, np.int64)
    for k in range(layers):
        for place in range(count):
            row, column = worth[k, rows[place] * length :], np.uint64(k * count + place)
            for state in range(length):
                tile[state, column] = row[state]
    for state in range(length):
        after = tile[state, count : layers * count]
        for kind in range(low):
            if digits[kind]:
                before = tile[state - strides[kind]]
                _ask(lines, starts[kind], starts[kind + 1], after, before[count:], before)
        for kind in range(low):
            digits[kind] += strides[kind]
            if digits[kind] < strides[kind + 1]:
                break
            digits[kind] = 0
    for k in range(1, layers):
        for place in range(count):
            row, column = worth[k, rows[place] * length :], np.uint64(k * count + place)
            for state in range(length):
                row[state] = tile[state, column]


@kernel
def best_moves(starts: Ints, lines: Floats, strides: Ints, worth: Floats, moves: Ints) -> int:
    """Follow the best moves from the full state, breadth first; return the number of nodes.

    Column j of `moves` gets node j's cell of `worth`, the kind to ask, how many of it remain after,
    its hull point, and the nodes that follow a sale and a refusal. Returns −1 if it is too narrow.
    """
    states = worth.shape[1]
    slots = np.empty(worth.size, np.int32)  # never cleared: a slot counts if its node points back
    moves[0, 0], node, nodes = worth.size - 1, 0, 1
    while node < nodes:
        k, state = moves[0, node] // states, moves[0, node] % states
        best, remaining = -np.inf, -1
        for kind in range(len(strides) - 1):
            count = state % strides[kind + 1] // strides[kind]
            remaining += count
            if count > 0:
                after = state - strides[kind]
                keep = worth[k, after] - worth[k - 1, after]
                edge = _best_edge(lines, starts[kind], starts[kind + 1], keep)
                value = worth[k, after] + lines[REVENUE, edge] - lines[ACCEPT, edge] * keep
                if value > best * _TIE:
                    best = value
                    moves[1, node], moves[2, node], moves[3, node] = kind, count - 1, edge
        for refused in range(2):
            left = min(k - 1 + refused, remaining)  # more units than buyers change nothing
            cell, child = left * states + state - strides[moves[1, node]], -1
            if left > 0:
                child = as_int(slots[cell])
                if not (0 <= child < nodes and moves[0, child] == cell):
                    if nodes == moves.shape[1]:
                        return -1
                    child = slots[cell] = nodes
                    moves[0, child] = cell
                    nodes += 1
            moves[4 + refused, node] = child
        node += 1
    return nodes


@kernel
def fill_capped(
    choices: Choices, counts: Ints, sets: Ints, level: Level, following: Level, moves: Ints
) -> None:
    """Fill `level.worth` and `moves[:, units left − fewest]`, a row for each of the `sets`.

    A set says how many of each kind were asked. The sets of one size are numbered as words are,
    from the last kind down, and `counts[t, r]` is how many sets of under r buyers the kinds before
    t have. So a set with r buyers up to kind t, and r' before it, has the number
    Σ counts[t, r + 1] − counts[t, r' + 1]. One pass down the kinds both reads a number back and
    numbers each set that has one buyer more.

    `following` has no column after the last offer. The kinds must rise in monopoly revenue.
    """
    sizes, starts, lines = choices
    width, later = level.worth.shape[1], following.worth.shape[1]
    for row in range(len(sets)):
        for column in range(width):
            level.worth[row, column] = -np.inf
        number, up_to, above = sets[row], level.asked, 0
        for kind in range(len(sizes) - 1, -1, -1):
            before = up_to
            while before > 0 and counts[kind, up_to + 1] - counts[kind, before] <= number:
                before -= 1
            number -= counts[kind, up_to + 1] - counts[kind, before + 1]
            if up_to - before < sizes[kind]:
                child = above + counts[kind, up_to + 2] - counts[kind, before + 1] + number
                first, last = starts[kind], starts[kind + 1]
                for column in range(width):
                    left, best = level.fewest + column, level.worth[row, column]
                    kept = sold = 0.0
                    if later:  # more units than offers change nothing
                        kept = following.worth[child, min(left - following.fewest, later - 1)]
                    if later and left > 1:
                        sold = following.worth[child, left - 1 - following.fewest]
                    if kept + lines[REVENUE, last - 1] <= best:
                        continue
                    edge = _best_edge(lines, first, last, kept - sold)
                    value = kept + lines[REVENUE, edge] - lines[ACCEPT, edge] * (kept - sold)
                    level.worth[row, column] = max(best, value)
                    if value > best * _TIE:
                        moves[row, column, KIND], moves[row, column, ASKED] = kind, up_to - before
                        moves[row, column, EDGE], moves[row, column, NEXT_SET] = edge, child
                if not later:
                    break  # the last offer goes to the highest monopoly revenue
            above += counts[kind, up_to + 2] - counts[kind, before + 2]
            up_to = before
