"""Columns as CSV that a spreadsheet shows as written."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from typing import Any

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_CONVERTED = re.compile(
    r"\s*[=+\-@＝＋－＠].*|[\t\r\n].*"  # formulas
    r"|\s*[$€£(]?\s*[.,]?\d[\d\s.,:/\-]*(?:e[+\-]?\d+|[ap]m|[%€)])?\s*"  # numbers, dates and times
    rf"|true|false|{_MONTH}[ /\-]?\d{{1,4}}|\d{{1,2}}[ /\-]?{_MONTH}",
    re.IGNORECASE | re.DOTALL,
)
_SHOWN_AS_IT_IS = re.compile(r"0|[1-9][0-9]{0,10}")


def as_text(cell: Any) -> Any:
    """The cell, with an apostrophe before text that a spreadsheet would run or rewrite."""
    if isinstance(cell, str) and _CONVERTED.fullmatch(cell) and not _SHOWN_AS_IT_IS.fullmatch(cell):
        return f"'{cell}"
    return cell


def escaped(name: str) -> str:
    """`as_text` for a name that `unescaped` must give back, even if it starts with apostrophes."""
    bare = name.lstrip("'")
    return name if as_text(bare) == bare else f"'{name}"


def unescaped(name: str) -> str:
    """The name that `escaped` was given."""
    return name[1:] if name.startswith("'") and escaped(name[1:]) == name else name


def encoded(text: str) -> bytes:
    """A CSV file's bytes. Without a byte-order mark, Excel reads it in the system's code page."""
    return text.encode("ascii" if text.isascii() else "utf-8-sig", "backslashreplace")


def csv_bytes(table: Mapping[str, Sequence[Any]]) -> bytes:
    """Equally long columns as CSV, with all text quoted."""
    text = io.StringIO()
    csv.writer(text).writerow(table)
    rows = zip(*(map(as_text, column) for column in table.values()), strict=True)
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(rows)
    return encoded(text.getvalue())
