"""Tables in the shapes that people have. A clean one warns of nothing."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import spm_fast as spm
from spm_fast import limits
from tests.cases import close

pytestmark = pytest.mark.filterwarnings("error::spm_fast.DataWarning")


def curves(market):
    return {b.name: dict(zip(b.values, b.accept_probs.round(9), strict=True)) for b in market}


@pytest.mark.parametrize(
    "name",
    [
        "count",
        "weight",
        "size",
        "n",
        "len",
        "proportion",
        "percent",
        "pct",
        "Freq",
        "wt",
        "sample_weight",
        "count(*)",
    ],
)
@pytest.mark.parametrize(
    ("headers", "rare", "common"),
    [("value", "8", "3"), ("price,accepted", "8,yes", "8,no"), ("low,high", "8,", "3,8")],
)
def test_counts_under_any_usual_name(read, name, headers, rare, common):
    market = read(f"buyer,{headers},{name}\nx,{rare},1\nx,{common},3\n")
    assert curves(market)["x"][8] == 0.25


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("buyer,value,percent\nx,8,25%\nx,3,75%", {"x": {3: 1, 8: 0.25}}),
        ("buyer,value,count,percent\nx,8,1,50\nx,3,3,50", {"x": {3: 1, 8: 0.25}}),
        ("buyer,value,size\nx,8,300x250\nx,3,728x90", {"x": {3: 1, 8: 0.5}}),
        ("buyer,value,age,item_id\nx,8,40,17\nx,3,40,12", {"x": {3: 1, 8: 0.5}}),
        ("buyer,value,low,high\nx,8,1,9\nx,3,1,9", {"x": {3: 1, 8: 0.5}}),
        ("buyer,price,n\nx,8,1\nx,3,3", {"x": {3: 1, 8: 0.25}}),
        ("buyer,price,offered,accepted,weight\nx,8,2,2,1\nx,8,2,0,3", {"x": {8: 0.25}}),
        ("buyer,price,acceptance,weight\nx,8,1,1\nx,8,0,3", {"x": {8: 0.25}}),
        ("Survey\n\nprice,offered,accepted\n4,20,15\n9,20,5", {"buyer": {4: 0.75, 9: 0.25}}),
        ("buyer,Bid（円）\nx,8", {"x": {8: 1}}),
        ("bid\n1.5\n4", {"buyer": {1.5: 1, 4: 0.5}}),
        ("Spring\nbid\n4\n1,5", {"buyer": {1.5: 1, 4: 0.5}}),
        ("buyer,$4,$9\nx,80%,30%\ny,,0.1", {"x": {4: 0.8, 9: 0.3}, "y": {9: 0.1}}),
        ("buyer;4,5;9\nx;0,25;0,75\ny;;", {"x": {4.5: 1, 9: 0.75}, "y": {0: 0}}),
        ("buyer,4,9\nx,yes,no\nx,yes,yes", {"x": {4: 1, 9: 0.5}}),
        ("buyer,lower,upper\nx,,4\nx,4,9\nx,9,inf\nx,9,NA", {"x": {0: 1, 4: 0.75, 9: 0.5}}),
        ("buyer,value\nTotal,5\nTotal,6\nShell,4", {"Total": {5: 1, 6: 0.5}, "Shell": {4: 1}}),
    ],
)
def test_shapes(read, content, expected):
    assert curves(read(content)) == expected


@pytest.mark.parametrize(
    "content",
    [
        "x,y\n3,\n,\n8,5\n,\n",
        "Bids, spring\n\nx;y\n3,0;NA\n;\n8;5\n",
        ",x,y\n0,3,\n1,,\n2,8,5\n",
        "date,x,y\n2026-01-05,3,\n,,\n2026-01-06,,\n2026-01-07,8,5\n",
    ],
)
def test_a_column_to_each_buyer(read, saved, content):
    assert curves(read(content, layout="wide")) == {"x": {3: 1, 8: 0.5}, "y": {5: 1}}
    history = spm.read_history(saved(content), layout="wide")
    assert (history.round_count, history.rounds.tolist()) == (3, [0, 2, 2])


def test_a_wide_frame_is_the_array():
    bids = np.array([[3, np.nan, np.nan], [np.nan] * 3, [8, np.nan, 5]])
    history = spm.History.from_table(pd.DataFrame(bids, columns=[*"xyz"]), layout="wide")
    assert history.highest() == spm.History.from_array(bids, [*"xyz"])
    assert history.as_market(1) == spm.Market.from_table(
        dict(zip("xyz", bids.T, strict=True)), 1, layout="wide"
    )


def test_a_pandas_index_counts_as_columns():
    bids = pd.DataFrame({"buyer": [*"xxxxy"], "value": [3, 3, 3, 8, 5]})
    sizes = bids.groupby(["buyer", "value"]).size()
    for table in (bids.set_index("buyer"), sizes.reset_index(), sizes.to_frame("n"), bids):
        assert curves(spm.Market.from_table(table, 1)) == {"x": {3: 1, 8: 0.25}, "y": {5: 1}}
    with pytest.warns(spm.DataWarning, match="--column buyer=index"):
        spm.Market.from_table(pd.DataFrame({"value": [3, 8]}, index=["x", "y"]), 1)
    wide = pd.DataFrame({"x": [3, 8]}, index=pd.Index([17, 12], name="auction"))
    assert spm.History.from_table(wide, layout="wide").round_names == ("12", "17")
    assert len(spm.Market.from_table(wide.rename_axis("item"), 1, layout="wide")) == 1


def test_where(read):
    content = "Country,year,buyer,value\nUS,2025,x,3\nDE,2025,x,oops\nUS,2026,x,8\nFR,2026,y,5"
    assert curves(read(content, where={"country": "US", "year": 2026})) == {"x": {8: 1}}
    assert read(content, where={"Country": ["FR", "US"]}).buyer_names == ("x", "y")
    with pytest.raises(spm.InputError, match="line 3, column 'value'"):
        read(content, where={"Country": "DE"})
    days = pd.DataFrame({"day": pd.to_datetime(["2026-01-05", "2026-01-06"]), "value": [3, 8]})
    market = spm.Market.from_table(days, 1, where={"day": "2026-01-06"})
    assert curves(market) == {"buyer": {8: 1}}


def test_copies_keep_their_terms(read):
    content = "buyer,value,cost\nx,3,1\nx,8,1\ny,5,2"
    market = read(content, copies=2, columns={"unit_cost": "cost"})
    assert market.buyer_names == ("x #1", "x #2", "y #1", "y #2")
    assert [buyer.values.tolist() for buyer in market] == [[3, 8], [3, 8], [5], [5]]
    assert market.terms.by_position("unit_cost", market.buyer_names).tolist() == [1, 1, 2, 2]


def test_costs_and_payouts_are_read_only_when_named(read, saved):
    content = "buyer,value,unit_cost,payout\nx,10,1,50%\nx,10,1,50%\ny,6,2,100%"
    named = {"unit_cost": "unit_cost", "payout": "payout"}
    assert read(content).terms is None
    market = read(content, columns=named)
    assert spm.expected_revenue(market.with_units(2), spm.PriceList([0, 1], [10, 6])) == close(8)
    assert spm.read_history(saved(content), named).as_market(1) == market


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("buyer,value\nx,2\nx,3\nx Total,5\ny,1\nGrand Total,6", {}, "line 4, line 6 hold totals"),
        ("buyer,value\nx,2\nx,4\nTotal for x,3", {}, "line 4 is a row of totals"),
        ("buyer,value\nAll,5\nx,2\ny,3", {}, "line 2 is a row of totals"),
        ("buyer,value\nx,2\nx,3\nTotal,5\ny,1\ny,1\nTotal,2\nTotal,7", {}, "line 4, line 7"),
        ("buyer,value\nx,2\ny,3\nz,5\nAVERAGE:,3.33", {}, "line 5 is a row of totals"),
        ("buyer,value\nMedian,3\nx,2\ny,3\nz,9", {}, "line 2 is a row of totals"),
        ("buyer,value\nx,2\nx,4\nx Average,3\ny,9\ny Average,9", {}, "line 4.* totals"),
        ("day,x,y\nMon,1,2\nTue,4,5\nMean,2.5,3.5", {"layout": "wide"}, "line 4 is a row of"),
        ("x,y,Total\n1,2,3\n4,5,9", {"layout": "wide"}, "totals .'Total'"),
        ("day,x,y\nMon,1,2\nTue,4,5\nTotal,5,7", {"layout": "wide"}, "line 4 is a row of totals"),
        ("x,x\n1,2", {"layout": "wide"}, "two columns are headed 'x'"),
        ("x,y\n1,2\n3,b", {"layout": "wide"}, "line 3, column 'y'"),
        ("buyer,value\nx,2", {"layout": "wide"}, "not wide"),
        ("buyer,value\nx,2", {"layout": "tall"}, "layout must be"),
        ("buyer,4,9\nx,0.2,7", {}, "line 2, column '9'"),
        ("buyer,price,accepted,weight\nx,4,yes,1\nx,4,no,l", {}, "line 3, column 'weight'"),
        ("buyer,low,high\nx,5,4", {}, "line 2, column 'high'.*below the low end"),
        ("buyer,low,high\nx,,", {}, "line 2 has neither end"),
        ("buyer,value\nx,", {"skip_missing": True}, "leaves none"),
        ("buyer,value\nx,2", {"where": {"land": "US"}}, "no column is headed 'land'"),
        ("buyer,value\nx,2", {"where": {"buyer": "X"}}, "no row has 'X'.*there are: 'x'"),
        ("buyer,value\nx,2", {"copies": 0}, "copies"),
        ("buyer,value\nx,2", {"copies": 10**9}, "over the limit"),
        ("buyer,value,c\nx,2,1\nx,3,2", {"columns": {"unit_cost": "c"}}, "line 3.*another"),
        ("buyer,value,s\nx,2,0", {"columns": {"payout": "s"}}, "line 2.*above 0"),
    ],
)
def test_what_is_refused(read, content, options, cause):
    with pytest.raises(spm.InputError, match=cause):
        read(content, **options)


def test_arrow_and_wide_integers():
    expected = {"9007199254740993": {3: 1, 8: 0.5}}
    data = {"buyer": [2**53 + 1] * 2, "value": [3, 8]}
    texts = pa.chunked_array([["9007199254740993"]] * 2).dictionary_encode()
    for table in (
        pa.table(data),
        {name: pa.array(cells) for name, cells in data.items()},
        data | {"buyer": texts, "note": 5},
        pl.DataFrame(data).cast(pl.Int128),
    ):
        assert curves(spm.Market.from_table(table, 1)) == expected
    with pytest.raises(spm.InputError, match="row 1, column 'value' is missing"):
        spm.Market.from_table(data | {"value": pa.array([3, None])}, 1)


@pytest.mark.parametrize("frame", [dict, pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize("limit", ["MAX_BUYERS", "MAX_POINTS"])
def test_a_frame_past_a_limit_is_refused_before_its_numbers_are_read(frame, limit, monkeypatch):
    monkeypatch.setattr(limits, limit, 2)
    for buyers in (["x", "y", "z"], np.arange(3)):
        with pytest.raises(spm.TooLargeError):
            spm.Market.from_table(frame({"buyer": buyers, "value": ["?", "?", "?"]}), 1)
