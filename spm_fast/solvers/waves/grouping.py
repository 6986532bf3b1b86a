"""Which buyers go in which wave. The prices for a grouping come from a `Pricer`."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np

from spm_fast import tuning
from spm_fast.arrays import Ints
from spm_fast.model.waves import Waves
from spm_fast.runtime.clock import Clock

LEFT_OUT = -1


class Priced(NamedTuple):
    """A wave for each buyer of the order, or `LEFT_OUT`, with prices in the pricer's own form."""

    revenue: float
    wave_of: Ints
    prices: Any


class Pricer(Protocol):
    """Finds good prices for a grouping of the buyers, under one rule for who wins."""

    work: int
    """Roughly the steps that one grouping takes."""

    def first(self) -> Priced:
        """Everybody in one wave."""

    def priced(self, wave_of: Ints, near: Priced) -> Priced:
        """Prices for a grouping that is like the one of `near`."""

    def plan(self, priced: Priced) -> Waves:
        """The mechanism, at the posted prices."""


class _Grouping:
    """A local search with a budget of trials for each number of waves."""

    def __init__(self, pricer: Pricer, clock: Clock) -> None:
        self._pricer, self._clock = pricer, clock
        self._budget = int(np.clip(tuning.WAVE_WORK // pricer.work, 1, tuning.MOST_WAVE_TRIALS))
        self.best, self._trials_left = pricer.first(), self._budget

    def _moved(self, start: Priced, places: Ints, wave: int) -> bool:
        """Try `start` with these places in another wave, and keep that if it is the best."""
        if self._trials_left <= 0 or len(places) == 0:
            return False
        self._clock.check()
        self._trials_left -= 1
        wave_of = start.wave_of.copy()
        wave_of[places] = wave
        trial = self._pricer.priced(wave_of, start)
        if is_better := trial.revenue > self.best.revenue * (1 + tuning.WAVE_SETTLED_GAIN):
            self.best = trial
        return is_better

    def split(self, count: int) -> None:
        """Make `count` waves of one fewer, by cutting one of the largest in half."""
        start, self._trials_left = self.best, self._budget
        sizes = np.bincount(start.wave_of[start.wave_of != LEFT_OUT], minlength=count - 1)
        for wave in np.argsort(-sizes, kind="stable")[: tuning.WAVES_TO_SPLIT].tolist():
            members = np.flatnonzero(start.wave_of == wave)
            with_room = start._replace(wave_of=start.wave_of + (start.wave_of > wave))
            self._moved(with_room, members[len(members) // 2 :], wave + 1)

    def move_cuts(self, count: int) -> None:
        """Move the border between each two waves, in ever smaller steps."""
        size = len(self.best.wave_of)
        step = max(size // (2 * count), 1)
        while step >= max(size // tuning.FINEST_WAVE_CUT, 1):
            for wave in range(count - 1):
                while self._moved(
                    self.best, np.flatnonzero(self.best.wave_of == wave)[-step:], wave + 1
                ):
                    pass
                while self._moved(
                    self.best, np.flatnonzero(self.best.wave_of == wave + 1)[:step], wave
                ):
                    pass
            step //= 2

    def move_buyers(self, count: int) -> None:
        """Move single buyers to any other wave, or out, if the budget allows a turn for each."""
        size, has_moved = len(self.best.wave_of), True
        while has_moved and size * count <= self._trials_left:
            has_moved = False
            for place, wave in np.ndindex(size, count + 1):
                if self.best.wave_of[place] != wave + LEFT_OUT:
                    has_moved |= self._moved(self.best, np.array([place]), wave + LEFT_OUT)


def plans_by_wave_count(pricer: Pricer, waves: int, clock: Clock) -> Iterator[Waves]:
    """Plans of 1, 2, … waves, each made from the one before, until another wave adds nothing.

    The plans for fewer waves are the same whatever `waves` is, so more waves never earn less.
    """
    search = _Grouping(pricer, clock)
    yield pricer.plan(search.best)  # This comes before the clock can stop the search.
    for count in range(1, waves + 1):
        before = search.best
        if count > 1:
            search.split(count)
            search.move_cuts(count)
        search.move_buyers(count)
        if search.best is not before:
            yield pricer.plan(search.best)
        elif count > 1:
            return
