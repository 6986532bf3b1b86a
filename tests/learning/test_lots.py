"""A plan for each lot."""

import json
import pickle

import numpy as np
import pytest

import spm_fast as spm
from benchmarks.freight import Freight, lot
from spm_fast.learning.fitting.lots.presence import _Forecasts
from spm_fast.learning.parameters import Parameters
from spm_fast.learning.records import Records
from spm_fast.learning.task import Task
from spm_fast.learning.validation.routing import routing_guide
from spm_fast.solvers.lists.batches import lists_in_batch
from tests import naive
from tests.cases import as_naive, close
from tests.learning.logs import asked, bids_table

QUICK = {"eps": 0.02, "backtest": False}
LOAD = {"lane": "north", "notice": 2, "miles": 420}
both_ways = pytest.mark.parametrize("buy_below", [None, 300])


def with_features(table, buy_below=None, **features):
    columns = {header: np.array(each)[table["round"]] for header, each in features.items()}
    return spm.read_history(table | columns, buy_below=buy_below, features=list(features))


def values_in(rng, shifts, buyers=6):
    shifts = np.reshape(shifts, (len(shifts), -1)) + rng.normal(0, 0.03, (len(shifts), 1))
    return 100 * rng.lognormal(shifts, 0.1, (len(shifts), buyers))


@pytest.fixture(scope="module")
def freight():
    return spm.learn(spm.datasets.freight(), 1, max_offers=5)


@both_ways
@pytest.mark.parametrize("rows", ["bids", "answers", "both"])
def test_effects_on_the_level_are_recovered(rows, buy_below):
    rng = np.random.default_rng(0)
    is_night, weight = rng.random(240) < 0.5, rng.uniform(-1, 1, 240)
    shifts = 0.3 * is_night - 0.15 * weight
    values = values_in(rng, shifts)
    features = {"slot": np.where(is_night, "night", "day"), "heft": weight, "idle": rng.random(240)}
    # The prices of the log follow the features, so that acceptance alone shows no effect.
    prices = (100 * np.exp(shifts)[:, np.newaxis] * rng.uniform(0.8, 1.25, values.shape)).round()
    bids = with_features(bids_table(values), buy_below, **features)
    log = with_features(asked(values, prices, buying=bool(buy_below)), buy_below, **features)
    halves = [bids.select(range(120)), log.select(range(120, 240))]
    result = spm.learn(
        {"bids": bids, "answers": log}.get(rows) or spm.read_history(halves), 1, **QUICK
    )
    table = result.model.effects()
    logs, errors = np.log1p(table["effect"]), np.array(table["stderr"])
    assert table["value"][:2] == ["day", "night"] and sum(table["rounds"][:2]) == 240
    assert logs[1] - logs[0] == pytest.approx(0.3, abs=0.03)
    assert logs[2] - logs[7] == pytest.approx(0.15 * 5 / 3, abs=0.03)
    assert errors[:2].min() > 0.002 and errors[:2].max() < 0.015
    assert not logs[8:].any() and "idle showed no clear effect" in str(result)
    night, day = (
        result.model.acceptance("0", 115, {"slot": slot, "heft": 0, "idle": None})
        for slot in ("night", "day")
    )
    wanted = (0.06, 0.91) if buy_below else (0.94, 0.09)
    assert (night, day) == pytest.approx(wanted, abs=0.09)


def test_a_standard_error_is_as_large_as_the_estimate_s_real_error():
    found = []
    for seed in range(24):
        rng, kinds = np.random.default_rng(seed), np.arange(90) % 3
        history = with_features(bids_table(values_in(rng, 0.2 * kinds)), kind=kinds.astype(str))
        history = history.changed(
            features=(history.features[0].of_categories("kind", list("abc") * 30),)
        )
        table = spm.learn(history, 1, eps=0.5, backtest=False).model.effects()
        found.append((table["effect"][1], table["stderr"][1]))
    effects, errors = np.transpose(found)
    assert 0.7 < errors.mean() / effects.std() < 1.8


@both_ways
@pytest.mark.parametrize("rows", ["bids", "answers"])
def test_a_buyer_who_is_better_in_one_category_is_asked_first_there(rows, buy_below):
    rng = np.random.default_rng(0)
    is_south = np.arange(160) % 2 == 1
    better = np.where(is_south[:, np.newaxis] == (np.arange(6) < 2), 0.2, -0.2)
    values = values_in(rng, -better if buy_below else better)
    prices = rng.choice([70, 85, 100, 120, 140], values.shape)
    table = bids_table(values) if rows == "bids" else asked(values, prices, buying=bool(buy_below))
    history = with_features(table, buy_below, region=np.where(is_south, "south", "north"))
    result = spm.learn(history, 1, max_offers=2, **QUICK)
    south, north = (
        set(result.plan_for({"region": r}).to_table()["buyer"]) for r in ("south", "north")
    )
    assert south == {"0", "1"} and south.isdisjoint(north)
    assert "region moves single" in str(result) and "come and go" not in str(result)


