"""Standard errors of means over rounds, which are often like their neighbours."""

import numpy as np

from spm_fast.arrays import Floats
from spm_fast.learning.parameters import TINY

_MOST_AUTOCORRELATION = 0.85
_FEWEST_FOR_AUTOCORRELATION = 6
_LEAST_EFFECTIVE_SIZE = 2


def standard_error(amounts: Floats) -> float:
    """The standard error of the mean of independent amounts; NaN for a single one."""
    return float(amounts.std(ddof=1) / np.sqrt(len(amounts))) if len(amounts) > 1 else np.nan


def autocorrelation(series: Floats) -> float:
    """The correlation ρ of neighbours in a series that is taken as AR(1). It is at least 0.

    The sample correlation is too low by about (1 + 3ρ) / n on average, which is added back.
    """
    if len(series) < _FEWEST_FOR_AUTOCORRELATION or np.ptp(series) == 0:
        return 0.0
    centred = (series - series.mean()) / np.ptp(series)
    seen = centred[1:] @ centred[:-1] / (centred @ centred + TINY)
    return float(np.clip((len(series) * seen + 1) / (len(series) - 3), 0, _MOST_AUTOCORRELATION))


def serial_error(amounts: Floats, correlation: float) -> float:
    """The standard error of the mean of an AR(1) series; NaN for a single amount.

    The variance of the mean is σ² / m, for an effective sample size m. The squares about the mean
    then sum to only n·σ²·(1 − 1 / m). Where m is small σ is uncertain too, so the error is
    widened, about as Student's t would widen it.
    """
    count = len(amounts)
    if count < 2:
        return np.nan
    lags = np.arange(1, count)
    size = count / (1 + 2 * ((1 - lags / count) * correlation**lags).sum())
    size = max(size, _LEAST_EFFECTIVE_SIZE)
    return float(amounts.std() / np.sqrt(size - 1) * (1 + 1 / size - 1 / count))
