"""What `learn` says that a plan adds, and how near it stays to what has sold."""

import numpy as np
import pytest

import spm_fast as spm
from spm_fast.learning.fitting.answers.prices import tried_range
from spm_fast.learning.fitting.selling import Conversion
from spm_fast.learning.parameters import Parameters
from spm_fast.learning.records import Records
from spm_fast.learning.task import Task
from spm_fast.learning.validation.answers import earned_by_log
from spm_fast.learning.validation.blind import blind_ladder, staircase
from spm_fast.learning.validation.doubts import shows_no_fall
from spm_fast.learning.validation.held_out import _summary, predicting
from spm_fast.learning.validation.scoring import usual_round
from tests.cases import close
from tests.learning.logs import asked

QUICK = {"eps": 0.05, "time_limit": 0.1, "backtest": False}
both_ways = pytest.mark.parametrize("buy_below", [None, 300])


@both_ways
def test_a_staircase_moves_its_way_after_each_answer_and_follows_a_shock(buy_below):
    rng, sign = np.random.default_rng(0), -1 if buy_below else 1
    bids = 100 * rng.lognormal(0, 0.05, (60, 20)) * rng.lognormal(0, 0.3, (60, 1))
    history = spm.History.from_array(bids, buy_below=buy_below)
    plan = staircase(Records.of(history), Task(6, adaptive=True))[0]
    logs = sign * np.log(plan.prices)
    assert logs[4, 3] > logs[3, 4] > logs[4, 4]  # After a yes, and after a no.
    assert logs[4, 3] - logs[3, 4] == pytest.approx(logs[5, 2] - logs[4, 3])
    result = spm.backtest(history, 6, adaptive=True, folds=2)
    assert result.rival == "the staircase" and result.rivals[result.rival] > 1.03 * result.ladder
    assert result.gain == close(result.revenue - result.rivals[result.rival])
    assert "the staircase" not in spm.backtest(history, 6, folds=2).rivals


@both_ways
def test_under_a_cap_rivals_ask_those_who_would_earn_most_alone(buy_below):
    rng = np.random.default_rng(0)
    bids = np.where(
        rng.random((80, 30)) < [0.9] * 3 + [0.05] * 27, rng.uniform(90, 110, (80, 30)), np.nan
    )
    records = Records.of(spm.History.from_array(bids, buy_below=buy_below))
    for rival in (blind_ladder, staircase):
        for plan in rival(records, Task(2, max_offers=3, adaptive=True)):
            assert sorted(records.order[plan.buyers]) == [0, 1, 2]


@pytest.mark.parametrize("options", [{"max_offers": 6}, {"adaptive": True}, {"waves": 2}])
def test_no_plan_or_rival_sees_a_later_row_or_name(options):
    past = spm.datasets.history()
    table = {
        "round": past.rounds,
        "buyer": np.array(past.buyer_names)[past.buyers],
        "value": past.values,
    }
    later = {"round": [51] * 30, "buyer": [f"new{at}" for at in range(30)], "value": [500] * 30}
    longer = {header: [*column, *later[header]] for header, column in table.items()}
    before, after = (
        spm.backtest(spm.read_history(each), 3, folds=2, forward=True, **options)
        for each in (table, longer)
    )
    assert after.revenues[:-1].tolist() == before.revenues[:-1].tolist()
    for name, earned in before.rival_revenues.items():
        assert after.rival_revenues[name][:-1].tolist() == earned[:-1].tolist()


def test_what_the_log_earned_is_net_and_counts_the_best_yeses():
    log = {"round": [1, 1, 1, 2, 3, 3], "buyer": list("abcaab"), "price": [5, 9, 7, 4, 8, 6]}
    log["accepted"] = [1, 1, 1, 0, 0, 1]
    selling, buying = spm.read_history(log), spm.read_history(log, buy_below=10)
    assert earned_by_log(selling, 2) == close((9 + 7 + 6) / 3)
    assert earned_by_log(buying, 2) == close((5 + 3 + 4) / 3)
    assert earned_by_log(selling.changed(terms=spm.Terms({"b": 3})), 1) == close((7 + 3) / 3)
    counts = {
        "round": [1, 1],
        "buyer": ["a", "a"],
        "price": [9, 5],
        "offered": [4, 6],
        "accepted": [2, 6],
    }
    assert earned_by_log(spm.read_history(counts), 3) == 2 * 9 + 5
    assert earned_by_log(spm.read_history(log, {"round": None}), 1) is None


