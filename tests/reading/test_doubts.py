"""Doubtful readings are kept and warned of, and every hint works when it is pasted."""

import re
import shlex
import warnings

import numpy as np
import pytest

import spm_fast as spm
from spm_fast.cli import main
from tests.cases import DATA, needs_data

pytestmark = pytest.mark.filterwarnings("error::spm_fast.DataWarning")

ONE_SLIP = "buyer,value\n" + "x,7\nx,8\n" * 100 + "x,80000\ny,9"
RISING_LOG = "price,accepted\n" + "".join(f"{p},{int(p > 40)}\n" for p in range(1, 81))


@pytest.mark.parametrize(
    ("content", "doubt", "buyers"),
    [
        ("buyer,value,people\nx,3,9\nx,8,1", "'people' was ignored.*--column count=people", 1),
        ("buyer,value,size\nx,3,9\nx,3,2\nx,8,1", "'size' was ignored", 1),
        ("lot,buyer,value,size\n1,x,3,9\n2,x,8,1", "'size' was ignored", 1),
        ("buyer,value\nx,3\nN/A,8\nN/A,9", "'N/A' .* 2 of 3 rows.*--skip-missing", 2),
        ("buyer,value\nJo Li,3\nJO  LI,8", "'Jo Li' and 'JO  LI'", 2),
        ("buyer,value\nx,3\ny,8\nTotal,5.5", "'Total' was read as a buyer", 3),
        ("buyer,value\nLi,3\nSum Li,8", "'Sum Li' was read as a buyer", 2),
        ("shop,value\n1,3\n2,3", "one buyer's.*--column buyer=shop", 1),
        ("buyer,4,9\nx,0.7,0.3", "sum to 1", 1),
        ("buyer,price,offered,accepted\nx,4,80,15\nx,9,80,60", "as the price rises", 1),
        ("price,offered,accepted\n1,900,800\n2,900,100\n3,900,300\n4,900,9", "price rises", 1),
        ("buyer,value\nAcme Inc.,3\nＡcme Inc,8", "two buyers", 2),
        ("buyer,4,9+\nx,0.7,0.2", "'9\\+' was ignored", 1),
        ("buyer,4,9\nx,0.7,#REF!", "line 2, column '9' is #REF!", 1),
        ("buyer,low,high\nx,4,#VALUE!", "an open end", 1),
        (RISING_LOG, "as the price rises", 1),
        (ONE_SLIP, "one bid carries the plan: 'x' bid 80000", 2),
        ("buyer,value,count\nx,7,200\nx,80000,1", "one bid carries the plan", 1),
    ],
    ids=lambda each: str(each)[:30],
)
def test_a_doubtful_reading_is_kept_with_one_warning(read, content, doubt, buyers):
    with pytest.warns(spm.DataWarning, match=doubt) as caught:
        assert len(read(content)) == buyers
    assert [each.filename.endswith("conftest.py") for each in caught] == [True]


def test_a_column_of_notes_is_no_buyer(read):
    with pytest.warns(spm.DataWarning, match="'notes' holds no bids"):
        assert read("x,year,notes\n3,2026,rain\n8,2026,", layout="wide").buyer_names == ("x",)


def test_skip_missing_counts_what_it_leaves_out(read):
    with pytest.warns(spm.DataWarning, match="left out 4 of 6 rows.*line 3"):
        market = read("buyer,value\nx,3\nx,\nNULL,9\n,9\ny,#N/A\nz,0", skip_missing=True)
    assert market == read("buyer,value\nx,3\nz,0", skip_missing=True)


@pytest.mark.parametrize("seed", range(10))
def test_noise_is_no_cause_for_doubt(seed):
    rng = np.random.default_rng(seed)
    buyers, values = rng.integers(20, size=3000), rng.lognormal(0, 1, 3000)
    prices = rng.uniform(0, 3, 3000).round(seed % 3)
    for table in (
        {"value": values, "id": np.arange(3000)},
        {"price": prices, "accepted": values >= prices},
        {"price": prices, "accepted": values > 1, "weight": rng.uniform(500, 900, 3000)},
    ):
        assert len(spm.Market.from_table({"buyer": buyers, **table}, 1)) == 20


@needs_data
def test_real_files_warn_of_nothing():
    for name in ("ebay_palm_bids", "ipinyou_prices", "natural_park_offers", "swiss_quota_bids"):
        columns = {"value": "pb", "round": None} if "swiss" in name else None
        assert len(spm.read_market(DATA / f"{name}.csv", 1, columns)) > 1


@pytest.mark.parametrize(
    ("content", "revenue"),
    [
        ("lot,bidder,top $ paid\n1,x,8", 8),
        ('who,value\nx,3\n"y",8', 8),
        ("buyer,value,bid\nx,8,3", 8),
        ("buyer,price,said yes?\nx,8,yes\nx,8,no", 4),
        ("buyer,price,take up\nx,8,25%", 2),
        ("buyer,price,offered,sold\nx,8,4,3", 6),
        ("buyer,price,accepted,n\nx,8,3,4", 6),
        ("buyer,floor,requests,fills,fill rate\nx,8,4,1,0.25", 2),
        ("buyer,floor price,prob\nx,2,0.6\nx,8,0.4", 3.2),
        ('buyer,low,Jo\'s "top"\nx,8,9', 8),
        ("buyer,value\nx,8\nx,", 8),
        ("segment,2,8\nx,0.9,0.5", 4),
        ("x,y\n3,8\n3,8", 8),
    ],
)
def test_an_error_s_hint_works_when_pasted(read, saved, capsys, content, revenue):
    with pytest.raises(spm.InputError) as caught:
        read(content)
    hint = r'(columns=\{.*?\}|skip_missing=True|layout="wide") \((--.*?)\)(?=$|[;, ])'
    in_python, in_a_shell = re.search(hint, str(caught.value)).groups()
    with warnings.catch_warnings(action="ignore", category=spm.DataWarning):
        assert spm.solve(read(content, **eval(f"dict({in_python})"))).revenue == revenue
    assert main(["solve", str(saved(content)), "--units", "1", *shlex.split(in_a_shell)]) == 0
    assert f"revenue      {revenue} " in capsys.readouterr().out
