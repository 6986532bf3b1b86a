"""The user's rules, against brute force: prices by name, tried prices, an order, asking again."""

import itertools
import pickle

import numpy as np
import pytest

import spm_fast as spm
from spm_fast.learning.records import Records
from spm_fast.learning.task import Task
from spm_fast.learning.validation.rivals import RIVALS, bids_as_given
from spm_fast.learning.validation.routing import routing_guide
from tests import naive
from tests.cases import close, tiny_mixtures
from tests.learning.logs import asked, bids_table
from tests.solvers.test_mixed_tables import described
from tests.test_cli import run  # noqa: F401

EXACT = {"eps": 0, "time_limit": None}
QUICK = {"eps": 0.05, "time_limit": 0.1, "backtest": False}
NAMES, GRID = ["a", "b", "c"], np.arange(0, 10.5, 0.5)


@pytest.mark.parametrize("buy_below", [None, 9])
def test_prices_and_limits_by_name_agree_with_brute_force(buy_below):
    rng, kind = np.random.default_rng(0), spm.Supplier if buy_below else spm.Buyer
    for _ in range(20):
        values = np.sort(rng.choice(GRID[1:], (3, 2), replace=False), axis=1)
        people = [kind(own, [0.5, 0.5], name) for own, name in zip(values, NAMES, strict=True)]
        listed, (low, high) = rng.choice(GRID, rng.integers(3)), np.sort(rng.choice(GRID, 2))
        terms = spm.Terms(
            prices={"a": listed}, min_price={"b": low}, max_price=[10, 10, high], price_step=0.5
        )
        allowed = [listed, GRID[low <= GRID], GRID[high >= GRID]]
        market = spm.Market(people, 2, buy_below=buy_below).with_terms(terms)
        solution, sign = spm.solve(market, **EXACT), -1 if buy_below else 1
        best = 0.0
        useful = [
            {*own[np.isin(own, [*values[b], *listed, low, high])], None}
            for b, own in enumerate(allowed)
        ]
        for prices in itertools.product(*useful):
            offers = [
                (sign * price + (buy_below or 0), np.mean(sign * values[b] >= sign * price))
                for b, price in enumerate(prices)
                if price is not None
            ]
            best = max(best, naive.sorted_revenue(offers, 2))
        assert solution.revenue == close(best) and best <= solution.upper_bound
        for options in ({}, {"adaptive": True}, {"waves": 2}, {"waves": 3, "first_come": True}):
            offers = spm.solve(market, **options).mechanism.offers()
            pairs = zip(offers["position"], offers["price"], strict=True)
            assert all(price in allowed[buyer] for buyer, price in pairs)


def test_terms_by_name_are_saved_in_a_version_that_older_readers_refuse(tmp_path):
    terms = spm.Terms(prices={"a": [3, 1], "b": 2}, max_price={"c": 4})
    market = spm.Market([spm.Buyer([9], [1], name) for name in NAMES], 3).with_terms(terms)
    spm.solve(market).save(tmp_path / "plan.json")
    loaded = spm.load_solution(tmp_path / "plan.json")
    assert (loaded.revenue, loaded.terms, loaded.to_dict()["version"]) == (9, terms, 5)
    assert pickle.loads(pickle.dumps(terms)) == terms and len({terms, loaded.terms}) == 1
    assert str(terms) == "max price by buyer, prices by buyer"


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ({"prices": {"x": [1]}}, "'x', who is not a buyer"),
        ({"min_price": {"x": 1}}, "'x', who is not a buyer"),
        ({"prices": {"a": [-1]}}, r"prices\['a'\]\[0\]"),
        ({"prices": {"a": "cheap"}}, "finite number"),
        ({"min_price": {"b": 5}, "max_price": 4}, "above max_price 4 for 'b'"),
        ({"max_price": [1, 2]}, "one for each of 3"),
    ],
)
def test_bad_terms_by_name_are_refused(terms, cause):
    with pytest.raises(spm.InputError, match=cause):
        spm.Market([spm.Buyer([9], [1], name) for name in NAMES], 1).with_terms(spm.Terms(**terms))


