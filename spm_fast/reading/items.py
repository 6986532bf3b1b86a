"""Rows that are not whole bids: line items, and an estimate that is listed as a buyer."""

import numpy as np

from spm_fast.arrays import Flags, Floats, Ints, significant
from spm_fast.errors import InputError, warn_of_data
from spm_fast.reading import forms, hints
from spm_fast.reading.groups import count_groups, crossed
from spm_fast.reading.layouts import LongTable
from spm_fast.reading.options import Reading

Data = dict[str, Floats]

_DIGITS = 15
"""Sums are rounded to this many digits, so that the order of the rows cannot change them."""
_MOSTLY = 0.8
"""A column names the items if it tells apart this share of the rows within the bids."""


def _rounds(table: LongTable, option: str) -> Ints:
    if table.form != forms.BIDS:
        raise InputError(f"{option} is for bids, but this table has `{', '.join(table.form)}`")
    if "round" not in table.labels:
        raise InputError(
            f"{option} needs rounds, and this table has none; name the column that says which "
            f"bids met in one sale, as in {hints.column('round', 'HEADER')}"
        )
    return table.labels["round"].codes


def _take(table: LongTable, data: Data, rows: Ints) -> tuple[LongTable, Data]:
    return table.take(rows), {role: column[rows] for role, column in data.items()}


def _incomplete(table: LongTable, bids: Ints, rounds: Ints, first: Ints) -> Flags:
    """Mark the bids with fewer items than another in their round, or without one that most have.

    `first` has each bid's first row. Where no column names the items, the rows are counted.
    """
    round_of_bid, rows = rounds[first], np.arange(len(bids))
    columns = [each.codes for each in table.unused.values()]
    apart = {at: count_groups(bids, codes) for at, codes in enumerate(columns)}
    shared = {at: count_groups(rounds, columns[at]) for at in apart}
    naming = [at for at in apart if apart[at] >= _MOSTLY * len(rows) and shared[at] < apart[at]]
    counts = [np.bincount(bids)]
    lacks = np.zeros(len(first), np.bool_)
    if naming:
        items = crossed(rounds, columns[min(naming, key=lambda at: shared[at] / apart[at])])
        rows = np.unique(crossed(bids, items), return_index=True)[1]
        is_usual = 2 * np.bincount(items[rows])[items] > np.bincount(round_of_bid)[rounds]
        counts = [np.bincount(bids[rows], each) for each in (None, is_usual[rows])]
    for count in counts:
        most = np.zeros(rounds.max() + 1)
        np.maximum.at(most, round_of_bid, count)
        lacks |= count < most[round_of_bid]
    return lacks


def summed(table: LongTable, data: Data) -> tuple[LongTable, Data]:
    """One row for each buyer in a round, with the sum of their rows as the bid."""
    rounds, (buyers, names) = _rounds(table, "sum_rows"), table.labels["buyer"]
    bids = crossed(rounds, buyers)
    first = np.unique(bids, return_index=True)[1]
    if len(first) == len(bids):
        warn_of_data("sum_rows added nothing up, as no buyer has two rows in a round")
    if (lacks := _incomplete(table, bids, rounds, first)).any():
        row = int(first[lacks].min())
        fault = (
            f"{lacks.sum():,} of {len(lacks):,} bids lack some of their round's line items; the "
            f"first is from {names[buyers[row]]!r} in round "
            f"{table.labels['round'].names[rounds[row]]!r} ({table.row_name(row)})"
        )
        remedy = "give an item that costs nothing a row with 0"
        if lacks.all():
            raise InputError(f"{fault}; {remedy}")
        warn_of_data(f"{fault}. They were left out, as their sums are too low; {remedy}")
    sums = significant(np.bincount(bids, data["value"]).astype(np.float64), _DIGITS)[bids]
    whole = {
        header: column
        for header, column in table.unused.items()
        if (column.codes == column.codes[first][bids]).all()
    }
    return _take(table._replace(unused=whole), data | {"value": sums}, np.sort(first[~lacks]))


def without_reference_buyer(
    table: LongTable, data: Data, reading: Reading
) -> tuple[LongTable, Data]:
    """The other buyers' rows, each with the reference buyer's bid as its `reference`."""
    rounds, (buyers, names) = _rounds(table, "reference_buyer"), table.labels["buyer"]
    name, round_names = reading.reference_buyer, table.labels["round"].names
    if name not in names or len(names) == 1:
        raise InputError(
            f"reference_buyer must be one of several buyers, and {name!r} is not; there are: "
            f"{hints.listing(names)}"
        )
    own = buyers == names.index(name)
    if (counts := np.bincount(rounds[own])).max() > 1:
        raise InputError(
            f"{name!r} has {counts.max():,} rows in round {round_names[counts.argmax()]!r}, which "
            f"has one reference; if they are line items, add them up with {hints.SUM_ROWS}"
        )
    references = np.zeros(len(round_names))
    references[rounds[own]] = data["value"][own]
    references = references[rounds]
    kept = ~own & (references > 0)
    if (missing := ~own & ~kept).any():
        fault = f"{name!r} has no whole bid above 0 in round {round_names[rounds[missing][0]]!r}"
        if not (reading.skip_missing and kept.any()):
            raise InputError(f"{fault}; add it, or leave out such rounds with {hints.SKIP_MISSING}")
        warn_of_data(f"left out {missing.sum():,} bids for want of a reference; {fault}")
    table = table._replace(columns=table.columns | {"reference": table.columns["value"]})
    return _take(table, data | {"reference": references}, np.flatnonzero(kept))
