"""On a first run, a second process compiles the kernels that `learn` needs last.

Numba compiles one kernel at a time in a process, but processes share its cache. Nothing waits for
the helper: a kernel that it has not finished is compiled as usual.
"""

import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

import spm_fast as spm
from spm_fast.bounds.tangent_table import tangent_table
from spm_fast.kernels.jit import cache_is_empty
from spm_fast.kernels.tangents import fill_tangents
from spm_fast.solvers.adaptive.stages import quick_table

_HELPER = f"from {__name__} import help_parent; help_parent()"


@contextmanager
def compiling_ahead() -> Iterator[None]:
    """Run the helper for as long as the block, if there is a spare thread and an empty cache.

    Numba writes a kernel's index before its code. In a cache with code from an earlier release, a
    helper that is stopped between the two would leave that code looking new.
    """
    with ExitStack() as stack:
        if spm.get_threads() > 1 and cache_is_empty(fill_tangents):
            with suppress(OSError):
                helper = subprocess.Popen(
                    [sys.executable, "-P", "-c", _HELPER],
                    env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                )
                stack.enter_context(helper)
                stack.callback(helper.kill)
        yield


def _end_with_parent() -> None:
    """The parent holds the other end of standard input, which closes however the parent ends."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


def help_parent() -> None:
    """The helper's whole work."""
    threading.Thread(target=_end_with_parent, daemon=True).start()
    compile_late_kernels()


def compile_late_kernels() -> None:
    """Call each of them on a tiny market."""
    tangent_table(2)
    market = spm.random_market("thin", 4, units=2)
    table = quick_table(market, None, 0, start=spm.PriceList([0, 1], [1, 1]))
    spm.expected_revenue(market, table)
    spm.myerson_revenue(market)
