"""The random-effects model of buyer i's score in round r:

    y[i, r] = level[i] + shock[r] + σ[i]·ε,     level[i] ~ N(μ, τ²),     shock[r] ~ N(0, ω²).

Levels and shocks are estimated in turn, by their posterior means. For a buyer with m bids,

    level[i] = μ + m·τ² / (m·τ² + σ[i]²) · (the mean of y[i, r] − shock[r] − μ),

and likewise for a round.
"""

from typing import NamedTuple

import numpy as np

from spm_fast.arrays import Floats
from spm_fast.learning.parameters import TINY, Parameters
from spm_fast.model.history import History


class Effects(NamedTuple):
    """The fitted model. A `posterior` is the posterior variance of an estimate."""

    levels: Floats
    level_posteriors: Floats
    variances: Floats
    """The variance σ² of each buyer's noise."""
    shocks: Floats
    """Each round's shock. The array is empty if the rounds do not differ."""
    shock_posteriors: Floats
    shock_variance: float
    residuals: Floats
    """Each row's residual, widened to restore the noise that its round's shock absorbed."""
    noise: Floats
    """The residuals, each divided by its buyer's spread."""


def fit_effects(history: History, scores: Floats, parameters: Parameters) -> Effects:
    """Fit a score for each of the history's rows, with shocks if the rounds clearly differ."""
    plain = _backfit(history, scores, parameters, with_shocks=False)
    if not _rounds_differ(history, plain, parameters):
        return plain
    return _backfit(history, scores, parameters, with_shocks=True)


def _rounds_differ(history: History, plain: Effects, parameters: Parameters) -> bool:
    """An analysis of variance, by round, of the noise that a fit without shocks leaves."""
    from scipy.special import fdtrc

    if not history.has_rounds:
        return False
    noise = np.clip(plain.noise, -parameters.low_outlier, parameters.low_outlier)
    sizes = history.by_round(history.weights)
    rounds, rows = np.count_nonzero(sizes), len(noise)
    if not 1 < rounds < rows:
        return False
    means = (history.by_round(noise) / np.maximum(sizes, 1))[history.round_of_row]
    between = ((means - noise.mean()) ** 2).sum() / (rounds - 1)
    within = ((noise - means) ** 2).sum() / (rows - rounds) + TINY
    return bool(fdtrc(rounds - 1, rows - rounds, between / within) < parameters.shock_significance)


def _shrink(
    sums: Floats, precisions: Floats, variance: float, floor: float
) -> tuple[Floats, Floats, float]:
    """For effects drawn about 0: their estimates and posterior variances, and a new variance.

    The update is MacKay's, which reaches a variance of 0 far sooner than EM's.
    """
    posteriors = 1 / (precisions + 1 / variance)
    effects = posteriors * sums
    determined = max((1 - posteriors / variance).sum(), TINY)
    return effects, posteriors, max((effects**2).sum() / determined, floor)


def _variances(
    history: History, errors: Floats, posteriors: Floats, floor: float, parameters: Parameters
) -> Floats:
    """Each buyer's noise variance, shrunk to the common one as far as chance explains the gaps.

    It is shrunk as a logarithm, so that a steady buyer among erratic ones stays steady.
    """
    bids = history.bids_each
    squares = history.by_buyer(history.weights * (errors**2 + posteriors))
    common, known = squares.sum() / bids.sum() + floor, bids >= parameters.fewest_spread_bids
    if known.sum() < 2:
        return np.full(history.buyer_count, common)
    own = np.maximum(squares / np.maximum(bids, TINY), parameters.least_variance * common)
    kurtosis = np.average((errors**2 / own[history.buyers]) ** 2, weights=history.weights)
    freedom = np.maximum(bids - 1, 1)
    chance = max(kurtosis - 1, 2) / freedom  # This is the sampling variance of a log variance.
    logs = np.log(own) + 1 / freedom  # The second term removes the bias of the logarithm.
    real = max(logs[known].var() - chance[known].mean(), 0)
    typical = np.average(logs[known], weights=1 / (real + chance[known]))
    trust = np.where(bids >= 2, real / (real + chance), 0)
    shrunk = np.exp(typical + trust * (logs - typical))
    unbiased: Floats = shrunk * np.average(own / shrunk, weights=bids)
    return unbiased


def _backfit(
    history: History, scores: Floats, parameters: Parameters, *, with_shocks: bool
) -> Effects:
    buyers, rounds = history.buyers, history.round_of_row
    counts, seen = history.weights, history.bids_each > 0
    centre = float(np.average(scores, weights=counts))
    total = float(np.average((scores - centre) ** 2, weights=counts)) + TINY
    floor, level_variance, shock_variance = TINY * total, total, total * with_shocks
    variances = np.full(history.buyer_count, total)
    shocks = shock_posteriors = np.empty(0)
    row_shocks = row_posteriors = np.zeros(len(scores))
    clipped = fitted = scores
    for sweep in range(parameters.sweeps):
        weights = counts / variances[buyers]
        sums = history.by_buyer(weights * (clipped - row_shocks))
        precisions = history.bids_each / variances
        trust = precisions / (1 + precisions * level_variance)
        centre = float(np.average(sums[seen] / precisions[seen], weights=trust[seen]))
        for _ in range(parameters.variance_steps):  # With few bids each, one step is too small.
            offsets, level_posteriors, level_variance = _shrink(
                sums - centre * precisions, precisions, level_variance, floor
            )
        levels = centre + offsets
        if with_shocks:
            shocks, shock_posteriors, shock_variance = _shrink(
                history.by_round(weights * (clipped - levels[buyers])),
                history.by_round(weights),
                shock_variance,
                floor,
            )
            row_shocks, row_posteriors = shocks[rounds], shock_posteriors[rounds]
        before, fitted = fitted, levels[buyers] + row_shocks
        posteriors = row_posteriors + level_posteriors[buyers]
        variances = _variances(history, clipped - fitted, posteriors, floor, parameters)
        clipped = np.maximum(scores, fitted - parameters.low_outlier * np.sqrt(variances)[buyers])
        moved = ((fitted - before) ** 2 / variances[buyers]).mean()
        if sweep > 0 and moved < parameters.converged**2:
            break
    # A round with few bids explains much of their noise as its shock; give that back.
    widening = np.clip(1 - row_posteriors / variances[buyers], parameters.least_residual, 1) ** -0.5
    in_spreads = widening / np.sqrt(variances)[buyers]
    size = np.sqrt(np.average(((clipped - fitted) * in_spreads) ** 2, weights=counts))
    residuals = scores - fitted
    return Effects(
        levels,
        level_posteriors,
        variances,
        shocks,
        shock_posteriors,
        shock_variance,
        residuals * widening,
        residuals * in_spreads / max(size, parameters.least_residual),
    )
