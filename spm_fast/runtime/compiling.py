"""Watching Numba compile, so that time limits can leave it out and programs can announce it."""

import time
from collections.abc import Callable
from typing import Any

from numba.core import event


class _Watcher(event.Listener):  # type: ignore[misc]
    """Numba compiles under one global lock, so these calls never overlap."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self.announce: Callable[[], None] | None = None
        self._depth = 0
        self._began = 0.0

    def on_start(self, _: Any) -> None:
        if self._depth == 0:
            self._began = time.perf_counter()
        self._depth += 1
        announce, self.announce = self.announce, None
        if announce:
            announce()

    def on_end(self, _: Any) -> None:
        self._depth -= 1
        if self._depth == 0:
            self.seconds += time.perf_counter() - self._began


_watcher = _Watcher()
event.register("numba:compile", _watcher)


def seconds_compiling() -> float:
    """The time that this process has spent compiling so far."""
    return _watcher.seconds


def on_first_compile(announce: Callable[[], None] | None) -> None:
    """Call `announce` once, when the next kernel misses the cache. `None` cancels."""
    _watcher.announce = announce
