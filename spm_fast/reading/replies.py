"""Answers as systems export them: status words, the user's own words, and time stamps."""

import re
from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from spm_fast.errors import InputError
from spm_fast.model.sale import TOO_LATE
from spm_fast.reading import hints
from spm_fast.reading.cells import ANSWERS, Cells, Column, Labels, read_labels, take, word_of
from spm_fast.reading.columns import plain
from spm_fast.reading.numerals import FAILED_FORMULAS, GAP_REMEDY, GAPS, is_numeral
from spm_fast.reading.options import Reading
from spm_fast.reading.source import Source
from spm_fast.reading.timeline import key_of

_STATUS = re.compile(r"status|result|outcome|respon|answer|repl[yi]|decision|accept")
_OF_A_YES = re.compile(r"claim|accept|book|confirm|sold|purchas|paid|won|assign|fill|sign|taken")
_OF_A_NO = re.compile(r"declin|reject|refus|cancel|expir|timeout|timedout|lost|withdr")
_TIME_OF_DAY = re.compile(r"(?i)\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[ap]m)?")
_MOST_STATUSES = 12


class Sign(IntEnum):
    """What suggests that a column holds answers, from the strongest sign to the weakest."""

    USUAL_WORDS, STAMPS_OF_A_YES, STATUS_HEADER, STAMPS, FLAG = range(5)


def _are_stamps(header: str, names: Sequence[str]) -> bool:
    if all(map(_TIME_OF_DAY.fullmatch, names)):
        return bool(names)
    return key_of(header, Labels(np.arange(len(names)), tuple(names)), None).days is not None


def sign_of_answers(source: Source, place: int) -> Sign | None:
    """The strongest sign that a column holds answers, if there is any."""
    header, filled = plain(source.headers[place]), source.filled_sample(place)
    names = read_labels(Column("accepted", header, filled, str)).names
    has_gaps = len(filled) < len(source.sample[place])
    is_varied = 1 < len(names) + has_gaps <= _MOST_STATUSES
    if is_varied and 2 * sum(word_of(name) in ANSWERS for name in names) > len(names):
        return Sign.USUAL_WORDS
    if has_gaps and not _OF_A_NO.search(header) and _are_stamps(source.headers[place], names):
        return Sign.STAMPS_OF_A_YES if _OF_A_YES.search(header) else Sign.STAMPS
    if is_varied and _STATUS.search(header):
        return Sign.STATUS_HEADER
    return Sign.FLAG if is_varied and (header == "state" or {*names} <= {"0", "1"}) else None


def answer_column(source: Source, places: Sequence[int], weakest: Sign = Sign.STAMPS) -> int | None:
    """Which of these columns is likeliest to hold answers, if any has a strong enough sign."""
    signs = [(sign_of_answers(source, place), place) for place in places]
    strong = [(sign, place) for sign, place in signs if sign is not None and sign <= weakest]
    return min(strong)[1] if strong else None


def _unknown_words(column: Column, labels: Labels, unknown: Sequence[str]) -> InputError:
    place = column.locate(int((labels.codes == labels.names.index(unknown[0])).argmax()))
    others = f", and nor is {hints.listing(unknown[1:], _MOST_STATUSES)}" * (len(unknown) > 1)
    message = (
        f"{place} is {unknown[0][:40]!r}, which is neither yes nor no{others}; say what each "
        f"means with {hints.YES_AND_NO}"
    )
    answers = [name for name in labels.names if name not in unknown and name not in GAPS]
    if 0 < len(answers) <= _MOST_STATUSES:
        message += f", or read only the other rows with {hints.where(column.header, *answers)}"
    return InputError(message)


def as_answers(column: Column, reading: Reading) -> Cells:
    """The cells with 1 for each yes and 0 for each no. Other numbers and "too late" stay.

    An empty cell is a no only among time stamps, or where the user says so.
    """
    labels = read_labels(column)
    meanings = ANSWERS | {TOO_LATE: TOO_LATE} | reading.answers
    empty = GAPS - FAILED_FORMULAS
    filled = [name for name in labels.names if name not in GAPS]
    unknown = [name for name in filled if word_of(name) not in meanings]
    if _are_stamps(column.header, unknown):
        if _OF_A_NO.search(plain(column.header)):
            raise InputError(
                f"column {column.header!r} seems to say when an offer was not accepted, but a time "
                "stamp is read as a yes; name the column that says when one was accepted"
            )
        meanings |= dict.fromkeys(map(word_of, unknown), "1")
        if len(unknown) == len(filled):
            meanings.setdefault("", "0")
    elif unknown := [name for name in unknown if not is_numeral(name)]:
        raise _unknown_words(column, labels, unknown)
    spelled = [
        meanings.get(word_of(name), meanings.get("", name) if name in empty else name)
        for name in labels.names
    ]
    if "" in spelled and column.blank is None and not reading.skip_missing:
        raise InputError(
            f"{column.locate(int((labels.codes == spelled.index('')).argmax()))} is empty, as if "
            f"its answer has not come yet; {GAP_REMEDY}. If an empty cell is a refusal, use "
            'no=[""] (--no "")'
        )
    if set(spelled) <= {"0", "1"}:
        return np.array(spelled, np.float64)[labels.codes]
    return take(spelled, labels.codes)
