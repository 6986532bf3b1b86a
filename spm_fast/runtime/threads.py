"""How many threads the kernels run on, and an ordered map over them."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from functools import partial
from typing import TypeVar

from spm_fast.errors import InputError

T = TypeVar("T")
R = TypeVar("R")

_chosen: int | None = None
_confined: ContextVar[bool] = ContextVar("spm_fast_one_thread", default=False)


def set_threads(count: int | None) -> None:
    """Set the threads for `simulate`, `solve_ptas` and long proofs. Results do not depend on it.

    Parameters
    ----------
    count : int or None
        `None` restores the default.

    Raises
    ------
    InputError
        If `count` is not a whole number from 1 up, or `None`.

    Examples
    --------
    >>> spm.set_threads(1)
    >>> spm.get_threads()
    1
    >>> spm.set_threads(None)
    """
    global _chosen
    if count is not None and (isinstance(count, bool) or not isinstance(count, int) or count < 1):
        raise InputError(f"threads must be a whole number of at least 1, or None, not {count!r}")
    _chosen = count


def get_threads() -> int:
    """The threads in use.

    Returns
    -------
    int
        From `set_threads`, else from `SPM_FAST_THREADS`, else one per core.

    Raises
    ------
    InputError
        If that variable is not a whole number from 1 up.

    Examples
    --------
    >>> spm.get_threads() >= 1
    True
    """
    if _confined.get():
        return 1
    if _chosen is not None:
        return _chosen
    if text := os.environ.get("SPM_FAST_THREADS", "").strip():
        if not text.isdecimal() or int(text) < 1:
            raise InputError(f"SPM_FAST_THREADS must be a whole number from 1 up, not {text!r}")
        return int(text)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep calls from this thread on this thread, as a worker among others should."""
    token = _confined.set(True)
    try:
        yield
    finally:
        _confined.reset(token)


def ordered_map(function: Callable[[T], R], jobs: Iterable[T], ahead: int) -> Iterator[R]:
    """Yield `function(job)` in order, drawing jobs exactly `ahead` before their results.

    The lead is the same on any number of threads, so jobs may depend on earlier results and stay
    reproducible. The pool lives for one call only, which keeps a forked child safe.
    """
    threads = min(get_threads(), len(jobs)) if isinstance(jobs, Sized) else get_threads()
    pool = ThreadPoolExecutor(threads) if threads > 1 else None
    waiting: deque[tuple[T, Future[R] | None]] = deque()

    def oldest() -> R:
        job, future = waiting.popleft()
        return future.result() if future else function(job)

    try:
        for job in jobs:
            waiting.append((job, pool.submit(function, job) if pool else None))
            if len(waiting) >= ahead:
                yield oldest()
        while waiting:
            yield oldest()
    finally:
        if pool:
            pool.shutdown(cancel_futures=True)


@contextmanager
def pair_of_threads() -> Iterator[Callable[[Callable[[T], None], T, T], None]]:
    """Give a call that runs a function on each of two jobs, side by side if it may.

    It is for many jobs of about a millisecond, for which a pool each would cost too much.
    """
    with ThreadPoolExecutor(1) if get_threads() > 1 else nullcontext() as pool:

        def side_by_side(function: Callable[[T], None], first: T, second: T) -> None:
            finish = pool.submit(function, second).result if pool else partial(function, second)
            function(first)
            finish()

        yield side_by_side
