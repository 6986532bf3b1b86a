"""Markets that move: prices that trend, and buyers who come, go or change."""

import numpy as np

from spm_fast.arrays import Flags
from spm_fast.learning.candidates import Evidence, Shares, blend
from spm_fast.learning.mixtures import Model, mixture
from spm_fast.learning.parameters import Parameters
from spm_fast.learning.tally import Tally
from spm_fast.learning.task import Task
from spm_fast.learning.weighing import held_out, lead, rough_evidence
from spm_fast.model.history import History


def recent_rounds(history: History, parameters: Parameters) -> Flags:
    """Mark the last rounds."""
    count = max(history.round_count // parameters.recent_part, 1)
    return np.arange(history.round_count) >= history.round_count - count


def leaning_recent(whole: Evidence, shares: Shares) -> Model:
    """The blend of all rounds, mixed with that of the recent ones. The market may move back."""
    history, parameters = whole.history, whole.parameters
    recent = Evidence(history.select(recent_rounds(history, parameters)), parameters, whole.grid)
    share = parameters.recent_share
    return mixture([(1 - share, blend(whole, shares)), (share, blend(recent, shares))])


def has_drifted(history: History, shares: Shares, task: Task) -> bool:
    """Whether the recent rounds differ beyond chance, and leaning on recent rounds has paid."""
    enough = history.round_count >= task.parameters.fewest_drift_rounds
    return enough and _recent_stand_out(history, task) and _leaning_paid(history, shares, task)


def _recent_stand_out(history: History, task: Task) -> bool:
    """A permutation test of each buyer's mean rank, in which an absence ranks lowest."""
    ranks, rng = (
        Tally(history.values, history.weights).mid_ranks(),
        np.random.default_rng(task.seed),
    )
    recent = recent_rounds(history, task.parameters)
    usual = history.by_buyer(ranks) / history.round_count

    def distance(chosen: Flags) -> float:
        means = history.by_buyer(ranks * chosen[history.rounds]) / recent.sum()
        return float(((means - usual) ** 2).sum())

    found, permutations = distance(recent), range(task.parameters.permutations)
    return all(distance(rng.permutation(recent)) < found for _ in permutations)


def _leaning_paid(history: History, shares: Shares, task: Task) -> bool:
    """Whether it wins by a standard error when the later half is forecast from its past."""
    largest, blocks = {max(shares, key=shares.__getitem__): 1.0}, task.parameters.drift_blocks
    cuts, scores = np.arange(blocks + 1) * history.round_count // blocks, []
    for block in range(blocks // 2, blocks):
        inner = rough_evidence(history.select(range(cuts[block])), task)
        following = history.select(range(cuts[block], cuts[block + 1]))
        models = [leaning_recent(inner, largest), blend(inner, largest)]
        scores.append(held_out(models, inner.grid, following, task))
    leaning, even = np.concatenate(scores, axis=1)
    return lead(leaning, even, task.parameters.least_error) > 1
