"""Ctrl-C for the command line while the package is still loading, before `main` can catch it."""

import os
import re
import signal
import sys

INTERRUPTED = 130


def _leave(*_: object) -> None:
    os._exit(INTERRUPTED)  # an exception could be swallowed by the import that it interrupts


def loaded() -> None:
    """From now on, let Ctrl-C raise `KeyboardInterrupt` as usual."""
    if signal.getsignal(signal.SIGINT) is _leave:
        signal.signal(signal.SIGINT, signal.default_int_handler)


# A program that imports the package keeps its own handler. Under -m, argv lacks the module's name.
_program = sys.orig_argv[-len(sys.argv)] if sys.argv[:1] == ["-m"] else "".join(sys.argv[:1])
_is_ours = re.fullmatch(r"(-m)?spm_fast|spm-fast(\.exe)?", os.path.basename(_program))
if _is_ours and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
    signal.signal(signal.SIGINT, _leave)
