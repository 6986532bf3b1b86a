"""The features of rounds, in tables and in the log that `play` keeps."""

import io
import json
import warnings

import numpy as np
import pytest

import spm_fast as spm
from spm_fast.cli import main

pytestmark = pytest.mark.filterwarnings("error::spm_fast.DataWarning")

BIDS = {"round": [1, 1, 2, 2, 3], "buyer": list("ababa"), "value": [4, 5, 6, 7, 8]}


def cells(table, features, **options):
    history = spm.read_history(table, features=features, **options)
    return {feature.header: feature.cells() for feature in history.features}


def test_text_is_a_category_numbers_are_an_amount_and_one_row_may_give_the_value():
    table = BIDS | {"Lane": ["NA", "", None, "x", "n/a"], "temp": [-1.5, -1.5, np.nan, "2", None]}
    found = cells(table, ["lane", "temp"])
    assert found == {"lane": ["NA", "x", None], "temp": [-1.5, 2, None]}
    assert cells(table, {"temp": "category"}) == {"temp": ["-1.5", "2", None]}


@pytest.mark.parametrize("header", ["weight", "day", "job", "cost", "low", "requests"])
def test_a_feature_gets_no_role_by_its_header(header):
    history = spm.read_history(BIDS | {header: [9, 9, 2, 2, 5]}, features=[header])
    assert history.changed(features=()) == spm.read_history(BIDS)


def test_features_follow_their_rounds_through_sorting_skipping_selecting_and_the_wide_layout():
    table = {
        "round": [3, 1, 2, 2],
        "buyer": list("aaab"),
        "value": [8, 4, None, 7],
        "k": list("zxyy"),
    }
    with pytest.warns(spm.DataWarning, match="left out"):
        history = spm.read_history(table, {"round": "round"}, features="k", skip_missing=True)
    assert history.features[0].cells() == list("xyz")
    assert history.select([2, 0]).features[0].cells() == list("zx")
    wide = {"round": [2, 1], "k": [30, 20], "a": [6, 4], "b": [7, 5]}
    assert cells(wide, ["k"], layout="wide") == {"k": [20, 30]}
    assert spm.read_history(wide, features=["k"], layout="wide").buyer_names == ("a", "b")


def test_a_table_that_lacks_a_feature_has_it_missing():
    log = {"buyer": ["a"], "price": [5], "accepted": [True], "k": ["x"]}
    assert cells([BIDS, log], ["k"]) == {"k": [None, None, None, "x"]}
    assert cells([BIDS | {"k": [7, 7, 8, 8, 9]}, log], ["k"]) == {"k": ["7", "8", "9", "x"]}


def test_answers_with_no_rounds_are_each_for_a_lot_of_their_own():
    log = {"buyer": list("aab"), "price": [5, 6, 7], "accepted": [1, 0, 1], "k": list("xyx")}
    assert cells(log, ["k"]) == {"k": list("xyx")}


@pytest.mark.parametrize(
    ("more", "features", "cause"),
    [
        ({"k": list("xxyzy")}, ["k"], "'k' varies within round '2': it is 'y', but 'z' in row 3"),
        ({"k": [1, 2, 3, 3, 3]}, ["k"], "'k' varies within round '1'"),
        ({}, ["lane"], "no column is headed 'lane'"),
        ({"k": list("xxyyz")}, {"k": "amount"}, "'x'"),
        ({"k": [1, 1, 2, 2, np.inf]}, {"k": "amount"}, "finite"),
        ({"k": list("xxyyz")}, {"k": "colour"}, "must be a"),
        ({}, ["price"], "a log uses that header"),
        ({}, 7, "list of headers"),
        ({}, [f"f{at}" for at in range(51)], "51 features is over the limit"),
    ],
)
def test_a_bad_feature_is_named(more, features, cause):
    with pytest.raises(spm.InputError, match=cause):
        spm.read_history(BIDS | more, features=features)


def test_bids_need_rounds_for_features():
    with pytest.raises(spm.InputError, match="features describe rounds"):
        spm.read_history({"buyer": ["a", "b"], "value": [1, 2], "k": [1, 2]}, features=["k"])


