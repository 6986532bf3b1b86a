"""Histories of answers, counts, intervals and floors, alone and together."""

import numpy as np
import pytest

import spm_fast as spm
from spm_fast.model.answers import merged

pytestmark = pytest.mark.filterwarnings("error::spm_fast.DataWarning")
INF = np.inf


def ends(history):
    return list(zip(history.values.tolist(), history.highs.tolist(), strict=True))


@pytest.mark.parametrize(
    ("content", "options", "wanted"),
    [
        ("buyer,price,accepted\na,5,yes\nb,7,no", {}, [(5, INF), (0, 7)]),
        ("supplier,price,accepted\na,5,yes\nb,7,no", {"buy_below": 9}, [(0, 5), (7, INF)]),
        ("buyer,low,high\na,5,\nb,,7\nc,2,3", {}, [(5, INF), (0, 7), (2, 3)]),
        ("buyer,bid,price,accepted\na,4,,\nb,,7,no", {}, [(4, 4), (0, 7)]),
        ("buyer,bid,low,high\na,4,,\nb,,2,3", {}, [(4, 4), (2, 3)]),
        ("buyer,bid,min\na,6,5\nb,,5", {"columns": {"floor": "min"}}, [(6, 6), (0, 5)]),
        (
            "supplier,bid,cap\na,4,5\nb,,5",
            {"columns": {"floor": "cap"}, "buy_below": 9},
            [(4, 4), (5, INF)],
        ),
        (
            "lot,buyer,price,accepted,list\n1,a,50,yes,100\n2,a,30,no,40",
            {"columns": {"reference": "list"}},
            [(0.5, INF), (0, 0.75)],
        ),
    ],
)
def test_each_row_is_an_interval(saved, content, options, wanted):
    assert ends(spm.read_history(saved(content), **options)) == wanted


def test_counts_of_offers_become_a_yes_and_a_no(saved):
    history = spm.read_history(
        saved("day,price,offered,accepted\n1,5,10,3\n2,7,4,0"), {"buyer": None}
    )
    assert ends(history) == [(5, INF), (0, 5), (0, 7)]
    assert (history.counts.tolist(), history.rounds.tolist()) == ([3, 7, 4], [0, 0, 1])
    assert history.summary().startswith("14 answers from 1 buyer in 2 rounds")


def test_only_a_round_of_bids_shows_who_was_absent(saved):
    table = "round,buyer,bid,price,accepted\n1,a,4,,\n2,b,,7,no\n3,b,5,,\n3,c,,7,no"
    assert spm.read_history(saved(table)).absences.tolist() == [0, 1, 1]


def test_a_floor_is_read_only_when_named(saved):
    path = saved("buyer,bid,floor\na,6,5\nb,,5")
    with pytest.raises(spm.InputError, match="line 3"):
        spm.read_history(path)
    with pytest.warns(spm.DataWarning, match="the floor hides none"):
        history = spm.read_history(saved("buyer,bid,floor\na,6,5"), {"floor": "floor"})
    assert history.highs is None


def test_a_row_with_neither_a_bid_nor_an_answer(saved):
    path = saved("buyer,bid,price,accepted\na,4,,\nb,,7,\nc,,7,no")
    with pytest.raises(spm.InputError, match="line 3 has neither"):
        spm.read_history(path)
    with pytest.warns(spm.DataWarning, match="left out 1 rows"):
        assert len(spm.read_history(path, skip_missing=True)) == 2


def test_a_waterfall_s_answers_bound_one_value_and_contradictions_do_not(saved):
    table = "round,buyer,price,accepted\n1,a,9,no\n1,a,6,yes\n1,b,9,no\n1,b,6,no"
    assert ends(merged(spm.read_history(saved(table)))) == [(6, 9), (0, 6)]
    with pytest.warns(spm.DataWarning, match="'a' .* contradict each other, in round '1'"):
        history = spm.read_history(saved("round,buyer,price,accepted\n1,a,9,yes\n1,a,6,no"))
    assert ends(merged(history)) == [(9, INF), (0, 6)]


BIDS = {"lot": [1, 1, 2], "buyer": ["a", "b", "a"], "pb": [4, 7, 5]}
LOG = {"round": [1, 1], "buyer": ["c", "a"], "price": [6, 4], "accepted": [False, True]}


def test_tables_follow_each_other_and_use_the_headers_that_they_have():
    history = spm.read_history([BIDS, LOG], {"value": "pb"})
    assert (history.buyers.tolist(), history.rounds.tolist()) == ([0, 1, 0, 2, 0], [0, 0, 1, 2, 2])
    assert history.open_rounds.tolist() == [True, True, False]
    assert spm.read_history([spm.read_history(BIDS, {"value": "pb"}), LOG]) == history
    one_sale = {role: column for role, column in LOG.items() if role != "round"}
    assert ends(spm.read_history([BIDS, one_sale], {"value": "pb"})) == ends(history)


def test_dated_tables_go_by_their_dates():
    late, early = (
        {"date": [day], "buyer": ["a"], "bid": [bid]}
        for day, bid in (("2026-05-02", 4), ("2026-05-01", 9))
    )
    history = spm.read_history([late, early]).highest()
    assert (history.values.tolist(), history.highs) == ([9, 4], None)


def test_a_table_without_rounds_keeps_the_absences_of_the_others():
    with pytest.warns(spm.DataWarning, match="no rounds"):
        history = spm.read_history([BIDS, {"buyer": ["a", "a"], "pb": [4, 5]}], {"value": "pb"})
    assert history.rounds is None
    assert history.as_market(1)[1].accept_probs.tolist() == [1, 0.5]


@pytest.mark.parametrize(
    ("tables", "columns", "fault"),
    [([LOG, LOG], None, "same rows"), ([BIDS, LOG], {"value": "pb", "floor": "x"}, "headed 'x'")],
)
def test_tables_that_do_not_join(tables, columns, fault):
    with pytest.raises(spm.InputError, match=fault):
        spm.read_history(tables, columns)


def test_a_thin_log_points_to_learn():
    thin = {"buyer": ["a", "a"], "price": [4, 8], "offered": [9, 9], "accepted": [7, 2]}
    market = spm.read_market(thin, 2).with_units(1)
    with pytest.warns(spm.DataWarning, match="only 18 offers.*learn"):
        spm.solve(market)
    assert spm.solve(spm.read_market(thin | {"offered": [30, 30]}, 1)).revenue > 0


def test_estimates_beside_bids_are_no_intervals(saved):
    with pytest.warns(spm.DataWarning, match="left out 1 of 3"):
        table = saved("buyer,bid,low,high,n\na,4,3,6,1\nb,,2,5,1\nc,7,,,1")
        history = spm.read_history(table, skip_missing=True)
    assert (history.values.tolist(), history.highs) == ([4, 7], None)
