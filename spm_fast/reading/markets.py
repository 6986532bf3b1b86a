"""`read_market`: buyers from a table's rows, with one small builder for each form."""

from collections.abc import Callable, Mapping, Sequence
from itertools import compress
from typing import Any, Literal, NamedTuple
from warnings import catch_warnings

import numpy as np

from spm_fast import checks, limits
from spm_fast.arrays import Curves, Floats, Ints
from spm_fast.demand import curves
from spm_fast.demand.intervals import from_intervals
from spm_fast.errors import DataWarning, InputError, warn_of_data
from spm_fast.model.answers import as_intervals, merged
from spm_fast.model.history import History
from spm_fast.model.market import Market
from spm_fast.model.terms import Terms
from spm_fast.model.trade import SALE, Trade
from spm_fast.reading import doubts, forms, hints
from spm_fast.reading.cells import says_too_late
from spm_fast.reading.columns import Columns
from spm_fast.reading.options import Reading
from spm_fast.reading.reports.fill_rates import doubt_report, pointing_to_reports
from spm_fast.reading.rows import Rows, read_rows
from spm_fast.reading.source import Source
from spm_fast.reading.sources.formats import Table, open_table


class _Grouped(NamedTuple):
    """Buyer i has the rows `offsets[i]:offsets[i + 1]` of each array, which may be overwritten."""

    offsets: Ints
    data: dict[str, Floats]
    weights: Floats
    names: tuple[str, ...]
    trade: Trade

    def who(self, buyer: int) -> str:
        return f"{self.trade.words.party} {self.names[buyer]!r}"


def _from_bids(rows: _Grouped) -> Curves:
    values = rows.data["value"]
    return curves.from_weights(rows.offsets, values, rows.weights, rows.who, sum_to_one=False)


def _from_masses(rows: _Grouped) -> Curves:
    values, masses = rows.data["value"], rows.data["probability"]
    return curves.from_weights(rows.offsets, values, masses, rows.who, sum_to_one=True)


def _from_demand(rows: _Grouped) -> Curves:
    prices, chances = rows.data["price"], rows.data["accept_probability"]
    try:
        return curves.from_acceptance(rows.offsets, prices.copy(), chances.copy(), rows.who)
    except InputError:
        if "count" not in rows.data:
            raise
    # With their weights, rates that disagree or rise can be fitted.
    return _from_offers(rows._replace(data={"price": prices, "accepted": chances}))


def _from_offers(rows: _Grouped) -> Curves:
    def counted(weights: Floats) -> curves.OfferCounts:
        accepted, offered = rows.data["accepted"] * weights, rows.data.get("offered", 1) * weights
        prices = rows.data["price"].copy()
        return curves.count_offers(rows.offsets, prices, accepted, offered, rows.who)

    counts = counted(rows.weights)
    flat = judged = curves.from_offers(counts)
    if (rows.weights != rows.weights.round()).any():  # such weights say nothing of chance
        counts = counted(np.sign(rows.weights))
        judged = curves.from_offers(counts)
    doubts.doubt_rising_demand(rows.names, counts, judged.accept_probs, buying=rows.trade.buying)
    return flat


def _from_intervals(rows: _Grouped) -> Curves:
    lows, highs, costs = rows.data["low"], rows.data["high"], rows.trade.buying
    return from_intervals(rows.offsets, lows, highs, rows.weights, rows.who, costs=costs)


_BUILDERS: dict[forms.Form, Callable[[_Grouped], Curves]] = {
    forms.BIDS: _from_bids,
    forms.MASSES: _from_masses,
    forms.DEMAND: _from_demand,
    forms.OFFER_COUNTS: _from_offers,
    forms.ANSWER_LOG: _from_offers,
    forms.INTERVALS: _from_intervals,
}