@pytest.mark.parametrize(("expected", "says_so"), [(9.0, True), (11.0, False)])
def test_the_print_says_when_the_plan_should_earn_less_than_the_log(expected, says_so):
    text = str(spm.AnswerReport((8.0, 12.0), earned=10.0, expected=expected))
    assert "of 10 a round" in text and ("do worse" in text) == says_so


def test_a_usual_round_is_in_money():
    table = {"round": [1, 1, 2, 2, 3], "buyer": list("ababa"), "value": [90, 120, 300, 200, 5000]}
    table["size"] = [100, 100, 250, 250, 4000]
    buying = spm.read_history(table, {"reference": "size"}, buy_below=2)
    assert "the lowest bid came to 200." in usual_round(buying, 1)
    assert "the 2 highest bids came to 500." in usual_round(
        spm.read_history(table, {"reference": None}), 2
    )
    assert "came to" in str(spm.learn(buying, 1, **QUICK))


def priced_log(chance, size, buy_below, seed=0, buyers=3):
    """`chance` is that of a yes, given how much better for us than usual the log price is."""
    rng = np.random.default_rng(seed)
    better = rng.normal(0, 0.15, size)
    prices = (100 * np.exp(-better if buy_below else better)).round()
    log = {
        "buyer": np.arange(size) % buyers,
        "price": prices,
        "accepted": rng.random(size) < chance(better),
    }
    return spm.read_history(log, buy_below=buy_below)


@both_ways
@pytest.mark.parametrize(
    ("slope", "size", "buyers", "found"),
    [
        (0, 5000, 3, True),
        (0, 5000, 5000, True),
        (-0.1, 50_000, 3, True),
        (1, 400, 3, True),
        (0, 60, 3, False),
        (-0.6, 5000, 3, False),
    ],
)
def test_acceptance_that_does_not_fall_is_found_where_the_log_can_tell(
    buy_below, slope, size, buyers, found
):
    for seed in range(5):
        history = priced_log(lambda x: 0.6 + slope * x, size, buy_below, seed, buyers)
        assert shows_no_fall(Conversion(history).as_sale(history), has_shock=False) == found


def test_prices_that_suit_each_buyer_or_each_round_are_not_taken_for_a_rise():
    rng = np.random.default_rng(0)
    for shape, has_shock in (((1, 10), False), ((300, 1), True)):
        levels = rng.lognormal(4, 0.5, shape)
        values = levels**1.2 * rng.lognormal(-0.8, 0.3, (300, 10))
        history = spm.read_history(asked(values, levels * rng.lognormal(0, 0.2, values.shape)))
        assert not shows_no_fall(history, has_shock=has_shock)


@both_ways
def test_a_model_in_doubt_stays_among_well_tried_prices_and_gives_no_range(buy_below):
    history = priced_log(lambda x: 0.85 + 0 * x, 800, buy_below)
    with pytest.warns(spm.DataWarning, match="does not show acceptance"):
        result = spm.learn(history, 1, **QUICK)
    low, high = np.quantile(history.stated, [0.04, 0.96])
    assert all(low <= price <= high for price in result.solution.mechanism.prices)
    assert result.answers.revenue_range[0] == 0
    assert "not to be relied on" in str(result) and "90% range" not in str(result)


@pytest.mark.parametrize(
    ("rate", "contradicts"), [(0.1, True), (0.3, False), (0.36, False), (0.7, True)]
)
def test_held_out_answers_contradict_a_model_that_expects_far_too_much_or_too_little(
    rate, contradicts
):
    yes = np.random.default_rng(0).random(2000) < rate
    errors = (yes - 0.3) ** 2
    sums = np.column_stack([np.ones(2000), yes, np.full(2000, 0.3), errors, errors])
    assert _summary(iter([sums])).contradicts == contradicts
    assert not _summary(iter([sums[:10]])).contradicts


