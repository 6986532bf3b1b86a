"""The tangent bound on price lists, for plain and mixed markets and under a cap on offers.

In one state a list earns ∫ E[min(K, N(t))] dt, where N(t) counts the accepted offers priced t or
more. Cut the range of t into *tiers*, and give each a tangent (c, φ) from `kernels.tangents`. Then

    revenue ≤ ∫ c_t dt + Σ ∫₀^v φ_t(q) dt,   summed over the list's offers (v, q).

A past round earns at most K·τ + Σ (v − τ)⁺ over its accepted offers, for any threshold τ ≥ 0.
Averaged over the states and rounds, that is a constant plus a *score* for each offer. A list has
one offer to a buyer, so none earns more than the constant plus the `cap` largest best scores.

That holds at any settings, and tuning only lowers it. To have a gradient, tuning smooths a buyer's
best score to the p-norm of their scores. The norm's derivative in a score is that point's *share*.
"""

import itertools
import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from spm_fast import tuning
from spm_fast.arrays import Flags, Floats, Ints, sum_of_largest
from spm_fast.bounds.price_tiers import lay_out, placed
from spm_fast.bounds.quasi_newton import minimise
from spm_fast.bounds.tangent_table import KNOTS, SLOPES, tangent_table
from spm_fast.evaluate.listing import Listing
from spm_fast.evaluate.rounds import last_sale_prices
from spm_fast.kernels import tiers
from spm_fast.model.any_market import AnyMarket
from spm_fast.model.kinds import kinds_of

_GOLDEN = (math.sqrt(5) - 1) / 2
_LEAST_STAKE = 1e-9
_PLACES = np.array([-0.45, *range(1, len(SLOPES) - 1), len(SLOPES) - 0.55])
"""Each slope's row in the table. Those of 0 and 1 stop short of where the blend goes flat."""

_PLACES_PER_SLOPE = np.diff(_PLACES) / np.diff(SLOPES)


class Weighing(NamedTuple):
    """The bound at some settings, with each point's score and share, and each buyer's best."""

    bound: float
    scores: Floats
    shares: Floats
    best: Floats


