"""The prices that a fitted market may ask of each buyer. Each is a bid that occurred."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spm_fast.arrays import Floats, Ints
from spm_fast.learning.sample import Sample
from spm_fast.learning.tally import Tally

FEWEST_SHARED, FEWEST_STATES = 12, 4
SHARED_POINTS = 400_000
"""Buyers × shared prices stays below this, where the fewest prices allow."""
STATE_CELLS = 8_000_000
"""States × prices stays below this, where the fewest states allow."""


class Detail(NamedTuple):
    """How finely to draw a market, if it is small enough."""

    shared_prices: int
    own_prices: int  # a buyer with m bids may have √m more
    states: int  # sizes of shock that stand for its whole law
    copies: int  # of each past round


FINE = Detail(shared_prices=80, own_prices=12, states=12, copies=5)
ROUGH = Detail(shared_prices=40, own_prices=4, states=6, copies=3)
"""Enough to compare models, in a quarter of the time."""
MOST_OWN_PRICES = 250


@dataclass(frozen=True)
class Grid:
    """Buyer i has the ascending prices `values[offsets[i]:offsets[i + 1]]`."""

    offsets: Ints
    values: Floats
    detail: Detail

    @cached_property
    def owners(self) -> Ints:
        """The buyer of each price."""
        return np.arange(len(self.offsets) - 1).repeat(np.diff(self.offsets))

    @property
    def states(self) -> int:
        """How many states a model on these prices may have."""
        return int(np.clip(STATE_CELLS // len(self.values), FEWEST_STATES, self.detail.states))


def price_grid(sample: Sample, detail: Detail) -> Grid:
    """Quantiles of all bids, and of each buyer's own, both denser towards the top."""
    buyers, bids = sample.buyer_count, sample.rows(sample.values > 0)
    if len(bids.values) == 0:
        return Grid(np.arange(buyers + 1), np.zeros(buyers), detail)
    half = int(np.clip(SHARED_POINTS // buyers, FEWEST_SHARED, detail.shared_prices)) // 2
    top_bid = 0.5 / max(bids.counts.sum(), 1)
    shares = np.append(np.linspace(0, 1, half), np.geomspace(top_bid, 0.5, half))
    shared = np.unique(Tally(bids.values, bids.counts).from_top(shares))
    own_buyers, own_prices = _own_prices(bids, detail)
    owners = np.append(np.arange(buyers).repeat(len(shared)), own_buyers)
    prices, ranks = np.unique(np.append(shared, own_prices), return_inverse=True)
    ranks = np.append(np.tile(ranks[: len(shared)], buyers), ranks[len(shared) :])
    owners, ranks = np.divmod(np.unique(owners * len(prices) + ranks), len(prices))
    return Grid(owners.searchsorted(np.arange(buyers + 1)), prices[ranks], detail)


def _own_prices(bids: Sample, detail: Detail) -> tuple[Ints, Floats]:
    """Buyers and prices: all of a buyer's rows where they are few, and else their quantiles."""
    allowed = np.minimum(detail.own_prices + np.sqrt(bids.bids_each), MOST_OWN_PRICES).astype(
        np.int64
    )
    few = np.bincount(bids.buyers, minlength=bids.buyer_count) <= allowed
    wanted = np.where(few, 0, allowed)
    owners = np.arange(bids.buyer_count).repeat(wanted)
    steps = np.arange(len(owners)) - (wanted.cumsum() - wanted)[owners]
    shares = (steps / (wanted[owners] - 1)) ** 2
    quantiles = Tally(bids.values, bids.counts, bids.buyers).from_top(shares, owners)
    rows = few[bids.buyers]
    return np.append(owners, bids.buyers[rows]), np.append(quantiles, bids.values[rows])
