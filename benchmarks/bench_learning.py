"""Learned plans on bids that they have not seen, and the time and memory that learning takes."""

import json
import subprocess
import sys
import time

import numpy as np
import pytest

import spm_fast as spm
from benchmarks import laws
from benchmarks.shared import DATA, duration, verdict

SWISS = DATA / "swiss_quota_bids.csv"
SWISS_COLUMNS = {"buyer": "bidder", "value": "pb"}
SEEDS = range(3)
TRUE_ROUNDS = 20_000
"""Fresh rounds that stand for the true law. Both plans are played on the same ones."""
HALVINGS = 12
EFFORT = {"eps": 0.005, "time_limit": 0.5}

real = pytest.mark.skipif(not DATA.is_dir(), reason="the real markets are not here")


@pytest.fixture(scope="module", autouse=True)
def learning_compiled():
    history = spm.History.from_array(laws.shock(np.random.default_rng(0), 8)(12))
    spm.backtest(history, 2)
    spm.solve(spm.fit_market(history, 2), **EFFORT)


@real
@pytest.mark.parametrize(("units", "target"), [(1, 945), (5, 4180), (20, 13500)])
def test_swiss(timed, report, units, target):
    history = spm.read_history(SWISS, SWISS_COLUMNS)
    result, seconds = timed(lambda: spm.backtest(history, units), rounds=1)
    row = {
        "units": units,
        "learned": f"{result.revenue:,.0f} ± {result.stderr:,.0f}",
        "one price": f"{result.single_price:,.0f}",
        "as given": f"{result.as_given:,.0f}",
        "time": duration(seconds),
        "target": f"{target:,}: {verdict(result.revenue >= target)}",
    }
    report("Swiss bids, four folds of ten auctions", row)


@real
@pytest.mark.parametrize(("units", "target"), [(5, 0.02), (20, 0.05)])
def test_ebay(report, units, target):
    history = spm.read_history(DATA / "ebay_palm_bids.csv")
    results = [spm.backtest(history, units, folds=2, seed=seed) for seed in range(HALVINGS)]
    learned, single, given = np.array(
        [(each.revenue, each.single_price, each.as_given) for each in results]
    ).T
    gain = learned.mean() / given.mean() - 1
    error = (learned - given).std(ddof=1) / np.sqrt(HALVINGS) / given.mean()
    row = {
        "units": units,
        "learned": f"{learned.mean():,.0f}",
        "one price": f"{single.mean():,.0f}",
        "as given": f"{given.mean():,.0f}",
        "gain": f"{gain:+.1%} ± {error:.1%}",
        "target": f"{target:+.0%}: {verdict(gain >= target)}",
    }
    report(f"eBay bids, {HALVINGS} random halvings of each buyer's bids", row)


def mean_revenue(solution, bids):
    plan = solution.mechanism
    accepted = bids[:, plan.buyers] >= plan.prices
    return ((accepted & (accepted.cumsum(axis=1) <= solution.units)) @ plan.prices).mean()


def gains_on_the_true_law(law, rounds):
    """For each seed and number of units, the learned plan's gain over the bids as given."""
    gains = []
    for seed in SEEDS:
        draw = law(np.random.default_rng([seed, rounds]))
        history, truth = spm.History.from_array(draw(rounds)), draw(TRUE_ROUNDS)
        for units in (1, 5):
            markets = spm.fit_market(history, units), history.as_market(units)
            learned, given = (mean_revenue(spm.solve(each, **EFFORT), truth) for each in markets)
            gains.append(learned / given - 1)
    return np.array(gains)


@pytest.mark.parametrize(
    ("law", "rounds"),
    [
        *((law, rounds) for law in laws.INDEPENDENT + laws.DEPENDENT for rounds in (12, 50, 400)),
        *((law, 1000) for law in laws.SPARSE),
    ],
)
def test_synthetic(report, law, rounds):
    gains = gains_on_the_true_law(law, rounds)
    row = {
        "law": f"`{law.__name__}`",
        "rounds": f"{rounds:,}",
        "mean gain": f"{gains.mean():+.1%}",
        "worst": f"{gains.min():+.1%}",
        "never 1.5% below": verdict(gains.min() >= -0.015),
    }
    title = f"Gain over the bids as given, on the true law: {len(SEEDS)} histories, 1 and 5 units"
    report(title, row)


@real
@pytest.mark.parametrize("units", [1, 5, 20])
def test_the_command(report, units):
    command = [sys.executable, "-m", "spm_fast", "learn", SWISS, "--units", str(units), "--json"]
    command += [f"--column={role}={header}" for role, header in SWISS_COLUMNS.items()]
    start = time.perf_counter()
    record = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    seconds = time.perf_counter() - start
    row = {
        "units": units,
        "fitted revenue": f"{record['revenue']:,.0f}",
        "gap": f"{record['gap']:.2%}",
        "time": duration(seconds),
        "under 15 s": verdict(seconds < 15),
    }
    report("`spm-fast learn` on the Swiss bids, as a warm process", row)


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
spm.fit_market(history, 5)
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(time.perf_counter() - start, peak / 2 ** (30 if sys.platform == "darwin" else 20))
"""


@pytest.mark.parametrize(
    ("bids", "buyers", "rounds"),
    [(10**5, 1000, 10**4), (10**6, 1000, 1000), (10**6, 1000, 10**5), (10**6, 1000, 0)],
)
def test_scale(report, bids, buyers, rounds):
    pytest.importorskip("resource")
    command = [sys.executable, "-c", FIT, *map(str, (bids, buyers, rounds))]
    done = subprocess.run(command, capture_output=True, check=True)
    seconds, gigabytes = map(float, done.stdout.split())
    row = {
        "bids": f"{bids:,}",
        "buyers": f"{buyers:,}",
        "rounds": f"{rounds:,}" if rounds else "none",
        "time": duration(seconds),
        "peak memory": f"{gigabytes:.2f} GB",
        "a minute and 2 GB": verdict(seconds < 60 and gigabytes < 2),
    }
    report("`fit_market` for 5 units, in a fresh process", row)
