"""From small calls to a million buyers; start-up, threads, files, time limits and Ctrl-C."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import spm_fast as spm
from benchmarks.shared import FAMILIES, as_arrays, duration, times, verdict

OTHER = "Other targets"
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="reads peak memory from /proc")


def target(report, what, measured, goal, met):
    report(OTHER, {"what": what, "measured": measured, "target": f"{goal}: {verdict(met)}"})


def solve_from_arrays(family, buyers):
    """Seconds, gap and the peak bytes of this process, the caller's arrays included."""
    spm.solve(spm.random_market("thin", 40, 4))
    values, accept = as_arrays(spm.random_market(family, buyers, 1))
    probs, values = -np.diff(accept, append=0), values.copy()
    if accept[0, 0] < 1:  # the mass that never buys takes the lowest value's place
        probs[:, 0], values[:, 0] = 1 - accept[:, 1], 0
    del accept
    Path("/proc/self/clear_refs").write_text("5")  # forget the peak from making the arrays
    start = time.perf_counter()
    solution = spm.solve(spm.Market.from_arrays(values, probs, buyers // 10))
    seconds = time.perf_counter() - start
    peak = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
    return seconds, solution.gap, int(peak) * 1024


@on_linux
@pytest.mark.parametrize("buyers", [10**power for power in range(2, 7)])
def test_scale(timed, report, buyers):
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        runs, _ = timed(lambda: list(pool.map(solve_from_arrays, FAMILIES, [buyers] * 5)), rounds=1)
    seconds, gaps, peaks = np.array(runs).T
    assert gaps.min() >= 0
    row = {
        "buyers": f"{buyers:,}",
        "median time": duration(np.median(seconds)),
        "longest": duration(seconds.max()),
        "worst gap": f"{gaps.max():.3%}",
        "peak memory": f"{peaks.max() / 1e6:,.0f} MB",
    }
    report("`Market.from_arrays` and `solve`, K = n/10, five families", row)


@pytest.mark.parametrize("call", ["solve_lp", "expected_revenue"])
def test_small_calls(timed, report, call):
    markets = [spm.random_market(family, 20, 3) for family in FAMILIES]
    arguments = [(m,) if call == "solve_lp" else (m, spm.solve_lp(m).mechanism) for m in markets]
    results, seconds = timed(lambda: [getattr(spm, call)(*each) for each in arguments])
    assert all(results)
    target(report, f"`{call}`, n = 20", duration(seconds / 5), "tens of µs", seconds / 5 < 1e-4)


@pytest.mark.parametrize(("cache", "limit"), [("warm", 2), ("no", 25)])
def test_start_up(timed, report, tmp_path, cache, limit):
    command = [sys.executable, "-m", "spm_fast", "solve", "--example", "--units", "3"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}

    def run():
        return subprocess.run(command, env=environment, capture_output=True, text=True, check=True)

    if cache == "warm":
        run()
    done, seconds = timed(run, rounds=5 if cache == "warm" else 1)
    assert ("compiling" in done.stderr) == (cache == "no")
    target(
        report,
        f"the example as a process, {cache} cache",
        duration(seconds),
        f"{limit} s",
        seconds < limit,
    )


@pytest.mark.parametrize("call", ["simulate", "solve_ptas"])
def test_two_threads(timed, report, call):
    market = spm.random_market("thin", 100, 10 if call == "simulate" else 1)
    price_list = spm.solve_lp(market).mechanism

    def run():
        if call == "simulate":
            return spm.simulate(market, price_list, 2**24).mean
        return spm.solve_ptas(market, segments=4, grid=8).revenue

    def on(threads):
        spm.set_threads(threads)
        start = time.perf_counter()
        return run(), time.perf_counter() - start

    try:  # in turns, so that a drift in the machine's speed falls on both
        runs, _ = timed(lambda: np.array([[on(1), on(2)] for _ in range(7)]), rounds=1)
    finally:
        spm.set_threads(None)
    assert len(np.unique(runs[:, :, 0])) == 1
    alone, seconds = np.median(runs[:, :, 1], axis=0)
    target(
        report,
        f"`{call}`, two threads against one",
        f"{alone / seconds:.2f}×",
        times(1.7),
        alone / seconds >= 1.7,
    )


@pytest.mark.parametrize(("rows", "style"), [(10**5, "plain"), (10**6, "plain"), (10**6, "euro")])
def test_reading(timed, report, tmp_path, rows, style):
    rng = np.random.default_rng(0)
    pairs = zip(rng.integers(rows // 16, size=rows), rng.lognormal(6, 1, rows), strict=True)
    text = "buyer,value\n" + "".join(f"b{buyer},{value:.2f}\n" for buyer, value in pairs)
    if style == "euro":
        text = text.replace(",", ";€ ").replace(".", ",").replace("€ value", "value")
    (tmp_path / "bids.csv").write_text(text, "utf-8")
    market, seconds = timed(lambda: spm.read_market(tmp_path / "bids.csv", 1), rounds=3)
    assert len(market) > rows // 17
    what = f"`read_market`, {rows:,} rows" + ", `€ 1234,56`" * (style == "euro")
    target(report, what, duration(seconds), "a few seconds", seconds < 5)


LONG_RUNS = [
    ("uniform", 200, 40, spm.solve, {"eps": 0}),
    ("thin", 1000, 100, spm.solve, {"eps": 0}),
    ("identical", 200_000, 20_000, spm.solve, {"eps": 0}),
    ("rough", 22, 21, spm.solve, {"adaptive": True}),
    ("thin", 3000, 300, spm.solve, {"adaptive": True, "eps": 0}),
    ("thin", 100, 2, spm.solve_ptas, {"segments": 6, "grid": 16}),
    ("rough", 100, 1, spm.solve_waterfall, {"max_offers": 200, "eps": 0}),
]


def test_time_limit(timed, report):
    def overruns():
        for family, buyers, units, solver, options in LONG_RUNS:
            market = spm.random_market(family, buyers, units)
            yield from (solver(market, time_limit=t, **options).seconds - t for t in (0.3, 2))

    late, _ = timed(lambda: max(overruns()), rounds=1)
    assert late > 0
    target(report, "longest overrun of a time limit", duration(late), "about 1 s", late < 1)


@on_linux
def test_ctrl_c(timed, report):
    def delays():
        for family, buyers, units, solver, options in LONG_RUNS:
            market = spm.random_market(family, buyers, units)
            timer, start = (
                threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT)),
                time.perf_counter(),
            )
            try:
                timer.start()
                solver(market, time_limit=None, **options)
                timer.cancel()
            except KeyboardInterrupt:
                yield time.perf_counter() - start - 1

    late, _ = timed(lambda: max(delays()), rounds=1)
    assert late > 0
    target(report, "longest wait after Ctrl-C", duration(late), "1 s", late < 1)
