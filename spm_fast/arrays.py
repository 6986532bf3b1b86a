"""Names for the arrays that the layers pass to each other."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
Array: TypeAlias = NDArray[Any]


class Curves(NamedTuple):
    """Buyer i has the ascending `values[offsets[i]:offsets[i + 1]]`, and P(value ≥ each)."""

    offsets: Ints
    values: Floats
    accept_probs: Floats

    def owners(self) -> Ints:
        """The buyer of each point."""
        return np.repeat(np.arange(len(self.offsets) - 1), np.diff(self.offsets))


class Hulls(NamedTuple):
    """Buyer i has the rising hull edges `starts[i]:starts[i + 1]`, steepest first.

    Edge e ends at the market's point `points[e]`, and adds `widths[e]` to the chance of a sale. Its
    slope is the ironed virtual value.
    """

    starts: Ints
    points: Ints
    slopes: Floats
    widths: Floats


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
