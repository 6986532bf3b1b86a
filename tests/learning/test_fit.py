import numpy as np
import pandas as pd
import pytest

import spm_fast as spm
from benchmarks import laws
from spm_fast.learning.fitting import fit as fitting
from spm_fast.learning.fitting.bids.candidates import CANDIDATES, Candidate
from spm_fast.learning.fitting.bids.effects import fit_effects
from spm_fast.learning.parameters import Parameters
from spm_fast.learning.records import Records
from spm_fast.learning.tally import Tally
from spm_fast.learning.task import Task
from tests.cases import close

NAN = np.nan


def fit(history, task):
    return fitting.fit(Records.of(history), task)


def findings(history, units=2):
    return fit(history, Task(units)).findings


def plan(market):
    return Task(market.units).quick_plan(market)


def promised(market):
    return spm.expected_revenue(market, plan(market))


def table_of(bids, round_names):
    rounds, buyers = np.nonzero(bids >= 0)
    return {"round": np.array(round_names)[rounds], "buyer": buyers, "value": bids[rounds, buyers]}


def test_a_tally_against_plain_sums():
    rng = np.random.default_rng(0)
    numbers, weights, groups = rng.integers(0, 6, 60) / 2, rng.random(60), rng.integers(0, 4, 60)
    tally = Tally(numbers, weights, groups)
    for number, group, rank in zip(numbers, groups, tally.mid_ranks(), strict=True):
        own = weights * (groups == group)
        assert tally.at_least(np.array(number), group) == close(own[numbers >= number].sum())
        assert rank == close(own[numbers < number].sum() + own[numbers == number].sum() / 2)
        assert tally.from_top(1 - rank / own.sum(), group) == number


def test_the_effects_recover_their_variances():
    rng = np.random.default_rng(0)
    levels, shocks = rng.normal(3, 0.3, 60), rng.normal(0, 0.5, 300)
    scores = levels + shocks[:, np.newaxis] + rng.normal(0, 0.2, (300, 60))
    bids = np.where(rng.random(scores.shape) < 0.2, np.exp(scores), NAN)
    sample = spm.History.from_array(bids)
    effects = fit_effects(sample, np.log(sample.values), Parameters())
    assert effects.shock_variance == pytest.approx(shocks.var(), rel=0.1)
    assert effects.variances.mean() == pytest.approx(0.04, rel=0.1)
    assert np.corrcoef(effects.levels, levels)[0, 1] > 0.99


@pytest.mark.parametrize(
    ("law", "rounds", "least"),
    [
        (laws.shock, 30, 1.25),
        (laws.two_days, 30, 1.2),
        (laws.lots, 300, 1.1),
        (laws.alike, 20, 1.01),
        (laws.unlike, 40, 0.985),
        (laws.two_peaks, 40, 0.985),
        (laws.steady, 12, 0.985),
        (laws.ties, 30, 0.985),
    ],
)
def test_the_fit_holds_up_on_the_true_law(law, rounds, least):
    draw = law(np.random.default_rng(1))
    history, truth = spm.History.from_array(draw(rounds)), spm.History.from_array(draw(4000))
    market = spm.fit_market(history, 3)
    markets = market, history.as_market(3)
    learned, given = (spm.replay(truth, plan(each), units=3).mean for each in markets)
    assert learned >= least * given
    # Where the bids as given earn about as much, they still promise more than they keep.
    assert abs(promised(market) - learned) < abs(promised(markets[1]) - given)
    assert np.isin(market.curves.values, history.values).all()


def test_findings_name_what_is_there_and_no_more():
    rng = np.random.default_rng(0)
    moving = findings(spm.History.from_array(laws.two_days(rng, 8)(20)))
    assert moving.absence == pytest.approx(0.2, abs=0.07)
    assert all(words in str(moving) for words in ("absent", "common shock is", "few bids"))
    plain = spm.History.from_array(laws.two_peaks(rng, 8)(60))
    assert str(findings(plain)) == "many bids, with no absences and no common shock"
    assert isinstance(spm.fit_market(plain, 2), spm.Market)


def test_plenty_of_independent_bids_stand_as_given():
    table = {"buyer": list("aabb"), "value": [3, 9, 4, 5], "count": [9e4, 1e4, 2e4, 2e4]}
    history = spm.History.from_table(table)
    assert spm.fit_market(history, 1) == history.as_market(1)


def test_a_buyer_of_habit_is_priced_near_their_amount_among_erratic_ones():
    bids = laws.alike(np.random.default_rng(0), 10)(12)
    bids[:, 0] = 57.3
    market = spm.fit_market(spm.History.from_array(bids), 10)
    table = spm.solve(market).to_table()
    assert 0.95 * 57.3 < table["price"][table["position"].index(0)] <= 57.3


