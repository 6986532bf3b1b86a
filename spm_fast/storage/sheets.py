"""A CSV file that people edit between our writes. It is written back in the dialect it came in."""

import codecs
import csv
import io
import os
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from spm_fast.display.sheets import encoded, escaped
from spm_fast.errors import InputError
from spm_fast.reading.columns import plain
from spm_fast.reading.logs import party_of_log
from spm_fast.reading.numerals import TextColumn, is_numeral, read_numbers
from spm_fast.reading.sources.files import decode, guess_encoding, read_bytes
from spm_fast.reading.sources.header import HEADER_WITHIN
from spm_fast.runtime.files import write_atomically

_SEPARATORS = ",;\t|"


@contextmanager
def alone_in(folder: Path) -> Iterator[None]:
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


def writable(path: str | os.PathLike[str], noun: str) -> Path:
    """The real path of a file that can be replaced."""
    real = Path(os.path.realpath(path))
    if not os.access(real.parent, os.W_OK) or real.is_dir():
        raise InputError(f"the {noun} {path} must name a file in a folder that can be written")
    return real


def _title(text: str) -> str:
    """The lines above the header of a log, if there are any."""
    lines = text.split("\n", HEADER_WITHIN)[:HEADER_WITHIN]
    headers = [
        at for at, line in enumerate(lines) if party_of_log(re.split(f"[{_SEPARATORS}]", line))
    ]
    return "".join(f"{line}\n" for line in lines[: headers[0]]) if headers else ""


class Sheet:
    """A header and rows of text. A file that is missing or empty has neither.

    Columns are found by their headers, whatever their case or order. A cell that is not set stays
    as it was written.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            data = read_bytes(path) if path.exists() else b""
            text = decode(data)
            self._title = _title(text)
            text, skipped = text[len(self._title) :], self._title.count("\n")
            first_line = text.lstrip().partition("\n")[0]
            self._separator = max(_SEPARATORS, key=first_line.count)
            reader = csv.reader(
                io.StringIO(text, newline=""), delimiter=self._separator, strict=True
            )
            lines = [(skipped + reader.line_num, row) for row in reader if any(map(str.strip, row))]
        except (InputError, csv.Error) as error:
            raise InputError(f"cannot read {path.name}: {error}") from None
        self._encoding = guess_encoding(data)
        if data.startswith(codecs.BOM_UTF8):
            self._encoding = "utf-8-sig"
        self._line_end = "\n" if "\n" in text and "\r" not in text else "\r\n"
        self.header = lines[0][1] if lines else []
        self.lines = [line for line, _ in lines[1:]]
        """The line in the file of each row that was read."""
        self.rows = [self._padded(line, row) for line, row in lines[1:]]
        self._decimal = self._decimal_mark()

    def _padded(self, line: int, row: list[str]) -> list[str]:
        width = len(self.header)
        if any(map(str.strip, row[width:])):
            raise InputError(
                f"line {line} of {self.path.name} has more cells than the header; head every "
                "column, and put quotes around any cell that holds the separator"
            )
        return row[:width] + [""] * (width - len(row))

    def _decimal_mark(self) -> str:
        """The mark in the prices. If they are whole, a semicolon between cells means a comma."""
        amounts = "".join(cell for cell in self.column("price") if is_numeral(cell))
        last_mark = max(".,", key=amounts.rfind)
        if last_mark in amounts and self._separator != ",":
            return last_mark
        return "," if self._separator == ";" else "."

    def place(self, header: str) -> int | None:
        """The position of the column with this header, if there is one."""
        places = [at for at, each in enumerate(self.header) if each == escaped(header)]
        places += [at for at, each in enumerate(self.header) if plain(each) == plain(header)]
        return places[0] if places else None

    def column(self, header: str) -> list[str]:
        """A column's cells, without spaces around them. If it is missing, they are all empty."""
        at = self.place(header)
        return ["" if at is None else row[at].strip() for row in self.rows]

    def numbers(self, header: str) -> list[float]:
        """A column of amounts, in any form that the readers take."""
        cells = TextColumn(
            self.column(header),
            lambda row: f"{self.where(row)}, column {header!r}",
            may_be_rate=True,
        )
        (amounts,) = read_numbers([cells], self._decimal, point_is_usual=True)
        return list(amounts.tolist())

    def where(self, row: int) -> str:
        """A row's place, for a message."""
        return f"line {self.lines[row]} of {self.path.name}"

    def _written(self, cell: Any) -> str:
        if isinstance(cell, float):
            return repr(cell).replace(".", self._decimal)
        return escaped(cell) if isinstance(cell, str) else "" if cell is None else str(cell)

    def set(self, row: int, header: str, cell: Any) -> None:
        """Write one cell. A column that is new to the sheet is empty in the other rows."""
        if (at := self.place(header)) is None:
            at = len(self.header)
            self.header.append(escaped(header))
            for each in self.rows:
                each.append("")
        self.rows[row][at] = self._written(cell)

    def append(self, cells: Mapping[str, Any]) -> None:
        """Add a row, with these cells by header."""
        self.rows.append([""] * len(self.header))
        for header, cell in cells.items():
            self.set(-1, header, cell)

    def save(self) -> None:
        """Replace the file, whole or not at all. Call this only when `alone_in` its folder.

        It becomes UTF-8 if a name does not fit its own encoding.
        """
        stream = io.StringIO()
        writer = csv.writer(stream, delimiter=self._separator, lineterminator="\r\n")
        lines = []
        for row in (self.header, *self.rows):  # Both line breaks in a cell must get their quotes.
            writer.writerow(row)
            lines.append(stream.getvalue().removesuffix("\r\n") + self._line_end)
            stream.truncate(stream.seek(0))
        text = self._title + "".join(lines)
        try:
            data = encoded(text) if self._encoding == "utf-8" else text.encode(self._encoding)
        except UnicodeEncodeError:
            data = encoded(text)
        write_atomically(self.path, data, alone=sys.platform != "win32")
