import numpy as np
import pytest

import spm_fast as spm
from spm_fast.bounds import capped_subsets, subsets
from spm_fast.bounds.lp import hulls_of
from spm_fast.runtime.clock import Clock, OutOfTimeError
from spm_fast.solvers.adaptive.subset_dp import subset_dp
from tests import naive
from tests.cases import FAMILIES, as_naive, close, nodes_of, tiny_markets


def checked_optimum(market, max_offers):
    """The optimum, once both of its mechanisms are seen to earn it within the cap."""
    program = subset_dp(market, hulls_of(market), max_offers)
    optimum, tree, plain = (f(Clock()) for f in (program.optimum, program.tree, program.mechanism))
    assert spm.DecisionTree(tree.buyers, tree.prices, tree.if_accepted, tree.if_refused) == tree
    longest = [0] * (len(tree) + 1)
    for node, (_, _, yes, no) in reversed(list(enumerate(nodes_of(tree)))):
        longest[node] = 1 + max(longest[yes], longest[no])
    assert longest[0] <= (max_offers or len(market))
    assert plain == tree or len(plain) <= (max_offers or len(market))
    assert [spm.expected_revenue(market, each) for each in (tree, plain)] == close([optimum] * 2)
    return optimum


@pytest.fixture(params=["leading buyers", "all buyers"])
def either_way(request, monkeypatch):
    if request.param == "all buyers":
        monkeypatch.setattr(capped_subsets, "_most_buyers", lambda offers, units: 10**9)


def test_the_capped_optimum_equals_the_recursion(either_way):
    for market, people, rng in tiny_markets(200, seed=0, buyers=8, harsh=True):
        cap = int(rng.integers(1, len(market) + 2)) if rng.random() < 0.9 else None
        assert checked_optimum(market, cap) == close(naive.best_adaptive(people, market.units, cap))


@pytest.mark.parametrize("family", FAMILIES)
def test_long_hulls_and_repeated_buyers(family):
    few = list(spm.random_market(family, 4, 1, points=9))
    market = spm.Market([*few, *few[:3], few[0], few[0]], 3)
    for cap in (2, 4, 7):
        assert checked_optimum(market, cap) == close(naive.best_adaptive(as_naive(market), 3, cap))


@pytest.mark.parametrize("family", FAMILIES)
def test_dropping_buyers_loses_nothing(family, monkeypatch):
    cases = [
        (spm.random_market(family, 40, units, seed=seed), cap)
        for seed in range(3)
        for units, cap in ((1, 1), (1, 4), (2, 3), (2, 4), (3, 4), (4, 4), (9, 3))
    ]
    leading = [checked_optimum(*case) for case in cases]
    monkeypatch.setattr(capped_subsets, "_most_buyers", lambda offers, units: 10**9)
    assert leading == close([checked_optimum(*case) for case in cases], rel=1e-13)


@pytest.mark.parametrize("family", FAMILIES)
def test_many_buyers_and_few_offers(family):
    market = spm.random_market(family, 2000, 2)
    monopoly = np.sort([(buyer.values * buyer.accept_probs).max() for buyer in market])
    assert checked_optimum(market.with_units(4), 4) == close(monopoly[-4:].sum())
    assert monopoly[-2:].sum() < checked_optimum(market, 4) < monopoly[-4:].sum()


def test_few_kinds_under_a_deep_cap():
    first, second = spm.random_market("lognormal", 2, 1)
    splits = (spm.Market([first] * count + [second] * (60 - count), 5) for count in range(61))
    fixed_mix = max(checked_optimum(market, None) for market in splits)
    plenty = checked_optimum(spm.Market([first, second] * 60, 5), None)
    assert fixed_mix * (1 - 1e-12) <= checked_optimum(spm.Market([first, second] * 5000, 5), 60)
    assert checked_optimum(spm.Market([first, second] * 5000, 5), 60) < plenty


@pytest.mark.parametrize(("row", "tile"), [(1, 4), (4, 40), (32, 9), (256, 288)])
def test_rows_tiles_and_threads_change_nothing(row, tile, monkeypatch, on_threads):
    few = list(spm.random_market("lognormal", 6, 1, points=9))
    market = spm.Market([*few, few[0], few[3], few[3]], 3)
    layout = {"_ROW_LENGTH": row, "_SHORT_ROW": 1, "_TILE_WIDTH": tile, "_JOB_WORK": 1}
    for name, value in layout.items():
        monkeypatch.setattr(subsets, name, value)
    first, *others = on_threads(lambda: checked_optimum(market, None))
    assert others == [first, first]
    assert first == close(naive.best_adaptive(as_naive(market), 3))


def test_what_does_not_fit_is_declined_and_time_can_run_out():
    market = spm.random_market("uniform", 200, 5)
    hulls = hulls_of(market)
    assert [subset_dp(market, hulls, cap) for cap in (None, 10, 30, 199)] == [None] * 4
    with pytest.raises(OutOfTimeError):
        subset_dp(market, hulls, 3).optimum(Clock(limit=0))
