"""Score = buyer's level + round's shock + noise, fitted as a random-effects model."""

from typing import NamedTuple

import numpy as np

from spm_fast.arrays import Floats
from spm_fast.learning.sample import Sample

SWEEPS = 15
SETTLED = 0.01
"""Sweeps end sooner once none moves the fit by this share of the noise."""
LOW_OUTLIER = 2.5
"""A score further than this many deviations below its fit counts as if it were just that far.

A token bid says nothing about the prices that matter, and must not drag a level or a spread.
"""
SHOCK_EVIDENCE = 0.02
"""Rounds get shocks only if chance would make them differ this much less often than this."""
STEADIEST = 1e-3
"""No buyer's variance is below this share of the common one, or they would set every shock."""
LEAST_KEPT = 0.1
"""Residuals are never taken to hold less than this share of the noise, when they are widened."""
TINY = 1e-8
"""The least variance, as a share of the scores' own. It keeps constant bids from dividing by 0."""


class Effects(NamedTuple):
    """The fitted model. A `doubt` is the variance of an estimate about the truth."""

    levels: Floats
    level_doubts: Floats
    variances: Floats  # of each buyer's noise
    shocks: Floats  # empty if the rounds do not differ
    shock_doubts: Floats
    shock_variance: float
    residuals: Floats  # of each row, widened by what the round's shock took from it
    noise: Floats  # the same in units of its buyer's spread


def fit_effects(sample: Sample, scores: Floats) -> Effects:
    """Fit a score for each of the sample's rows, with shocks if the rounds clearly differ."""
    plain = _backfit(sample, scores, with_shocks=False)
    return _backfit(sample, scores, with_shocks=True) if _rounds_differ(sample, plain) else plain


def _rounds_differ(sample: Sample, plain: Effects) -> bool:
    """An analysis of variance, by round, of the noise that a fit without shocks leaves."""
    from scipy.special import fdtrc

    if sample.rounds is None:
        return False
    noise = np.clip(plain.noise, -LOW_OUTLIER, LOW_OUTLIER)
    sizes = sample.by_round(sample.counts)
    rounds, rows = np.count_nonzero(sizes), len(noise)
    if not 1 < rounds < rows:
        return False
    means = (sample.by_round(noise) / np.maximum(sizes, 1))[sample.rounds]
    between = ((means - noise.mean()) ** 2).sum() / (rounds - 1)
    within = ((noise - means) ** 2).sum() / (rows - rounds) + TINY
    return bool(fdtrc(rounds - 1, rows - rounds, between / within) < SHOCK_EVIDENCE)


def _shrink(
    sums: Floats, precisions: Floats, variance: float, floor: float
) -> tuple[Floats, Floats, float]:
    """Effects drawn about 0 with this variance: their estimates and doubts, and a better variance.

    The update is MacKay's, which reaches a variance of 0 far sooner than EM's.
    """
    doubts = 1 / (precisions + 1 / variance)
    effects = doubts * sums
    determined = max((1 - doubts / variance).sum(), TINY)
    return effects, doubts, max((effects**2).sum() / determined, floor)


def _variances(sample: Sample, errors: Floats, doubts: Floats, floor: float) -> Floats:
    """Each buyer's noise variance, shrunk to the common one as far as chance explains the gaps.

    It is shrunk as a logarithm, so that a steady buyer among erratic ones stays steady.
    """
    bids = sample.bids_each
    squares = sample.by_buyer(sample.counts * (errors**2 + doubts))
    common, known = squares.sum() / bids.sum() + floor, bids > 2
    if known.sum() < 2:
        return np.full(sample.buyer_count, common)
    own = np.maximum(squares / np.maximum(bids, TINY), STEADIEST * common)
    kurtosis = np.average((errors**2 / own[sample.buyers]) ** 2, weights=sample.counts)
    freedom = np.maximum(bids - 1, 1)
    chance = max(kurtosis - 1, 2) / freedom  # the variance of a log variance
    logs = np.log(own) + 1 / freedom  # less its bias
    real = max(logs[known].var() - chance[known].mean(), 0)
    typical = np.average(logs[known], weights=1 / (real + chance[known]))
    trust = np.where(bids >= 2, real / (real + chance), 0)
    shrunk: Floats = np.exp(typical + trust * (logs - typical))
    return shrunk


def _backfit(sample: Sample, scores: Floats, *, with_shocks: bool) -> Effects:
    buyers, counts, seen = sample.buyers, sample.counts, sample.bids_each > 0
    centre = float(np.average(scores, weights=counts))
    total = float(np.average((scores - centre) ** 2, weights=counts)) + TINY
    floor, level_variance, shock_variance = TINY * total, total, total * with_shocks
    variances = np.full(sample.buyer_count, total)
    shocks = shock_doubts = np.empty(0)
    row_shocks = row_doubts = np.zeros(len(scores))
    tamed = fitted = scores
    for sweep in range(SWEEPS):
        weights = counts / variances[buyers]
        sums = sample.by_buyer(weights * (tamed - row_shocks))
        precisions = sample.bids_each / variances
        trust = precisions / (1 + precisions * level_variance)
        centre = float(np.average(sums[seen] / precisions[seen], weights=trust[seen]))
        offsets, level_doubts, level_variance = _shrink(
            sums - centre * precisions, precisions, level_variance, floor
        )
        levels = centre + offsets
        if with_shocks and (rounds := sample.rounds) is not None:
            shocks, shock_doubts, shock_variance = _shrink(
                sample.by_round(weights * (tamed - levels[buyers])),
                sample.by_round(weights),
                shock_variance,
                floor,
            )
            row_shocks, row_doubts = shocks[rounds], shock_doubts[rounds]
        before, fitted = fitted, levels[buyers] + row_shocks
        variances = _variances(sample, tamed - fitted, row_doubts + level_doubts[buyers], floor)
        tamed = np.maximum(scores, fitted - LOW_OUTLIER * np.sqrt(variances)[buyers])
        if sweep > 0 and ((fitted - before) ** 2 / variances[buyers]).mean() < SETTLED**2:
            break
    # A round with few bids explains much of their noise as its shock; give that back.
    widening = np.clip(1 - row_doubts / variances[buyers], LEAST_KEPT, 1) ** -0.5
    in_spreads = widening / np.sqrt(variances)[buyers]
    size = np.sqrt(np.average(((tamed - fitted) * in_spreads) ** 2, weights=counts))
    residuals = scores - fitted
    return Effects(
        levels,
        level_doubts,
        variances,
        shocks,
        shock_doubts,
        shock_variance,
        residuals * widening,
        residuals * in_spreads / max(size, LEAST_KEPT),
    )
