"""What answers and intervals say of the next round, as curves on one grid of prices."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from spm_fast import checks
from spm_fast.arrays import Flags, Floats, Ints, Scored
from spm_fast.kernels.tabulate import acceptance
from spm_fast.learning.answers.prices import scores_of, shared_prices, within_reach
from spm_fast.learning.answers.rates import Cells, corrected
from spm_fast.learning.answers.sampler import Draw, sample
from spm_fast.learning.mixtures import Model, market_of, mixture
from spm_fast.learning.parameters import TINY
from spm_fast.learning.task import Task
from spm_fast.model.answers import merged, said_yes
from spm_fast.model.any_market import AnyMarket
from spm_fast.model.history import ANSWER, History
from spm_fast.model.market import Market
from spm_fast.model.mixed import MixedMarket, Rounds

_FEWEST_DRAWS = 24
_POINTS_IN_A_SLICE = 16
_ONE_DEVIATION_BELOW = 0.16
_MANY_OTHERS = 0.2
"""From this share of a buyer's rows up, those that are no answers count in the observed rates."""
_SURELY = 0.05
"""A shock is reported if its share of the variance is above this, with all but this chance."""


def _next_shocks(
    draw: Draw, shares: Floats, prior_rounds: float, rng: np.random.Generator | None = None
) -> Floats:
    """Quantiles of the next round's shock. With many rounds, innovations are like past ones.

    With `rng` the law is itself drawn: the normal one, or that of the past ones resampled.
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
    """About so many of the draws, evenly spaced."""
    return draws[:: max(len(draws) // count, 1)]


class Posterior:
    """The sampler's draws for a history that is sorted as by `among`, and holds each buyer."""

    def __init__(self, history: History, task: Task) -> None:
        self.history, self.task, parameters = merged(history), task, task.parameters
        self.prices = shared_prices(history, parameters)
        stated = scores_of(history.trade.signed(history.stated), history)
        finite = stated[np.isfinite(stated)]
        self._centre = float(np.median(finite)) if len(finite) else 0.0
        self._best = finite.max(initial=self._centre) + np.log(2)  # stands for a cost of 0
        cells = history.buyer_count * len(self.prices) + history.round_count
        kept = int(np.clip(parameters.posterior_cells // cells, *parameters.posterior_draws))
        rows, shocks = self._scored(), history.round_count * bool(self._rounds(self.history).any())
        self.draws = sample(rows, self.history.absences, shocks, kept, task)

    def scores(self, signed: Floats) -> Floats:
        """Signed amounts on the model's scale."""
        scores: Floats = np.minimum(scores_of(signed, self.history), self._best) - self._centre
        return scores

    def _scored(self) -> Scored:
        """A row for each answer, or for a sample of them where the counts are large."""
        history, rng = self.history, np.random.default_rng(self.task.seed)
        if history.counts is not None:
            room = max(self.task.parameters.counted_answers, len(history)) / history.buyer_count
            kept = np.minimum(room / history.bids_each, 1)[history.buyers] * history.counts
            copies = np.maximum(kept, history.counts == 1) + rng.random(len(history))
            history = history.take(np.arange(len(history)).repeat(copies.astype(np.int64)))
        least, most = history.ends
        lows = self.scores(least)
        highs = np.where(least == most, lows, scores_of(most, history) - self._centre)
        if (exact := (lows == highs) & np.isfinite(lows)).any():
            # A token bid would widen a normal law, so it says only that the value is low.
            best = np.full(history.buyer_count, -np.inf)
            np.maximum.at(best, history.buyers, lows)
            low, middle = np.quantile(lows[exact], (_ONE_DEVIATION_BELOW, 0.5))
            cut = np.minimum(middle, best)[history.buyers]
            cut -= self.task.parameters.low_outlier * (middle - low) + TINY
            is_token = exact & (lows < cut)
            lows, highs = np.where(is_token, -np.inf, lows), np.where(is_token, cut, highs)
        return Scored(history.buyers.copy(), self._rounds(history), lows, highs)

    def _rounds(self, rows: History) -> Ints:
        """Each row's shock. There is only one, of 0, unless some round has several values."""
        if rows.rounds is None or self.history.by_round(self.history.weights).max() < 2:
            return np.zeros(len(rows), np.int64)
        return rows.rounds.copy()

    def _curves(self, draw: Draw, shock: Floats | float, variance: Floats | float = 0) -> Floats:
        """Each buyer's chance to accept each price, under a normal shock that may be their own."""
        from scipy.special import ndtr

        levels, spreads, presences = draw.traits
        margins = (levels + shock)[:, np.newaxis] - self.scores(self.prices)
        widths = np.sqrt(spreads**2 + variance)[:, np.newaxis]
        curves: Floats = presences[:, np.newaxis] * ndtr(margins / widths)
        return curves

    def _cells(self) -> Cells:
        """What was seen at each price, and what the model expects in the same rounds.

        An answer counts at its own price. The ends of other rows depend on the value, so for a
        buyer with many of those, the observed rates are Turnbull's estimate from all rows.
        """
        history, parameters = self.history, self.task.parameters
        draws = spaced(self.draws, max(parameters.posterior_cells // len(history), _FEWEST_DRAWS))
        least, most = (np.isfinite(scores_of(each, history)) for each in history.ends)
        is_answer = history.of_kind(ANSWER) & ~(least & most)
        cells = self._answered(history.take(is_answer), draws)
        others = history.by_buyer(history.weights * ~is_answer)
        enough = np.maximum(parameters.fewest_intervals, _MANY_OTHERS * history.bids_each)
        if len(known := np.flatnonzero(others >= enough)):
            cells.sizes[known], cells.whole_curves[known] = others[known, np.newaxis], True
            cells.observed[known] = self._estimated(known)
            cells.expected[known] = self._in_own_rounds(draws)[known]
        return cells

    def _answered(self, answers: History, draws: Sequence[Draw]) -> Cells:
        from scipy.special import ndtr

        buyers, rounds, size = answers.buyers, self._rounds(answers), len(self.prices)
        signed = answers.trade.signed(answers.stated)
        at = buyers * size + np.maximum(self.prices.searchsorted(signed, side="right") - 1, 0)
        asked, chances = self.scores(signed), np.zeros(len(answers))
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

    def _at_prices(self, market: AnyMarket) -> Floats:
        """A plain market's curves on the grid."""
        prices = checks.frozen(np.tile(self.prices, (len(market), 1)))
        return acceptance(*market.curves, checks.frozen(np.arange(len(market))), prices)

    def _estimated(self, buyers: Ints) -> Floats:
        """These buyers' curves by their own rows and absences alone."""
        history = self.history
        came = history.bids_each / (history.bids_each + history.absences)
        return self._at_prices(history.among(buyers).as_market(1)) * came[buyers, np.newaxis]

    def _in_own_rounds(self, draws: Sequence[Draw]) -> Floats:
        """The model's curves, under the shocks of the rounds in which each buyer has a row."""
        history, total = self.history, np.zeros((self.history.buyer_count, len(self.prices)))
        shares, rounds = history.weights / history.bids_each[history.buyers], self._rounds(history)
        for draw in draws:
            mean, square = (history.by_buyer(shares * draw.shocks[rounds] ** k) for k in (1, 2))
            total += self._curves(draw, mean, np.maximum(square - mean**2, 0))
        return total / len(draws)

    @cached_property
    def _model_states(self) -> Floats:
        """The draws, each with a shock for the next round, pooled into states by their level."""
        count, rng = len(self.draws), np.random.default_rng(self.task.seed)
        if not self.draws[0].innovation:
            return np.array([sum(self._curves(draw, 0) for draw in self.draws) / count])
        shares = (rng.permutation(count)[:, np.newaxis] + 0.5) / count
        prior = self.task.parameters.normal_shock_rounds
        pairs = zip(self.draws, shares, strict=True)
        shocks = np.concatenate([_next_shocks(draw, share, prior) for draw, share in pairs])
        groups = np.array_split(shocks.argsort(), self.task.parameters.detail.states)
        return np.array(
            [
                sum(self._curves(self.draws[at], shocks[at]) for at in each) / len(each)
                for each in groups
            ]
        )

    @cached_property
    def _means(self) -> tuple[Floats, Floats]:
        """The model's mean curves, and the same after giving way to the observed rates."""
        modelled = self._model_states.mean(axis=0)
        return modelled, corrected(modelled, self._cells(), self.task.parameters.misfit_margin)

    def _given_way(self, states: Floats) -> Floats:
        """Scale the chance of a yes, or else of a no, as the mean's was scaled."""
        modelled, target = self._means
        fewer = states * target / np.maximum(modelled, TINY)
        more = 1 - (1 - states) * (1 - target) / np.maximum(1 - modelled, TINY)
        moved = np.where(target == modelled, states, np.where(target < modelled, fewer, more))
        return np.minimum.accumulate(moved.clip(0, 1), axis=-1)

    @cached_property
    def states(self) -> Floats:
        """Equally likely states of the next round, by state, buyer and price."""
        return self._given_way(self._model_states)

    def states_of(self, draw: Draw, count: int, rng: np.random.Generator) -> Floats:
        """The same if this draw is the truth. Each state has the mean shock of one slice."""
        shares = (np.arange(count * _POINTS_IN_A_SLICE) + 0.5) / (count * _POINTS_IN_A_SLICE)
        shocks = _next_shocks(draw, shares, self.task.parameters.normal_shock_rounds, rng)
        shocks = shocks.reshape(min(count, len(shocks)), -1).mean(axis=1)
        return self._given_way(np.array([self._curves(draw, shock) for shock in shocks]))

    @cached_property
    def _within_reach(self) -> Flags:
        """Mark each buyer's prices that are near those tried. Each buyer has at least one."""
        low, high = within_reach(self.history, self.task.parameters)[0][:, :, np.newaxis]
        kept: Flags = (low <= np.abs(self.prices)) & (np.abs(self.prices) <= high)
        kept[~kept.any(axis=1), 0] = True
        return kept

    def market(
        self, states: Floats, other: AnyMarket | None = None, share: float = 0
    ) -> Market | MixedMarket:
        """These states as a market, at the prices within reach of those tried with each buyer.

        An `other` market of the same buyers is blended in with this `share`.
        """
        kept = self._within_reach
        model = Model(states[:, kept], np.full(len(states), 1 / len(states)))
        if other is not None:
            rows = [self._at_prices(each)[kept] for _, each in other.independent_states()]
            rounds = Rounds.of(other.states, other.states.values)
            theirs = Model(
                np.array(rows), other.states.weights, rounds if len(rounds.bids) else None
            )
            model = mixture([(1 - share, model), (share, theirs)])
        offsets, values = np.append(0, kept.sum(axis=1).cumsum()), self.prices[kept.nonzero()[1]]
        return market_of(model, offsets, values, self.history, self.task.units)

    def shock_share(self) -> float:
        """The share of the scores' variance that is common to a round; 0 unless clearly some."""
        shares = [
            common / (common + np.var(draw.traits.levels) + np.mean(draw.traits.spreads**2))
            for draw in self.draws
            for common in [np.var(draw.shocks)]
        ]
        return float(np.mean(shares)) if np.quantile(shares, _SURELY) > _SURELY else 0.0
