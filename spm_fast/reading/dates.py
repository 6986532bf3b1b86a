"""Dates as people write them. A whole column is read one way, so that no cell is guessed alone."""

import re
from collections.abc import Sequence
from datetime import UTC, date, datetime
from typing import NamedTuple

import numpy as np

from spm_fast.arrays import Ints

_MONTHS = (  # how each begins in English, German, French, Spanish, Italian, Portuguese and Dutch
    "jan|jän|ene|gen feb|fév|fev mar|mär|mrz|maa|mrt apr|avr|abr may|mai|mag|mei jun|juin|giu "
    "jul|juil|lug aug|aoû|aou|ago sep|set oct|okt|ott|out nov dec|dez|déc|dic"
)
_MONTH_NAMES = [re.compile(f"(?:{each})") for each in _MONTHS.split()]
_CLOCK = re.compile(
    r"(?:[\s,]+(?:at )?|t|^)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?\s*(?:([ap])\.?m\.?)?"
    r"\s*(?:[a-z]{1,4})?\s*(?:[+-]\d\d:?\d*)?$"
)
_FILLERS = re.compile(r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|st|nd|rd|th|of|de|[年月日]")
_WEEKS, _QUARTERS = {"w", "wk", "week", "kw", "cw"}, {"q"}
YEARS = range(1900, 2200)
_CENTURY_PIVOT = 69
_FAR_LONGER = 10
"""Dates such as 24-03-01 have their year first if they would otherwise span so much more time."""
_DAY = 86_400
_EPOCH = date(1970, 1, 1).toordinal()


class Dates(NamedTuple):
    """Each text's day since 1970 and second of that day, both in its own time zone.

    `ambiguous` says that another `order` of year, month and day, as in "dmy", would fit too.
    """

    days: Ints
    seconds: Ints
    ambiguous: bool
    order: str


def _without_clock(text: str) -> tuple[str, int]:
    text = text.casefold().strip()
    if text.isdecimal() and len(text) in (10, 13):  # seconds or milliseconds since 1970
        text = datetime.fromtimestamp(int(text[:10]), UTC).strftime("%Y-%m-%d %H:%M:%S")
    if not (clock := _CLOCK.search(text)):
        return text, 0
    hour = int(clock[1]) % 12 + 12 * (clock[4] == "p") if clock[4] else int(clock[1])
    return text[: clock.start()], 3600 * hour + 60 * int(clock[2]) + int(clock[3] or 0)


def _year(digits: str) -> int:
    year = int(digits)
    if len(digits) == 2:
        year += 1900 if year >= _CENTURY_PIVOT else 2000
    if year not in YEARS:
        raise ValueError(digits)
    return year


def _digit_groups(digits: str, order: str) -> list[str]:
    """Cut a date with no separators, which as a number may have lost its leading 0."""
    if len(digits) == 6 and order == "ymd":
        return [digits[:4], digits[4:]]
    if len(digits) not in (7, 8):
        raise ValueError(digits)
    digits = digits.zfill(8)
    if order == "ymd":
        return [digits[:4], digits[4:6], digits[6:]]
    return [digits[:2], digits[2:4], digits[4:]]


def _date(text: str, order: str) -> date:
    """The date, or the first day of a week, month or quarter. Raises `ValueError` if it is none."""
    numbers = re.findall(r"\d+", text)
    words = [word for word in re.findall(r"[^\W\d_]+", text) if not _FILLERS.fullmatch(word)]
    if len(numbers) == 1 and not words:
        numbers = _digit_groups(numbers[0], order)
    if not words and len(numbers) == 3:
        parts = dict(zip(order, numbers, strict=True))
        if order == "ymd" and len(parts["y"]) != 4:
            raise ValueError(text)
        return date(_year(parts["y"]), int(parts["m"]), int(parts["d"]))
    if len(words) > 1 or len(numbers) not in (1, 2):
        raise ValueError(text)
    *others, year = sorted(numbers, key=lambda digits: len(digits) == 4)
    other = int(others[0]) if others else 1
    if not words and len(year) == 4:
        return date(_year(year), other, 1)
    if words and others and words[0] in _WEEKS:
        return date.fromisocalendar(_year(year), other, 1)
    if words and others and words[0] in _QUARTERS:
        return date(_year(year), 3 * other - 2, 1)
    months = [at for at, name in enumerate(_MONTH_NAMES, 1) if words and name.match(words[0])]
    if not months or (not others and len(year) != 4):  # "Mar 5" has no year
        raise ValueError(text)
    return date(_year(year), months[0], other)


def read_dates(texts: Sequence[str], dayfirst: bool | None) -> Dates | None:
    """The texts as dates, or `None` unless all are.

    Where day and month could be either way round, the reading that spans less time is taken.
    """
    if not texts or not _readings([_without_clock(texts[0])[0]]):
        return None
    stems, seconds = zip(*map(_without_clock, texts), strict=True)
    readings = _readings(stems)
    if "ymd" in readings:
        readings = {"ymd": readings["ymd"]}
    if len(readings) > 1 and (dayfirst is not None or "." in stems[0]):
        del readings["dmy" if dayfirst is False else "mdy"]  # nobody writes month.day.year
    if not readings:
        return None
    if dayfirst is None and "ymd" not in readings:
        year_first = _readings([f"20{stem}" for stem in stems]).get("ymd")
        least_span = min(map(np.ptp, readings.values()))
        if year_first is not None and _FAR_LONGER * np.ptp(year_first) < least_span:
            readings["ymd"] = year_first
    order = min(readings, key=lambda each: np.ptp(readings[each]))
    ambiguous = any((days != readings[order]).any() for days in readings.values())
    return Dates(readings[order], np.array(seconds) % _DAY, ambiguous, order)


def _readings(texts: Sequence[str]) -> dict[str, Ints]:
    """The days since 1970, for each order of year, month and day that suits every text."""
    readings = {}
    for order in ("ymd", "dmy", "mdy"):
        try:
            days = {text: _date(text, order).toordinal() - _EPOCH for text in dict.fromkeys(texts)}
        except (ValueError, OverflowError):
            continue
        readings[order] = np.array([days[text] for text in texts])
    return readings
