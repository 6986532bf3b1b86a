"""A table in its long form: a row to each bid, offer or point of a curve."""

import itertools
import re
from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from spm_fast import limits
from spm_fast.arrays import Flags, Ints
from spm_fast.errors import InputError, warn_of_data
from spm_fast.reading import forms, hints, rounds
from spm_fast.reading.cells import (
    ANSWERS,
    Cells,
    Column,
    Labels,
    gaps,
    read_labels,
    read_names,
    take,
    word_of,
)
from spm_fast.reading.doubts import doubt_failed_formulas
from spm_fast.reading.numerals import is_numeral
from spm_fast.reading.replies import as_answers
from spm_fast.reading.source import Block, Source
from spm_fast.reading.timeline import Timeline

LONE_BUYER = "buyer"
"""The name of the buyer in a table that has no buyer column."""

_NAMING_ROLES = ("buyer", "round", "line")
_OPEN_ENDS = {"low": 0.0, "high": np.inf}

BY_PRICE = ("price", "chance")
"""The form of a table with a column to each price. Its cells have the role `probability`."""


class LongTable(NamedTuple):
    """The names, and the cells still to be read as numbers, of each role."""

    form: forms.Form
    labels: dict[str, Labels]
    columns: dict[str, Column]
    row_name: Callable[[int], str]
    block: Block
    """The source's rows that were read."""
    timeline: Timeline | None = None
    headers: Mapping[str, str] = MappingProxyType({})
    unused: Mapping[str, Labels] = MappingProxyType({})
    """Each row's cells in the columns that might have named the rounds."""
    features: Mapping[str, Column] = MappingProxyType({})

    def take(self, rows: Ints) -> "LongTable":
        """These rows, among the same rounds. A buyer with none of them is dropped."""
        labels = {role: each.take(rows) for role, each in self.labels.items()}
        kept, codes = np.unique(labels["buyer"].codes, return_inverse=True)
        labels["buyer"] = Labels(codes, tuple(take(labels["buyer"].names, kept)))
        row_name = self.row_name
        return self._replace(
            labels=labels,
            columns={role: each.take(rows) for role, each in self.columns.items()},
            row_name=lambda at: row_name(int(rows[at])),
            unused={header: each.take(rows) for header, each in self.unused.items()},
        )


def _leave_out(block: Block, incomplete: Flags) -> Block:
    if incomplete.all():
        raise InputError("every row has a missing cell, so skip_missing leaves none; fill them in")
    if count := int(incomplete.sum()):
        warn_of_data(
            f"left out {count:,} of {len(incomplete):,} rows for a missing cell; the first is "
            f"{block.row_name(int(incomplete.argmax()))}"
        )
    return block.take(np.flatnonzero(~incomplete))


def _unanswered(source: Source, places: Mapping[str, int], block: Block) -> Flags:
    """The intervals that have neither end. One end may be open."""
    if "low" not in places or places.keys() & {"value", "price"}:
        return np.zeros(block.length, np.bool_)
    for role in _OPEN_ENDS:
        doubt_failed_formulas(source.column(block, places[role], role), "an open end")
    neither = gaps(block.cells[places["low"]]) & gaps(block.cells[places["high"]])
    if neither.any() and not source.reading.skip_missing:
        raise InputError(
            f"{block.row_name(int(neither.argmax()))} has neither end of its interval; "
            f"fill one in, or leave such rows out with {hints.SKIP_MISSING}"
        )
    return neither


def long_table(
    source: Source,
    form: forms.Form,
    places: Mapping[str, int],
    block: Block,
    blank: Mapping[str, float],
    timeline: Timeline | None = None,
    unused: Mapping[str, Labels] = MappingProxyType({}),
) -> LongTable:
    """The block's columns in their roles. A role in `blank` may have missing cells."""
    labels = {} if timeline is None else {"round": timeline.labels}
    incomplete = _unanswered(source, places, block)
    if source.reading.skip_missing:
        missing = [gaps(block.cells[at]) for role, at in places.items() if role not in blank]
        missing += [codes < 0 for codes, _ in labels.values()]
        incomplete = np.logical_or.reduce([incomplete, *missing])
        # A round counts even if none of its bids is left.
        labels = {role: each.take(~incomplete) for role, each in labels.items()}
        unused = {header: each.take(~incomplete) for header, each in unused.items()}
        block = _leave_out(block, incomplete)
    columns = {}
    for role, place in places.items():
        column = source.column(block, place, role)._replace(blank=blank.get(role))
        if role not in _NAMING_ROLES:
            columns[role] = column
        else:
            labels[role] = (read_labels if role in blank else read_names)(column)
    labels.setdefault("buyer", Labels(np.zeros(block.length, np.int64), (LONE_BUYER,)))
    headers = {role: source.headers[place] for role, place in places.items()}
    features = feature_columns(source, block)
    return LongTable(
        form, labels, columns, block.row_name, block, timeline, headers, unused, features
    )


def feature_columns(source: Source, block: Block) -> dict[str, Column]:
    """The block's features, by the headers that the user gave."""
    return {header: source.column(block, at, "feature") for header, at in source.features.items()}


