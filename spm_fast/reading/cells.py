"""A table's cells as names, numbers and answers. A cell is text, a number, or missing."""

import re
import unicodedata
from collections.abc import Sequence
from decimal import Decimal
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from spm_fast import limits
from spm_fast.arrays import Array, Flags, Floats, Ints
from spm_fast.checks import Locate
from spm_fast.errors import InputError, warn_of_data
from spm_fast.model.sale import TOO_LATE
from spm_fast.reading.numerals import GAP_REMEDY, GAPS, TextColumn, is_numeral, read_numbers

Cells: TypeAlias = Sequence[Any] | Array

SHARES = ("probability", "accept_probability", "payout", "show_rate")
"""The roles whose numbers are shares, and never money."""
_RATES = ("value", "price", "low", "high", "reference", "unit_cost", "feature")
"""The roles that may be percentages throughout, as rates of interest are."""

_YES = (
    "yes y true t accepted accept won win awarded booked claimed bought sold ja oui sí si wahr vrai"
)
_NO = (
    "no n false f refused refuse rejected reject declined decline lost expired timeout timed_out "
    "time_out no_response no_answer no_reply unanswered not_accepted nein non falsch faux"
)
ANSWERS = dict.fromkeys(_YES.split(), "1") | dict.fromkeys(
    [*(word.replace("_", " ") for word in _NO.split()), TOO_LATE], "0"
)
"""The usual words for yes and no, as `word_of` writes them."""
_ENDLESS = {"inf", "infinity", "∞"}
_MIDNIGHT = re.compile(r"(?<=\d{4}-\d\d-\d\d)[ T]00:00(:00(\.0+)?)?(Z|[+-]\d\d:?\d\d)?$")
_EXACT_INTEGERS = 2**53


class Percent(float):
    """A number that a workbook shows as a percentage: 0.25, for 25%."""

    def __str__(self) -> str:
        return f"{self:.2%}"


class Column(NamedTuple):
    """The cells of one role, and how to name a cell's place.

    Where `blank` is given, a missing cell stands for that number.
    """

    role: str
    header: str
    cells: Cells
    locate: Locate
    blank: float | None = None

    def take(self, rows: Ints) -> "Column":
        """The cells in these rows, which keep the names of their places."""
        locate = self.locate
        return self._replace(cells=take(self.cells, rows), locate=lambda at: locate(int(rows[at])))


class Labels(NamedTuple):
    """Row r has the name `names[codes[r]]`. Names are in order of first appearance."""

    codes: Ints
    names: tuple[str, ...]

    def take(self, rows: Ints | Flags) -> "Labels":
        """These rows. Every name stays."""
        return Labels(self.codes[rows], self.names)


def take(cells: Cells, rows: Ints) -> Cells:
    """The cells in these rows."""
    if isinstance(cells, np.ndarray):
        return cells[rows]
    return list(map(cells.__getitem__, rows.tolist()))


def _is_missing(cell: Any) -> bool:
    try:
        return cell is None or bool(cell != cell)
    except TypeError:  # pandas.NA refuses to be true or false
        return True
    except ValueError:  # an array in a cell
        return False


def is_gap(cell: Any) -> bool:
    """Whether a cell is missing, or is text that says so."""
    return cell.strip() in GAPS if isinstance(cell, str) else _is_missing(cell)


def gaps(cells: Cells) -> Flags:
    """`is_gap` for each cell."""
    if isinstance(cells, np.ndarray):
        return np.asarray(np.isnan(cells))
    if set(map(type, cells)) == {str}:
        return np.fromiter(map(GAPS.__contains__, map(str.strip, cells)), np.bool_, len(cells))
    return np.fromiter(map(is_gap, cells), np.bool_, len(cells))


def word_of(text: str) -> str:
    """An answer without its case, and with one space between its words."""
    return " ".join(re.sub(r"(?<=[^\W\d])[_-]", " ", text.casefold()).split())


def says_too_late(cells: Cells) -> Flags:
    """Mark the answers that came after a firm wave had sold out, or never came."""
    if isinstance(cells, np.ndarray):
        return np.zeros(len(cells), np.bool_)
    texts = {cell for cell in cells if isinstance(cell, str)}
    late = {text for text in texts if word_of(text) == TOO_LATE}
    return np.array([isinstance(cell, str) and cell in late for cell in cells], np.bool_)


def has_long_floats(cells: Cells) -> bool:
    """Whether some cell is a float so large that it could be a rounded integer."""
    if not isinstance(cells, np.ndarray):
        cells = np.array([cell for cell in cells if isinstance(cell, float)])
    return cells.dtype == np.float64 and bool((np.abs(cells) >= _EXACT_INTEGERS).any())


def _text(cell: Any) -> str:
    if _is_missing(cell):
        return ""
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def _tidy(name: str) -> str:
    """One spelling for names that look the same, so that a buyer is not split in two."""
    return unicodedata.normalize("NFC", name).replace("\xa0", " ").strip()


def label_of(cell: Any) -> str:
    """A cell as the name of a round or a group. A date has no time of day."""
    return _MIDNIGHT.sub("", _tidy(_text(cell)))


