"""Rows of totals or averages, which would otherwise become buyers."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from spm_fast.arrays import Flags, Floats
from spm_fast.errors import InputError, warn_of_data
from spm_fast.reading.cells import Labels

_STATISTICS: dict[str, Callable[[Floats], Any]] = {
    "mean|average|avg|mittelwert|durchschnitt": np.mean,
    "median": np.median,
    "maximum": np.max,
    "minimum": np.min,
}
_WORD = rf"(?:(?:sub[ -]?)?totals?|totale|sum|summe|gesamt|ergebnis|{'|'.join(_STATISTICS)})"
_SURELY = re.compile(r"grand totals?|sub[ -]?totals?|gesamtergebnis|gesamtsumme|zwischensumme")
_PERHAPS = re.compile(rf"(?:grand |overall )?{_WORD}|all")
_OF_A_NAME = re.compile(rf"(.+?)[ :(-]+{_WORD}\)?|{_WORD}(?: for| of)?[ :(-]+(.+?)\)?")
_UNMISTAKABLE = re.compile(r".*\b(sub)?(totals?|ergebnis|summe)\)?|\S+( for | of |: ).*")
"""Of the totals of a name, those that no firm or person is called, as Total Wine or Sum Li are."""
_CLUES = ("total", "sum", "gesamt", "ergebnis", "\0all\0", *"|".join(_STATISTICS).split("|"))

_ROUNDED_SUM, _ROUNDED_STATISTIC = 1e-3, 1e-2
"""A figure about rounded numbers may be off by this share."""

_MOST_NAMED = 5


def _suspects(names: tuple[str, ...]) -> tuple[list[int], list[int]]:
    """The names that surely are totals, and those that could also be a firm's."""
    joined = "\0".join(("", *names, "")).casefold()
    if not any(clue in joined for clue in _CLUES):
        return [], []
    folded = [name.casefold().rstrip(": ") for name in names]
    known, sure, possible = set(folded), [], []
    for code, name in enumerate(folded):
        if _SURELY.fullmatch(name):
            sure.append(code)
        elif _PERHAPS.fullmatch(name):
            possible.append(code)
        elif (parts := _OF_A_NAME.fullmatch(name)) and (parts[1] or parts[2]) in known:
            (sure if _UNMISTAKABLE.fullmatch(name) else possible).append(code)
    return sure, possible


def _sums_up(name: str, amounts: Floats, own: Flags, ordinary: Flags) -> bool:
    """Whether the `own` rows hold the figure that they name, of all rows or each of a run above."""
    amounts = np.where(np.isfinite(amounts), amounts, 0)
    named = [each for words, each in _STATISTICS.items() if re.search(rf"(?i)\b({words})\b", name)]
    if named and np.ptp(amounts[ordinary]) == 0:  # any row would be the mean of these
        return False
    figure, slack = (named[0], _ROUNDED_STATISTIC) if named else (np.sum, _ROUNDED_SUM)

    def agrees(claim: float, run: Floats) -> bool:
        return claim > 0 and math.isclose(claim, figure(run), rel_tol=slack)

    ends = np.flatnonzero(~ordinary)
    starts, ends = np.append(0, ends[:-1] + 1)[own[ends]], ends[own[ends]]
    # A run may be empty, as a grand total follows the last subtotal.
    runs = ((start, end) for start, end in zip(starts, ends, strict=True) if start < end)
    if agrees(amounts[own].sum(), amounts[ordinary]):
        return True
    return any(ends - starts > 1) and all(agrees(amounts[b], amounts[a:b]) for a, b in runs)


def _row_list(rows: Flags, row_name: Callable[[int], str]) -> list[str]:
    return list(dict.fromkeys(row_name(int(row)) for row in np.flatnonzero(rows)[:100]))


def _refuse_among(
    labels: Labels, columns: Iterable[Floats], row_name: Callable[[int], str], role: str
) -> None:
    codes, names = labels
    sure, possible = _suspects(names)
    if not sure and not possible:
        return
    ordinary = ~np.isin(codes, sure + possible)
    for code in possible:
        own = codes == code
        agreements = (_sums_up(names[code], each, own, ordinary) for each in columns)
        if ordinary.sum() > 1 and any(agreements):
            sure.append(code)
        elif own.sum() <= 1 and len(names) > 1 and not sure and role != "line":
            warn_of_data(f"{names[code]!r} was read as a {role}; if it sums up others, remove it")
    if sure and ordinary.any() and (rows := _row_list(np.isin(codes, sure), row_name)):
        listed = ", ".join(rows[:_MOST_NAMED]) + " and more" * (len(rows) > _MOST_NAMED)
        what = "is a row of totals" if len(rows) == 1 else "hold totals"
        quoted = ", ".join(repr(names[code]) for code in sorted(sure)[:_MOST_NAMED])
        raise InputError(f"{listed} {what} ({quoted}); remove totals and averages")


def refuse_totals(
    labels: Mapping[str, Labels], data: Mapping[str, Floats], row_name: Callable[[int], str]
) -> None:
    """Raise for rows named as totals. A name that a firm could have must also add up."""
    with np.errstate(all="ignore"):
        for role, each in labels.items():
            _refuse_among(each, data.values(), row_name, role)