class TangentBound:
    """Bounds the lists of at most `cap` offers among the `allowed` points.

    Identical buyers must have the same points allowed. The bound's `settings` are one vector: a
    slope for each state and tier, a threshold for each past round, and last a multiplier for taking
    one of the `cap` places. `least` is the weighing with the lowest bound, and `latest` the one at
    the present settings.
    """

    def __init__(self, market: AnyMarket, allowed: Flags, cap: int, reference: Listing) -> None:
        self._market, self._states, self._cap = market, market.states, cap
        self._units = units = min(market.sellable_units, cap)
        # The first of several identical buyers stands in for them all.
        kinds, offsets = kinds_of(market), market.curves.offsets
        self._stand_ins = kinds.examples[kinds.kind_of]
        self._copies = np.bincount(self._stand_ins, minlength=len(market))
        self._shifts = offsets[:-1] - offsets[self._stand_ins]
        standing = allowed & (self._copies > 0).repeat(np.diff(offsets))
        self.points, self._tiered = lay_out(market, standing, reference)
        self._allowed = allowed
        weights, edges = self._states.weights, self._tiered.edges
        self._table = tangent_table(units) if len(weights) else None
        self._areas = np.outer(weights, np.diff(edges))
        self._integrals = np.zeros((len(weights), len(edges), len(KNOTS)))
        self._spans = np.zeros((len(self._states.bid_points), 2), np.int64)
        self._spans[:, 1] = self.points.searchsorted(self._states.bid_points, side="right")
        self._steps = np.zeros((len(self.points) if len(self._states.round_weights) else 0, 2))
        self._shut = np.empty(0, np.int64)
        self._start_from(reference)

    def _start_from(self, reference: Listing) -> None:
        """Set the first settings, their limits, and the scale of a step in each."""
        states, edges, units = self._states, self._tiered.edges, self._units
        slopes = reference.left_below(edges[1:])
        thresholds = last_sale_prices(self._market, reference.price_list(), units)
        price = reference.revenue / units or float(edges[-1])
        per_round = (
            tuning.PRICE_STEP * np.maximum(thresholds, tuning.PRICE_STEP * price) / math.sqrt(units)
        )

        def vector(*parts: Floats | float) -> Floats:
            shapes = slopes.shape, thresholds.shape, (1,)
            return np.concatenate(
                [np.broadcast_to(*each).ravel() for each in zip(parts, shapes, strict=True)]
            )

        capped = self._cap < len(self._market)
        self.settings = vector(slopes.clip(0, 1), thresholds, 0.0)
        self._low = vector(0.0, 0.0, 0.0)
        self._high = vector(1.0, edges[-1], np.inf if capped else 0.0)
        stakes = self._areas * math.sqrt(units)
        self._scales = vector(
            tuning.SLOPE_STEP / np.maximum(stakes, _LEAST_STAKE * stakes.max(initial=0)),
            per_round / states.round_weights,
            tuning.PRICE_STEP * reference.revenue / self._cap**2,
        )
        self.least = self._weigh(self.settings, power=tuning.SMOOTHING[0][0])[2]
        if capped:
            self.settings[-1] = np.sort(self.least.best)[-self._cap]
        self.latest = self.least

    def restrict(self, allowed: Flags, settings: Floats) -> None:
        """Start again from these settings, for some of the points first allowed."""
        self._allowed, self.settings = allowed, settings
        self._shut = (~allowed[self.points]).nonzero()[0]
        self.least = self.least._replace(bound=math.inf)

    def _blend(self, slopes: Floats) -> tuple[Floats, Floats]:
        """Integrate these tangents; return their places in the table, and each tier's constant."""
        by_tier = np.interp(slopes, SLOPES, _PLACES).reshape(self._areas.shape)
        constants = np.zeros(by_tier.shape[1])
        if self._table is not None:
            tiers.blend(self._table, self._areas, by_tier, self._integrals, constants)
        return by_tier, constants

    def below(self, points: Ints, accepted: Flags) -> tuple[Floats, Floats]:
        """The constant, and in row i the score of `points[i]`, counted up to each of their prices.

        `accepted` says in which past rounds each point sells.
        """
        states, edges, tangents = self._states, self._tiered.edges, self._areas.size
        prices, thresholds = states.values[points], self.settings[tangents:-1]
        _, constants = self._blend(self.settings[:tangents])
        constants = np.interp(prices, edges, np.append(0, constants.cumsum()))
        sure = (states.round_weights * np.minimum.outer(prices, thresholds)).sum(axis=1)
        constants += self._units * (np.minimum(prices, edges[0]) + sure)
        order, scores = thresholds.argsort(kind="stable"), np.zeros((len(points), len(points)))
        tiers.score_below(
            tiered=placed(states, points, edges),
            integrals=self._integrals,
            thresholds=thresholds[order],
            sales=np.ascontiguousarray((accepted * states.round_weights)[:, order]),
            scores=scores,
        )
        return constants, scores

    def _weigh(self, settings: Floats, power: int) -> tuple[float, Floats, Weighing]:
        """The smoothed bound and its gradient; and the bound itself."""
        states, tiered, table = self._states, self._tiered, self._table
        gradient, tangents = np.zeros(len(settings)), self._areas.size
        slopes, thresholds = settings[:tangents], settings[tangents:-1]
        by_tier, constants = self._blend(slopes)
        scores, shares = np.zeros((2, len(self.points)))
        # Below the first edge, and up to a round's threshold, every unit counts as sold.
        constant = self._units * float(tiered.edges[0] + (states.round_weights * thresholds).sum())
        if table is not None:
            constant += float(constants.sum())
            tiers.score_states(tiered, self._integrals, scores)
        if len(thresholds):
            tiers.score_rounds(states, tiered, thresholds, self._spans, self._steps, scores)
        scores[self._shut] = 0.0

        best, multiplier = np.empty(len(self._market)), float(settings[-1])
        smoothed, by_multiplier = tiers.smooth(
            tiered.starts, self._copies, scores, multiplier, power, best, shares
        )
        gradient[-1] = self._cap + by_multiplier
        if table is not None:
            demand = np.zeros_like(self._integrals)
            tiers.add_demand(tiered, shares, demand)
            by_tangent = gradient[:tangents].reshape(by_tier.shape)
            tiers.blend_gradient(table, self._areas, by_tier, demand, by_tangent)
            gradient[:tangents] *= _PLACES_PER_SLOPE[SLOPES[1:-1].searchsorted(slopes)]
        if len(thresholds):
            sales = np.zeros(len(thresholds))
            tiers.count_round_sales(states, self._spans, np.append(0, shares.cumsum()), sales)
            gradient[tangents:-1] = states.round_weights * (self._units - sales)
        best = best[self._stand_ins]
        weighing = Weighing(constant + sum_of_largest(best, self._cap), scores, shares, best)
        return constant + smoothed + self._cap * multiplier, gradient, weighing

    def _objective(self, settings: Floats, power: int) -> tuple[float, Floats]:
        value, gradient, weighing = self._weigh(settings, power)
        self._tried = settings, weighing
        if weighing.bound < self.least.bound:
            self.least = weighing
        return value, gradient

    def tune(self, power: int, steps: int) -> Iterator[float]:
        """Lower the bound as smoothed by `power`, yielding the least bound after each step."""
        objective = partial(self._objective, power=power)
        scales, slopes = self._scales.copy(), self.settings[: self._areas.size]
        scales[: len(slopes)] *= np.maximum(slopes * (1 - slopes), tuning.FLATTEST)
        path = minimise(objective, self.settings, self._low, self._high, scales)
        for settings in itertools.islice(path, steps):
            tried, weighing = self._tried
            if settings is tried:  # the step was taken
                self.settings, self.latest = settings, weighing
            yield self.least.bound

    def rounded(self, fallback: Ints, phase: float) -> Ints:
        """A list drawn from the latest shares; a buyer who has none keeps the `fallback` point.

        The buyers' draws are spread evenly, so that alike buyers split as their shares do.
        """
        starts, (_, _, shares, best) = self._tiered.starts, self.latest
        below = np.append(0, shares.cumsum())
        first, last = starts[self._stand_ins], starts[self._stand_ins + 1]
        totals = below[last] - below[first]
        buyers = (totals > 0).nonzero()[0]
        buyers = buyers[(-best[buyers]).argsort(kind="stable")[: self._cap]]
        draws = (phase + _GOLDEN * np.arange(len(buyers))) % 1
        picks = below.searchsorted(below[first[buyers]] + draws * totals[buyers], side="right") - 1
        choice = fallback.copy() if self._cap >= len(fallback) else np.full(len(fallback), -1)
        picks = picks.clip(first[buyers], last[buyers] - 1)
        choice[buyers] = self.points[picks] + self._shifts[buyers]
        return choice

    def by_point(self, numbers: Floats) -> Floats:
        """Numbers for the bound's own `points`, spread out over all of the market's."""
        spread = np.zeros(len(self._allowed))
        spread[self.points] = numbers
        return spread[np.arange(len(spread)) - self._shifts.repeat(np.diff(self._states.offsets))]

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
