"""How much each candidate counts, judged by what its plan earns on bids that it has not seen."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spm_fast.arrays import Floats
from spm_fast.learning.candidates import (
    LOGS,
    PAST_ROUNDS,
    RANKS,
    Candidate,
    Evidence,
    Shares,
    blend,
)
from spm_fast.learning.errors import standard_error
from spm_fast.learning.grid import Grid
from spm_fast.learning.mixtures import Model, market_of
from spm_fast.learning.splits import in_turn
from spm_fast.learning.task import Task, as_happened, earnings
from spm_fast.model.history import History
from spm_fast.runtime.threads import ordered_map


def _entrants(whole: Evidence, candidates: Sequence[Candidate]) -> list[tuple[Shares, float]]:
    """The blends to try, with their odds: each candidate alone, and pooled models with rounds."""
    odds, parameters = {each: each.odds(whole) for each in candidates}, whole.parameters
    entrants: list[tuple[Shares, float]] = [({each: 1}, odds[each]) for each in odds if odds[each]]
    if all(odds.get(each) for each in (LOGS, RANKS, PAST_ROUNDS)):
        pooled = {each: odds[each] / (odds[LOGS] + odds[RANKS]) / 2 for each in (LOGS, RANKS)}
        prior = parameters.blend_odds_with_shock if whole.has_shock else parameters.blend_odds
        entrants.append((pooled | {PAST_ROUNDS: 0.5}, prior))
    return entrants


def rough_evidence(history: History, task: Task) -> Evidence:
    """On a grid that is fine enough to compare models, in a quarter of the time."""
    return Evidence(history, replace(task.parameters, detail=task.parameters.trial_detail))


def held_out(models: list[Model], grid: Grid, test: History, task: Task) -> Floats:
    """A row for each model: what its plan earns on `test`."""
    happened = as_happened(test, task.units)
    markets = (market_of(model, grid, test, task.units) for model in models)
    plans = ordered_map(task.quick_plan, markets, ahead=len(models))
    return np.array([earnings(happened, plan) for plan in plans])


def lead(ahead: Floats, behind: Floats, least_error: float) -> float:
    """By how many standard errors the first earnings beat the second, taken in pairs."""
    error = np.fmax(standard_error(ahead - behind), least_error * abs(ahead.mean()))
    return float((ahead - behind).mean() / error) if error > 0 else 0.0


def weigh(whole: Evidence, trial: History, task: Task, candidates: Sequence[Candidate]) -> Shares:
    """Each candidate's share: a mean of the entrants, tilted to those that earn most held out.

    They are tried on `trial`, which is all or part of the whole. An entrant's odds fall by a factor
    of e for each standard error by which it trails the best.
    """
    (entrants, priors), parameters = (
        zip(*_entrants(whole, candidates), strict=True),
        task.parameters,
    )
    odds, scores = np.array(priors, np.float64), []
    for train, test in _folds(trial, task):
        inner = rough_evidence(train, task)
        scores.append(held_out([blend(inner, each) for each in entrants], inner.grid, test, task))
    if scores:
        earned = np.concatenate(scores, axis=1)
        best = earned[earned.mean(axis=1).argmax()]
        odds *= np.exp([-lead(best, each, parameters.least_error) for each in earned])
    shares = dict.fromkeys(candidates, 0.0)
    for entrant, chance in zip(entrants, odds / odds.sum(), strict=True):
        for candidate, share in entrant.items():
            shares[candidate] += chance * share
    kept = {each: share for each, share in shares.items() if share >= parameters.least_share}
    return {candidate: float(share / sum(kept.values())) for candidate, share in kept.items()}


def _folds(history: History, task: Task) -> list[tuple[History, History]]:
    """The latest folds that there is time for; none if the bids are too few to split."""
    folds, rows = task.parameters.folds, task.parameters.weighed_rows
    if len(history) == 0 or history.chances_each.max() < folds:
        return []
    return list(in_turn(history, folds, task.seed))[-max(rows // len(history), 1) :]
