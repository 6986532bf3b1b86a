"""A market with fewer prices whose best list earns at least as much as the given market's.

Adding an offer (v, q) to any list gains q·H(v), and H is convex. If v = α·v_a + (1 − α)·v_c, then

    q·H(v) ≤ q·(α/q_a + (1 − α)/q_c) · max(q_a·H(v_a), q_c·H(v_c)).

So once q_a and q_c are multiplied by that factor, one of the two can replace (v, q) in any list at
no loss. The factor exceeds 1 only in the second order of the distance from a to c.
"""

from typing import NamedTuple

import numpy as np

from spm_fast.arrays import Curves, Flags, Floats, Ints
from spm_fast.model.any_market import AnyMarket
from spm_fast.model.market import Market


class Cover(NamedTuple):
    """The covering market, and the given market's point behind each of its own."""

    market: Market
    points: Ints


def cover_of(market: AnyMarket, allowed: Flags, kept: Flags, leeway: Floats) -> Cover:
    """Cover a plain market's `allowed` points, each of which must have some chance of a sale.

    The `kept` ones stay, and enough others that no acceptance rises by more than its `leeway`, as a
    share. A buyer with no allowed point keeps one that never sells.
    """
    offsets, values, accept_probs = market.curves
    points = allowed.nonzero()[0]
    owners, prices, chances = market.curves.owners()[points], values[points], accept_probs[points]
    stays = kept[points] | (np.diff(owners, prepend=-1) > 0) | (np.diff(owners, append=-1) != 0)
    most = np.minimum(1 + leeway[points], 1 / chances)
    while True:
        ends, cells = stays.nonzero()[0], stays.cumsum() - 1
        low, high = ends[cells], ends[cells + ~stays]
        with np.errstate(invalid="ignore"):  # a point that stays is both ends of its own cell
            along = (prices - prices[low]) / (prices[high] - prices[low])
        factors = np.where(
            stays, 1.0, chances * (along / chances[high] + (1 - along) / chances[low])
        )
        needed = np.maximum.reduceat(factors, ends)
        too_wide = needed[cells] > np.minimum(most[low], most[high])
        if not (split := too_wide & ~stays & (factors == needed[cells])).any():
            break
        stays |= split

    raised = np.zeros(len(values))
    raised[points[ends]] = chances[ends] * np.maximum(needed, np.append(1.0, needed[:-1]))
    present = raised > 0
    present[offsets[:-1][np.add.reduceat(present, offsets[:-1]) == 0]] = True
    points = present.nonzero()[0]
    curves = Curves(points.searchsorted(offsets), values[points], np.minimum(raised[points], 1.0))
    return Cover(Market._trusted(curves, None, market.units), points)
