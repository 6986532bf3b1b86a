"""Independent jobs that start on the spare threads while the caller has other work."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from threading import Event
from typing import TypeVar

from spm_fast.runtime.clock import abandoned
from spm_fast.runtime.threads import get_threads, one_thread

R = TypeVar("R")


@contextmanager
def started(jobs: Sequence[Callable[[], R]]) -> Iterator[Iterator[R]]:
    """Give the jobs' results, in order. Whoever reads them does the jobs that have not begun.

    The spare threads work from the last job back. On leaving, they stop at their next clock check.
    """
    left = Event()

    def aside(job: Callable[[], R]) -> R:
        abandoned.set(left)
        with one_thread():
            return job()

    if (spare := get_threads() - 1) == 0:
        yield (job() for job in jobs)
        return
    pool = ThreadPoolExecutor(spare)
    try:
        futures = [pool.submit(aside, job) for job in reversed(jobs)][::-1]
        pairs = zip(jobs, futures, strict=True)
        yield (job() if future.cancel() else future.result() for job, future in pairs)
    finally:
        left.set()
        pool.shutdown(cancel_futures=True)
