"""A progress bar on standard error, driven by a clock."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from spm_fast.runtime.clock import Clock


@contextmanager
def progress_bar(clock: Clock, describe: Callable[[], str]) -> Iterator[None]:
    """Show the time used, and what `describe` says, each time that the clock is checked."""
    from tqdm import tqdm

    timed = 0 < clock.limit < math.inf
    layout = "{desc}  |{bar}| {n:.1f}/{total:g} s" if timed else "{desc}  {n:.1f} s"
    bar = tqdm(desc=describe(), total=clock.limit if timed else None, bar_format=layout, miniters=0)

    def refresh() -> None:
        bar.set_description_str(describe(), refresh=False)
        bar.update(max(min(clock.charged, clock.limit) - bar.n, 0))

    try:
        with clock.watched_by(refresh):
            yield
    finally:
        bar.set_description_str(describe(), refresh=False)
        bar.close()
