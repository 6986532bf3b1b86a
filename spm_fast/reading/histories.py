"""`read_history`: past bids or answers, and which of them met in one round."""

import os
from collections.abc import Mapping, Sequence
from numbers import Number
from typing import Literal

import numpy as np

from spm_fast import checks
from spm_fast.display.sheets import unescaped
from spm_fast.errors import InputError, warn_of_data
from spm_fast.model.history import BID, History
from spm_fast.model.joining import joined
from spm_fast.model.trade import SALE
from spm_fast.reading import forms, hints
from spm_fast.reading.answers import doubt_contradictions, doubt_unused_answers, with_answers
from spm_fast.reading.cells import gaps
from spm_fast.reading.columns import Columns, headed, named_columns, plain
from spm_fast.reading.counts import counts_rows
from spm_fast.reading.doubts import doubt_lone_bids
from spm_fast.reading.hindsight import doubt_hindsight
from spm_fast.reading.logs import OWN_COLUMNS, SHEET_COLUMNS, party_of_log
from spm_fast.reading.markets import terms_by_name
from spm_fast.reading.options import Reading
from spm_fast.reading.references import doubt_currencies, doubt_unused_reference
from spm_fast.reading.rounds import doubt_rounds
from spm_fast.reading.rows import Rows, read_rows
from spm_fast.reading.source import Source
from spm_fast.reading.sources.formats import Table, open_table
from spm_fast.reading.unused import doubt_unused

_FEWEST_TWINS = 10
"""So many different rows do not all occur an even number of times by chance."""

_FEWEST_SIZES = 4
"""With fewer different turnouts, one or two buyers' absences could look like a numbering."""

_OTHER_TABLE, _LOG_AND_MORE, _BARE_LOG, _ALREADY_READ = range(4)
"""The kinds of table. Of several tables, the options describe those of the first kind here."""


def _doubt_twins(history: History) -> None:
    """A table that was pasted twice would put each bid on both sides of a backtest."""
    keys = history.values, history.buyers, history.rounds
    columns = [each for each in keys if each is not None]
    order = np.lexsort(columns)
    is_new = np.any([np.diff(column[order]) != 0 for column in columns], axis=0)
    copies = np.diff(np.flatnonzero(np.r_[True, is_new, True]))
    if len(copies) >= _FEWEST_TWINS and (times := np.gcd.reduce(copies)) > 1:
        warn_of_data(
            f"every row is there {'twice' if times == 2 else f'{times} times'}, so the bids look "
            "more certain than they are; if the table was joined to itself, remove the copies"
        )


def _doubt_numbering(history: History) -> None:
    """Records often number each round's bidders from 1, so that no number is any one party.

    Then each round has the first few of one sequence of buyers, and their count rises and falls.
    """
    if not history.has_rounds:
        return
    bids = history.highest()
    sizes = bids.by_round(bids.weights)
    steps = np.diff(sizes)
    if len(np.unique(sizes[sizes > 0])) < _FEWEST_SIZES or not steps.min() < 0 < steps.max():
        return
    places = np.argsort(-bids.bids_each, kind="stable").argsort()
    if (places[bids.buyers] < sizes[bids.round_of_row]).all():
        first, second = (history.buyer_names[at] for at in places.argsort()[:2])
        warn_of_data(
            f"{first!r}, {second!r} and so on seem only to number the bids of each round, but each "
            "was read as one party, who can be asked by name, so a plan may earn much less than it "
            "says; give each party the same name in every round"
        )


