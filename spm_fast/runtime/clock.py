"""The time limit. Long work runs in short slices and calls `Clock.check` between them."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from threading import Event
from typing import Final

from spm_fast.runtime.compiling import seconds_compiling
from spm_fast.tuning import SLICE_WORK

abandoned: ContextVar[Event | None] = ContextVar("spm_fast_abandoned", default=None)
"""On a spare thread, the event that says that nobody waits for its work any more."""


class OutOfTimeError(Exception):
    """Unwinds a solver to the place where it returns its best so far."""


class Clock:
    """Counts the seconds of one solver call. Compilation is not charged to the `limit`."""

    def __init__(self, limit: float = math.inf) -> None:
        self.limit: Final = limit
        self._ran_out = False
        self._watcher: Callable[[], None] | None = None
        self._whole: Clock | None = None
        self._start = time.perf_counter()
        self._compiled = seconds_compiling()

    @property
    def ran_out(self) -> bool:
        """Whether this clock, or a share of it, has stopped some work."""
        return self._ran_out

    @property
    def seconds(self) -> float:
        """Wall time since the start."""
        return time.perf_counter() - self._start

    @property
    def charged(self) -> float:
        """The seconds that count against the limit."""
        return self.seconds - (seconds_compiling() - self._compiled)

    def share(self, fraction: float) -> "Clock":
        """A clock that starts now, for a part of the work, with a fraction of this one's limit."""
        part = Clock(self.limit * fraction)
        part._watcher, part._whole = self._watcher, self
        return part

    @contextmanager
    def watched_by(self, watcher: Callable[[], None]) -> Iterator[None]:
        """Call `watcher` at each check, while the body runs."""
        self._watcher = watcher
        try:
            yield
        finally:
            self._watcher = None

    def check(self) -> None:
        """Show progress, and raise `OutOfTimeError` once the limit has passed."""
        if self._watcher:
            self._watcher()
        if (event := abandoned.get()) and event.is_set():
            raise KeyboardInterrupt
        if self.charged >= self.limit:
            self._ran_out = (self._whole or self)._ran_out = True
            raise OutOfTimeError


def slices(count: int, work_each: int, clock: Clock | None = None) -> Iterator[tuple[int, int]]:
    """Cut `range(count)` into (start, stop) pieces of about `SLICE_WORK`, checking before each."""
    step = max(1, SLICE_WORK // max(1, work_each))
    for start in range(0, count, step):
        if clock:
            clock.check()
        yield start, min(count, start + step)
