"""The adaptive optimum, by dynamic programming over the buyers not yet asked.

A state counts the remaining buyers of each kind, in mixed radix; for distinct buyers it is a bit
set. With g(t) = max q·(v − t) over a kind's hull,

    V(S, k) = max over i in S of V(S − i, k) + g_i(V(S − i, k) − V(S − i, k − 1)).

This is the case of `kernels.layers` with no cap and no credits, in a layout that vectorises.
"""

from typing import NamedTuple

import numpy as np

from spm_fast.arrays import Array, Floats, Ints
from spm_fast.kernels.jit import (
    as_index,
    as_int,
    inlined,
    kernel,
    larger,
    widest_vectors,
)

# Rows of `lines`.
SLOPE, ACCEPT, REVENUE = range(3)

# Columns of a move: the kind to ask, how many of it were asked before, its hull point, and the
# nodes that follow.
MOVE_WIDTH = 5
KIND, ASKED, EDGE, IF_ACCEPTED, IF_REFUSED = range(MOVE_WIDTH)

LINE = 8
"""Doubles in a cache line, and in the widest vector."""

_TIE = 1 + 1e-14
"""A move must beat the best by this factor. Near ties then go one way, so that subtrees merge."""


class Choices(NamedTuple):
    """Kind t has `sizes[t]` buyers, and the hull points `starts[t]:starts[t + 1]`.

    Those are columns of `lines`, by falling slope. The kinds rise in monopoly revenue.
    """

    sizes: Ints
    starts: Ints
    lines: Floats


class Table(NamedTuple):
    """V(state, k) is `worth[k * strides[-1] + state]`. For k = 0 one row serves all.

    A row is the run of states that differ only in the `low` lowest digits. `places[row]` numbers
    the rows that hold equally many buyers in their other digits.
    """

    strides: Ints
    low: int
    places: Ints
    worth: Floats


class Run(NamedTuple):
    """Cells side by side in a flat array: V(S − i, k) from `kept`, V(S − i, k − 1) from `sold`."""

    kept: int
    sold: int
    length: int


@inlined
def _best_edge(lines: Floats, edge: int, last: int, keep: float) -> int:
    """The hull point from `edge` on that maximises q·(v − keep)."""
    while edge + 1 < last and lines[SLOPE, as_index(edge + 1)] > keep:
        edge += 1
    return edge


@inlined
def _line(lines: Floats, edge: int) -> tuple[float, float]:
    return lines[ACCEPT, as_index(edge)], lines[REVENUE, as_index(edge)]


@inlined
def _span(cells: Floats, run: Run) -> tuple[float, float]:
    """The most and the least that keeping a unit is worth along a run."""
    kept, sold = as_index(run.kept), as_index(run.sold)
    most = negated_least = -np.inf
    for cell in range(as_index(run.length)):
        most = larger(most, cells[kept + cell] - cells[sold + cell])
        negated_least = larger(negated_least, cells[sold + cell] - cells[kept + cell])
    return most, -negated_least


@inlined
def _edges(starts: Ints, lines: Floats, kind: int, most: float, least: float) -> tuple[int, int]:
    """The first and the last of a kind's hull points that can be best within a span."""
    first = _best_edge(lines, starts[kind], starts[kind + 1], most)
    return first, _best_edge(lines, first, starts[kind + 1], least)


@inlined
def _ask(
    lines: Floats, edges: tuple[int, int], cells: Floats, run: Run, best: Floats, start: int
) -> None:
    """Raise `best[start:]` to kept + g(kept − sold) along a run, trying four hull points a pass."""
    (first, last), after = edges, as_index(start)
    kept, sold = as_index(run.kept), as_index(run.sold)
    for edge in range(first, last + 1, 4):
        (qa, ra), (qb, rb) = _line(lines, edge), _line(lines, min(edge + 1, last))
        if edge + 1 >= last:
            for cell in range(as_index(run.length)):
                keep = cells[kept + cell] - cells[sold + cell]
                gain = larger(ra - qa * keep, rb - qb * keep)
                best[after + cell] = larger(best[after + cell], cells[kept + cell] + gain)
        else:
            (qc, rc), (qd, rd) = _line(lines, edge + 2), _line(lines, min(edge + 3, last))
            for cell in range(as_index(run.length)):
                keep = cells[kept + cell] - cells[sold + cell]
                gain = larger(
                    larger(ra - qa * keep, rb - qb * keep), larger(rc - qc * keep, rd - qd * keep)
                )
                best[after + cell] = larger(best[after + cell], cells[kept + cell] + gain)