@pytest.mark.parametrize("rounds", [60, 200, 333])
def test_buyers_who_always_come_do_not_come_and_go(rounds):
    history = spm.History.from_array(values_in(np.random.default_rng(0), np.zeros(rounds), 4))
    assert spm.learn(history, 1, **QUICK).findings.recent_rounds == 0


@both_ways
def test_presence_follows_the_lot_and_twin_features_do_not_count_twice(buy_below):
    rng = np.random.default_rng(0)
    lanes, homes = rng.integers(4, size=600), np.arange(12) % 4
    comes = rng.random((600, 12)) < np.where(lanes[:, np.newaxis] == homes, 0.6, 0.2)
    comes[:, 11] = True
    table = bids_table(np.where(comes, values_in(rng, np.zeros(600), 12), np.nan))
    names = np.array(list("nsew"))[lanes]
    model = spm.learn(with_features(table, buy_below, lane=names, twin=names), 1, **QUICK).model
    chances = np.array(
        [
            [
                model.acceptance(str(at), buy_below or 1, {"lane": lane, "twin": lane})
                for at in range(12)
            ]
            for lane in ("n", "never seen")
        ]
    )
    assert chances[0, [0, 4, 8]].mean() == pytest.approx(0.6, abs=0.06)
    assert chances[0, [1, 2, 3, 5]].mean() == pytest.approx(0.2, abs=0.04)
    assert chances[1, :11].mean() == pytest.approx(0.3, abs=0.03)
    assert chances[:, 11].min() > 0.95


def test_the_counts_for_a_forecast_come_from_earlier_rounds_only():
    rng = np.random.default_rng(0)
    came, groups = rng.random((30, 5)) < 0.4, rng.integers(3, size=30)
    forecasts = _Forecasts(spm.History.from_array(np.where(came, 1, np.nan)), Parameters(), 0)
    own, expected, _ = forecasts.counts(groups)
    assert len(own) > 100
    for at, (when, who) in enumerate(zip(forecasts.rounds, forecasts._buyers, strict=True)):
        alike = groups[:when] == groups[when]
        assert (forecasts.came[at], own[at]) == (came[when, who], came[:when, who][alike].sum())
        assert expected[at] == close(came[:when, who].sum() * alike.mean())


@pytest.mark.parametrize("rows", ["bids", "answers"])
def test_idle_features_change_nothing(rows):
    rng = np.random.default_rng(1)
    values = values_in(rng, np.zeros(80))
    table = (
        bids_table(values) if rows == "bids" else asked(values, rng.integers(80, 120, values.shape))
    )
    noise = {
        "few": rng.choice(list("abc"), 80),
        "many": rng.integers(60, size=80).astype(str) + np.array("x"),
    }
    noise["amount"] = np.where(rng.random(80) < 0.3, np.nan, rng.normal(size=80))
    options = {"eps": 0.02, "backtest": rows == "bids"}
    plain, result = (
        spm.learn(each, 2, **options) for each in (table, with_features(table, **noise))
    )
    assert (
        result.plan_for({"few": "a", "many": "7x", "amount": 2}).mechanism
        == plain.solution.mechanism
    )
    if rows == "bids":
        assert result.backtest.revenue == result.backtest.without_features == plain.backtest.revenue


@pytest.mark.parametrize(("slope", "matters"), [(0.3, True), (0.015, False)])
def test_the_size_of_the_reference_alone_counts_where_its_effect_is_large(slope, matters):
    rng = np.random.default_rng(0)
    sizes = rng.lognormal(0, 1, 400)
    table = bids_table(values_in(rng, slope * np.log(sizes)) * sizes[:, np.newaxis])
    table |= {"size": sizes[table["round"]], "idle": table["round"] % 2}
    for features, counts in ((["idle"], matters), (["size"], True)):
        history = spm.read_history(table, {"reference": "size"}, features=features)
        assert ("size moves all values" in str(spm.learn(history, 1, **QUICK))) == counts


