import csv
import gzip
import io
import json
import os
import select
import shutil
import signal
import subprocess
import sys
import tomllib

import pytest

import spm_fast as spm
from spm_fast.cli import EXAMPLE, main
from tests.cases import ROOT, close


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(EXAMPLE, "bids.csv")

    def run(command):
        try:
            status = main(command.split())
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


def test_the_example(run):
    status, out, _ = run("solve --example --units 3")
    assert status == 0
    assert "station" in out
    assert f"{spm.solve(spm.read_market(EXAMPLE, 3)).revenue:.10g}" in out


@pytest.mark.parametrize(
    "command",
    [
        "solve bids.csv --units 2",
        "solve bids.csv --units 2 --adaptive",
        "waterfall bids.csv --max-offers 12 --max-per-buyer 3",
    ],
)
def test_solve_save_plot_and_simulate(run, tmp_path, command):
    status, out, _ = run(f"{command} --json --output plan.json --plot plan.png --progress")
    record = json.loads(out)
    assert status == 0
    assert record["gap"] == close(1 - record["revenue"] / record["upper_bound"])
    assert spm.load_solution("plan.json").status == record["status"]
    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")

    _, *rows = EXAMPLE.read_text().splitlines()
    (tmp_path / "later.csv").write_text("\n".join(["who,pb", *rows[::-1]]))
    _, out, _ = run("simulate later.csv plan.json --column buyer=who --column value=pb --json")
    result = json.loads(out)
    assert result["expected_revenue"] == close(record["revenue"])
    assert abs(result["mean"] - record["revenue"]) < 4 * result["stderr"]
    assert "mean revenue" in run("simulate bids.csv plan.json --trials 10")[1]


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("solve absent.csv --units 1", "cannot read"),
        ("solve bids.csv --units 0", "units"),
        ("solve bids.csv --units 1.5", "--units"),
        ("solve --units 1", "FILE"),
        ("solve bids.csv --units 1 --eps nan", "eps"),
        ("solve bids.csv --units 1 --threads 0", "threads"),
        ("solve bids.csv --units 1 --column value", "ROLE=HEADER"),
        ("solve bids.csv --units 1 --output bids.csv", "overwrite"),
        ("solve bids.csv --units 1 --output absent/plan.json", "folder"),
        ("solve bids.csv --units 1 --plot plan.xyz", "must end in"),
        ("solve bids.csv --units 1 --csv bids.csv", "overwrite"),
        ("solve bids.csv --units 1 --where buyer", "COLUMN=VALUE"),
        ("solve bids.csv --units 1 --copies 0", "--copies"),
        ("solve bids.csv --units 1 --unit-cost=-1", "unit_cost"),
        ("solve bids.csv --units 1 --unit-cost nobody=1", "nobody"),
        ("solve bids.csv --units 1 --unit-cost 1 --unit-cost north=2", "once for each"),
        ("solve bids.csv --units 1 --payout half", "needs a number"),
        ("solve bids.csv --units 1 --min-price 5 --max-price 4", "min_price"),
        ("solve bids.csv --units 1 --prices 5,x", "not a list such as"),
        ("waterfall bids.csv --max-offers 3 --new-floors", "--fill-rates"),
        ("play -", "as a file"),
        ("simulate bids.csv bids.csv", "not a plan"),
        ("waterfall bids.csv --max-offers 0", "max_offers"),
    ],
)
def test_bad_input_exits_two(run, tmp_path, command, cause):
    status, out, err = run(command)
    assert (status, out) == (2, "")
    assert cause in err
    assert (tmp_path / "bids.csv").read_bytes() == EXAMPLE.read_bytes()


@pytest.mark.parametrize(
    "command", ["", "learn", "replay", "solve", "simulate", "play", "waterfall"]
)
def test_help_has_an_example(run, command):
    status, out, _ = run(f"{command} --help")
    assert status == 0
    assert f"example:\n  spm-fast {command}" in out


