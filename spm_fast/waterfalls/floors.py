"""A waterfall in the solvers' terms: a flag on each floor that is listed as a line.

In one state, buyer i refuses every line priced t or more with chance exp(−a_i(t)), where the
*hazard* a_i(t) is −log(1 − q) at the lowest such line. Revenue is ∫ (1 − exp(−Σ a_i(t))) dt. A past
round earns the highest price among its lines that are accepted.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spm_fast.arrays import Flags, Floats, Ints, Ladders
from spm_fast.model.any_market import AnyMarket
from spm_fast.model.mechanisms import PriceList

CERTAIN = 40.0
"""The hazard of a certain sale: exp(−40) is below the rounding of 1."""


class Competition(NamedTuple):
    """What a line is up against: each state's hazard, and each past round's price to beat.

    `hazard[s, l]` holds for the prices between `edges[l]` and `edges[l + 1]`. The edges begin at 0,
    and the last column, which is 0, holds above them all.
    """

    edges: Floats
    hazard: Floats
    thresholds: Floats

    def on(self, edges: Floats) -> Floats:
        """The hazard on finer edges."""
        return self.hazard.take(self.edges.searchsorted(edges, side="right") - 1, axis=1)

    def with_edges(self, edges: Floats) -> "Competition":
        """The same competition, with these edges among its own."""
        new = edges[self.edges.take(self.edges.searchsorted(edges), mode="clip") != edges]
        if len(new) == 0:
            return self
        finer = np.sort(np.concatenate([self.edges, new]))
        return Competition(finer, self.on(finer), self.thresholds)

    def widths(self, weights: Floats) -> Floats:
        """Each state's weight times each column's width, taken as 0 for the last."""
        widths = np.zeros(len(self.edges))
        widths[:-1] = self.edges[1:] - self.edges[:-1]
        return weights[:, np.newaxis] * widths

    def areas(self, weights: Floats, prices: Floats) -> Floats:
        """By state, its weight times the integral up to each price of P(nobody has bought)."""
        unsold = np.exp(-self.hazard)
        below = np.zeros_like(unsold)
        (self.widths(weights) * unsold)[:, :-1].cumsum(axis=1, out=below[:, 1:])
        columns = self.edges.searchsorted(prices, side="right") - 1
        rates = (weights[:, np.newaxis] * unsold).take(columns, axis=1)
        return below.take(columns, axis=1) + rates * (prices - self.edges[columns])


class Floors:
    """Each buyer's prices that add some chance of a sale, falling, with the caps on lines.

    The floors of `bidders` are `fixed`: every waterfall lists them, and they count against no cap.
    `bids` is the competition that they put up. With `most`, other buyers keep only about that many
    floors each.
    """

    def __init__(
        self,
        market: AnyMarket,
        lines: int,
        per_buyer: int | None,
        bidders: Sequence[int] = (),
        most: int | None = None,
    ) -> None:
        states, owners = market.states, market.curves.owners()
        points = market.curves.adds_sales().nonzero()[0]
        if most is not None:
            starts = points.searchsorted(states.offsets)
            strides = np.diff(starts) // most + 1
            strides[list(bidders)] = 1
            from_top = starts[owners[points] + 1] - 1 - np.arange(len(points))
            points = points[from_top % strides[owners[points]] == 0]
        self.offsets = points.searchsorted(states.offsets)
        self.buyers = owners[points]
        mirrored = (self.offsets[:-1] + self.offsets[1:] - 1)[self.buyers] - np.arange(len(points))
        self.points = points[mirrored]
        self.prices, self.weights = states.values[self.points], states.weights
        self.accept_probs = states.accept_probs.take(self.points, axis=1)
        self.mean_accept_probs = market.curves.accept_probs[self.points]
        with np.errstate(divide="ignore"):
            self.hazards = np.minimum(-np.log1p(-self.accept_probs), CERTAIN)

        # A bid buys from the floor at or below it on; one under all of its buyer's is dropped.
        nearest = points.searchsorted(states.bid_points, side="right") - 1
        buys = (nearest >= self.offsets[owners[states.bid_points]]).nonzero()[0]
        self._bid_starts = buys.searchsorted(states.bid_starts)
        self._bid_floors = mirrored[nearest[buys]]
        self._bid_rounds, self._round_weights = states.bid_rounds[buys], states.round_weights

        self.fixed = np.isin(self.buyers, bidders)
        self.depths = np.minimum(np.diff(self.offsets), min(lines, per_buyer or lines, len(points)))
        self.depths[list(bidders)] = 0
        self.lines = min(lines, int(self.depths.sum()))
        self.bidders, self.bids = bidders, self.competition(self.fixed)

    def of(self, buyer: int) -> slice:
        """A buyer's floors."""
        return slice(self.offsets[buyer], self.offsets[buyer + 1])

    def nearest(self, choice: Ints) -> Flags:
        """A price list as lines, each at the buyer's nearest floor at or above its point."""
        reaches = (self.points >= choice[self.buyers]) & (choice[self.buyers] >= 0)
        goes_on = np.append(reaches[1:] & (self.buyers[1:] == self.buyers[:-1]), False)
        lines: Flags = reaches & ~goes_on
        return lines

    def counts(self, listed: Flags) -> Ints:
        """Each buyer's lines, other than fixed ones."""
        return np.bincount(self.buyers[listed & ~self.fixed], minlength=len(self.depths))

    def _bid_prices(self, lines: Ints) -> Floats:
        """The price at which each bid buys, or 0."""
        if len(lines) == 0:
            return np.zeros(len(self._bid_floors))
        first = lines[lines.searchsorted(self._bid_floors).clip(max=len(lines) - 1)]
        own = (first >= self._bid_floors) & (self.buyers[first] == self.buyers[self._bid_floors])
        return np.where(own, self.prices[first], 0.0)

    def competition(self, listed: Flags) -> Competition:
        """What these lines put up."""
        lines = listed.nonzero()[0]
        rises = self.hazards.take(lines, axis=1)
        rises[:, 1:] -= rises[:, :-1] * (self.buyers[lines[1:]] == self.buyers[lines[:-1]])
        order = self.prices[lines].argsort(kind="stable")
        edges, hazard = np.zeros(len(lines) + 1), np.zeros((len(rises), len(lines) + 1))
        edges[1:] = self.prices[lines[order]]
        hazard[:, :-1] = rises.take(order[::-1], axis=1).cumsum(axis=1)[:, ::-1]
        thresholds = np.zeros(len(self._round_weights))
        if len(thresholds):
            np.maximum.at(thresholds, self._bid_rounds, self._bid_prices(lines))
        return Competition(edges, hazard, thresholds)

    def runners_up(self, listed: Flags, highest: Floats) -> Floats:
        """In each past round, the second highest price that a buyer would pay."""
        prices, second = self._bid_prices(listed.nonzero()[0]), np.zeros(len(highest))
        leading = prices == highest[self._bid_rounds]
        np.maximum.at(second, self._bid_rounds[~leading], prices[~leading])
        tied = np.bincount(self._bid_rounds[leading], minlength=len(highest)) > 1
        return np.where(tied, highest, second)

    def revenue(self, competition: Competition) -> float:
        """What a waterfall earns, given what it puts up."""
        sold = competition.widths(self.weights) * -np.expm1(-competition.hazard)
        return float(sold.sum() + (self._round_weights * competition.thresholds).sum())

    def ladders(
        self, competition: Competition, masses: Floats, buyer: int | None = None
    ) -> Ladders:
        """What lines are worth against the competition: all buyers', or one's as buyer 0."""
        some = slice(None) if buyer is None else slice(buyer, buyer + 2)
        offsets, bid_starts = self.offsets[some], self._bid_starts[some]
        floors, bids = slice(offsets[0], offsets[-1]), slice(bid_starts[0], bid_starts[-1])
        return Ladders(
            offsets=offsets - offsets[0],
            prices=self.prices[floors],
            masses=np.ascontiguousarray(masses[:, floors]),
            areas=competition.areas(self.weights, self.prices[floors]),
            bid_starts=bid_starts - bid_starts[0],
            bid_floors=self._bid_floors[bids] - offsets[0],
            bid_weights=self._round_weights[self._bid_rounds[bids]],
            bid_thresholds=competition.thresholds[self._bid_rounds[bids]],
        )

    def price_list(self, listed: Flags) -> PriceList:
        """The lines by falling price."""
        lines = listed.nonzero()[0]
        lines = lines[(-self.prices[lines]).argsort(kind="stable")]
        return PriceList._trusted(self.buyers[lines], self.prices[lines])
