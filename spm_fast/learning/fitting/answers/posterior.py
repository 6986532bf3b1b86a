"""What answers and intervals say of the next round, as curves on one grid of prices.

Under one draw of the sampler, and with the shock s, buyer i accepts the price p with the chance

    q[i](p) = presence[i] · Φ((level[i] + s − log p) / spread[i]).

Each draw gets a shock for the next round, s = ρ·(the last shock) + an innovation. The draws are
sorted by s and cut into equal groups, and a state is the mean of q over one group.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spm_fast import checks
from spm_fast.arrays import Flags, Floats, Ints, Traits
from spm_fast.kernels.tabulate import acceptance
from spm_fast.learning.fitting.answers.prices import SharedGrid
from spm_fast.learning.fitting.answers.rates import Cells, corrected
from spm_fast.learning.fitting.answers.sampler import Draw, sample
from spm_fast.learning.fitting.answers.scores import Scores, logs_of
from spm_fast.learning.fitting.demand import Demand
from spm_fast.learning.fitting.findings import Findings
from spm_fast.learning.fitting.parts import PartialFit
from spm_fast.learning.fitting.selling import Conversion
from spm_fast.learning.parameters import TINY
from spm_fast.learning.task import Task
from spm_fast.model.answers import said_yes, too_late
from spm_fast.model.history import History
from spm_fast.runtime.threads import get_threads, ordered_map

_FEWEST_DRAWS = 24
_RANGE_STATES, _POINTS_IN_A_SLICE = 12, 16
_WHOLE_GRID = slice(None)
_ROUNDING = 1e-9
_MANY_OTHERS = 0.2
"""Rows that are not answers count in the observed rates if they are this share of a buyer's."""
_SURELY = 0.05
"""A shock is reported if its share of the variance is above 5% in 95% of the draws."""


def _next_shocks(
    draw: Draw, shares: Floats, prior_rounds: float, rng: np.random.Generator | None = None
) -> Floats:
    """Quantiles of the next round's shock. With many rounds, innovations are like past ones.

    With `rng` their distribution is itself drawn: it is normal, or the past ones resampled.
    """
    from scipy.special import ndtri

    past = draw.shocks[1:] - draw.persistence * draw.shocks[:-1]
    if len(past) == 0:
        return np.zeros(1)
    weight = len(past) / (len(past) + prior_rounds)
    if rng is not None:
        past, weight = rng.choice(past, len(past)), float(rng.random() < weight)
    step = weight * np.quantile(past, shares) + (1 - weight) * draw.innovation * ndtri(shares)
    shocks: Floats = draw.persistence * draw.shocks[-1] + step
    return shocks


