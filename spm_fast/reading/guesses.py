"""Which columns could fill a role that no header names, for a message to suggest."""

import re
from collections.abc import Sequence
from itertools import groupby

from spm_fast.reading import hints
from spm_fast.reading.cells import ANSWERS
from spm_fast.reading.columns import REPORTS, SUPPLIERS, is_identifier, is_row_label, names_rounds
from spm_fast.reading.dates import read_dates
from spm_fast.reading.replies import answer_column
from spm_fast.reading.source import Source

_LOOKS = {
    "answer": re.compile("|".join([*ANSWERS, "0", "1"])),
    "share": re.compile(r".*%|0([.,].*)?|1([.,]0+)?"),
    "count": re.compile(r"\d+(\.0)?|\d{1,3}([,' ]\d{3})+"),
}
_WORD = re.compile(r"[A-Z]?[a-z]{3,}|[A-Z]{3,}(?![a-z])")
_MOST_OTHERS = 6
_PEOPLE = "worker driver courier nurse staff employee user client member provider partner"
_MONEY = "rate pay amount fare fee wage premium"
_FEWEST_RUNS = 8


def holds(source: Source, place: int, kind: str) -> bool:
    """Whether a column's first cells all look like an "answer", a "share" or a "count"."""
    texts = {str(cell).strip().casefold() for cell in source.filled_sample(place)}
    return bool(texts) and all(map(_LOOKS[kind].fullmatch, texts))


def _answers_or_dates(source: Source, place: int) -> bool:
    texts = [str(cell) for cell in source.filled_sample(place)]
    are_dates = not source.is_numeric(place) and read_dates(texts, dayfirst=None) is not None
    return are_dates or holds(source, place, "answer") or answer_column(source, [place]) == place


def _comes_in_runs(source: Source, place: int) -> bool:
    """Whether each of a column's many values has its rows together, as a round's name has."""
    runs = [name for name, _ in groupby(map(str, source.sample[place]))]
    return len(runs) == len(set(runs)) >= _FEWEST_RUNS


def _fitting(source: Source, role: str, places: Sequence[int]) -> list[int]:
    """The columns that could have the role, with the likeliest first."""
    headers = source.headers
    synonyms = " ".join(name for name, each in (REPORTS | SUPPLIERS).items() if each == role)
    kept = [at for at in places if not (is_row_label(headers[at]) or names_rounds(headers[at]))]
    numeric = [at for at in kept if source.is_numeric(at) and not is_identifier(headers[at])]
    counts = [at for at in numeric if holds(source, at, "count")]
    if role == "buyer":
        names = [at for at in kept if at not in numeric and not _answers_or_dates(source, at)]
        fits = names or counts or [at for at in places if not _answers_or_dates(source, at)]
        fits.sort(key=lambda at: _comes_in_runs(source, at))
        synonyms += f" {_PEOPLE}"
    elif role in ("offered", "accepted"):
        # Requests outnumber fills, and longer numerals are larger.
        texts = {at: [str(cell) for cell in source.filled_sample(at)] for at in counts}
        fits = sorted(counts, key=lambda at: max((len(t), t) for t in texts[at]), reverse=True)
    else:
        fits = sorted(numeric, key=lambda at: (holds(source, at, "share"), at in counts))
        synonyms += f" {_MONEY}"
    words = {at: _WORD.findall(headers[at]) for at in fits}
    return sorted(fits, key=lambda at: not any(word.casefold() in synonyms for word in words[at]))


def naming(source: Source, roles: Sequence[str], places: Sequence[int]) -> str:
    """The options that give each role the likeliest of these columns, and the others that fit."""
    options, free = [], list(places)
    for role in roles:
        fits = _fitting(source, role, free)
        first, *others = [source.headers[at] for at in fits] or ["HEADER"]
        instead = f" [or {hints.listing(others, _MOST_OTHERS)}]" if others else ""
        options.append(hints.column(role, first) + instead)
        free = [at for at in free if at not in fits[:1]]
    return " and ".join(options)
