"""The buyers who can matter to an adaptive mechanism that makes at most M offers on any run."""

import functools
import math

import numpy as np

from spm_fast.arrays import Flags, Floats, Hulls
from spm_fast.bounds.layers import DEEPEST
from spm_fast.bounds.subsets import Askable, askable
from spm_fast.kernels.subsets import SLOPE, Choices
from spm_fast.model.any_market import AnyMarket

_THRESHOLD_STEPS = 64
"""How finely `_contenders` cuts the range of a unit's worth. Finer steps keep fewer buyers."""

_ROUNDING = 1e-12
"""A buyer is dropped only when behind by this share of the best revenue, far above rounding."""


@functools.cache
def _most_buyers(offers: int, units: int) -> int:
    """The distinct buyers that an optimal tree can need. With a unit for each offer, a list."""
    if units == 0:
        return 0
    if units >= offers:
        return offers
    return 1 + _most_buyers(offers - 1, units - 1) + _most_buyers(offers - 1, units)


def _best_offers(choices: Choices, threshold: float) -> tuple[Floats, Floats]:
    """Each kind's g(`threshold`), and the acceptance of the offer that gains it; 0 for no offer."""
    firsts, lines = choices.starts[:-1], choices.lines
    rising = np.add.reduceat(lines[SLOPE] > threshold, firsts, dtype=np.int64)
    _, accept_probs, revenues = lines[:, firsts + rising - 1] * (rising > 0)
    return revenues - accept_probs * threshold, accept_probs


def _contenders(choices: Choices, offers: int, units: int) -> Flags:
    """Mark the kinds among which an optimal mechanism can be found.

    An offer at a node adds g_i(t), where t is what the unit is worth to the rest of the tree. If T
    buyers gain more at that t, and the tree needs no more than T, then one of them is not in it and
    can take the place of i at no loss. An offer's gain is linear in t and g_i is convex, so T
    offers that beat g_i at both ends of a step of t beat it all along.

    The steps end at a bound on t. With one unit fewer the same offers lose at most their last sale,
    which earns at most a + Σ (price − a)⁺ over the sales: in expectation, a + the M largest g(a).
    With a unit for each offer, t is 0.
    """
    sizes = choices.sizes
    needed = _most_buyers(offers, units) if offers <= DEEPEST else None
    if needed is None or needed >= sizes.sum():
        return np.ones(len(sizes), np.bool_)
    kind_of, kept = np.arange(len(sizes)).repeat(sizes), np.zeros(len(sizes), np.bool_)
    low, at_low = 0.0, _best_offers(choices, 0.0)[0]
    slack = _ROUNDING * at_low.max()
    ceiling = np.sort(at_low[kind_of])[-offers:].sum() if units < offers else 0.0
    while low <= ceiling:
        high = low + max(ceiling / _THRESHOLD_STEPS, math.ulp(low))
        at_high, accept_probs = _best_offers(choices, high)
        leaders = kind_of[at_high[kind_of].argpartition(-needed)[-needed:]]
        leaders_at_low = at_high[leaders] + accept_probs[leaders] * (high - low)
        behind = (at_low < leaders_at_low.min() - slack) & (
            at_high < at_high[leaders].min() - slack
        )
        kept |= (at_low > 0) & ~behind
        ceiling = min(ceiling, high + np.sort(at_high[leaders])[-offers:].sum())
        low, at_low = high, at_high
    return kept


def leading_kinds(market: AnyMarket, hulls: Hulls, buyers: Askable, offers: int) -> Askable:
    """The kinds that can matter under the cap, cut to `offers` each."""
    kept = _contenders(buyers.choices, offers, min(market.units, offers))
    leading = askable(market, hulls, buyers.groups, buyers.kinds[kept])
    sizes = np.minimum(leading.choices.sizes, offers)
    return leading._replace(choices=leading.choices._replace(sizes=sizes))