def _a_round_to_each_row(block: Block) -> Timeline:
    """Answers with features and no rounds are each taken to be for a lot of their own."""
    rows = np.arange(block.length)
    return Timeline(Labels(rows, tuple(map(str, rows + 1))), None, "in the table's order", ())


def _long(source: Source, with_rounds: bool) -> LongTable:
    form, places = forms.assign_roles(source, with_rounds=with_rounds)
    source.vet({place: role for role, place in places.items()})
    # A missing reference is reported with its round, so the rounds are read with it.
    with_rounds |= source.reading.trade.relative or bool(source.reading.sum_rows)
    blank = _OPEN_ENDS | ({} if source.reading.skip_missing else {"reference": np.nan})
    if forms.is_sparse(form):
        blank = dict.fromkeys(form, np.nan) | blank
    judged = rounds.columns_to_judge(source, list(places.values())) if with_rounds else []
    for header, place in source.features.items():
        if roles := [role for role, at in places.items() if at == place and role != "reference"]:
            raise InputError(f"column {header!r} is the {roles[0]}, so it cannot be a feature too")
    block = source.rows([*places.values(), *judged, *source.features.values()])
    if "accepted" in places and "offered" not in places:
        column = source.column(block, places["accepted"], "accepted")
        answers = as_answers(column._replace(blank=blank.get("accepted")), source.reading)
        block = block._replace(cells={**block.cells, places["accepted"]: answers})
    keys = {place: rounds.key_in(source, block, place) for place in judged}
    buyers = np.zeros(block.length, np.int64)
    if "buyer" in places and judged:
        buyers = read_labels(source.column(block, places["buyer"], "buyer")).codes
    timeline = rounds.find_rounds(source, block, keys, buyers) if judged else None
    if timeline is None and source.features and "value" not in form:
        timeline = _a_round_to_each_row(block)
    used = () if timeline is None else timeline.headers
    source.vet({place: "round" for place, key in keys.items() if key.header in used})
    unused = {key.header: key.labels for key in keys.values() if key.header not in used}
    return long_table(source, form, places, block, blank, timeline, unused)


def stack(
    source: Source, block: Block, places: Sequence[int], role: str
) -> tuple[Ints, Ints, Column]:
    """The filled cells of several columns as one, with each cell's row and which column it had."""
    for place in places:
        doubt_failed_formulas(source.column(block, place, role), "an empty cell")
    filled = [np.flatnonzero(~gaps(block.cells[place])) for place in places]
    rows = np.concatenate(filled)
    if len(rows) == 0:
        raise InputError("every cell under the headers is empty; fill them in")
    limits.require_market_fits(0, len(rows))
    which = np.repeat(np.arange(len(places)), [len(each) for each in filled])
    parts = [take(block.cells[at], kept) for at, kept in zip(places, filled, strict=True)]
    cells: Cells
    if all(isinstance(part, np.ndarray) for part in parts):
        cells = np.concatenate(parts)
    else:
        cells = list(itertools.chain.from_iterable(parts))

    def locate(at: int) -> str:
        return f"{block.row_name(int(rows[at]))}, column {source.headers[places[which[at]]]!r}"

    return rows, which, Column(role, "", cells, locate)


def _by_price(source: Source, prices: list[int]) -> LongTable:
    """A row to each buyer and a column to each price. An empty cell is a price not tried."""
    places = forms.buyer_roles(source, source.candidates())
    roles = {place: role for role, place in places.items()} | dict.fromkeys(prices, "price")
    source.vet(roles)
    block = source.rows(list(roles))
    if source.reading.skip_missing:
        block = _leave_out(block, np.any([gaps(block.cells[at]) for at in places.values()], axis=0))
    buyers = read_names(source.column(block, places.pop("buyer"), "buyer"))
    rows, which, chances = stack(source, block, prices, "probability")
    headers = [source.headers[place] for place in prices]
    columns = {"price": Column("price", "", take(headers, which), lambda _: "a header")}
    form: forms.Form = BY_PRICE
    if source.reading.answers or word_of(str(chances.cells[0])) in ANSWERS:
        chances = chances._replace(role="accepted")
        form, chances = (
            forms.ANSWER_LOG,
            chances._replace(cells=as_answers(chances, source.reading)),
        )
    columns[chances.role] = chances
    for role, place in places.items():
        columns[role] = source.column(block, place, role).take(rows)
    labels = {"buyer": buyers.take(rows)}
    return LongTable(form, labels, columns, lambda at: block.row_name(int(rows[at])), block)


def lay_out(source: Source, *, with_rounds: bool) -> LongTable:
    """A table that is not wide: a row to each bid or offer, or a column to each price."""
    found = source.candidates()
    if "buyer" in found and not forms.has_form(source):
        spare = forms.spare_columns(source, [at for places in found.values() for at in places])
        if prices := [place for place in spare if is_numeral(source.headers[place])]:
            for place in spare:
                if place not in prices and re.search(r"\d", source.headers[place]):
                    warn_of_data(
                        f"column {source.headers[place]!r} was ignored; if it is a price's, head "
                        "it with the number alone"
                    )
            return _by_price(source, prices)
    return _long(source, with_rounds)
