"""Tables from xlsx workbooks, through openpyxl."""

import io
import itertools
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from spm_fast.errors import InputError, warn_of_data
from spm_fast.reading import hints
from spm_fast.reading.cells import Percent
from spm_fast.reading.options import Reading
from spm_fast.reading.source import Block
from spm_fast.reading.sources.header import HEADER_WITHIN, Row, RowSource, find_header
from spm_fast.runtime.extras import import_extra

# Reading a sheet's values as a stream, openpyxl tells of neither, so they are sought in its XML.
_MERGED = re.compile(rb"<(?:\w+:)?mergeCell\s+ref=[\"']([A-Z]+\d+:[A-Z]+\d+)")
_UNSAVED_FORMULA = re.compile(
    rb"<(?:\w+:)?c\s([^<>]*)>\s*<(?:\w+:)?f\b[^<>]*(?:/>|>[^<]*</(?:\w+:)?f>)"
    rb"\s*(<(?:\w+:)?v\s*(?:/>|></(?:\w+:)?v>))?\s*</(?:\w+:)?c>"
)
_CELL_NAME = re.compile(rb"\br=[\"']([A-Z]+\d+)")
_LITERALS = re.compile(r'"[^"]*"|\\.')


@contextmanager
def _parsing() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles, not data
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML parsers raise
        raise InputError(f"this is not a readable xlsx file ({error}); save it again") from None


def _value(cell: Any) -> Any:
    """A cell's value. A number shown with leading zeros, such as 007, is meant as text."""
    value = cell.value
    if type(value) in (int, float) and cell.has_style:
        shown = cell.number_format or ""
        if type(value) is int and len(shown) > 1 and not shown.strip("0"):
            return str(value).zfill(len(shown))
        if "%" in shown and "%" in _LITERALS.sub("", shown):
            return Percent(value)
    return value


def _rows(sheet: Any, first: int = 1) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs record too few rows, and openpyxl would trust them
    for number, cells in enumerate(sheet.iter_rows(min_row=first), first):
        yield number, [_value(cell) for cell in cells]


class _Sheet(RowSource):
    def __init__(self, sheet: Any, header_row: int, reading: Reading) -> None:
        super().__init__(lambda: _rows(sheet, header_row), "row", reading)
        self._header_row = header_row
        with sheet._get_source() as stream:
            xml = stream.read()
        bounds = import_extra("openpyxl.utils", "xlsx").range_boundaries
        self._merged = {name: bounds(name) for name in map(bytes.decode, _MERGED.findall(xml))}
        self._unsaved: dict[int, str] = {}
        for formula in _UNSAVED_FORMULA.finditer(xml) if re.search(rb"[<:]f[ >/]", xml) else ():
            gave_empty_text = formula[2] and re.search(rb"\bt=[\"']str", formula[1])
            if not gave_empty_text and (name := _CELL_NAME.search(formula[1])):
                column, row, _, _ = bounds(name[1].decode())
                if row > header_row:
                    self._unsaved.setdefault(column - 1, f"row {row} (cell {name[1].decode()})")

    def _collect(self, rows: Iterable[Row], places: Sequence[int]) -> Block:
        with _parsing():
            return super()._collect(rows, places)

    def vet(self, roles: Mapping[int, str]) -> None:
        """Refuse formulas that were never calculated, and warn of a merged header."""
        for place in (*roles, *self.filters):
            if place in self._unsaved:
                raise InputError(
                    f"{self._unsaved[place]} has a formula with no saved value; open the workbook "
                    "in a spreadsheet program, and save it again"
                )
        for name, (left, top, right, bottom) in self._merged.items():
            if left - 1 in roles and left < right and top <= self._header_row <= bottom:
                warn_of_data(
                    f"the header {self.headers[left - 1]!r} is merged over {name}, and only the "
                    "first of those columns was read; give each column its own header"
                )


def read_workbook(data: bytes, reading: Reading, sheet: str | None) -> RowSource:
    """The table on the named sheet, or on the only sheet that has one."""
    openpyxl = import_extra("openpyxl", "xlsx")
    with _parsing():
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets = {each.title: each for each in book.worksheets}
        if sheet is not None and sheet not in sheets:
            raise InputError(f"no sheet is named {sheet!r}; there are: {hints.listing([*sheets])}")
        found = {
            title: find_header(itertools.islice(_rows(sheets[title]), HEADER_WITHIN), reading)
            for title in (sheets if sheet is None else [sheet])
        }
        shown = {title: sheets[title].sheet_state == "visible" for title in found}
        title = max(found, key=lambda each: (found[each].score[0], shown[each], found[each].score))
        sureness = found[title].score[0]
        option = f"sheet={title!r} (--sheet {hints.shell_word(title)})"
        for other, header in found.items():
            if other != title and sureness and header.score[0] == sureness:
                raise InputError(
                    f"sheets {title!r} and {other!r} both hold a table; pick one, as in {option}"
                )
        source = _Sheet(sheets[title], max(found[title].line, 1), reading)
    if sheet is None and not shown[title]:
        warn_of_data(
            f"the sheet that was read, {title!r}, is hidden, and may be out of date; if it is the "
            f"right one, say so with {option}"
        )
    return source
