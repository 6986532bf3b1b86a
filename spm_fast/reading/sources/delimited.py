"""Tables from comma-, semicolon-, tab- or bar-separated text."""

import contextlib
import csv
import io
import itertools
from collections.abc import Iterator

from spm_fast.errors import InputError
from spm_fast.reading.options import Reading
from spm_fast.reading.sources.header import HEADER_WITHIN, Row, RowSource, find_header


def _first_rows(lines: list[str], separator: str) -> Iterator[Row]:
    """Each line by itself, so that a stray quote in a title cannot hide the header."""
    for number, line in enumerate(lines, 1):
        with contextlib.suppress(csv.Error):
            yield number, next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def _rows(lines: Iterator[str], separator: str, first: int, *, quoted: bool) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    line = first
    try:
        if not quoted:  # each row is one line, and none need be looked at here
            yield from enumerate(reader, first)
        for cells in reader:
            following = first + reader.line_num
            if following > line + 1 and _swallows_rows(cells, separator):
                raise csv.Error("a quoted cell runs on over whole rows")
            yield line, cells
            line = following
    except csv.Error as error:
        line = line if quoted else first + reader.line_num - 1
        raise InputError(f"line {line} cannot be read ({error}); check its quotes") from None


def _swallows_rows(cells: list[str], separator: str) -> bool:
    """Whether the line breaks inside a cell look like rows caught between two stray quotes."""
    return any(
        len(parts := cell.splitlines()) > 1
        and all(part.count(separator) >= len(cells) - 1 for part in parts[1:-1])
        and parts[0].count(separator) + parts[-1].count(separator) == len(cells) - 1
        for cell in cells
    )


def read_delimited(text: str, reading: Reading) -> RowSource:
    """The table in `text`. The separator is the one that makes sense of a header."""
    stream = io.StringIO(text, newline="")
    head = list(itertools.islice(stream, HEADER_WITHIN))
    found = {each: find_header(_first_rows(head, each), reading) for each in ",;\t|"}
    separator = max(found, key=lambda each: (found[each].score, -found[each].line))
    line = max(found[separator].line, 1)
    start = sum(map(len, head[: line - 1]))

    def rows() -> Iterator[Row]:
        stream.seek(start)
        return _rows(stream, separator, line, quoted='"' in text)

    source = RowSource(rows, "line", reading)
    source.point_is_usual = separator == ","
    if len(source.headers) == 1 and "," not in head[line - 1] and "," in text[start:]:
        # One column has no separator, so its commas are in its numbers.
        separator, source.point_is_usual = "\t", False
    return source
