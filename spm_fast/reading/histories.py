"""`read_history`: past bids, and which of them met in one round."""

from typing import Any

import numpy as np

from spm_fast.arrays import Floats
from spm_fast.errors import InputError, warn_of_data
from spm_fast.model.history import History
from spm_fast.model.trade import SALE
from spm_fast.reading import forms, hints
from spm_fast.reading.cells import Column
from spm_fast.reading.columns import Columns
from spm_fast.reading.counts import counts_rows
from spm_fast.reading.doubts import doubt_lone_bids
from spm_fast.reading.markets import terms_by_name
from spm_fast.reading.references import doubt_unused_reference
from spm_fast.reading.rounds import doubt_rounds
from spm_fast.reading.rows import Rows, read_rows
from spm_fast.reading.source import Source
from spm_fast.reading.sources.formats import Table, open_table

_FEWEST_TWINS = 10
"""So many different rows do not all occur an even number of times by chance."""


def _doubt_twins(history: History) -> None:
    """A table that was pasted twice would put each bid on both sides of a backtest."""
    columns = [
        each for each in (history.values, history.buyers, history.rounds) if each is not None
    ]
    order = np.lexsort(columns)
    is_new = np.any([np.diff(column[order]) != 0 for column in columns], axis=0)
    copies = np.diff(np.flatnonzero(np.r_[True, is_new, True]))
    if len(copies) >= _FEWEST_TWINS and (times := np.gcd.reduce(copies)) > 1:
        warn_of_data(
            f"every row is there {'twice' if times == 2 else f'{times} times'}, so the bids look "
            "more certain than they are; if the table was joined to itself, remove the copies"
        )


def _with_counts(history: History, column: Column, counts: Floats) -> History:
    if not counts.any():
        raise InputError("every count or weight is 0; one must be positive")
    history = history.changed(counts=counts).take(counts > 0)
    if history.rounds is None:
        whole = bool((counts == counts.round()).all())
        return history.changed(weighted=not (whole and counts_rows(column.header)))
    if np.ptp(history.weights) > 0:
        warn_of_data(
            "the counts were ignored, as only a buyer's highest bid in a round counts; "
            f"to read histograms with no rounds, use {hints.column('round', None)}"
        )
    return history.changed(counts=None)


def _account(source: Source, rows: Rows) -> str:
    """Which columns were read, and what put the rounds in order."""
    table, timeline = rows.table, rows.table.timeline
    roles = ["a column to each buyer"] * source.reading.wide
    words = {"buyer": source.reading.trade.words.party}
    roles += [f"{words.get(role, role)} {header!r}" for role, header in table.headers.items()]
    if timeline is None:
        return ", ".join(roles)
    named = " with ".join(map(repr, timeline.headers)) or "a row"
    return f"{', '.join(roles)}, round {named}, {timeline.order}"


def _history(source: Source) -> History:
    rows = read_rows(source, with_rounds=True)
    if rows.form != forms.BIDS:
        raise InputError(
            f"a history needs past bids, with a value in each row, but this table has "
            f"`{', '.join(rows.form)}`; read it with read_market (spm-fast solve)"
        )
    (buyers, names), values, timeline = rows.buyers, rows.data["value"], rows.table.timeline
    rounds, round_names = rows.rounds or (None, ())
    trade = source.reading.trade
    days = None if timeline is None else timeline.days
    history = History._trusted(
        buyers=buyers,
        values=values,
        rounds=rounds,
        buyer_names=names,
        round_names=round_names,
        terms=terms_by_name(names, rows.terms, trade),
        dates=None if days is None else days.astype("datetime64[D]"),
        origin=_account(source, rows),
        trade=trade,
        references=rows.references,
    )
    if trade == SALE:
        doubt_lone_bids(rows.buyers, values, rows.data.get("count"))
    doubt_unused_reference(source, rows.table, values)
    if "count" in rows.data:
        return _with_counts(history, rows.table.columns["count"], rows.data["count"])
    _doubt_twins(history)
    if not source.reading.wide and "round" not in source.reading.columns:
        groups = np.zeros(len(values), np.int64) if rounds is None else rounds
        doubt_rounds(timeline, groups, buyers, values, rows.table.unused)
    return history


def read_history(path: Table, columns: Columns | None = None, **options: Any) -> History:
    """Read past bids, and which of them met in one sale.

    Parameters
    ----------
    path : str, path or frame
        A table with the columns `buyer` and `value`, in any format that `read_market` reads. A
        `round` column (auction, tender, lot, date and the like) says which bids met. With none, a
        `count` column may weigh the rows.
    columns, **options
        As in `read_market`. The role `round` may be a list of headers, as in `["date", "lot"]`, and
        the role `date` names the column that puts the rounds in order.
    dayfirst : bool, optional
        Whether 01/02/2024 is in February, where no date in the table settles it.

    Returns
    -------
    History
        Buyers are in the order of their first row, and rounds run from the oldest to the newest.

    Raises
    ------
    InputError
        As `read_market` does, and if the table is not past bids.

    Warns
    -----
    DataWarning
        If the reading is doubtful.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("bids.csv").write_text("auction,bidder,bid\\n1,Ana,4\\n1,Bo,7\\n2,Ana,6")
    >>> spm.read_history("bids.csv")
    <History: 3 bids, 2 buyers, 2 rounds>
    """
    with open_table(path, columns, **options) as source:
        return _history(source)
