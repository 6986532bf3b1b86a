from dataclasses import replace

import numpy as np
import pytest

import spm_fast as spm
from tests.cases import close

NAMES = ["a", "b", "c", "d", "e"]


def plan_of(mechanism, units, names=NAMES, terms=None):
    solution = spm.solve(spm.Market([spm.Buyer([1], [1], name) for name in names], units))
    return replace(solution, mechanism=mechanism, chances=None, terms=terms)


def by_hand(mechanism, units, bids, cost, payout):
    sale, earned = spm.Sale(mechanism, units), 0.0
    while offer := sale.offer:
        accepted = bool(bids[offer.buyer] >= offer.price)
        earned += accepted * (payout * offer.price - cost[offer.buyer])
        sale.record(accepted)
    return earned


def mechanisms(rng, units):
    order = rng.permutation(5)
    yield spm.PriceList(order, rng.integers(0, 8, 5))
    yield spm.PriceTable(order, rng.choice([0, 2, 4, 6, np.inf], (5, min(units, 2))))
    yield spm.DecisionTree(order, rng.integers(0, 8, 5), [1, 3, 3, -1, -1], [2, 4, 4, 4, -1])
    if units == 1:
        yield spm.PriceList([0, 1, 0, 2, 1], [7, 6, 4, 3, 1])


@pytest.mark.parametrize("units", [1, 2, 3, 9])
@pytest.mark.parametrize("has_terms", [False, True])
def test_replay_equals_playing_each_sale_by_hand(units, has_terms):
    rng = np.random.default_rng(units)
    bids = np.where(rng.random((30, 5)) < 0.7, rng.integers(0, 8, (30, 5)), np.nan)
    bids[-1] = np.nan
    shuffled = rng.permutation(5)
    history = spm.History.from_array(bids[:, shuffled], [NAMES[at] for at in shuffled])
    cost, payout = (rng.random(5), 0.8) if has_terms else (np.zeros(5), 1)
    terms = spm.Terms(cost, payout) if has_terms else None
    for mechanism in mechanisms(rng, units):
        result = spm.replay(history, plan_of(mechanism, units, terms=terms))
        wanted = [by_hand(mechanism, units, row, cost, payout) for row in bids]
        assert result.revenues == close(wanted)
        assert (result.mean, result.stderr) == close((np.mean(wanted), np.std(wanted) / 29**0.5))
        assert ("net" in str(result)) == has_terms


def test_only_the_highest_bid_of_a_round_counts():
    table = {"lot": [7, 7, 9, 9], "buyer": ["a", "a", "b", "b"], "bid": [12, 3, 4, 5]}
    plan = plan_of(spm.PriceList([0, 1], [12, 5]), 2, ["a", "b"])
    assert spm.replay(spm.History.from_table(table), plan).revenues.tolist() == [12, 5]


def test_a_buyer_on_one_side_only_never_buys():
    history = spm.History.from_array([[9, 4]], ["stranger", "b"])
    result = spm.replay(history, plan_of(spm.PriceList([0, 1], [5, 3]), 1))
    assert (result.mean, result.missing) == (3, ("a",))
    assert np.isnan(result.stderr)
    assert "nan" not in str(result)


@pytest.mark.parametrize(("ours", "theirs"), [([None] * 2, ["b", "a"]), (["b", "a"], None)])
def test_buyers_with_no_names_go_by_position(ours, theirs):
    plan = plan_of(spm.PriceList([1], [4]), 1, ours)
    assert spm.replay(spm.History.from_array([[0, 4]], theirs), plan).mean == 4


@pytest.mark.parametrize(
    ("history", "names", "cause"),
    [
        (spm.History.from_table({"buyer": ["a"], "value": [1]}), NAMES, "needs rounds"),
        (spm.History.from_array([[1]], ["z"]), NAMES, "none of the plan's buyers"),
        (spm.History.from_array([[1]]), NAMES, "by position"),
        (spm.History.from_array([[1]], ["a"]), ["a", "a"], "shares the name"),
        (spm.History.from_array([[1]], ["a"]), [None, "a"], "has no name"),
        (spm.History.from_array([[1]], ["a"]).select(rounds=[]), NAMES, "no round"),
        ([[1]], NAMES, "use read_history"),
    ],
)
def test_what_cannot_be_replayed_says_why(history, names, cause):
    with pytest.raises(spm.InputError, match=cause):
        spm.replay(history, plan_of(spm.PriceList([0], [1]), 1, names))


def test_a_seller_replays_their_own_list():
    table = {"lot": [1, 1, 2], "buyer": ["a", "b", "a"], "bid": [9, 6, 7], "fee": [1, 2, 1]}
    history = spm.read_history(table, {"unit_cost": "fee"})
    by_name = spm.replay(history, spm.PriceList(["gone", "b", "a"], [9, 5, 7]), units=1)
    assert (by_name.revenues.tolist(), by_name.missing) == ([3, 6], ("gone",))
    assert spm.replay(history, spm.PriceList([1, 0], [5, 7]), units=2).revenues.tolist() == [9, 6]
    with pytest.raises(spm.InputError, match="give units="):
        spm.replay(history, spm.PriceList([0], [1]))
    assert spm.replay(history=history, solution=plan_of(spm.PriceList([0], [8]), 1)).mean == 4
