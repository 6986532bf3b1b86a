"""A sweep's rows in a JSON Lines file that survives being killed."""

import json
import os
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from spm_fast.errors import InputError
from spm_fast.reading.sources.files import Path
from spm_fast.runtime.files import write_atomically

Row = dict[str, Any]


def _plain(value: object) -> object:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    raise TypeError(f"a {type(value).__name__} cannot be written as JSON")


def to_line(row: Mapping[str, Any]) -> str:
    """The row as one line of JSON."""
    return json.dumps(row, default=_plain)


def key_of(row: Mapping[str, Any], names: Sequence[str]) -> str:
    """What identifies a row's point, the same before and after a trip through the file."""
    return json.dumps(json.loads(to_line({name: row[name] for name in names})), sort_keys=True)


def append(path: Path, row: Row) -> None:
    """Add a row, and see it onto the disk."""
    with open(path, "ab") as file:
        file.write(to_line(row).encode() + b"\n")
        file.flush()
        os.fsync(file.fileno())


def resume(path: Path, names: Sequence[str], keys: Collection[str]) -> dict[str, Row]:
    """The finished rows among `keys`, with the file made ready for the rest.

    A half-written last line and the errors that will be tried again are taken out. Rows of other
    points stay, and a file that is not a sweep's is left untouched.
    """
    try:
        with open(path, "a+b") as file:
            file.seek(0)
            data = file.read()
    except OSError as error:
        raise InputError(f"cannot use {path} for out: {error.strerror}") from None
    lines, kept, finished = data.split(b"\n"), [], dict[str, Row]()
    for number, line in enumerate(lines, 1):
        try:
            row = json.loads(line)
        except (ValueError, RecursionError):
            if not line.strip() or (number == len(lines) and line.startswith(b"{")):
                continue
            row = None
        if not isinstance(row, dict) or not row.keys() >= set(names):
            raise InputError(
                f"{path}, line {number} is not a row of a sweep over {', '.join(names)}; "
                "fix or remove that line, or give out another file"
            )
        if (key := key_of(row, names)) in keys:
            if "error" in row:
                continue
            if key in finished:
                raise InputError(
                    f"{path}, line {number} repeats the point {key}, so the file is from a sweep "
                    "over other parameters, or from two at once; give out another file"
                )
            finished[key] = row
        kept.append(line + b"\n")
    if (tidy := b"".join(kept)) != data:
        write_atomically(path, tidy)
    return finished