def test_plans_from_quotes_and_from_a_log_come_near_those_that_know_the_market():
    market = Freight(np.random.default_rng(0), carriers=12, lanes=3)
    for history, least in ((market.quotes(200), 0.96), (market.log(500), 0.9)):
        result = spm.learn(history, 1, max_offers=3, **QUICK)
        assert market.share_of_best(result.plan_for, 3) > least
    true = [(market.market(*kind), lot(*kind), chance) for *kind, chance in market.kinds()]
    by_lot = sum(p * spm.expected_revenue(each, result.plan_for(cells)) for each, cells, p in true)
    assert result.answers.by_lot == pytest.approx(by_lot, rel=0.1)
    for_any = sum(p * spm.expected_revenue(each, result.solution) for each, _, p in true)
    assert result.solution.revenue == pytest.approx(for_any, rel=0.12)


def test_a_lot_s_plan_is_an_ordinary_solution_with_a_true_bound(freight, tmp_path):
    plan, market = freight.plan_for(LOAD), freight.model.market(LOAD)
    assert spm.expected_revenue(market, plan) == close(plan.revenue)
    assert (
        plan.revenue <= spm.solve(market, max_offers=5).revenue * 1.001 <= plan.upper_bound * 1.001
    )
    assert plan.gap <= 0.005 and plan.revenue > 1.3 * spm.expected_revenue(market, freight.solution)
    plan.save(tmp_path / "plan.json")
    assert json.loads((tmp_path / "plan.json").read_text())["version"] == 5
    assert spm.load_solution(tmp_path / "plan.json") == plan == pickle.loads(pickle.dumps(plan))
    sale = plan.sale()
    assert sale.offer.price == close(420 * plan.mechanism.prices[0])
    sale.record(True)
    assert {name: sale.log[name] for name in LOAD} == {name: [x] for name, x in LOAD.items()}
    with pytest.raises(spm.InputError, match="reference is 420"):
        plan.sale(reference=400)
    assert "lane north, notice 2, miles 420" in str(plan)
    assert pickle.loads(pickle.dumps(freight)).plan_for(LOAD).mechanism == plan.mechanism


def test_unknown_values_count_as_typical(freight):
    def mechanism(**cells):
        return freight.plan_for(LOAD | cells).mechanism

    assert mechanism(lane="mars") == mechanism(lane=None) == mechanism(lane="") != mechanism()
    assert mechanism(lane="NORTH") == mechanism(notice="2") == mechanism()
    assert mechanism(notice=50) == mechanism(notice=5)
    assert mechanism(lane=None, notice=np.nan, miles=None) == freight.solution.mechanism


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ({"lane": "north", "miles": 9}, "no value for 'notice'"),
        (LOAD | {"colour": "red"}, "has 'colour'"),
        (LOAD | {"notice": "soon"}, "'notice' is 'soon'"),
        (LOAD | {"miles": 0}, "'miles'.*above 0"),
        (LOAD | {"lane": ["north", "east"]}, "offers_for"),
        ("north", "must be a dict"),
    ],
)
def test_a_bad_lot_is_named(freight, cells, cause):
    with pytest.raises(spm.InputError, match=cause):
        freight.plan_for(cells)


def test_a_plan_among_some_buyers_asks_only_those(freight):
    plan = freight.plan_for(LOAD, buyers=["yew", "alder", "stranger"])
    assert {plan.buyer_names[at] for at in plan.mechanism.buyers} == {"yew", "alder", "stranger"}
    assert 0 < plan.revenue <= plan.upper_bound < freight.plan_for(LOAD).revenue
    with pytest.raises(spm.InputError, match="list of names"):
        freight.plan_for(LOAD, buyers="yew")


def test_the_offers_for_many_lots_are_in_money_and_repeat_on_any_threads(freight, on_threads):
    lots = {"Load ID": ["a", "b", "c"], "lane": ["north", "coast", "north"], "notice": [2, 0, 2]}
    lots["miles"] = [420, 900, 420]
    first, *others = on_threads(lambda: freight.offers_for(lots))
    assert others == [first, first] and first["lot"] == [*"aaaaabbbbbccccc"]
    assert first["price"][:5] == first["price"][10:]
    coast = freight.plan_for({"lane": "coast", "notice": 0, "miles": 900})
    assert first["price"][5:10] == close(900 * coast.mechanism.prices)
    with pytest.raises(spm.InputError, match="lot 'b' has no 'miles'"):
        freight.offers_for(lots | {"miles": [420, None, 420]})
    with pytest.warns(spm.DataWarning, match="'colour' is no feature"):
        freight.offers_for(lots | {"colour": [1, 2, 3]})


