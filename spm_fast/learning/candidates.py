"""The models that the fit blends. To add one, add it to `CANDIDATES`."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spm_fast.learning.grid import price_grid
from spm_fast.learning.mixtures import Model, joined, market_of, mixture
from spm_fast.learning.parameters import Parameters
from spm_fast.learning.pooled import Pooled
from spm_fast.learning.scales import as_sale, log_scale, rank_scale
from spm_fast.learning.shocks import smoothing
from spm_fast.learning.task import Task, rounds_of
from spm_fast.learning.turnover import recency
from spm_fast.model.history import History
from spm_fast.model.market import Market
from spm_fast.model.mixed import MixedMarket

_SHIFTS = {1: (0.0,), 3: (-1.0, 0.0, 1.0), 5: (-1.3, -0.5, 0.0, 0.5, 1.3)}
"""Normal quantiles, in bandwidths, at which so many copies of a past round are played."""


class Evidence:
    """A history and a grid of prices, with the pooled fits that several candidates draw on.

    Candidates model a sale, in which a higher bid is better and effects multiply. So when we buy,
    `history` holds the reciprocals of the costs, and `market` turns them back.
    """

    def __init__(self, history: History, parameters: Parameters) -> None:
        self._given, self.history, self.parameters = history, as_sale(history), parameters
        self.grid = price_grid(self.history, parameters)

    def market(self, model: Model, units: int) -> Market | MixedMarket:
        """A candidate's model as a market."""
        values = self.grid.values
        if self._given.trade.buying and len(self._given):
            modelled, first = np.unique(self.history.values, return_index=True)
            signed = np.append(-np.inf, self._given.signed[first])
            values = signed[modelled.searchsorted(values, side="right")]
            if (rounds := model.rounds) is not None:
                bids = signed[modelled.searchsorted(rounds.bids, side="right")]
                model = model._replace(rounds=rounds._replace(bids=bids))
        return market_of(model, self.grid.offsets, values, self._given, units)

    @cached_property
    def logs(self) -> Pooled:
        """The pooled model on logarithms."""
        return Pooled(self.history, self.grid, log_scale, self.parameters)

    @cached_property
    def ranks(self) -> Pooled:
        """The pooled model on ranks."""
        return Pooled(self.history, self.grid, rank_scale, self.parameters)


class Candidate(NamedTuple):
    """A way to predict the next round, and its weight in the blend, which may be 0."""

    name: str
    model: Callable[[Evidence], Model]
    weight: Callable[[Evidence, Task], float]


Shares = Mapping[Candidate, float]


def _rank_weight(evidence: Evidence, task: Task) -> float:
    """Buyers who barely overlap leave gaps between values, which ranks take for small steps.

    And where the logarithms are normal, ranks would add only the luck of the highest bids.
    """
    if evidence.logs.is_normal:
        return 0.0
    overlap = float(np.median(evidence.ranks.effects.variances)) / task.parameters.overlap
    return task.parameters.rank_weight * min(overlap, 1)


def _past_rounds(evidence: Evidence) -> Model:
    """Each round as it was and, where shocks are seen, as it might have been at nearby ones."""
    rounds, parameters = rounds_of(evidence.history), evidence.parameters
    weights = recency(len(rounds.weights), parameters.half_life)
    rounds = rounds._replace(weights=weights / weights.sum())
    bandwidth = smoothing(evidence.logs.effects)
    room = min(parameters.most_copied_bids // len(rounds.bids), parameters.detail.copies)
    shifts = _SHIFTS[max(each for each in _SHIFTS if each == 1 or (bandwidth and each <= room))]
    shifted = [
        (1 / len(shifts), rounds._replace(bids=rounds.bids * np.exp(shift * bandwidth)))
        for shift in shifts
    ]
    return Model(np.empty((0, len(evidence.grid.values))), np.empty(0), joined(shifted))


def _past_rounds_weight(evidence: Evidence, task: Task) -> float:
    """Past rounds are noisy, so they count only where there is a shock for them to describe.
    A round with few bids is the noisiest.

    A price table has so many prices that it fits much of their noise even then. So does
    any plan where the buyers have a few bids each, as it can price each one at those.
    """
    bids, (few, enough) = evidence.history.bids_each, task.parameters.regular_bids
    regularity = float(np.interp(bids @ bids / bids.sum(), (few, enough), (0, 1)))
    share = task.parameters.table_share if task.adaptive and task.units > 1 else 1
    has_shock = len(evidence.logs.effects.shocks) > 0
    size = len(evidence.history) / max(evidence.history.round_count, 1)
    fullness = (size / (size + task.parameters.full_round)) ** 2
    return task.parameters.past_rounds_weight * fullness * regularity * has_shock * share


LOGS = Candidate("pooled logarithms", lambda seen: seen.logs.model(), lambda *_: 1.0)
RANKS = Candidate("pooled ranks", lambda seen: seen.ranks.model(), _rank_weight)
PAST_ROUNDS = Candidate("past rounds", _past_rounds, _past_rounds_weight)
CANDIDATES = LOGS, RANKS, PAST_ROUNDS


def blend(evidence: Evidence, shares: Shares) -> Model:
    """The candidates in these shares."""
    return mixture([(share, candidate.model(evidence)) for candidate, share in shares.items()])