def test_counts_are_as_good_as_repeated_rows():
    rng = np.random.default_rng(0)
    buyers, values, counts = np.arange(6).repeat(8), rng.integers(1, 50, 48), rng.integers(1, 9, 48)
    counted = {"buyer": buyers, "value": values, "count": counts}
    repeated = {"buyer": buyers.repeat(counts), "value": values.repeat(counts)}
    first, second = (spm.fit_market(spm.History.from_table(t), 2) for t in (counted, repeated))
    assert promised(first) == pytest.approx(promised(second), rel=0.02)
    assert first != spm.History.from_table(counted).as_market(2)


@pytest.mark.parametrize("newest_first", [False, True])
def test_a_trend_is_followed_in_either_order_of_rows(newest_first):
    rng = np.random.default_rng(0)
    bids = 0.97 ** np.arange(65)[:, np.newaxis] * rng.lognormal(4, 0.1, (65, 8))
    dates = (np.datetime64("2024-01-01") + np.arange(60)).astype(str)
    order = slice(None, None, -1 if newest_first else 1)
    fitted = fit(spm.History.from_table(table_of(bids[:60][order], dates[order])), Task(2))
    assert fitted.findings.trend == pytest.approx(-0.03, abs=0.002)
    assert "fall by a trend of 3." in str(fitted.findings).replace("2.9", "3.")
    mixed_up = spm.History.from_array(rng.permutation(bids[:60]))
    assert (findings(mixed_up).trend, findings(mixed_up).wanders) == (0, False)
    coming = spm.History.from_array(bids[60:])
    earned = spm.replay(coming, plan(fitted.market()), units=2).mean
    assert earned > 0.85 * np.sort(bids[60:])[:, -2:].sum(axis=1).mean()
    assert spm.replay(coming, plan(spm.fit_market(mixed_up, 2)), units=2).mean < 0.5 * earned


def test_a_wandering_level_is_followed():
    rng = np.random.default_rng(2)
    path = laws.LEVELS["random walk, 8% a round"](rng, 60)
    found = findings(spm.History.from_array(laws.at_levels(rng)(path)))
    assert found.wanders
    assert np.log1p(found.outlook) == pytest.approx(path[-1] - path.mean(), abs=0.15)
    assert abs(path[-1] - path.mean()) > 0.2


def test_buyers_who_have_left_count_for_little():
    bids = laws.alike(np.random.default_rng(0), 30)(40)
    bids[24:, :15] = bids[:24, 15:] = NAN
    fitted = fit(spm.History.from_array(bids), Task(2))
    comes = [spm.expected_revenue(fitted.market(), spm.PriceList([b], [1])) for b in (0, 29)]
    assert fitted.findings.recent_rounds > 0
    assert comes[0] < 0.3 < 0.7 < comes[1]


@pytest.mark.parametrize("has_rounds", [False, True])
def test_the_order_of_rows_and_of_buyers_changes_nothing(has_rounds):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(table_of(laws.shock(rng, 8)(14).round(), range(14)))
    frame = frame if has_rounds else frame.drop(columns="round")
    first, second = (spm.learn(rows, 2) for rows in (frame, frame.sample(frac=1, random_state=0)))
    assert first.solution.buyer_names != second.solution.buyer_names
    for column in ("buyer", "price"):
        assert first.solution.to_table()[column] == second.solution.to_table()[column]
    assert first.backtest.to_dict() == second.backtest.to_dict()
    assert spm.expected_revenue(second.market, second.solution) == close(second.solution.revenue)


def test_a_crowd_with_few_bids_each_earns_what_one_price_does():
    rng = np.random.default_rng(0)
    table = {"buyer": np.arange(1500).repeat(3), "value": rng.lognormal(4, 0.5, 4500)}
    truth = rng.lognormal(4, 0.5, (300, 1500))
    best = np.sort(truth)[:, -50:]
    one_price = max(price * (best >= price).sum(axis=1).mean() for price in best[:, 0])
    learned = plan(spm.fit_market(spm.read_history(table), 50))
    assert spm.replay(spm.History.from_array(truth), learned, units=50).mean > 0.99 * one_price


def test_the_fit_repeats_and_keeps_buyers_in_order():
    bids = laws.shock(np.random.default_rng(0), 5)(12)
    bids[:, 2] = NAN
    history = spm.History.from_array(bids, list("edcba"))
    market = spm.fit_market(history, 2, seed=3)
    assert market == spm.fit_market(history, 2, seed=3)
    assert (market.buyer_names, market.units) == (tuple("edcba"), 2)
    assert spm.expected_revenue(market, spm.PriceList([2], [1])) == 0


