import itertools

import numpy as np
import pytest

import spm_fast as spm
from spm_fast import limits, tuning
from spm_fast.waterfalls import bounds, branching, stages
from spm_fast.waterfalls.floors import Floors
from tests import naive
from tests.cases import (
    DATA,
    close,
    needs_data,
    offers_of,
    player,
    tiny_markets,
    tiny_mixtures,
)

ROUNDING = 1 - 1e-12


def near(expected):
    return pytest.approx(expected, rel=1e-9, abs=1e-15)


def one_unit_cases(count, seed):
    """Plain markets and mixtures, each with its naive states."""
    plain = tiny_markets(count, seed, buyers=3, points=4, units=1, harsh=True)
    yield from ((market, [(1, people)], rng) for market, people, rng in plain)
    yield from tiny_mixtures(count // 2, seed, buyers=3, units=1, harsh=True)


def capped(count, seed):
    for market, states, rng in one_unit_cases(count, seed):
        lines, per_buyer = int(rng.integers(1, 5)), int(rng.integers(1, 4))
        bidders = (rng.random(len(market)) < 0.2).nonzero()[0].tolist()
        best = naive.best_waterfall(states, lines, per_buyer, bidders)
        yield market, states, rng, (lines, per_buyer, bidders), best


@pytest.mark.parametrize("aided", [True, False])
def test_it_equals_brute_force(monkeypatch, aided):
    if not aided:  # branch and bound must find the optimum by itself
        for module, name in ((stages, "polish"), (branching, "polish")):
            monkeypatch.setattr(module, name, lambda *_: None)
    for market, states, _, (lines, per_buyer, bidders), best in capped(200, seed=int(aided)):
        solution = spm.solve_waterfall(
            market, max_offers=lines, max_per_buyer=per_buyer, bidders=bidders, eps=0
        )
        assert solution.status == "optimal"
        assert solution.upper_bound >= best == near(solution.revenue)
        assert solution.revenue == near(naive.mixed_revenue(states, player(solution.mechanism, 1)))
        posted = solution.mechanism.buyers[~np.isin(solution.mechanism.buyers, bidders)]
        assert len(posted) <= lines
        assert np.bincount(posted).max(initial=0) <= per_buyer


def test_no_bound_is_below_brute_force():
    for market, _, rng, caps, best in capped(400, seed=2):
        floors = Floors(market, *caps)
        listed = floors.fixed | (rng.random(len(floors.prices)) < 0.4)
        assert bounds.expected_maximum(floors) >= best * ROUNDING
        if floors.lines:
            at = floors.competition(listed)
            at = at._replace(hazard=at.hazard * rng.uniform(1 if caps[2] else 0, 1.5))
            for found in itertools.islice(bounds.lower_tangent(floors, bounds.OPEN, at), 4):
                assert found.bound >= best * ROUNDING


def test_the_best_first_line_is_the_one_that_adds_most():
    for market, states, rng in one_unit_cases(100, seed=3):
        floors, idle = Floors(market, 9, None), rng.random(len(market)) < 0.6
        listed = (rng.random(len(floors.prices)) < 0.4) & ~idle[floors.buyers]
        if idle[floors.buyers].any():
            lines = offers_of(floors.price_list(listed))
            most = max(
                naive.waterfall_revenue(states, [*lines, line])
                for line in zip(floors.buyers, floors.prices, strict=True)
                if idle[line[0]]
            )
            ladders = floors.ladders(floors.competition(listed), floors.accept_probs)
            gain, _ = bounds.best_lines(floors, ladders, np.minimum(floors.depths, idle), lines=1)
            assert gain + naive.waterfall_revenue(states, lines) == near(most)


def test_beside_bidders_the_best_bid_wins_wherever_it_beats_the_next_floor():
    market = spm.random_market("lognormal", 5, 1, points=12)
    market = spm.Market(
        [
            spm.Buyer.from_acceptance(b.values, b.accept_probs, n)
            for b, n in zip(market, "abcde", strict=True)
        ],
        1,
    )
    solution = spm.solve_waterfall(market, max_offers=5, bidders=["d", 4])
    lines = [line for line in offers_of(solution.mechanism) if line[0] < 3]
    assert (solution.bidders, len(lines), len(solution.mechanism)) == ((3, 4), 5, 5 + 24)

    rng, trials = np.random.default_rng(0), 400_000
    values = [
        np.append(0, buyer.values)[(rng.random((trials, 1)) < buyer.accept_probs).sum(axis=1)]
        for buyer in market
    ]
    bid, earned, waiting = np.maximum(values[3], values[4]), np.zeros(trials), np.ones(trials, bool)
    for buyer, floor in lines:
        sold = waiting & (bid <= floor) & (values[buyer] >= floor)
        earned[sold] = floor
        waiting &= ~sold
    earned[waiting] = bid[waiting]
    assert abs(earned.mean() - solution.revenue) < 4 * earned.std() / trials**0.5


def test_terms_bind_the_floors_and_a_bidder_pays_their_own_value():
    market = spm.Market([spm.Buyer([2.6, 7.9], [0.5, 0.5]), spm.Buyer([0.7, 3.3], [0.5, 0.5])], 1)
    terms = spm.Terms(payout=[0.5, 1], min_price=1, price_step=1)
    solution = spm.solve_waterfall(market.with_terms(terms), max_offers=2, bidders=[1])
    assert offers_of(solution.mechanism) == [(0, 7), (1, 3.3), (0, 2)]
    assert solution.revenue == close(3.5 / 2 + 3.3 / 4 + 1 / 4)
    assert solution.revenue == close(
        spm.expected_revenue(market.with_terms(terms), solution.mechanism)
    )


@pytest.mark.parametrize("bidders", [["z"], [5], [-1], [0.5], 3.5])
def test_an_unknown_bidder(bidders):
    with pytest.raises(spm.InputError, match="bidders"):
        spm.solve_waterfall(spm.random_market("thin", 5, 1), max_offers=2, bidders=bidders)


def test_many_floors_and_lines_beat_a_price_list(monkeypatch):
    """The tables hold one buyer at a time, so all buyers' floors × lines need not fit."""
    market = spm.random_market("lognormal", 60, 1, points=200)
    monkeypatch.setattr(limits, "MAX_TABLE_BYTES", 2**20)
    solution = spm.solve_waterfall(
        market, max_offers=tuning.FEW_LINES + 1, eps=0.01, time_limit=None
    )
    assert solution.revenue > spm.solve(market, eps=0.01).upper_bound


def test_one_line_each_matches_solve():
    market = spm.random_market("lognormal", 7, 1, points=6)
    best = spm.solve(market, eps=0).revenue
    assert spm.solve_waterfall(market, max_offers=7, max_per_buyer=1, eps=0).revenue == close(best)
    idle = spm.Market([*market, spm.Buyer([0], [1])], 1)  # a bidder means the waterfall's search
    solution = spm.solve_waterfall(idle, max_offers=7, max_per_buyer=1, bidders=[7], eps=0)
    assert solution.revenue == close(best)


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
