"""Learning to buy, in multiples of a reference, with an offer for newcomers."""

import io
import re

import numpy as np
import pandas as pd
import pytest

import spm_fast as spm
from benchmarks import laws
from spm_fast.cli import main
from tests.cases import close

pytestmark = pytest.mark.filterwarnings("error")

TENDERS = pd.read_csv(spm.datasets.TENDERS)
EARLY, LATE = TENDERS[TENDERS.date < "2025-06-01"], TENDERS[TENDERS.date >= "2025-06-01"]
QUICK = {"backtest": False, "eps": 0.05}


def read(frame, **options):
    return spm.read_history(frame, {"reference": "miles"}, **{"buy_below": 3} | options)


def by_hand(solution, quotes):
    """The saving in money, and the offers made."""
    costs, miles = dict(zip(quotes.carrier, quotes.quote, strict=True)), quotes.miles.iloc[0]
    sale = solution.sale(costs, reference=miles)
    while sale.offer:
        sale.record(bool(costs[sale.buyer_name] <= sale.offer.price))
    return (solution.units - sale.units_left) * 3 * miles - sale.revenue, sale.log["buyer"]


@pytest.mark.parametrize("options", [{}, {"adaptive": True}, {"adaptive": True, "max_offers": 40}])
def test_replay_equals_playing_by_hand_with_newcomers_and_after_saving(options, tmp_path):
    learned = spm.learn(read(EARLY), 3, **QUICK, **options)
    learned.solution.save(tmp_path / "plan.json")
    solution = spm.load_solution(tmp_path / "plan.json")
    assert solution == learned.solution
    assert spm.expected_revenue(learned.market, solution) == close(solution.revenue)
    played = [by_hand(solution, quotes) for _, quotes in TENDERS.groupby("date")]
    result = spm.replay(read(TENDERS), solution)
    assert result.revenues * read(TENDERS).references == close([saved for saved, _ in played])
    assert result.money == close(np.mean([saved for saved, _ in played]))
    assert {name for _, asked in played for name in asked} - set(solution.buyer_names)
    assert "(newcomer)" in solution.to_table()["buyer"]
    assert re.search("^newcomers +each", str(solution), re.MULTILINE)


def test_a_cap_counts_the_newcomers():
    history = spm.History.from_array([[5, 5]] * 6, ["a", "b"])
    crowd = spm.History.from_array([[np.nan, 5, 5, 5, 5]], [*"azyxw"])
    for cap, asked in ((2, []), (3, ["w"]), (None, [*"wxyz"])):
        solution = spm.learn(history, 9, max_offers=cap, **QUICK).solution
        sale = solution.sale([*"zyxw"] if asked else [])
        while sale.offer:
            sale.record(True)
        assert sale.log["buyer"] == asked
        assert spm.replay(crowd, solution).mean == 5 * len(asked)


def test_a_buyer_who_is_named_but_never_bid_is_a_newcomer():
    history = spm.History.from_array([[5, np.nan]] * 6 + [[np.nan, 5]])
    assert spm.replay(history, spm.learn(history.select(range(6)), 1, **QUICK).solution).mean == 5


def test_a_learned_table_beats_the_list_where_days_differ_and_learn_says_so():
    draw = laws.shock(np.random.default_rng(0), 30)
    history, truth = spm.History.from_array(draw(40)), spm.History.from_array(draw(2000))
    listed, table = (spm.learn(history, 8, adaptive=each, **QUICK) for each in (False, True))
    gain = spm.replay(truth, table.solution).mean / spm.replay(truth, listed.solution).mean - 1
    assert 0.15 < gain == pytest.approx(listed.adapting_adds, abs=0.08)
    assert ("--adaptive" in str(listed), "--adaptive" in str(table)) == (True, False)
    assert isinstance(spm.backtest(history, 8, adaptive=True, folds=2).plans[0], spm.PriceTable)
    assert len(str(spm.learn(history, 40, adaptive=True, **QUICK).solution).splitlines()) < 40


