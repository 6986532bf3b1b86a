"""The models that the fit weighs against each other. To add one, add it to `CANDIDATES`."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spm_fast.learning.grid import Grid, price_grid
from spm_fast.learning.mixtures import Model, joined, mixture
from spm_fast.learning.parameters import Parameters
from spm_fast.learning.pooled import Pooled, pooled_model
from spm_fast.learning.scales import log_scale, rank_scale
from spm_fast.learning.shocks import smoothing
from spm_fast.learning.tally import Tally
from spm_fast.learning.task import rounds_of
from spm_fast.learning.turnover import recency
from spm_fast.model.history import History

_SHIFTS = {1: (0.0,), 3: (-1.0, 0.0, 1.0), 5: (-1.3, -0.5, 0.0, 0.5, 1.3)}
"""Normal quantiles, in bandwidths, at which so many copies of a past round are played."""


class Evidence:
    """A history and a grid of prices, with the pooled fits that several candidates draw on."""

    def __init__(self, history: History, parameters: Parameters, grid: Grid | None = None) -> None:
        self.history, self.parameters = history, parameters
        self.grid = grid or price_grid(history, parameters)

    @cached_property
    def logs(self) -> Pooled:
        """The pooled model on logarithms."""
        return pooled_model(self.history, self.grid, log_scale, self.parameters)

    @cached_property
    def ranks(self) -> Pooled:
        """The pooled model on ranks."""
        return pooled_model(self.history, self.grid, rank_scale, self.parameters)

    @property
    def has_shock(self) -> bool:
        """Whether the rounds are many enough to compare, and differ on either scale."""
        differ = len(self.logs.effects.shocks) or len(self.ranks.effects.shocks)
        return self.history.round_count >= self.parameters.folds and bool(differ)


class Candidate(NamedTuple):
    """A way to predict the next round, and its odds before it is tried. Odds of 0 leave it out."""

    name: str
    model: Callable[[Evidence], Model]
    odds: Callable[[Evidence], float]


Shares = Mapping[Candidate, float]


def _rank_odds(evidence: Evidence) -> float:
    """Buyers who barely overlap leave gaps between values, which ranks take for small steps."""
    return min(float(np.median(evidence.ranks.effects.variances)) / evidence.parameters.overlap, 1)


def _own_bids(evidence: Evidence) -> Model:
    history, grid = evidence.history, evidence.grid
    shares = history.weights / history.chances_each[history.buyers]
    accept_probs = Tally(history.values, shares, history.buyers).at_least(grid.values, grid.owners)
    return Model(np.clip(accept_probs, 0, 1)[np.newaxis], np.ones(1))


def _past_rounds(evidence: Evidence) -> Model:
    """Each round as it was and, where shocks are seen, as it might have been at nearby ones."""
    rounds, parameters = rounds_of(evidence.history), evidence.parameters
    weights = recency(len(rounds.weights), parameters.half_life)
    rounds = rounds._replace(weights=weights / weights.sum())
    bandwidth = smoothing(evidence.logs.effects, parameters)
    room = min(parameters.most_copied_bids // len(rounds.bids), parameters.detail.copies)
    shifts = _SHIFTS[max(each for each in _SHIFTS if each == 1 or (bandwidth and each <= room))]
    shifted = [
        (1 / len(shifts), rounds._replace(bids=rounds.bids * np.exp(shift * bandwidth)))
        for shift in shifts
    ]
    return Model(np.empty((0, len(evidence.grid.values))), np.empty(0), joined(shifted))


def _past_rounds_odds(evidence: Evidence) -> float:
    """Past rounds are noisy, so their odds are poor unless the rounds have a shock."""
    parameters = evidence.parameters
    if evidence.has_shock:
        return parameters.past_rounds_odds_with_shock
    return parameters.past_rounds_odds * (evidence.history.round_count >= parameters.folds)


LOGS = Candidate("pooled logarithms", lambda seen: Model(*seen.logs[:2]), lambda _: 1.0)
RANKS = Candidate("pooled ranks", lambda seen: Model(*seen.ranks[:2]), _rank_odds)
OWN_BIDS = Candidate(
    "own bids", _own_bids, lambda seen: seen.parameters.own_bids_odds * (not seen.has_shock)
)
PAST_ROUNDS = Candidate("past rounds", _past_rounds, _past_rounds_odds)
CANDIDATES = LOGS, RANKS, OWN_BIDS, PAST_ROUNDS


def blend(evidence: Evidence, shares: Shares) -> Model:
    """The candidates in these shares. With no bid above 0 there is nothing to pool."""
    if not evidence.history.values.any():
        return _own_bids(evidence)
    return mixture([(share, candidate.model(evidence)) for candidate, share in shares.items()])
