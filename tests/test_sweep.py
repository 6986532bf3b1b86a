import json
import multiprocessing
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import spm_fast as spm
from tests import tasks
from tests.cases import ROOT

GRID = {"family": ["thin", "rough", "unknown"], "units": [1, 2]}


def saved(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def pool():
    return ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    with (
        LocalCluster(dashboard_address="127.0.0.1:0", **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


def test_the_same_rows_everywhere(client, tmp_path):
    rows = spm.sweep(tasks.solved, GRID)
    assert [(row["family"], row["units"]) for row in rows][:3] == [
        ("thin", 1),
        ("thin", 2),
        ("rough", 1),
    ]
    assert ["error" in row for row in rows] == [False] * 4 + [True] * 2
    assert rows[-1]["error"].startswith("InputError: family must be")
    with pool() as executor:
        assert spm.sweep(tasks.solved, GRID, executor=executor) == rows
    out = tmp_path / "rows.jsonl"
    assert spm.sweep(tasks.solved, GRID, out=out, executor=client.get_executor()) == rows
    assert pd.read_json(out, lines=True).shape == pd.DataFrame(rows).shape == (6, 7)


def test_workers_use_one_thread_each(on_threads):
    with ThreadPoolExecutor(2) as executor:
        (rows,) = on_threads(lambda: spm.sweep(tasks.threads, {"x": [1]}, executor=executor), [4])
    assert rows[0]["threads"] == 1
    assert spm.sweep(tasks.threads, {"x": [1]})[0]["threads"] == 4


def test_a_killed_sweep_resumes(tmp_path):
    out, grid = tmp_path / "rows.jsonl", {"x": list(range(10)), "folder": [str(tmp_path)]}
    script = (
        f"import spm_fast, tests.tasks as t; spm_fast.sweep(t.fatal_once, {grid}, out={str(out)!r})"
    )
    assert subprocess.run([sys.executable, "-c", script], cwd=ROOT).returncode != 0
    assert len(saved(out)) == 5
    with out.open("a") as file:
        file.write('{"x": 5, "fol')
    rows = spm.sweep(tasks.fatal_once, grid, out=out)
    assert [row["square"] for row in rows] == [x * x for x in range(10)]
    assert saved(out) == rows
    assert (tmp_path / "calls").read_text().split() == list("01234556789")


def test_a_killed_dask_worker_does_not_stop_the_sweep(client, tmp_path):
    grid = {"x": list(range(10)), "folder": [str(tmp_path)]}
    rows = spm.sweep(tasks.fatal_once, grid, executor=client.get_executor())
    assert (tmp_path / "died").exists()
    assert [row["square"] for row in rows] == [x * x for x in range(10)]


@pytest.mark.parametrize("pure", [True, False])
def test_dask_runs_every_point_every_time(client, pure):
    executor = client.get_executor(pure=pure)
    rows = [
        row for _ in range(3) for row in spm.sweep(tasks.draw, {"x": [1] * 4}, executor=executor)
    ]
    assert len({row["draw"] for row in rows}) == 12


def test_a_broken_pool_gives_errors_that_a_rerun_mends(tmp_path):
    out, grid = tmp_path / "rows.jsonl", {"x": list(range(10)), "folder": [str(tmp_path)]}
    with pool() as executor:
        assert "Broken" in spm.sweep(tasks.fatal_once, grid, out=out, executor=executor)[5]["error"]
    spm.sweep(tasks.fatal_once, grid, out=out)
    assert sorted(row["square"] for row in saved(out)) == [x * x for x in range(10)]


def test_a_rerun_computes_only_what_is_missing(tmp_path, capsys):
    out, calls = tmp_path / "rows.jsonl", []

    def task(x):
        calls.append(x)
        return {"x": x, "sum": np.sum(x), "pair": np.ones(2)}

    first = spm.sweep(task, {"x": [(1, 2), np.int64(3), 3]}, out=out)
    out.write_text(out.read_text().rstrip())  # a whole last row that lacks its newline
    assert spm.sweep(task, {"x": [(1, 2), 0.1]}, out=out, progress=True)[0] == first[0]
    assert calls == [(1, 2), 3, 0.1]
    assert [row["sum"] for row in saved(out)] == [3, 3, 0.1]
    assert "2/2" in capsys.readouterr().err


@pytest.mark.parametrize(
    "content", ["my notes", '{"y": 1}\n', '{"x": 1\n{"x": 2}\n', '{"x": 1}\n' * 2]
)
def test_a_foreign_file_is_left_alone(tmp_path, content):
    (tmp_path / "rows").write_text(content)
    with pytest.raises(spm.InputError, match="line"):
        spm.sweep(tasks.threads, {"x": [1]}, out=tmp_path / "rows")
    assert (tmp_path / "rows").read_text() == content


@pytest.mark.parametrize("result", [3, {"x": 2}, {"error": 0.1}, {"y": object()}])
def test_a_result_that_cannot_be_a_row_is_an_error(tmp_path, result):
    (row,) = spm.sweep(lambda x: result, {"x": [1]}, out=tmp_path / "rows")
    assert row.keys() == {"x", "error"}


@pytest.mark.parametrize("grid", [[1], {"x": 1}, {"x": "ab"}, {"error": [1]}, {"x": [object()]}])
def test_bad_grids(tmp_path, grid):
    with pytest.raises(spm.InputError, match="grid"):
        spm.sweep(tasks.threads, grid, out=tmp_path / "rows")
