"""Rows of totals, which would otherwise become very rich buyers."""

import re
from collections.abc import Callable, Iterable, Mapping

import numpy as np

from spm_fast.arrays import Flags, Floats
from spm_fast.errors import InputError, warn_of_data
from spm_fast.reading.cells import Labels

_WORD = r"(?:(?:sub[ -]?)?totals?|totale|sum|summe|gesamt|ergebnis)"
_SURELY = re.compile(r"grand totals?|sub[ -]?totals?|gesamtergebnis|gesamtsumme|zwischensumme")
_PERHAPS = re.compile(rf"{_WORD}|all")
_OF_A_NAME = re.compile(rf"(.+?)[ :(-]+{_WORD}\)?|{_WORD}(?: for| of)?[ :(-]+(.+?)\)?")
_UNMISTAKABLE = re.compile(r".*\b(sub)?(totals?|ergebnis|summe)\)?|\S+( for | of |: ).*")
"""Of the totals of a name, those that no firm or person is called, as Total Wine or Sum Li are."""
_CLUES = ("total", "sum", "gesamt", "ergebnis", "\0all\0")

_ROUNDED = 1e-3
"""A total of rounded numbers may be off by this share."""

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


def _adds_up(amounts: Floats, own: Flags, ordinary: Flags) -> bool:
    """Whether the `own` rows hold the sum of all ordinary rows, or of the run above one of them."""
    amounts = np.where(np.isfinite(amounts), amounts, 0)
    running = np.where(ordinary, amounts, 0).cumsum()
    runs = np.diff(running[~ordinary], prepend=0)[own[~ordinary]]
    claims, sums = np.append(amounts[own], amounts[own].sum()), np.append(runs, running[-1])
    agree = (sums > 0) & np.isclose(claims, sums, rtol=_ROUNDED, atol=0)
    lengths = np.diff(ordinary.cumsum()[~ordinary], prepend=0)[own[~ordinary]]
    subtotals = agree[:-1] | (lengths == 0)  # a grand total may follow the last one
    return bool(agree[-1] or (lengths.max(initial=0) > 1 and subtotals.all()))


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
        if ordinary.sum() > 1 and any(_adds_up(each, own, ordinary) for each in columns):
            sure.append(code)
        elif own.sum() <= 1 and len(names) > 1 and not sure and role != "line":
            warn_of_data(f"{names[code]!r} was read as a {role}; if it is a total, remove it")
    if sure and ordinary.any() and (rows := _row_list(np.isin(codes, sure), row_name)):
        listed = ", ".join(rows[:_MOST_NAMED]) + " and more" * (len(rows) > _MOST_NAMED)
        what = "is a row of totals" if len(rows) == 1 else "hold totals"
        quoted = ", ".join(repr(names[code]) for code in sorted(sure)[:_MOST_NAMED])
        raise InputError(f"{listed} {what} ({quoted}); remove the totals")


def refuse_totals(
    labels: Mapping[str, Labels], data: Mapping[str, Floats], row_name: Callable[[int], str]
) -> None:
    """Raise for rows named as totals. A name that a firm could have must also add up."""
    with np.errstate(all="ignore"):
        for role, each in labels.items():
            _refuse_among(each, data.values(), row_name, role)
