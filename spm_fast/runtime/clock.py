"""The time limit. Long work runs in short slices and calls `Clock.check` between them."""

import math
import time
from collections.abc import Callable, Iterator

from spm_fast.runtime.compiling import seconds_compiling

SLICE_WORK = 50_000_000
"""Inner-loop steps in one kernel call: about a tenth of a second, so Ctrl-C is prompt."""


class OutOfTimeError(Exception):
    """Unwinds a solver to the place where it returns its best so far."""


class Clock:
    """Counts the seconds of one solver call. Compilation is not charged to the limit."""

    def __init__(self, limit: float = math.inf, tick: Callable[[], None] | None = None) -> None:
        self.limit = limit
        self.tick = tick
        self.ran_out = False
        self._start = time.perf_counter()
        self._compiled = seconds_compiling()

    @property
    def seconds(self) -> float:
        """Wall time since the start."""
        return time.perf_counter() - self._start

    @property
    def charged(self) -> float:
        """The seconds that count against the limit."""
        return self.seconds - (seconds_compiling() - self._compiled)

    def check(self) -> None:
        """Show progress, and raise `OutOfTimeError` once the limit has passed."""
        if self.tick:
            self.tick()
        if self.charged >= self.limit:
            self.ran_out = True
            raise OutOfTimeError


def slices(count: int, work_each: int, clock: Clock | None = None) -> Iterator[tuple[int, int]]:
    """Cut `range(count)` into (start, stop) pieces of about `SLICE_WORK`, checking before each."""
    step = max(1, SLICE_WORK // max(1, work_each))
    for start in range(0, count, step):
        if clock:
            clock.check()
        yield start, min(count, start + step)
