"""The features of past rounds, and the coming lots that a user asks about."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from spm_fast import limits
from spm_fast.arrays import Floats, Ints
from spm_fast.display.sheets import unescaped
from spm_fast.errors import InputError, warn_of_data
from spm_fast.model.lots import Feature, Lots
from spm_fast.reading import hints
from spm_fast.reading.cells import Column, Labels, read_amounts, read_labels
from spm_fast.reading.columns import headed, is_identifier, is_label, sale_rank, stem
from spm_fast.reading.layouts import LongTable
from spm_fast.reading.numerals import GAPS, is_numeral
from spm_fast.reading.options import AMOUNT, CATEGORY, Reading
from spm_fast.reading.source import Source
from spm_fast.reading.sources.formats import Table, open_table

_NO_CATEGORY = GAPS - {"NA", "None"}
"""The texts that mean a missing category. "NA" and "None" are often categories themselves."""
_MOSTLY = 0.8
_FEWEST_NUMBERS = 10
"""Text is taken for a slip only in a column that has at least this many different numbers."""
_CODE_HEADER = re.compile(r"zip|postcode|postalcode|.*code")


def _kind_of(column: Column, labels: Labels) -> str:
    """Numbers are an amount, and text is a category."""
    filled = [name for name in labels.names if name not in GAPS]
    texts = [name for name in filled if not is_numeral(name)]
    as_category = hints.feature(column.header, CATEGORY)
    if not texts:
        is_code = is_identifier(column.header) or _CODE_HEADER.fullmatch(stem(column.header))
        if is_code or any(re.match(r"0\d", name) for name in filled):
            warn_of_data(
                f"the feature {column.header!r} was read as an amount, but looks like a code; if "
                f"it is one, use {as_category}, and if not, {hints.feature(column.header, AMOUNT)}"
            )
        return AMOUNT
    if len(filled) - len(texts) >= max(_MOSTLY * len(filled), _FEWEST_NUMBERS):
        row = int((labels.codes == labels.names.index(texts[0])).argmax())
        raise InputError(
            f"{column.locate(row)} is {texts[0][:40]!r}, but the feature's other cells are "
            f"numbers; fix or empty it, or use {as_category}"
        )
    if 2 * len(texts) <= len(filled):
        warn_of_data(
            f"the feature {column.header!r} was read as a category, as {texts[0][:40]!r} is not a "
            f"number like its other cells; fix that, or confirm with {as_category}"
        )
    return CATEGORY


def _feature(source: Source, column: Column, header: str, kind: str | None) -> Feature:
    """A column as a feature with a value for each row."""
    labels = read_labels(column)
    if (kind or _kind_of(column, labels)) == CATEGORY:
        names = [None if name in _NO_CATEGORY else unescaped(name) for name in labels.names]
        limits.require_few_categories(header, len(names))
        return Feature.of_categories(header, names).take(labels.codes)
    optional = [column._replace(blank=np.nan)]
    (amounts,) = read_amounts(optional, source.reading.decimal, source.point_is_usual).values()
    if (too_large := np.abs(amounts) > limits.MAX_VALUE).any():
        raise InputError(f"{column.locate(int(too_large.argmax()))} is not a finite number")
    return Feature(header, amounts)


def _row_of_each_round(values: Floats, rounds: Labels) -> Ints:
    """Each round's first row with a value, or −1."""
    rows, filled = np.full(len(rounds.names), -1), np.flatnonzero(~np.isnan(values))
    numbers, first = np.unique(rounds.codes[filled], return_index=True)
    rows[numbers] = filled[first]
    return rows


