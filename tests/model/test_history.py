import pickle

import numpy as np
import pytest

import spm_fast as spm

NAN = np.nan
BIDS = [[4, NAN, 7], [NAN, NAN, NAN], [5, NAN, 2]]


def entries(history):
    return list(zip(history.rounds, history.buyers, history.values, strict=True))


def test_an_array_keeps_silent_buyers_and_empty_rounds():
    history = spm.History.from_array(BIDS, ["a", "b", "c"])
    assert entries(history) == [(0, 0, 4), (0, 2, 7), (2, 0, 5), (2, 2, 2)]
    assert (history.round_count, history.counts) == (3, None)
    buyers = [
        spm.Buyer.from_samples([4, 5], name="a"),
        spm.Buyer.from_acceptance([0], [0], name="b"),
        spm.Buyer.from_samples([7, 2], name="c"),
    ]
    assert history.as_market(2) == spm.Market(buyers, 2)


def test_a_history_is_an_immutable_value():
    history = spm.History.from_array(BIDS)
    copy = pickle.loads(pickle.dumps(history))
    assert (copy, hash(copy)) == (history, hash(history))
    assert copy != history.select(rows=[0])
    assert not any(each.flags.writeable for each in (copy.buyers, copy.values, copy.rounds))


def test_select():
    history = spm.History.from_array(BIDS)
    later = history.select([2, 1])
    assert (entries(later), later.round_names) == ([(0, 0, 5), (0, 2, 2)], ("2", "1"))
    assert history.select([False, True, True]) == history.select(range(1, 3))
    assert entries(history.select(rows=history.values > 4)) == [(0, 2, 7), (2, 0, 5)]
    assert spm.solve_lp(history.select([1]).highest().as_market(1)).revenue == 0
    for choice in ({}, {"rounds": [3]}, {"rounds": [0, 0]}, {"rows": [True]}, {"rows": [-1]}):
        with pytest.raises(spm.InputError):
            history.select(**choice)


@pytest.mark.parametrize(
    ("bids", "names", "cause"),
    [
        ([1, 2], None, "2-dimensional"),
        ([[NAN]], None, "no bid"),
        ([[1, -1]], None, r"bids\[0, 1\]"),
        ([[np.inf]], None, "finite"),
        ([[1, 2]], ["a"], "2 names"),
        ([[1, 2]], ["a", "a"], "twice"),
    ],
)
def test_a_bad_array(bids, names, cause):
    with pytest.raises(spm.InputError, match=cause):
        spm.History.from_array(bids, names)


def test_buyers_keep_the_order_of_their_first_row(saved):
    path = saved("week,Auction ID,bidder,bid\n1,z9,b,2\n1,a1,a,3\n1,z9,b,10\n2,z9,a,1\n2,z9,b,4")
    history = spm.read_history(path)
    assert (history.round_names, history.buyer_names) == (("a1", "z9"), ("b", "a"))
    assert entries(history.highest()) == [(0, 1, 3), (1, 0, 10), (1, 1, 1)]
    assert history.as_market(2) == spm.read_market(path, 2)
    assert spm.read_history(path, {"round": "week"}).round_count == 2
    assert spm.read_history(path, {"round": None}).rounds is None


def test_a_round_whose_bids_are_missing_still_counts(saved):
    with pytest.warns(spm.DataWarning, match="left out 2 of 4"):
        history = spm.read_history(
            saved("lot,buyer,bid\n1,a,4\n2,,\n,a,9\n3,a,5"), skip_missing=True
        )
    assert (history.round_count, entries(history)) == (3, [(0, 0, 4), (2, 0, 5)])


def test_counts_weigh_bids_only_where_there_are_no_rounds():
    table = {"buyer": ["a", "a", "a"], "value": [4, 9, 20], "count": [3, 1, 0]}
    history = spm.History.from_table(table)
    assert (history.counts.tolist(), history.round_count) == ([3, 1], 0)
    assert history.as_market(1)[0] == spm.Buyer([4, 9], [0.75, 0.25], "a")
    with pytest.warns(spm.DataWarning, match="counts were ignored"):
        assert spm.History.from_table(table | {"day": [1, 2, 3]}).counts is None


def test_tables_that_are_no_history():
    with pytest.raises(spm.InputError, match=r"past bids.*read_market"):
        spm.History.from_table({"buyer": ["a"], "price": [4], "acceptance": [0.5]})
    with pytest.raises(spm.InputError, match="row 1, column 'lot' is empty"):
        spm.History.from_table({"lot": [1, None], "buyer": ["a", "a"], "value": [4, 5]})


@pytest.mark.parametrize("column", [{}, {"accepted": ["yes", "no"]}])
def test_with_no_row_left_nobody_buys(column):
    history = spm.History.from_table({"buyer": ["Ana", "Bo"], "price": [4, 7], **column})
    market = history.select(rows=[]).as_market(units=1)
    assert [buyer.accept_probs.tolist() for buyer in market] == [[0.0], [0.0]]
