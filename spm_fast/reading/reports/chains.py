"""Whether counts of requests and fills are a waterfall's, in which each line gets what is left."""

from enum import IntEnum

import numpy as np

from spm_fast.arrays import Floats, Ints

_MISCOUNT = 0.02
"""A line's requests may be off by this share of those of the line above."""

_LEAST_FALL = 0.8
"""Down the whole chain, requests fall by at least this share of the fills."""

_SMALL_LEAK = 0.25
_LONG_CHAIN = 4
"""A loose chain could be an experiment's sample sizes, unless it leaks little or is this long."""


class Chain(IntEnum):
    """How well the counts chain."""

    NOT = 0
    PARTLY = 1  # requests fall down most steps of each network's own lines
    LOOSELY = 2  # they fall by at least the fills at every step, and something takes the rest
    SURELY = 3


def sums(line_of: Ints, counts: Floats) -> Floats:
    """Each line's total, given the line of each row."""
    return np.bincount(line_of, counts).astype(np.float64)


def asking_order(prices: Floats, requests: Floats, fills: Floats) -> Ints:
    """Lines by falling requests. A line that never fills passes all of its own on."""
    return np.lexsort((-prices, fills > 0, -requests))


def chaining(networks: Ints, prices: Floats, requests: Floats, fills: Floats) -> Chain:
    """How well these lines' counts chain. A line with no known price has NaN."""
    order = asking_order(prices, requests, fills)
    order = order[requests[order] > 0]
    networks, prices = networks[order], prices[order]
    requests, fills = requests[order], fills[order]
    if not fills[:-1].any():
        return Chain.NOT
    leaks = (requests[:-1] - fills[:-1] - requests[1:]) / requests[:-1]
    falls = requests[0] - requests[-1] >= _LEAST_FALL * fills[:-1].sum()
    filling = np.flatnonzero(fills > 0)
    own = filling[networks[filling].argsort(kind="stable")]
    goes_back_up = ((np.diff(networks[own]) == 0) & (np.diff(prices[own]) > 0)).any()
    if falls and leaks.min() >= -_MISCOUNT and not goes_back_up:
        by_price = not (np.diff(prices[filling]) > 0).any()
        convincing = by_price and (leaks.max() <= _SMALL_LEAK or len(order) >= _LONG_CHAIN)
        return Chain.SURELY if convincing or leaks.max() <= _MISCOUNT else Chain.LOOSELY
    own = np.lexsort((-prices, networks))
    steps = (np.diff(networks[own]) == 0) & (fills[own][:-1] > 0)
    fallen = (-np.diff(requests[own]) >= fills[own][:-1] / 2)[steps]
    return Chain.PARTLY if 2 * fallen.sum() > len(fallen) else Chain.NOT
