"""Each statistic against a value that is known without the package, for selling and buying."""

import numpy as np
import pytest

import spm_fast as spm
from benchmarks import laws
from spm_fast.learning.fitting.bids.effects import fit_effects
from spm_fast.learning.fitting.newcomers import with_newcomers
from spm_fast.learning.parameters import Parameters
from spm_fast.learning.records import Records
from spm_fast.learning.task import Task
from spm_fast.learning.validation.standard_errors import autocorrelation, serial_error
from tests.cases import close
from tests.learning.logs import asked, bids_table

QUICK = {"eps": 0.05, "backtest": False}
both_ways = pytest.mark.parametrize("buy_below", [None, 200])


@both_ways
def test_held_out_answers_are_not_seen_by_their_fit(buy_below):
    values = np.repeat([[40], [160]], 20, axis=0) * np.ones(4)
    log = asked(values, np.full(values.shape, 100), buying=bool(buy_below))
    with pytest.warns(spm.DataWarning, match="held-out answers contradict"):
        report = spm.learn(spm.read_history(log, buy_below=buy_below), 1, folds=2, eps=0.05).answers
    # The first fold's 40 answers all contradict its past; the second's agree with recent ones.
    assert (report.answers, report.sales) == (80, 0 if buy_below else 80)
    assert 0.3 < report.error < 0.75
    assert report.simple_error == close((1 + (2 / 3) ** 2) / 2)


def test_the_error_of_an_ar1_mean_by_its_formula():
    amounts = np.array([1.0, 3, 2, 6])
    size = 4 / (1 + 2 * (0.75 * 0.2 + 0.5 * 0.04 + 0.25 * 0.008))
    assert serial_error(amounts, 0.2) == close(3.5**0.5 / (size - 1) ** 0.5 * (0.75 + 1 / size))
    assert serial_error(amounts, 0) == close(amounts.std(ddof=1) / 2)


@pytest.mark.parametrize("correlation", [0.2, 0.6])
def test_the_autocorrelation_of_short_series_is_unbiased(correlation):
    rng = np.random.default_rng(0)
    found = [autocorrelation(laws.autocorrelated(rng, 40, correlation)) for _ in range(400)]
    assert np.mean(found) == pytest.approx(correlation, abs=0.03)


def on_and_off(pattern, buy_below):
    """The one buyer always bids 100 when they come, so a round earns 100 or nothing."""
    bids = np.where(pattern, 100.0, np.nan)[:, np.newaxis]
    return spm.backtest(spm.History.from_array(bids, buy_below=buy_below), 1)


