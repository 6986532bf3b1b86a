"""Buyers from a table's rows: one small builder for each form."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from spm_fast import limits
from spm_fast.arrays import Curves, Flags, Floats, Ints
from spm_fast.errors import InputError
from spm_fast.model import curves
from spm_fast.model.intervals import from_intervals
from spm_fast.model.terms import Terms, checked_terms
from spm_fast.tables import doubts, forms
from spm_fast.tables.cells import Labels
from spm_fast.tables.fill_rates import doubt_report, pointing_to_reports
from spm_fast.tables.rows import Rows, read_rows
from spm_fast.tables.source import Source


class _Grouped(NamedTuple):
    """Buyer i has the rows `offsets[i]:offsets[i + 1]` of each array, which may be overwritten."""

    offsets: Ints
    data: dict[str, Floats]
    weights: Floats
    names: tuple[str, ...]

    def who(self, buyer: int) -> str:
        return f"buyer {self.names[buyer]!r}"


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
    doubts.doubt_rising_demand(
        rows.names, counts.offsets, counts.offered, counts.accepted, judged.accept_probs
    )
    return flat


def _from_intervals(rows: _Grouped) -> Curves:
    return from_intervals(rows.offsets, rows.data["low"], rows.data["high"], rows.weights, rows.who)


_BUILDERS: dict[forms.Form, Callable[[_Grouped], Curves]] = {
    forms.BIDS: _from_bids,
    forms.MASSES: _from_masses,
    forms.DEMAND: _from_demand,
    forms.OFFER_COUNTS: _from_offers,
    forms.ANSWER_LOG: _from_offers,
    forms.INTERVALS: _from_intervals,
}


def _row_curves(rows: Rows) -> Curves:
    codes, names = rows.buyers
    sizes = np.bincount(codes, minlength=len(names))
    present = np.flatnonzero(sizes)
    order = codes.argsort(kind="stable")
    data = {role: column[order] for role, column in rows.data.items()}
    grouped = _Grouped(
        offsets=np.append(0, sizes[present].cumsum()),
        data=data,
        weights=data["count"] if "count" in data else np.ones(len(codes)),
        names=names if sizes.all() else tuple(names[buyer] for buyer in present),
    )
    return _with_silent_buyers(_BUILDERS[rows.form](grouped), sizes > 0)


def _with_silent_buyers(flat: Curves, present: Flags) -> Curves:
    """Put in, where a buyer is not `present`, one who never buys."""
    if present.all():
        return flat
    sizes = np.ones(len(present), np.int64)
    sizes[present] = np.diff(flat.offsets)
    places = flat.offsets[present.cumsum()[~present]]
    values, accept_probs = (np.insert(each, places, 0) for each in (flat.values, flat.accept_probs))
    return Curves(np.append(0, sizes.cumsum()), values, accept_probs)


def terms_by_name(names: tuple[str, ...], columns: Mapping[str, Floats]) -> Terms | None:
    """The terms that have, under `unit_cost` or `payout`, a number for each of these buyers."""
    given: dict[str, Any] = {
        role: float(each[0]) if np.ptp(each) == 0 else dict(zip(names, each.tolist(), strict=True))
        for role, each in columns.items()
    }
    return checked_terms(Terms(**given), names) if given else None


class TableMarket(NamedTuple):
    """What makes a market, but for its units, and the rows that it came from."""

    curves: Curves
    names: tuple[str, ...]
    terms: Terms | None
    rows: Rows


def _repeated(flat: Curves, copies: int) -> Curves:
    sizes = np.diff(flat.offsets).repeat(copies)
    offsets = np.append(0, sizes.cumsum())
    shifts = flat.offsets[:-1].repeat(copies) - offsets[:-1]
    points = np.arange(offsets[-1]) + shifts.repeat(sizes)
    return Curves(offsets, flat.values[points], flat.accept_probs[points])


def table_market(source: Source, copies: int, *, may_be_report: bool = True) -> TableMarket:
    """The table's buyers in order of first appearance, each `copies` times over."""
    with pointing_to_reports(source):
        rows = read_rows(source)
        if may_be_report:
            doubt_report(source, rows)
        flat, names, terms = _row_curves(rows), rows.buyers.names, rows.terms
    if rows.form == forms.BIDS:
        doubts.doubt_lone_bids(rows.buyers, rows.data["value"], rows.data.get("count"))
    limits.require_market_fits(len(names) * copies, len(flat.values) * copies)
    if copies > 1:
        flat = _repeated(flat, copies)
        names = tuple(f"{name} #{copy + 1}" for name in names for copy in range(copies))
        terms = {role: each.repeat(copies) for role, each in terms.items()}
    return TableMarket(flat, names, terms_by_name(names, terms), rows)


def bid_curves(buyers: Ints, buyer_count: int, values: Floats, counts: Floats | None) -> Curves:
    """From bids in any order, with positive `counts`. A buyer with no bid never buys."""
    data = {"value": values} if counts is None else {"value": values, "count": counts}
    if len(values) == 0:
        return Curves(np.arange(buyer_count + 1), np.zeros(buyer_count), np.zeros(buyer_count))
    unnamed = Labels(buyers, ("",) * buyer_count)
    return _row_curves(Rows(forms.BIDS, unnamed, None, data, {}, dated=False))
