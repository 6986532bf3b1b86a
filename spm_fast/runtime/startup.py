"""The command's own process: Ctrl-C before `main` can catch it, and a quick start and exit."""

import atexit
import gc
import os
import re
import signal
import sys

INTERRUPTED = 130

_OBJECTS_BETWEEN_COLLECTIONS = 200_000
"""Numba's objects are many and last to the end, so searching them often only takes time."""


def _leave(*_: object) -> None:
    os._exit(INTERRUPTED)  # an exception could be swallowed by the import that it interrupts


def loaded() -> None:
    """From now on, let Ctrl-C raise `KeyboardInterrupt` as usual."""
    if signal.getsignal(signal.SIGINT) is _leave:
        signal.signal(signal.SIGINT, signal.default_int_handler)


# A program that imports the package keeps its own settings.
# Under -m, argv lacks the module's name.
_program = sys.orig_argv[-len(sys.argv)] if sys.argv[:1] == ["-m"] else "".join(sys.argv[:1])
_is_ours = re.fullmatch(r"(-m)?spm_fast|spm-fast(\.exe)?", os.path.basename(_program))
if _is_ours:
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
if _is_ours and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
    signal.signal(signal.SIGINT, _leave)