def _row_curves(rows: Rows, trade: Trade) -> Curves:
    answers = rows.table.columns.get("accepted")
    if answers is not None and (late := says_too_late(answers.cells)).any():
        raise InputError(
            f'{answers.locate(int(late.argmax()))} is "too late", which is neither a yes nor a no; '
            "read_history (spm-fast learn) can weigh it"
        )
    codes, names = rows.buyers
    order, offsets, present = curves.by_buyer(codes, len(names))
    data = {role: column[order] for role, column in rows.data.items()}
    data |= {role: trade.signed(data[role]).copy() for role in data.keys() & {"value", "price"}}
    grouped = _Grouped(
        trade=trade,
        offsets=offsets,
        data=data,
        weights=data["count"] if "count" in data else np.ones(len(codes)),
        names=names if present.all() else tuple(compress(names, present)),
    )
    return curves.with_silent_buyers(_BUILDERS[rows.form](grouped), present)


def _asked_again(source: Source) -> Curves | None:
    """The curves of a log whose buyers were asked again within a round; otherwise `None`.

    An answer after a refusal speaks of the same value, so a round's answers make one interval.
    """
    try:
        with catch_warnings(action="ignore", category=DataWarning):  # They have been given once.
            rows = read_rows(source, with_rounds=True)
    except InputError:  # A market needs no rounds, so those that cannot be read are no fault.
        return None
    if rows.form != forms.ANSWER_LOG or "round" not in rows.table.labels:
        return None
    (buyers, names), (rounds, round_names) = rows.buyers, rows.table.labels["round"]
    trade = source.reading.trade
    lows, highs = as_intervals(rows.data["price"], rows.data["accepted"] > 0, trade)
    answers = History._trusted(
        buyers, lows, rounds, None, names, round_names, trade=trade, highs=highs
    )
    values = merged(answers)
    return values.as_market(1).curves if len(values) < len(answers) else None


def terms_by_name(
    names: tuple[str, ...], columns: Mapping[str, Floats], trade: Trade = SALE
) -> Terms | None:
    """The terms that have, under `unit_cost` or `payout`, a number for each of these buyers."""
    given: dict[str, Any] = {
        role: float(each[0]) if np.ptp(each) == 0 else dict(zip(names, each.tolist(), strict=True))
        for role, each in columns.items()
    }
    return trade.fitting(Terms(**given), names) if given else None


def _repeated(flat: Curves, copies: int) -> Curves:
    sizes = np.diff(flat.offsets).repeat(copies)
    offsets = np.append(0, sizes.cumsum())
    shifts = flat.offsets[:-1].repeat(copies) - offsets[:-1]
    points = np.arange(offsets[-1]) + shifts.repeat(sizes)
    return Curves(offsets, flat.values[points], flat.accept_probs[points])


def table_market(
    source: Source, units: int, copies: int, *, may_be_report: bool = True
) -> tuple[Market, Rows]:
    """The table's buyers in order of first appearance, each `copies` times over."""
    trade = source.reading.trade
    with pointing_to_reports(source):
        rows = read_rows(source)
        if rows.form != forms.ANSWER_LOG:
            source.reading.require_no_words()
        if may_be_report and not trade.buying:
            doubt_report(source, rows)
        flat, names, terms = _row_curves(rows, trade), rows.buyers.names, rows.terms
        if rows.form == forms.ANSWER_LOG and rows.in_rounds and "count" not in rows.data:
            flat = _asked_again(source) or flat
    caveat = ""
    if rows.form in (forms.ANSWER_LOG, forms.OFFER_COUNTS):
        codes = rows.buyers.codes
        offers = rows.data.get("offered", 1.0) * rows.data.get("count", np.ones(len(codes)))
        caveat = doubts.thin_log(np.bincount(codes, offers), np.diff(flat.offsets))
    if rows.form == forms.BIDS:
        if trade == SALE:
            doubts.doubt_lone_bids(rows.buyers, rows.data["value"], rows.data.get("count"))
        if rows.in_rounds:
            warn_of_data(
                "these bids have rounds, but were read as independent draws, which ignores who was "
                "absent and which bids met, so a plan may earn much less than it says here; "
                "`spm-fast learn` fits such bids, and `replay` plays a plan on them. To read them "
                f"so all the same, use {hints.column('round', None)}"
            )
    limits.require_market_fits(len(names) * copies, len(flat.values) * copies)
    if copies > 1:
        flat = _repeated(flat, copies)
        names = tuple(f"{name} #{copy + 1}" for name in names for copy in range(copies))
        terms = {role: each.repeat(copies) for role, each in terms.items()}
    given = terms_by_name(names, terms, trade)
    return Market._trusted(flat, names, units, given, trade, caveat), rows


