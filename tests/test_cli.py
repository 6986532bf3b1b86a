import json
import os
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
        ("simulate bids.csv bids.csv", "not a plan"),
        ("waterfall bids.csv --max-offers 0", "max_offers"),
    ],
)
def test_bad_input_exits_two(run, tmp_path, command, cause):
    status, out, err = run(command)
    assert (status, out) == (2, "")
    assert cause in err
    assert (tmp_path / "bids.csv").read_bytes() == EXAMPLE.read_bytes()


@pytest.mark.parametrize("command", ["", "solve", "simulate", "waterfall"])
def test_help_has_an_example(run, command):
    status, out, _ = run(f"{command} --help")
    assert status == 0
    assert f"example:\n  spm-fast {command}" in out


def test_the_version_is_the_package_s(run):
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert spm.__version__ == version
    assert run("--version")[:2] == (0, f"spm-fast {version}\n")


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
