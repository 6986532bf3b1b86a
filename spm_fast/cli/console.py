"""What a command writes: one result on standard output, and remarks on standard error."""

import json
import re
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from spm_fast.errors import DataWarning, printable

_MISSING_GLYPH = re.compile(r"Glyph \d+ .* missing from|Matplotlib currently does not support")
_NO_FONT = (
    "the plot's font lacks some letters of the names, which may show as boxes; set font.family in "
    "a matplotlibrc file to a font that has them, or save the plot as SVG"
)


def say(message: str) -> None:
    """Write a remark to standard error."""
    print(f"spm-fast: {printable(message)}", file=sys.stderr, flush=True)


def show(args: Namespace, text: str, record: dict[str, Any]) -> None:
    """Print the result: `record` with --json, and otherwise `text`."""
    print(json.dumps(record) if args.json else text, flush=True)


@contextmanager
def warnings_as_lines() -> Iterator[None]:
    """Print each different warning once, as one line with no file name or source code."""
    said = set[str]()

    def show_warning(message: Warning | str, *_: Any) -> None:
        line = _NO_FONT if _MISSING_GLYPH.match(str(message)) else str(message)
        if line not in said:
            said.add(line)
            say(f"warning: {line}")

    with warnings.catch_warnings(action="always", category=DataWarning):
        warnings.showwarning = show_warning  # type: ignore[assignment]
        yield