def spaced(draws: Sequence[Draw], count: int) -> Sequence[Draw]:
    """About `count` of the draws, evenly spaced."""
    return draws[:: max(len(draws) // count, 1)]


class _Correction(NamedTuple):
    """The buyers whose mean curves were moved to their observed rates, with both of those."""

    buyers: Ints
    modelled: Floats
    target: Floats


class Posterior:
    """The sampler's draws for the rows of a `sale`, which are `posted` after the conversion."""

    def __init__(self, sale: History, posted: History, conversion: Conversion, task: Task) -> None:
        self._scores, self._findings, parameters = (
            Scores(sale, task),
            Findings.of(sale),
            task.parameters,
        )
        self.sale, self.history, self.task = sale, self._scores.merged, task
        self._grid = SharedGrid.of(sale, posted, conversion, parameters)
        self.prices = self._grid.prices
        cells = sale.buyer_count * len(self.prices) + sale.round_count
        kept = int(np.clip(parameters.posterior_cells // cells, *parameters.posterior_draws))
        chain = self._scores.chain(task)
        self.draws = sample(chain, kept, task)
        self._declined = chain.sold_out.declined
        self._correction = _Correction(np.empty(0, np.int64), *np.empty((2, 0, len(self.prices))))

    def _curves(
        self,
        draw: Draw,
        shock: Floats | float,
        variance: Floats | float = 0,
        points: Ints | slice = _WHOLE_GRID,
    ) -> Floats:
        """Each buyer's chance to accept each price, under a normal shock that may be their own.

        `points` may have a row of places in the grid for each buyer.
        """
        from scipy.special import ndtr

        levels, spreads, presences = draw.traits
        curves: Floats = (levels + shock)[:, np.newaxis] - self._scores.of(self.prices)[points]
        curves /= np.sqrt(spreads**2 + variance)[:, np.newaxis]
        ndtr(curves, out=curves)
        curves *= presences[:, np.newaxis]
        return curves

    def _cells(self) -> Cells:
        """What was seen at each price, and what the model expects in the same rounds.

        An answer counts at its own price. The ends of other rows depend on the value, so for a
        buyer with many of those, the observed rates are Turnbull's estimate from all rows.
        """
        history, parameters = self.history, self.task.parameters
        draws = spaced(self.draws, max(parameters.posterior_cells // len(history), _FEWEST_DRAWS))
        least, most = (np.isfinite(logs_of(each)) for each in history.ends)
        is_answer = history.is_answer & ~(least & most)
        cells = self._answered(self._with_silences_weighed().take(is_answer), draws)
        others = history.by_buyer(history.weights * ~is_answer)
        enough = np.maximum(parameters.fewest_intervals, _MANY_OTHERS * history.bids_each)
        if len(known := np.flatnonzero(others >= enough)):
            cells.sizes[known], cells.whole_curves[known] = others[known, np.newaxis], True
            cells.observed[known] = self._estimated(known)
            cells.expected[known] = self._in_own_rounds(draws)[known]
        return cells

    def _with_silences_weighed(self) -> History:
        """A silence in a wave that sold out counts as a no by the chance that it was one."""
        weights = self.history.weights.copy()
        weights[too_late(self.history)] = self._declined
        return self.history.changed(counts=weights)

    def _answered(self, answers: History, draws: Sequence[Draw]) -> Cells:
        from scipy.special import ndtr

        buyers, rounds, size = answers.buyers, self._scores.shock_of_row(answers), len(self.prices)
        points = np.maximum(self.prices.searchsorted(answers.stated, side="right") - 1, 0)
        at = buyers * size + points
        asked, chances = self._scores.of(answers.stated), np.zeros(len(answers))
        for (levels, spreads, presences), shocks, _, _ in draws:
            margins = (levels[buyers] + shocks[rounds] - asked) / spreads[buyers]
            chances += presences[buyers] * ndtr(margins) / len(draws)
        sizes, yeses, expected = (
            np.bincount(at, answers.weights * each, answers.buyer_count * size)
            .reshape(-1, size)
            .astype(np.float64)
            for each in (1, said_yes(answers), chances)
        )
        whole = np.maximum(sizes, TINY)
        return Cells(sizes, yeses / whole, expected / whole, np.zeros(len(sizes), np.bool_))

    def _estimated(self, buyers: Ints) -> Floats:
        """These buyers' curves by their own rows and absences alone."""
        history = self.history
        came = history.bids_each / (history.bids_each + history.absences)
        prices = checks.frozen(np.tile(self.prices, (len(buyers), 1)))
        curves = history.among(buyers).as_market(1).curves
        chances = acceptance(*curves, checks.frozen(np.arange(len(buyers))), prices)
        return chances * came[buyers, np.newaxis]

    def _in_own_rounds(self, draws: Sequence[Draw]) -> Floats:
        """The model's curves, under the shocks of the rounds in which each buyer has a row."""
        history, total = self.history, np.zeros((self.history.buyer_count, len(self.prices)))
        shares, rounds = (
            history.weights / history.bids_each[history.buyers],
            self._scores.shock_of_row(history),
        )
        for draw in draws:
            mean, square = (history.by_buyer(shares * draw.shocks[rounds] ** k) for k in (1, 2))
            total += self._curves(draw, mean, np.maximum(square - mean**2, 0))
        return total / len(draws)

    def _model_states(self) -> Floats:
        """The draws, each with a shock for the next round, pooled into states by their level."""
        count, rng = len(self.draws), np.random.default_rng(self.task.seed)
        shocks, groups = np.zeros(count), [np.arange(count)]
        if self.draws[0].innovation:
            shares = (rng.permutation(count)[:, np.newaxis] + 0.5) / count
            prior = self.task.parameters.normal_shock_rounds
            pairs = zip(self.draws, shares, strict=True)
            shocks = np.concatenate([_next_shocks(draw, share, prior) for draw, share in pairs])
            groups = np.array_split(shocks.argsort(), self.task.parameters.detail.states)
        states = np.zeros((len(groups), self.history.buyer_count, len(self.prices)))

        def pool(state: int) -> None:
            for at in groups[state]:
                states[state] += self._curves(self.draws[at], shocks[at])
            states[state] /= len(groups[state])

        list(ordered_map(pool, range(len(groups)), ahead=get_threads()))
        return states

    def _correct(self, states: Floats, points: Ints | None = None) -> Floats:
        """Scale in place the chance of a yes, or else of a no, as the mean's was scaled."""
        changed, *means = self._correction
        if points is not None:
            means = [np.take_along_axis(each, points[changed], axis=1) for each in means]
        modelled, target = means
        for state in states:
            fewer = state[changed] * target / np.maximum(modelled, TINY)
            more = 1 - (1 - state[changed]) * (1 - target) / np.maximum(1 - modelled, TINY)
            moved = np.where(target < modelled, fewer, more)
            moved = np.where(target == modelled, state[changed], moved)
            state[changed] = np.minimum.accumulate(moved.clip(0, 1), axis=-1)
        return states

    def states(self) -> Floats:
        """Equally likely states of the next round, by state, buyer and price."""
        states = self._model_states()
        modelled, cells = states.mean(axis=0), self._cells()
        target = corrected(modelled, cells, self.task.parameters.misfit_margin)
        changed = np.flatnonzero((target != modelled).any(axis=1))
        self._correction = _Correction(changed, modelled[changed], target[changed])
        return self._correct(states)

    def _demand(self, states: Floats, points: Ints, kept: Flags) -> Demand:
        """Equally likely states. Each buyer has a row of `points`, of which some are `kept`."""
        accept_probs = states.reshape(len(states), -1).compress(kept.ravel(), axis=1)
        offsets, weights = np.append(0, kept.sum(axis=1).cumsum()), np.ones(len(states))
        prices = np.broadcast_to(self.prices[points], kept.shape)[kept]
        return Demand(offsets, prices, accept_probs, weights / len(states))

    def drawn_demands(
        self, count: int, rng: np.random.Generator, asked: tuple[Ints, Floats] | None = None
    ) -> Iterator[Demand]:
        """The demand under each of about `count` draws, corrected as `states` was.

        With some `asked` buyers and a row of values for each, it has only the prices that settle
        those offers. Each state has the mean shock of a slice of the shocks.
        """
        kept = self._grid.within_reach
        if asked is not None:
            buyers, values = asked
            places = self.prices.searchsorted(values * (1 - _ROUNDING))
            kept = np.zeros((len(kept), len(self.prices) + 1), np.bool_)
            kept[buyers[:, np.newaxis], places] = True
            kept = kept[:, :-1]
            kept[~kept.any(axis=1), 0] = True
        points = np.argsort(~kept, axis=1, kind="stable")[:, : kept.sum(axis=1).max()]
        points.sort(axis=1)
        kept, slices = np.take_along_axis(kept, points, axis=1), _RANGE_STATES * _POINTS_IN_A_SLICE
        shares, prior = (np.arange(slices) + 0.5) / slices, self.task.parameters.normal_shock_rounds
        for draw in spaced(self.draws, count):
            shocks = _next_shocks(draw, shares, prior, rng)
            shocks = shocks.reshape(min(_RANGE_STATES, len(shocks)), -1).mean(axis=1)
            states = np.array([self._curves(draw, shock, points=points) for shock in shocks])
            yield self._demand(self._correct(states, points), points, kept)

    @property
    def was_corrected(self) -> bool:
        """Whether the observed rates differ from the model's beyond chance."""
        return len(self._correction.buyers) > 0

    def _traits(self) -> Traits:
        """The posterior medians of the levels and spreads, and the means of the presences."""
        levels, spreads, presences = np.array([draw.traits for draw in self.draws]).swapaxes(0, 1)
        coming = np.array([[draw.persistence * draw.shocks[-1]] for draw in self.draws])
        typical = np.median(levels + coming, axis=0) + self._scores.centre
        return Traits(typical, np.median(spreads, axis=0), presences.mean(axis=0))

    def as_fit(self) -> PartialFit:
        """The posterior predictive demand, and what was found."""
        findings = replace(self._findings, shock=self._shock_share(), shares={"answers": 1.0})
        demand = self._demand(self.states(), np.arange(len(self.prices)), self._grid.within_reach)
        return PartialFit(demand, self._traits(), findings)

    def _shock_share(self) -> float:
        """The share of the scores' variance that is common to a round; 0 unless clearly some."""
        shares = [
            common / (common + np.var(draw.traits.levels) + np.mean(draw.traits.spreads**2))
            for draw in self.draws
            for common in [np.var(draw.shocks)]
        ]
        return float(np.mean(shares)) if np.quantile(shares, _SURELY) > _SURELY else 0.0
