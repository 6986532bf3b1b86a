"""Every layout as one long table: a row to each bid, offer or point of a curve."""

import itertools
import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from spm_fast import limits
from spm_fast.arrays import Flags, Ints
from spm_fast.errors import InputError, warn_of_data
from spm_fast.reading import forms, hints
from spm_fast.reading.cells import (
    ANSWERS,
    Cells,
    Column,
    Labels,
    gaps,
    read_labels,
    read_names,
    take,
)
from spm_fast.reading.columns import candidates, is_row_label, require_named
from spm_fast.reading.doubts import doubt_failed_formulas
from spm_fast.reading.numerals import is_numeral
from spm_fast.reading.source import Block, Source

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
    if "low" not in places:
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
) -> LongTable:
    """The block's columns in their roles. A role in `blank` may have missing cells."""
    labels, unanswered = {}, _unanswered(source, places, block)
    if source.reading.skip_missing:
        missing = {role: gaps(block.cells[at]) for role, at in places.items() if role not in blank}
        incomplete = np.logical_or.reduce([unanswered, *missing.values()])
        if "round" in missing:  # a round counts even if none of its bids is left
            dated = np.flatnonzero(~missing["round"])
            codes, names = read_labels(source.column(block.take(dated), places["round"], "round"))
            labels["round"] = Labels(codes[~incomplete[dated]], names)
        block = _leave_out(block, incomplete)
    columns = {}
    for role, place in places.items():
        column = source.column(block, place, role)._replace(blank=blank.get(role))
        if role not in _NAMING_ROLES:
            columns[role] = column
        elif role not in labels:
            labels[role] = (read_labels if role in blank else read_names)(column)
    labels.setdefault("buyer", Labels(np.zeros(block.length, np.int64), (LONE_BUYER,)))
    return LongTable(form, labels, columns, block.row_name, block)


def _long(source: Source, with_rounds: bool) -> LongTable:
    form, places = forms.assign_roles(source, with_rounds=with_rounds)
    source.vet({place: role for role, place in places.items()})
    return long_table(source, form, places, source.rows(list(places.values())), _OPEN_ENDS)


def _stack(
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
    places = forms.buyer_roles(source, candidates(source.headers, source.reading.columns))
    roles = {place: role for role, place in places.items()} | dict.fromkeys(prices, "price")
    source.vet(roles)
    block = source.rows(list(roles))
    if source.reading.skip_missing:
        block = _leave_out(block, np.any([gaps(block.cells[at]) for at in places.values()], axis=0))
    codes, names = read_names(source.column(block, places.pop("buyer"), "buyer"))
    rows, which, chances = _stack(source, block, prices, "probability")
    headers = [source.headers[place] for place in prices]
    columns = {"price": Column("price", "", take(headers, which), lambda _: "a header")}
    form: forms.Form = BY_PRICE
    if str(chances.cells[0]).strip().casefold() in ANSWERS:
        form, chances = forms.ANSWER_LOG, chances._replace(role="accepted")
    columns[chances.role] = chances
    for role, place in places.items():
        column = source.column(block, place, role)
        columns[role] = _spread(column, rows)
    labels = {"buyer": Labels(codes[rows], names)}
    return LongTable(form, labels, columns, lambda at: block.row_name(int(rows[at])), block)


def _spread(column: Column, rows: Ints) -> Column:
    locate = column.locate
    return column._replace(cells=take(column.cells, rows), locate=lambda at: locate(int(rows[at])))


def _wide_columns(source: Source) -> tuple[int | None, list[int]]:
    """The column that names the rounds, if there is one, and the buyers' columns."""
    headers, columns = source.headers, source.reading.columns
    if extra := [role for role, header in columns.items() if header and role != "round"]:
        raise InputError(f"in the wide layout every column is a buyer, so none is the {extra[0]}")
    found = candidates(headers, columns)
    if found.keys() >= {"buyer"} and forms.has_form(source):
        raise InputError(
            f"the table has a buyer column, {headers[found['buyer'][0]]!r}, so it is not wide; "
            "leave out the layout"
        )
    dates = found.get("round", [])
    numbering = [
        at for at, header in enumerate(headers) if (header or at == 0) and is_row_label(header)
    ]
    buyers = [at for at in range(len(headers)) if at not in {*dates, *numbering, *source.filters}]
    buyers = [at for at in buyers if headers[at] or source.filled_sample(at)]
    for place in list(buyers):
        filled = source.filled_sample(place)
        if filled and not any(map(is_numeral, filled)):
            warn_of_data(f"column {headers[place]!r} holds no bids, so it was not read as a buyer")
            buyers.remove(place)
        elif not headers[place]:
            raise InputError(f"column {place + 1} has bids but no header; name its buyer")
    if not buyers:
        raise InputError(f"no column is left for a buyer among {hints.listing(headers)}")
    return forms.round_column(source, dates) if dates else next(iter(numbering), None), buyers


def _wide(source: Source) -> LongTable:
    """A row to each round and a column to each buyer. An empty cell is no bid."""
    round_place, places = _wide_columns(source)
    naming = {} if round_place is None else {round_place: "round"}
    source.vet(dict.fromkeys(places, "value") | naming)
    block = source.rows([*places, *naming])
    rows, buyers, bids = _stack(source, block, places, "value")
    headers = [source.headers[place] for place in places]
    codes, names = read_labels(Column("buyer", "", headers, str))
    if len(names) < len(places):
        twice = names[np.bincount(codes).argmax()]
        raise InputError(f"two columns are headed {twice!r}; give each buyer one column")
    rounds = Labels(rows, tuple(map(str, range(block.length))))
    if round_place is not None:
        codes, dates = read_labels(source.column(block, round_place, "round"))
        is_round = np.array([bool(date) for date in dates])[codes]  # else a blank row, if no bid
        is_round[rows] = True
        rounds = Labels((is_round.cumsum() - 1)[rows], tuple(take(dates, codes[is_round])))
    labels = {"buyer": Labels(buyers, names), "round": rounds}
    return LongTable(
        forms.BIDS, labels, {"value": bids}, lambda at: block.row_name(int(rows[at])), block
    )


def lay_out(source: Source, *, with_rounds: bool) -> LongTable:
    """The table in whichever layout it has."""
    require_named(source.headers, source.reading.columns)
    if source.reading.wide:
        return _wide(source)
    found = candidates(source.headers, source.reading.columns)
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