@pytest.mark.parametrize("factor", [2.0**-300, 2.0**300])
def test_the_currency_does_not_matter(factor):
    bids = laws.shock(np.random.default_rng(0), 6)(12)
    usual, scaled = (spm.fit_market(spm.History.from_array(bids * f), 2) for f in (1, factor))
    assert scaled.curves.accept_probs == pytest.approx(usual.curves.accept_probs, abs=0.02)


@pytest.mark.parametrize(
    ("bids", "least", "most"),
    [
        ([[7]], 7, 7),
        ([[4, 7, 9]], 8, 16),
        ([[5]] * 9, 5, 5),
        ([[5, 5, 5]] * 20, 10, 10),
        ([[3, 50.5]] * 20, 53.5, 53.5),
        ([[0, 0]] * 5, 0, 0),
        ([[0, 6]] * 5, 6, 6),
        ([[4], [6], [5], [9], [5]], 3, 6),
        ([[5, NAN]] * 7 + [[5, 80]], 5, 20),
        ([[NAN, NAN]] * 7 + [[NAN, 8]], 0.5, 2),
    ],
)
def test_odd_histories_get_sensible_plans(bids, least, most):
    solution = spm.solve(spm.fit_market(spm.History.from_array(bids), 2))
    assert least - 1e-6 <= solution.revenue <= most + 1e-6


def test_any_small_history_gives_falling_curves():
    rng = np.random.default_rng(0)
    for case in range(30):
        size = rng.integers(1, (22, 6))
        values = rng.choice([0, 1, 2, 2, 7.5, 1e6], size) if case % 2 else rng.pareto(1, size)
        bids = np.where(
            rng.random(size) < rng.random(), values * rng.integers(1, 9, (size[0], 1)), NAN
        )
        bids[0, 0] = 1
        table = table_of(bids, range(len(bids)))
        if case % 3 == 0:
            table["count"] = rng.choice([0.01, 1, 2.5, 300], len(table.pop("round")))
        market = spm.fit_market(spm.History.from_table(table), 2)
        states, owners = market.states, market.curves.owners()
        assert ((states.accept_probs >= 0) & (states.accept_probs <= 1)).all()
        assert (np.diff(states.accept_probs)[:, np.diff(owners) == 0] <= 0).all()
        assert states.weights.sum() + states.round_weights.sum() == close(1)


def test_terms_come_from_the_call_or_else_the_table():
    table = {"buyer": list("abab"), "value": [5, 6, 7, 8], "cost": [1, 2, 1, 2]}
    history = spm.History.from_table(table, {"unit_cost": "cost"})
    assert spm.fit_market(history, 1).terms == spm.Terms({"a": 1, "b": 2})
    assert spm.fit_market(history, 1, terms=spm.Terms(3)).terms == spm.Terms(3)


@pytest.mark.parametrize(
    ("history", "options", "cause"),
    [
        (spm.random_market("thin", 2, 1), {}, "use read_history"),
        (spm.History.from_array([[1]]).select(rows=[]), {}, "no bid"),
        (spm.History.from_array([[1]]), {"units": 0}, "units"),
        (spm.History.from_array([[1]]), {"seed": -1}, "seed"),
        (spm.History.from_array([[1]]), {"max_offers": 0}, "max_offers"),
        (spm.History.from_array([[1]]), {"terms": spm.Terms({"x": 1})}, "not a buyer"),
    ],
)
def test_bad_arguments_are_named(history, options, cause):
    with pytest.raises(spm.InputError, match=cause):
        spm.fit_market(history, **{"units": 1} | options)


def test_a_candidate_of_one_s_own_gets_its_share(listed):
    def always_half(evidence):
        return evidence.grid.demand(np.full((1, len(evidence.grid.values)), 0.5), np.ones(1))

    listed(CANDIDATES, [Candidate("a coin", always_half, lambda evidence, task: 3), CANDIDATES[0]])
    fitted = fit(spm.History.from_array([[5]] * 4), Task(1))
    assert fitted.findings.shares == {"a coin": 0.75, "pooled logarithms": 0.25}
    assert promised(fitted.market()) == close(5 * (0.75 / 2 + 0.25))


def test_the_parameters_are_passed_in():
    history = spm.History.from_array(laws.shock(np.random.default_rng(0), 8)(12))
    blind = Task(2, parameters=Parameters(shock_significance=0))
    assert fit(history, blind).findings.shock == 0 < findings(history).shock


def test_past_rounds_get_no_weight_where_each_buyer_has_a_few_bids():
    rng = np.random.default_rng(0)
    bids = rng.lognormal(rng.normal(0, 0.4, (30, 1)), 0.2, (30, 300))
    sparse = np.where(rng.random(bids.shape) < 0.1, bids, np.nan)
    few, many = (fit(spm.History.from_array(each), Task(5)) for each in (sparse, bids[:, :30]))
    assert "past rounds" not in few.findings.shares and "past rounds" in many.findings.shares
