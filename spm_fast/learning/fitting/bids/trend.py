"""A level of prices that trends or wanders, followed into the next rounds.

The mean log bid of period t, less its buyers' levels, is taken to be

    y[t] = a + b·t + x[t] + e[t],        x[t + 1] = ρ·(x[t] + α·e[t]),

which is exponential smoothing with a trend b and, where ρ < 1, a pull back to it. See Hyndman,
Koehler, Ord and Snyder, *Forecasting with Exponential Smoothing*. Each past bid is then restated as
the forecast for a coming period, plus the error that the same forecast made in the bid's own
period. The restated history no longer moves, and its shocks are as wide as the forecast's errors.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from spm_fast.arrays import Floats, Ints
from spm_fast.learning.fitting.bids.effects import fit_effects
from spm_fast.learning.fitting.selling import Conversion
from spm_fast.learning.parameters import TINY, Parameters
from spm_fast.model.history import History

_DIGITS = 4
"""A restated bid may become a price, so it is rounded to this many significant digits."""
_GOLDEN_RATIO = (1 + 5**0.5) / 2


class Movement(NamedTuple):
    """How the level of the bids moves, in the history's own amounts. See `Findings`."""

    trend: float = 0.0
    wanders: bool = False
    outlook: float = 0.0


class _Forecast(NamedTuple):
    intercept: float
    slope: float
    persistence: float
    states: Floats
    """x[t], as known before period t. The last entry is for the first period to come."""

    def at(self, periods: Ints, ahead: Ints) -> Floats:
        """The forecast for each period, as it was made `ahead` periods before it."""
        carried = self.states[np.maximum(periods - ahead + 1, 0)] * self.persistence ** (ahead - 1)
        return self.intercept + self.slope * periods + carried


def _best_forecast(means: Floats, parameters: Parameters) -> _Forecast:
    """The model with the least deviance, on a grid of ρ and α, after a charge for each part."""
    count = len(means)
    persistences, gains = np.array([(0, 0), *product(parameters.persistences, parameters.gains)]).T
    # The errors are linear in the series, so a and b come from least squares on filtered columns.
    columns = np.column_stack([np.ones(count), np.arange(count), means])
    states = np.zeros((count + 1, len(gains), 3))
    for period, row in enumerate(columns):
        updated = states[period] + gains[:, np.newaxis] * (row - states[period])
        states[period + 1] = persistences[:, np.newaxis] * updated
    errors = columns[:, np.newaxis] - states[:-1]
    products = np.einsum("tgi,tgj->gij", errors, errors)
    fits = []
    for terms in (1, 2):
        weights = np.zeros((len(gains), 3))
        solved = np.linalg.solve(products[:, :terms, :terms], products[:, :terms, 2:])
        weights[:, :terms] = -solved[..., 0]
        weights[:, 2] = 1
        squares = (np.einsum("tgi,gi->tg", errors, weights) ** 2).mean(axis=0)
        charges = np.where(gains > 0, parameters.wandering_evidence, 0.0)
        charges += parameters.trend_evidence if terms == 2 else 0
        criteria = (count - 2) * np.log(squares + TINY) + charges
        best = int(criteria.argmin())
        intercept, slope, _ = -weights[best]
        forecast = _Forecast(intercept, slope, persistences[best], states[:, best] @ weights[best])
        fits.append((criteria[best], forecast))
    return min(fits, key=lambda fit: fit[0])[1]


def _periods_ahead(count: int, parameters: Parameters) -> Ints:
    """The coming period that each past one stands for. A plan's life is taken to be geometric."""
    horizon = np.clip(count * parameters.horizon_share, 1, parameters.longest_horizon)
    evenly = (np.arange(count)[::-1] * _GOLDEN_RATIO) % 1
    ahead: Ints = 1 + (-horizon / 2 * np.log1p(-evenly)).astype(np.int64)
    return ahead


def restated(
    history: History, conversion: Conversion, parameters: Parameters
) -> tuple[History, Movement]:
    """The bids of a sale as they would be in the next rounds, and how their level moves."""
    bids = history.take(history.values > 0)
    active = np.unique(bids.round_of_row)
    if len(active) < parameters.fewest_moving_rounds:
        return history, Movement()
    count = min(len(active), parameters.most_periods)
    places = np.minimum(active.searchsorted(np.arange(history.round_count)), len(active) - 1)
    period_of = places * count // len(active)
    scores = np.log(bids.values)
    effects, periods = fit_effects(bids, scores, parameters), period_of[bids.round_of_row]
    most = parameters.low_outlier * np.sqrt(effects.variances)[bids.buyers]
    clipped = scores - effects.residuals + np.clip(effects.residuals, -most, most)
    means = np.bincount(periods, clipped - effects.levels[bids.buyers]) / np.bincount(periods)
    forecast = _best_forecast(means, parameters)
    if not (forecast.slope or forecast.persistence):
        return history, Movement()
    past = np.arange(count)
    ahead = _periods_ahead(count, parameters)
    coming = forecast.at(count - 1 + ahead, ahead)
    shifts = (coming - forecast.at(past, ahead))[period_of[history.round_of_row]]
    movement = Movement(
        trend=float(np.expm1(conversion.sign * forecast.slope * count / history.round_count)) + 0.0,
        wanders=bool(forecast.persistence),
        outlook=float(np.expm1(conversion.sign * (coming.mean() - means.mean()))),
    )
    return history.changed(values=conversion.shifted(history.values, shifts, _DIGITS)), movement
