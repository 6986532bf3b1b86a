"""The terms of `levels.py`, estimated from bids by ridge regression.

Take an effect whose observations have the sizes x, the residuals e and the precisions w. With the
penalty λ, its estimate is Σ w·x·e / (Σ w·x² + λ). To choose λ, each round is predicted from the
rounds before it. A term is kept only if that lowers the squared error clearly.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spm_fast.arrays import Array, Floats, Ints
from spm_fast.learning.fitting.bids.effects import fit_effects
from spm_fast.learning.fitting.lots.levels import Design, Term, TermKind, centred
from spm_fast.learning.parameters import TINY, Parameters
from spm_fast.model.history import History


class _Residuals(NamedTuple):
    """What is still unexplained in each row or round, its precision, and its round."""

    errors: Floats
    precisions: Floats
    rounds: Ints


def lead_of(gains: Array) -> float:
    """By how many standard errors a sum of independent gains exceeds 0."""
    return float(gains.sum() / (np.sqrt(len(gains)) * gains.std() + TINY))


def _held_out(design: Design, residuals: _Residuals, parameters: Parameters) -> tuple[float, float]:
    """The fall in squared error, or 0 if it is unclear, and the penalty that gives it."""
    errors, precisions, rounds = residuals
    order = design.cells.argsort(kind="stable")  # Within a cell, the rounds then still ascend.
    first = design.cells[order].searchsorted(design.cells[order])

    def sums_before(amounts: Floats) -> Floats:
        totals, earlier = np.append(0.0, amounts[order].cumsum()), np.empty(len(order))
        earlier[order] = totals[:-1] - totals[first]
        return earlier

    sums = sums_before(precisions * design.sizes * errors)
    weights = sums_before(precisions * design.sizes**2)
    best = 0.0, np.inf
    for penalty in precisions.mean() * np.array(parameters.ridge_penalties):
        predicted = design.sizes * sums / (weights + penalty)
        gains = np.bincount(rounds, precisions * predicted * (2 * errors - predicted))
        if lead_of(gains) >= parameters.feature_lead:
            best = max(best, (float(gains.sum()), float(penalty)))
    return best


def _ridge(design: Design, residuals: _Residuals, penalty: float) -> tuple[Floats, Floats]:
    """The effects and their standard errors."""
    weighted = residuals.precisions * design.sizes
    totals = design.sums(weighted * design.sizes) + penalty
    return centred(design, design.sums(weighted * residuals.errors) / totals), totals**-0.5


def _select(
    designs: Sequence[Design], residuals: _Residuals, parameters: Parameters
) -> list[tuple[Term, Floats]]:
    """Add the most useful term while one is useful, and refit all by turns after each.

    Returns the terms, each with its observations' shifts.
    """
    penalties: dict[int, float] = {}
    fitted: dict[int, tuple[Term, Floats]] = {}
    left = residuals.errors
    while others := [at for at in range(len(designs)) if at not in penalties]:
        unexplained = residuals._replace(errors=left)
        (gain, penalty), at = max(
            (_held_out(designs[at], unexplained, parameters), at) for at in others
        )
        if gain == 0:
            break
        penalties[at] = penalty
        for at in [*reversed(penalties)] * parameters.backfitting_passes:
            design = designs[at]
            left = left + fitted[at][1] if at in fitted else left
            estimates = _ridge(design, residuals._replace(errors=left), penalties[at])
            term = Term(design.feature, design.kind, design.keys, *estimates)
            fitted[at] = term, design.shifts(term.effects)
            left = left - fitted[at][1]
    return list(fitted.values())


def _of_rounds(bids: History, errors: Floats, precisions: Floats, shared: float) -> _Residuals:
    """Each round's mean error. `shared` is the variance of the part common to its rows."""
    weights = bids.by_round(precisions)
    means = bids.by_round(precisions * errors) / np.maximum(weights, TINY)
    weights = weights / (1 + weights * shared)
    return _Residuals(means - np.average(means, weights=weights), weights, np.arange(len(means)))


def terms_from_bids(bids: History, designs: Sequence[Design], parameters: Parameters) -> list[Term]:
    """The terms that held-out rounds support. All bids are above 0, and are sorted by round.

    The buyers' levels and the rounds' shocks are fitted in turn with the terms.
    """
    own_designs = [design for design in designs if design.kind is TermKind.OWN]
    round_designs = [design for design in designs if design.kind is not TermKind.OWN]
    logs, rounds = np.log(bids.values), bids.round_of_row
    by_round, own = np.zeros(bids.round_count), np.zeros(len(bids))
    terms: list[Term] = []
    for _ in range(parameters.feature_passes):
        restated = logs - by_round[rounds] - own
        effects = fit_effects(bids, restated, parameters)
        shocks = effects.shocks[rounds] if len(effects.shocks) else 0.0
        precisions = 1 / effects.variances[bids.buyers]
        most = parameters.feature_outlier / np.sqrt(precisions)
        noise = np.clip(restated - effects.levels[bids.buyers] - shocks, -most, most)
        middle = np.median(shocks)
        furthest = parameters.shock_outlier * np.sqrt(effects.shock_variance)
        totals = by_round[rounds] + np.clip(shocks - middle, -furthest, furthest) + noise
        of_rounds = _of_rounds(bids, totals, precisions, effects.shock_variance)
        round_terms = _select(round_designs, of_rounds, parameters)
        own_terms = _select(own_designs, _Residuals(own + noise, precisions, rounds), parameters)
        by_round = sum((shifts for _, shifts in round_terms), np.zeros(bids.round_count))
        own = sum((shifts for _, shifts in own_terms), np.zeros(len(bids)))
        if not (terms := [term for term, _ in round_terms + own_terms]):
            break
    return terms
