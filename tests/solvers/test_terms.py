import itertools
import json
import pickle
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import spm_fast as spm
from tests import naive
from tests.cases import close, offers_of, tiny_markets, tiny_mixtures

PLANS = Path(__file__).parents[1] / "storage" / "plans"


def near(expected):
    return pytest.approx(expected, abs=1e-9)


def random_terms(rng, buyers):
    return spm.Terms(
        unit_cost=rng.choice([0, 0.5, 2], buyers),
        payout=rng.choice([0.4, 1, 1.2], buyers),
        min_price=rng.choice([None, 1.2]),
        max_price=rng.choice([None, 4.7]),
        price_step=rng.choice([None, 1, 1.5]),
        prices=[None, [3, 0.99, 1.5, 4.5, 5.99]][rng.integers(2)],
    )


def allowed_prices(terms, values):
    """The listed multiples of the step; with neither rule, the values and the upper limit."""
    low, high, step = terms.min_price or 0, terms.max_price or 9, terms.price_step
    prices = np.arange(0, 9, step).tolist() if step else [*values, high]
    if terms.prices is not None:
        prices = [price for price in terms.prices if not step or price in prices]
    return [price for price in prices if low <= price <= high]


def in_earnings(states, terms):
    """The naive states in which a value is the most that an allowed price can earn from it."""

    def earned(buyer, value):
        paid = [price for price in allowed_prices(terms, [value]) if price <= value]
        net = terms.payout[buyer] * max(paid) - terms.unit_cost[buyer] if paid else 0
        return max(net, 0)

    return [
        (
            weight,
            [[(earned(i, value), mass) for value, mass in own] for i, own in enumerate(people)],
        )
        for weight, people in states
    ]


def played(states, terms, mechanism, units):
    """The net earnings of `Sale`, over every profile of values."""

    def play(values):
        sale, earned = spm.Sale(mechanism, units), []
        while sale.offer:
            buyer, price = sale.offer
            assert price in allowed_prices(terms, [price])
            sale.record(bool(values[buyer] >= price))
            earned += [terms.payout[buyer] * price - terms.unit_cost[buyer]] * int(
                values[buyer] >= price
            )
        return earned

    return naive.mixed_revenue(states, play)


def test_lists_equal_brute_force_over_the_allowed_prices():
    plain = [(market, [(1, people)], rng) for market, people, rng in tiny_markets(100, seed=0)]
    for market, states, rng in (*plain, *tiny_mixtures(100, seed=0, buyers=3)):
        terms, cap = random_terms(rng, len(market)), rng.choice([None, 2])
        solution = spm.solve(market.with_terms(terms), max_offers=cap, eps=0, time_limit=None)
        best = naive.best_mixed_list(in_earnings(states, terms), market.units, cap)
        assert (solution.terms, solution.status) == (terms, "optimal")
        assert (
            solution.revenue
            == near(best)
            == played(states, terms, solution.mechanism, market.units)
        )
        assert spm.expected_revenue(market.with_terms(terms), solution.mechanism) == near(best)
        assert spm.myerson_revenue(market.with_terms(terms)) >= best - 1e-12


def test_every_other_solver_and_bound_works_in_earnings():
    for market, people, rng in tiny_markets(80, seed=1):
        terms, order = random_terms(rng, len(market)), tuple(rng.permutation(len(market)))
        market, states, units = market.with_terms(terms), [(1, people)], market.units
        ((_, net),) = in_earnings(states, terms)
        adaptive, table = spm.solve(market, adaptive=True), spm.best_prices(market, order)
        assert adaptive.revenue == near(naive.best_adaptive(net, units))
        assert table.revenue == near(naive.best_for_order(net, units, order))
        assert spm.myerson_revenue(market) == near(naive.myerson(net, units))
        assert spm.lp_bound(market) == pytest.approx(naive.paper_lp(net, units), abs=1e-6)
        scheme = spm.solve_ptas(market, adaptive=bool(rng.integers(2)), segments=2, grid=2)
        for solution in (adaptive, table, spm.solve_lp(market), scheme):
            assert solution.terms == terms
            assert solution.revenue == near(played(states, terms, solution.mechanism, units))
            assert solution.revenue == near(spm.expected_revenue(market, solution.mechanism))


def test_waterfalls_equal_brute_force_over_the_listed_prices():
    for market, people, rng in tiny_markets(40, seed=2):
        listed = rng.uniform(0.5, 6, 3).round(2).tolist()
        terms = spm.Terms(np.zeros(len(market)), np.ones(len(market)), prices=listed)
        market = market.with_units(1).with_terms(terms)
        lines = itertools.product(range(len(market)), listed)
        best = max(
            played([(1, people)], terms, spm.PriceList(*zip(*pair, strict=True)), 1)
            for pair in itertools.combinations(sorted(lines, key=lambda line: -line[1]), 2)
        )
        solution = spm.solve_waterfall(market, max_offers=2, eps=0, time_limit=None)
        assert solution.revenue == near(best) == played([(1, people)], terms, solution.mechanism, 1)


