"""Numbers as people write them: decimal commas, grouped thousands, currency signs, percentages."""

import numbers
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from spm_fast.arrays import Floats
from spm_fast.checks import Locate
from spm_fast.errors import InputError
from spm_fast.reading import hints

NUMBERS = (numbers.Real, Decimal, np.bool_)
"""The types of cell that are numbers already."""

FAILED_FORMULAS = frozenset({"#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!"})
GAPS = frozenset(
    {"", "-", "--", "–", "—", "?", ".", "NA", "N/A", "n/a", "n.a.", "<NA>", "NaN", "nan", "NaT"}
    | {"NULL", "null", "None", "\\N", "(blank)", "(not set)", "(null)"}
    | {"No Bid", "No bid", "no bid", "NO BID"}
    | {"#N/A", "#NV", *FAILED_FORMULAS}
)
"""What programs and people write for a missing value. Case counts, as Nan and Na are names."""

GAP_REMEDY = f"fill it in, or leave such rows out with {hints.SKIP_MISSING}"

_CURRENCY = (
    r"(?:(?:US|AU|CA|NZ|HK|[ACRS])?\$|[€£¥￥₹₩₽₺₪₫฿]|USD|EUR|GBP|CHF|JPY|CNY|RMB|INR|CAD|AUD|NZD"
    r"|SEK|NOK|DKK|PLN|CZK|BRL|MXN|S?Fr\.?|kr\.?|zł|Kč)"
)
_NUMERAL = re.compile(
    rf"([-+−]?)\s*({_CURRENCY}?)\s*([-+−]?)([0-9.,](?:[0-9.,'’\s]*[0-9.,])?)([eE][-+]?[0-9]{{1,4}})?"
    rf"\s*(%?)({_CURRENCY}?)"
)
_LONGEST = 400
_NOT_PLAIN = re.compile(r"[^0-9.eE+\- ]")


def _digits_pattern(decimal: str, group: str) -> re.Pattern[str]:
    group = rf"[{group}'’\s]"
    whole = rf"[0-9]*|[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+"
    if decimal == ".":
        whole += r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}"  # lakhs and crores
    return re.compile(rf"(?=.*[0-9])(?:{whole})(?:[{decimal}][0-9]*)?")


_DIGITS = {".": _digits_pattern(".", ","), ",": _digits_pattern(",", ".")}
_GROUPING = {".": re.compile(r"[,'’\s]"), ",": re.compile(r"[.'’\s]")}


class TextColumn(NamedTuple):
    """Cells to read as numbers.

    A `share` may hold percentages, and no currency. One that `may_be_rate` may hold only those.
    """

    cells: Sequence[str]
    locate: Locate
    share: bool = False
    may_be_rate: bool = False


def _split(text: str) -> re.Match[str] | None:
    return _NUMERAL.fullmatch(text.strip()) if len(text) <= _LONGEST else None


def is_numeral(cell: object) -> bool:
    """Whether a cell is a number, or text with the look of one."""
    if isinstance(cell, str):
        return _split(cell) is not None
    return isinstance(cell, NUMBERS) and not isinstance(cell, np.timedelta64)


def _plain_floats(cells: Sequence[str]) -> Floats | None:
    """The cells, if every one is a number as a program would write it."""
    if _NOT_PLAIN.search("".join(cells)):
        return None
    try:
        return np.fromiter(map(float, cells), np.float64, len(cells))
    except ValueError:
        return None


def _first(column: TextColumn, text: str) -> str:
    return f"{column.locate(column.cells.index(text))} is {text[:40]!r}"


def _decimal_mark(columns: Iterable[TextColumn], point_is_usual: bool) -> str:
    """The mark that the first unmistakable number uses. A cell that disagrees is refused later."""
    doubtful = ""
    for column in columns:
        for text in column.cells:
            if ("." in text or "," in text) and (parts := _split(text)):
                marks = [mark for mark, digits in _DIGITS.items() if digits.fullmatch(parts[4])]
                if parts[5] and len(marks) == 2:  # nobody groups thousands before an exponent
                    marks = [mark for mark in marks if mark in parts[4]]
                if len(marks) == 1:
                    return marks[0]
                unsure = "," in parts[4] or ("." in parts[4] and not point_is_usual)
                if marks and unsure and not doubtful:
                    doubtful = _first(column, text)
    if doubtful:
        raise InputError(
            f"{doubtful}, which could have a decimal mark or a thousands separator, and no other "
            'number settles it; give the decimal mark as decimal="." (--decimal .) or '
            'decimal="," (--decimal ,)'
        )
    return "."


