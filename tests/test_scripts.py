import csv
import io
import json
import runpy
import shutil
import subprocess
import sys

import pytest
from distributed import LocalCluster

import spm_fast as spm
from spm_fast.cli import EXAMPLE
from spm_fast.cli.learn import EXAMPLE_HISTORY
from tests.cases import ROOT, close


def script(name, *arguments, cwd):
    command = [sys.executable, ROOT / "scripts" / name, *arguments]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True)


def rows_of(text):
    return [row | {"seconds": None} for row in csv.DictReader(io.StringIO(text))]


def test_the_example_sweep(tmp_path):
    options = "--workers", "2", "--csv", "rows.csv", "--out", "rows.jsonl"
    done = script("sweep.py", ROOT / "scripts" / "sweep.toml", *options, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    rows = rows_of((tmp_path / "rows.csv").read_text())
    assert len(rows) == 96
    assert "96/96" in done.stderr
    assert float(rows[0]["revenue"]) == close(
        spm.solve_lp(spm.random_market("lognormal", 10, 1)).revenue
    )


def test_a_data_file_here_and_on_dask(tmp_path):
    shutil.copy(EXAMPLE, tmp_path / "=bids.csv")
    (tmp_path / "s.toml").write_text('file = "=bids.csv"\nunits = [2, 0]\ntime_limit = inf\n')
    here = script("sweep.py", "s.toml", cwd=tmp_path)
    good, bad = rows_of(here.stdout)
    assert (here.returncode, good["file"], good["status"]) == (1, "'=bids.csv", "optimal")
    assert "units must be" in bad["error"]
    with LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        there = script("sweep.py", "s.toml", "--scheduler", cluster.scheduler_address, cwd=tmp_path)
    assert rows_of(there.stdout) == [good, bad]


def test_a_backtest_with_terms_and_a_cap(tmp_path):
    shutil.copy(EXAMPLE_HISTORY, tmp_path / "bids.csv")
    config = 'file = "bids.csv"\nunits = 2\nsolvers = ["solve", "backtest"]\nfolds = 2\n'
    (tmp_path / "s.toml").write_text(
        config + "unit_cost = { oak = 30 }\nmax_offers = 3\ntime_limit = inf"
    )
    done = script("sweep.py", "s.toml", "--out", "rows.jsonl", cwd=tmp_path)
    solved, tested = rows_of(done.stdout)
    history, terms = spm.read_history(EXAMPLE_HISTORY), spm.Terms({"oak": 30})
    wanted = spm.solve(history.as_market(2).with_terms(terms), max_offers=3)
    assert float(solved["revenue"]) == close(wanted.revenue)
    wanted = spm.backtest(history, 2, folds=2, terms=terms, max_offers=3)
    assert (float(tested["revenue"]), float(tested["stderr"])) == (wanted.revenue, wanted.stderr)
    (tmp_path / "s.toml").write_text(config)
    done = script("sweep.py", "s.toml", "--out", "rows.jsonl", cwd=tmp_path)
    assert (done.returncode, "sweep with 'max_offers'" in done.stderr) == (2, True)


def test_a_journal_of_the_first_release_resumes(tmp_path):
    (tmp_path / "bids.csv").write_text("buyer,value\na,3\na,5\nb,4\n")
    (tmp_path / "s.toml").write_text('file = "bids.csv"\nunits = [1, 2]\n')
    point = {"file": "bids.csv", "digest": "sha256:7784c151b9de", "units": 1, "eps": 0.001}
    point |= {"time_limit": 10, "seed": 0, "solver": "solve"}
    (tmp_path / "rows.jsonl").write_text(json.dumps(point | {"revenue": 123}) + "\n")
    done = script("sweep.py", "s.toml", "--out", "rows.jsonl", cwd=tmp_path)
    assert [float(row["revenue"]) for row in rows_of(done.stdout)] == [123, 7]


@pytest.mark.parametrize(
    "table", [EXAMPLE_HISTORY, spm.datasets.TENDERS], ids=lambda each: each.stem
)
def test_the_packaged_history_is_the_scripts(tmp_path, table):
    assert script(f"{table.stem}.py", cwd=tmp_path).stdout == table.read_text()


@pytest.mark.parametrize(
    ("config", "options", "cause"),
    [
        ("units = [", [], "not valid TOML"),
        ("unit = 1", [], "cannot have 'unit'"),
        ('families = "thin"\nbuyers = 2\nunits = 1\nsolvers = "backtest"', [], "needs a 'file'"),
        (
            'families = "thin"\nbuyers = 2\nunits = 1\nsolvers = "lp"\nmax_offers = 1',
            [],
            "lp cannot",
        ),
        ("units = 1", [], "needs 'families'"),
        ('families = "thin"\nbuyers = 2\nunits = 1\nsolvers = "best"', [], "no solver"),
        ('families = "thin"\nbuyers = 2\nunits = 1', ["--csv", "s.toml"], "of their own"),
    ],
)
def test_a_bad_sweep_names_its_cause(tmp_path, config, options, cause):
    (tmp_path / "s.toml").write_text(config)
    done = script("sweep.py", "s.toml", *options, cwd=tmp_path)
    assert done.returncode == 2
    assert cause in done.stderr


def test_the_papers_claims_hold(tmp_path, monkeypatch, capsys):
    """The script sets short time limits, so it runs in this process, where time is counted."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["paper_results.py", "--quick"])
    with pytest.raises(SystemExit) as ended:
        runpy.run_path(str(ROOT / "scripts" / "paper_results.py"), run_name="__main__")
    printed = capsys.readouterr().out
    assert (ended.value.code, printed.count("holds")) == (0, 4), printed
    assert len(list((tmp_path / "results").glob("*.png"))) == 6