def test_the_cheap_supplier_is_asked_first_and_a_dear_bid_is_no_bid_of_0():
    bids = np.array([81, 121, 400]) + np.arange(12)[:, np.newaxis] % 3
    history = spm.History.from_array(bids, ["cheap", "dear", "too dear"], buy_below=150)
    result = spm.learn(history, 1)
    assert (result.solution.sale().buyer_name, result.solution.sale().offer.price) == ("cheap", 83)
    assert (result.findings.absence, result.backtest.revenue) == (0, 67)
    assert (result.backtest.single_price, result.backtest.limit) == (67, 68)
    assert "Saving per round" in str(result)
    twice = {"rfq": [1, 1], "vendor": ["a", "a"], "quote": [9, 4]}
    assert spm.read_history(twice, buy_below=20).highest().values.tolist() == [4]


def test_scaling_a_round_with_its_reference_changes_no_plan():
    factors = np.where(EARLY.load == "L7", 1000 / 7, 1)
    scaled = EARLY.assign(miles=EARLY.miles * factors, quote=EARLY.quote * factors)
    first, second = (spm.learn(read(each), 2, **QUICK).solution for each in (EARLY, scaled))
    assert (first.mechanism, first.newcomers) == (second.mechanism, second.newcomers)


@pytest.mark.parametrize(
    ("miles", "fault"), [(np.nan, "is missing"), (0, "is 0"), (5, "earlier row")]
)
def test_a_bad_reference_names_its_round(miles, fault):
    last = EARLY.index[EARLY.load == "L7"][-1]
    with pytest.raises(spm.InputError, match=f"round 'L7'.*{fault}"):
        read(EARLY.assign(miles=EARLY.miles.mask(EARLY.index == last, miles)))


@pytest.mark.parametrize("buy_below", [3, False])
@pytest.mark.parametrize("factor", [40_000, 1 / 40_000])
def test_absurd_multiples_warn_and_do_not_wreck_the_plan(factor, buy_below):
    dirty = EARLY.assign(miles=EARLY.miles * np.where(EARLY.load.isin(["L7", "L60"]), factor, 1))
    with pytest.warns(spm.DataWarning, match="round 'L7'"):
        histories = [read(each, buy_below=buy_below) for each in (dirty, EARLY)]
    plans = [spm.learn(each, 2, **QUICK).solution for each in histories]
    earned = [spm.replay(read(LATE, buy_below=buy_below), plan).mean for plan in plans]
    assert earned[0] == pytest.approx(earned[1], rel=0.04)


def test_nudges_name_their_options():
    with pytest.warns(spm.DataWarning, match="--buy-below W"):
        spm.read_history(EARLY, {"reference": "miles"})
    with pytest.warns(spm.DataWarning, match="--column reference=miles"):
        spm.read_history(EARLY, buy_below=3000)
    assert spm.read_history(EARLY, {"reference": None}, buy_below=False).buy_below is None


def test_a_plan_and_a_history_must_agree_on_direction_and_unit():
    solution = spm.learn(read(EARLY), 1, **QUICK).solution
    in_money = spm.read_history(LATE, {"reference": None}, buy_below=3)
    for history, cause in ((read(LATE, buy_below=False), "buy_below=3"), (in_money, "multiples")):
        with pytest.raises(spm.InputError, match=cause):
            spm.replay(history, solution)
    with pytest.raises(spm.InputError, match="--reference"):
        solution.sale()


def test_from_tenders_to_a_played_tender_in_a_shell(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    EARLY.to_csv("t.csv", index=False)
    table = "t.csv --column reference=miles"
    learn = f"learn {table} --buy-below 3 --units 2 --adaptive --folds 2 --output p.json"
    assert main(f"{learn} --csv p.csv --plot p.png".split()) == 0
    assert main(f"replay {table} p.json".split()) == 0
    printed = capsys.readouterr().out
    assert ("in money" in printed, "mean saving" in printed, "buyer" in printed) == (1, 1, 0)
    monkeypatch.setattr("sys.stdin", io.StringIO("y\n"))
    assert main(["play", "p.json", "--reference", "100", "--buyer", "somebody new"]) == 0
    price = 100 * spm.load_solution("p.json").newcomers.prices[-1]
    assert f"saving   {300 - price:.9g}" in capsys.readouterr().out
