"""The time and memory of learning, some of it beside an earlier commit in the same run."""

import io
import json
import os
import subprocess
import sys
import tarfile
import time
import tracemalloc
from functools import partial
from pathlib import Path
from timeit import timeit

import numpy as np
import pytest

import spm_fast as spm
from benchmarks.histories import MICHIGAN_FEATURES, command_for, mean_revenue, real, real_history
from benchmarks.shared import duration, times, verdict

ROOT, RELEASE = Path(__file__).resolve().parents[1], "10a1c3c"
REPEATS = 5
MANY = "20,000 buyers"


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


def long_log(path, answers=100_000, buyers=20_000, rounds=200):
    """Five answers from each buyer, at random prices."""
    rng = np.random.default_rng(0)
    when, who = np.divmod(np.sort(rng.choice(buyers * rounds, answers, replace=False)), buyers)
    levels, prices = rng.normal(4, 0.2, buyers), rng.integers(30, 100, answers)
    accepted = rng.lognormal(levels[who] + rng.normal(0, 0.2, rounds)[when], 0.3) >= prices
    header = "round,buyer,price,accepted"
    np.savetxt(path, np.c_[when, who, prices, accepted], "%d", ",", header=header, comments="")
    fresh = rng.lognormal(levels + rng.normal(0, 0.2, (2000, 1)), 0.3)
    return [str(path), "--units=50"], fresh


def test_a_long_log(report, release, tmp_path):
    warm_up, _ = long_log(tmp_path / "short.csv", 2000, 400)
    (arguments, fresh), times_taken = long_log(tmp_path / "log.csv"), []
    for name, folder in ((RELEASE, release), ("now", ROOT)):
        learn(warm_up, folder)
        seconds, gigabytes, record = learn(arguments, folder)
        plan, names = record["mechanism"], np.array(record["buyer_names"], int)
        earned = mean_revenue(spm.PriceList(names[plan["buyers"]], plan["prices"]), fresh, 50)
        times_taken.append(seconds)
        row = {
            "code": name,
            "time": duration(seconds),
            "ratio": times(times_taken[0] / seconds),
            "peak memory": f"{gigabytes:.2f} GB",
            "true revenue": f"{earned:,.0f}",
            "90% range": "{:,.0f} to {:,.0f}".format(*record["answers"]["revenue_range"]),
            "3× in 1 GB": verdict(times_taken[0] >= 3 * seconds and gigabytes < 1)
            * (folder == ROOT),
        }
        report("`spm-fast learn` on 100,000 answers from 20,000 buyers, at 50 units", row)


def test_cold_cache(report, release, tmp_path):
    def cold(folder, turn):
        cache = tmp_path / f"{folder.name}{turn}"
        return learn(["--example", "--units=3"], folder, NUMBA_CACHE_DIR=str(cache))[0]

    ours, theirs = np.median([[cold(each, at) for each in (ROOT, release)] for at in range(3)], 0)
    row = {"now": duration(ours), RELEASE: duration(theirs), "ratio": f"{ours / theirs:.2f}"}
    report("The example on a cold cache", row | {"at most 1.2": verdict(ours <= 1.2 * theirs)})


def least_seconds(*calls, turns=3):
    """Each call's best time, in turns that alternate, so that a slow spell falls on all."""
    return np.min([[timeit(call, number=1) for call in calls] for _ in range(turns)], axis=0)


@real
def test_a_backtest_by_lot(report):
    histories = real_history("Michigan"), real_history("Michigan", MICHIGAN_FEATURES)
    plain, by_lot = least_seconds(
        *(partial(spm.backtest, each, 1, forward=True, max_offers=5) for each in histories)
    )
    row = {"without features": duration(plain), "with": duration(by_lot)}
    row |= {"ratio": times(by_lot / plain), "at most 5×": verdict(by_lot <= 5 * plain)}
    report("The Michigan backtest, with five offers", row)


@real
def test_offers_for(report):
    history = real_history("Michigan", MICHIGAN_FEATURES)
    result = spm.learn(history, 1, max_offers=5, backtest=False)
    lots = {column.header: column.cells() for column in history.lots.columns}

    def offers(threads):
        spm.set_threads(threads)
        result.offers_for(lots)
        spm.set_threads(None)

    one, two = least_seconds(partial(offers, 1), partial(offers, 2)) / history.round_count
    row = {"one thread": f"{1 / one:,.0f}", "two": f"{1 / two:,.0f}", "a lot": duration(two)}
    row |= {"ratio": times(one / two), "1.6×": verdict(one >= 1.6 * two)}
    report("`offers_for` on the Michigan contracts, in lots a second", row)


def by_lot(lots, lanes, carriers):
    """Learn from five quotes a lot, and make offers for as many lots. Give seconds and memory."""
    rng = np.random.default_rng(0)
    lane, size = rng.integers(lanes, size=lots).repeat(5), 5 * lots
    carrier = (7 * lane + rng.geometric(0.2, size)) % carriers
    levels = rng.normal(0, 0.2, lanes)[lane] + rng.normal(0, 0.1, carriers)[carrier]
    table = {"round": np.arange(size) // 5, "carrier": carrier, "lane": lane.astype(str).tolist()}
    table |= {"quote": rng.lognormal(6 + levels, 0.1), "notice": rng.random(lots).repeat(5)}
    table["quote"] *= 1.3 - 0.3 * table["notice"]

    def work():
        history = spm.read_history(table, buy_below=900, features=["lane", "notice"])
        result = spm.learn(history, 1, max_offers=5, backtest=False)
        result.offers_for({header: table[header][::5] for header in ("lane", "notice")})

    (seconds,) = least_seconds(work, turns=2)
    tracemalloc.start()
    work()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return np.array([seconds, peak])


@pytest.mark.filterwarnings("ignore::spm_fast.DataWarning")
def test_growth(report):
    sizes = {"lots": 1000, "lanes": 30, "carriers": 100}
    base = by_lot(**sizes)
    for what, size in sizes.items():
        seconds, memory = by_lot(**sizes | {what: 10 * size}) / base
        row = {"ten times the": what, "time": times(seconds), "memory": times(memory)}
        row["at most 10×"] = verdict(max(seconds, memory) <= 10)
        report(
            f"Growth from 1,000 lots, 30 lanes and 100 carriers, which take {duration(base[0])}",
            row,
        )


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