def _distinct(cells: Cells) -> tuple[Ints, Sequence[Any]]:
    """Each cell's number, by first appearance, and the cells so numbered."""
    if isinstance(cells, np.ndarray):
        values, first, codes = np.unique(cells, return_index=True, return_inverse=True)
        order = first.argsort()
        return order.argsort()[codes], values[order].tolist()
    texts = cells if set(map(type, cells)) == {str} else [_text(cell) for cell in cells]
    distinct = list(dict.fromkeys(texts))
    if len(distinct) == len(texts):
        return np.arange(len(texts)), distinct
    number = dict(zip(distinct, range(len(distinct)), strict=True))
    return np.fromiter(map(number.__getitem__, texts), np.int64, len(texts)), distinct


def _require_few_buyers(cells: Cells) -> None:
    """Refuse before a name is made for each."""
    if isinstance(cells, np.ndarray) and len(cells) > limits.MAX_BUYERS:
        ordered = np.sort(cells)
        limits.require_market_fits(int((ordered[1:] > ordered[:-1]).sum()) + 1, 0)


def read_labels(column: Column) -> Labels:
    """A column as names. A missing cell has the empty name."""
    if column.role == "buyer":
        _require_few_buyers(column.cells)
    codes, distinct = _distinct(column.cells)
    if column.role != "buyer":
        names = list(map(label_of, distinct))
    else:
        limits.require_market_fits(len(distinct), 0)
        texts = map(_text, distinct) if isinstance(column.cells, np.ndarray) else distinct
        names = list(map(_tidy, texts))
    if names == distinct:
        return Labels(codes, tuple(names))
    merged, kept = _distinct(names)
    return Labels(merged[codes], tuple(kept))


def read_names(column: Column) -> Labels:
    """`read_labels`, where every row needs a name."""
    labels = read_labels(column)
    if "" in labels.names:
        place = column.locate(int((labels.codes == labels.names.index("")).argmax()))
        raise InputError(f"{place} is empty, and every row needs a {column.role}; {GAP_REMEDY}")
    if max(map(len, labels.names)) >= len(str(_EXACT_INTEGERS)) and has_long_floats(column.cells):
        warn_of_data(
            f"column {column.header!r} holds long ids as floats, which keep only about 16 digits, "
            "so several may have become one; load the column as text"
        )
    return labels


def _is_endless(cell: Any, sign: str) -> bool:
    text = str(cell).strip().casefold().replace("−", "-")
    return text.startswith("-") == (sign == "-") and text.lstrip("+-") in _ENDLESS


def _blanks(column: Column) -> Flags:
    """The cells that stand for `column.blank`: the missing ones, and an interval's open end."""
    cells, missing = column.cells, gaps(column.cells)
    if column.role in ("low", "high"):
        sign = "-" if column.role == "low" else "+"
        if isinstance(cells, np.ndarray):
            missing |= cells == float(f"{sign}inf")
        else:
            missing |= np.fromiter((_is_endless(cell, sign) for cell in cells), np.bool_)
    return missing


def _sort_out(column: Column) -> tuple[Floats, Ints, TextColumn]:
    """The numbers that the column already holds, and the rows and cells that are text."""
    cells, locate = column.cells, column.locate
    if column.blank is not None:
        filled = np.flatnonzero(~_blanks(column))
        numbers, rows, text = _sort_out(column.take(filled)._replace(blank=None))
        result = np.full(len(cells), column.blank)
        result[filled] = numbers
        return result, filled[rows], text
    if isinstance(cells, np.ndarray):
        if (missing := np.isnan(cells)).any():
            raise InputError(f"{locate(int(missing.argmax()))} is missing (NaN); {GAP_REMEDY}")
        return cells.astype(np.float64), np.empty(0, np.int64), TextColumn([], locate)
    result, rows, texts = np.zeros(len(cells)), np.arange(len(cells)), list(cells)
    if set(map(type, texts)) != {str}:
        for row, cell in enumerate(texts):
            if _is_missing(cell):
                raise InputError(f"{locate(row)} is missing; {GAP_REMEDY}")
            if not isinstance(cell, str):
                if not is_numeral(cell):
                    raise InputError(f"{locate(row)} is {cell!r}, which is not a number")
                written = str(cell) if isinstance(cell, np.floating) else cell  # as for a float32
                result[row] = float(Decimal(cell) if isinstance(cell, int) else written)
        rows = np.flatnonzero([isinstance(cell, str) for cell in texts])
        texts = [str(texts[row]) for row in rows]
    if column.role in ("accepted", "is_bidder"):
        spelled = {text: ANSWERS.get(word_of(text), text) for text in set(texts)}
        texts = [spelled[text] for text in texts]
        if odd := {text for text in spelled.values() if not (is_numeral(text) or is_gap(text))}:
            at = next(at for at, text in enumerate(texts) if text in odd)
            raise InputError(
                f"{locate(int(rows[at]))} is {texts[at][:40]!r}, which is not a number, and "
                "neither yes nor no; write each such cell as one of those"
            )
    share = column.role in SHARES or (column.role == "count" and "%" in "".join(texts[:100]))
    may_be_rate = column.role in _RATES
    return result, rows, TextColumn(texts, lambda at: locate(int(rows[at])), share, may_be_rate)


def read_amounts(
    columns: Sequence[Column], decimal: str | None, point_is_usual: bool
) -> dict[str, Floats]:
    """Each column as numbers, by role. In the `accepted` column, yes is 1 and no is 0."""
    sorted_out = [_sort_out(column) for column in columns]
    parsed = read_numbers([text for _, _, text in sorted_out], decimal, point_is_usual)
    for (result, rows, _), values in zip(sorted_out, parsed, strict=True):
        result[rows] = values
    return {column.role: parts[0] for column, parts in zip(columns, sorted_out, strict=True)}