@pytest.mark.parametrize("cap", [None, 2])
def test_lists_in_a_batch_against_brute_force(cap):
    markets = [spm.random_market("rough", 4, 2, points=3, seed=seed) for seed in range(12)]
    together = spm.Market([buyer for market in markets for buyer in market], 2)
    lists = lists_in_batch(together, 4, 4, cap)
    shares = [
        spm.expected_revenue(market, plan) / naive.best_mixed_list([(1, as_naive(market))], 2, cap)
        for market, plan in zip(markets, lists, strict=True)
    ]
    assert max(map(len, lists)) == (cap or 4) and max(shares) < 1 + 1e-9 and np.mean(shares) > 0.99


@pytest.mark.parametrize(
    "options", [{}, {"max_offers": 4}, {"adaptive": True}, {"adaptive": True, "max_offers": 4}]
)
def test_terms_caps_and_tables_hold_in_every_lot(options):
    history = Freight(np.random.default_rng(0), carriers=40, lanes=2).quotes(60)
    terms = spm.Terms({"c1": 500}, price_step=5, max_price=130)
    result = spm.learn(history, 2, terms=terms, **options, **QUICK)
    offers = result.offers_for({"lane": ["lane 0", "lane 1"], "rush": ["no", "yes"]})
    assert set(offers["price"]) <= set(range(5, 135, 5)) and "c1" not in offers["buyer"]
    assert ("units_left" in offers) == ("adaptive" in options)
    assert max(offers["offer"]) == options.get("max_offers", max(33, *offers["offer"]))
    plan = result.plan_for(lot(1, 1))
    assert spm.expected_revenue(result.model.market(lot(1, 1)), plan) == close(plan.revenue)


def test_replay_plays_each_round_with_its_own_lot_s_offers(freight):
    later = freight.history.select(range(560, 598))
    lots = {each.header: each.cells() for each in later.lots.columns}
    offers, earned = freight.offers_for(lots), np.zeros(38)
    names = np.array(later.buyer_names)[later.buyers]
    for at, _, name, price in reversed(list(zip(*offers.values(), strict=True))):
        when = int(at) - 1
        if (
            later.values[(later.rounds == when) & (names == name)] <= price / lots["miles"][when]
        ).any():
            earned[when] = 3 - price / lots["miles"][when]
    assert spm.replay(later, freight).revenues == close(earned)
    with pytest.raises(spm.InputError, match="'lane'; read it with features"):
        spm.replay(later.changed(features=()), freight)


def test_replay_by_lot_asks_newcomers():
    kinds = np.arange(20) % 2
    history = with_features(
        bids_table(np.outer(4 + 5 * kinds, [1, 1])), day=np.array(["dull", "busy"])[kinds]
    )
    later = {"round": [1, 2], "buyer": ["0", "new"], "value": [4, 9], "day": ["dull", "busy"]}
    played = spm.replay(
        spm.read_history(later, {"round": "round"}, features=["day"]), spm.learn(history, 1)
    )
    assert played.revenues == pytest.approx([4, 9], rel=0.05)


def test_the_backtest_plans_each_lot_from_earlier_rounds_only(freight):
    history, result = freight.history, freight.backtest
    held = np.flatnonzero(result.fold_of == 1) + 299
    earlier = spm.learn(history.select(range(held[0])), 1, max_offers=5, **QUICK)
    assert result.revenues[held - 299] == close(spm.replay(history.select(held), earlier).revenues)
    plain = spm.backtest(history.changed(features=()), 1, forward=True, max_offers=5)
    assert result.without_features == plain.revenue < result.rivals[result.rival] < result.revenue
    assert result.rival == "the routing guide" and "without features" in str(result)
    assert plain.without_features is None and "the routing guide" not in plain.rivals


@pytest.mark.parametrize(("buy_below", "earned"), [(None, 75), (300, 225)])
def test_the_routing_guide_asks_each_lane_s_regulars_at_its_own_level(buy_below, earned):
    lanes = np.arange(80) % 2
    bids = np.where(
        lanes[:, np.newaxis] == np.arange(4) % 2, 50 + 50 * lanes[:, np.newaxis], np.nan
    )
    history = with_features(
        bids_table(bids), buy_below, idle=np.arange(80) % 3, lane=np.array(["a", "b"])[lanes]
    )
    records = Records.of(history)
    plans = routing_guide(records, Task(1, max_offers=2), history.lots)
    assert [{records.rows.buyer_names[at] for at in plan.buyers} for plan in plans[:2]] == [
        {"0", "2"},
        {"1", "3"},
    ]
    result = spm.backtest(history, 1, max_offers=2, forward=True)
    assert result.rivals["the routing guide"] == pytest.approx(earned, rel=0.08)
