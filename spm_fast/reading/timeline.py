"""The order of rounds in time, from their dates, their numbers or their names."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spm_fast.arrays import Floats, Ints
from spm_fast.errors import warn_of_data
from spm_fast.reading.cells import Labels
from spm_fast.reading.columns import time_unit
from spm_fast.reading.dates import FEW_YEARS, YEARS, read_dates, runs_one_way
from spm_fast.reading.groups import crossed

_CYCLES = {"quarter": 4, "month": 12, "week": 52, "day": 28}
"""The numbers of these units start again from 1, at the earliest after this one."""
_MONTH_OR_DAY_NAMES = (
    "jan feb mar apr may jun jul aug sep oct nov dec".split(),  # noqa: SIM905
    "mon tue wed thu fri sat sun".split(),  # noqa: SIM905
)
_NUMBER = re.compile(r"(\d{1,18})")
_SERIAL, _SPREADSHEET_EPOCH = re.compile(r"[345]\d{4}(\.\d+)?"), np.datetime64("1899-12-30")
"""A spreadsheet's date that has lost its format is the number of days since its epoch."""
_MILLISECONDS = 86_400_000


class Key(NamedTuple):
    """A column that names rounds, or helps to.

    `ranks` orders its names in time, if anything does, and `days` has their dates, if they are.
    `is_guess` says that the names are neither dates nor plain counting numbers.
    """

    header: str
    labels: Labels
    ranks: Floats | None
    days: Ints | None
    ambiguity: str = ""
    is_guess: bool = False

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


def _may_be_packed_dates(numbers: Sequence[int]) -> bool:
    """Whether these are as 0610 or 102023 are, whose first two digits need not count the time."""
    width = len(str(max(numbers)))
    leading = {number // 10 ** (width + width % 2 - 2) for number in numbers}
    ends_in_a_day = all(0 < number % 100 <= 31 for number in numbers)
    return min(numbers) > 100 and ends_in_a_day and len(leading) > 1 and min(leading) <= 12


def _numbers(names: Sequence[str], unit: str | None) -> tuple[Floats | None, bool]:
    """The order of names that differ only in their numbers, and whether it is a guess."""
    for known in _MONTH_OR_DAY_NAMES:
        if all(name[:3].casefold() in known and name.isalpha() for name in names):
            ranks = np.array([known.index(name[:3].casefold()) + 1.0 for name in names])
            return ranks, unit not in _CYCLES
    parts = [_NUMBER.split(name) for name in names]
    if len({tuple(each[::2]) for each in parts}) > 1:
        return None, False
    numbers = [tuple(map(int, each[1::2])) for each in parts]
    if len(numbers[0]) == 1 and max(numbers)[0] < 2**53:
        counts = [number for (number,) in numbers]
        may_be_dates = unit is not None or any(name.startswith("0") for name in names)
        return np.array(counts, np.float64), may_be_dates and _may_be_packed_dates(counts)
    is_sure = bool(numbers[0]) and all(each[0] in YEARS for each in numbers)
    if numbers[0] and _ends_in_a_year(numbers):
        numbers = [(each[-1], *each[:-1]) for each in numbers]
    varying = [set(column) for column in zip(*numbers, strict=True) if len(set(column)) > 1]
    if len(varying) == 2:
        span = max(varying[0]) - min(varying[0])
        are_short = varying[0].issubset(_SHORT_YEARS) and span <= min(FEW_YEARS, len(names) / 4)
        is_sure |= varying[0].issubset(YEARS) or (are_short and min(varying[0]) > 12)
    is_sure |= len(varying) < 2
    places = {number: float(rank) for rank, number in enumerate(sorted(numbers))}
    return np.array([places[number] for number in numbers]), not is_sure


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
    if not names:
        return Key(header, labels, None, None)
    unit = time_unit(header)
    if unit == "date" and all(map(_SERIAL.fullmatch, names)):
        times = (np.array(names, np.float64) * _MILLISECONDS).round().astype("timedelta64[ms]")
        names = tuple(np.datetime_as_string(_SPREADSHEET_EPOCH + times, unit="auto").tolist())
    # A bare number is a date where the header says so, or it has a date's eight digits, or it has
    # six and only as dates are the rounds in order.
    is_number = unit is None and names[0].isdecimal()
    dates = None if is_number and not 5 <= len(names[0]) <= 8 else read_dates(names, dayfirst)
    if dates and is_number and len(names[0]) < 7:
        counts_on = runs_one_way(np.array(names, np.int64)) if "".join(names).isdecimal() else False
        dates = dates if runs_one_way(dates.days) and not counts_on else None
    if dates is None:
        ranks, is_guess = _numbers(names, unit)
        return Key(header, labels, ranks, None, is_guess=is_guess)
    moments = crossed(dates.days.astype(np.float64), dates.seconds)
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


def _bears_out(ranks: Sequence[Floats]) -> bool:
    """Whether these ranks, coarsest first, have the rounds as the table has them or reversed."""
    places = crossed(*ranks)
    return bool((np.diff(places) >= 0).all()) or runs_one_way(places)


def in_order(rounds: Labels, times: Sequence[Key], naming: Sequence[Key]) -> Timeline:
    """Number the rounds by `times`, coarsest first, then by their own names, then as they came."""
    ranks, days, used = [np.zeros(len(rounds.names))], None, list[str]()
    keys, is_known = {key.header: key for key in (*times, *naming)}, True
    for key in keys.values():
        earliest = None if key.ranks is None else _earliest(rounds, key, key.ranks)
        is_time, fault = any(key is time for time in times), ""
        if earliest is None or np.isinf(earliest).any():
            if not is_time or len(rounds.names) <= 2:
                continue
            fault = "is empty in some rounds" if key.ranks is not None else "has unknown dates"
        elif key.is_guess and (is_time or not used) and not _bears_out([*ranks, earliest]):
            fault = f"has {key.labels.names[0]!r}, which is neither a date nor a counting number"
        if fault or earliest is None:
            warn_of_data(
                f"column {key.header!r} {fault}, so it does not put the rounds in order; list "
                "them from the oldest to the newest, or give each a date, as in 2024-03-01"
            )
            is_known = False
            continue
        if key.ambiguity and days is None:
            warn_of_data(key.ambiguity)
        if days is None and key.days is not None:
            days = _earliest(rounds, key, key.days).astype(np.int64)
        ranks.append(earliest)
        used.append(key.header)
    if used and is_known and any(key.ranks is None for key in naming):  # The names settle ties.
        ranks.append(np.argsort(np.argsort(rounds.names)).astype(np.float64))
    order = np.lexsort(ranks[::-1])
    codes = np.where(rounds.codes < 0, -1, order.argsort()[rounds.codes])
    return Timeline(
        labels=Labels(codes, tuple(rounds.names[at] for at in order)),
        days=None if days is None else days[order],
        order=f"in order of {used[0]!r}" if used else "in the table's order",
        headers=tuple(key.header for key in naming),
    )
