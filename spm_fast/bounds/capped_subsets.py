"""The exact optimum over the adaptive mechanisms that make at most M offers on any run.

Only the sets of under M buyers can have been asked, so the buyers may be many where M is small.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from spm_fast.arrays import Flags, Floats, Hulls, Ints
from spm_fast.bounds.subsets import MOST_CELLS, Askable, askable
from spm_fast.kernels.subsets import MOVE_WIDTH, SLOPE, Choices, Layer, fill_capped
from spm_fast.model.any_market import AnyMarket
from spm_fast.runtime.clock import Clock, slices

_DEEPEST = 32
"""No table holds the sets of this many distinct buyers among twice as many."""

_THRESHOLD_STEPS = 64
"""How finely `_contenders` cuts the range of a unit's worth. Finer steps keep fewer buyers."""

_ROUNDING = 1e-12
"""A buyer is dropped only when behind by this share of the best revenue, far above rounding."""

_STEP_WORK = 8
"""One kind tried in one state, with its scattered reads, costs about this many plain steps."""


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
    needed = _most_buyers(offers, units) if offers <= _DEEPEST else None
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


class CappedStates(NamedTuple):
    """The sets of under `offers` buyers, numbered by `counts` as in `fill_capped`.

    After d offers there are `sets[d]` sets, and `widths[d]` numbers of units left that differ in
    effect, from `fewest[d]` up. These three also have an entry, of width 0, for d = `offers`.
    """

    choices: Choices
    counts: Ints
    sets: Ints
    fewest: Ints
    widths: Ints

    @property
    def work(self) -> int:
        """About how many steps the table takes. The last offer needs no search over the kinds."""
        cells = self.sets * self.widths
        kinds, offers = len(self.choices.sizes), len(cells) - 1
        return _STEP_WORK * int(cells[:-2].sum() * kinds + cells[-2] * min(kinds, offers))

    def ask(self, sets: Ints, layer: Layer, following: Layer) -> Ints:
        """Fill `layer.worth`, which has a row for each of the `sets`, and return the best moves."""
        moves = np.empty((*layer.worth.shape, MOVE_WIDTH), np.int64)
        fill_capped(self.choices, self.counts, sets, layer, following, moves)
        return moves


def capped_states(choices: Choices, offers: int, units: int) -> CappedStates | None:
    """The state space, or `None` if its table would be over the limit.

    There must be more buyers than `offers`, and no more `units`.
    """
    kinds, asked = len(choices.sizes), np.arange(offers + 1)
    if math.comb(kinds, min(offers - 1, kinds // 2, _DEEPEST)) > MOST_CELLS:
        return None
    fewest = np.maximum(units - asked, 1)
    widths = np.minimum(units, offers - asked) - fewest + 1
    counts, sets = np.zeros((kinds, offers + 2), np.int64), (asked == 0).astype(np.int64)
    for below, size in zip(counts, choices.sizes, strict=True):
        sets.cumsum(out=below[1:])
        sets = below[1:] - below[np.maximum(asked - size, 0)]
        if sets @ widths > MOST_CELLS:
            return None
    return CappedStates(choices, counts, sets, fewest, widths)


def capped_worth(states: CappedStates, clock: Clock) -> list[Layer]:
    """V after each number of offers. The first layer's one entry is the optimum."""
    shapes = zip(states.sets.tolist(), states.widths.tolist(), strict=True)
    layers = [
        Layer(asked, int(states.fewest[asked]), np.empty(shape))
        for asked, shape in enumerate(shapes)
    ]
    for asked in reversed(range(len(layers) - 1)):
        layer, kinds = layers[asked], len(states.choices.sizes)
        sets, width = layer.worth.shape
        for start, stop in slices(sets, _STEP_WORK * (kinds + MOVE_WIDTH) * width, clock):
            some = layer._replace(worth=layer.worth[start:stop])
            states.ask(np.arange(start, stop), some, following=layers[asked + 1])
    return layers
