import dataclasses
import math
import pickle

import pytest
from scipy import stats

import spm_fast as spm
from spm_fast import tuning
from spm_fast.bounds import catalogue
from spm_fast.runtime import threads
from spm_fast.runtime.clock import Clock
from spm_fast.solvers.lists import lagrangian_tree
from spm_fast.solvers.lists import stages as price_list
from spm_fast.solvers.lists.few_buyers import search_sets
from spm_fast.solvers.lists.lp import start_from_lp
from spm_fast.solvers.lists.state import ListSearch
from spm_fast.solvers.search import Search
from tests import naive
from tests.cases import DATA, FAMILIES, as_naive, close, needs_data, offers_of, tiny_markets


@pytest.mark.parametrize("by_sets", [True, False])
def test_eps_zero_proves_the_optimum(monkeypatch, by_sets):
    if not by_sets:
        monkeypatch.setattr(tuning, "FEW_BUYERS_CELLS", 0)
    for market, people, _ in tiny_markets(300, seed=by_sets, buyers=7, points=3, harsh=True):
        solution = spm.solve(market, eps=0, time_limit=None)
        assert solution.status == "optimal"
        assert solution.revenue == close(naive.best_list(people, market.units))
        assert solution.revenue == close(spm.expected_revenue(market, solution.mechanism))
        assert all(price in dict(people[buyer]) for buyer, price in offers_of(solution.mechanism))


def test_the_search_over_sets_resumes_and_stops_at_its_cut(monkeypatch):
    """With one visit to a slice, and from the LP's list."""
    monkeypatch.setattr(tuning, "STEPS_A_VISIT", tuning.SLICE_WORK)
    for market, people, rng in tiny_markets(200, seed=7, buyers=6, points=4):
        search, best = ListSearch(market), naive.best_list(people, market.units)
        start_from_lp(search)
        search_sets(search, cells=10**6, visits=10**6, cut=(cut := rng.choice([1e-12, 0.03])))
        assert search.bound >= best >= search.revenue * (1 - 1e-12)
        assert search.gap <= cut + 1e-9


@pytest.mark.parametrize("searching", [True, False])
def test_branch_and_bound_finds_the_optimum_unaided(monkeypatch, searching):
    """With no local search, and then with no depth-first search either, so that nodes split."""
    monkeypatch.setattr(lagrangian_tree, "descend", lambda *_: None)
    monkeypatch.setattr(tuning, "FEWEST_LABELS", 2)
    if not searching:
        search_lists = lagrangian_tree.LagrangianTree._search_lists
        monkeypatch.setattr(
            lagrangian_tree.LagrangianTree,
            "_search_lists",
            lambda self, offers, *rest: (
                math.inf if offers.undecided.any() else search_lists(self, offers, *rest)
            ),
        )
    for market, people, _ in tiny_markets(250, seed=1, buyers=6, points=4):
        search, best = ListSearch(market), naive.best_list(people, market.units)
        start_from_lp(search)
        tree = lagrangian_tree.LagrangianTree(search)
        while not search.done and tree.step():
            assert search.bound >= best
        assert (search.revenue, search.bound) == close((best, best))


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("units", [1, 2, 4])
def test_the_families_against_brute_force(monkeypatch, family, units):
    """Large enough for labels to be absorbed, and for the search to scan them."""
    monkeypatch.setattr(price_list, "descend", lambda *_, **__: None)
    monkeypatch.setattr(tuning, "FEW_BUYERS_CELLS", 0)
    monkeypatch.setattr(price_list, "perturb", lambda *_: None)
    market = spm.random_market(family, 7, units, points=6, seed=units)
    solution, best = spm.solve(market, eps=0), naive.best_list_at_scale(as_naive(market), units)
    assert solution.upper_bound >= best == close(solution.revenue)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(("buyers", "units", "eps"), [(14, 3, 0), (60, 4, 1e-3), (5000, 500, 5e-3)])
def test_the_gap_is_met(family, buyers, units, eps):
    market = spm.random_market(family, buyers, units)
    solution = spm.solve(market, eps=eps, time_limit=None)
    assert 0 <= solution.gap <= max(eps, 1e-9)
    assert solution.status in ("optimal", "within_eps")
    assert spm.solve_lp(market).revenue <= solution.revenue
    assert solution.revenue == close(spm.expected_revenue(market, solution.mechanism))


def test_a_gap_just_over_the_threshold_closes_in_a_few_nodes():
    """Units are hardly ever short here, so the whole gap is smaller than an ordinary raise."""
    search = ListSearch(spm.random_market("thin", 20, 15), nodes=5)
    start_from_lp(search)
    price_list.close_list_gap(search)
    assert search.done


@pytest.mark.parametrize(("buyers", "revenue"), [(1, 0.25), (2, 0.390625), (3, 0.483459)])
def test_uniform_buyers(buyers, revenue):
    market = spm.Market([spm.Buyer.from_distribution(stats.uniform())] * buyers, 1)
    assert spm.solve(market).revenue == pytest.approx(revenue, abs=2e-5)


