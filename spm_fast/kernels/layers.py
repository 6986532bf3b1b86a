"""The subset DP by layers of equally many offers, which allows a cap and kinds of unequal buyers.

A set m counts the buyers asked of each kind. Each further offer to a kind is a *turn*, which has a
hull and a credit. With g(t) = max q·(v − t) over that hull and the offer that nobody accepts,

    U(m, k) = max over c of U(m + c, k) + credit + g(U(m + c, k) − U(m + c, k − 1)),

where the hull and the credit are those of kind c's next turn. U is 0 with no unit or offer left.
"""

from typing import NamedTuple

import numpy as np

from spm_fast.arrays import Array, Floats, Ints
from spm_fast.kernels.jit import as_index, as_int, inlined, kernel, larger

# The numbers in a line, which is an offer on a hull.
LINE_WIDTH = 3
SLOPE, ACCEPT, REVENUE = range(LINE_WIDTH)

# Columns of a move: the turn, its line, the bin of a unit's worth, and the next set.
MOVE_WIDTH = 4
TURN, LINE, BIN, NEXT_SET = range(MOVE_WIDTH)

# Columns of `blocks`. For one kind, a block is a run of sets that agree in it and all later kinds.
BLOCK_WIDTH = 6
_START, _END, _EARLIER, _NEXT_START, _SHIFT, _NEXT_TURN = range(BLOCK_WIDTH)

_TIE = 1 + 1e-14
"""A move must beat the best by this factor. Near ties then go one way, so that subtrees merge."""


class Turns(NamedTuple):
    """Kind c has the turns `starts[c]:starts[c + 1]`, and turn t has the hull `hulls[t]`.

    A hull is a run of the flat `lines`. Its first line is the offer that nobody accepts, whose
    slope of minus infinity ends the hull before, and the others follow by falling slope. Where a
    unit is worth Δ, the search for the best line starts at `guide[hull, ⌊Δ × scale⌋]`. At the last
    offer, no turn of a kind before c earns more than `ceilings[c]`.
    """

    starts: Ints
    hulls: Ints
    credits: Floats
    ceilings: Floats
    lines: Floats
    guide: Array
    scale: float


class Layer(NamedTuple):
    """The states after `asked` offers: `worth[set, units left − fewest]`."""

    asked: int
    fewest: int
    worth: Floats


@inlined
def _enter_block(starts: Ints, counts: Ints, blocks: Ints, kind: int, number: int) -> None:
    """Find the kind's block that holds the set `number`, within the next kind's block.

    Sets are numbered as words are, from the last kind down, and `counts[c, r]` is how many sets of
    under r buyers the kinds before c have. So a set with r buyers up to kind c, and r' before it,
    has the number Σ counts[c, r + 1] − counts[c, r' + 1].
    """
    outer, here = as_index(kind + 1), as_index(kind)
    up_to, start = blocks[outer, _EARLIER], blocks[outer, _START]
    earlier, limit = min(up_to, starts[here]), start + counts[here, as_index(up_to + 1)]
    while limit - counts[here, as_index(earlier)] <= number:
        earlier -= 1
    next_limit = blocks[outer, _NEXT_START] + counts[here, as_index(up_to + 2)]
    turn = starts[here] + up_to - earlier
    blocks[here, _START] = limit - counts[here, as_index(earlier + 1)]
    blocks[here, _END] = limit - counts[here, as_index(earlier)]
    blocks[here, _EARLIER] = earlier
    blocks[here, _NEXT_START] = next_limit - counts[here, as_index(earlier + 2)]
    blocks[here, _SHIFT] = next_limit - limit
    blocks[here, _NEXT_TURN] = turn if turn < starts[outer] else -1


@inlined
def _best_line(turns: Turns, guide: Array, keep: float) -> tuple[int, int]:
    """Where a hull's best line starts in `lines`, if a unit is worth `keep`; and that worth's bin.

    As an unsigned number, a negative bin is the last one, from which the search misses no line.
    """
    place = min(as_index(as_int(keep * turns.scale)), as_index(len(guide) - 1))
    line = as_index(guide[place])
    while turns.lines[line + as_index(LINE_WIDTH + SLOPE)] > keep:
        line += as_index(LINE_WIDTH)
    return line, place


@inlined
def _gain(lines: Floats, line: int, keep: float) -> float:
    gain: float = lines[line + as_index(REVENUE)] - lines[line + as_index(ACCEPT)] * keep
    return gain


@kernel(sums=True)
def fill_layer(
    turns: Turns, counts: Ints, first: int, layer: Layer, following: Layer, blocks: Ints
) -> None:
    """Fill `layer.worth`, whose rows are the sets from number `first` on.

    `blocks` is zeroed scratch, with a row for each kind and one more. After the last offer,
    `following` has no column.
    """
    kinds, shift = len(turns.starts) - 1, as_index(layer.fewest - following.fewest)
    width, later_width = as_index(layer.worth.shape[1]), as_index(following.worth.shape[1])
    blocks[kinds, _EARLIER] = layer.asked
    for row in range(len(layer.worth)):
        best, number = layer.worth[as_index(row)], first + row
        for column in range(width):
            best[column] = 0.0
        for kind in range(kinds - 1, -1, -1):
            if number >= blocks[as_index(kind), _END]:
                _enter_block(turns.starts, counts, blocks, kind, number)
            turn = blocks[as_index(kind), _NEXT_TURN]
            if turn < 0:
                continue
            later = following.worth[as_index(number + blocks[as_index(kind), _SHIFT])]
            guide = turns.guide[as_index(turns.hulls[as_index(turn)])]
            credit, kept = turns.credits[as_index(turn)], later[0] if shift else 0.0
            for column in range(width):
                sold = kept
                if column + shift < later_width:  # More units than offers change nothing.
                    kept = later[column + shift]
                line, _ = _best_line(turns, guide, kept - sold)
                gain = _gain(turns.lines, line, kept - sold)
                best[column] = larger(best[column], kept + credit + gain)
            if later_width == 0 and best[0] >= turns.ceilings[as_index(kind)]:
                break


@kernel()
def choose_moves(
    turns: Turns, counts: Ints, sets: Ints, left: Ints, following: Layer, blocks: Ints, moves: Ints
) -> None:
    """Give each state, a set and the units `left`, its best move. The `sets` must not fall."""
    kinds, later = len(turns.starts) - 1, following.worth
    most = following.fewest + later.shape[1] - 1
    blocks[kinds, _EARLIER] = following.asked - 1
    for row in range(len(sets)):
        best, kept_units, sold_units = -np.inf, min(left[row], most), min(left[row] - 1, most)
        for kind in range(kinds - 1, -1, -1):
            if sets[row] >= blocks[kind, _END]:
                _enter_block(turns.starts, counts, blocks, kind, sets[row])
            turn, child = blocks[kind, _NEXT_TURN], sets[row] + blocks[kind, _SHIFT]
            if turn < 0:
                continue
            kept = later[child, kept_units - following.fewest] if kept_units else 0.0
            sold = later[child, sold_units - following.fewest] if sold_units else 0.0
            line, place = _best_line(turns, turns.guide[turns.hulls[turn]], kept - sold)
            value = kept + turns.credits[turn] + _gain(turns.lines, line, kept - sold)
            if value > best * _TIE:
                best, moves[row, TURN], moves[row, NEXT_SET] = value, turn, child
                moves[row, LINE], moves[row, BIN] = as_int(line) // LINE_WIDTH, place
