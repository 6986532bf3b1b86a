import numpy as np
import pytest

import spm_fast as spm
from spm_fast.bounds import waterfall as bounds
from spm_fast.evaluate.floors import Floors
from spm_fast.runtime.clock import Clock
from spm_fast.solvers.waterfall.local_search import Improver
from tests import naive
from tests.cases import DATA, close, needs_data, offers_of, player, tiny_markets

ROUNDING = 1 - 1e-12


def capped(count, seed):
    for market, people, rng in tiny_markets(count, seed, buyers=3, points=4, units=1, harsh=True):
        lines, per_buyer = int(rng.integers(1, 5)), int(rng.integers(1, 4))
        yield market, people, rng, lines, per_buyer, naive.best_waterfall(people, lines, per_buyer)


@pytest.mark.parametrize("aided", [True, False])
def test_it_equals_brute_force(monkeypatch, aided):
    if not aided:  # branch and bound must find the optimum by itself
        monkeypatch.setattr(Improver, "polish", Improver.fill)
        monkeypatch.setattr(Improver, "kick", lambda *_: None)
    for market, people, _, lines, per_buyer, best in capped(400, seed=int(aided)):
        solution = spm.solve_waterfall(market, max_offers=lines, max_per_buyer=per_buyer, eps=0)
        assert solution.status == "optimal"
        assert solution.upper_bound >= best == close(solution.revenue)
        assert solution.revenue == close(naive.revenue(people, player(solution.mechanism, 1)))
        assert len(solution.mechanism) <= lines
        assert np.bincount(solution.mechanism.buyers).max(initial=0) <= per_buyer


def test_no_bound_is_below_brute_force():
    for market, _, rng, lines, per_buyer, best in capped(1000, seed=2):
        floors = Floors(market, lines, per_buyer)
        listed = rng.random(len(floors.prices)) < 0.4
        assert bounds.expected_maximum(floors) >= best * ROUNDING
        assert bounds.marginal_bound(floors, listed) >= best * ROUNDING
        if best > 0:
            hazard = floors.hazard(listed) * rng.random()
            assert (
                bounds.tangent_bound(
                    floors, bounds.open_ranges(floors), hazard, 4, 0, Clock()
                ).bound
                >= best * ROUNDING
            )


def test_gains_are_what_one_more_line_adds():
    for market, people, rng in tiny_markets(100, seed=3, units=1):
        floors = Floors(market, 9, None)
        listed = rng.random(len(floors.prices)) < 0.4
        lines = offers_of(floors.price_list(listed))
        more = [
            naive.waterfall_revenue(people, [*lines, line])
            for line in zip(floors.buyers, floors.prices, strict=True)
        ]
        assert floors.gains(listed) + naive.waterfall_revenue(people, lines) == close(more)


def test_one_line_each_matches_solve():
    market = spm.random_market("lognormal", 7, 1, points=6)
    best = spm.solve(market, eps=0).revenue
    assert spm.solve_waterfall(market, max_offers=7, max_per_buyer=1, eps=0).revenue == close(best)
    idle = spm.Market([*market, spm.Buyer([0], [1])], 1)  # takes the waterfall's own search
    assert spm.solve_waterfall(idle, max_offers=7, max_per_buyer=1, eps=0).revenue == close(best)


def test_unlimited_lines_earn_the_highest_value():
    for market, people, _ in tiny_markets(100, seed=4, units=1):
        solution = spm.solve_waterfall(market, max_offers=10**9)
        assert solution.revenue == close(naive.revenue(people, lambda values: [max(0, *values)]))
        assert solution.status == "optimal"


def test_a_realistic_waterfall_simulates_prints_and_saves(tmp_path):
    market = spm.random_market("lognormal", 15, 1, points=300)
    solution = spm.solve_waterfall(market, max_offers=100, eps=0.01, time_limit=None)
    assert (len(solution.mechanism), solution.status) == (100, "within_eps")
    result = spm.simulate(market, solution.mechanism, 1_000_000)
    assert abs(result.mean - solution.revenue) < 4 * result.stderr
    assert solution.chances[1] @ solution.mechanism.prices == close(solution.revenue)
    solution.save(tmp_path / "plan.json")
    assert str(spm.load_solution(tmp_path / "plan.json")) == str(solution)


@needs_data
def test_real_ad_prices():
    market = spm.read_market(DATA / "ipinyou_prices.csv", 1)
    found = [
        spm.solve_waterfall(market, max_offers=m, eps=0.01, time_limit=None) for m in (5, 10, 30)
    ]
    assert 102.149 <= found[0].revenue < found[1].revenue < found[2].revenue
    assert all(each.gap <= 0.01 for each in found)


def test_the_time_limit_and_bad_input():
    market = spm.random_market("rough", 5, 1)
    hurried = spm.solve_waterfall(market, max_offers=9, time_limit=0)
    assert hurried.status == "time_limit"
    assert 0 < hurried.revenue == close(spm.expected_revenue(market, hurried.mechanism))
    with pytest.raises(spm.InputError, match="sells one unit"):
        spm.solve_waterfall(market.with_units(2), max_offers=3)
    with pytest.raises(spm.InputError, match="max_offers"):
        spm.solve_waterfall(market, max_offers=0)
    with pytest.raises(spm.InputError, match="max_per_buyer"):
        spm.solve_waterfall(market, max_offers=3, max_per_buyer=0)
