"""The exact optimum over all adaptive mechanisms, where the buyers or their kinds are few."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from spm_fast import limits, tuning
from spm_fast.arrays import Hulls, Ints
from spm_fast.kernels.subsets import LINE, Choices, Table, fill_rows
from spm_fast.model.any_market import AnyMarket
from spm_fast.model.kinds import Kinds, kinds_of
from spm_fast.runtime.clock import Clock
from spm_fast.runtime.threads import get_threads, ordered_map

MOST_CELLS = limits.MAX_TABLE_BYTES // 8

_MOST_BUYERS = 200_000
"""Grouping more buyers than this into kinds would itself take a second."""

_ROW_LENGTH = 256
"""A longer row repays a pass's set-up better, but needs more hull points in each pass."""

_SHORT_ROW = 32
"""A row shorter than this takes in the next kind too, however large, if a tile can hold that."""

_TILE_CELLS = 2**22
"""The most cells in a tile, so that it adds little to a large table's memory."""

_TILE_WIDTH = 288
"""Rows × numbers of units in a tile, which then stays in the L2 cache."""

_JOB_WORK = tuning.SLICE_WORK // 16
"""Steps in a thread's share of rows: a few milliseconds, far more than handing it over costs."""


class Askable(NamedTuple):
    """Kinds of buyer that can earn something, as `kernels.subsets` reads them.

    `kinds[t]` is the index into `groups` of kind t of `choices`, and `points` are the market's
    points behind its lines.
    """

    groups: Kinds
    kinds: Ints
    points: Ints
    choices: Choices

    def member(self, kinds: Ints, asked: Ints) -> Ints:
        """The buyer to ask next from each kind, after `asked` of it."""
        places: Ints = self.groups.starts[self.kinds[kinds]] + asked
        return self.groups.members[places]


def askable(market: AnyMarket, hulls: Hulls, groups: Kinds, kinds: Ints) -> Askable:
    """These of the `groups`, each of which has a hull, by rising monopoly revenue.

    With the weak buyers in the low digits a unit's worth varies little along a row, so that few
    hull points are needed.
    """
    _, values, accept_probs = market.curves
    examples = groups.examples[kinds]
    first, ends = hulls.starts[examples], hulls.starts[examples + 1]
    peaks = hulls.points[ends - 1]
    order = (-values[peaks] * accept_probs[peaks]).argsort(kind="stable")[::-1]
    kinds, first, lengths = kinds[order], first[order], (ends - first)[order]
    starts = np.concatenate([[0], lengths.cumsum()])
    edges = np.arange(starts[-1]) + (first - starts[:-1]).repeat(lengths)
    points = hulls.points[edges]
    chances = accept_probs[points]
    lines = np.array([hulls.slopes[edges], chances, chances * values[points]])
    return Askable(groups, kinds, points, Choices(groups.sizes[kinds], starts, lines))


def earning_kinds(market: AnyMarket, hulls: Hulls) -> Askable | None:
    """Every kind that can earn anything, or `None` if the buyers are too many to group."""
    if len(market) > _MOST_BUYERS:
        return None
    groups = kinds_of(market)
    examples = groups.examples
    earning = hulls.starts[examples + 1] > hulls.starts[examples]
    return askable(market, hulls, groups, earning.nonzero()[0])


def count_states(choices: Choices, units: int) -> int | None:
    """The number of sets of buyers, or `None` if their table would be over the limit."""
    if len(choices.sizes) > MOST_CELLS.bit_length():
        return None
    states: int = math.prod((choices.sizes + 1).tolist())
    return states if (units + 1) * states <= MOST_CELLS else None


def _empty_table(choices: Choices, units: int) -> tuple[Table, list[Ints]]:
    """The table, and its rows in layers by how many buyers their high digits hold."""
    strides = np.concatenate([[1], (choices.sizes + 1).cumprod()])
    low = int(strides.searchsorted(_ROW_LENGTH, side="right")) - 1
    if low < len(choices.sizes) and strides[low] < _SHORT_ROW:
        low += int(strides[low + 1] * (units + 1) <= _TILE_CELLS)
    buyers = np.zeros(1, np.int64)
    for size in choices.sizes[low:].tolist():
        buyers = (np.arange(size + 1)[:, np.newaxis] + buyers).ravel()
    rows = buyers.argsort(kind="stable")
    starts = np.concatenate([[0], np.bincount(buyers).cumsum()])
    layers = [rows[start:stop] for start, stop in pairwise(starts.tolist())]
    places = rows.argsort() - starts[buyers]
    cells = (units + 1) * int(strides[-1])
    room = np.empty(cells + LINE)
    worth = room[-room.ctypes.data // 8 % LINE :][:cells]  # starts on a cache line
    worth[: strides[low]] = 0.0
    return Table(strides, low, places, worth), layers


def subset_worth(choices: Choices, units: int, clock: Clock) -> Table:
    """V for every set of buyers and up to `units` units. Its last entry is the adaptive optimum."""
    table, layers = _empty_table(choices, units)
    row_cells = int(table.strides[table.low]) * (units + 1)
    together = max(1, min(_TILE_WIDTH // (units + 1), _TILE_CELLS // row_cells))
    together = together // LINE * LINE or together
    step = together * max(1, _JOB_WORK // (together * row_cells * max(len(choices.sizes), 1)))
    earlier, spans = np.empty((2, max(map(len, layers)), units + 1, 2))

    def fill(rows: Ints) -> None:
        fill_rows(choices, table, rows, together, earlier, spans)

    for layer in layers:
        jobs = [layer[start : start + step] for start in range(0, len(layer), step)]
        # Most small tables have one job to a layer, and setting up a map would cost them 5%.
        for _ in ordered_map(fill, jobs, 2 * get_threads()) if jobs[1:] else map(fill, jobs):
            clock.check()
        earlier, spans = spans, earlier
    return table