def test_the_best_prices_for_an_order_in_a_mixture():
    shares = []
    for market, _, rng in tiny_mixtures(25, seed=1, buyers=3):
        market, order = market.with_units(int(rng.integers(1, 3))), rng.permutation(len(market))[:3]
        (states, prices), units = described(market), market.units
        # The first buyer always finds all the units, so only the others need a price for fewer.
        rows = [
            list(itertools.product([*prices[b], np.inf], repeat=units if at else 1))
            for at, b in enumerate(order)
        ]
        if np.prod(list(map(len, rows))) > 6000:
            continue
        best = max(
            naive.mixed_table_revenue(states, order, t, units) for t in itertools.product(*rows)
        )
        solution = spm.best_prices(market, order)
        table = solution.mechanism
        assert table.buyers.tolist() == [b for b in order if b in table.buyers]
        assert solution.revenue == close(
            naive.mixed_table_revenue(states, table.buyers, table.prices, units)
        )
        assert best <= solution.upper_bound * (1 + 1e-12)
        shares.append(solution.revenue / best if best else 1)
    assert len(shares) > 12 and shares == close([1] * len(shares))


def test_an_order_in_which_nothing_pays_is_saved_whole(tmp_path):
    days = [spm.Market([spm.Buyer([0, value], [0.5, 0.5])] * 2, 2) for value in (1, 2)]
    solution = spm.best_prices(spm.MixedMarket(days).with_terms(spm.Terms(9)), [0, 1])
    solution.save(tmp_path / "plan.json")
    assert solution.revenue == 0 and spm.load_solution(tmp_path / "plan.json") == solution


def some_bids(buy_below=None, **options):
    rng = np.random.default_rng(0)
    values = (rng.lognormal(4, 0.3, (40, 4)) * rng.lognormal(0, 0.3, (40, 1))).round()
    table = bids_table(values)
    return spm.read_history(
        table | {"day": table["round"] % 2}, {"round": "round"}, buy_below=buy_below, **options
    )


def every_plan(history, task):
    """The names and prices of each simple plan's offers."""
    records = Records.of(history)
    plans = [plan for rival in RIVALS if rival.suits(task) for plan in rival.plan(records, task)]
    plans += [*bids_as_given(records, task), *routing_guide(records, task, history.lots)[:2]]
    for offers in (plan.offers() for plan in plans):
        yield [records.rows.buyer_names[b] for b in offers["position"]], offers["price"]


@pytest.mark.parametrize("buy_below", [None, 150])
@pytest.mark.parametrize("units", [1, 2])
def test_an_order_binds_the_plan_the_lots_the_backtest_and_its_rivals(buy_below, units):
    history, order = some_bids(buy_below, features=["day"]), ["2", "0", "3"]
    result = spm.learn(history, units, order=order, folds=2, eps=0.05)
    asked_in = [result.solution.to_table()["buyer"], result.offers_for({"day": [1]})["buyer"]]
    asked_in += [[history.buyer_names[b] for b in plan.buyers] for plan in result.backtest.plans]
    asked_in += [names for names, _ in every_plan(history, Task(units, order=tuple(order)))]
    for names in asked_in:
        assert names and names == sorted(names, key=order.index)
    assert result.solution.newcomers is None
    assert result.solution.revenue == close(spm.expected_revenue(result.market, result.solution))
    capped = spm.learn(history, units, order=order, max_offers=2, **QUICK)
    assert set(capped.solution.to_table()["buyer"]) == {"2", "0"}


@pytest.mark.parametrize("buy_below", [None, 150])
def test_asking_again_binds_the_plan_and_frees_the_rivals_too(buy_below):
    history = some_bids(buy_below, features=["day"])
    once, twice = (spm.learn(history, 1, max_per_buyer=each, folds=2, eps=0.02) for each in (1, 2))
    assert twice.solution.revenue > 1.03 * once.solution.revenue
    for plan in (twice.solution.mechanism, *twice.backtest.plans):
        assert np.bincount(plan.buyers).max() == 2
    for rival in ("the blind ladder", "the routing guide"):
        assert twice.backtest.rivals[rival] > once.backtest.rivals[rival]
    for names, _ in every_plan(history, Task(1, max_offers=5, max_per_buyer=2)):
        assert len(names) <= 5 and max(map(names.count, names)) <= 2


