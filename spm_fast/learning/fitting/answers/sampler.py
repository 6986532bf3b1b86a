"""A Gibbs sampler for the pooled model, where scores are known only to lie in intervals.

    score(i, r) = level(i) + shock(r) + spread(i)·noise,     buyer i is there with presence(i),
    shock(r) = ρ·shock(r − 1) + ω·noise.

A kernel draws the hidden scores, as in Albert and Chib (1993). Given those, each trait has a
conjugate posterior. The two parameters of each trait's shared prior move by a Metropolis step, with
the trait itself integrated out. docs/learning.md has the priors.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from spm_fast.arrays import Floats, Scored, Traits
from spm_fast.kernels.hidden import draw_hidden, widened_sums
from spm_fast.learning.fitting.answers.sold_out import SoldOutWaves
from spm_fast.learning.parameters import TINY, NormalPrior, Parameters
from spm_fast.learning.task import Task

_TRIES = 12
"""A Metropolis step weighs this many proposals at once."""
_STEP_SIZES = np.log(0.1), np.log(4)
"""The log of (the proposals' spread × √sample size) is drawn between these limits."""
_LEAST_SPREAD, _MOST_SPREAD = 1e-3, 5


class Draw(NamedTuple):
    """One draw from the posterior. The next round's shock is normal, about ρ times the last."""

    traits: Traits
    shocks: Floats
    persistence: float
    innovation: float
    """The standard deviation ω."""


def _tally(counts: Floats) -> tuple[Floats, Floats]:
    """The different whole numbers among these, and how many buyers have each."""
    buyers = np.bincount(counts.astype(np.int64))
    sizes = np.flatnonzero(buyers)
    return sizes.astype(np.float64), buyers[sizes].astype(np.float64)


class _Shared:
    """The two parameters of a prior that all buyers or rounds share."""

    def __init__(self, priors: tuple[NormalPrior, NormalPrior], rng: np.random.Generator) -> None:
        self._means, self._spreads = np.array(priors, np.float64).T
        self.now: Floats = self._means.copy()
        self._rng = rng

    def move(self, log_likelihood: Callable[[Floats, Floats], Floats], size: int) -> Floats:
        """Choose among the present point and proposals, in proportion to their densities.

        All lie about one random centre, so none of them is favoured, and the move is reversible.
        `log_likelihood` takes an array of each parameter, and gives one number for each pair.
        """
        step = np.exp(self._rng.uniform(*_STEP_SIZES, 2)) / np.sqrt(size)
        offsets = self._rng.normal(0, step, (_TRIES, 2))
        points = self.now + offsets - offsets[0]
        logs = log_likelihood(points[:, 0], points[:, 1])
        logs -= (((points - self._means) / self._spreads) ** 2).sum(axis=1) / 2
        self.now = points[np.nanargmax(logs + self._rng.gumbel(size=_TRIES))]
        return np.array(self.now)


class Sampler:
    """The state of the sampler. `absences` counts the rounds that each buyer surely missed."""

    def __init__(
        self,
        rows: Scored,
        absences: Floats,
        rounds: int,
        parameters: Parameters,
        seed: int,
        sold_out: SoldOutWaves,
    ) -> None:
        self.sold_out = sold_out
        self.rng, self.rows, self.absences = np.random.default_rng(seed), rows, absences
        self.count = len(absences)
        self.asked = np.bincount(rows.buyers, minlength=self.count)
        self._chances = _tally(self.asked + absences)
        self._scratch = np.empty((_TRIES, self.count))
        self.level_prior = _Shared(parameters.level_priors, self.rng)
        self.spread_prior = _Shared(parameters.spread_priors, self.rng)
        self.presence_prior = _Shared(parameters.presence_priors, self.rng)
        self.shock_prior = _Shared(parameters.shock_priors, self.rng)
        self.mean_prior = parameters.level_priors[0]
        spread, odds = np.exp([self.spread_prior.now[0], self.presence_prior.now[0]])
        self.traits = Traits(*np.outer([0, spread, odds / (1 + odds)], np.ones(self.count)))
        self.shocks, self.has_shocks = np.zeros(max(rounds, 1)), rounds > 1
        self.scores, self.present = np.empty((2, len(rows.buyers)))

    def sweep(self) -> Draw:
        rows = self.sold_out.resolve(self.rows, self.traits, self.shocks, self.rng)
        uniforms = self.rng.random(len(self.scores))
        draw_hidden(rows, self.traits, self.shocks, uniforms, self.scores, self.present)
        own = self.present * (self.scores - self.shocks[rows.rounds])
        came, sums, squares = (
            np.bincount(rows.buyers, each, self.count).astype(np.float64)
            for each in (self.present, own, own * own)
        )
        levels = self._levels(came, sums)
        spreads = self._spreads(came, np.maximum(squares - (2 * sums - came * levels) * levels, 0))
        self.traits = Traits(levels, spreads, self._presences(came))
        if not self.has_shocks:
            return Draw(self.traits, self.shocks, 0.0, 0.0)
        persistence, innovation = self._draw_shocks()
        return Draw(self.traits, self.shocks, persistence, innovation)

    def _levels(self, came: Floats, sums: Floats) -> Floats:
        """Draw the levels, whose prior is normal about a shared mean."""
        precisions, means = came / self.traits.spreads**2, sums / np.maximum(came, 1)
        moments = np.array([precisions, precisions * means, precisions * means**2])

        def log_likelihood(mean: Floats, log_spread: Floats) -> Floats:
            sums = np.empty((len(mean), len(moments) + 1))
            widened_sums(moments, np.exp(2 * log_spread), sums)
            weight, first, second, log_widening = sums.T
            logs: Floats = log_widening + second - 2 * mean * first + mean**2 * weight
            return -logs / 2

        mean, log_spread = self.level_prior.move(log_likelihood, self.count)
        prior = np.exp(-2 * log_spread)
        total = precisions + prior
        levels: Floats = self.rng.normal((precisions * means + prior * mean) / total, total**-0.5)
        return levels

    def _spreads(self, came: Floats, squares: Floats) -> Floats:
        """Draw the spreads, whose squares have a scaled inverse χ² prior."""
        from scipy.special import gammaln

        sizes, buyers = _tally(came)

        def log_likelihood(log_typical: Floats, log_freedom: Floats) -> Floats:
            shape = np.exp(log_freedom) / 2
            rate = shape * np.exp(2 * log_typical)
            rates = np.add.outer(rate, squares / 2, out=self._scratch)
            log_rates = np.log(rates, out=rates)
            logs: Floats = gammaln(np.add.outer(shape, sizes / 2)) @ buyers
            logs += self.count * (shape * np.log(rate) - gammaln(shape))
            logs -= shape * log_rates.sum(axis=1) + np.einsum("tb,b->t", log_rates, came / 2)
            return logs

        typical, freedom = np.exp(self.spread_prior.move(log_likelihood, self.count))
        chance = self.rng.chisquare(freedom + came) + TINY
        spreads: Floats = np.sqrt((freedom * typical**2 + squares) / chance)
        return spreads.clip(_LEAST_SPREAD, _MOST_SPREAD)

    def _presences(self, came: Floats) -> Floats:
        """Draw the presences, which have a beta prior."""
        from scipy.special import gammaln

        missed = self.asked - came + self.absences
        tallies = _tally(came), _tally(missed), self._chances

        def trials(log_odds: Floats, log_trials: Floats) -> tuple[Floats, Floats]:
            away = np.exp(log_trials) / (1 + np.exp(log_odds))
            return away * np.exp(log_odds), away

        def log_likelihood(log_odds: Floats, log_trials: Floats) -> Floats:
            there, away = trials(log_odds, log_trials)
            yes, no, both = (
                gammaln(np.add.outer(prior, sizes)) @ buyers - self.count * gammaln(prior)
                for prior, (sizes, buyers) in zip((there, away, there + away), tallies, strict=True)
            )
            logs: Floats = yes + no - both
            return logs

        there, away = trials(*self.presence_prior.move(log_likelihood, self.count))
        return np.maximum(self.rng.beta(there + came, away + missed), TINY)

    def _draw_shocks(self) -> tuple[float, float]:
        """Draw all shocks at once, as their precision matrix is tridiagonal. Return ρ and ω."""
        from scipy.linalg.lapack import dpttrf, dpttrs

        shocks, rows, count = self.shocks, self.rows, len(self.shocks)
        squares, lagged = shocks @ shocks, shocks[1:] @ shocks[:-1]
        inner = shocks[1:-1] @ shocks[1:-1]

        def log_likelihood(stretched: Floats, log_size: Floats) -> Floats:
            rho = np.tanh(stretched)
            errors = (squares + rho**2 * inner - 2 * rho * lagged) * np.exp(-2 * log_size)
            logs: Floats = np.log(np.cosh(stretched)) + count * log_size + errors / 2
            return -logs

        stretched, log_size = (
            self.shock_prior.move(log_likelihood, count) if squares else self.shock_prior.now
        )
        rho, precision = np.tanh(stretched), np.exp(-2 * log_size)
        weights = self.present * (self.traits.spreads**-2)[rows.buyers]
        seen = np.bincount(rows.rounds, weights, count)
        errors = self.scores - self.traits.levels[rows.buyers]
        diagonal = np.full(count, precision * (1 + rho**2))
        diagonal[[0, -1]] = precision
        pivots, lower, _ = dpttrf(diagonal + seen, np.full(count - 1, -rho * precision))
        noise = self.rng.normal(0, np.sqrt(pivots))
        noise[1:] += lower * noise[:-1]
        shocks, _ = dpttrs(pivots, lower, np.bincount(rows.rounds, weights * errors, count) + noise)
        # The data cannot tell higher levels from lower shocks, so only the priors weigh a shift.
        row_sums = diagonal - 2 * rho * precision
        row_sums[[0, -1]] += rho * precision
        mean, spread = self.mean_prior
        total = row_sums.sum() + spread**-2
        pull = row_sums @ shocks + (mean - self.level_prior.now[0]) / spread**2
        shift = self.rng.normal(pull / total, total**-0.5)
        self.shocks = shocks - shift
        self.traits.levels[:] += shift
        self.level_prior.now[0] += shift
        return float(rho), float(np.exp(log_size))


def sweep_count(chain: Sampler, parameters: Parameters) -> int:
    """How many sweeps the budget of rows allows."""
    work = len(chain.rows.buyers) + 2 * _TRIES * chain.count
    return int(np.clip(parameters.sampler_rows // work, *parameters.sampler_sweeps))


def sample(chain: Sampler, kept: int, task: Task) -> list[Draw]:
    """`kept` evenly spaced draws, after the burn-in."""
    sweeps = sweep_count(chain, task.parameters)
    wanted = np.linspace(task.parameters.burn_in * sweeps, sweeps - 1, kept).astype(np.int64)
    copies = task.with_progress(np.bincount(wanted).tolist(), "fit")
    return [draw for count in copies for draw in [chain.sweep()] * count]
