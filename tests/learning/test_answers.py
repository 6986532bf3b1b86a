"""Learning from yes and no."""

import io
import itertools
import json

import numpy as np
import pytest

import spm_fast as spm
from spm_fast.arrays import Scored, Traits
from spm_fast.cli import main
from spm_fast.kernels.hidden import draw_hidden, widened_sums
from spm_fast.learning.fitting.fit import fit
from spm_fast.learning.parameters import Parameters
from spm_fast.learning.records import Records
from spm_fast.learning.task import Task
from spm_fast.storage import logs
from tests import naive
from tests.cases import close
from tests.learning.logs import asked

QUICK = {"eps": 0.05, "backtest": False}


@pytest.fixture
def fewer_sweeps():
    """These tests are of the sampler itself, so it runs in full."""


def drawn(rng, rounds, buyers, *, shock=0.25, persistence=0.0, presence=0.8):
    levels, path = rng.normal(4, 0.3, buyers), rng.normal(0, shock, rounds)
    for at in range(1, rounds):
        path[at] += persistence * path[at - 1]
    values = rng.lognormal(levels + path[:, np.newaxis], 0.3)
    return levels, np.where(rng.random(values.shape) < presence, values, np.nan)


@pytest.mark.parametrize("buyers", [1, 16, 37])
def test_the_levels_likelihood_against_its_twin(buyers):
    rng, sums = np.random.default_rng(buyers), np.empty((3, 4))
    moments, variances = rng.lognormal(0, 5, (3, buyers)), np.array([0, 0.1, 50])
    widened_sums(moments, variances, sums)
    assert sums == pytest.approx(np.array([naive.widened_sums(moments, v) for v in variances]))


def test_the_kernel_against_its_twin():
    rng, size = np.random.default_rng(0), 400
    lows, highs = np.sort(rng.normal(0, 1.5, (2, size)), axis=0)
    kind = rng.integers(5, size=size)
    lows[kind % 3 == 0], highs[kind == 1] = -np.inf, np.inf
    highs[kind > 2] = lows[kind > 2]
    rows = Scored(rng.integers(3, size=size), rng.integers(2, size=size), lows, highs)
    traits, shocks = Traits(*rng.uniform(0.4, 1, (3, 3))), np.array([-0.5, 0.2])
    uniforms, (scores, present) = rng.random(size), np.empty((2, size))
    draw_hidden(rows, traits, shocks, uniforms, scores, present)
    for row, (buyer, when, low, high) in enumerate(zip(*rows, strict=True)):
        level, spread, presence = (each[buyer] for each in traits)
        wanted = naive.hidden_score(
            low, high, level + shocks[when], spread, presence, uniforms[row]
        )
        assert present[row] == (wanted is not None)
        assert wanted is None or scores[row] == pytest.approx(wanted, abs=1e-3)


def test_the_fit_recovers_the_model_s_parameters():
    rng = np.random.default_rng(3)
    levels, values = drawn(rng, 400, 20, shock=0.2, persistence=0.6)
    history = spm.read_history(asked(values, rng.choice(np.geomspace(15, 150, 12), values.shape)))
    fitted = fit(Records.of(history), Task(2))
    draws = fitted.posterior.draws
    ours, spreads, presences = np.moveaxis([draw.traits for draw in draws], 1, 0)
    ours, true = (
        ours - ours.mean(axis=1, keepdims=True),
        (levels - levels.mean())[fitted.records.order],
    )
    low, high = np.quantile(ours, [0.05, 0.95], axis=0)
    assert np.mean((low <= true) & (true <= high)) >= 0.7 and np.mean(high - low) < 0.25
    assert (spreads.mean(), presences.mean()) == pytest.approx((0.3, 0.8), abs=0.03)
    assert np.mean([draw.persistence for draw in draws]) == pytest.approx(0.6, abs=0.12)
    assert np.mean([draw.innovation for draw in draws]) == pytest.approx(0.2, abs=0.04)


def test_the_range_and_the_expected_sales_hold_on_a_played_log():
    """A list stops at its last sale, so poor rounds have more answers."""
    rng = np.random.default_rng(2)
    _, values = drawn(rng, 4200, 10, shock=0.4)
    log = []
    for when, row in enumerate(values[:200]):
        prices = np.sort(rng.integers(30, 110, 10))[::-1]
        sale = spm.Sale(spm.PriceList(rng.permutation(10), prices), units=2)
        while (offer := sale.offer) is not None:
            log.append((when, offer.buyer, offer.price, bool(row[offer.buyer] >= offer.price)))
            sale.record(log[-1][-1])
    table = dict(zip(("round", "buyer", "price", "accepted"), zip(*log, strict=True), strict=True))
    result = spm.learn(table, 2, eps=0.05, folds=2)
    report, later = result.answers, spm.History.from_array(values[200:], list(range(10)))
    low, high = report.revenue_range
    assert low < spm.replay(later, result.solution).mean < high < 1.4 * low
    assert report.expected_sales == pytest.approx(report.sales, rel=0.12)
    assert report.error < report.simple_error
    assert result.backtest is None and "The model's own 90% range" in str(result)
    assert json.loads(json.dumps(result.to_dict()))["answers"]["sales"] == report.sales
    with pytest.raises(spm.InputError, match="cannot say what other prices"):
        spm.backtest(result.history, 2)


