"""Tables from xlsx workbooks, through openpyxl."""

import io
import itertools
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from spm_fast.errors import InputError
from spm_fast.io.files import require_size
from spm_fast.io.rows import HEADER_WITHIN, Row, collect, find_header
from spm_fast.runtime.extras import import_extra
from spm_fast.tables.columns import Columns
from spm_fast.tables.table import Table


def _value(cell: Any) -> Any:
    """A cell's value. A number shown with leading zeros, such as 007, is meant as text."""
    if (
        type(cell.value) is int
        and len(zeros := cell.number_format or "") > 1
        and not zeros.strip("0")
    ):
        return str(cell.value).zfill(len(zeros))
    return cell.value


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs record too few rows, and openpyxl would trust them
    for number, cells in enumerate(sheet.iter_rows(), 1):
        yield number, [_value(cell) for cell in cells]


def _read(book: Any, columns: Columns, sheet: str | None) -> Table:
    sheets = {each.title: each for each in book.worksheets}
    if sheet is not None and sheet not in sheets:
        raise InputError(f"no sheet is named {sheet!r}; there are: {', '.join(map(repr, sheets))}")
    found = {
        title: find_header(itertools.islice(_rows(sheets[title]), HEADER_WITHIN), columns)
        for title in (sheets if sheet is None else [sheet])
    }
    tables = [title for title, (score, _) in found.items() if score[0]]
    if len(tables) > 1:
        raise InputError(
            f"sheets {tables[0]!r} and {tables[1]!r} both hold a table; pick with sheet= (--sheet)"
        )
    title = max(found, key=lambda each: found[each][0])
    return collect(_rows(sheets[title]), found[title][1], columns, "row")


def read_workbook(data: bytes, columns: Columns, sheet: str | None) -> Table:
    """The table on the named sheet, or on the only sheet that has one."""
    openpyxl = import_extra("openpyxl", "xlsx")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            require_size(sum(member.file_size for member in archive.infolist()))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles, not data
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            return _read(book, columns, sheet)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML parsers raise
        raise InputError(f"this is not a readable xlsx file ({error}); save it again") from None
