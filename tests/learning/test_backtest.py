import json

import numpy as np
import pytest

import spm_fast as spm
from benchmarks import laws
from spm_fast.learning.records import Records
from spm_fast.learning.task import Task
from spm_fast.learning.validation.rivals import RIVALS, Rival, best_single_price, blind_ladder
from spm_fast.learning.validation.splits import SPLITS, Split, random_shares
from spm_fast.learning.validation.standard_errors import autocorrelation, serial_error
from tests.cases import close

NAN = np.nan
BIDS = laws.shock(np.random.default_rng(0), 6)(16).round()


def played(plan, bids, units, cost=0):
    return [(plan.prices[row[plan.buyers] >= plan.prices][:units] - cost).sum() for row in bids]


def planned(planner, history, units):
    records = Records.of(history)
    return [plan.renumbered(records.order) for plan in planner(records, Task(units))]


def named_offers(history, plan):
    offers = zip(plan.buyers, plan.prices, strict=True)
    return [(history.buyer_names[b], p) for b, p in offers if history.buyer_names[b] != "6"]


def at_one_price(price, bids, units):
    return price * np.minimum((bids >= price).sum(axis=1), units)


def test_each_figure_against_its_definition(capsys):
    history = spm.History.from_array(BIDS)
    result = spm.backtest(history, 2, progress=True)
    assert "4/4" in capsys.readouterr().err
    learned, single, given = [], [], []
    for fold, plan in enumerate(result.plans):
        held = np.arange(16) // 4 == fold
        train, test = BIDS[~held], BIDS[held]
        price = max(np.unique(train[train > 0]), key=lambda p: at_one_price(p, train, 2).sum())
        learned += played(plan, test, 2)
        single += list(at_one_price(price, test, 2))
        given += played(spm.solve(history.select(~held).as_market(2)).mechanism, test, 2)
    assert result.revenues == close(learned)
    assert (result.revenue, result.single_price, result.as_given) == close(
        np.mean([learned, single, given], axis=1)
    )
    assert result.stderr >= np.std(learned, ddof=1) / 4 - 1e-9
    assert json.loads(json.dumps(result.to_dict()))["revenue"] == result.revenue


@pytest.mark.parametrize("fold", [0, 3])
def test_a_fold_cannot_sway_the_plan_that_is_scored_on_it(fold):
    changed = np.column_stack([BIDS, np.full(16, NAN)])
    changed[4 * fold : 4 * fold + 4] = np.random.default_rng(fold).uniform(1, 500, (4, 7))
    changed[4 * fold, :3] = NAN  # in the first fold, this renumbers the buyers too
    plans = []
    for bids in (BIDS, changed):
        rounds, buyers = np.nonzero(bids > 0)
        history = spm.History.from_table(
            {"round": rounds, "buyer": buyers, "value": bids[rounds, buyers]}
        )
        plans.append([named_offers(history, plan) for plan in spm.backtest(history, 2).plans])
    assert [before == after for before, after in zip(*plans, strict=True)] == [
        each == fold for each in range(4)
    ]


def test_no_leak_with_no_rounds_either():
    rng = np.random.default_rng(0)
    table = {"buyer": np.arange(5).repeat([1, 3, 8, 9, 12]), "value": rng.uniform(1, 9, 33)}
    history = spm.History.from_table(table)
    _, held = next(random_shares(history.among(history.canonical_order()), 4, seed=0))
    table["value"] = table["value"] + 1e-4 * np.isin(table["value"], held.values)  # same ranks
    before, after = spm.backtest(history, 2), spm.backtest(spm.History.from_table(table), 2)
    assert before.plans[0] == after.plans[0]
    assert before.plans[1] != after.plans[1]


def test_a_weighted_row_is_one_bid_and_lands_on_one_side():
    rng = np.random.default_rng(0)
    table = {"buyer": np.arange(20).repeat(8), "value": rng.lognormal(4, 0.5, 160)}
    plain = spm.backtest(spm.read_history(table), 3)
    for weights in ({"sample weight": np.full(160, 100)}, {"count": np.full(160, 99.5)}):
        history = spm.read_history(table | weights)
        assert all(
            not np.isin(test.values, train.values).any()
            for train, test in random_shares(history, 4, 0)
        )
        assert spm.backtest(history, 3).revenue == pytest.approx(plain.revenue, rel=0.01)


