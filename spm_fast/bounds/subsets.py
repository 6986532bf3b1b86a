"""The exact optimum over all adaptive mechanisms, where the buyers or their kinds are few."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from spm_fast import limits
from spm_fast.arrays import Floats, Ints
from spm_fast.bounds.lp import Hulls
from spm_fast.kernels.subsets import fill_rows
from spm_fast.model.kinds import Kinds, kinds_of
from spm_fast.model.market import Market
from spm_fast.runtime.clock import Clock

_MOST_BUYERS = 200_000
_ROW_LENGTH = 128
_LONGEST_ROW = 2048
_LANES = 320


class States(NamedTuple):
    """The state space of `kernels.subsets`, over the kinds that can earn anything.

    `kinds[t]` is the index into `groups` of digit t, and `points` are its hull's market points.
    """

    groups: Kinds
    kinds: Ints
    points: Ints
    starts: Ints
    lines: Floats
    strides: Ints
    units: int


def states_of(market: Market, hulls: Hulls) -> States | None:
    """The state space, or `None` if its table would be over the limit."""
    if len(market) > _MOST_BUYERS:
        return None
    groups = kinds_of(market)
    examples = groups.examples
    first, lengths = hulls.starts[examples], np.diff(hulls.starts)[examples]
    kinds = lengths.nonzero()[0]
    sizes = groups.sizes[kinds]
    units = min(market.units, int(sizes.sum()))
    if (
        len(kinds) > 40
        or 8 * (units + 1) * math.prod((sizes + 1).tolist()) > limits.MAX_TABLE_BYTES
    ):
        return None
    starts = np.append(0, lengths[kinds].cumsum())
    edges = np.arange(starts[-1]) + (first[kinds] - starts[:-1]).repeat(lengths[kinds])
    points = hulls.points[edges]
    accept_probs = market.curves.accept_probs[points]
    revenues = accept_probs * market.curves.values[points]
    strides = np.append(1, (sizes + 1).cumprod())
    lines = np.array([hulls.slopes[edges], accept_probs, revenues])
    return States(groups, kinds, points, starts, lines, strides, units)


def subset_worth(states: States, clock: Clock) -> Floats:
    """V as a `(units + 1, states)` table. Its last entry is the adaptive optimum."""
    strides = states.strides
    worth = np.zeros((states.units + 1, strides[-1]))
    low = int(strides.searchsorted(_ROW_LENGTH, side="right")) - 1
    if low == 0 and len(strides) > 1 and strides[1] <= _LONGEST_ROW:
        low = 1
    buyers = np.zeros(1, np.int64)  # in each row, counting its high digits alone
    for radix in (strides[low + 1 :] // strides[low:-1]).tolist():
        buyers = np.add.outer(np.arange(radix), buyers).ravel()
    rows, together = buyers.argsort(kind="stable"), max(1, _LANES // len(worth))
    for start, stop in pairwise([0, *np.bincount(buyers).cumsum().tolist()]):
        for first in range(start, stop, together):
            clock.check()
            some = rows[first : min(first + together, stop)]
            fill_rows(states.starts, states.lines, strides, low, some, worth)
    return worth