def _floats_like_the_first(column: TextColumn, mark: str) -> Floats | None:
    """The cells, if all are bare digits in the first one's dress: a few passes over one string."""
    first = column.cells[0].strip() if column.cells else ""
    parts = _split(first)
    if not parts or any(parts.group(1, 3, 5, 6)) or (parts[2] and parts[7]) or column.share:
        return None
    before, after = first[: parts.start(4)], first[parts.end(4) :]
    text = "\0" + "\0".join(column.cells) + "\0"
    one = rf"{re.escape(before)}[0-9]++(?:[{mark}][0-9]++)?+{re.escape(after)}\0"
    if text.count("\0") != len(column.cells) + 1 or not re.fullmatch(rf"\0(?:{one})*+", text):
        return None
    bare = text.replace(f"{after}\0", "\0").replace(f"\0{before}", "\0").replace(",", ".")
    return _plain_floats(bare[1:-1].split("\0"))


def _read_column(column: TextColumn, mark: str) -> Floats:
    if mark == "." and (plain := _plain_floats(column.cells)) is not None:
        return plain
    if (alike := _floats_like_the_first(column, mark)) is not None:
        return alike
    amounts, currency = dict.fromkeys(column.cells, 0.0), ""
    digits, grouping, first_of_kind = _DIGITS[mark], _GROUPING[mark], dict[str, str]()
    for text in amounts:
        if not text.strip():
            raise InputError(f"{column.locate(column.cells.index(text))} is empty; {GAP_REMEDY}")
        parts = _split(text)
        if not parts or (parts[1] and parts[3]) or (parts[2] and parts[7]):
            remedy = GAP_REMEDY if text.strip() in GAPS else "correct it"
            raise InputError(f"{_first(column, text)}, which is not a number; {remedy}")
        if not digits.fullmatch(parts[4]):
            raise InputError(
                f"{_first(column, text)}, which is not a number with the decimal mark {mark!r} "
                "that this table uses; write all numbers one way"
            )
        sign = parts[2] or parts[7]
        if sign if column.share else parts[6] and (sign or not column.may_be_rate):
            expected = "a probability" if column.share else "an amount, not a percentage"
            raise InputError(f"{_first(column, text)}; this column needs {expected}")
        if sign and sign != (currency := currency or sign):
            raise InputError(f"{_first(column, text)}, but others are in {currency}; convert it")
        if not column.share and parts[4].strip("0.,"):
            first_of_kind.setdefault(parts[6], text)
        if len(first_of_kind) > 1:
            raise InputError(
                f"{_first(column, first_of_kind['%'])}, but {first_of_kind[''][:40]!r} in that "
                "column is not a percentage; write all its numbers one way"
            )
        # Shifting the exponent gives the very number that 0.125 would, where dividing might not.
        exponent = int((parts[5] or "e0")[1:]) - 2 * bool(parts[6])
        number = float(f"{grouping.sub('', parts[4]).replace(',', '.')}e{exponent}")
        amounts[text] = -number if (parts[1] or parts[3]) in ("-", "−") else number
    return np.fromiter(map(amounts.__getitem__, column.cells), np.float64, len(column.cells))


def read_numbers(
    columns: Sequence[TextColumn], decimal: str | None, point_is_usual: bool
) -> list[Floats]:
    """Read columns that share one decimal mark.

    With no `decimal`, the cells decide. Where they cannot, 1,234 is refused, and so is 1.234 unless
    `point_is_usual`, as it is in a comma-separated file.
    """
    if decimal is None and point_is_usual:
        plain = [_plain_floats(column.cells) for column in columns]
        if all(amounts is not None for amounts in plain):
            return [amounts for amounts in plain if amounts is not None]
    mark = decimal or _decimal_mark(columns, point_is_usual)
    return [_read_column(column, mark) for column in columns]
