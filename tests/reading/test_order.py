"""Rounds are put in order by what is understood, and never on a guess."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

import spm_fast as spm

pytestmark = pytest.mark.filterwarnings("error::spm_fast.DataWarning")

DAYS = [dt.date(2022, 11, 7) + dt.timedelta(7 * week) for week in range(30)]


def table(names, header="date", **more):
    """Two bids in each round, both of which are the round's place in time."""
    columns = {header: names, "bid": range(1, len(names) + 1)} | more
    return pd.DataFrame(columns).merge(pd.DataFrame({"buyer": ["a", "b"]}), how="cross")


def spelled(form, days=DAYS):
    return [day.strftime(form) for day in days]


def is_in_order(history):
    return (history.values == history.rounds + 1).all()


@pytest.mark.parametrize("form", ["%d%m%y", "%m%d%y", "%gW%V", "%g-W%V", "W%V-%g", "%d-%b-%y"])
def test_short_spellings_are_read_in_any_order_of_the_rows(form):
    history = spm.read_history(table(spelled(form)).sample(frac=1, random_state=0))
    assert is_in_order(history) and history.dates.tolist() == DAYS


@pytest.mark.parametrize("header", ["date", "auction"])
def test_six_digits_that_lost_a_leading_zero(header):
    history = spm.read_history(table([int(each) for each in spelled("%d%m%y")], header))
    assert history.dates.tolist() == DAYS


@pytest.mark.parametrize("form", ["%y-%b-%d", "%y%m%d", "%y/%m/%d"])
@pytest.mark.parametrize("step", [7, 90])
def test_a_short_year_in_front(form, step):
    days = [DAYS[0] + dt.timedelta(step * at) for at in range(30)]
    with pytest.warns(spm.DataWarning, match="the year was taken to come first"):
        assert spm.read_history(table(spelled(form, days))).dates.tolist() == days
    assert spm.read_history(table(spelled(form, days)), dayfirst=False).dates.tolist() == days


@pytest.mark.parametrize("form", ["%b-%y", "%B %y", "%y-%b", "%b '%y"])
def test_a_month_with_a_short_year(form):
    months = [dt.date(2020 + at // 12, at % 12 + 1, 1) for at in range(8, 26)]
    history = spm.read_history(table(spelled(form, months), "month").sample(frac=1, random_state=0))
    assert history.dates.tolist() == months


@pytest.mark.parametrize(
    ("form", "header"),
    [
        *(
            (form, "date")
            for form in ("%d/%m", "%m/%d", "%d.%m.", "%b-%d", "%d %b", "%d%m", "%m%d")
        ),
        ("%V%g", "week"),
        ("%d/%m", "round"),
        ("%d%m", "round"),
    ],
)
def test_what_is_not_understood_keeps_the_order_of_the_table(form, header):
    with pytest.warns(spm.DataWarning, match=f"'{header}' .* does not put the rounds in order"):
        history = spm.read_history(table(spelled(form), header))
    assert is_in_order(history) and history.dates is None


@pytest.mark.parametrize(
    "names",
    [
        *map(spelled, ["%G%V", "%G-W%V-%u", "%V/%g"]),
        range(95, 125),
        [f"{at % 9 + 1}/{2021 + at // 9}" for at in range(30)],
    ],
)
@pytest.mark.parametrize("header", ["week", "lot"])
def test_counting_numbers_give_the_order(names, header):
    assert is_in_order(spm.read_history(table(names, header).sample(frac=1, random_state=0)))


def test_a_named_column_of_dates_gives_the_order():
    frame = table(DAYS, "held", week=np.arange(30) * 7 % 30)[::-1]
    history = spm.read_history(frame, {"round": "held"})
    assert is_in_order(history) and history.dates.tolist() == DAYS


CLOCKS_GO_BACK = pd.date_range("2024-10-26 20:00", periods=16, freq="30min", tz="UTC")
IN_BERLIN = CLOCKS_GO_BACK.tz_convert("Europe/Berlin")


@pytest.mark.parametrize(
    "stamps",
    [
        pd.date_range("2024-03-01 09:00", periods=12, freq="250ms"),
        [1_709_283_600_000 + 250 * at for at in range(12)],
        [45352.375 + at / 1440 for at in range(12)],
        IN_BERLIN,
        IN_BERLIN.strftime("%d.%m.%Y %H:%M %Z"),
        ["1/13/24 11:30 AM", "1/13/24 12:30 PM", "1/13/24 1:30 PM", "1/13/24 11:30 PM"],
    ],
    ids=lambda stamps: str(stamps[1]),
)
def test_distinct_time_stamps_are_distinct_rounds(stamps):
    assert is_in_order(spm.read_history(table(stamps, "timestamp").sample(frac=1, random_state=0)))


def test_offers_with_a_time_stamp_each_are_not_one_round():
    stamps = pd.date_range("2024-03-01 23:59:58", periods=20, freq="250ms")
    log = pd.DataFrame({"timestamp": stamps, "buyer": "a", "price": 5, "accepted": [0, 1] * 10})
    assert spm.read_history(log[8:]).round_count == 12
    assert spm.read_history(log, {"round": "timestamp"}).round_count == 20


@pytest.mark.parametrize(
    "names",
    [["15 Nov", "15 Dec", "15 Jan"], pd.date_range("2023-03-01", periods=200).strftime("%b-%d")],
)
def test_a_day_beside_its_month_is_not_taken_for_a_year(names):
    with pytest.warns(spm.DataWarning, match="does not put the rounds in order"):
        assert is_in_order(spm.read_history(table(names)))
