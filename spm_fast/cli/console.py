"""What a command writes: one result on standard output, and remarks on standard error."""

import json
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from spm_fast.errors import DataWarning


def say(message: str) -> None:
    """Write a remark to standard error."""
    print(f"spm-fast: {message}", file=sys.stderr, flush=True)


def show(args: Namespace, text: str, record: dict[str, Any]) -> None:
    """Print the result: `record` with --json, and otherwise `text`."""
    print(json.dumps(record) if args.json else text, flush=True)


@contextmanager
def warnings_as_lines() -> Iterator[None]:
    """Print each `DataWarning` as one line, with no file name or source code."""
    with warnings.catch_warnings():
        usual = warnings.showwarning

        def show_warning(message: Any, category: type[Warning], *place: Any) -> None:
            if issubclass(category, DataWarning):
                say(f"warning: {message}")
            else:
                usual(message, category, *place)

        warnings.simplefilter("always", DataWarning)
        warnings.showwarning = show_warning  # type: ignore[assignment]
        yield
