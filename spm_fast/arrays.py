"""Names for the arrays that the layers pass to each other."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
Array: TypeAlias = NDArray[Any]


def owners_of(offsets: Ints) -> Ints:
    """The owner of each entry, where owner i has the entries `offsets[i]:offsets[i + 1]`."""
    return np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))


def sum_of_largest(terms: Floats, count: int) -> float:
    """What a bound that splits by buyer adds up, when at most `count` buyers get an offer."""
    if count < len(terms):
        terms = np.partition(terms, -count)[-count:]
    return float(terms.sum())


class Curves(NamedTuple):
    """Buyer i has the ascending `values[offsets[i]:offsets[i + 1]]`, and P(value ≥ each)."""

    offsets: Ints
    values: Floats
    accept_probs: Floats

    def owners(self) -> Ints:
        """The buyer of each point."""
        return owners_of(self.offsets)

    def choice_of(self, points: Ints) -> Ints:
        """Each buyer's point among these, or −1."""
        choice = np.full(len(self.offsets) - 1, -1)
        choice[self.offsets.searchsorted(points, side="right") - 1] = points
        return choice

    def adds_sales(self) -> Flags:
        """Mark the prices above 0 that are accepted more often than their buyer's next higher."""
        higher = np.append(self.accept_probs[1:], 0.0)
        higher[self.offsets[1:] - 1] = 0.0
        return (self.accept_probs > higher) & (self.values > 0)


class Hulls(NamedTuple):
    """Buyer i has the rising hull edges `starts[i]:starts[i + 1]`, steepest first.

    Edge e ends at the market's point `points[e]`, and adds `widths[e]` to the chance of a sale. Its
    slope is the ironed virtual value. `useful` marks the points that earn more than all of their
    buyer's higher prices; in a plain market the others only waste units.
    """

    starts: Ints
    points: Ints
    slopes: Floats
    widths: Floats
    useful: Flags


class States(NamedTuple):
    """Any market as the kernels read it: weighted states, aligned on each buyer's prices.

    Buyer i has the points `offsets[i]:offsets[i + 1]`, by rising price. A state with independent
    buyers is a row of `accept_probs`, and a plain market is one such row. A past round is stored as
    its bids. Buyer i made bids `bid_starts[i]:bid_starts[i + 1]`, by rising round, and each buys at
    their points up to `bid_points`. Round r has `round_starts[r + 1] - round_starts[r]` bids.
    """

    offsets: Ints
    values: Floats
    accept_probs: Floats
    weights: Floats
    bid_starts: Ints
    bid_rounds: Ints
    bid_points: Ints
    round_starts: Ints
    round_weights: Floats


class Offers(NamedTuple):
    """Offers by falling price. Offer j goes to `copies[j]` alike buyers, of group `groups[j]`."""

    prices: Floats
    accept_probs: Floats
    copies: Ints
    groups: Ints


class TangentTable(NamedTuple):
    """By slope, each tangent's constant c, and its φ at some chances, the *knots*."""

    constants: Floats
    costs: Floats


class TieredPoints(NamedTuple):
    """The points that a tangent bound weighs, placed among its price tiers and the knots.

    Buyer i has the points `starts[i]:starts[i + 1]`, by rising price. Point j lies in the
    tier above `edges[tiers[j]]`. In state s its acceptance is `positions[j, s]` knots along.
    """

    starts: Ints
    prices: Floats
    tiers: Ints
    positions: Floats
    edges: Floats


class Prefixes(NamedTuple):
    """A mixture's offers by falling price, for `kernels.prefixes`.

    Offer j sells with `chances[j]` by state, and in the past rounds whose bits `sells_in[j]` has.
    The rounds in one word weigh the same. `bounds[j]` bounds the lists that begin with offer j. An
    earlier offer i adds `changes[i, j]` to that, and what it earns above j's price. Offer j goes to
    the buyer `ranks[j]`, who must be listed before their entry of `deadlines`, which rises.
    """

    prices: Floats
    chances: Floats
    weights: Floats
    sells_in: Ints
    word_weights: Floats
    bounds: Floats
    changes: Floats
    ranks: Ints
    deadlines: Ints
    units: int


class Workspace(NamedTuple):
    """Scratch for `kernels.responses`: a list of points, and what is known about it.

    Round r has `counts[r]` accepted prices, which fall, in its own stretch of `accepted`.
    """

    listed: Ints
    left: Floats
    reached: Floats
    below: Floats
    gains: Floats
    displaced: Floats
    accepted: Floats
    counts: Ints

    @classmethod
    def of(cls, states: States, units: int) -> "Workspace":
        """Room for any list in this market."""
        places, points = len(states.offsets), len(states.values)
        return cls(
            listed=np.empty(places, np.int64),
            left=np.zeros(units + 2),
            reached=np.empty((len(states.weights), places)),
            below=np.empty((len(states.weights), places)),
            gains=np.empty(points),
            displaced=np.empty(points),
            accepted=np.empty(len(states.bid_rounds)),
            counts=np.empty(len(states.round_weights), np.int64),
        )


class Ladders(NamedTuple):
    """What buyers' lines are worth in a waterfall; see `kernels.ladders`.

    Buyer i has the floors `offsets[i]:offsets[i + 1]`, and `masses` and `areas` have a row for each
    state. Their bids in past rounds are `bid_starts[i]:bid_starts[i + 1]`, and each buys at their
    floors from `bid_floors` on.
    """

    offsets: Ints
    prices: Floats
    masses: Floats
    areas: Floats
    bid_starts: Ints
    bid_floors: Ints
    bid_weights: Floats
    bid_thresholds: Floats


class WaveRuns(NamedTuple):
    """List r has the offers `starts[r]:starts[r + 1]`. Wave w uses `lists[w, k]` with k units."""

    starts: Ints
    lists: Ints


class Scored(NamedTuple):
    """Each row's buyer and round, and the ends of the interval in which its score lies."""

    buyers: Ints
    rounds: Ints
    lows: Floats
    highs: Floats


class Traits(NamedTuple):
    """Each buyer's mean score, its standard deviation in a round, and their chance to be there."""

    levels: Floats
    spreads: Floats
    presences: Floats


def best_of_each(groups: Ints, worth: Floats, count: int) -> Ints:
    """The positions of each group's `count` best entries, by group and then by falling worth."""
    order = np.lexsort((-worth, groups))
    ranks = np.arange(len(order)) - groups[order].searchsorted(groups[order])
    return order.compress(ranks < count)


_POWERS_OF_TEN = 10.0 ** np.arange(301)


def significant(amounts: Floats, digits: int, direction: int = 0) -> Floats:
    """Round non-negative amounts to significant digits: to the nearest, or 1 up and −1 down."""
    usual = (amounts > 0) & (amounts < np.inf)
    places = digits - 1 - np.floor(np.log10(np.where(usual, amounts, 1))).astype(np.int64)
    # Both factors are whole powers of ten, since dividing by one of those is exact.
    up, down = _POWERS_OF_TEN.take(places, mode="clip"), _POWERS_OF_TEN.take(-places, mode="clip")
    nearest = np.round(amounts * up / down)
    if direction:
        nearest += direction * (direction * (nearest * down / up) < direction * amounts)
    rounded: Floats = nearest * down / up
    return rounded
