"""The models that the fit blends. To add one, add it to `CANDIDATES`."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spm_fast.learning.fitting.bids.grid import price_grid
from spm_fast.learning.fitting.bids.pooled import Pooled
from spm_fast.learning.fitting.bids.scales import log_scale, rank_scale
from spm_fast.learning.fitting.bids.shocks import bandwidth_of
from spm_fast.learning.fitting.bids.turnover import recency
from spm_fast.learning.fitting.demand import Demand, joined_rounds, rounds_of
from spm_fast.learning.parameters import Parameters
from spm_fast.learning.task import Task
from spm_fast.model.history import History

_SHIFTS = {1: (0.0,), 3: (-1.0, 0.0, 1.0), 5: (-1.3, -0.5, 0.0, 0.5, 1.3)}
"""For each number of copies of a past round, their shifts in bandwidths: normal quantiles."""


class Evidence:
    """The bids of a sale and a grid of prices, with the pooled fits that candidates draw on."""

    def __init__(self, history: History, parameters: Parameters) -> None:
        self.history, self.parameters = history, parameters
        self.grid = price_grid(history, parameters)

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
    demand: Callable[[Evidence], Demand]
    weight: Callable[[Evidence, Task], float]


def _rank_weight(evidence: Evidence, task: Task) -> float:
    """Buyers who barely overlap leave gaps between values, which ranks take for small steps."""
    overlap = float(np.median(evidence.ranks.effects.variances)) / task.parameters.overlap
    return task.parameters.rank_weight * min(overlap, 1)


def _past_rounds(evidence: Evidence) -> Demand:
    """Each round as it was and, where shocks are seen, as it might have been at nearby ones."""
    rounds, parameters = rounds_of(evidence.history), evidence.parameters
    weights = recency(len(rounds.weights), parameters.half_life)
    rounds = rounds._replace(weights=weights / weights.sum())
    bandwidth = bandwidth_of(evidence.logs.effects)
    room = min(parameters.most_copied_bids // len(rounds.bids), parameters.detail.copies)
    shifts = _SHIFTS[max(each for each in _SHIFTS if each == 1 or (bandwidth and each <= room))]
    shifted = [
        (1 / len(shifts), rounds._replace(bids=rounds.bids * np.exp(shift * bandwidth)))
        for shift in shifts
    ]
    no_states = np.empty((0, len(evidence.grid.values))), np.empty(0)
    return evidence.grid.demand(*no_states)._replace(rounds=joined_rounds(shifted))


def _past_rounds_weight(evidence: Evidence, task: Task) -> float:
    """Past rounds are noisy, so they count only where there is a shock for them to describe.

    They count less where a plan could fit their noise: if rounds have few bids, if each buyer has
    few bids, or if the plan is a price table, which has many prices.
    """
    bids, (few, enough) = evidence.history.bids_each, task.parameters.regular_bids
    regularity = float(np.interp(bids @ bids / bids.sum(), (few, enough), (0, 1)))
    share = task.parameters.table_share if task.adaptive and task.units > 1 else 1
    has_shock = len(evidence.logs.effects.shocks) > 0
    size = len(evidence.history) / max(evidence.history.round_count, 1)
    fullness = (size / (size + task.parameters.full_round)) ** 2
    return task.parameters.past_rounds_weight * fullness * regularity * has_shock * share


CANDIDATES = [
    Candidate("pooled logarithms", lambda evidence: evidence.logs.demand(), lambda *_: 1.0),
    Candidate("pooled ranks", lambda evidence: evidence.ranks.demand(), _rank_weight),
    Candidate("past rounds", _past_rounds, _past_rounds_weight),
]
