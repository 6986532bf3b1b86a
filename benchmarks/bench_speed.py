"""The time and memory of `spm-fast learn` as a whole process, beside release 0.2.0."""

import io
import json
import os
import subprocess
import sys
import tarfile
import time
from pathlib import Path

import numpy as np
import pytest

import spm_fast as spm
from benchmarks.histories import command_for, real, real_history
from benchmarks.shared import DATA, duration, times, verdict

ROOT, RELEASE = Path(__file__).resolve().parents[1], "5969df9"
REPEATS = 5
MANY = "20,000 buyers"
TURIN_AS_A_SALE = [str(DATA / "turin_bids.csv"), "--column=buyer=firm", "--column=round=tender"]
"""The release cannot buy, so both sides read these bids as a sale in money."""


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    archive = subprocess.run(["git", "archive", RELEASE, "spm_fast"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip("the release is not in this checkout's history")
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


def learn(arguments, folder=ROOT, **variables):
    """The seconds, the peak gigabytes and the JSON of one run of the package in this folder."""
    command = [sys.executable, "-m", "spm_fast", "learn", *arguments, "--json"]
    environment = os.environ | {"PYTHONPATH": str(folder), **variables}
    start = time.perf_counter()
    with subprocess.Popen(
        command, cwd=folder, env=environment, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as process:
        record, peak = json.load(process.stdout), os.wait4(process.pid, 0)[2].ru_maxrss
    return time.perf_counter() - start, peak / 2 ** (30 if sys.platform == "darwin" else 20), record


def compared(work, turns, target):
    """The medians of turns that alternate, so that a slow spell falls on both sides."""
    ours, theirs = np.median(turns, axis=0)
    row = {"work": work, "now": duration(ours), "0.2.0": duration(theirs)}
    return row | {"ratio": times(theirs / ours), "target": verdict(theirs >= target * ours)}


@real
@pytest.mark.parametrize(
    ("work", "arguments", "target"),
    [
        ("Swiss, 20 units", [*command_for("Swiss"), "--units=20"], 2),
        ("Turin as a sale, 3 units", [*TURIN_AS_A_SALE, "--units=3"], 3),
    ],
)
def test_beside_the_release(report, release, work, arguments, target):
    turns = [[learn(arguments, each)[0] for each in (ROOT, release)] for _ in range(1 + REPEATS)]
    report("Beside the release", compared(work, turns[1:], target))  # the first turn compiles


def test_cold_cache(report, release, tmp_path):
    def cold(folder, turn):
        cache = tmp_path / f"{folder.name}{turn}"
        return learn(["--example", "--units=3"], folder, NUMBA_CACHE_DIR=str(cache))[0]

    turns = [[cold(each, turn) for each in (ROOT, release)] for turn in range(REPEATS)]
    report("Beside the release", compared("the example, cold cache", turns, 1.5))


def many_buyers(path, buyers, rounds=200):
    """Five bids from each buyer on average, with a shock."""
    rng = np.random.default_rng(0)
    when, who = np.divmod(np.sort(rng.choice(buyers * rounds, 5 * buyers, replace=False)), buyers)
    logs = rng.normal(4, 0.2, buyers)[who] + rng.normal(0, 0.3, rounds)[when]
    rows = np.column_stack([when, who, rng.lognormal(logs, 0.3)])
    np.savetxt(path, rows, "%d,%d,%.2f", header="round,buyer,bid", comments="")
    return [str(path), f"--units={buyers // 40}"]


@pytest.mark.parametrize("buyers", [5000, 10_000, 20_000])
def test_many_buyers(report, tmp_path, buyers):
    seconds, gigabytes, _ = learn(many_buyers(tmp_path / "bids.csv", buyers))
    row = {
        "buyers": f"{buyers:,}",
        "bids": f"{5 * buyers:,}",
        "units": buyers // 40,
        "time": duration(seconds),
        "peak memory": f"{gigabytes:.2f} GB",
        "a minute and 2 GB": verdict(seconds < 60 and gigabytes < 2),
    }
    report("Many buyers, in 200 rounds", row)


@real
@pytest.mark.parametrize(("name", "units"), [("Swiss", 20), ("Turin", 3), (MANY, 500)])
def test_two_cores(report, tmp_path, name, units):
    source = many_buyers(tmp_path / "bids.csv", 20_000) if name == MANY else command_for(name)
    arguments = [*source, f"--units={units}"]
    runs = [[learn([*arguments, f"--threads={n}"]) for n in (1, 2)] for _ in range(REPEATS)]
    one, two = np.median([[seconds for seconds, _, _ in pair] for pair in runs], axis=0)
    first, second = (record | {"seconds": None} for _, _, record in runs[0])
    assert first == second
    row = {"history": name, "units": units, "one thread": duration(one), "two": duration(two)}
    report("Two cores", row | {"ratio": times(one / two), "1.5×": verdict(one >= 1.5 * two)})


@real
def test_adapting(report):
    def seconds(adaptive):
        start = time.perf_counter()
        spm.learn(real_history("Swiss"), 20, adaptive=adaptive, backtest=False)
        return time.perf_counter() - start

    listed, table = np.min([[seconds(False), seconds(True)] for _ in range(REPEATS)], axis=0)
    row = {"list": duration(listed), "table": duration(table)}
    title = "The plan alone for 20 Swiss units, in a warm process"
    report(title, row | {"adds under 1 s": verdict(table - listed < 1)})


FIT = """
import resource, sys, time
import numpy as np
import spm_fast as spm

bids, buyers, rounds = map(int, sys.argv[1:])
rng = np.random.default_rng(0)
cells = np.sort(rng.choice(buyers * rounds or bids, bids, replace=False))
when, who = np.divmod(cells, buyers)
values = rng.lognormal(4, 0.2, buyers)[who] * rng.lognormal(0, 0.3, bids)
table = {"buyer": who, "value": values}
if rounds:
    table |= {"value": values * rng.lognormal(0, 0.3, rounds)[when], "round": when}
history = spm.History.from_table(table)
start = time.perf_counter()
market = spm.fit_market(history, 20)
seconds = time.perf_counter() - start
spm.solve(market, adaptive=True, eps=0.05, time_limit=2)
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(seconds, peak / 2 ** (30 if sys.platform == "darwin" else 20))
"""


@pytest.mark.parametrize(
    ("bids", "rounds"), [(10**5, 10**4), (10**6, 1000), (10**6, 10**5), (10**6, 0)]
)
def test_many_bids(report, bids, rounds):
    command = [sys.executable, "-c", FIT, *map(str, (bids, 1000, rounds))]
    done = subprocess.run(command, capture_output=True, check=True)
    seconds, gigabytes = map(float, done.stdout.split())
    row = {
        "bids": f"{bids:,}",
        "rounds": f"{rounds:,}" if rounds else "none",
        "time of the fit": duration(seconds),
        "peak memory": f"{gigabytes:.2f} GB",
        "a minute and 2 GB": verdict(seconds < 60 and gigabytes < 2),
    }
    report("`fit_market` on 1,000 buyers, and then a price table for 20 units", row)