def _with_counts(history: History, rows: Rows) -> History:
    counts, column = history.weights, rows.table.columns.get("count")
    if not counts.any():
        raise InputError("every count or weight is 0; one must be positive")
    history = history.take(counts > 0)
    if not (history.has_rounds and history.only_bids):
        whole = bool((counts == counts.round()).all())
        return history.changed(weighted=not (whole and (not column or counts_rows(column.header))))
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
    if rows.form in (forms.MASSES, forms.DEMAND):
        raise InputError(
            f"a history needs past bids or answers, but this table has `{', '.join(rows.form)}`; "
            "read it with read_market (spm-fast solve)"
        )
    (buyers, names), timeline, trade = rows.buyers, rows.table.timeline, source.reading.trade
    rounds, round_names = rows.table.labels.get("round", (None, ()))
    days = None if timeline is None else timeline.days
    history = History._trusted(
        buyers=buyers,
        values=rows.data.get("value", np.zeros(len(buyers))),
        rounds=rounds,
        counts=rows.data.get("count"),
        buyer_names=names,
        round_names=round_names,
        terms=terms_by_name(names, rows.terms, trade),
        dates=None if days is None else days.astype("datetime64[D]"),
        origin=_account(source, rows),
        trade=trade,
        references=rows.references,
        features=rows.features,
        reference_header=source.reading.columns.get("reference") or "reference",
    )
    if rows.form != forms.BIDS:
        history = with_answers(history, rows, skip_missing=source.reading.skip_missing)
    if history.of_kind(BID).all():
        history = history.changed(highs=None, kinds=None)
    doubt_currencies(rows.table)
    is_in_doubt = doubt_unused_reference(source, rows.table)
    if len(history) == len(buyers):  # the table's other columns still line up with it
        is_in_doubt |= _doubt(source, rows, history)
    if not is_in_doubt:
        doubt_unused(source, rows, history)
    if history.is_answer.any() and history.terms is None:  # as `play --log` writes names
        history = history.changed(buyer_names=_unescaped(names))
    doubt_hindsight(history)
    return history if history.counts is None else _with_counts(history, rows)


def _unescaped(names: tuple[str, ...]) -> tuple[str, ...]:
    bare = tuple(map(unescaped, names))
    return bare if len(set(bare)) == len(names) else names


def _doubt(source: Source, rows: Rows, history: History) -> bool:
    """Warn of a doubtful reading, and say whether the doubt is about the columns' roles."""
    if history.is_answer.any():
        doubt_contradictions(history)
        return False
    if doubt_unused_answers(source, rows.table):
        return True
    if history.trade == SALE:
        doubt_lone_bids(rows.buyers, history.values, history.counts)
    if history.counts is None and history.only_bids:
        _doubt_twins(history)
        _doubt_numbering(history)
    if history.counts is not None or source.reading.wide:
        return False
    return doubt_rounds(source.reading, rows.table.timeline, history, rows.table.unused)


def _kind_of(table: Table, reading: Reading) -> int:
    """Whether a table is a log, and whether that has only the columns that we write."""
    if isinstance(table, History):
        return _ALREADY_READ
    if isinstance(table, str | os.PathLike) and not os.path.isfile(table):  # A pipe is read once.
        return _OTHER_TABLE
    try:
        with open_table(table, reading.for_a_log().with_features([])) as source:
            headers = source.headers
    except InputError:  # The table is opened again, with the options that it may need.
        return _OTHER_TABLE
    if party_of_log(headers) is None:
        return _OTHER_TABLE
    of_lot = "", *reading.features, reading.columns.get("reference") or ""
    ours = set(map(plain, (*OWN_COLUMNS, *SHEET_COLUMNS, *of_lot)))
    return _BARE_LOG if ours.issuperset(map(plain, headers)) else _LOG_AND_MORE


def _suit_to_log(source: Source, *, is_bare: bool) -> None:
    """Drop the options that can only have been meant for the other tables."""
    reading, prices = source.reading, source.sample[headed(source.headers, "price")[0]]
    where = {
        header: each for header, each in reading.where.items() if headed(source.headers, header)
    }
    reading.where = {} if is_bare else where
    if is_bare:
        reading.columns = {role: at for role, at in reading.columns.items() if role == "reference"}
    if source.point_is_usual and not any("," in str(price) for price in prices):
        reading.decimal = None


def _with_own_reference(source: Source) -> Reading:
    """A log heads its reference `reference`, whatever the bids that it follows call theirs."""
    reading = source.reading
    if not (reading.trade.relative and party_of_log(source.headers)):
        return reading
    is_filled = any(not gaps(source.sample[at]).any() for at in source.named("reference"))
    if is_filled or not headed(source.headers, "reference"):
        return reading
    reading = reading.with_columns({**reading.columns, "reference": "reference"})
    reading.reference_buyer = None
    return reading


def _own_columns(source: Source) -> Columns:
    """Where a table lacks a header that `columns` names, the role has its usual one."""
    reading = source.reading
    own = {
        role: header
        for role, header in reading.columns.items()
        if header is None or named_columns(source.headers, reading.columns, role)
    }
    needs_column = reading.trade.relative and reading.reference_buyer is None
    return own | {"reference": own.get("reference") or "reference"} if needs_column else own