def test_asking_again_agrees_with_brute_force_on_the_fitted_market():
    values = np.random.default_rng(0).choice([3.0, 5, 9], (30, 2))
    result = spm.learn(spm.History.from_array(values), 1, max_per_buyer=2, backtest=False, **EXACT)
    market, prices = result.market, [3.0, 5, 9]
    lines = [(buyer, price) for price in prices[::-1] for buyer in (0, 1)]
    best = max(
        spm.expected_revenue(market, spm.PriceList(*zip(*chosen, strict=True)))
        for count in (1, 2, 3, 4)
        for chosen in itertools.combinations(lines, count)
        if np.bincount([buyer for buyer, _ in chosen]).max() <= 2
    )
    assert result.solution.revenue == close(best) and best <= result.solution.upper_bound


def test_a_log_that_asks_again_points_to_the_option():
    log = {
        "round": [1, 1, 2, 3, 3],
        "buyer": ["a"] * 5,
        "price": [9, 5, 9, 9, 5],
        "accepted": [0, 1, 1, 0, 1],
    }
    assert "max_per_buyer" in str(spm.learn(log, 1, **QUICK))
    assert "max_per_buyer" not in str(spm.learn(log, 1, max_per_buyer=2, **QUICK))


@pytest.mark.parametrize("buy_below", [None, 150])
def test_tried_only_plans_the_order_of_contract_rates_for_rivals_too(buy_below):
    rng, rates = np.random.default_rng(1), np.array([61.5, 47.25, 55.0])
    log = asked(rng.lognormal(4, 0.3, (30, 3)), np.tile(rates, (30, 1)), buying=bool(buy_below))
    bids = some_bids(buy_below, features=["day"])
    history = spm.read_history([bids, spm.read_history(log, buy_below=buy_below)], features=["day"])
    result = spm.learn(history, 1, tried_only=True, folds=2, eps=0.05)
    table = result.solution.to_table()
    assert (
        table["price"] == sorted(rates, reverse=not buy_below) and result.solution.newcomers is None
    )
    task = Task(1, tried_only=True)
    offers = [(table["buyer"], table["price"]), *every_plan(result.history.rounds_of_bids(), task)]
    offers += [
        ([history.buyer_names[b] for b in p.buyers], p.prices) for p in result.backtest.plans
    ]
    for names, prices in offers:
        assert list(prices) == [rates[int(name)] for name in names]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"order": ["0", "x"]}, "not in the history"),
        ({"order": ["0", "0"]}, "twice"),
        ({"order": "0"}, "list of names"),
        ({"order": []}, "empty"),
        ({"order": ["0"], "waves": 2}, "only one of the two"),
        ({"max_per_buyer": 2, "units": 2}, "one unit"),
        ({"max_per_buyer": 0}, "whole number"),
        ({"tried_only": True}, "no answers"),
        ({"tried_only": "yes"}, "True or False"),
    ],
)
def test_senseless_rules_are_refused(options, cause):
    for call in (spm.learn, spm.backtest):
        with pytest.raises(spm.InputError, match=cause):
            call(some_bids(), **{"units": 1} | options)


def test_the_flags(run):  # noqa: F811
    rules = "--order oak,elm --order fir --prices oak=33,44 --max-price elm=41 --min-price fir=70"
    status, _, error = run(f"learn --example --units 1 --no-backtest {rules} --output plan.json")
    assert status == 0, error
    table = spm.load_solution("plan.json").to_table()
    offers = dict(zip(table["buyer"], table["price"], strict=True))
    assert list(offers) == ["oak", "elm", "fir"]
    assert offers["oak"] in (33, 44) and offers["elm"] <= 41 and offers["fir"] >= 70
    assert "no answers" in run("learn --example --units 1 --tried-only")[2]
    assert "one unit" in run("learn --example --units 2 --max-per-buyer 2")[2]