def test_a_forward_plan_sees_only_earlier_rounds():
    before = spm.backtest(spm.History.from_array(BIDS), 2, forward=True)
    after = spm.backtest(
        spm.History.from_array(np.vstack([BIDS[:12], BIDS[12:] * 3])), 2, forward=True
    )
    assert [old == new for old, new in zip(before.plans, after.plans, strict=True)] == [1, 1, 1, 0]
    assert before.fold_of.tolist() == [0, 0, 1, 1, 2, 2, 3, 3]
    assert before.revenues[2:4] == close(played(before.plans[1], BIDS[10:12], 2))
    assert before.limit == close(np.sort(np.nan_to_num(BIDS[8:]))[:, -2:].sum(axis=1).mean())
    rival = max(before.ladder_revenues, before.single_price_revenues, key=np.mean)
    assert before.gain == close((before.revenues - rival).mean())
    assert before.gain_stderr >= (before.revenues - rival).std(ddof=1) / 8**0.5
    assert "only the rounds before it" in str(before)


def test_the_rivals_are_open_to_newcomers_and_the_print_says_who_won():
    table = {"lot": range(12), "buyer": [f"b{each}" for each in range(12)], "bid": [5] * 12}
    result = spm.backtest(spm.read_history(table, {"round": "lot"}), 1, forward=True)
    assert (result.single_price, result.ladder, result.limit, result.newcomers) == (5, 5, 5, 1)
    assert "did not beat one price" in str(result)


def test_the_ladder_falls_and_beats_one_price_where_days_differ():
    history = spm.History.from_array(laws.shock(np.random.default_rng(0), 20)(60))
    deals = planned(blind_ladder, history, 1)
    assert len({tuple(deal.prices) for deal in deals}) == 1 < len({tuple(d.buyers) for d in deals})
    assert (np.diff(deals[0].prices) <= 0).all()
    ladder = np.mean([spm.replay(history, deal, units=1).mean for deal in deals])
    assert (
        ladder > 1.1 * spm.replay(history, planned(best_single_price, history, 1)[0], units=1).mean
    )


def test_a_moving_market_is_called_a_poor_guide():
    bids = laws.at_levels(np.random.default_rng(0), 4)(np.log(0.97) * np.arange(24))
    assert "poor guide" in str(spm.backtest(spm.History.from_array(bids), 1, forward=True))
    assert "poor guide" not in str(spm.backtest(spm.History.from_array(BIDS), 1, forward=True))


@pytest.mark.parametrize("correlation", [0, 0.8])
def test_two_standard_errors_cover_the_mean_of_a_series(correlation):
    rng = np.random.default_rng(0)
    paths = [laws.autocorrelated(rng, 50, correlation) for _ in range(300)]
    errors = np.array([serial_error(path[25:], autocorrelation(path)) for path in paths])
    means = np.array([path[25:].mean() for path in paths])
    assert (np.abs(means) < 2 * errors).mean() > 0.88
    assert np.median(errors) < 1.4 * means.std()


def test_shares_of_bids_are_even_and_leave_no_buyer_out():
    counts = [1, 1, 1, 5, 4, 1e6, 3e6, 1, 3]
    table = {"buyer": list("abbccddee"), "value": range(1, 10), "count": counts}
    sample = spm.History.from_table(table)
    folds = list(random_shares(sample, 4, seed=1))
    for train, test in folds:
        assert train.bids_each + test.bids_each == close(sample.bids_each)
        assert test.bids_each[:2].tolist() == [1, 1]
        assert test.bids_each[2] in (2, 3)
        assert test.bids_each[3] == pytest.approx(1e6, rel=0.01)
    assert sum(test.bids_each for _, test in folds)[2:] == close([9, 4e6, 4])


def test_counts_past_any_integer_are_shared_out():
    history = spm.History.from_table({"buyer": ["a", "a"], "value": [1, 9], "count": [1e30, 1e30]})
    assert spm.backtest(history, 1).revenue == pytest.approx(4.5)
    assert spm.backtest(history, 1) == spm.backtest(history, 1)


