"""Doubtful readings are kept and warned of, and every hint works when it is pasted."""

import re
import shlex
import shutil
import subprocess
import warnings

import numpy as np
import pytest

import spm_fast as spm
from spm_fast.cli import main
from spm_fast.reading.hints import shell_word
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
        ("buyer,value\nx,3\ny,8\nMean,4", "'Mean' was read as a buyer", 3),
        ("buyer,value,probability\nx,3,1\ny,8,1\nAverage,4,1", "'Average' was read as", 3),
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


@pytest.mark.parametrize(
    ("content", "hint"),
    [
        ("TenderID,ShopID,Bid\nT1,S1,3\nT1,S2,8", r"buyer=ShopID\), or say"),
        ("ProjectID,ShopID,Bid\n1,17,3\n2,12,8", r"buyer=ShopID\), or say"),
        ("Town,Shop,Bid\nUlm,S1,3\nBonn,S2,8", r"buyer=Town\) \[or 'Shop'\]"),
        ("Town,Customer code,Bid\nUlm,S1,3\nBonn,S2,8", r'"buyer=Customer code"\) \[or .Town'),
        ("buyer,LotNo,shop_id,Seats,Paid\nx,1,17,2,3.5", r"value=Paid\) \[or 'Seats'\]$"),
    ],
)
def test_a_hint_names_the_column_that_fits_and_the_others_that_might(read, content, hint):
    with pytest.raises((spm.InputError, spm.DataWarning), match=hint):
        read(content)


def test_the_hints_for_a_report_with_unknown_headers_work(saved, capsys):
    path = saved("Partner,Net CPM,Calls,Wins\nA,8,80,20\nA,2,60,30")
    command = ["waterfall", str(path), "--max-offers", "2"]
    assert main(command) == 2
    as_report = capsys.readouterr().err.partition("if this is no report")[0]
    assert main([*command, *shlex.split(" ".join(re.findall(r"\((--.*?)\)", as_report)))]) == 0
    assert "today  2.75" in capsys.readouterr().out


@pytest.mark.parametrize("code", ["\x1b[2J", "\x9b2J", "\u202e", "\a"])
@pytest.mark.parametrize(
    "content",
    [
        "who{0},value\nx,3\ny,8",
        "buyer,value,people{0}\nx,3,9\nx,8,1",
        "network,floor,fill rate,country\nA,8,0.1,US{0}\nB,2,0.1,DE",
    ],
)
def test_control_characters_in_messages_are_spelled_out(tmp_path, code, content):
    path = tmp_path / "table.csv"
    path.write_text(content.format(code), "utf-8")
    with pytest.raises((spm.InputError, spm.DataWarning)) as caught:
        spm.read_waterfall(path) if "network" in content else spm.read_market(path, 1)
    assert str(caught.value).isprintable()
    assert ascii(code)[1:-1] in str(caught.value)


@pytest.mark.skipif(shutil.which("bash") is None, reason="needs Bash")
def test_a_hint_with_a_control_character_can_be_pasted_into_bash():
    word = "buyer=Jo's \\ \x1b[1m"
    done = subprocess.run(["bash", "-c", f"printf %s {shell_word(word)}"], capture_output=True)
    assert (shell_word(word).isprintable(), done.stdout.decode()) == (True, word)


@pytest.mark.parametrize("footer", ["Source: our own books", "Printed 2026-02-01,,", "Page 1\nEnd"])
def test_a_footer_under_a_wide_table_is_no_round(saved, footer):
    table = "date,x,y\n2026-01-12,3,4\n2026-01-05,8,5\n2026-01-19,,\n"
    whole = spm.read_history(saved(table), layout="wide")
    with pytest.warns(spm.DataWarning, match="line 6 .* a footer, and left out") as caught:
        history = spm.read_history(saved(f"{table}\n{footer}"), layout="wide")
    assert (history, history.round_count, len(caught)) == (whole, 3, 1)


def test_a_last_row_that_could_be_a_footer_or_a_round(saved):
    with pytest.warns(spm.DataWarning, match="'Draft' and no bids.*a round in which nobody bid"):
        history = spm.read_history(saved("lot,x,y\nVase,3,4\nDesk,8,5\nDraft"), layout="wide")
    assert history.round_count == 3


@pytest.mark.parametrize("buy_below", [None, 50])
def test_only_acceptance_that_goes_the_wrong_way_draws_that_warning(buy_below):
    table = {"buyer": ["a", "a"], "price": [5, 9], "offered": [500, 500]}
    usual, odd = [400, 100][:: -1 if buy_below else 1], [100, 400][:: -1 if buy_below else 1]
    with warnings.catch_warnings(action="error"):
        spm.read_market(table | {"accepted": usual}, 1, buy_below=buy_below)
    with pytest.warns(spm.DataWarning, match="less often" if buy_below else "more often"):
        spm.read_market(table | {"accepted": odd}, 1, buy_below=buy_below)
