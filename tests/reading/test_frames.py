"""Frames and Parquet files whose types NumPy would spoil."""

import io
from datetime import date, datetime
from zoneinfo import ZoneInfo

import dask.dataframe
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import spm_fast as spm

pytestmark = pytest.mark.filterwarnings("error::spm_fast.DataWarning")

NULLABLE = {pa.int64(): pd.Int64Dtype(), pa.float32(): pd.Float32Dtype()}


@pytest.fixture(params=["arrow", "polars", "pandas", "pandas on arrow", "parquet"])
def held(request, saved):
    """Columns of Arrow's types, as each library or a file holds them."""

    def hold(columns):
        table, file = pa.table(columns), io.BytesIO()
        pq.write_table(table, file)
        return {
            "arrow": lambda: table,
            "polars": lambda: pl.from_arrow(table),
            "pandas": lambda: table.to_pandas(types_mapper=NULLABLE.get),
            "pandas on arrow": lambda: table.to_pandas(types_mapper=pd.ArrowDtype),
            "parquet": lambda: saved(file.getvalue()),
        }[request.param]()

    return hold


@pytest.mark.parametrize(
    "nested",
    [
        [[1, 2], [], None],
        [["a"], ["b"], ["c"]],
        [{"buyer": "z", "n": 1}] * 3,
        [[{"k": 1.5}], None, []],
        pa.array([[1, 2]] * 3, pa.list_(pa.int8(), 2)),
        pa.array([[("k", 1)]] * 3, pa.map_(pa.string(), pa.int8())),
    ],
)
def test_a_nested_column_is_passed_over(held, nested):
    plain = {"auction": [1, 1, 2], "buyer": ["x", "y", "x"], "value": [3, 8, 5]}
    assert spm.read_history(held({"tags": nested} | plain)) == spm.read_history(plain)
    del plain["auction"]
    assert spm.read_market(held(plain | {"tags": nested}), 1) == spm.read_market(plain, 1)
    with pytest.raises(spm.InputError, match="'value'"):
        spm.read_market(held(plain | {"value": nested}), 1)


def test_long_ids_beside_a_null_stay_apart(held):
    ids = [2**60 + 1, 2**60 + 2, None]
    with pytest.warns(spm.DataWarning, match="left out 1 of 3"):
        market = spm.read_market(held({"buyer": ids, "value": [3, 8, 5]}), 1, skip_missing=True)
    assert market.buyer_names == (str(ids[0]), str(ids[1]))


def test_long_ids_in_categories_and_in_floats():
    ids = pd.array([2**60 + 1, 2**60 + 2, None], "Int64")
    for column in (pd.Series(ids).astype("category"), pa.array(ids).dictionary_encode()):
        with pytest.warns(spm.DataWarning, match="left out 1 of 3"):
            market = spm.read_market({"buyer": column, "value": [3, 8, 5]}, 1, skip_missing=True)
        assert len(market) == 2
    with pytest.warns(spm.DataWarning, match="long ids as floats"):
        spm.read_market(pd.DataFrame({"buyer": ids[:2].astype(float), "value": [3, 8]}), 1)


def test_a_float32_is_the_number_that_was_written(held):
    bids, terms = pa.array([4.35, None], pa.float32()), spm.Terms(price_step=0.05)
    market = spm.read_market(held({"x": bids, "y": [None, 1.0]}), 1, {"round": None}, layout="wide")
    assert spm.solve(market.with_terms(terms)).mechanism.prices[0] == 4.35


def test_so_is_a_float32_outside_a_frame():
    bids = np.array([[4.35]], np.float32)
    assert spm.History.from_array(bids).values.tolist() == [4.35]
    assert spm.Buyer(bids[0], [1]).values.tolist() == [4.35]
    assert spm.read_market({"value": list(bids[0])}, 1)[0].values.tolist() == [4.35]


@pytest.mark.parametrize(("zone", "hour"), [("Asia/Tokyo", 0), ("America/Denver", 22)])
def test_a_date_in_a_time_zone_is_the_local_one(held, zone, hour):
    moments = [datetime(2026, 3, day, hour, tzinfo=ZoneInfo(zone)) for day in (2, 2, 9, 9)]
    table = held({"date": moments, "buyer": [*"xyxy"], "value": [3, 8, 5, 4]})
    history = spm.read_history(table)
    assert [name[:10] for name in history.round_names] == ["2026-03-02", "2026-03-09"]
    assert history.dates.tolist() == [date(2026, 3, 2), date(2026, 3, 9)]
    if hour == 0:
        assert spm.read_history(table, where={"date": "2026-03-09"}).values.tolist() == [5, 4]


@pytest.mark.parametrize(
    "dress",
    [
        lambda days: days,
        lambda days: days.tz_localize("Asia/Tokyo"),
        lambda days: days.to_period("D"),
        lambda days: days.date,
        lambda days: days.astype(str),
    ],
)
def test_a_wide_frame_s_unnamed_dates_name_and_order_its_rounds(saved, dress):
    days = dress(pd.to_datetime(["2026-03-09", "2026-03-02"]))
    history = spm.read_history(pd.DataFrame({"x": [3, 8], "y": [5, 4]}, days), layout="wide")
    assert (history.buyer_names, history.round_names) == (("x", "y"), ("2026-03-02", "2026-03-09"))
    assert history.dates.tolist() == [date(2026, 3, 2), date(2026, 3, 9)]


@pytest.mark.parametrize("version", [114, 117, 118])
def test_a_stata_file_is_named(read, version):
    file = io.BytesIO()
    pd.DataFrame({"value": [3]}).to_stata(file, version=version)
    with pytest.raises(spm.InputError, match=r"a Stata file.*load it with pandas"):
        read(file.getvalue())


def test_a_dask_frame_is_named_and_its_way_out_works():
    frame = dask.dataframe.from_pandas(pd.DataFrame({"buyer": ["x"], "value": [3]}))
    with pytest.raises(spm.InputError, match=r"not a Dask DataFrame.*compute\(\)"):
        spm.read_market(frame, 1)
    assert spm.read_market(frame.compute(), 1).buyer_names == ("x",)
