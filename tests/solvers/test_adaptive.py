import numpy as np
import pytest

import spm_fast as spm
from spm_fast import tuning
from spm_fast.solvers.adaptive import stages as adaptive
from tests import naive
from tests.cases import FAMILIES, as_naive, close, tiny_markets


@pytest.fixture
def without_kinds(monkeypatch):
    monkeypatch.setattr(tuning, "MOST_GROUPED", 0)


def play_all(people, mechanism, units, history=()):
    """The revenue over every history of answers, checking each sale on the way."""
    sale, asked, chance = spm.Sale(mechanism, units), [], 1.0
    for answer in history:
        asked.append(sale.offer.buyer)
        q = naive.accept(people[sale.offer.buyer], sale.offer.price)
        chance *= q if answer else 1 - q
        sale.record(answer)
    assert len(set(asked)) == len(asked)
    assert sum(history) <= units
    if sale.offer is None:
        return chance * sale.revenue
    return sum(play_all(people, mechanism, units, (*history, answer)) for answer in (True, False))


def test_the_optimum_equals_the_recursion_and_plays_out():
    for market, people, _ in tiny_markets(500, seed=0, buyers=7, harsh=True):
        solution = spm.solve(market, adaptive=True)
        assert solution.status == "optimal"
        assert solution.revenue == close(naive.best_adaptive(people, market.units))
        assert solution.revenue == close(play_all(people, solution.mechanism, market.units))


@pytest.mark.parametrize("family", FAMILIES)
def test_long_hulls_and_long_runs_of_states(family):
    market = spm.random_market(family, 10, 3, points=9)
    assert spm.solve(market, adaptive=True).revenue == close(
        naive.best_adaptive(as_naive(market), 3)
    )


def test_two_units_can_show_a_strict_gap():
    market = spm.Market([spm.Buyer([1, 3], [0.75, 0.25])] * 3, 2)
    best = naive.best_list(as_naive(market), 2)
    assert spm.solve(market, adaptive=True).revenue > best * 1.005


def test_few_kinds_with_hundreds_of_members_stay_exact():
    first, second = spm.random_market("lognormal", 2, 1)
    market = spm.Market([first, second] * 200, 12)
    solution = spm.solve(market, adaptive=True, time_limit=None)
    assert (solution.status, solution.bound_method) == ("optimal", "subset_dp")
    assert spm.solve(market).revenue < solution.revenue < spm.myerson_revenue(market)
    tree = solution.mechanism
    assert spm.DecisionTree(tree.buyers, tree.prices, tree.if_accepted, tree.if_refused) == tree


@pytest.mark.parametrize("family", FAMILIES[:4])
@pytest.mark.parametrize("units", [1, 4])
def test_beyond_the_exact_size(family, units, without_kinds):
    market = spm.random_market(family, 32, units)
    solution = spm.solve(market, adaptive=True, time_limit=None)
    assert isinstance(solution.mechanism, spm.PriceTable if units > 1 else spm.PriceList)
    assert solution.revenue >= spm.solve(market, time_limit=None).revenue
    assert solution.revenue == close(spm.expected_revenue(market, solution.mechanism))
    assert solution.upper_bound <= spm.myerson_revenue(market) * (1 + 1e-9)


def test_the_search_with_the_exact_dp_off(monkeypatch, without_kinds):
    markets = [spm.random_market(family, 14, units) for family in FAMILIES for units in (1, 2, 4)]
    best = np.array([spm.solve(market, adaptive=True).revenue for market in markets])
    monkeypatch.setattr(adaptive, "subset_dp", lambda *_: None)
    found = [spm.solve(market, adaptive=True, time_limit=None) for market in markets]
    assert (np.array([each.upper_bound for each in found]) >= best).all()
    assert np.mean([each.revenue for each in found] / best) >= 0.997


def test_a_table_too_large_gives_the_list_and_says_so(monkeypatch, without_kinds):
    monkeypatch.setattr(tuning, "PRICE_TABLE_BYTES", 100)
    solution = spm.solve(spm.random_market("thin", 40, 3), adaptive=True)
    assert isinstance(solution.mechanism, spm.PriceList)
    assert "too large" in solution.method