def test_the_version_is_the_package_s(run):
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())
    source = ROOT / settings["tool"]["hatch"]["version"]["path"]
    assert f'__version__ = "{spm.__version__}"' in source.read_text("utf-8")
    assert run("--version")[:2] == (0, f"spm-fast {spm.__version__}\n")


def test_the_whole_plan_comes_out(run):
    _, out, _ = run("solve --example --units 30 --copies 5 --all --csv plan.csv --output plan.json")
    table = spm.load_solution("plan.json").to_table()
    with open("plan.csv", newline="") as file:
        saved = [(row["buyer"], float(row["price"])) for row in csv.DictReader(file)]
    assert saved == list(zip(table["buyer"], table["price"], strict=True))
    assert len(saved) == out.count(" #") > 30


@pytest.mark.parametrize("command", ["solve --units 1", "waterfall"])
@pytest.mark.parametrize(
    ("options", "buyer", "price", "net"),
    [
        ("", "x", 6, 3),
        ("--column unit_cost=cost", "x", 9.3, 1.075),
        ("--column payout=share", "y", 3, 2.4),
        ("--column unit_cost=cost --unit-cost y=0.5", "y", 3, 2),
        ("--payout 50% --unit-cost 2", "x", 9.3, 0.6625),
        ("--min-price 7 --price-step 0.25", "x", 9.25, 2.3125),
        ("--prices 9.99,2.99,5.99", "x", 5.99, 2.995),
        ("--max-price 2", "y", 2, 1.6),
    ],
)
def test_the_seller_s_terms(run, saved, command, options, buyer, price, net):
    rows = "x,6,0.5,5,25%\nx,9.3,0.25,5,25%\ny,3,0.8,2,100%"
    table = saved(f"buyer,price,acceptance,cost,share\n{rows}").name
    status, out, _ = run(f"{command} {table} --max-offers 1 {options} --output plan.json")
    plan = spm.load_solution("plan.json")
    assert (status, "are net" in out) == (0, bool(options))
    assert (plan.to_table()["buyer"], plan.to_table()["price"]) == ([buyer], [price])
    assert plan.revenue == close(net)


def test_standard_input_with_reading_options(run, monkeypatch):
    content = gzip.compress(b"land,buyer,value,count\nUS,x,8,1\nUS,x,,1\nDE,x,90,1")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    _, out, err = run("solve - --units 1 --where land=US --skip-missing --json")
    assert json.loads(out)["revenue"] == 8
    assert (
        "spm-fast: warning: left out 1 of 2 rows for a missing cell; the first is line 3\n" in err
    )


@pytest.mark.parametrize(
    ("content", "warned"),
    [
        ("lot,buyer,bid\n" + "1,x,3\n2,x,4\n" * 50, True),
        ("buyer,bid\nx,3\nx,4", True),
        ("buyer,bid\n" + "x,3\nx,4\n" * 50, False),
        ("buyer,value,probability\nx,3,1", False),
    ],
    ids=range(4),
)
def test_solve_points_past_bids_to_learn(run, saved, content, warned):
    status, _, err = run(f"solve {saved(content).name} --units 1")
    assert (status, "spm-fast learn" in err) == (0, warned)


@pytest.fixture
def tree_plan(tmp_path):
    """A saved plan that asks Bo 8 if Ana pays 9, and otherwise 5. Each has their own cost."""
    tree = spm.DecisionTree([0, 1, 1], [9, 8, 5], [1, -1, -1], [2, -1, -1])
    proof = 1, 1, spm.Status.OPTIMAL, "by hand", "by hand", 0
    terms = spm.Terms(unit_cost=[1, 2])
    spm.Solution(tree, 2, ("Ana", "Bo"), *proof, terms=terms).save(tmp_path / "tree.json")
    return tmp_path / "tree.json"


def test_simulate_keeps_the_plan_s_terms_with_their_buyers(run, saved, tree_plan):
    table = saved("buyer,value\nCy,1\nBo,6\nAna,3").name
    record = json.loads(run(f"simulate {table} {tree_plan.name} --json")[1])
    assert (record["mean"], record["expected_revenue"]) == (3, 3)


