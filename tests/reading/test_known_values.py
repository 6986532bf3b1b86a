"""Readings whose every number is known."""

import numpy as np
import pytest

import spm_fast as spm


@pytest.mark.parametrize(
    ("columns", "lows", "highs"),
    [
        ({"low": [10, 30], "high": [20, 80]}, [1, 1.5], [2, 4]),
        ({"price": [10, 30], "accepted": ["yes", "no"]}, [1, 0], [np.inf, 1.5]),
        ({"value": [10, 30]}, [1, 1.5], [1, 1.5]),
    ],
)
def test_every_kind_of_amount_is_divided_by_its_round_s_reference(columns, lows, highs):
    table = {"round": [1, 2], "buyer": ["Ana", "Ana"], "size": [10, 20]} | columns
    history = spm.read_history(table, {"reference": "size"})
    assert (history.values.tolist(), history.high_ends.tolist()) == (lows, highs)
    assert history.references.tolist() == [10, 20]


@pytest.mark.parametrize(
    "times",
    [
        ["12:30 am", "1:15 am", "11:59 a.m.", "12:10 pm", "1:05 PM", "11:00 p.m."],
        ["09:00:01", "09:00:59", "09:01:00", "09:59:00", "10:00:00", "23:00:00"],
    ],
)
def test_rounds_on_one_day_go_by_the_clock(times):
    order = [3, 0, 5, 1, 4, 2]
    stamps = [f"2024-03-20 {times[at]}" for at in order]
    table = {"date": stamps * 2, "buyer": ["Ana"] * 6 + ["Bo"] * 6, "value": order * 2}
    assert spm.read_history(table).rounds.tolist() == order * 2
