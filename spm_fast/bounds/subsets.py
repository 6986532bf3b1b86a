"""The exact optimum over all adaptive mechanisms, where the buyers or their kinds are few."""

import math
from typing import NamedTuple

import numpy as np

from spm_fast import limits
from spm_fast.arrays import Floats, Ints
from spm_fast.bounds.lp import Hulls
from spm_fast.kernels.subsets import fill_layer
from spm_fast.model.kinds import Kinds, kinds_of
from spm_fast.model.market import Market
from spm_fast.runtime.clock import Clock, slices

_MOST_BUYERS = 200_000


class States(NamedTuple):
    """The state space of `kernels.subsets`, over the kinds that can earn anything.

    `kinds[t]` is the index into `groups` of digit t, and `points` are its hull's market points.
    """

    groups: Kinds
    kinds: Ints
    points: Ints
    starts: Ints
    slopes: Floats
    accept_probs: Floats
    revenues: Floats
    strides: Ints
    units: int

    @property
    def tables(self) -> tuple[Ints, Floats, Floats, Floats, Ints]:
        """The leading arguments of the kernels."""
        return self.starts, self.slopes, self.accept_probs, self.revenues, self.strides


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
    return States(
        groups, kinds, points, starts, hulls.slopes[edges], accept_probs, revenues, strides, units
    )


def subset_worth(states: States, clock: Clock) -> Floats:
    """V as a `(units + 1, states)` table. Its last entry is the adaptive optimum."""
    worth = np.zeros((states.units + 1, states.strides[-1]))
    for k in range(1, len(worth)):
        for start, stop in slices(worth.shape[1], len(states.kinds) + 8, clock):
            fill_layer(*states.tables, start, stop, worth[k - 1], worth[k])
    return worth
