"""Prices for waves in which the best acceptances win: a list for each wave and units left."""

import numpy as np

from spm_fast import tuning
from spm_fast.arrays import Floats, Ints
from spm_fast.kernels.waves import WaveLists, follow_wave, reprice_wave
from spm_fast.model.any_market import AnyMarket
from spm_fast.model.net import Net
from spm_fast.model.waves import Waves
from spm_fast.solvers.waves.grouping import Priced
from spm_fast.solvers.waves.states import search_states


class BestYesPricer:
    """Improves the lists by passes forward and back, as a mixture's price table is improved.

    Prices are held as a point for each column of units and each buyer of the order. With many
    units, a column serves a range of them.
    """

    def __init__(self, net: Net[AnyMarket], order: Ints, choice: Ints) -> None:
        self._net, self._order, self._choice = net, order, choice[order]
        self._states, self._units = search_states(net.market), min(net.market.units, len(order))
        points = int(np.diff(self._states.offsets)[order].sum())
        each_column = len(self._states.weights) * (points + 2 * len(order) * (self._units + 16))
        columns = int(np.clip(tuning.WAVE_PASS_WORK // each_column, 1, self._units))
        self._tops = np.arange(columns + 1) * self._units // columns
        self.work = tuning.WAVE_TRIAL_PASSES * (columns * each_column + tuning.WAVE_PASS_OVERHEAD)
        self._reach = np.empty((len(self._states.weights), len(order) + 1, self._units + 1))

    def _lists(self, places: Ints, points: Ints, *, is_first: bool) -> tuple[WaveLists, Ints]:
        """A wave's lists by falling price, and their places. The first wave has all the units."""
        own = points[-1:, places] if is_first else points[:, places]
        ranks = np.argsort(-np.where(own < 0, 0.0, self._states.values[own]), axis=1, kind="stable")
        tops = np.array([self._units - 1, self._units]) if is_first else self._tops
        return WaveLists(
            tops, self._order[places[ranks]], np.take_along_axis(own, ranks, 1)
        ), places[ranks]

    def _waves(self, wave_of: Ints, points: Ints) -> list[tuple[WaveLists, Ints]]:
        groups = [np.flatnonzero(wave_of == wave) for wave in np.unique(wave_of[wave_of >= 0])]
        return [self._lists(each, points, is_first=at == 0) for at, each in enumerate(groups)]

    def _improve(self, wave_of: Ints, points: Ints) -> float:
        """One pass, which changes `points` in place. Returns the revenue."""
        states, waves = self._states, self._waves(wave_of, points)
        starts: Floats = np.zeros((len(waves) + 1, len(states.weights), self._units + 1))
        starts[0, :, -1] = states.weights
        for at, (wave, _) in enumerate(waves[:-1]):
            follow_wave(states, wave, starts[at], starts[at + 1], self._reach)
        worth = np.zeros(starts.shape[1:])
        for at, (wave, places) in reversed(list(enumerate(waves))):
            reprice_wave(states, wave, starts[at], worth, self._reach)
            np.put_along_axis(
                points, np.broadcast_to(places, (len(points), places.shape[1])), wave.points, 1
            )
        return float(states.weights @ worth[:, -1])

    def _after_passes(self, wave_of: Ints, points: Ints, passes: int) -> Priced:
        points, revenue = points.copy(), 0.0
        for _ in range(passes):
            before, revenue = revenue, self._improve(wave_of, points)
            if revenue <= before * (1 + tuning.WAVE_SETTLED_GAIN):
                break
        return Priced(revenue, wave_of, points)

    def first(self) -> Priced:
        """The given list, in one wave."""
        points = np.tile(self._choice, (len(self._tops) - 1, 1))
        return self._after_passes(np.zeros(len(self._order), np.int64), points, 1)

    def priced(self, wave_of: Ints, near: Priced) -> Priced:
        """A few passes from the prices of `near`."""
        return self._after_passes(wave_of, near.prices, tuning.WAVE_TRIAL_PASSES)

    def plan(self, priced: Priced) -> Waves:
        """The mechanism, after some more passes."""
        _, wave_of, points = self._after_passes(
            priced.wave_of, priced.prices, tuning.WAVE_LAST_PASSES
        )
        parts = [(np.empty(0, np.int64), np.empty(0), np.empty(0, np.int64), np.empty(0, np.int64))]
        for number, (wave, _) in enumerate(self._waves(wave_of, points), 1):
            kept = wave.points >= 0
            kept[:, 0] = True  # An empty list keeps a row, or its neighbour would stand in for it.
            prices = np.where(wave.points < 0, np.inf, self._net.prices[wave.points])[kept]
            parts.append(
                (
                    wave.buyers[kept],
                    prices,
                    np.full(len(prices), number),
                    wave.tops[kept.nonzero()[0]] + 1,
                )
            )
        return Waves._trusted(*map(np.concatenate, zip(*parts, strict=True)))
