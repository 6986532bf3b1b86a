"""Waves that are learned, backtested and replayed, and learning from those that sold out."""

import numpy as np
import pytest

import spm_fast as spm
from spm_fast.arrays import Scored, Traits
from spm_fast.learning.fitting.answers.sold_out import SoldOutWaves
from spm_fast.learning.records import Records
from spm_fast.learning.task import Task
from spm_fast.learning.validation.rivals import RIVALS
from spm_fast.model.history import ANSWER, SOLD_OUT
from tests import naive
from tests.cases import close

QUICK = {"eps": 0.05, "time_limit": 0.1}


def by_hand(solution, history):
    """Each round's takings or outlay and its number of deals, through `Sale`."""
    bids, sign = history.highest(), -1 if history.buy_below else 1
    for at in range(bids.round_count):
        rows = bids.take(bids.rounds == at)
        values = dict(zip((bids.buyer_names[b] for b in rows.buyers), rows.values, strict=True))
        sale = solution.sale(buyers=bids.buyer_names)
        while wave := sale.wave:
            sale.record_wave(
                [n for n, price in wave.items() if n in values and sign * values[n] >= sign * price]
            )
        yield sale.revenue


@pytest.mark.parametrize("first_come", [False, True])
def test_learned_waves_replay_as_they_are_played_with_newcomers_too(first_come):
    history = spm.datasets.history()
    earlier = history.select(range(12))
    earlier = earlier.among(np.arange(earlier.buyer_count)[2:])
    result = spm.learn(earlier, 3, waves=2, first_come=first_come, backtest=False, **QUICK)
    solution = result.solution
    assert solution.revenue == close(spm.expected_revenue(result.market, solution.mechanism))
    assert history.buyer_names[0] in solution.lineup(history.buyer_names).names
    assert spm.replay(history, solution).revenues == close(list(by_hand(solution, history)))


@pytest.mark.parametrize("first_come", [False, True])
def test_a_lot_has_its_own_waves_within_the_cap(first_come):
    options = {"waves": 2, "first_come": first_come, "max_offers": 6, "backtest": False}
    result = spm.learn(spm.datasets.freight(), 1, **options, **QUICK)
    lot = {"lane": "north", "notice": 2, "miles": 420}
    sale, waves = result.plan_for(lot).sale(), []
    while wave := sale.wave:
        waves.append(wave)
        sale.record_wave([])
    assert len(waves) <= 2 and 2 < sum(map(len, waves)) <= 6
    assert all(420 < price < 3 * 420 for wave in waves for price in wave.values())
    assert all(len(set(wave.values())) == 1 for wave in waves) == first_come
    offers = result.offers_for({header: [cell] for header, cell in lot.items()})
    assert set(offers["wave"]) <= {1, 2} and len(offers["buyer"]) <= 6


@pytest.mark.parametrize("first_come", [False, True])
def test_rivals_get_the_same_waves_and_rule(first_come):
    task = Task.checked(3, None, 0, waves=2, first_come=first_come)
    records = Records.of(spm.datasets.history())
    for rival in RIVALS:
        assert rival.suits(task)
        plan = rival.plan(records, task)[0]
        if isinstance(plan, spm.Waves):
            assert plan.step_count == 2
            groups = [plan.group(step, left) for step in (0, 1) for left in (1, 2, 3)]
            assert all(len({price for _, price in each}) == 1 for each in groups) == first_come
        else:  # A list goes out as one wave, or as a firm wave for each of its prices.
            assert (np.diff(plan.prices) <= 0).all()
            assert not first_come or len(set(plan.prices)) <= 2


def test_the_backtest_scores_waves():
    history = spm.datasets.history()
    listed, one = (spm.backtest(history, 3, folds=2, waves=each) for each in (None, 1))
    assert one.revenues == close(listed.revenues)
    firm = spm.backtest(history, 3, folds=2, waves=2, first_come=True)
    assert all(isinstance(plan, spm.FirmWaves) for plan in firm.plans)
    assert "the staircase" in firm.rivals and "the staircase" not in one.rivals


def firm_log(values, prices, units, rng, *, buying):
    """One firm wave to everybody in each round. Those who accept arrive in a random order."""
    rounds, count = [], values.shape[1]
    for at, (own, price) in enumerate(zip(values, prices, strict=True)):
        sale = spm.Sale(spm.FirmWaves(range(count), [price] * count, [1] * count), units)
        yes = np.flatnonzero(own <= price if buying else own >= price)
        sale.record_wave([f"#{buyer}" for buyer in rng.permutation(yes)])
        rounds.append(sale.log | {"round": [at] * count})
    return {header: [cell for each in rounds for cell in each[header]] for header in rounds[0]}


@pytest.mark.parametrize("buy_below", [None, 500])
def test_waves_that_sold_out_neither_raise_nor_lower_the_demand(buy_below):
    rng, sign = np.random.default_rng(0), -1 if buy_below else 1
    values = 100 * rng.lognormal(0, 0.3, (400, 10))
    prices = 100 * np.exp(sign * 0.3 * rng.choice([0.5244, 1.0, 1.5], 400))
    log = firm_log(values, prices, 3, rng, buying=bool(buy_below))
    assert log["accepted"].count("too late") > 500
    model = spm.learn(spm.read_history(log, buy_below=buy_below), 3, **QUICK).model
    asked = 100 * np.exp(sign * 0.3 * 0.5244)  # Three in ten accept it.
    chances = [model.acceptance(f"#{buyer}", asked) for buyer in range(10)]
    assert np.mean(chances) == pytest.approx(0.3, abs=0.04)  # Silences as refusals give 0.24.


@pytest.mark.parametrize("winners", [1, 2])
def test_the_chance_that_a_silence_was_a_refusal_is_that_of_every_arrival_order(winners):
    chances, count = np.array([0.1, 0.5, 0.95]), 3 + winners
    answers = ["too late"] * 3 + ["yes"] * winners
    history = spm.read_history({"buyer": range(count), "price": [1] * count, "accepted": answers})
    waves, rng = SoldOutWaves(history), np.random.default_rng(0)
    rows = Scored(history.buyers, history.round_of_row, np.full(count, -np.inf), np.zeros(count))
    traits = Traits(np.full(count, 9.0), np.ones(count), np.append(chances, [1] * winners))
    refusals = [waves.resolve(rows, traits, np.zeros(1), rng).highs[:3] == 0 for _ in range(3000)]
    wanted = naive.declined_before_selling_out(winners, chances)
    assert waves.declined == pytest.approx(wanted, abs=0.015)
    assert np.mean(refusals, axis=0) == pytest.approx(wanted, abs=0.03)


def test_only_the_wave_that_sold_out_is_marked_and_its_silences_settle_nothing():
    log = {"round": [1] * 4 + [2], "buyer": list("abcdb"), "price": [9, 7, 7, 7, 7]}
    log["accepted"] = ["no", "Too late", "yes", "no", "no"]
    history = spm.read_history(log)
    assert history.kinds.tolist() == [ANSWER, SOLD_OUT, SOLD_OUT, SOLD_OUT, ANSWER]
    assert "5 answers" in history.summary()
    assert np.isnan(spm.replay(history, spm.PriceList([1], [7]), units=1).revenues).tolist() == [
        True,
        False,
    ]
    with pytest.raises(spm.InputError, match=r"too late.*read_history"):
        spm.read_market(log, 1)
    with pytest.raises(spm.InputError, match="round column"):
        spm.read_history(log, {"round": None})