@needs_data
@pytest.mark.parametrize(
    ("name", "units", "lp", "best"),
    [
        ("ebay_palm_bids", 1, 260.86580, 255.56601),
        ("ebay_palm_bids", 5, 1209.81722, 1202.78176),
        ("swiss_quota_bids", 10, 12956.54132, 12787.33553),
        ("ipinyou_prices", 1, 135.80954, 102.14901),
        ("ipinyou_prices", 2, 166.92372, 147.25668),
    ],
)
def test_real_markets(name, units, lp, best):
    columns = {"buyer": "bidder", "value": "pb"} if name.startswith("swiss") else None
    market = spm.read_market(DATA / f"{name}.csv", units, columns)
    assert spm.lp_bound(market) == pytest.approx(lp, abs=1e-5)
    assert spm.solve(market, time_limit=None).revenue >= best - 1e-5


@needs_data
def test_a_real_log_of_offers():
    market = spm.read_market(DATA / "natural_park_offers.csv", 2)
    assert spm.solve(market).revenue == close(naive.best_list(as_naive(market), 2))


def test_a_worthless_market():
    for adaptive in (False, True):
        solution = spm.solve(spm.Market([spm.Buyer([0], [1])] * 2, 1), adaptive=adaptive)
        assert (solution.revenue, solution.upper_bound, solution.gap) == (0, 0, 0)
        assert solution.status == "optimal"
        assert "no offers" in str(solution)


@pytest.mark.parametrize("adaptive", [False, True])
@pytest.mark.parametrize("checks", [0, 1, 3, 30, 100])
def test_the_time_limit_returns_the_best_so_far(monkeypatch, adaptive, checks):
    ticks = iter(range(10**9))
    monkeypatch.setattr(Clock, "charged", property(lambda _: next(ticks)))
    market = spm.random_market("uniform", 40, 8)
    solution = spm.solve(market, adaptive=adaptive, eps=0, time_limit=checks)
    assert solution.status == "time_limit"
    assert solution.revenue == close(spm.expected_revenue(market, solution.mechanism))
    assert spm.solve_lp(market).revenue <= solution.revenue < solution.upper_bound


@pytest.mark.parametrize("family", FAMILIES)
def test_two_threads_share_labels_and_searches_and_change_nothing(monkeypatch, on_threads, family):
    for name, value in {
        "FEW_BUYERS_CELLS": 0,
        "SETS_CELLS": 0,
        "SHARED_LABEL_CELLS": 0,
        "LONE_SEARCH_WORK": 1,
        "FORK_DEPTH": 2,
    }.items():
        monkeypatch.setattr(tuning, name, value)
    monkeypatch.setattr(price_list, "descend", lambda *_, **__: None)
    monkeypatch.setattr(price_list, "perturb", lambda *_: None)
    pools, start = [], threads.ThreadPoolExecutor
    monkeypatch.setattr(
        threads, "ThreadPoolExecutor", lambda count: pools.append(count) or start(count)
    )
    market = spm.random_market(family, 7, 3, points=5)
    first, *others = on_threads(lambda: dataclasses.replace(spm.solve(market, eps=0), seconds=0))
    assert pools
    assert others == [first, first]
    assert (
        first.upper_bound >= naive.best_list_at_scale(as_naive(market), 3) == close(first.revenue)
    )


def test_solutions_repeat_and_pickle():
    market = spm.random_market("rough", 30, 3)
    first, *others = (dataclasses.replace(spm.solve(market, seed=5), seconds=0) for _ in range(3))
    assert others == [first, first]
    assert pickle.loads(pickle.dumps(first)) == first
    with pytest.raises(dataclasses.FrozenInstanceError):
        first.revenue = 1


def test_progress_goes_to_standard_error_only_when_asked(capsys):
    market = spm.random_market("rough", 30, 3)
    spm.solve(market)
    assert capsys.readouterr() == ("", "")
    solution = spm.solve(market, progress=True)
    out, err = capsys.readouterr()
    assert out == ""
    assert f"revenue {solution.revenue:.8g}  bound {solution.upper_bound:.8g}  gap" in err


def test_a_bound_below_the_revenue_is_never_hidden():
    search = Search(spm.random_market("thin", 1, 1), catalogue.Mechanisms.PRICE_LISTS)
    search.consider(None, 1.0, "a guess")
    search.prove(catalogue.LP, 1 - 1e-11)
    with pytest.raises(RuntimeError, match="fell below"):
        search.solution(spm.PriceList([], []))


def test_a_search_takes_only_the_bounds_that_cover_it():
    market = spm.random_market("thin", 3, 2)
    adaptive = Search(market, catalogue.Mechanisms.ADAPTIVE)
    lists = ListSearch(market, parent=adaptive)
    lists.prove(catalogue.TANGENT, 1.0)
    lists.prove(catalogue.MYERSON, 2.0)
    assert (lists.bound, adaptive.bound) == close((1, 2))


@pytest.mark.parametrize(
    "options", [{"eps": -1}, {"eps": 1}, {"eps": math.nan}, {"time_limit": -1}, {"seed": 0.5}]
)
def test_bad_options(options):
    with pytest.raises(spm.InputError, match=next(iter(options))):
        spm.solve(spm.random_market("thin", 2, 1), **options)
