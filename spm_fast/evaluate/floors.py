"""A waterfall in the solvers' terms: a flag on each floor that is listed as a line.

Buyer i refuses every line priced t or more with chance exp(−a_i(t)), where the *hazard* a_i(t) is
−log(1 − q) at the lowest such line. Revenue is ∫ (1 − exp(−Σ a_i(t))) dt.
"""

import numpy as np

from spm_fast.arrays import Flags, Floats, Ints
from spm_fast.model.market import Market
from spm_fast.model.mechanisms import PriceList

CERTAIN = 40.0
"""The hazard of a certain sale: exp(−40) is below the rounding of 1."""


class Floors:
    """Each buyer's prices that add some chance of a sale, falling, with the caps on lines."""

    def __init__(self, market: Market, lines: int, per_buyer: int | None) -> None:
        offsets, values, accept_probs = market.curves
        higher = np.append(accept_probs[1:], 0.0)
        higher[offsets[1:] - 1] = 0.0
        points = ((accept_probs > higher) & (values > 0)).nonzero()[0]
        owners = market.curves.owners()
        points = points[np.lexsort((-points, owners[points]))]
        self.buyers, self.prices, self.accept_probs = (
            owners[points],
            values[points],
            accept_probs[points],
        )
        self.offsets = self.buyers.searchsorted(np.arange(len(market) + 1))
        with np.errstate(divide="ignore"):
            self.hazards = np.minimum(-np.log1p(-self.accept_probs), CERTAIN)
        grid, self.places = np.unique(self.prices, return_inverse=True)
        self.steps = np.diff(grid, prepend=0.0)
        counts = np.diff(self.offsets)
        self.per_buyer = min(lines, per_buyer or lines, int(counts.max()))
        self.lines = min(lines, int(np.minimum(counts, self.per_buyer).sum()))

    def hazard(self, listed: Flags) -> Floats:
        """Σ a_i(t) on each step of the price grid."""
        lines = listed.nonzero()[0]
        rises = self.hazards[lines]
        rises[1:] -= rises[:-1] * (self.buyers[lines[1:]] == self.buyers[lines[:-1]])
        return np.bincount(self.places[lines], rises, len(self.steps))[::-1].cumsum()[::-1]

    def revenue(self, hazard: Floats) -> float:
        """What a waterfall of this hazard earns."""
        return float((self.steps * -np.expm1(-hazard)).sum())

    def areas(self, hazard: Floats) -> Floats:
        """For each floor, the integral up to its price of the chance that nobody has bought."""
        areas: Floats = (self.steps * np.exp(-hazard)).cumsum()[self.places]
        return areas

    def counts(self, listed: Flags) -> Ints:
        """Each buyer's lines."""
        return np.bincount(self.buyers[listed], minlength=len(self.offsets) - 1)

    def gains(self, listed: Flags) -> Floats:
        """What each floor would add as one more line."""
        index = np.arange(len(listed))
        above = np.maximum.accumulate(np.where(listed, index, -1))
        below = np.minimum.accumulate(np.where(listed, index, len(index))[::-1])[::-1]
        own = np.append(self.buyers, -1)
        refused = np.append(self.hazards, 0.0)[above] * (own[above] == self.buyers)
        areas = self.areas(self.hazard(listed))
        covered = np.append(areas, 0.0)[below] * (own[below] == self.buyers)
        gains: Floats = -np.expm1(refused - self.hazards) * (areas - covered)
        return gains

    def price_list(self, listed: Flags) -> PriceList:
        """The lines by falling price."""
        lines = listed.nonzero()[0]
        lines = lines[(-self.prices[lines]).argsort(kind="stable")]
        return PriceList._trusted(self.buyers[lines], self.prices[lines])
