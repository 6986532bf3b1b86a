"""The test of unused columns finds what matters, and keeps quiet about the rest."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import spm_fast as spm
from spm_fast.reading import unused
from spm_fast.reading.association import Outcome, associations

RNG = np.random.default_rng(0)
ROUND, WHO = np.arange(90).repeat(4), np.tile(np.arange(4), 90)
IS_BIG = (RNG.random(90) < 0.4)[ROUND]
KIND = np.where(IS_BIG, "big", "small")
NOISE, LUCK = RNG.lognormal(4, 0.08, 360), RNG.random(360)
BIDS = pd.DataFrame({"round": ROUND, "buyer": WHO, "bid": NOISE})
OFFERS = BIDS.drop(columns="bid").assign(price=NOISE, accepted=LUCK < 0.5)
BY_ROUND = BIDS.groupby("round").bid
IS_LOWEST = BY_ROUND.transform("min") == BIDS.bid


def messages(table, columns=None, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        spm.read_history(table, columns, **options)
    return [str(each.message) for each in caught]


@pytest.mark.parametrize("buy_below", [False, 500])
@pytest.mark.parametrize(
    ("table", "outcome"),
    [
        (BIDS.assign(bid=NOISE * (1 + 0.2 * IS_BIG)), "the bids"),
        (BIDS.assign(bid=NOISE * (1 + 0.2 * (IS_BIG ^ (WHO < 2)))), "the bids"),
        (BIDS[IS_BIG ^ (WHO < 2) | (LUCK < 0.3)], "who comes"),
        (OFFERS.assign(price=NOISE + 20 * IS_BIG), "the prices offered"),
        (OFFERS.assign(accepted=np.where(IS_BIG, 0.2, 0.7) > LUCK), "the answers"),
        (OFFERS.assign(price=NOISE + 20 * IS_BIG).drop(columns="round"), "the prices offered"),
    ],
)
def test_a_column_that_matters_is_named_and_its_hint_ends_the_warning(table, outcome, buy_below):
    table = table.assign(kind=KIND[table.index])
    (message,) = messages(table, buy_below=buy_below)
    assert re.search(f"'kind' .* {outcome};.*--feature kind", message)
    twin = table.assign(label=table.kind.str.upper())
    assert messages(twin, buy_below=buy_below, features=["kind"]) == []


@pytest.mark.parametrize(
    ("usual", "odd"), [("live", "void"), ("", "void"), ("accepted", "rejected"), (False, True)]
)
def test_a_column_that_varies_within_rounds_gets_where(usual, odd):
    table = BIDS.assign(
        bid=NOISE * np.where(LUCK < 0.06, 3, 1), k=np.where(LUCK < 0.06, odd, usual)
    )
    (message,) = messages(table)
    assert f"--where k={usual})" in message and "--feature" not in message
    assert messages(table, where={"k": usual}) == []


def test_a_mark_on_one_row_of_each_round_is_no_feature():
    is_odd = WHO == ROUND % 4
    table = BIDS.assign(bid=NOISE * np.where(is_odd, 3, 1), k=np.where(is_odd, "void", ""), none="")
    (message,) = messages(table, {"round": "round"})
    assert "--where k=)" in message


def test_bids_without_rounds_get_where_and_a_size_gets_the_reference():
    (message,) = messages(BIDS.assign(bid=NOISE + 20 * IS_BIG, k=KIND).drop(columns="round"))
    assert "--where k=small" in message
    size = np.random.default_rng(1).lognormal(0, 1, 90)[ROUND]
    assert "--column reference=k" in messages(BIDS.assign(bid=NOISE * size, k=size))[0]
    assert "--feature k" in messages(BIDS.assign(bid=NOISE / size, k=size))[0]


def test_a_yes_or_no_about_the_lot_is_a_feature_and_no_answer():
    table = BIDS.drop(columns="bid").assign(quote=NOISE + 20 * IS_BIG, rush=IS_BIG)
    (message,) = messages(table, buy_below=200)
    assert "--feature rush" in message


def test_a_log_of_only_yes_and_a_column_that_may_be_the_round():
    table = OFFERS.assign(price=NOISE + 20 * IS_BIG, accepted=True)
    assert "--feature kind" in messages(table.assign(kind=KIND))[0]
    assert "--column round=gig_id" in messages(table.rename(columns={"round": "gig_id"}))[0]


def test_one_row_of_a_round_may_give_the_value():
    table = BIDS.assign(bid=NOISE + 20 * IS_BIG, kind=np.where(WHO == 0, KIND, ""))
    with pytest.warns(spm.DataWarning, match="--feature kind"):
        spm.read_history(table)


@pytest.mark.parametrize(
    "table",
    [
        BIDS.assign(bid=NOISE + 20 * (WHO < 2), town=np.where(WHO < 2, "Ulm", "Bonn")),
        BIDS.assign(
            place=BY_ROUND.rank(ascending=False).astype(int), top=BY_ROUND.transform("max")
        ),
        BIDS.assign(result=np.where(IS_LOWEST, "lost", "won"), tax=NOISE / 5),
        BIDS.assign(bid=NOISE + 20 * IS_BIG).assign(
            k=lambda table: table.groupby("round").bid.transform("max")
        ),
        BIDS.assign(bid=NOISE + 20 * WHO, k=(WHO < 2) ^ (LUCK < 0.05)),
        BIDS[:24].assign(k=IS_LOWEST[:24] ^ (np.arange(24) < 4)),
        BIDS.assign(bid=NOISE + ROUND, serial=ROUND + 700),
        OFFERS.assign(reason=np.where(OFFERS.accepted, "", np.where(IS_BIG, "busy", "far"))),
        OFFERS.assign(price=NOISE + 30 * (WHO // 2 == IS_BIG), wave=1 + (WHO // 2 == IS_BIG)),
    ],
)
def test_results_serial_numbers_and_facts_about_buyers_are_passed_over(table):
    assert messages(table, {"round": "round"}) == []


def test_the_cheap_bids_of_many_winners_are_a_result_only_when_we_buy():
    table = BIDS.assign(success=BY_ROUND.rank() < 4)
    assert messages(table, buy_below=200) == []
    assert "--where success=True" in messages(table)[0]


def test_a_slight_effect_is_not_worth_a_warning_however_sure(monkeypatch):
    table = BIDS.assign(bid=NOISE * (1 + 0.06 * IS_BIG), kind=KIND)
    assert messages(table) == []
    monkeypatch.setitem(unused._MUCH, "the bids", 0.05)
    assert len(messages(table)) == 1


def test_a_long_table_is_judged_by_a_sample(monkeypatch):
    monkeypatch.setattr(unused, "_MOST_ROWS", 100)
    assert "'kind'" in messages(BIDS.assign(bid=NOISE + 20 * IS_BIG, kind=KIND))[0]


@pytest.mark.parametrize(
    "mark",
    [
        IS_LOWEST,
        np.where(IS_LOWEST, "X", ""),
        BY_ROUND.rank().astype(int),
        BIDS.buyer[IS_LOWEST].repeat(4).values,
    ],
)
def test_winners_with_the_lowest_bids_suggest_buying(mark):
    (message,) = messages(BIDS.assign(k=mark))
    assert "'k' marks the lowest" in message and "--buy-below" in message
    assert messages(BIDS.assign(k=mark), buy_below=99) == []
    assert messages(BIDS.assign(k=mark, bid=200 - NOISE)) == []


def test_idle_columns_are_quiet_though_a_round_s_rows_move_together():
    rounds = np.arange(20).repeat(12)
    for seed in range(25):
        rng = np.random.default_rng(seed)
        bids = rng.lognormal(rng.normal(4, 0.5, 20)[rounds], 0.05)
        table = {"round": rounds, "buyer": np.arange(240) % 12, "bid": bids}
        table |= {f"k{count}": rng.integers(count, size=20)[rounds] for count in (2, 5, 100)}
        table |= {"flag": rng.random(240) < 0.3, "code": rng.permutation(240).astype(str)}
        assert messages(table) == []


def test_the_statistics_agree_with_an_analysis_of_variance():
    groups, rows = np.arange(60) % 3, np.arange(60)
    values = np.random.default_rng(2).normal(0.5 * groups)
    outcome = Outcome("", values, rows, np.zeros(60, np.int64), rows)
    (found,) = associations(outcome, groups, by_round=True)
    scores = stats.norm.ppf((stats.rankdata(values) - 0.5) / 60)
    assert found.chance == pytest.approx(stats.f_oneway(*scores.reshape(20, 3).T).pvalue)
    within = values.reshape(20, 3).var(axis=0, ddof=1).mean()
    assert found.share == pytest.approx(1 - within / values.var(ddof=1))
    answers = (values > 0.5).astype(np.float64)
    (found,) = associations(outcome._replace(values=answers), groups, by_round=True)
    pearson = stats.chi2_contingency(pd.crosstab(groups, answers)).statistic
    assert found.chance == pytest.approx(stats.chi2.sf(pearson * 59 / 60, 2))


@pytest.mark.filterwarnings("error::spm_fast.DataWarning")
def test_the_packaged_examples_are_quiet_unless_a_feature_is_left_out():
    assert all(len(read()) for read in (spm.datasets.tenders, spm.datasets.freight))
    with pytest.warns(spm.DataWarning, match="--feature lane"):
        spm.read_history(
            spm.datasets.FREIGHT, {"reference": "miles"}, buy_below=3, features=["notice"]
        )
