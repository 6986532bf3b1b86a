"""Buying, against a brute force that works directly in costs."""

import json
import pickle

import numpy as np
import pytest
from scipy import stats

import spm_fast as spm
from tests import naive

EXACT = {"eps": 0, "time_limit": None}
COSTS = 0.0, 1.3, 2.15, 4.7, 9.0
W = 6.1
TERMS = [
    (None, COSTS, 0),
    (spm.Terms(unit_cost=0.7, price_step=1.5), (0, 1.5, 3, 4.5, 6), 0.7),
    (spm.Terms(min_price=1.5, max_price=4), (1.5, 2.15, 4), 0),
    (spm.Terms(prices=[0.99, 2.15, 4.99]), (0.99, 2.15, 4.99), 0),
]


def near(expected):
    return pytest.approx(expected, rel=1e-9, abs=1e-12)


def tiny(rng, units):
    costs = [
        list(zip(rng.choice(COSTS, 2, replace=False), rng.dirichlet([1, 1]), strict=True))
        for _ in range(3)
    ]
    suppliers = [spm.Supplier(*zip(*each, strict=True)) for each in costs]
    return costs, spm.Market(suppliers, units, buy_below=W)


@pytest.mark.parametrize(("terms", "prices", "fee"), TERMS)
@pytest.mark.parametrize("cap", [None, 2])
def test_lists_and_adaptive_plans_save_the_most(terms, prices, fee, cap):
    rng = np.random.default_rng(0)
    for units in (1, 2, 2, 3):
        costs, market = tiny(rng, units)
        market = market.with_terms(terms)
        listed = spm.solve(market, max_offers=cap, **EXACT)
        offers = list(zip(listed.mechanism.buyers, listed.mechanism.prices, strict=True))
        assert listed.revenue == near(naive.best_saving(costs, prices, units, W, fee, cap))
        assert listed.revenue == near(naive.list_saving(costs, offers, units, W, fee))
        assert set(listed.mechanism.prices) <= set(prices)
        assert listed.cost == near(units * W - listed.revenue)
        adaptive = spm.solve(market, adaptive=True, max_offers=cap, **EXACT)
        assert adaptive.revenue == near(
            naive.best_adaptive_saving(costs, prices, units, W, fee, cap)
        )
        for solution in (listed, adaptive, spm.best_prices(market, [2, 0, 1])):
            assert spm.expected_revenue(market, solution) == near(solution.revenue)
            run = spm.simulate(market, solution, 20_000)
            assert abs(run.mean - solution.revenue) <= 5 * run.stderr + 1e-3


@pytest.mark.parametrize(("terms", "prices", "fee"), TERMS)
def test_waterfalls_and_mixtures(terms, prices, fee):
    rng = np.random.default_rng(1)
    (costs, market), (other_costs, other) = tiny(rng, 1), tiny(rng, 1)
    best = naive.best_saving(costs, prices, 1, W, fee, cap=3, repeats=True)
    assert spm.solve_waterfall(market.with_terms(terms), max_offers=3, **EXACT).revenue == near(
        best
    )
    certain = spm.Market([spm.Supplier([cost], [1]) for cost in (4.7, 9, 1.3)], 1, W)
    mixed = spm.MixedMarket([market, other, certain]).with_units(2).with_terms(terms)
    solution = spm.solve(mixed, **EXACT)
    offers = list(zip(solution.mechanism.buyers, solution.mechanism.prices, strict=True))
    states = costs, other_costs, [[(cost, 1)] for cost in (4.7, 9, 1.3)]
    assert solution.revenue == near(
        np.mean([naive.list_saving(s, offers, 2, W, fee) for s in states])
    )
    table = spm.solve(pickle.loads(pickle.dumps(mixed)), adaptive=True)
    assert solution.revenue - 1e-9 <= table.revenue == near(spm.expected_revenue(mixed, table))


def curve(supplier):
    return dict(zip(supplier.values.tolist(), supplier.accept_probs.round(6).tolist(), strict=True))


@pytest.mark.parametrize(
    ("supplier", "table"),
    [
        (spm.Supplier.from_samples([8, 3, 8, 8]), {"value": [8, 3, 8, 8]}),
        (spm.Supplier([8, 3], [0.75, 0.25]), {"value": [8, 3], "probability": [0.75, 0.25]}),
        (
            spm.Supplier.from_acceptance([3, 8], [0.25, 1]),
            {"price": [3, 8], "acceptance": [0.25, 1]},
        ),
        (
            spm.Supplier.from_offers([3, 8], [1, 4], 4),
            {"price": [3, 8], "accepted": [1, 4], "offered": [4, 4]},
        ),
        (
            spm.Supplier.from_intervals([0, 3], [3, 8], [1, 3]),
            {"low": [0, 3], "high": [3, 8], "count": [1, 3]},
        ),
        (
            spm.Supplier.from_distribution(stats.rv_discrete(values=([3, 8], [0.25, 0.75]))),
            {"supplier": ["x"], "3": [0.25], "8": [1]},
        ),
    ],
)
def test_every_constructor_and_table_form_is_mirrored(supplier, table):
    market = spm.read_market(table, 1, buy_below=10)
    assert curve(supplier) == curve(market[0]) == {3: 0.25, 8: 1}
    assert spm.solve(market).mechanism.prices.tolist() == [8]


def test_a_continuous_cost_and_an_open_interval():
    uniform = spm.Market([spm.Supplier.from_distribution(stats.uniform(0, 10))], 1, buy_below=8)
    assert spm.solve(uniform).revenue == pytest.approx(1.6, rel=1e-3)
    assert curve(spm.Supplier.from_intervals([0, 5], [5, np.inf])) == {5: 0.5}
    assert curve(spm.Supplier.from_intervals([5], [np.inf])) == {0: 0}


def test_what_has_no_meaning_is_refused():
    supplier, buyer = spm.Supplier([3], [1], "x"), spm.Buyer([3], [1], "x")
    market = spm.Market([supplier], 1, buy_below=5)
    for call, cause in (
        (lambda: market.with_terms(spm.Terms(payout=0.8)), "no meaning when buying"),
        (lambda: spm.Market([supplier], 1), "give buy_below"),
        (lambda: spm.Market([buyer], 1, buy_below=5), "use Supplier"),
        (lambda: spm.Market([supplier], 1, buy_below=0), "above 0"),
        (lambda: spm.expected_revenue(spm.Market([buyer], 1), spm.solve(market)), "the plan buys"),
        (lambda: spm.Supplier.from_acceptance([3, 8], [1, 0.5]), "cannot fall"),
    ):
        with pytest.raises(spm.InputError, match=cause):
            call()


def test_a_buying_plan_speaks_of_suppliers_and_is_saved_in_a_version_of_its_own(tmp_path):
    table = {
        "carrier": [*"NNSS"],
        "price": [800, 900, 900, 1000],
        "offered": [100] * 4,
        "accepted": [20, 60, 50, 80],
    }
    solution = spm.solve(spm.read_market(table, 1, buy_below=1200))
    assert (solution.mechanism.prices.tolist(), solution.cost) == ([900, 1000], near(956))
    assert all(word in str(solution) for word in ("supplier", "cost  ", "saving"))
    assert not any(word in str(solution) for word in ("buyer", "revenue", "sale"))
    solution.save(tmp_path / "plan.json")
    assert spm.load_solution(tmp_path / "plan.json") == solution
    assert json.loads((tmp_path / "plan.json").read_text())["version"] == 4
    with pytest.warns(spm.DataWarning, match="buy_below=W"):
        spm.read_market(table, 1)