def _require_different(tables: Sequence[Table]) -> None:
    places = [os.path.realpath(t) if isinstance(t, str | os.PathLike) else id(t) for t in tables]
    if len(set(places)) < len(places):
        raise InputError("two of the tables hold the same rows; give each table once")


def _several(tables: Sequence[Table], reading: Reading) -> History:
    """The tables as one history. A log beside other tables is read in its own form."""
    _require_different(tables)
    unused = {header: role for role, header in reading.columns.items() if header is not None}
    unused |= dict.fromkeys(reading.features, "features")
    kinds, histories = [_kind_of(table, reading) for table in tables], []
    for table, kind in zip(tables, kinds, strict=True):
        if isinstance(table, History):
            histories.append(table)
            found = [feature.header for feature in table.features]
        else:
            own = reading.for_a_log() if kind > min(kinds) else reading
            with open_table(table, own.with_features([])) as source:
                if kind > min(kinds):
                    _suit_to_log(source, is_bare=kind == _BARE_LOG)
                found = [header for header in reading.features if headed(source.headers, header)]
                source.reading = _with_own_reference(source).with_features(found)
                source.reading.columns = _own_columns(source)
                found += source.reading.columns.values()
                histories.append(_history(source))
        unused = {header: role for header, role in unused.items() if header not in found}
    if unused:
        header = min(unused)
        raise InputError(f"no table has a column headed {header!r} (for {unused[header]})")
    return joined(histories)


def _is_several(path: Table) -> bool:
    """Whether this is a list of tables, and not a list of one table's rows."""
    if not isinstance(path, list | tuple) or not path:
        return False
    first = path[0]
    if isinstance(first, Mapping):
        return all(np.ndim(column) == 1 for column in first.values())
    return not isinstance(first, list | tuple | Number)


@checks.naming_typos
def read_history(
    path: Table,
    columns: Columns | None = None,
    *,
    buy_below: float | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    skip_missing: bool = False,
    where: Mapping[str, object] | None = None,
    layout: Literal["long", "wide"] = "long",
    dayfirst: bool | None = None,
    features: Sequence[str] | Mapping[str, str | None] | None = None,
    yes: Sequence[object] | None = None,
    no: Sequence[object] | None = None,
    sum_rows: bool | None = None,
    reference_buyer: str | None = None,
) -> History:
    """Read past bids or answers, and which of them met in one sale.

    Parameters
    ----------
    path : str, path or frame, or a list of them
        A table with the columns `buyer` and `value`, in any format that `read_market` reads. A
        `round` column (auction, tender, lot, date and the like) says which bids met. With none, a
        `count` column may weigh the rows. In place of `value`, or in other rows beside it, there
        may be `price, accepted`; `price, offered, accepted`; or `low, high`. Several tables or
        histories run from the oldest to the newest, unless all have dates.
    columns : dict, optional
        As in `read_market`. The role `round` may be a list of headers, as in `["date", "lot"]`, and
        the role `date` names the column that puts the rounds in order. With the role `floor`, a row
        with no bid is a value below that floor. Of several tables, each uses the headers it has.
    buy_below, decimal, encoding, sheet, skip_missing, where, layout, dayfirst
        As in `read_market`.
    features : list of str, or dict, optional
        Columns that are known before a round and are the same throughout it, such as a lane. Text
        is a category and numbers are an amount; `{"zip": "category"}` says otherwise. With
        features, the size of the reference is one too.
    yes, no, sum_rows, reference_buyer
        As in `read_market`.

    Returns
    -------
    History
        Buyers are in the order of their first row, and rounds run from the oldest to the newest.

    Raises
    ------
    InputError
        As `read_market` does, and if the table is of distributions or demand curves.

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
    reading = Reading(
        columns,
        buy_below=buy_below,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        skip_missing=skip_missing,
        where=where,
        layout=layout,
        dayfirst=dayfirst,
        features=features,
        yes=yes,
        no=no,
        sum_rows=sum_rows,
        reference_buyer=reference_buyer,
    )
    tables = list(path) if _is_several(path) else [path]
    if len(tables) > 1 or isinstance(tables[0], History):
        history = _several(tables, reading)
    else:
        with open_table(tables[0], reading) as source:
            source.reading = _with_own_reference(source)
            history = _history(source)
        history = history.changed(reference_header=reading.columns.get("reference") or "reference")
    if not history.is_answer.any():
        reading.require_no_words()
    return history
