"""The order of rounds in time, from their dates, their numbers or their names."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spm_fast.arrays import Floats, Ints
from spm_fast.errors import warn_of_data
from spm_fast.reading.cells import Labels
from spm_fast.reading.columns import time_unit
from spm_fast.reading.dates import YEARS, read_dates

_CYCLES = {"quarter": 4, "month": 12, "week": 52, "day": 28}
"""The numbers of these units start again from 1, at the earliest after this one."""
_MONTH_OR_DAY_NAMES = (
    "jan feb mar apr may jun jul aug sep oct nov dec".split(),  # noqa: SIM905
    "mon tue wed thu fri sat sun".split(),  # noqa: SIM905
)
_NUMBER = re.compile(r"(\d{1,18})")
_SERIAL, _SPREADSHEET_EPOCH = re.compile(r"[345]\d{4}"), np.datetime64("1899-12-30")
"""A spreadsheet's date that has lost its format is the number of days since its epoch."""


class Key(NamedTuple):
    """A column that names rounds, or helps to.

    `ranks` orders its names in time, if anything does, and `days` has their dates, if they are.
    """

    header: str
    labels: Labels
    ranks: Floats | None
    days: Ints | None
    ambiguity: str = ""

    @property
    def codes(self) -> Ints:
        """Each row's name, by number. It is −1 where the row has none."""
        return self.labels.codes


_SHORT_YEARS = range(10, 50)


def _ends_in_a_year(numbers: Sequence[tuple[int, ...]]) -> bool:
    """Whether these are as in "17/2024" or "T17-24", whose first number starts again each year."""
    firsts, lasts = ({each[at] for each in numbers} for at in (0, -1))
    are_short = lasts.issubset(_SHORT_YEARS) and len(lasts) < len(firsts)
    return (lasts.issubset(YEARS) or are_short) and not firsts.issubset(YEARS)


def _numbers(names: Sequence[str]) -> Floats | None:
    """The order of names that differ only in their numbers, as "P9" and "P10" do."""
    for known in _MONTH_OR_DAY_NAMES:
        if all(name[:3].casefold() in known and name.isalpha() for name in names):
            return np.array([known.index(name[:3].casefold()) + 1.0 for name in names])
    parts = [_NUMBER.split(name) for name in names]
    if len({tuple(each[::2]) for each in parts}) > 1:
        return None
    numbers = [tuple(map(int, each[1::2])) for each in parts]
    if len(numbers[0]) == 1 and max(numbers)[0] < 2**53:
        return np.array([number for (number,) in numbers], np.float64)
    if numbers[0] and _ends_in_a_year(numbers):
        numbers = [(each[-1], *each[:-1]) for each in numbers]
    ranks = {number: float(rank) for rank, number in enumerate(sorted(numbers))}
    return np.array([ranks[number] for number in numbers])


def unwrapped(key: Key) -> Key:
    """With no year, weeks 51, 52, 1, 2 run in that order. So too months, quarters and days."""
    cycle, numbers = _CYCLES.get(time_unit(key.header) or ""), key.ranks
    if cycle is None or numbers is None or key.days is not None or len(numbers) < 2:
        return key
    ordered = np.sort(numbers)
    steps = np.diff(ordered)
    if not ordered[-1] <= cycle + 3 or ordered[0] + cycle - ordered[-1] > 2 * np.median(steps):
        return key
    if steps.max() > max(2 * np.median(steps), ordered[0] + cycle - ordered[-1]):
        first = ordered[steps.argmax() + 1]
    else:  # a whole cycle, so only a table that runs through it in order can say where it began
        rises = np.diff(numbers) > 0
        first = numbers[0] if (~rises).sum() == 1 else numbers[-1] if rises.sum() == 1 else 0
    return key._replace(ranks=np.where(numbers < first, numbers + 2 * cycle, numbers))