@pytest.mark.parametrize("days", [0, 20])
def test_plenty_of_answers_override_the_model_s_shape(days):
    prices, rates = np.array([5, 10, 15, 20, 30, 35]), np.array([1, 1, 0.4, 0.4, 0.4, 0])
    table = {"price": prices, "offered": np.full(6, 10**6), "accepted": rates * 10**6}
    if days:
        table = {role: np.tile(each, days) for role, each in table.items()}
        table = [{"round": [1, 2], "bid": [10, 30]}, table | {"round": np.arange(days).repeat(6)}]
    market = spm.fit_market(spm.read_history(table), 1)
    for price, rate in zip([*prices, 11, 32], [*rates, 0.4, 0], strict=True):
        earned = spm.expected_revenue(market, spm.PriceList([0], [price]))
        assert earned / price == pytest.approx(rate, abs=0.02)
    assert spm.solve(market).mechanism.prices.tolist() == [30]


def test_countless_yeses_still_let_the_price_climb():
    history = spm.read_history({"price": [3], "offered": [10**7], "accepted": [10**7]})
    assert spm.solve(spm.fit_market(history, 1)).mechanism.prices[0] > 3.2


def test_rare_sales_keep_their_observed_rates():
    table = {"price": [3, 5, 8], "offered": [10**7] * 3, "accepted": [3000, 2900, 500]}
    market = spm.fit_market(spm.read_history(table), 1)
    for price, sold in zip(table["price"], table["accepted"], strict=True):
        earned = spm.expected_revenue(market, spm.PriceList([0], [price]))
        assert earned == pytest.approx(price * sold / 10**7, rel=0.03)


def test_bids_hidden_by_a_floor_are_low_and_not_absent():
    values, floors = np.tile([8, 8, 8, 12], 15), np.repeat([2, 10], [16, 44])
    table = {"round": range(60), "bid": np.where(values >= floors, values, np.nan), "min": floors}
    plan = spm.learn(spm.read_history(table, {"floor": "min"}), 1, **QUICK).solution
    assert plan.mechanism.prices.tolist() == [8] and plan.revenue > 6


@pytest.mark.parametrize("buying", [False, True])
def test_a_plan_climbs_out_of_a_bad_start_and_marks_its_prices(buying):
    values = np.random.default_rng(3).lognormal(4, 0.1, (10, 6))
    start = 200.0 if buying else 20.0
    log = asked(values, np.full(values.shape, start), buying=buying)
    history = spm.read_history(log, buy_below=buying and 250)
    result = spm.learn(history, 2, adaptive=True, **QUICK)
    table = result.solution.to_table()
    steps = np.array(table["price"]) / start if not buying else start / np.array(table["price"])
    assert 1.05 < steps.max() <= 1.1
    assert table["untested"] == (steps != 1).tolist()
    assert "untested     * marks" in str(result) and f"{table['price'][0]:g}*" in str(result)


def test_the_step_grows_once_several_prices_were_tried():
    values = np.random.default_rng(3).lognormal(4, 0.1, (10, 6))
    prices = np.repeat([16.0, 20.0], 30).reshape(values.shape)
    plan = spm.learn(asked(values, prices), 2, **QUICK).solution.mechanism
    assert 1.15 < plan.prices.max() / 20 <= 1.25


@pytest.mark.parametrize("terms", [spm.Terms(price_step=1), spm.Terms(prices=[1, 3, 4, 5, 9])])
@pytest.mark.parametrize(("buy_below", "wanted"), [(None, 5), (6, 3)])
def test_a_plan_may_always_step_to_the_next_allowed_price(terms, buy_below, wanted):
    log = {"buyer": [*"abcdef"] * 30, "price": [4] * 180, "accepted": [True] * 180}
    history = spm.read_history(log, buy_below=buy_below)
    assert spm.learn(history, 1, terms=terms, **QUICK).solution.mechanism.prices[0] == wanted