@both_ways
def test_a_step_is_measured_from_the_bulk_of_the_prices(buy_below):
    odd = 100 / 3 if buy_below else 300
    log = {"buyer": ["a"] * 60, "price": [100] * 59 + [odd], "accepted": [True] * 60}
    history = spm.read_history(log, buy_below=buy_below)
    assert sorted(tried_range(history)[:, 0]) == sorted([100, odd])
    assert tried_range(history, 1.0)[:, 0].tolist() == [100, 100]
    (price,) = spm.learn(history, 1, **QUICK).solution.mechanism.prices
    assert 1.03 < (100 / price if buy_below else price / 100) <= 1.1


@both_ways
@pytest.mark.parametrize("options", [{}, {"adaptive": True}, {"waves": 2}, {"max_offers": 4}])
def test_after_only_yeses_everybody_is_asked_and_enough_at_the_price_that_sold(buy_below, options):
    values = np.full((30, 8), 50.0)
    history = spm.read_history(asked(values, values, buying=bool(buy_below)), buy_below=buy_below)
    result = spm.learn(history, 2, **options, **QUICK)
    plan = result.solution.mechanism
    assert len(set(plan.offers()["position"])) == options.get("max_offers", 8)
    assert result.solution.revenue == close(spm.expected_revenue(result.market, plan))
    assert (plan.offers()["price"] != 50).any()
    truth = spm.History.from_array(values[:1], history.buyer_names, buy_below=buy_below)
    assert spm.replay(truth, result.solution).mean >= 0.85 * result.answers.earned
    assert "not to be relied on" in str(result)


def test_a_long_log_with_varied_prices_is_not_anchored_and_has_a_range():
    rng = np.random.default_rng(0)
    log = asked(rng.lognormal(4, 0.3, (150, 6)), rng.choice([40, 50, 60, 75, 90], (150, 6)))
    result = spm.learn(log, 2, eps=0.05)
    assert (result.market.curves.accept_probs > 0).all()
    assert (result.answers.doubt, result.answers.caveat) == (None, None)


def test_a_price_of_nothing_is_offered_where_many_accept_it():
    rng = np.random.default_rng(0)
    costs = np.where(rng.random((300, 3)) < 0.6, 0, rng.uniform(30, 90, (300, 3)))
    log = asked(costs, rng.choice([0, 40, 80], costs.shape), buying=True)
    result = spm.learn(spm.read_history(log, buy_below=100), 1, **QUICK)
    assert result.solution.mechanism.prices[:2].tolist() == [0, 0]
    assert result.model.acceptance("1", 0) == pytest.approx(0.6, abs=0.1)


def test_countless_folds_end():
    counts = {
        "buyer": ["a", "a"],
        "price": [5, 9],
        "offered": [10**9] * 2,
        "accepted": [10**8, 10**7],
    }
    task = Task(1, parameters=Parameters(counted_answers=200, sampler_sweeps=(20, 20)))
    with predicting(spm.read_history(counts), task, folds=10**8) as finish:
        assert finish().answers == 2 * 10**9
    bids = spm.read_history({"buyer": ["a", "a"], "value": [5, 9], "count": [10**9] * 2})
    with pytest.raises(spm.TooLargeError, match="folds"):
        spm.backtest(bids, 1, folds=10**8)


def test_a_plan_for_one_buyer_prints_no_row_for_newcomers():
    for buyers, shown in ((1, False), (2, True)):
        result = spm.learn(spm.History.from_array(np.full((4, buyers), 5)), 1, **QUICK)
        assert ("newcomer" in str(result)) == shown


@pytest.mark.parametrize(("buyers", "anchored"), [(9, True), (10, False)])
def test_anchors_end_once_enough_buyers_have_borne_out_a_step(buyers, anchored):
    prices = np.repeat([[50.0], [56.0]], 6, axis=0) * np.ones(buyers)
    market = spm.fit_market(spm.read_history(asked(prices, prices)), 2)
    assert (market.curves.accept_probs == 0).any() == anchored
