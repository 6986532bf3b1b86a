"""A table's cells as names, numbers and answers. A cell is text, a number, or missing."""

import numbers
import unicodedata
from collections.abc import Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from spm_fast.arrays import Array, Floats, Ints
from spm_fast.entries import Locate
from spm_fast.errors import InputError
from spm_fast.tables.numerals import TextColumn, read_numbers

_NUMBERS = (numbers.Real, Decimal, np.bool_)
_YES = "yes y true t accepted ja oui sí si wahr vrai"
_NO = "no n false f refused rejected declined nein non falsch faux"
_ANSWERS = dict.fromkeys(_YES.split(), "1") | dict.fromkeys(_NO.split(), "0")


class Column(NamedTuple):
    """The cells of one role, and how to name a cell's place."""

    role: str
    cells: Sequence[Any] | Array
    locate: Locate


def _is_missing(cell: Any) -> bool:
    try:
        return cell is None or bool(cell != cell)
    except TypeError:  # pandas.NA refuses to be true or false
        return True
    except ValueError:  # an array in a cell
        return False


def _name(cell: Any) -> str:
    if _is_missing(cell):
        return ""
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def _tidy(name: str) -> str:
    """One spelling for names that look the same, so that a buyer is not split in two."""
    return unicodedata.normalize("NFC", name).replace("\xa0", " ").strip()


def read_names(column: Column) -> tuple[Ints, tuple[str, ...]]:
    """Each row's buyer, numbered by first appearance, and the buyers' names as text."""
    cells = column.cells.tolist() if isinstance(column.cells, np.ndarray) else column.cells
    texts = cells if set(map(type, cells)) == {str} else [_name(cell) for cell in cells]
    seen: dict[str, int] = {}
    number = {text: seen.setdefault(_tidy(text), len(seen)) for text in dict.fromkeys(texts)}
    buyers = np.fromiter(map(number.__getitem__, texts), np.int64, len(texts))
    if "" in seen:
        place = column.locate(int((buyers == seen[""]).argmax()))
        raise InputError(f"{place} is empty; every row needs a buyer")
    return buyers, tuple(seen)


def _sort_out(column: Column) -> tuple[Floats, Ints, TextColumn]:
    """The numbers that the column already holds, and the rows and cells that are text."""
    cells, share = column.cells, column.role.endswith("probability")
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "biuf":
        if (missing := np.isnan(cells)).any():
            raise InputError(f"{column.locate(int(missing.argmax()))} is missing (NaN); fill it in")
        return cells.astype(np.float64), np.empty(0, np.int64), TextColumn([], column.locate)
    result, rows, texts = np.zeros(len(cells)), np.arange(len(cells)), list(cells)
    if set(map(type, texts)) != {str}:
        for row, cell in enumerate(texts):
            if _is_missing(cell):
                raise InputError(f"{column.locate(row)} is missing; fill it in")
            if isinstance(cell, _NUMBERS) and not isinstance(cell, np.timedelta64):
                result[row] = float(Decimal(cell)) if isinstance(cell, int) else float(cell)
            elif not isinstance(cell, str):
                raise InputError(f"{column.locate(row)} is {cell!r}, which is not a number")
        rows = np.flatnonzero([isinstance(cell, str) for cell in texts])
        texts = [str(texts[row]) for row in rows]
    if column.role == "accepted":
        spelled = {text: _ANSWERS.get(text.strip().casefold(), text) for text in set(texts)}
        texts = [spelled[text] for text in texts]
    return result, rows, TextColumn(texts, lambda at: column.locate(int(rows[at])), share)


def read_amounts(
    columns: Sequence[Column], decimal: str | None, point_is_usual: bool
) -> dict[str, Floats]:
    """Each column as numbers, by role. In the `accepted` column, yes is 1 and no is 0."""
    sorted_out = [_sort_out(column) for column in columns]
    parsed = read_numbers([text for _, _, text in sorted_out], decimal, point_is_usual)
    for (result, rows, _), values in zip(sorted_out, parsed, strict=True):
        result[rows] = values
    return {column.role: parts[0] for column, parts in zip(columns, sorted_out, strict=True)}
