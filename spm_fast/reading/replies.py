"""Answers as systems export them: status words, the user's own words, and time stamps."""

import re
from collections.abc import Sequence

import numpy as np

from spm_fast.errors import InputError
from spm_fast.model.sale import TOO_LATE
from spm_fast.reading import hints
from spm_fast.reading.cells import ANSWERS, Cells, Column, Labels, read_labels, take, word_of
from spm_fast.reading.columns import plain
from spm_fast.reading.numerals import FAILED_FORMULAS, GAPS, MEND_GAP, is_numeral
from spm_fast.reading.options import Reading
from spm_fast.reading.source import Source
from spm_fast.reading.timeline import key_of

_STATUS = re.compile(r"status|result|outcome|respon|answer|repl[yi]|decision|accept")
_OF_A_YES = re.compile(r"claim|accept|book|confirm|sold|purchas|paid|won|assign|fill|sign|taken")
_OF_A_NO = re.compile(r"declin|reject|refus|cancel|expir|timeout|timedout|lost|withdr")
_TIME_OF_DAY = re.compile(r"(?i)\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[ap]m)?")
_MOST_STATUSES = 8


def _are_stamps(header: str, names: Sequence[str]) -> bool:
    if all(map(_TIME_OF_DAY.fullmatch, names)):
        return bool(names)
    return key_of(header, Labels(np.arange(len(names)), tuple(names)), None).days is not None


def answer_column(source: Source, places: Sequence[int]) -> int | None:
    """Which of these columns is likeliest to hold answers, if any may."""
    ranked = []
    for place in places:
        header, filled = source.headers[place], source.filled_sample(place)
        names = read_labels(Column("accepted", header, filled, str)).names
        known = [name for name in names if word_of(name) in ANSWERS]
        has_gaps = len(filled) < len(source.sample[place])
        if 2 * len(known) > len(names) and (len(names) > 1 or has_gaps):
            ranked.append((0, place))
        elif _STATUS.search(plain(header)) and 1 < len(names) + has_gaps <= _MOST_STATUSES:
            ranked.append((2, place))
        elif has_gaps and not _OF_A_NO.search(plain(header)) and _are_stamps(header, names):
            ranked.append((1 if _OF_A_YES.search(plain(header)) else 3, place))
    return min(ranked)[1] if ranked else None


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
            f"its answer has not come yet; {MEND_GAP}. If an empty cell is a refusal, use "
            'no=[""] (--no "")'
        )
    if set(spelled) <= {"0", "1"}:
        return np.array(spelled, np.float64)[labels.codes]
    return take(spelled, labels.codes)