@pytest.mark.parametrize(
    ("answers", "status", "takings"), [("n\nYes\n", 0, 5), ("y\nq\n", 0, 9), ("y\n", 2, 9)]
)
def test_play_ends_with_the_takings(run, monkeypatch, tree_plan, answers, status, takings):
    monkeypatch.setattr(sys, "stdin", io.StringIO(answers))
    ended, out, _ = run(f"play {tree_plan.name}")
    assert ended == status
    assert f"takings  {takings}\n" in out


@pytest.mark.skipif(os.name == "nt", reason="needs a pseudo-terminal")
def test_play_in_a_terminal(tree_plan):
    screen, terminal = os.openpty()

    def shown_until(text):
        seen = b""
        while text not in seen:
            assert select.select([screen], [], [], 120)[0], seen
            seen += os.read(screen, 1)
        return seen

    command = [sys.executable, "-m", "spm_fast", "play", str(tree_plan)]
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), terminal)
    with subprocess.Popen(command, cwd=ROOT, **streams) as process:
        try:
            for offer, answer in (
                ("Ana the price 9", "?"),
                ("no answer", "y"),
                ("Bo the price 8", "y"),
            ):
                assert offer.encode() in shown_until(b"[y/n/q] ")
                os.write(screen, f"{answer}\n".encode())
            assert b"takings  17" in shown_until(b"net      14")
            assert process.wait(timeout=120) == 0
        finally:
            process.kill()
            os.close(screen)
            os.close(terminal)


def test_a_missing_extra_says_how_to_get_it(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    status, _, err = run("solve bids.csv --units 1 --plot plan.png")
    assert status == 2
    assert ".[plot]" in err


@pytest.mark.skipif(os.name == "nt", reason="needs SIGINT")
def test_ctrl_c_stops_an_endless_solve(tmp_path):
    market = spm.random_market("uniform", 150, 30)
    rows = (f"{i},{value}" for i, buyer in enumerate(market) for value in buyer.values)
    (tmp_path / "hard.csv").write_text("\n".join(["buyer,value", *rows]))
    options = "solve hard.csv --units 30 --eps 0 --time-limit inf --progress"
    command = [sys.executable, "-m", "spm_fast", *options.split()]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE) as process:
        try:
            seen = b""
            while b"gap" not in seen and process.poll() is None:
                seen += process.stderr.read(1)
            process.send_signal(signal.SIGINT)
            _, err = process.communicate(timeout=120)
        finally:
            process.kill()
    assert process.returncode == 130
    assert b"Traceback" not in err


@pytest.mark.skipif(os.name == "nt", reason="needs SIGINT")
@pytest.mark.parametrize(
    ("command", "status"),
    [(["-m", "spm_fast"], 130), (["spm-fast"], 130), (["theirs.py"], -signal.SIGINT)],
)
def test_ctrl_c_during_imports_ends_only_our_own_command_quietly(tmp_path, command, status):
    (tmp_path / "numba.py").write_text("import signal\nsignal.raise_signal(signal.SIGINT)")
    for script in ("spm-fast", "theirs.py"):
        (tmp_path / script).write_text("from spm_fast.cli import main\nmain()")
    done = subprocess.run(
        [sys.executable, *command, "solve", "--example", "--units", "1"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
    )
    assert (done.returncode, b"Traceback" in done.stderr) == (status, status != 130)


def test_letters_that_the_font_lacks_get_one_line(run, saved):
    table = saved("buyer,value,probability\n北京商店,3,1\nदिल्ली,8,1").name
    status, _, err = run(f"solve {table} --units 2 --plot plan.png")
    remarks = [line for line in err.splitlines() if "compiling" not in line]
    assert (status, len(remarks), "font" in err) == (0, 1, True)


@pytest.mark.parametrize("words", ["a\x1b[2J.csv", "bids.csv \x1b[2J", "bids.csv --csv \x1b[2J/a"])
def test_an_escape_code_in_an_argument_is_shown_as_text(run, words):
    status, _, err = run(f"solve --units 1 {words}")
    assert (status, "\x1b" in err, "\\x1b[2J" in err) == (2, False, True)
