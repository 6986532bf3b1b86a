"""The command line. Results go to standard output, and all else to standard error.

Each command is a module with a `SUMMARY`, an `EPILOG`, `add_arguments(parser)` and `run(args)`.
"""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

import spm_fast as spm
from spm_fast.cli import learn, next_wave, play, replay, simulate, solve, waterfall
from spm_fast.cli.console import say, warnings_as_lines
from spm_fast.datasets import MARKET as EXAMPLE
from spm_fast.datasets import REPORT as EXAMPLE_REPORT
from spm_fast.errors import InputError, printable
from spm_fast.runtime import startup
from spm_fast.runtime.compiling import on_first_compile

__all__ = ["EXAMPLE", "EXAMPLE_REPORT", "main"]

_COMMANDS = {
    "learn": learn,
    "solve": solve,
    "waterfall": waterfall,
    "replay": replay,
    "simulate": simulate,
    "play": play,
    "next": next_wave,
}
_EPILOG = """\
example:
  spm-fast learn --example --units 3
  spm-fast solve --example --units 3

Each command has its own --help."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        super().error(printable(message))


def _parser() -> argparse.ArgumentParser:
    as_written = argparse.RawDescriptionHelpFormatter
    parser = _Parser(
        "spm-fast", description=spm.__doc__, epilog=_EPILOG, formatter_class=as_written
    )
    parser.add_argument("--version", action="version", version=f"spm-fast {spm.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, command in _COMMANDS.items():
        texts = {"help": command.SUMMARY, "description": command.SUMMARY, "epilog": command.EPILOG}
        command.add_arguments(commands.add_parser(name, formatter_class=as_written, **texts))
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    args = _parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may not fit the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    on_first_compile(lambda: say("compiling for this machine the code that this run needs"))
    try:
        startup.loaded()
        if getattr(args, "threads", None) is not None:
            spm.set_threads(args.threads)
        with warnings_as_lines():
            _COMMANDS[args.command].run(args)
    except BrokenPipeError:  # the reader has seen enough; keep Python from complaining at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (InputError, ImportError, OSError) as error:
        say(f"error: {error}")
        return 2
    except KeyboardInterrupt:
        say("interrupted")
        return startup.INTERRUPTED
    finally:
        on_first_compile(None)
    return 0