def test_listed_prices_bind_a_learned_plan_and_a_supplier_s_and_are_saved(tmp_path):
    terms = spm.Terms(prices=np.array([8.99, 2.99, 4.99], np.float32))
    bids = np.random.default_rng(0).uniform(2, 10, (20, 4))
    for buy_below, adaptive in itertools.product((None, 12), (False, True)):
        history = spm.History.from_array(bids, buy_below=buy_below)
        plan = spm.learn(history, 2, terms=terms, adaptive=adaptive, backtest=False).solution
        assert set() < set(plan.to_table()["price"]) - {None} <= {2.99, 4.99, 8.99}
        plan.save(tmp_path / "plan.json")
        assert spm.load_solution(tmp_path / "plan.json").terms.prices == (2.99, 4.99, 8.99)


def test_the_best_order_goes_by_earnings_and_keeps_to_the_allowed_prices():
    market = spm.Market([spm.Buyer([9], [1], name) for name in "abc"], 1)
    market = market.with_terms(spm.Terms(unit_cost={"a": 5, "c": 9}, price_step=1))
    assert offers_of(spm.best_order(market, [8, 4, 7]).mechanism) == [(1, 4), (0, 8)]
    with pytest.raises(spm.InputError, match=r"prices\[1\] is 4.5; the terms"):
        spm.best_order(market, [8, 4.5, 7])


@pytest.mark.parametrize("step", [0.01, 0.05, np.float32(0.05), Decimal("0.05")])
@pytest.mark.parametrize("value", [2.15, 2.1500000000000004, 2.159])
def test_a_step_posts_decimal_prices(step, value):
    market = spm.Market([spm.Buyer([value], [1])], 1).with_terms(spm.Terms(price_step=step))
    solution = spm.solve(market)
    assert (solution.mechanism.prices.tolist(), solution.revenue) == ([2.15], 2.15)


@pytest.mark.parametrize("step", ["0.01", "0.05", "0.1", "0.3", "25", "1e-7", "0.3333333333333333"])
def test_every_multiple_buys_at_itself_and_just_under_it_does_not(step):
    prices = np.array([float(Decimal(step) * count) for count in (*range(2000), 10**9, 10**9 + 1)])
    terms = spm.Terms(price_step=float(step))
    assert terms.allowed_below(prices).tolist() == prices.tolist()
    assert terms.allowed_below(np.nextafter(prices[1:2000], 0)).tolist() == prices[:1999].tolist()


def test_a_cost_above_every_value_gives_an_empty_plan_that_says_why():
    market = spm.random_market("uniform", 4, 2).with_terms(spm.Terms(unit_cost=1000))
    mixed = spm.MixedMarket([market, market])
    for solution in (
        spm.solve(market),
        spm.solve(market, adaptive=True),
        spm.solve(mixed, max_offers=2),
    ):
        assert (len(solution.mechanism), solution.revenue, solution.status) == (0, 0, "optimal")
        assert "cost" in str(solution).replace("unit cost 1000", "")


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ({"unit_cost": -1}, "unit_cost must be"),
        ({"unit_cost": [1, np.nan]}, r"unit_cost\[1\]"),
        ({"unit_cost": "3"}, "unit_cost must be"),
        ({"payout": 0}, "payout must be"),
        ({"payout": {"a": 0}}, r"payout\['a'\]"),
        ({"prices": []}, "at least one"),
        ({"prices": 5}, "must be a list"),
        ({"prices": [1, -2]}, r"prices\[1\]"),
        ({"prices": [1, 2], "min_price": 3}, "none of the prices"),
        ({"price_step": 0}, "price_step"),
        ({"min_price": 5, "max_price": 4}, "above max_price"),
        ({"min_price": 1.1, "max_price": 1.9, "price_step": 1}, "no multiple"),
        ({"unit_cost": {"zed": 1}}, "'zed', who is not a buyer"),
        ({"payout": [1, 1, 1]}, "3 entries"),
    ],
)
def test_bad_terms(terms, cause):
    with pytest.raises(spm.InputError, match=cause):
        spm.Market([spm.Buyer([1], [1], name) for name in "ab"], 1).with_terms(spm.Terms(**terms))


def test_terms_are_values():
    costs = {"b": 2}
    terms, market = (
        spm.Terms(unit_cost=costs),
        spm.Market([spm.Buyer([9], [1], n) for n in "ab"], 2),
    )
    costs["b"] = 7
    assert terms == spm.Terms(unit_cost=pd.Series({"b": 2})) == pickle.loads(pickle.dumps(terms))
    assert market.with_terms(terms).with_units(1).terms == terms
    assert (
        pickle.loads(pickle.dumps(market.with_terms(terms))) == market.with_terms(terms) != market
    )
    assert market.with_terms(terms).with_terms(None) == market == market.with_terms(spm.Terms())
    assert spm.solve(market.with_terms(terms)).revenue == close(16)


def test_a_saved_plan_keeps_its_terms_and_one_with_none_is_format_one(tmp_path):
    market = spm.Market([spm.Buyer([4, 9], [0.5, 0.5], name) for name in "ab"], 1)
    solution = spm.solve(market.with_terms(spm.Terms({"a": 1}, [1, 0.5], price_step=2)))
    solution.save(tmp_path / "plan.json")
    assert spm.load_solution(tmp_path / "plan.json") == solution
    assert (solution.to_dict()["version"], spm.solve(market).to_dict()["version"]) == (2, 1)


@pytest.mark.parametrize("kind", ["price_list", "price_table", "decision_tree"])
def test_version_two_files_open_whole(kind):
    path = PLANS / f"v2_{kind}.json"
    solution = spm.load_solution(path)
    assert solution.to_dict() == json.loads(path.read_text())
    assert solution.terms.unit_cost == {"north": 10}
