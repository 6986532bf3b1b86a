from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest

import spm_fast as spm

BIDS = {"Bidder": ["b", "007", "b"], "pb": [2.13, 5.0, 1.0], "note": [None, "x", None]}
EXPECTED = spm.Market([spm.Buyer([1, 2.13], [0.5, 0.5], "b"), spm.Buyer([5], [1], "007")], 2)
FRAMES = [
    dict,
    pd.DataFrame,
    lambda data: pd.DataFrame(data).convert_dtypes(),
    lambda data: pd.DataFrame(data).astype("category"),
    lambda data: pd.DataFrame(data, index=[9, 3, 3][: len(next(iter(data.values())))]),
    pl.DataFrame,
]


@pytest.mark.parametrize("frame", FRAMES)
def test_frames(frame):
    assert spm.Market.from_table(frame(BIDS), 2, {"value": "pb"}) == EXPECTED
    log = frame({"buyer": [7, 7, 8], "price": [1, 1, 2], "accepted": [True, False, True]})
    market = spm.Market.from_table(log, 1)
    assert (market.buyer_names, market[0].accept_probs.tolist()) == (("7", "8"), [0.5])


@pytest.mark.parametrize("frame", FRAMES)
@pytest.mark.parametrize(
    ("column", "cells"),
    [
        ("buyer", ["a", None]),
        ("buyer", [1, None]),
        ("price", [1, None]),
        ("price", [1.5, np.nan]),
        ("accepted", [True, None]),
    ],
)
def test_a_missing_value_is_reported(frame, column, cells):
    data = {"buyer": ["a", "b"], "price": [1, 2], "accepted": [1, 0], column: cells}
    with pytest.raises(spm.InputError, match=f"row 1, column '{column}' is (missing|empty)"):
        spm.Market.from_table(frame(data), 1)


def test_text_and_decimal_cells():
    table = {"buyer": np.array(["b", "007", "b"]), "value": ["2,13 €", 5, Decimal(1)]}
    assert spm.Market.from_table(table, 2) == EXPECTED


@pytest.mark.parametrize(
    ("table", "columns", "cause"),
    [
        ([1, 2], None, "dict of columns"),
        (pl.DataFrame(BIDS).lazy(), None, "lazy"),
        ({"buyer": ["a"], "value": [1, 2]}, None, "equally many"),
        ({"buyer": "a", "value": [1]}, None, "must be a list"),
        ({"buyer": ["a"], "value": pd.to_datetime(["2020-01-01"])}, None, "not a number"),
        ({"buyer": ["a"], "value": [10**400]}, None, "finite"),
        (BIDS, {"worth": "pb"}, "unknown role"),
        (BIDS, {"value": "bp"}, "no column is headed 'bp'"),
        (BIDS, {"value": "pb", "count": "pb"}, "two roles"),
    ],
)
def test_bad_tables(table, columns, cause):
    with pytest.raises(spm.InputError, match=cause):
        spm.Market.from_table(table, 1, columns)
