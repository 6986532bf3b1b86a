"""Markets that move: prices that trend, and buyers who come, go or change."""

import numpy as np

from spm_fast.arrays import Flags
from spm_fast.learning.candidates import Candidates, Model, Shares, mixture
from spm_fast.learning.grid import ROUGH, price_grid
from spm_fast.learning.sample import Sample
from spm_fast.learning.scoring import Setting
from spm_fast.learning.tally import Tally
from spm_fast.learning.weighing import held_out, lead

RECENT_PART = 3
"""The recent rounds are the last one in this many."""
RECENT_SHARE = 0.5
"""Their fit's share where the market has moved. It may move back, so the rest still counts."""
FEWEST_ROUNDS = 18
SHUFFLES = 99
"""The recent rounds must stand out more than this many random sets of rounds all do."""
RUNS = 6
"""The rounds are cut into so many runs, and each of the later half is forecast from its past."""
LEAST_LEAD = 1.0
"""The standard errors by which leaning on recent rounds must win those forecasts."""


def recent_rounds(sample: Sample) -> int:
    """How many of the last rounds are the recent ones."""
    return max(sample.round_count // RECENT_PART, 1)


def leaning_recent(whole: Candidates, shares: Shares) -> Model:
    """The blend of all rounds, mixed with that of the recent ones."""
    sample = whole.sample
    recent = sample.between(sample.round_count - recent_rounds(sample), sample.round_count)
    lately = Candidates(recent, whole.grid).blend(shares)
    return mixture([(1 - RECENT_SHARE, whole.blend(shares)), (RECENT_SHARE, lately)])


def has_drifted(sample: Sample, shares: Shares, setting: Setting) -> bool:
    """Whether the recent rounds differ beyond chance, and leaning on recent rounds has paid."""
    return (
        sample.round_count >= FEWEST_ROUNDS
        and _recent_stand_out(sample, setting.seed)
        and _leaning_paid(sample, shares, setting)
    )


def _recent_stand_out(sample: Sample, seed: int) -> bool:
    """A permutation test of each buyer's mean rank, in which an absence ranks lowest."""
    ranks, rng = Tally(sample.values, sample.counts).mid_ranks(), np.random.default_rng(seed)
    count = recent_rounds(sample)
    usual = sample.by_buyer(ranks) / sample.round_count

    def distance(chosen: Flags) -> float:
        return float(((sample.by_buyer(ranks * chosen[sample.rounds]) / count - usual) ** 2).sum())

    recent = np.arange(sample.round_count) >= sample.round_count - count
    found = distance(recent)
    return all(distance(rng.permutation(recent)) < found for _ in range(SHUFFLES))


def _leaning_paid(sample: Sample, shares: Shares, setting: Setting) -> bool:
    largest = {max(shares, key=shares.__getitem__): 1.0}
    cuts = np.arange(RUNS + 1) * sample.round_count // RUNS
    scores = []
    for run in range(RUNS // 2, RUNS):
        past, following = sample.between(0, cuts[run]), sample.between(cuts[run], cuts[run + 1])
        inner = Candidates(past, price_grid(past, ROUGH))
        models = [leaning_recent(inner, largest), inner.blend(largest)]
        scores.append(held_out(models, inner.grid, following, setting))
    return lead(*np.concatenate(scores, axis=1)) > LEAST_LEAD