def read_features(source: Source, table: LongTable) -> tuple[Feature, ...]:
    """The features that the user named, with a value for each round. One row may give it."""
    if source.features and "round" not in table.labels:
        raise InputError(
            "features describe rounds, and this table has none; name the column that says which "
            f"bids met in one sale, as in {hints.column('round', 'HEADER')}"
        )
    features = []
    for header, column in table.features.items():
        by_row = _feature(source, column, header, source.reading.features[header])
        rounds = table.labels["round"]
        rows = _row_of_each_round(by_row.values, rounds)
        values = np.append(by_row.values, np.nan)[rows]
        differs = (by_row.values != values[rounds.codes]) & ~np.isnan(by_row.values)
        if differs.any():
            row = int(differs.argmax())
            first, second = by_row.take(np.array([rows[rounds.codes[row]], row])).cells()
            raise InputError(
                f"the feature {header!r} varies within round {rounds.names[rounds.codes[row]]!r}: "
                f"it is {first!r}, but {second!r} in {table.row_name(row)}. A feature is the same "
                "throughout a round; leave it out, or name the columns that tell the rounds apart"
            )
        features.append(Feature(header, values, by_row.categories))
    return tuple(features)


def _places(headers: Sequence[str], wanted: Sequence[str], what: str) -> list[int]:
    """The place of each wanted header."""
    places = [headed(headers, header) for header in wanted]
    for header, found in zip(wanted, places, strict=True):
        if len(found) != 1:
            raise InputError(
                f"{what} has {'several values' if found else 'no value'} for {header!r}; it has "
                f"{hints.listing(headers) or 'nothing'}, and needs {hints.listing(wanted)}. An "
                "empty value counts as typical"
            )
    return [found[0] for found in places]


def _lots(source: Source, like: Lots, what: str, naming: int | None) -> Lots:
    """The table's rows as lots with the columns of `like`. The column at `naming` names them."""
    places = _places(source.headers, [each.header for each in like.columns], what)
    block = source.rows(places if naming is None else [*places, naming])
    found = {}
    for place, past in zip(places, like.columns, strict=True):
        kind = AMOUNT if past.categories is None else CATEGORY
        found[past.header] = _feature(
            source, source.column(block, place, "feature"), past.header, kind
        )
    reference = like.reference and found[like.reference.header]
    if reference and (is_bad := reference.values <= 0).any():
        row = block.row_name(int(is_bad.argmax()))
        raise InputError(f"the reference {reference.header!r} of {row} must be above 0")
    names = tuple(str(row + 1) for row in range(block.length))
    if naming is not None:
        labels = read_labels(source.column(block, naming, "round"))
        names = tuple(labels.names[code] for code in labels.codes.tolist())
    return Lots(names, tuple(found[each.header] for each in like.features), reference)


def read_lot(lot: Any, like: Lots) -> Lots:
    """One lot, from a mapping of the headers of `like` to values."""
    if not isinstance(lot, Mapping) and not hasattr(lot, "items"):
        raise InputError(f'a lot must be a dict such as {{"lane": "north"}}, not {lot!r}')
    cells = {str(header): value for header, value in lot.items()}
    wanted = [each.header for each in like.columns]
    for header, value in cells.items():
        if not headed(wanted, header):
            known = f"it knows {hints.listing(wanted)}" if wanted else "it has no features"
            raise InputError(f"the lot has {header!r}, which the history does not; {known}")
        if np.ndim(value) > 0:
            raise InputError(f"the lot has several values for {header!r}; for many, use offers_for")
    _places(list(cells), wanted, "the lot")
    if not wanted:
        return Lots(("1",))
    with open_table({header: [value] for header, value in cells.items()}, Reading({})) as source:
        return _lots(source, like, "the lot", naming=None)


def read_lots(table: Table, like: Lots, reading: Reading) -> Lots:
    """A lot for each row of a table. A column such as `load` or `id` names them."""
    wanted = [each.header for each in like.columns]
    with open_table(table, reading.with_features(wanted)) as source:
        headers = source.headers
        used = _places(headers, wanted, "the table of lots")
        spare = [at for at, header in enumerate(headers) if header and at not in used]
        labels = [at for at in spare if is_label(headers[at])]
        labels.sort(
            key=lambda at: sale_rank(headers[at]) is None and not is_identifier(headers[at])
        )
        if ignored := [headers[at] for at in spare if at not in labels]:
            warn_of_data(
                f"the lots' column {hints.listing(ignored)} is no feature of the history, so it "
                "does not affect the offers"
            )
        if not (used or labels):
            raise InputError("the history has no features or reference, so all lots have one plan")
        return _lots(source, like, "the table of lots", naming=labels[0] if labels else None)
