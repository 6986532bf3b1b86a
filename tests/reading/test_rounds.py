"""Which bids met, and in what order the rounds came."""

import datetime as dt
import re

import numpy as np
import pandas as pd
import pytest

import spm_fast as spm
from spm_fast.reading.dates import read_dates

pytestmark = pytest.mark.filterwarnings("error")

ROUNDS, BUYERS = 24, 5
NUMBER = np.arange(ROUNDS).repeat(BUYERS)
VALUES = np.random.default_rng(0).lognormal(NUMBER % 5, 0.1).round(3)
DAYS = [dt.date(2024, 11, 4) + dt.timedelta(7 * int(each)) for each in NUMBER]


def table(**columns):
    return pd.DataFrame({"bidder": [*"abcde"] * ROUNDS, "bid": VALUES} | columns)


def by_round(history):
    names = np.array(history.buyer_names)[history.buyers]
    return sorted(zip(history.rounds, names, history.values, strict=True))


TIDY = by_round(spm.read_history(table(round=NUMBER)))


def spelled(form):
    return [day.strftime(form) for day in DAYS]


@pytest.mark.parametrize(
    "columns",
    [
        *({name: NUMBER + 5} for name in ("tender", "ProjectID", "Item no.", "load_id", "RFQ")),
        {"project": [f"P{each}" for each in NUMBER]},
        *(
            {"date": spelled(form)}
            for form in (
                *("%Y-%m-%d", "%m/%d/%Y", "%d/%m/%y", "%d.%m.%Y", "%d%m%Y", "%Y%m%d", "%d-%b-%y"),
                *("%B %d, %Y", "%a %d %b %Y", "%G-W%V", "%Y-%m-%dT23:30:00-08:00"),
            )
        ),
        {"date": [int(each) for each in spelled("%d%m%Y")]},
        {"Bid date": DAYS},
        {"date": pd.to_datetime(DAYS) + pd.to_timedelta(np.arange(len(DAYS)), "min")},
        {"week": [int(each) for each in spelled("%V")]},
        {"year": spelled("%G"), "week": spelled("%V")},
        {"year": spelled("%Y"), "month": spelled("%b"), "day": spelled("%d")},
        {"month": spelled("%m"), "day": spelled("%d")},
        {"date": [DAYS[each // 4 * 4 * BUYERS] for each in NUMBER], "lot": NUMBER % 4 + 1},
        {"date": [DAYS[each // 4 * 4 * BUYERS] for each in NUMBER], "tender": NUMBER},
        {"auction": NUMBER // 6, "lot": NUMBER % 6},
        {"auction_id": NUMBER * 7919 % 101, "closed": spelled("%d %b %Y")},
        {"date": DAYS, "sale": np.where(np.median(VALUES) < VALUES, "yes", "no")},
        {"date": DAYS, "contract": ["annual", "monthly", "annual", "monthly", "weekly"] * ROUNDS},
    ],
    ids=lambda columns: " ".join(f"{key}={each[0]}" for key, each in columns.items()),
)
def test_the_same_rounds_in_the_same_order_however_they_are_written(columns):
    frame = table(**columns)
    for rows in (frame, frame[::-1], frame.sample(frac=1, random_state=0)):
        assert by_round(spm.read_history(rows, buy_below=False)) == TIDY


def test_the_summary_says_what_was_read():
    assert spm.read_history(table(day=spelled("%d.%m.%Y"))).summary() == (
        "120 bids from 5 buyers in 24 rounds, from 2024-11-04 to 2025-04-14 "
        "(buyer 'bidder', value 'bid', round 'day', in order of 'day')"
    )
    unordered = spm.read_history(table(lot=[chr(122 - each) for each in NUMBER]))
    assert (unordered.round_names[0], "the table's order" in unordered.origin) == ("z", True)


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"thing": [f"T{each}" for each in NUMBER]}, "'thing' was not used"),
        ({"week": NUMBER // 4, "thing": NUMBER}, "'thing' was not used"),
        ({"week": NUMBER // 4, "part": NUMBER % 4}, "round=week+part"),
        ({"week": NUMBER // 4}, "bids 4 times in a round"),
        ({"lot": np.arange(len(NUMBER))}, "has one bid"),
        ({"lot": NUMBER, "date": np.roll(DAYS, 1)}, "spans several of 'date'"),
    ],
)
def test_doubtful_rounds_get_a_warning_whose_option_ends_it(columns, words):
    with pytest.warns(spm.DataWarning, match=re.escape(words)) as caught:
        spm.read_history(table(**columns))
    for header in set(re.findall(r"--column round=([\w+]*)", str(caught[0].message))) - {"HEADER"}:
        history = spm.read_history(
            table(**columns), {"round": header.split("+") if header else None}
        )
        assert history.round_count == (
            table(**columns).groupby(header.split("+")).ngroups if header else 0
        )


def test_where_day_and_month_cannot_be_told_apart():
    dates = {"date": ["01/02/2024", "02/01/2024"], "buyer": ["a", "a"], "bid": [1, 2]}
    with pytest.warns(spm.DataWarning, match="dayfirst=True"):
        spm.read_history(dates)
    assert spm.read_history(dates, dayfirst=True).rounds.tolist() == [1, 0]
    assert spm.read_history(dates, dayfirst=False).rounds.tolist() == [0, 1]


def test_a_year_of_two_digits_may_come_first():
    days = np.datetime64("2024-01-05") + 7 * np.arange(20)
    table = {"date": [str(day)[2:] for day in days], "buyer": ["a"] * 20, "bid": range(20)}
    with pytest.warns(spm.DataWarning, match="the year was taken to come first"):
        assert spm.read_history(table).dates.tolist() == days.tolist()
    monthly = [f"15/{month:02}/{year}" for year in (23, 24) for month in range(1, 13)]
    dates = read_dates(monthly, None)
    assert (dates.order, dates.ambiguous) == ("dmy", False)


@pytest.mark.parametrize(
    ("text", "day"),
    [
        ("Q3 2024", "2024-07-01"),
        ("2024-03", "2024-03-01"),
        ("3rd März 2024", "2024-03-03"),
        ("1/13/24 12:30 AM", "2024-01-13"),
        ("2024年3月5日", "2024-03-05"),
        ("1704067200", "2024-01-01"),
        *((text, None) for text in ("P12", "31/31/2024", "12", "May", "1.5")),
    ],
)
def test_one_date(text, day):
    dates = read_dates([text], None)
    assert (dates and str(dates.days.astype("datetime64[D]")[0])) == day


def test_labels_and_summaries_are_no_buyers_in_a_wide_table():
    bids = pd.DataFrame(VALUES.reshape(ROUNDS, BUYERS), columns=[*"abcde"])
    numbers = np.arange(ROUNDS) + 1001
    for header in ("Week no", "Auction number", "__index_level_0__"):
        extra = {header: numbers, "Average": bids.mean(axis=1), "Highest bid": bids.max(axis=1)}
        assert by_round(spm.read_history(bids.assign(**extra)[::-1], layout="wide")) == TIDY
    dated = spm.read_history(bids.set_index(pd.to_datetime(DAYS[::BUYERS]))[::-1], layout="wide")
    assert (by_round(dated), str(dated.dates[0])) == (TIDY, "2024-11-04")
    for column in (numbers, bids.max(axis=1), bids.mean(axis=1)):
        with pytest.warns(spm.DataWarning, match="'Max' was read as a buyer"):
            spm.read_history(bids.assign(Max=column), layout="wide")


@pytest.mark.parametrize("header", ["Session of the day", "session-of-the-day"])
def test_a_wide_table_s_rounds_are_named_by_the_column_given(header):
    table = {"Session of the day": ["a", "b"], "day": ["2026-01-05"] * 2, "x": [3, 9], "y": [4, 2]}
    history = spm.read_history(table, {"round": header, "date": "day"}, layout="wide")
    assert history.round_names == ("a", "b")


def test_a_table_pasted_twice_and_a_slip_of_the_pen():
    with pytest.warns(spm.DataWarning, match="every row is there twice"):
        spm.read_history(pd.concat([table()] * 2))
    with pytest.warns(spm.DataWarning, match="one bid carries the plan"):
        spm.read_history(table(round=NUMBER, bid=np.append(55_500, VALUES[1:])))


def test_bids_with_rounds_are_no_market():
    with pytest.warns(spm.DataWarning, match="`replay`"):
        market = spm.read_market(table(lot=NUMBER), 1)
    assert market == spm.read_market(table(lot=NUMBER), 1, {"round": None})


def test_a_spreadsheet_s_serial_numbers_are_dates(saved):
    history = spm.read_history(saved("date,buyer,bid\n45292,x,3\n45292,y,4\n36526,x,5"))
    assert history.round_names == tuple(map(str, history.dates)) == ("2000-01-01", "2024-01-01")


TENDERS, DRAWS = np.arange(12).repeat(3), np.random.default_rng(0).random((2, 36))
QUOTES = {"tender": TENDERS, "firm": [*"abc"] * 12, "bid": 1 + DRAWS[0]}
NEW_YEAR = np.datetime64("2024-01-01")


@pytest.mark.parametrize("columns", [None, {"round": "tender"}])
@pytest.mark.parametrize(
    "changes",
    [
        {"bidtime": 7 * DRAWS[1]},
        {"date": NEW_YEAR + TENDERS, "updated_at": NEW_YEAR + (300 * DRAWS[1]).astype(int)},
        {"tender": [f"{at % 4 + 101}/{at // 4 + 2021}" for at in TENDERS]},
        {"tender": [f"T{at % 4 + 1}-{at // 4 + 21}" for at in TENDERS]},
        {"tender": [f"T{at // 4 + 1}-{at % 4 + 11}" for at in TENDERS]},
    ],
)
def test_rounds_go_by_their_own_time_and_by_the_year_in_their_names(changes, columns):
    history = spm.read_history(QUOTES | changes, columns, buy_below=3)
    assert history.rounds.tolist() == TENDERS.tolist()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"bid": np.append(0, QUOTES["bid"][1:])}, "1 of 36 bids are 0"),
        ({"firm": ["a", "b", "ENGINEER'S ESTIMATE"] * 12}, "was read as one party"),
        ({"Currency": np.where(TENDERS < 9, "EUR", "CHF")}, "--where Currency=EUR"),
    ],
)
def test_rows_that_would_flatter_the_saving(changes, words):
    with pytest.warns(spm.DataWarning, match=words):
        spm.read_history(QUOTES | changes, buy_below=3)


def test_no_bid_in_words_is_a_missing_bid():
    with pytest.warns(spm.DataWarning, match="left out 1 of 36"):
        bids = ["No Bid", *QUOTES["bid"][1:]]
        assert len(spm.read_history(QUOTES | {"bid": bids}, buy_below=3, skip_missing=True)) == 35


def test_a_hint_offers_no_dates_or_answers_for_the_buyer():
    loads = {"pickup": ["2024-01-05"] * 2, "reply": ["Won", "Lost"], "scac": [*"AB"], "x": [4, 5]}
    with pytest.raises(spm.InputError, match=r"\(--column buyer=scac\) and"):
        spm.read_history(loads)


TURNOUTS = np.random.default_rng(1).integers(2, 7, ROUNDS)
RANKED = np.where(np.arange(6) < TURNOUTS[:, np.newaxis], VALUES[:ROUNDS, np.newaxis], np.nan)
RANKED = pd.DataFrame(RANKED + np.arange(6), columns=[f"bid {rank}" for rank in range(1, 7)])


def test_bidders_who_are_numbered_anew_in_each_round():
    long = RANKED.reset_index(names="round").melt("round", var_name="bidder").dropna()
    for given, layout in ((RANKED, "wide"), (long.sample(frac=1, random_state=0), "long")):
        with pytest.warns(spm.DataWarning, match="seem only to number the bids"):
            spm.read_history(given, layout=layout)


def test_buyers_who_join_one_by_one_and_stay_are_no_numbering():
    growing = RANKED.iloc[TURNOUTS.argsort()].reset_index(drop=True)
    assert spm.read_history(growing, layout="wide").buyer_count == 6


def test_a_short_log_with_a_reference_that_was_not_named():
    log = {"round": [1, 2], "supplier": ["a"] * 2, "price": [180, 1650], "accepted": ["yes"] * 2}
    log["reference"] = [100, 900]
    with pytest.warns(spm.DataWarning, match="--column reference=reference"):
        spm.read_history(log, buy_below=3)
    assert not spm.read_history(log, {"reference": None}, buy_below=3000).trade.relative