@inlined
def _aligned(cells: int) -> Floats:
    """An empty array that starts on a cache line, so that no vector straddles two."""
    room = np.empty(cells + LINE)
    return room[-as_int(room.ctypes.data) // 8 % LINE :][:cells]


@inlined
def _turn(row: Floats, start: int, tile: Floats, column: int, width: int, to_tile: bool) -> None:
    """Copy `row[start:]` to a column of the tile, or back."""
    while column < len(tile):  # LLVM would turn a `for` into gathers and scatters, which are slower
        if to_tile:
            tile[as_index(column)] = row[as_index(start)]
        else:
            row[as_index(start)] = tile[as_index(column)]
        start, column = start + 1, column + width


@kernel(sums=True, allocates=True)
def fill_rows(
    choices: Choices, table: Table, rows: Ints, together: int, earlier: Floats, spans: Floats
) -> None:
    """Fill the `rows`, which hold equally many buyers; all rows with fewer must be filled.

    Asking a buyer of a high digit is a pass along a row. For the low digits the rows are turned on
    their side, `together` in a tile, so that there too a long run of independent cells lies side by
    side, and the loop vectorises. Each row's `_span` goes in `spans[place, k]`, and `earlier` has
    those of the rows with one buyer fewer.
    """
    widest_vectors()
    (sizes, starts, lines), (strides, low, places, worth) = choices, table
    states, length, layers = strides[-1], strides[low], spans.shape[1]
    # An odd number of cache lines keeps a column's cells out of each other's cache sets.
    width = ((layers * min(together, len(rows)) + LINE - 1) // LINE | 1) * LINE
    tile, row = _aligned(length * width), _aligned(length)
    tile_spans = np.empty((length, 2))
    digits, sources = np.empty(len(sizes), np.int64), np.empty(len(sizes), np.int64)
    for first in range(0, len(rows), together):
        count = min(together, len(rows) - first)
        for place in range(count):
            number = rows[first + place]
            rest = as_index(number)
            for kind in range(low, len(sizes)):
                rest, digit = divmod(rest, as_index(sizes[kind] + 1))
                sources[kind] = places[number - strides[kind] // length] if digit else -1
            for k in range(1, layers):
                for state in range(as_index(length)):
                    row[state] = 0.0
                for kind in range(low, len(sizes)):
                    if sources[kind] >= 0:
                        most, least = earlier[sources[kind], k, 0], earlier[sources[kind], k, 1]
                        kept = k * states + number * length - strides[kind]
                        run = Run(kept, sold=kept - states if k > 1 else 0, length=length)
                        _ask(lines, _edges(starts, lines, kind, most, least), worth, run, row, 0)
                _turn(row, 0, tile, k * count + place, width, to_tile=True)
        for kind in range(low):
            digits[kind] = 0
        for state in range(length):
            for place in range(count):  # with no unit
                tile[as_index(state * width + place)] = 0.0
            for kind in range(low):
                if digits[kind]:
                    before = state - strides[kind]
                    edges = _edges(
                        starts, lines, kind, tile_spans[before, 0], tile_spans[before, 1]
                    )
                    run = Run(before * width + count, before * width, (layers - 1) * count)
                    _ask(lines, edges, tile, run, tile, state * width + count)
            run = Run(state * width + count, state * width, (layers - 1) * count)
            tile_spans[state, 0], tile_spans[state, 1] = _span(tile, run)
            for kind in range(low):  # count up by one
                digits[kind] += strides[kind]
                if digits[kind] < strides[kind + 1]:
                    break
                digits[kind] = 0
        for place in range(count):
            number = rows[first + place]
            for k in range(1, layers):
                start = k * states + number * length
                _turn(worth, start, tile, k * count + place, width, to_tile=False)
                span = _span(worth, Run(start, sold=start - states if k > 1 else 0, length=length))
                spans[places[number], k, 0], spans[places[number], k, 1] = span


@kernel()
def best_moves(choices: Choices, table: Table, slots: Array, cells: Ints, moves: Ints) -> int:
    """Follow the best moves from the full state, breadth first; return the number of nodes.

    Node j gets its cell of the table in `cells[j]`, and its move and children in `moves[j]`. The
    result is −1 if those are too short. `slots` maps cells to nodes, and need not be cleared: a
    slot counts only if its node points back.
    """
    (sizes, starts, lines), (strides, _, _, worth) = choices, table
    states = strides[-1]
    cells[0], node, nodes = len(worth) - 1, 0, 1
    while node < nodes:
        k, state = cells[node] // states, cells[node] % states
        best, remaining = -np.inf, -1
        for kind in range(len(sizes) - 1, -1, -1):
            count = state % strides[kind + 1] // strides[kind]
            remaining += count
            if count > 0:
                kept = worth[cells[node] - strides[kind]]
                keep = kept - worth[cells[node] - strides[kind] - states if k > 1 else 0]
                edge = _best_edge(lines, starts[kind], starts[kind + 1], keep)
                value = kept + lines[REVENUE, edge] - lines[ACCEPT, edge] * keep
                if value > best * _TIE:
                    best = value
                    moves[node, KIND], moves[node, ASKED] = kind, sizes[kind] - count
                    moves[node, EDGE] = edge
        for refused in range(2):
            left = min(k - 1 + refused, remaining)  # more units than buyers change nothing
            cell, child = left * states + state - strides[moves[node, KIND]], -1
            if left > 0:
                child = as_int(slots[cell])
                if not (0 <= child < nodes and cells[child] == cell):
                    if nodes == len(cells):
                        return -1
                    child = slots[cell] = nodes
                    cells[child] = cell
                    nodes += 1
            moves[node, IF_REFUSED if refused else IF_ACCEPTED] = child
        node += 1
    return nodes
