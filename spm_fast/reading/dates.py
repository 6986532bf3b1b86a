"""Dates as people write them. A whole column is read one way, so that no cell is guessed alone."""

import re
from collections.abc import Sequence
from datetime import UTC, date, datetime
from typing import NamedTuple

import numpy as np

from spm_fast.arrays import Array, Floats, Ints

_MONTHS = (  # how each begins in English, German, French, Spanish, Italian, Portuguese and Dutch
    "jan|jän|ene|gen feb|fév|fev mar|mär|mrz|maa|mrt apr|avr|abr may|mai|mag|mei jun|juin|giu "
    "jul|juil|lug aug|aoû|aou|ago sep|set oct|okt|ott|out nov dec|dez|déc|dic"
)
_MONTH_NAMES = [re.compile(f"(?:{each})") for each in _MONTHS.split()]
_CLOCK = re.compile(
    r"(?:[\s,]+(?:at )?|t|^)(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?"
    r"\s*(?P<zone>[a-z]{1,4})?\s*(?:(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>\d*))?$"
)
_SUMMER_TIME = re.compile(r"[a-z]{1,2}dt|[cemw]es[tz]|bst")
_SINCE_1970 = re.compile(r"(\d{10})(?:(\d{3})|\.(\d+))?")
_MONTH_AND_NUMBER = re.compile(r"\D+\d\d|\d\d\D+")
_SHORT_DATE = re.compile(r"\d\d(\D+\d+){2}|\d\d\W*[^\W\d]+\W*\d+|\d{6}")
_FILLERS = re.compile(r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|st|nd|rd|th|of|de|[年月日]")
_WEEKS, _QUARTERS = {"w", "wk", "week", "kw", "cw"}, {"q"}
YEARS = range(1900, 2200)
_CENTURY_PIVOT = 69
_FAR_LONGER = 10
"""Dates such as 24-03-01 have their year first if they would otherwise span so much more time."""
_FEWEST_IN_ORDER = 6
"""This many dates are seldom in order by chance."""
_DAYS_BETWEEN_MONTHS = 125
"""Texts such as "Jan-21" are months only if they are at most this far apart on average."""
FEW_YEARS = 8
"""More different numbers of two digits than this may be days, and not years."""
_HOUR = 3600
_EARLIEST_ZONE = 15 * _HOUR
"""This is added to a time with a zone, so that it still follows the start of its day."""
_EPOCH = date(1970, 1, 1).toordinal()


class Dates(NamedTuple):
    """Each text's day since 1970 in its own time zone, and seconds that order that day's times.

    `ambiguous` says that another `order` of year, month and day, as in "dmy", would fit too.
    """

    days: Ints
    seconds: Floats
    ambiguous: bool
    order: str


def _without_clock(text: str) -> tuple[str, float]:
    text = text.casefold().strip()
    if stamp := _SINCE_1970.fullmatch(text):
        moment = datetime.fromtimestamp(int(stamp[1]), UTC)
        text = f"{moment:%Y-%m-%d %H:%M:%S}.{stamp[2] or stamp[3] or 0}"
    if not (clock := _CLOCK.search(text)):
        return text, 0
    hour = int(clock[1]) % 12 + 12 * (clock[4] == "p") if clock[4] else int(clock[1])
    seconds = _HOUR * hour + 60 * int(clock[2])
    if clock["sign"]:
        offset = _HOUR * int(clock["hours"]) + 60 * int(clock["minutes"] or 0)
        seconds += _EARLIEST_ZONE - (offset if clock["sign"] == "+" else -offset)
    elif clock["zone"]:
        seconds += _EARLIEST_ZONE - _HOUR * bool(_SUMMER_TIME.fullmatch(clock["zone"]))
    return text[: clock.start()], seconds + float((clock[3] or "0").replace(",", "."))


def runs_one_way(times: Array) -> bool:
    """Whether these times only rise or only fall, and are too many to do so by chance."""
    steps = np.sign(np.diff(times))
    return bool(np.abs(steps.sum()) == np.count_nonzero(steps) >= _FEWEST_IN_ORDER - 1)


def _year(digits: str) -> int:
    year = int(digits)
    if len(digits) == 2:
        year += 1900 if year >= _CENTURY_PIVOT else 2000
    if year not in YEARS:
        raise ValueError(digits)
    return year


def _digit_groups(digits: str, order: str) -> list[str]:
    """Cut a date with no separators, which as a number may have lost its leading 0."""
    if len(digits) == 6:
        return [digits[:4], digits[4:]] if order == "ymd" else re.findall("..", digits)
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
    if len(year) != 4 and re.fullmatch(r"\d\d\W*(w|wk|week|kw|cw|q)\W*\d\d?", text):  # 23W40
        year, *others = numbers
    other = int(others[0]) if others else 1
    if not words and len(year) == 4:
        return date(_year(year), other, 1)
    if words and others and words[0] in _WEEKS:
        return date.fromisocalendar(_year(year), other, 1)
    if words and others and words[0] in _QUARTERS:
        return date(_year(year), 3 * other - 2, 1)
    months = [at for at, name in enumerate(_MONTH_NAMES, 1) if words and name.match(words[0])]
    if not months or (order == "ymd" and len(year) != 4):
        raise ValueError(text)
    return date(_year(year), months[0], other)


def _are_months(days: Ints) -> bool:
    """Whether texts such as "Jan-21", when read as these days, hold years and not days."""
    years = np.unique(days.astype("datetime64[D]").astype("datetime64[Y]"))
    are_close = np.ptp(days) <= _DAYS_BETWEEN_MONTHS * len(np.unique(days))
    are_few = 1 < len(years) <= FEW_YEARS and years[0] >= np.datetime64("2010")
    return bool(are_close and (are_few or (np.diff(days) >= 0).all() or runs_one_way(days)))


def _year_first(stems: Sequence[str], others: Sequence[Ints]) -> Ints | None:
    """The days of texts such as 24-03-01, if those are likelier than the `others`."""
    if not all(map(_SHORT_DATE.fullmatch, set(stems))):
        return None
    days = _readings([f"{_year(stem[:2])}{stem[2:]}" for stem in stems]).get("ymd")
    if days is None or not others:
        return days
    least_span = min(map(np.ptp, others))
    if any(map(runs_one_way, others)):
        return days if runs_one_way(days) and _FAR_LONGER * np.ptp(days) < least_span else None
    has_years = len({stem[:2] for stem in stems}) > 1
    is_shorter = (2 if has_years else _FAR_LONGER) * np.ptp(days) < least_span
    return days if is_shorter or runs_one_way(days) else None


def read_dates(texts: Sequence[str], dayfirst: bool | None) -> Dates | None:
    """The texts as dates, or `None` unless all are.

    Of several readings, one that has the texts in order is taken, and then the shortest in time.
    """
    if texts and all(map(str.isdecimal, texts)) and {*map(len, texts)} == {5, 6}:
        texts = [text.zfill(6) for text in texts]
    if not texts or not _readings([_without_clock(texts[0])[0]]):
        return None
    stems, seconds = zip(*map(_without_clock, texts), strict=True)
    readings = _readings(stems)
    if "ymd" in readings:
        return Dates(readings["ymd"], np.array(seconds, np.float64), False, "ymd")
    distinct = set(stems)
    if all(len(stem) == 6 and stem.isdecimal() and int(stem[:4]) in YEARS for stem in distinct):
        return None  # These are years with the numbers of weeks.
    if readings and _MONTH_AND_NUMBER.fullmatch(stems[0]) and not _are_months(readings["dmy"]):
        return None
    if len(readings) > 1 and (dayfirst is not None or "." in stems[0]):
        del readings["dmy" if dayfirst is False else "mdy"]  # nobody writes month.day.year
    if not dayfirst and (days := _year_first(stems, list(readings.values()))) is not None:
        if dayfirst is None:
            readings["ymd"] = days
        elif runs_one_way(days) or any(map(str.isalpha, stems[0])):
            readings = {"ymd": days}
    if not readings:
        return None
    order = min(readings, key=lambda at: (not runs_one_way(readings[at]), np.ptp(readings[at])))
    ambiguous = any((days != readings[order]).any() for days in readings.values())
    return Dates(readings[order], np.array(seconds, np.float64), ambiguous, order)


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
