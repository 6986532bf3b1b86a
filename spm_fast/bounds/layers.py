"""The table of the subset DP by layers, and the moves that its best plan makes."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from spm_fast import tuning
from spm_fast.arrays import Array, Curves, Floats, Hulls, Ints, owners_of
from spm_fast.bounds.subsets import MOST_CELLS
from spm_fast.kernels.layers import (
    ACCEPT,
    BIN,
    BLOCK_WIDTH,
    LINE,
    LINE_WIDTH,
    MOVE_WIDTH,
    NEXT_SET,
    REVENUE,
    TURN,
    Layer,
    Turns,
    choose_moves,
    fill_layer,
)
from spm_fast.model.mechanisms import END
from spm_fast.runtime.clock import Clock
from spm_fast.runtime.threads import get_threads, ordered_map

DEEPEST = 32
"""No table holds the sets of this many distinct buyers among twice as many."""

BINS = 512
"""The range of a unit's worth is cut into this many bins. Few of them then hold a corner of g."""

_JOB_WORK = tuning.SLICE_WORK // 32
"""Steps in a thread's share of a layer: a few milliseconds, far more than handing it over costs."""


class Layout(NamedTuple):
    """The sets of buyers from kinds of these `sizes`, numbered by `counts` as in `kernels.layers`.

    After d offers there are `sets[d]` sets, and `widths[d]` numbers of units left that differ in
    effect, from `fewest[d]` up. These three also have an entry, of width 0, for the sale's end.
    """

    sizes: Ints
    counts: Ints
    sets: Ints
    fewest: Ints
    widths: Ints

    @property
    def work(self) -> int:
        """About how many steps the table takes. The last offer needs no search over the kinds."""
        cells = self.sets * (self.widths + 1)
        kinds, offers = len(self.sizes), len(cells) - 1
        return int(cells[:-2].sum() * kinds + cells[-2] * min(kinds, offers))


