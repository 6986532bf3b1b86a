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
