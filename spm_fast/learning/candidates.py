"""The models that the fit weighs against each other, all on one grid of prices."""

from collections.abc import Mapping, Sequence
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spm_fast.arrays import Curves, Floats
from spm_fast.learning.grid import Grid
from spm_fast.learning.pooled import Pooled, pooled_model
from spm_fast.learning.sample import Sample
from spm_fast.learning.scales import log_scale, rank_scale
from spm_fast.learning.scoring import Setting, rounds_of
from spm_fast.learning.shocks import smoothing
from spm_fast.learning.tally import Tally
from spm_fast.model.market import Market
from spm_fast.model.mixed import MixedMarket, Rounds

SHIFTS = {1: (0.0,), 3: (-1.0, 0.0, 1.0), 5: (-1.3, -0.5, 0.0, 0.5, 1.3)}
"""Normal quantiles, in bandwidths, at which so many copies of a past round are played."""
SHIFTED_BIDS = 50_000
"""Past rounds get as many copies as keeps their bids below this."""


class Candidate(StrEnum):
    """A way to predict the next round."""

    POOLED_LOGS = "pooled logarithms"
    POOLED_RANKS = "pooled ranks"
    OWN_BIDS = "own bids"
    PAST_ROUNDS = "past rounds"


Shares = Mapping[Candidate, float]


class Model(NamedTuple):
    """States and past rounds, as `MixedMarket.from_states` takes them. The weights sum to 1."""

    accept_probs: Floats
    weights: Floats
    rounds: Rounds | None = None


class Candidates:
    """Each candidate for one sample, fitted when it is first needed."""

    def __init__(self, sample: Sample, grid: Grid) -> None:
        self.sample, self.grid = sample, grid

    @cached_property
    def logs(self) -> Pooled:
        """The pooled model on logarithms."""
        return pooled_model(self.sample, self.grid, log_scale)

    @cached_property
    def ranks(self) -> Pooled:
        """The pooled model on ranks."""
        return pooled_model(self.sample, self.grid, rank_scale)

    @cached_property
    def _own_bids(self) -> Model:
        sample, (prices, owners) = self.sample, (self.grid.values, self.grid.owners)
        shares = sample.counts / sample.chances_each[sample.buyers]
        accept_probs = Tally(sample.values, shares, sample.buyers).at_least(prices, owners)
        return Model(np.clip(accept_probs, 0, 1)[np.newaxis], np.ones(1))

    def _past_rounds(self) -> Model:
        """Each round as it was and, where shocks are seen, as it might have been at nearby ones."""
        rounds, bandwidth = rounds_of(self.sample), smoothing(self.logs.effects)
        room = min(SHIFTED_BIDS // len(rounds.bids), self.grid.detail.copies) if bandwidth else 1
        shifts = SHIFTS[max(copies for copies in SHIFTS if copies <= max(room, 1))]
        shifted = [
            (1 / len(shifts), rounds._replace(bids=rounds.bids * np.exp(shift * bandwidth)))
            for shift in shifts
        ]
        return Model(np.empty((0, len(self.grid.values))), np.empty(0), _joined(shifted))

    def _model(self, candidate: Candidate) -> Model:
        if candidate is Candidate.OWN_BIDS:
            return self._own_bids
        if candidate is Candidate.PAST_ROUNDS:
            return self._past_rounds()
        pooled = self.logs if candidate is Candidate.POOLED_LOGS else self.ranks
        return Model(pooled.accept_probs, pooled.weights)

    def blend(self, shares: Shares) -> Model:
        """The candidates in these shares. With no bid above 0 there is nothing to pool."""
        if not self.sample.values.any():
            return self._own_bids
        return mixture([(share, self._model(candidate)) for candidate, share in shares.items()])


def _joined(parts: Sequence[tuple[float, Rounds]]) -> Rounds:
    sizes = np.concatenate([np.diff(rounds.starts) for _, rounds in parts])
    return Rounds(
        np.append(0, sizes.cumsum()),
        np.concatenate([rounds.buyers for _, rounds in parts]),
        np.concatenate([rounds.bids for _, rounds in parts]),
        np.concatenate([share * rounds.weights for share, rounds in parts]),
    )


def mixture(parts: Sequence[tuple[float, Model]]) -> Model:
    """Models in these shares. Those that say buyers are independent become one, their mean."""
    lone = [(share, model) for share, model in parts if _is_independent(model)]
    parts = [(share, model) for share, model in parts if not _is_independent(model)]
    if lone:
        shares = np.array([share for share, _ in lone])
        mean = np.average([model.accept_probs for _, model in lone], axis=0, weights=shares)
        parts.append((shares.sum(), Model(np.minimum(mean, 1), np.ones(1))))
    past = [(share, model.rounds) for share, model in parts if model.rounds is not None]
    return Model(
        np.concatenate([model.accept_probs for _, model in parts]),
        np.concatenate([share * model.weights for share, model in parts]),
        _joined(past) if past else None,
    )


def _is_independent(model: Model) -> bool:
    return len(model.weights) == 1 and model.rounds is None


def market_of(model: Model, grid: Grid, setting: Setting) -> Market | MixedMarket:
    """The model as a market, and a plain one if its buyers are independent."""
    sale = setting.names, setting.units, setting.terms
    accept_probs = model.accept_probs
    if _is_independent(model):
        return Market._trusted(Curves(grid.offsets, grid.values, accept_probs[0]), *sale)
    return MixedMarket.from_states(
        grid.offsets, grid.values, accept_probs, model.weights, model.rounds, *sale
    )
