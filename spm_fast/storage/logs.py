"""A log of offers and answers, to which each sale adds one round."""

import csv
import io
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from spm_fast.display.sheets import encoded, escaped
from spm_fast.errors import InputError
from spm_fast.runtime.files import write_atomically


@contextmanager
def _alone_in(folder: Path) -> Iterator[None]:
    """Keep other writers waiting. The file itself is replaced, so its folder holds the lock."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    handle = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(handle, fcntl.LOCK_EX)
        yield
    finally:
        os.close(handle)


class RoundLog:
    """One sale's rows in a CSV file, under the next free round number.

    Each `write` replaces the whole file at once, with these rows in place of those that it wrote
    before. So a write may be interrupted or repeated, and nothing is lost or doubled.
    """

    def __init__(self, path: str | os.PathLike[str], party: str, reference: float | None) -> None:
        self._path = Path(os.path.realpath(path))
        self._round: str | None = None
        self._reference = {} if reference is None else {"reference": reference}
        self._header = ["round", party, "price", "accepted", *self._reference]
        if not os.access(self._path.parent, os.W_OK) or self._path.is_dir():
            raise InputError(f"the log {path} must name a file in a folder that can be written")
        self._read()

    def _read(self) -> tuple[list[str], list[list[str]]]:
        """The header and the rows. The features of lots may follow the log's own columns."""
        try:
            text = self._path.read_bytes().decode("utf-8-sig") if self._path.exists() else ""
            lines = [row for row in csv.reader(io.StringIO(text, newline="")) if row]
        except (OSError, UnicodeError, csv.Error) as error:
            raise InputError(f"cannot add to the log {self._path.name}: {error}") from None
        header, *rows = lines or [self._header]
        own, others = header[: len(self._header)], header[len(self._header) :]
        if (
            own != self._header
            or "reference" in others
            or any(len(row) != len(header) for row in rows)
        ):
            raise InputError(
                f"{self._path.name} is not a log with the columns {', '.join(self._header)} in "
                "every row; give another file, as `learn` reads several"
            )
        return header, rows

    def write(self, log: Mapping[str, Sequence[Any]]) -> None:
        """Store a `Sale.log`, whole. A column that is new to the file is empty in earlier rows."""
        with _alone_in(self._path.parent):
            header, rows = self._read()
            if self._round is None:
                last = max((int(row[0]) for row in rows if row[0].isdecimal()), default=0)
                self._round = str(last + 1)
            features = {escaped(name): log[name] for name in list(log)[3:] if name != "reference"}
            header = list(dict.fromkeys([*header, *features]))
            text = io.StringIO()
            writer = csv.writer(text)
            writer.writerow(header)
            writer.writerows(
                row + [""] * (len(header) - len(row)) for row in rows if row[0] != self._round
            )
            for at, name in enumerate(log["buyer"]):
                own = (
                    self._round,
                    escaped(name),
                    log["price"][at],
                    "yes" if log["accepted"][at] else "no",
                )
                lot = self._reference | {
                    each: _written(column[at]) for each, column in features.items()
                }
                writer.writerow([*own, *(lot.get(each) for each in header[len(own) :])])
            write_atomically(self._path, encoded(text.getvalue()))


def _written(cell: Any) -> Any:
    return escaped(cell) if isinstance(cell, str) else cell
