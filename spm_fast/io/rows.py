"""Finding the header among a file's rows, and collecting the columns under it."""

from array import array
from collections.abc import Iterable, Sequence
from operator import itemgetter
from typing import Any

from spm_fast.errors import InputError
from spm_fast.tables.columns import Columns, assign_roles, candidates
from spm_fast.tables.table import Table

HEADER_WITHIN = 100
"""The header must be among this many first rows."""

Row = tuple[int, Sequence[Any]]
"""A line number and its cells."""


def _texts(cells: Sequence[Any]) -> list[str]:
    texts = ["" if cell is None else str(cell) for cell in cells]
    while texts and not texts[-1].strip():
        texts.pop()
    return texts


def header_score(cells: Sequence[Any], columns: Columns) -> tuple[bool, int, int]:
    """How much a row looks like the header: whether it surely is, its roles, and its cells."""
    headers = _texts(cells)
    roles = candidates(headers, columns).keys()
    sure = "buyer" in roles and bool(roles & {"value", "price"})
    return sure, len(roles) * (len(headers) > 1), min(len(headers), 2)


def find_header(rows: Iterable[Row], columns: Columns) -> tuple[tuple[bool, int, int], int]:
    """The score and line of the first row that surely is a header, or else of the likeliest."""
    best = (False, 0, 0), 0
    for line, cells in rows:
        if (score := header_score(cells, columns)) > best[0]:
            best = score, line
            if score[0]:
                break
    return best


def collect(rows: Iterable[Row], header_line: int, columns: Columns, noun: str) -> Table:
    """The table under the header. Only blank rows are passed over."""
    rows = iter(rows)
    headers = next((_texts(cells) for line, cells in rows if line == header_line), [])
    if not headers:
        raise InputError("the file is empty; it needs a header and a row for each bid")
    roles = assign_roles(headers, columns)
    lines, width, buyer_at = array("q"), len(headers), roles["buyer"]
    kept, wanted = list[Any](), itemgetter(*roles.values())
    for line, cells in rows:
        if len(cells) != width or not str(cells[buyer_at] or "").strip():
            filled = len(_texts(cells))
            if filled == 0:
                continue
            if filled > width:
                raise InputError(
                    f"{noun} {line} has {filled} cells but the header has {width}; head every "
                    "column, and put quotes around any cell that holds the separator"
                )
            cells = [*cells, *[""] * (width - len(cells))]
        lines.append(line)
        kept += wanted(cells)
    named = {role: headers[at].strip() for role, at in roles.items()}
    by_role = {role: kept[place :: len(roles)] for place, role in enumerate(roles)}
    return Table(named, by_role, lambda row: f"{noun} {lines[row]}")
