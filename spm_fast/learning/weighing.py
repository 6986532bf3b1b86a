"""How much each candidate counts, judged by what its plan earns on bids that it has not seen."""

from typing import NamedTuple

import numpy as np

from spm_fast.arrays import Floats
from spm_fast.learning.candidates import Candidate, Candidates, Model, Shares, market_of
from spm_fast.learning.grid import ROUGH, Grid, price_grid
from spm_fast.learning.sample import Sample, split
from spm_fast.learning.scoring import Setting, earnings, standard_error
from spm_fast.runtime.threads import ordered_map

FOLDS = 4
WEIGHED_ROWS = 400_000
"""Folds × rows stays below this, so a large sample is weighed on fewer of its folds."""
SHARPNESS = 1.0
"""An entrant's share falls by this power of e for each standard error that it trails the best."""
LEAST_ERROR = 0.001
"""No difference in earnings is taken as known to better than this share of them."""
LEAST_SHARE = 0.12
"""A candidate with less than this is dropped: it would only slow the solver."""
OVERLAP = 0.3
"""Ranks lose their odds as noise falls below this share of their variance.

Buyers who barely overlap leave gaps between values, which ranks take for small steps.
"""


class Entrant(NamedTuple):
    """A blend of candidates, and its odds before the bids are seen."""

    shares: Shares
    prior: float


def _entrants(whole: Candidates) -> list[Entrant]:
    """Past rounds are noisy, so they start with poor odds unless the rounds have a shock."""
    logs, ranks, own, past = Candidate
    trust = min(float(np.median(whole.ranks.effects.variances)) / OVERLAP, 1)
    pooled = [Entrant({logs: 1}, 1), Entrant({ranks: 1}, trust)]
    independent = [*pooled, Entrant({own: 1}, 0.1)]
    if whole.sample.round_count < FOLDS:
        return independent
    even = {logs: 0.5 / (1 + trust), ranks: 0.5 * trust / (1 + trust), past: 0.5}
    if len(whole.logs.effects.shocks) or len(whole.ranks.effects.shocks):
        return [*pooled, Entrant(even, 2), Entrant({past: 1}, 0.3)]
    return [*independent, Entrant(even, 0.2), Entrant({past: 1}, 0.05)]


def held_out(models: list[Model], grid: Grid, test: Sample, setting: Setting) -> Floats:
    """A row for each model: what its plan earns on `test`."""
    happened = setting.as_happened(test)
    markets = (market_of(model, grid, setting) for model in models)
    plans = ordered_map(setting.quick_plan, markets, ahead=len(models))
    return np.array([earnings(happened, plan) for plan in plans])


def lead(ahead: Floats, behind: Floats) -> float:
    """By how many standard errors the first earnings beat the second, taken in pairs."""
    error = np.fmax(standard_error(ahead - behind), LEAST_ERROR * abs(ahead.mean()))
    return float((ahead - behind).mean() / error) if error > 0 else 0.0


def weigh(whole: Candidates, sample: Sample, setting: Setting) -> Shares:
    """Each candidate's share: a mean of the entrants, tilted to those that earn most held out.

    They are tried on `sample`, which is all or part of the whole.
    """
    entrants = _entrants(whole)
    odds = np.array([entrant.prior for entrant in entrants], np.float64)
    scores = []
    for train, test in _folds(sample, setting.seed):
        inner = Candidates(train, price_grid(train, ROUGH))
        models = [inner.blend(entrant.shares) for entrant in entrants]
        scores.append(held_out(models, inner.grid, test, setting))
    if scores:
        earned = np.concatenate(scores, axis=1)
        best = earned[earned.mean(axis=1).argmax()]
        odds *= np.exp([-SHARPNESS * lead(best, each) for each in earned])
    shares = dict.fromkeys(Candidate, 0.0)
    for entrant, chance in zip(entrants, odds / odds.sum(), strict=True):
        for candidate, share in entrant.shares.items():
            shares[candidate] += chance * share
    kept = {candidate: share for candidate, share in shares.items() if share >= LEAST_SHARE}
    return {candidate: float(share / sum(kept.values())) for candidate, share in kept.items()}


def _folds(sample: Sample, seed: int) -> list[tuple[Sample, Sample]]:
    """The latest folds that there is time for; none if the bids are too few to split."""
    if len(sample.values) == 0 or sample.chances_each.max() < FOLDS:
        return []
    return list(split(sample, FOLDS, seed))[-max(WEIGHED_ROWS // len(sample.values), 1) :]
