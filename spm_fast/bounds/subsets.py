"""The exact optimum over all adaptive mechanisms, where the buyers or their kinds are few."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from spm_fast import limits
from spm_fast.arrays import Floats, Hulls, Ints
from spm_fast.kernels.subsets import Choices, fill_rows
from spm_fast.model.kinds import Kinds, kinds_of
from spm_fast.model.market import Market
from spm_fast.runtime.clock import Clock

_MOST_BUYERS = 200_000
_ROW_LENGTH = 128
_LONGEST_ROW = 2048
_LANES = 320


class Askable(NamedTuple):
    """The kinds of buyer that can earn anything, as `kernels.subsets` reads them.

    `kinds[t]` is the index into `groups` of kind t of `choices`, and `points` are the market's
    points behind its lines.
    """

    groups: Kinds
    kinds: Ints
    points: Ints
    choices: Choices

    def member(self, kinds: Ints, asked: Ints) -> Ints:
        """The buyer to ask next from each kind, after so many of it."""
        places: Ints = self.groups.starts[self.kinds[kinds]] + asked
        return self.groups.members[places]


def askable(market: Market, hulls: Hulls, groups: Kinds, kinds: Ints) -> Askable:
    """These of the `groups`, each of which has a hull, in this order."""
    examples = groups.examples[kinds]
    first = hulls.starts[examples]
    lengths = hulls.starts[examples + 1] - first
    starts = np.concatenate([[0], lengths.cumsum()])
    edges = np.arange(starts[-1]) + (first - starts[:-1]).repeat(lengths)
    points = hulls.points[edges]
    accept_probs = market.curves.accept_probs[points]
    lines = [hulls.slopes[edges], accept_probs, accept_probs * market.curves.values[points]]
    return Askable(groups, kinds, points, Choices(groups.sizes[kinds], starts, np.array(lines)))


def earning_kinds(market: Market, hulls: Hulls) -> Askable | None:
    """Every kind that can earn anything, or `None` if the buyers are too many to group."""
    if len(market) > _MOST_BUYERS:
        return None
    groups = kinds_of(market)
    examples = groups.examples
    earning = hulls.starts[examples + 1] > hulls.starts[examples]
    return askable(market, hulls, groups, earning.nonzero()[0])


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
    buyers = earning_kinds(market, hulls)
    return None if buyers is None else all_states(buyers, market.units)


def all_states(buyers: Askable, units: int) -> States | None:
    """The state space, or `None` if its table would be over the limit."""
    sizes, starts, lines = buyers.choices
    units = min(units, int(sizes.sum()))
    if (
        len(sizes) > 40
        or 8 * (units + 1) * math.prod((sizes + 1).tolist()) > limits.MAX_TABLE_BYTES
    ):
        return None
    strides = np.append(1, (sizes + 1).cumprod())
    return States(buyers.groups, buyers.kinds, buyers.points, starts, lines, strides, units)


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
