"""`read_history`: past bids, and which of them met in one round."""

from typing import Any

from spm_fast.errors import InputError, warn_of_data
from spm_fast.model.history import History
from spm_fast.reading import forms, hints
from spm_fast.reading.columns import Columns
from spm_fast.reading.markets import terms_by_name
from spm_fast.reading.rows import read_rows
from spm_fast.reading.source import Source
from spm_fast.reading.sources.formats import Table, open_table


def _history(source: Source) -> History:
    rows = read_rows(source, with_rounds=True)
    if rows.form != forms.BIDS:
        raise InputError(
            f"a history needs past bids, with a value in each row, but this table has "
            f"`{', '.join(rows.form)}`; read it with read_market (spm-fast solve)"
        )
    (buyers, names), values, counts = rows.buyers, rows.data["value"], rows.data.get("count")
    rounds, round_names = rows.rounds or (None, ())
    if counts is not None:
        made = counts > 0
        if not made.any():
            raise InputError("every count or weight is 0; one must be positive")
        buyers, values, counts = buyers[made], values[made], counts[made]
        if rounds is not None:
            if counts.min() < counts.max():
                warn_of_data(
                    "the counts were ignored, as only a buyer's highest bid in a round counts; "
                    f"to read histograms with no rounds, use {hints.column('round', None)}"
                )
            rounds, counts = rounds[made], None
    terms = terms_by_name(names, rows.terms)
    return History._trusted(buyers, values, rounds, counts, names, round_names, terms)


def read_history(path: Table, columns: Columns | None = None, **options: Any) -> History:
    """Read past bids, and which of them met in one sale.

    Parameters
    ----------
    path : str, path or frame
        A table with the columns `buyer` and `value`, in any format that `read_market` reads. A
        `round` column (auction, sale, lot, date, day, week) says which bids met. With none, a
        `count` column may weigh the rows.
    columns, **options
        As in `read_market`.

    Returns
    -------
    History
        Buyers and rounds are in the order of their first row.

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