def test_answers_move_a_plan_from_older_bids():
    rng = np.random.default_rng(4)
    _, values = drawn(rng, 60, 8, shock=0.02)
    bids = {"round": np.arange(160) // 8, "buyer": np.arange(160) % 8, "bid": values[:20].ravel()}
    bids["bid"] = np.nan_to_num(bids["bid"])
    log = asked(values[20:] / 2, rng.integers(15, 60, (40, 8)))
    before, after = (spm.learn(each, 2, **QUICK).solution for each in (bids, [bids, log]))
    assert after.revenue / before.revenue == pytest.approx(0.5, abs=0.1)


def test_the_same_fit_in_any_row_order_and_on_any_threads(on_threads):
    rng = np.random.default_rng(5)
    log = asked(drawn(rng, 12, 5)[1], rng.integers(30, 90, (12, 5)))
    task = Task(2, parameters=Parameters(sampler_sweeps=(60, 60)))

    def fitted():
        order = rng.permutation(60)
        history = spm.read_history({role: column[order] for role, column in log.items()})
        return fit(Records.of(history), task).planning_market().states.accept_probs.tolist()

    first, *others = on_threads(fitted)
    assert others == [first, first]


EDGES = {
    "all yes": ("1,a,10,yes 1,b,10,yes 2,a,10,yes 2,b,10,yes", 10, 12.5),
    "all no": ("1,a,10,no 1,b,10,no 2,a,10,no 2,b,10,no 3,a,10,no", 8, 10),
    "one price": ("1,a,10,yes 1,b,10,no 2,a,10,no 2,b,10,yes", 8, 12.5),
    "one round": ("1,a,10,no 1,b,8,yes", 6.4, 12.5),
    "one buyer": ("1,a,10,no 2,a,8,yes 3,a,9,yes", 6.4, 12.5),
    "one answer": ("1,a,10,yes", 8, 12.5),
    "contradictions": ("1,a,10,yes 1,a,8,no 2,a,9,yes 2,b,9,no", 6.4, 12.5),
}


@pytest.mark.filterwarnings("ignore::spm_fast.DataWarning")
@pytest.mark.parametrize("case", EDGES)
def test_thin_logs_give_sensible_plans(saved, case):
    rows, least, most = EDGES[case]
    result = spm.learn(saved("\n".join(["round,buyer,price,accepted", *rows.split()])), 1)
    prices = result.solution.mechanism.prices
    assert least <= prices.min() <= prices.max() <= most
    assert result.answers.revenue_range[0] < result.answers.revenue_range[1] <= most


@pytest.mark.parametrize("buying", [False, True])
def test_replay_settles_just_the_rounds_that_every_possible_value_agrees_on(buying):
    rng, options = np.random.default_rng(6), {"buy_below": 9 if buying else None}
    log = asked(rng.uniform(1, 5, (40, 3)), rng.integers(2, 5, (40, 3)), buying=buying)
    log = {role: column[np.arange(120) % 7 < 6] for role, column in log.items()}
    plan = spm.PriceTable([1, 0], [[3, 4], [2, 3]])
    result = spm.replay(spm.read_history(log, **options), plan, units=2)
    possible = np.array(list(itertools.product([1.5, 2.5, 3.5, 4.5], repeat=3)))
    earned = spm.replay(spm.History.from_array(possible, **options), plan, units=2).revenues
    for when, revenue in enumerate(result.revenues):
        buyers, prices, yes = (log[role][log["round"] == when] for role in list(log)[1:])
        outcomes = set(earned[((possible[:, buyers] >= prices) == (yes != buying)).all(axis=1)])
        assert outcomes == {revenue} or (len(outcomes) > 1 and str(when) in result.unsettled)
    assert 0 < len(result.unsettled) < 40 and "unsettled" in str(result)
    assert result.mean == close(np.nanmean(result.revenues))


@pytest.fixture
def play(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(answers, *options):
        monkeypatch.setattr("sys.stdin", io.StringIO("".join(f"{each}\n" for each in answers)))
        return main(["play", "plan.json", "--log", "log.csv", *options])

    return call


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("week;buyer;bid\n1;Łucja;1,5\n", {"decimal": ",", "encoding": "cp1250"}),
        ("week,Łucja\n1,1.5\n", {"layout": "wide", "encoding": "utf-16"}),
        ("week,buyer,price\n1,Łucja,1.5\n", {"columns": {"value": "price"}}),
        ("week,buyer,bid,area\n1,Łucja,1.5,N\n1,Bo,9,S\n", {"where": {"area": "N"}}),
    ],
)
def test_the_options_for_the_bids_do_not_misread_the_log(tmp_path, text, options):
    bids, path = tmp_path / "bids.csv", tmp_path / "log.csv"
    bids.write_text(text, options.get("encoding", "utf-8"))
    log = {"buyer": ["Łucja"], "price": [1.607], "accepted": [False]}
    logs.RoundLog(path, "buyer", None).write(log)
    for answers in (path, log):
        both = spm.read_history([bids, answers], **options)
        assert both.buyer_names == ("Łucja",)
        assert (both.values.tolist(), both.highs.tolist()) == ([1.5, 0], [1.5, 1.607])
    assert spm.read_history([both]) == both