def test_terms_and_a_cap_bind_every_plan():
    terms = spm.Terms(unit_cost=20, max_price=70, price_step=5)
    result = spm.backtest(spm.History.from_array(BIDS), 2, terms=terms, max_offers=3)
    for fold, plan in enumerate(result.plans):
        assert 0 < len(plan) <= 3
        assert set(plan.prices) <= set(range(25, 75, 5))
        held = result.fold_of == fold
        assert result.revenues[held] == close(played(plan, BIDS[held], 2, cost=20))
    assert "Net earnings" in str(result)
    alone = spm.backtest(
        spm.History.from_array(np.full((4, 3), 9)), 3, terms=spm.Terms(2), max_offers=1
    )
    assert (alone.revenue, alone.single_price, alone.as_given) == close((7, 7, 7))


def test_costs_stay_with_their_buyers_when_one_is_new():
    bids = [[NAN, 9, 9]] * 3 + [[99, 9, 9]]
    history = spm.History.from_array(bids, ["new", "dear", "cheap"])
    for costs in ([0, 8, 1], {"new": 0, "dear": 8, "cheap": 1}):
        result = spm.backtest(history, 1, terms=spm.Terms(costs))
        assert (result.revenues[-1], result.single_price_revenues[-1]) == (9, 9)
    assert result.newcomers == close(1 / 9)
    assert "11% of the bids" in str(result)


def test_one_price_is_found_among_many_values():
    bids = laws.alike(np.random.default_rng(0), 10)(200)
    history = spm.History.from_array(bids)
    earned = spm.replay(history, planned(best_single_price, history, 3)[0], units=3).mean
    assert earned == close(max(at_one_price(price, bids, 3).mean() for price in bids.flat))


@pytest.mark.parametrize(
    ("bids", "folds", "revenues"),
    [
        ([[5]] * 4, 4, [5] * 4),
        ([[5, 5, 5]] * 5, 4, [10] * 5),
        ([[5, 5]] * 2, 2, [10] * 2),
        ([[0, 0]] * 4, 4, [0] * 4),
        ([[5, NAN]] * 3 + [[5, 5]], 4, [5, 5, 5, 10]),
        ([[NAN]] * 3 + [[5]], 4, [0] * 4),
    ],
)
def test_odd_histories(bids, folds, revenues):
    result = spm.backtest(spm.History.from_array(bids), 2)
    assert (result.folds, result.revenues.tolist()) == (folds, revenues)


@pytest.mark.parametrize(
    ("history", "folds", "cause"),
    [
        (spm.History.from_array([[4, 7]]), 4, "at least 2 rounds"),
        (spm.History.from_table({"buyer": ["a", "b"], "value": [1, 2]}), 4, "at least 2 bids"),
        (spm.History.from_array(BIDS), 1, "folds must be"),
    ],
)
def test_what_cannot_be_backtested_says_why(history, folds, cause):
    with pytest.raises(spm.InputError, match=cause):
        spm.backtest(history, 1, folds=folds)


def test_a_rival_of_one_s_own_is_scored_printed_and_can_win(listed):
    def cheat(records, task):
        return [spm.PriceList(range(records.rows.buyer_count), [9] * records.rows.buyer_count)]

    listed(RIVALS, [*RIVALS, Rival("the lucky guess", cheat)])
    history = spm.History.from_array([[5, 5]] * 4 + [[9, 9]] * 4)
    result = spm.backtest(history, 2, folds=2, forward=True)
    assert list(result.rivals) == ["one price for all", "the blind ladder", "the lucky guess"]
    assert result.rivals["one price for all"] == result.single_price == 10
    assert (result.rival, result.rivals[result.rival]) == ("the lucky guess", 18)
    assert result.gain == close(result.revenue - 18)
    assert "lucky guess        18" in str(result)
    assert result.to_dict()["rivals"] == result.rivals


def test_a_split_of_one_s_own_names_its_rounds_and_their_money(listed):
    def odd_rounds(history, folds, seed):
        for held in (1, 3):
            yield history.select(range(held)), history.select([held])

    listed(SPLITS, [Split(lambda *_: True, odd_rounds, "the weeks before"), *SPLITS])
    sizes = np.array([10, 20, 40, 80, 160])
    table = {"round": list("abcde"), "buyer": ["Ana"] * 5, "bid": 2 * sizes, "size": sizes}
    result = spm.backtest(spm.read_history(table, {"reference": "size"}), 1)
    assert (result.folds, result.round_names, result.revenue) == (2, ("b", "d"), 2)
    assert result.money == 2 * (20 + 80) / 2
    assert "a plan from the weeks before" in str(result)