def test_a_slip_among_numbers_is_refused_and_a_code_draws_a_warning():
    table = {"round": np.arange(24) // 2, "buyer": list("ab") * 12, "value": range(1, 25)}
    with pytest.raises(spm.InputError, match=r"'TBD'.*=category"):
        spm.read_history(table | {"k": [*np.arange(22) // 2 * 7, "TBD", "TBD"]}, features=["k"])
    with pytest.warns(spm.DataWarning, match="looks like a code"):
        spm.read_history(table | {"zip": [90210] * 24}, features=["zip"])


@pytest.mark.parametrize(
    ("outcome", "cause"),
    [
        (lambda bids, size: (bids > 0).sum(axis=1), "the number of its"),
        (lambda bids, size: np.nanmin(bids, axis=1).round(), "its lowest bid"),
        (lambda bids, size: np.nanmax(bids, axis=1) / size, "its highest bid"),
        (lambda bids, size: np.nanmean(bids, axis=1), "its mean bid"),
        (
            lambda bids, size: np.array(list("abcdef"))[np.nanargmin(bids, axis=1)],
            "names the winner",
        ),
        (lambda bids, size: size * 1.03, None),
        (lambda bids, size: (bids > 0).sum(axis=1) + np.arange(40) % 3, None),
    ],
)
def test_a_feature_that_is_known_only_afterwards_draws_a_warning(outcome, cause):
    rng = np.random.default_rng(0)
    sizes = rng.lognormal(9, 1, 40)
    bids = sizes[:, np.newaxis] * rng.lognormal(0, 0.1, (40, 6))
    bids[:, 2:][rng.random((40, 4)) < 0.5] = np.nan
    when, who = np.nonzero(bids > 0)
    table = {"round": when, "buyer": np.array(list("abcdef"))[who], "value": bids[when, who]}
    table |= {"size": sizes[when], "k": outcome(bids, sizes)[when]}
    with warnings.catch_warnings(record=True, action="always") as caught:
        spm.read_history(table, {"reference": "size"}, buy_below=2, features=["k"])
    assert [cause in str(each.message) for each in caught] == [True] * bool(cause)


def test_the_loop_through_the_command_line_keeps_the_features(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lots.csv").write_text("load,lane,notice,miles\n=A1,north,2,420\nA2,,0,90\n")
    (tmp_path / "log.csv").write_text("round,supplier,price,accepted,reference\n1,yew,900,no,400\n")
    options = "--buy-below 3 --column reference=miles --feature lane --feature notice=category"
    options = f"{options} --units 1 --max-offers 2 --no-backtest --json".split()
    lot = "--lot lane==x --lot notice=2 --lot miles=420 --lots lots.csv --csv offers.csv"
    assert (
        main(["learn", str(spm.datasets.FREIGHT), *options, *lot.split(), "--output", "p.json"])
        == 0
    )
    record = json.loads(capsys.readouterr().out)
    assert record["lot"] == {"lane": "=x", "notice": "2", "miles": 420}
    assert (
        record["offers"]["lot"] == ["=A1", "=A1", "A2", "A2"]
        and "lane" in record["effects"]["feature"]
    )
    assert '"\'=A1",1,' in (tmp_path / "offers.csv").read_text()
    monkeypatch.setattr("sys.stdin", io.StringIO("n\ny\n"))
    assert main(["play", "p.json", "--log", "log.csv"]) == 0
    assert ",'=x," in (tmp_path / "log.csv").read_text()
    for tables in ([spm.datasets.FREIGHT, "log.csv"], "log.csv"):
        history = spm.read_history(
            tables, {"reference": "miles"}, buy_below=3, features=["lane", "notice"]
        )
        assert history.lots.cells(-1) == {"lane": "=x", "notice": 2, "miles": 420}
        assert history.lots.cells(-2) == {"lane": None, "notice": None, "miles": 400}


def test_a_few_numbers_beside_text_are_not_a_category_in_silence():
    table = BIDS | {"k": ["3", "3", "(2)", "(2)", "0.5"]}
    with pytest.warns(spm.DataWarning, match=r"as '\(2\)' is not a number"):
        spm.read_history(table, features=["k"])
    assert cells(table, {"k": "category"}) == {"k": ["3", "(2)", "0.5"]}
