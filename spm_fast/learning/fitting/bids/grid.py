"""The prices that a fitted market may ask of each buyer. Each is a bid that occurred."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spm_fast.arrays import Floats, Ints, owners_of
from spm_fast.learning.fitting.demand import Demand
from spm_fast.learning.parameters import Parameters
from spm_fast.learning.tally import Tally
from spm_fast.model.history import History


@dataclass(frozen=True)
class Grid:
    """Buyer i has the ascending prices `values[offsets[i]:offsets[i + 1]]`."""

    offsets: Ints
    values: Floats
    states: int
    """The most states that a model on these prices may have."""

    @cached_property
    def owners(self) -> Ints:
        """The buyer of each price."""
        return owners_of(self.offsets)

    def demand(self, accept_probs: Floats, weights: Floats) -> Demand:
        """Demand on these prices, with a row of `accept_probs` for each state."""
        return Demand(self.offsets, self.values, accept_probs, weights)


def price_grid(history: History, parameters: Parameters) -> Grid:
    """Quantiles of all bids, and of each buyer's own, both denser towards the top.

    Some bid must be above 0.
    """
    buyers, bids = history.buyer_count, history.take(history.values > 0)
    detail, least = parameters.detail, parameters.least_detail
    room = parameters.most_shared_points // (buyers * (detail.states if history.round_count else 1))
    half = int(np.clip(room, least.shared_prices, detail.shared_prices)) // 2
    top_bid = 0.5 / max(bids.weights.sum(), 1)
    shares = np.append(np.linspace(0, 1, half), np.geomspace(top_bid, 0.5, half))
    shared = np.unique(Tally(bids.values, bids.weights).from_top(shares))
    own_buyers, own_prices = _own_prices(bids, parameters)
    owners = np.append(np.arange(buyers).repeat(len(shared)), own_buyers)
    prices, ranks = np.unique(np.append(shared, own_prices), return_inverse=True)
    ranks = np.append(np.tile(ranks[: len(shared)], buyers), ranks[len(shared) :])
    points = np.sort(owners * len(prices) + ranks)  # `np.unique` hashes, which is far slower
    owners, ranks = np.divmod(points[np.diff(points, prepend=-1) > 0], len(prices))
    most = parameters.large_grid_states if len(ranks) >= parameters.large_grid else detail.states
    states = int(np.clip(parameters.most_state_cells // len(ranks), least.states, most))
    return Grid(owners.searchsorted(np.arange(buyers + 1)), prices[ranks], states)


def _own_prices(bids: History, parameters: Parameters) -> tuple[Ints, Floats]:
    """Buyers and prices: all of a buyer's rows where they are few, and else their quantiles."""
    worth_having = parameters.detail.own_prices + np.sqrt(bids.bids_each)
    allowed = np.minimum(worth_having, parameters.most_own_prices).astype(np.int64)
    few = np.bincount(bids.buyers, minlength=bids.buyer_count) <= allowed
    wanted = np.where(few, 0, allowed)
    owners = np.arange(bids.buyer_count).repeat(wanted)
    steps = np.arange(len(owners)) - (wanted.cumsum() - wanted)[owners]
    shares = (steps / (wanted[owners] - 1)) ** 2
    quantiles = Tally(bids.values, bids.weights, bids.buyers).from_top(shares, owners)
    rows = few[bids.buyers]
    return np.append(owners, bids.buyers[rows]), np.append(quantiles, bids.values[rows])
