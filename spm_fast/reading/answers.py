"""The rows of a history that are not plain bids: answers, intervals, and bids under a floor."""

import numpy as np

from spm_fast.arrays import Flags, Floats
from spm_fast.errors import InputError, warn_of_data
from spm_fast.model.answers import as_intervals, draws
from spm_fast.model.history import ANSWER, BID, INTERVAL, SOLD_OUT, History
from spm_fast.reading import hints
from spm_fast.reading.cells import says_too_late
from spm_fast.reading.columns import SUPPLIERS, plain, role_of
from spm_fast.reading.groups import describes
from spm_fast.reading.layouts import LongTable
from spm_fast.reading.numerals import GAP_REMEDY
from spm_fast.reading.replies import Sign, answer_column, sign_of_answers
from spm_fast.reading.rows import Rows
from spm_fast.reading.source import Source


def with_answers(history: History, rows: Rows, *, skip_missing: bool) -> History:
    """Give each row its interval. A row that counts offers becomes one for yes and one for no."""
    data, trade, nothing = rows.data, history.trade, np.full(len(history), np.nan)
    bids, prices, accepted = (data.get(role, nothing) for role in ("value", "price", "accepted"))
    has_floor = "price" in data and "accepted" not in data
    is_bid = ~np.isnan(bids)
    is_answer = ~is_bid & ~np.isnan(prices + accepted + data.get("offered", 0))
    lows, highs = as_intervals(prices, accepted > 0, trade)
    if "low" in data:
        is_interval = ~is_bid & ~is_answer & ((data["low"] > 0) | (data["high"] < np.inf))
        is_interval |= "value" not in data and "price" not in data
        lows = np.where(is_interval, data["low"], lows)
        highs = np.where(is_interval, data["high"], highs)
    else:
        is_interval = has_floor & ~np.isnan(prices)
    known = is_bid | is_answer | is_interval
    _report_unknown(known, rows, skip_missing=skip_missing)
    if has_floor and is_bid.all():
        warn_of_data(
            "every row has a bid, so the floor hides none; give each buyer who was asked and did "
            "not bid a row with the floor and an empty bid"
        )
    kinds = np.where(is_answer, ANSWER, np.where(is_interval & ~is_bid.all(), INTERVAL, BID))
    if "accepted" in data and (late := says_too_late(rows.table.columns["accepted"].cells)).any():
        kinds[is_answer & _in_sold_out_waves(history, prices, late)] = SOLD_OUT
    lows, highs = np.where(is_bid, bids, lows), np.where(is_bid, bids, highs)
    history = history.changed(values=lows, highs=highs, kinds=kinds)
    if "offered" in data:
        refused = np.where(is_answer, data["offered"] - accepted, 0)
        no_lows, no_highs = as_intervals(prices, np.zeros(len(prices), np.bool_), trade)
        counts = np.append(np.where(is_answer, accepted, known), refused)
        twice = np.tile(np.arange(len(history)), 2)
        return history.take(twice).changed(
            values=np.append(lows, no_lows),
            highs=np.append(highs, no_highs),
            counts=counts * history.weights[twice],
        )
    return history.take(known)


def _in_sold_out_waves(history: History, prices: Floats, late: Flags) -> Flags:
    """Mark the offers that share their round and price with one whose answer is "too late"."""
    if not history.has_rounds and history.bids_each.max() > 1:
        raise InputError(
            'an answer of "too late" can be weighed only beside the others of its sale; give the '
            "table a round column"
        )
    waves = history.round_of_row * len(prices) + np.unique(prices, return_inverse=True)[1]
    return np.isin(waves, waves[late])


def _report_unknown(known: Flags, rows: Rows, *, skip_missing: bool) -> None:
    if known.all():
        return
    first = rows.table.row_name(int(known.argmin()))
    if not (skip_missing and known.any()):
        raise InputError(f"{first} has neither a bid nor a price with its answer; {GAP_REMEDY}")
    warn_of_data(f"left out {(~known).sum():,} rows with no bid or answer; the first is {first}")


def doubt_unused_answers(source: Source, table: LongTable) -> bool:
    """Warn of a column of answers beside amounts whose header does not call them bids.

    The result says whether the column has the usual words, so that there is little doubt.
    """
    amounts = table.headers.get("value")
    if amounts is None or role_of(amounts) == "value" or "bid" in plain(amounts):
        return False
    # Answers differ within a round and within a buyer, wherever those have several rows.
    groups = [labels.codes for labels in table.labels.values()]
    places = [
        at
        for at, header in enumerate(source.headers)
        if header in table.unused and at not in source.filters
        if sign_of_answers(source, at) is not None
        if not any(describes(table.unused[header].codes, each) for each in groups)
    ]
    place = answer_column(source, places, Sign.STAMPS if role_of(amounts, SUPPLIERS) else Sign.FLAG)
    if place is None or "accepted" in source.reading.columns:
        return False
    header = source.headers[place]
    warn_of_data(
        f"column {header!r} was not used, and each {amounts!r} was read as a bid; if those are "
        f"your offers and these their answers, use {hints.column('price', amounts)} and "
        f"{hints.column('accepted', header)} with no value column, and if not, "
        f"{hints.column('accepted', None)}"
    )
    return sign_of_answers(source, place) == Sign.USUAL_WORDS


def doubt_contradictions(history: History) -> None:
    """Warn of a buyer whose answers in one round fit no one value."""
    history = history.highest()
    _, odd = draws(history)
    if odd.any() and history.has_rounds:
        name = history.buyer_names[history.buyers[odd.argmax()]]
        round_name = history.round_names[history.round_of_row[odd.argmax()]]
        warn_of_data(
            f"{name!r} accepts twice, or gives answers that contradict each other, in round "
            f"{round_name!r}, so these were read as the "
            "answers of different people; if they are from separate sales, name the columns that "
            f"tell those apart, as in {hints.column('round', 'HEADER')}"
        )