def key_of(header: str, labels: Labels, dayfirst: bool | None) -> Key:
    """A column with its order. Two spellings of one date become one name."""
    codes, names = labels
    if time_unit(header) == "date" and all(map(_SERIAL.fullmatch, names)):
        names = tuple(str(_SPREADSHEET_EPOCH + int(name)) for name in names)
    # A bare number is a date only where the header says so, or it has a date's eight digits.
    numbering = time_unit(header) is None and any(n.isdecimal() and len(n) < 7 for n in names[:1])
    dates = None if numbering else read_dates(names, dayfirst)
    if dates is None or (time_unit(header) is None and names[0].isdecimal() and len(names[0]) > 8):
        return Key(header, labels, _numbers(names) if names else None, None)
    moments = dates.days * 86_400 + dates.seconds
    ranks, first, merged = np.unique(moments, return_index=True, return_inverse=True)
    ambiguity = ""
    if dates.ambiguous:
        taken = {"dmy": "day", "mdy": "month", "ymd": "year"}[dates.order]
        ambiguity = (
            f"day and {'year' if taken == 'year' else 'month'} cannot be told apart in column "
            f"{header!r}, which has {names[0]!r}, and the {taken} was taken to come first; settle "
            "it with dayfirst=True (--dayfirst) or dayfirst=False (--no-dayfirst), or write each "
            "date as in 2024-03-01"
        )
    labels = Labels(np.where(codes < 0, -1, merged[codes]), tuple(names[at] for at in first))
    return Key(header, labels, ranks.astype(np.float64), dates.days[first], ambiguity)


def by_day(key: Key) -> Key:
    """A column of dates, without their times of day."""
    assert key.days is not None
    days, merged = np.unique(key.days, return_inverse=True)
    names = tuple(np.datetime_as_string(days.astype("datetime64[D]")).tolist())
    labels = Labels(np.where(key.codes < 0, -1, merged[key.codes]), names)
    return key._replace(labels=labels, ranks=days.astype(np.float64), days=days)


class Timeline(NamedTuple):
    """Rounds from the oldest to the newest.

    `labels` has each row's round, or −1, and `days` each round's date if all have one. `order`
    says what put them in order, and `headers` which columns name them.
    """

    labels: Labels
    days: Ints | None
    order: str
    headers: tuple[str, ...]


def _earliest(rounds: Labels, key: Key, numbers: Floats | Ints) -> Floats:
    """For each round, the least of `numbers` among its rows' names; infinity if it has none."""
    least, known = np.full(len(rounds.names), np.inf), (rounds.codes >= 0) & (key.codes >= 0)
    np.minimum.at(least, rounds.codes[known], numbers[key.codes[known]].astype(np.float64))
    return least


def in_order(rounds: Labels, times: Sequence[Key], naming: Sequence[Key]) -> Timeline:
    """Number the rounds by `times`, coarsest first, then by their own names, then as they came."""
    ranks, days, used = [np.zeros(len(rounds.names))], None, list[str]()
    keys = {key.header: key for key in (*times, *naming)}
    for key in keys.values():
        earliest = None if key.ranks is None else _earliest(rounds, key, key.ranks)
        if earliest is None or np.isinf(earliest).any():
            if any(key is time for time in times) and len(rounds.names) > 2:
                fault = "is empty in some rounds" if key.ranks is not None else "has unknown dates"
                warn_of_data(
                    f"column {key.header!r} {fault}, so it does not put the rounds in order; "
                    "write each date as in 2024-03-01"
                )
            continue
        if key.ambiguity and days is None:
            warn_of_data(key.ambiguity)
        if days is None and key.days is not None:
            days = _earliest(rounds, key, key.days).astype(np.int64)
        ranks.append(earliest)
        used.append(key.header)
    if used and any(key.ranks is None for key in naming):  # so that no tie goes by the rows' order
        ranks.append(np.argsort(np.argsort(rounds.names)).astype(np.float64))
    order = np.lexsort(ranks[::-1])
    codes = np.where(rounds.codes < 0, -1, order.argsort()[rounds.codes])
    return Timeline(
        labels=Labels(codes, tuple(rounds.names[at] for at in order)),
        days=None if days is None else days[order],
        order=f"in order of {used[0]!r}" if used else "in the table's order",
        headers=tuple(key.header for key in naming),
    )
