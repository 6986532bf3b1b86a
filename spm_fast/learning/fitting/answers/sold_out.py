"""Firm waves that sold out, in which some of the silent had declined and the rest were too late.

Each buyer of a wave answers at a uniform random time, and the wave closes at the time t of its k-th
yes. Let q[j] be the chance that the silent buyer j would accept. Then

    t has a density in proportion to t^(k − 1) · Π (1 − t·q[j]),
    and given t, buyer j had declined with the chance t·(1 − q[j]) / (1 − t·q[j]).

The sampler draws both in each sweep. Of a buyer who had not declined, the wave says nothing.
"""

import numpy as np

from spm_fast.arrays import Floats, Scored, Traits
from spm_fast.model.answers import too_late
from spm_fast.model.history import SOLD_OUT, History

_LEAST_DOUBT = 1e-9
"""No chance is nearer than this to 0 or 1, so that every logarithm is finite."""


class SoldOutWaves:
    """The silent among a sampler's rows. A round has at most one wave that sold out."""

    def __init__(self, rows: History) -> None:
        silent = too_late(rows)
        self.silent = np.flatnonzero(silent)
        rounds, self._wave_of = np.unique(rows.round_of_row[silent], return_inverse=True)
        won = np.bincount(rows.round_of_row, rows.of_kind(SOLD_OUT) & ~silent)
        self._winners = won[rounds]
        self._closed_at = np.zeros(len(rounds))
        self._declined, self._sweeps = np.zeros(len(self.silent)), 0

    @property
    def declined(self) -> Floats:
        """The chance that each of the silent had declined, as a mean over the sweeps so far."""
        return self._declined / max(self._sweeps, 1)

    def _draw_closing_times(self, chances: Floats, rng: np.random.Generator) -> Floats:
        """A Metropolis step, whose proposal has exp(−t·Σ q) in place of the product."""
        from scipy.special import gammainc, gammaincinv

        def log_ratio(times: Floats) -> Floats:
            early = times[self._wave_of] * chances
            return np.bincount(self._wave_of, np.log1p(-early) + early).astype(np.float64)

        rates, shapes = np.bincount(self._wave_of, chances), np.maximum(self._winners, 1)
        below_one = gammainc(shapes, rates)
        proposed = gammaincinv(shapes, rng.random(len(rates)) * below_one) / rates
        proposed = np.where(below_one > 0, proposed, 1.0) * (self._winners > 0)
        odds = log_ratio(proposed) - log_ratio(self._closed_at)
        taken = (odds > -rng.exponential(size=len(odds))) | (self._sweeps == 0)
        self._closed_at = np.where(taken, proposed, self._closed_at)
        return self._closed_at

    def resolve(
        self, rows: Scored, traits: Traits, shocks: Floats, rng: np.random.Generator
    ) -> Scored:
        """The rows, with each silence drawn either as a refusal or as no limit on the value."""
        from scipy.special import ndtr

        if not len(self.silent):
            return rows
        buyers, rounds = rows.buyers[self.silent], rows.rounds[self.silent]
        asked = rows.highs[self.silent]
        margins = (traits.levels[buyers] + shocks[rounds] - asked) / traits.spreads[buyers]
        chances = (traits.presences[buyers] * ndtr(margins)).clip(_LEAST_DOUBT, 1 - _LEAST_DOUBT)
        times = self._draw_closing_times(chances, rng)[self._wave_of]
        declined = times * (1 - chances) / (1 - times * chances)
        self._declined, self._sweeps = self._declined + declined, self._sweeps + 1
        highs = rows.highs.copy()
        highs[self.silent[rng.random(len(declined)) >= declined]] = np.inf
        return rows._replace(highs=highs)