@checks.naming_typos
def read_market(
    path: Table,
    units: int,
    columns: Columns | None = None,
    *,
    copies: int = 1,
    buy_below: float | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    skip_missing: bool = False,
    where: Mapping[str, object] | None = None,
    layout: Literal["long", "wide"] = "long",
    dayfirst: bool | None = None,
    yes: Sequence[object] | None = None,
    no: Sequence[object] | None = None,
    sum_rows: bool | None = None,
    reference_buyer: str | None = None,
) -> Market:
    """Read a market from a table of bids, distributions, demand curves, offers or intervals.

    Parameters
    ----------
    path : str, path or frame
        A CSV, TSV, xlsx or Parquet file, which may be compressed; "-" is standard input. Or a
        dict of columns, or a pandas, Polars or Arrow table. It has a `buyer` column, unless it is
        all one buyer's, and one of: `value`; `value, probability`; `price, accept_probability`;
        `price, accepted`; `price, offered, accepted`; `low, high`; a column to each price. A
        `count` column weighs the rows.
    units : int
        The number of units for sale.
    columns : dict, optional
        Roles mapped to other headers, as in `{"value": "pb"}`, or to `None` for no column. The
        roles `unit_cost` and `payout` are read only when named here, into the market's terms.
        So is `reference`, a figure known before each round, of which all amounts become multiples.
    copies : int
        Repeat each buyer this often, as independent buyers named "Ana #1", "Ana #2" and so on.
    buy_below : number, optional
        We buy, and a unit that nobody supplies costs us this much. The table then holds suppliers'
        costs, and each accepts any price at or above theirs. `False` confirms that we sell.
    decimal : str, optional
        The decimal mark, "." or ",", where the numbers do not settle it.
    encoding : str, optional
        Needed unless the text is UTF-8, UTF-16, UTF-32 or Windows-1252.
    sheet : str, optional
        The sheet of a workbook that has several tables.
    skip_missing : bool
        Leave out the rows with an empty or missing cell, and warn of how many there were.
    where : dict, optional
        Read only the rows with these values, as in `{"Country": "US"}`. A list allows any of it.
    layout : {"long", "wide"}
        A wide table has a column to each buyer and a row to each round. An empty cell is no bid.
    dayfirst : bool, optional
        Whether 01/02/2024 is in February, where no date in the table settles it.
    yes, no : list of str, optional
        Your own words or codes for the answers, beside the usual ones. With `no=[""]`, an empty
        cell is a refusal.
    sum_rows : bool, optional
        A buyer's rows in a round are line items, and their sum is the bid. A bid that lacks some
        of its round's items is left out. `False` confirms that each row is a whole bid.
    reference_buyer : str, optional
        This name is no buyer, and its bid is the round's reference. All amounts, and `buy_below`,
        are then multiples of that.

    Returns
    -------
    Market
        Buyers are in the order of their first row.

    Raises
    ------
    InputError
        If the file cannot be read, has a bad cell, or is ambiguous. The message names the place,
        and any option that settles it.
    TooLargeError
        If the file, once unpacked, or the market is over the limits.

    Warns
    -----
    DataWarning
        If the reading is doubtful, or the table is bids with rounds, which `learn` is for.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("offers.csv").write_text("price,offered,accepted\\n10,50,30\\n20,50,20")
    >>> market = spm.read_market("offers.csv", units=1, copies=2)
    >>> market.buyer_names, market[0].accept_probs.tolist()
    (('buyer #1', 'buyer #2'), [0.6, 0.4])
    """
    units, copies = checks.whole_number(units, "units"), checks.whole_number(copies, "copies")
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
        yes=yes,
        no=no,
        sum_rows=sum_rows,
        reference_buyer=reference_buyer,
    )
    with open_table(path, reading) as source:
        return table_market(source, units, copies)[0]