def test_the_loop_in_two_commands(play, tmp_path, capsys):
    names = ["007", "=1+1", "'=x", 'Zoë, "Z"']
    miles = np.repeat([100, 200, 300], 4)
    costs = miles * np.random.default_rng(0).uniform(0.8, 1.6, 12)
    bids = {"lot": miles // 100, "carrier": names * 3, "cost": costs, "miles": miles}
    options = {"columns": {"reference": "miles"}, "buy_below": 2}
    plan = spm.learn(spm.read_history(bids, **options), 1, **QUICK).solution
    plan.save("plan.json")
    assert [play(each, "--reference", "333.3") for each in ("nnny", "n", "y")] == [0, 2, 0]
    assert '"=' not in (text := (tmp_path / "log.csv").read_text("utf-8-sig")) and ",=" not in text
    both = spm.read_history([bids, "log.csv"], **options)
    assert (both.buyer_names, both.round_count, len(both)) == (tuple(names), 6, 18)
    played = spm.replay(both.select([3, 4, 5]), plan)
    assert played.unsettled == ("2",)
    assert played.revenues[[0, 2]] == close(2 - plan.mechanism.prices[[3, 0]])
    capsys.readouterr()
    flags = "--units 1 --buy-below 2 --column reference=reference"
    assert main(f"learn log.csv {flags}".split()) == 0
    assert "6 answers from 4 suppliers in 3 rounds" in capsys.readouterr().out


def test_an_interrupted_or_repeated_write_loses_and_doubles_nothing(tmp_path, monkeypatch):
    path, sale = tmp_path / "log.csv", {"buyer": ["a", "b"], "price": [5, 4], "accepted": [0, 1]}
    first, second = (logs.RoundLog(path, "buyer", None) for _ in range(2))
    first.write({role: column[:1] for role, column in sale.items()})
    second.write(sale)
    before = path.read_bytes()
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr("os.replace", lambda *_: 1 / 0)
        first.write(sale)
    assert (path.read_bytes(), [*tmp_path.iterdir()]) == (before, [path])
    for log in (first, first, second):
        log.write(sale)
    assert sorted(path.read_text().split()[1:]) == [
        "1,a,5,no",
        "1,b,4,yes",
        "2,a,5,no",
        "2,b,4,yes",
    ]


def test_a_file_that_is_no_log_is_left_alone(play, tmp_path, capsys):
    spm.solve(spm.random_market("rough", 2, 1)).save("plan.json")
    (tmp_path / "log.csv").write_text("buyer,bid\na,4\n")
    assert play("y") == 2
    assert (tmp_path / "log.csv").read_text() == "buyer,bid\na,4\n"
    assert capsys.readouterr().out == ""


def test_a_first_answer_changes_little_and_a_token_bid_widens_nothing():
    rng = np.random.default_rng(7)
    values = drawn(rng, 30, 8)[1] * np.where(rng.random((30, 8)) < 0.05, 0.001, 1)
    bids = spm.History.from_array(values, list("abcdefgh"))
    log = {"buyer": ["a"], "price": [50], "accepted": [True]}
    before, after = (spm.learn(each, 2, **QUICK) for each in (bids, [bids, log]))
    assert after.findings.shares["bids alone"] > 0.8
    assert spm.expected_revenue(before.market, after.solution) > 0.97 * before.solution.revenue
    draws = after.model.posterior.draws
    assert np.mean([draw.traits.spreads for draw in draws]) == pytest.approx(0.3, abs=0.08)


def test_offers_under_unknown_headers_are_not_taken_for_bids_in_silence(tmp_path):
    path = tmp_path / "offers.csv"
    path.write_text("who,rate,reply\na,5,Accepted\na,9,Lost\nb,6,Won\n")
    with pytest.raises(spm.InputError, match="'who', 'rate', 'reply'"):
        spm.read_history(path)
    with pytest.raises(spm.InputError, match=r"'Pending', .* neither yes nor no"):
        spm.read_history({"price": [5, 6], "accepted": ["Won", "Pending"]})
    as_bids = {"buyer": "who", "value": "rate"}
    with pytest.warns(spm.DataWarning, match="--column accepted=reply"):
        spm.read_history(path, as_bids)
    assert spm.read_history(path, as_bids | {"accepted": None}).highs is None
    answers = spm.read_history(path, {"buyer": "who", "price": "rate", "accepted": "reply"})
    assert answers.highs.tolist() == [np.inf, 9, np.inf]