@both_ways
def test_the_backtest_s_error_allows_for_rounds_that_are_alike(buy_below):
    result = on_and_off(np.arange(80) // 5 % 2, buy_below)  # The folds' means are all equal.
    assert result.stderr == close(serial_error(result.revenues, (80 * 49 / 80 + 1) / 77))
    assert result.stderr > 1.9 * result.revenues.std(ddof=1) / 80**0.5


@both_ways
def test_the_backtest_s_error_allows_for_folds_that_differ(buy_below):
    result = on_and_off(np.r_[np.arange(40) % 2, np.arange(40) % 10 > 0], buy_below)
    assert result.stderr == close(np.std([50, 50, 90, 90], ddof=1) / 2)


@pytest.mark.parametrize("buy_below", [None, 3])
def test_money_uses_each_test_round_s_own_reference(buy_below):
    sizes = 10.0 * np.arange(1, 13)
    table = {"round": range(12), "buyer": ["Ana"] * 12, "bid": 1.5 * sizes, "size": sizes}
    history = spm.read_history(table, {"reference": "size"}, buy_below=buy_below)
    result = spm.learn(history, 1)
    assert result.backtest.money == close(1.5 * sizes[6:].mean())
    assert spm.replay(history, result.solution).money == close(1.5 * sizes.mean())


@pytest.mark.parametrize(
    ("buy_below", "cap", "limit"), [(None, None, 24), (None, 2, 17), (10, 2, 8), (10, None, 10)]
)
@pytest.mark.parametrize("has_rounds", [True, False])
def test_the_limit_obeys_the_units_and_the_cap(buy_below, cap, limit, has_rounds):
    table = bids_table(np.tile([5.0, 7, 8, 9], (4, 1)))
    history = spm.read_history(table, {} if has_rounds else {"round": None}, buy_below=buy_below)
    assert spm.backtest(history, 3, max_offers=cap).limit == close(limit)


@pytest.mark.parametrize(("buy_below", "step"), [(None, -1), (100, 1)])
def test_a_newcomer_gets_the_median_offer_of_the_buyers_with_fewest_bids(buy_below, step):
    bids = np.full((6, 7), 50.0)
    bids[2:, 2:] = np.nan
    records = Records.of(spm.History.from_array(bids, buy_below=buy_below))
    plan = spm.PriceList(records.order.argsort(), 50 + step * np.arange(7))
    _, offer = with_newcomers(plan, records, Task(1, max_offers=9))
    assert offer == (4, (50 + 4 * step,), 2)


@both_ways
def test_buyers_who_come_only_to_good_rounds_are_there_only_in_good_states(buy_below):
    rng = np.random.default_rng(0)
    is_good = np.arange(80) % 2 == 0
    logs = np.where(is_good, 0.5, -0.5)[:, np.newaxis] + rng.normal(0, 0.1, (80, 12))
    bids = 50 * np.exp(-logs if buy_below else logs)
    bids[~is_good, 0] = np.nan
    market = spm.fit_market(spm.History.from_array(bids, buy_below=buy_below), 1)
    offsets, accept_probs = market.states.offsets, market.states.accept_probs
    presence, goodness = accept_probs[:, 0], accept_probs[:, offsets[1] : offsets[2]].mean(axis=1)
    assert presence[goodness.argmin()] < 0.3 < 0.65 < presence[goodness.argmax()]
    assert np.average(presence, weights=market.states.weights) == pytest.approx(0.5, abs=0.07)


def test_presence_is_shrunk_as_far_as_chance_explains_the_differences():
    rng = np.random.default_rng(0)
    true = rng.beta(6, 6, 400)  # The best estimate from 7 rounds is then (came + 6) / 19.
    came = rng.random((7, 400)) < true
    came[0, ~came.any(axis=0)] = True
    history = spm.History.from_array(np.where(came, 5.0, np.nan))
    found = spm.learn(history, 1, eps=0.5, backtest=False).model.buyers()["presence"]
    assert np.polyfit(came.sum(axis=0), found, 1)[0] == pytest.approx(1 / 19, rel=0.35)


def test_small_rounds_do_not_hide_the_noise_in_their_shocks():
    rng = np.random.default_rng(0)
    bids = rng.lognormal(rng.normal(0, 0.5, (600, 1)), 0.2, (600, 2))
    history = spm.History.from_array(bids)
    effects = fit_effects(history, np.log(history.values), Parameters())
    assert effects.residuals.std() == pytest.approx(0.2, rel=0.08)


def test_the_test_for_a_shock_has_its_stated_size_and_some_power():
    rng = np.random.default_rng(0)

    def found(shock):
        history = spm.History.from_array(rng.lognormal(rng.normal(0, shock, (40, 1)), 1, (40, 3)))
        return len(fit_effects(history, np.log(history.values), Parameters()).shocks) > 0

    assert np.mean([found(0) for _ in range(150)]) < 0.07
    assert np.mean([found(0.8) for _ in range(30)]) > 0.8


@pytest.mark.parametrize(("units", "as_given"), [(1, False), (4, True)])
def test_more_units_need_fewer_bids_to_stand_as_given(units, as_given):
    table = {"buyer": list("abcd") * 2, "value": [3] * 4 + [5] * 4, "count": [1000] * 8}
    assert ("own bids" in spm.learn(table, units, **QUICK).findings.shares) == as_given


def test_few_tried_prices_are_all_on_the_grid_and_many_are_thinned():
    rng = np.random.default_rng(0)
    values = rng.lognormal(4, 0.3, (300, 2))
    rare = np.where(np.arange(600).reshape(300, 2) == 9, 51.37, rng.choice([40, 70], values.shape))
    assert 51.37 in spm.fit_market(spm.read_history(asked(values, rare)), 1).curves.values
    many = spm.fit_market(spm.read_history(asked(values, rng.uniform(30, 90, values.shape))), 1)
    assert len(many.curves.values) <= 2 * 100