def layout_of(sizes: Ints, offers: int, units: int) -> Layout | None:
    """The states, or `None` if their table would be over the limit.

    There must be at least as many buyers as `offers`, and no more `units`.
    """
    kinds, asked = len(sizes), np.arange(offers + 1)
    if math.comb(kinds, min(offers - 1, kinds // 2, DEEPEST)) > MOST_CELLS:
        return None
    fewest = np.maximum(units - asked, 1)
    widths = np.minimum(units, offers - asked) - fewest + 1
    counts, sets = np.zeros((kinds, offers + 2), np.int64), (asked == 0).astype(np.int64)
    for below, size in zip(counts, sizes, strict=True):
        sets.cumsum(out=below[1:])
        sets = below[1:] - below[np.maximum(asked - size, 0)]
        if sets @ widths > MOST_CELLS:
            return None
    return Layout(sizes, counts, sets, fewest, widths)


class Visits(NamedTuple):
    """The states that the best plan reaches after equally many offers, with a row for each.

    `children` has a row for each answer, yes first. It holds a state's row in the next `Visits`, or
    `END`.
    """

    moves: Ints
    chances: Floats
    children: Ints


class LayeredDP:
    """The recursion of `kernels.layers`. Turn t has the hull of the buyer `examples[t]`.

    `top` is about the most that a unit can be worth, and affects only the speed. `prices` has each
    line's price, which is infinity for the offer that nobody accepts.
    """

    def __init__(
        self,
        layout: Layout,
        curves: Curves,
        hulls: Hulls,
        examples: Ints,
        top: float,
        credits: Floats | None = None,
    ) -> None:
        buyers, hull_of = np.unique(examples, return_inverse=True)
        lengths = np.diff(hulls.starts)[buyers]
        starts = np.append(0, lengths.cumsum())
        owners = owners_of(starts)
        edges = np.arange(starts[-1]) + (hulls.starts[buyers] - starts[:-1])[owners]
        points, slopes = hulls.points[edges], hulls.slopes[edges]
        chances = curves.accept_probs[points]
        lines = np.array([slopes, chances, chances * curves.values[points]])
        lines = np.insert(lines, starts, [[-np.inf], [0.0], [0.0]], axis=1)
        firsts = starts + np.arange(len(starts))

        # An edge whose slope lies in a higher bin than Δ is steeper than Δ.
        scale = BINS / top
        bins = np.minimum(slopes * scale, BINS - 1).astype(np.int64)
        in_bin = np.bincount(owners * BINS + bins, minlength=len(buyers) * BINS).reshape(-1, BINS)
        guide = LINE_WIDTH * (firsts[1:, np.newaxis] - 1 - in_bin.cumsum(axis=1)).astype(np.uint32)

        credits = np.zeros(len(examples)) if credits is None else credits
        kind_starts = np.append(0, layout.sizes.cumsum())
        peaks = credits + lines[REVENUE, firsts[1:] - 1][hull_of]
        ceilings = np.maximum.accumulate(np.append(0.0, peaks))[kind_starts]
        self.layout, self.prices = layout, np.insert(curves.values[points], starts, np.inf)
        self._turns = Turns(kind_starts, hull_of, credits, ceilings, lines.T.ravel(), guide, scale)
        self._layers: list[Layer] = []

    def _blocks(self) -> Ints:
        return np.zeros((len(self.layout.sizes) + 1, BLOCK_WIDTH), np.int64)

    def _fill(self, layer: Layer, following: Layer, rows: slice) -> None:
        some = layer._replace(worth=layer.worth[rows])
        fill_layer(self._turns, self.layout.counts, rows.start, some, following, self._blocks())

    def optimum(self, clock: Clock) -> float:
        """U before any offer. The first call fills the table, from the last layer back."""
        if not self._layers:
            sizes, _, sets, fewest, widths = self.layout
            layers = [
                Layer(asked, int(fewest[asked]), np.empty((sets[asked], widths[asked])))
                for asked in range(len(sets))
            ]
            for following, layer in pairwise(reversed(layers)):
                count, width = layer.worth.shape
                step = max(1, _JOB_WORK // (len(sizes) * (width + 1)))
                jobs = [slice(start, start + step) for start in range(0, count, step)]
                fill = partial(self._fill, layer, following)
                for _ in ordered_map(fill, jobs, 2 * get_threads()):
                    clock.check()
            self._layers = layers
        return float(self._layers[0].worth[0, 0])

    def visits(self, clock: Clock, least_chance: float = 0.0) -> Iterator[Visits]:
        """Follow the best moves, but stop at a state that is reached with under `least_chance`."""
        self.optimum(clock)
        units, offers = int(self.layout.fewest[0]), len(self._layers) - 1
        sets, left = np.zeros(1, np.int64), np.full(1, units)
        chances: Array = np.ones(1)
        for following in self._layers[1:]:
            clock.check()
            moves = np.empty((len(sets), MOVE_WIDTH), np.int64)
            counts, blocks = self.layout.counts, self._blocks()
            choose_moves(self._turns, counts, sets, left, following, blocks, moves)
            accept_probs = self._turns.lines[LINE_WIDTH * moves[:, LINE] + ACCEPT]
            after = np.minimum([left - 1, left], offers - following.asked)
            goes_on = after > 0
            goes_on[0] &= accept_probs > 0
            keys = moves[:, NEXT_SET] * (units + 1) + after
            keys, rows = np.unique(keys[goes_on], return_inverse=True)
            flows = chances * [accept_probs, 1 - accept_probs]
            reached = np.bincount(rows, flows[goes_on], len(keys))
            kept = reached >= least_chance
            children = np.full(after.shape, END)
            children[goes_on] = np.where(kept, kept.cumsum() - 1, END)[rows]
            yield Visits(moves, chances, children)
            (sets, left), chances = np.divmod(keys[kept], units + 1), reached[kept]

    def usage(self, clock: Clock, passed_weight: float = 1.0) -> Floats:
        """The probability that the best plan takes each turn, by the bin of a unit's worth then.

        A turn that is passed, with an offer that nobody accepts, counts by `passed_weight`.
        """
        usage = np.zeros((len(self._turns.hulls), BINS))
        for moves, chances, _ in self.visits(clock, tuning.LEAST_VISIT):
            weights = np.where(self.prices[moves[:, LINE]] < np.inf, 1.0, passed_weight)
            np.add.at(usage, (moves[:, TURN], moves[:, BIN]), chances * weights)
        return usage
