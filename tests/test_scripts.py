import csv
import io
import shutil
import subprocess
import sys

import pytest
from distributed import LocalCluster

import spm_fast as spm
from spm_fast.cli import EXAMPLE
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
    (tmp_path / "s.toml").write_text('file = "=bids.csv"\nunits = [2, 0]\n')
    here = script("sweep.py", "s.toml", cwd=tmp_path)
    good, bad = rows_of(here.stdout)
    assert (here.returncode, good["file"], good["status"]) == (1, "'=bids.csv", "optimal")
    assert "units must be" in bad["error"]
    with LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        there = script("sweep.py", "s.toml", "--scheduler", cluster.scheduler_address, cwd=tmp_path)
    assert rows_of(there.stdout) == [good, bad]


@pytest.mark.parametrize(
    ("config", "options", "cause"),
    [
        ("units = [", [], "not valid TOML"),
        ("unit = 1", [], "cannot have 'unit'"),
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


def test_the_papers_claims_hold(tmp_path):
    done = script("paper_results.py", "--quick", cwd=tmp_path)
    assert (done.returncode, done.stdout.count("holds")) == (0, 4), done.stdout + done.stderr
    assert len(list((tmp_path / "results").glob("*.png"))) == 6
