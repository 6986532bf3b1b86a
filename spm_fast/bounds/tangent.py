"""The tangent bound on price lists, for plain and mixed markets and under a cap on offers.

`kernels.levels` gives the argument. The bound is a proof at any settings; tuning only lowers it.
"""

import itertools
import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from spm_fast.arrays import Flags, Floats, Ints
from spm_fast.bounds.price_levels import lay_out, slopes_at
from spm_fast.bounds.quasi_newton import minimise
from spm_fast.bounds.tangent_table import KNOTS, SCORES, SLOPES, tangent_table
from spm_fast.bounds.threshold import sum_of_largest
from spm_fast.evaluate.listing import Listing
from spm_fast.evaluate.rounds import last_sale_prices
from spm_fast.kernels import levels
from spm_fast.model.any_market import AnyMarket

_GOLDEN = (math.sqrt(5) - 1) / 2
_FLATTEST = 0.02
"""In scaling steps, the normal density counts as at least this, so that the tails move calmly."""


class Weighing(NamedTuple):
    """The bound at some settings, with each candidate's score and share, and each buyer's best."""

    bound: float
    scores: Floats
    shares: Floats
    best: Floats


class TangentBound:
    """Bounds the lists of at most `cap` offers among the `allowed` points.

    Its *settings* are one vector: a slope for each state and level, a threshold for
    each past round, and last a charge for taking one of the `cap` places.
    """

    def __init__(self, market: AnyMarket, allowed: Flags, cap: int, reference: Listing) -> None:
        self._market, self._states, self._cap = market, market.states, cap
        self._units = units = min(market.sellable_units, cap)
        self.points, self._candidates = lay_out(market, allowed, reference)
        self._allowed, self._owners = allowed, market.curves.owners()[self.points]
        weights, edges = self._states.weights, self._candidates.edges
        self._table = tangent_table(units) if len(weights) else None
        self._shape = len(weights), len(edges) - 1
        self._integrals = np.zeros((len(weights), len(edges), len(KNOTS)))
        self._spans = np.zeros((len(self._states.bid_points), 2), np.int64)
        self._spans[:, 1] = self.points.searchsorted(self._states.bid_points, side="right")
        self._steps = np.zeros((len(self.points) if len(self._states.round_weights) else 0, 2))
        self._shut = np.empty(0, np.int64)
        self._start_from(reference)

    def _start_from(self, reference: Listing) -> None:
        """Set the first settings, their limits, and the scale of a step in each."""
        states, edges, units = self._states, self._candidates.edges, self._units
        slopes = slopes_at(reference, edges[1:]).clip(2, len(SLOPES) - 3)
        density = np.exp(-(np.interp(slopes - 1, np.arange(len(SCORES)), SCORES) ** 2) / 2) / 2.5
        curvature = np.outer(states.weights, np.diff(edges)) * np.maximum(density, _FLATTEST)
        curvature = np.maximum(curvature * math.sqrt(units), 1e-9 * curvature.max(initial=0))
        thresholds = last_sale_prices(self._market, reference.price_list(), units)
        price = reference.revenue / units or float(edges[-1])
        per_round = 0.1 * np.maximum(thresholds, 0.1 * price) / math.sqrt(units)

        def vector(*parts: Floats | float) -> Floats:
            shapes = slopes.shape, thresholds.shape, (1,)
            return np.concatenate(
                [np.broadcast_to(*each).ravel() for each in zip(parts, shapes, strict=True)]
            )

        capped = self._cap < len(self._market)
        self.settings = vector(slopes, thresholds, 0.0)
        self._low = vector(-0.5, 0.0, 0.0)
        self._high = vector(len(SLOPES) - 0.5, edges[-1], np.inf if capped else 0.0)
        self._scales = vector(
            0.3 / (curvature * (SCORES[1] - SCORES[0]) ** 2),
            per_round / states.round_weights,
            0.1 * reference.revenue / self._cap**2,
        )
        self.least = self._weigh(self.settings, power=64)[2]
        if capped:
            self.settings[-1] = np.sort(self.least.best)[-self._cap]
        self.latest = self.least

    def restrict(self, allowed: Flags, settings: Floats) -> None:
        """Start again from these settings, for some of the points first allowed."""
        self._allowed, self.settings = allowed, settings
        self._shut = (~allowed[self.points]).nonzero()[0]
        self.least = self.least._replace(bound=math.inf)

    def _weigh(self, settings: Floats, power: int) -> tuple[float, Floats, Weighing]:
        """The softened bound and its gradient; and the bound itself."""
        states, candidates, table = self._states, self._candidates, self._table
        gradient, tangents = np.zeros(len(settings)), math.prod(self._shape)
        by_level, thresholds = settings[:tangents].reshape(self._shape), settings[tangents:-1]
        scores, shares = np.zeros((2, len(self.points)))
        # Below the first edge, and up to a round's threshold, every unit counts as sold.
        constant = self._units * float(
            candidates.edges[0] + (states.round_weights * thresholds).sum()
        )
        if table is not None:
            constant += levels.blend(
                table, states.weights, candidates.edges, by_level, self._integrals
            )
            levels.score_states(candidates, self._integrals, scores)
        if len(thresholds):
            levels.score_rounds(states, candidates, thresholds, self._spans, self._steps, scores)
        scores[self._shut] = 0.0

        best, charge = np.empty(len(self._market)), float(settings[-1])
        soft, by_charge = levels.soften(candidates.starts, scores, charge, power, best, shares)
        gradient[-1] = self._cap + by_charge
        if table is not None:
            demand = np.zeros_like(self._integrals)
            levels.add_demand(candidates, shares, demand)
            by_tangent = gradient[:tangents].reshape(self._shape)
            levels.blend_gradient(
                table, states.weights, candidates.edges, by_level, demand, by_tangent
            )
        if len(thresholds):
            sales = np.zeros(len(thresholds))
            levels.count_round_sales(states, self._spans, np.append(0, shares.cumsum()), sales)
            gradient[tangents:-1] = states.round_weights * (self._units - sales)
        weighing = Weighing(constant + sum_of_largest(best, self._cap), scores, shares, best)
        return constant + soft + self._cap * charge, gradient, weighing

    def _objective(self, settings: Floats, power: int) -> tuple[float, Floats]:
        value, gradient, weighing = self._weigh(settings, power)
        self._tried = settings, weighing
        if weighing.bound < self.least.bound:
            self.least = weighing
        return value, gradient

    def tune(self, power: int, steps: int) -> Iterator[float]:
        """Lower the bound as softened by `power`, yielding the least bound after each step."""
        objective = partial(self._objective, power=power)
        path = minimise(objective, self.settings, self._low, self._high, self._scales)
        for self.settings in itertools.islice(path, steps):
            if self.settings is self._tried[0]:
                self.latest = self._tried[1]
            yield self.least.bound

    def rounded(self, fallback: Ints, phase: float = 0.5) -> Ints:
        """A list drawn from the latest shares; a buyer who has none keeps the `fallback` point.

        The buyers' draws are spread evenly, so that alike buyers split as their shares do.
        """
        starts, (_, _, shares, best) = self._candidates.starts, self.latest
        below = np.append(0, shares.cumsum())
        totals = np.diff(below[starts])
        buyers = (totals > 0).nonzero()[0]
        buyers = buyers[(-best[buyers]).argsort(kind="stable")[: self._cap]]
        draws = (phase + _GOLDEN * np.arange(len(buyers))) % 1
        picks = below.searchsorted(below[starts[buyers]] + draws * totals[buyers], side="right") - 1
        choice = fallback.copy() if self._cap >= len(fallback) else np.full(len(fallback), -1)
        choice[buyers] = self.points[picks.clip(starts[buyers], starts[buyers + 1] - 1)]
        return choice

    def by_point(self, numbers: Floats) -> Floats:
        """Numbers for the candidates, spread out over the market's points."""
        spread = np.zeros(len(self._allowed))
        spread[self.points] = numbers
        return spread

    def narrowed(self, enough: float) -> tuple[Flags, float]:
        """The allowed points that a list earning over `enough` can hold; and a bound on the others.

        Listing a point puts its score in place of its buyer's best, or of the last place's.
        """
        bound, scores, _, best = self.least
        last_place = np.sort(best)[-self._cap] if self._cap < len(best) else 0.0
        bounds = bound - np.maximum(best, last_place).repeat(np.diff(self._states.offsets))
        bounds += self.by_point(scores)
        hopeless = self._allowed & (bounds <= enough)
        return self._allowed & ~hopeless, float(bounds.max(initial=0.0, where=hopeless))
