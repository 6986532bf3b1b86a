"""The fitted model, from bids, from answers and from both."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from scipy.stats import norm

import spm_fast as spm
from spm_fast.learning.fitting.selling import Conversion
from tests.cases import ROOT, close
from tests.learning.logs import asked, bids_table

QUICK = {"eps": 0.05, "backtest": False}
SPREADS, PRESENCES = np.linspace(0.15, 0.35, 10), np.linspace(0.95, 0.6, 10)


def known_market(rounds, seed=0):
    rng = np.random.default_rng(seed)
    medians = np.geomspace(30, 90, 10)
    values = medians * rng.lognormal(rng.normal(0, 0.1, (rounds, 1)), SPREADS, (rounds, 10))
    return medians, np.where(rng.random(values.shape) < PRESENCES, values, np.nan), rng


@pytest.mark.parametrize("buy_below", [None, 200])
@pytest.mark.parametrize(("rows", "tolerance"), [("bids", 0.03), ("answers", 0.08)])
def test_the_buyers_traits_are_recovered(rows, tolerance, buy_below):
    medians, values, rng = known_market(300)
    prices = (medians * rng.choice(np.geomspace(0.5, 2, 9), values.shape)).round()
    table = bids_table(values) if rows == "bids" else asked(values, prices, buying=bool(buy_below))
    model = spm.learn(spm.read_history(table, buy_below=buy_below), 2, **QUICK).model
    found = model.buyers()
    order = np.argsort(np.array(found["buyer"], int))
    typical, spreads, presences, records = (
        np.array(found[name])[order] for name in ("typical", "spread", "presence", "records")
    )
    assert np.abs(typical / medians - 1).mean() < tolerance
    assert np.abs(spreads / SPREADS - 1).mean() < 3 * tolerance
    assert np.abs(presences - PRESENCES).mean() < tolerance
    assert records.tolist() == ((values > 0) | (rows == "answers")).sum(axis=0).tolist()
    for buyer, multiple in ((0, 0.9), (9, 1.2)):
        below = norm.cdf(np.log(multiple) / np.hypot(SPREADS[buyer], 0.1))
        true = PRESENCES[buyer] * (below if buy_below else 1 - below)
        chance = model.acceptance(str(buyer), multiple * medians[buyer])
        assert chance == pytest.approx(true, abs=0.08)


@pytest.mark.parametrize("buy_below", [None, 500])
def test_typical_is_for_the_coming_round(buy_below):
    rng = np.random.default_rng(0)
    bids = 50 * 1.02 ** np.arange(60)[:, np.newaxis] * rng.lognormal(0, 0.05, (60, 6))
    result = spm.learn(spm.History.from_array(bids, buy_below=buy_below), 1, **QUICK)
    assert result.model.buyers()["typical"] == pytest.approx([50 * 1.02**62] * 6, rel=0.06)
    assert result.findings.trend == pytest.approx(0.02, abs=0.001)
    assert result.findings.outlook == pytest.approx(1.02**33 - 1, abs=0.1)
    assert 0.85 < np.median(result.solution.mechanism.prices) / (50 * 1.02**62) < 1.15


def test_bids_as_given_have_traits_too():
    table = {"buyer": list("aaab"), "value": [0, 4, 16, 5], "count": [2e4, 4e4, 2e4, 9e4]}
    found = spm.learn(table, 1, **QUICK).model.buyers()
    assert (found["typical"], found["presence"]) == (close([4, 5]), close([0.75, 1]))
    assert found["spread"] == pytest.approx([np.log(4) * 2**0.5 / 3, 0])


def test_the_model_is_the_market_that_was_solved_and_it_pickles():
    result = spm.learn(spm.datasets.history(), 2, **QUICK)
    model = pickle.loads(pickle.dumps(result)).model
    assert model.market() == result.market and str(model) == str(result.model)
    name, price = (result.solution.to_table()[column][0] for column in ("buyer", "price"))
    assert model.acceptance(name, price) == close(result.solution.chances[1, 0])
    assert name in str(model) and repr(model).endswith("fitted to bids>")


def test_a_buyer_with_no_record_has_no_traits():
    model = spm.learn(spm.History.from_array([[5, np.nan]] * 4), 1, **QUICK).model
    found = model.buyers()
    assert (found["buyer"], found["records"], found["presence"]) == (["#0", "#1"], [4, 0], [1, 0])
    assert np.isnan(found["typical"][1]) and "nan" not in str(model)
    assert (model.acceptance(0, 5), model.acceptance("#1", 0)) == (close(1), 0)


@pytest.mark.parametrize(
    ("buyer", "price", "cause"),
    [("anna", 5, "did you mean 'Ana'"), ("Ana", -1, "price"), ("Ana", "5", "one number")],
)
def test_a_bad_question_is_named(buyer, price, cause):
    model = spm.learn(spm.History.from_array([[5, 7]] * 4, ["Ana", "Bo"]), 1, **QUICK).model
    with pytest.raises(spm.InputError, match=cause):
        model.acceptance(buyer, price)


@pytest.mark.parametrize("buy_below", [None, 300])
def test_one_answer_after_bids_keeps_the_backtest_and_the_findings(buy_below):
    _, values, _ = known_market(30)
    bids = bids_table(values * 1.02 ** np.arange(30)[:, np.newaxis])
    log = {"buyer": ["3", "new"], "price": [70, 70], "accepted": [True, False]}
    alone, both = (
        spm.learn(spm.read_history(tables, buy_below=buy_below), 2, eps=0.05, max_offers=6)
        for tables in (bids, [bids, log])
    )
    assert (
        both.backtest == alone.backtest == spm.backtest(both.history, 2, forward=True, max_offers=6)
    )
    assert close(both.findings.trend) == alone.findings.trend > 0.01
    assert both.findings.absence == alone.findings.absence > 0.1
    assert both.findings.outlook == close(alone.findings.outlook * (30 / 31) ** 3)
    assert both.model.buyers()["typical"][:10] == pytest.approx(
        alone.model.buyers()["typical"], rel=0.05
    )
    low, high = both.answers.revenue_range
    assert low < both.solution.revenue < high < 1.8 * low
    assert "unseen rounds" in str(both) and "90% range" in str(both)


def test_a_small_outlook_is_not_printed_as_zero():
    found = spm.Findings(20, 0, 40, wanders=True, outlook=-0.001)
    assert str(found) == "the level of the bids wanders"


def test_costs_come_back_from_the_fit_bit_for_bit():
    costs = np.append(np.random.default_rng(0).lognormal(0, 3, 500), 0)
    history = spm.History.from_array([costs], buy_below=9)
    conversion = Conversion(history)
    values = conversion.as_sale(history).values
    assert conversion.amounts_of(values).tolist() == costs.tolist()
    assert values.argsort().tolist() == costs.argsort()[::-1].tolist()


def test_a_supplier_s_rows_mean_the_same_as_a_buyer_s():
    nothing = [None] * 4
    table = {"buyer": list("abcdef"), "price": [4, 4, 0, 0, None, None]}
    table |= {"accepted": [1, 0, 1, 0, None, None], "low": [*nothing, 2, None]}
    table |= {"high": [*nothing, 8, None], "value": [*nothing, None, 5]}
    history = spm.read_history(table, buy_below=9)
    sale = Conversion(history).as_sale(history)
    assert sale.values.tolist() == [1 / 4, 0, 1, 0, 1 / 8, 1 / 5]
    assert sale.highs.tolist() == [np.inf, 1 / 4, np.inf, 1, 1 / 2, 1 / 5]


def test_results_pickled_under_their_former_modules_still_open():
    result = spm.learn(spm.History.from_array([[5, 7]] * 4), 1)
    former = pickle.dumps(result.findings, 0).replace(b"fitting.findings", b"findings")
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer).rounds)"
    done = subprocess.run(
        [sys.executable, "-c", script], input=former, capture_output=True, cwd=ROOT
    )
    assert done.stdout.strip() == b"4", done.stderr
    older = spm.Backtest.__new__(spm.Backtest)
    older.__setstate__(result.backtest.__getstate__()[:24])
    assert older == result.backtest and older.rivals == result.backtest.rivals
