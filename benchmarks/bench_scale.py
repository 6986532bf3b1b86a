"""From small calls to a million buyers; start-up, threads, files, time limits and Ctrl-C."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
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


ONE_LINE = "import numba; numba.njit(lambda x: x + 1)(1)"


@pytest.mark.parametrize(("cache", "limit"), [("warm", 1.5), ("no", 9)])
def test_start_up(timed, report, tmp_path, cache, limit):
    example = ["-m", "spm_fast", "solve", "--example", "--units", "3"]

    def run(arguments, folder):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / folder)}
        start, options = time.perf_counter(), {"capture_output": True, "text": True, "check": True}
        done = subprocess.run([sys.executable, *arguments], env=environment, **options)
        return time.perf_counter() - start, "compiling" in done.stderr

    def in_turns():
        for turn in range(5):
            ours, compiled = run(example, cache if cache == "warm" else str(turn))
            assert compiled == (cache == "no")
            yield ours, run(["-c", ONE_LINE], "peer")[0]

    if cache == "warm":
        run(example, cache)
    (ours, peer), _ = timed(lambda: np.median(list(in_turns()), axis=0), rounds=1)
    what = f"the example as a process, {cache} cache, against a one-line Numba program"
    target(
        report, what, f"{duration(ours)}, {times(ours / peer)}", times(limit), ours < limit * peer
    )


def test_a_default_solve(timed, report):
    markets = [spm.random_market(family, 100, 10, seed=s) for family in FAMILIES for s in range(3)]
    seconds, _ = timed(lambda: np.median([spm.solve(each).seconds for each in markets]), rounds=1)
    assert seconds > 0
    target(report, "`solve`, n = 100, K = 10, median", duration(seconds), "0.3 s", seconds < 0.3)


def long_simulation():
    market = spm.random_market("thin", 100, 10)
    return spm.simulate(market, spm.solve_lp(market).mechanism, 2**25).mean


def long_scheme():
    return spm.solve_ptas(spm.random_market("thin", 100, 1), segments=4, grid=8).revenue


def long_solve(family, buyers, units, eps):
    market = spm.random_market(family, buyers, units)
    return spm.solve(market, eps=eps, time_limit=None).upper_bound


THREADED = {
    "`simulate`": (long_simulation, 1.7, 7),
    "`solve_ptas`": (long_scheme, 1.7, 7),
    "`solve`, `lognormal`, n = 100, K = 10, `eps=2e-4`": (
        partial(long_solve, "lognormal", 100, 10, 2e-4),
        1.5,
        3,
    ),
    "`solve`, `uniform`, n = 20, K = 10, `eps=0`": (
        partial(long_solve, "uniform", 20, 10, 0),
        1.5,
        3,
    ),
}


@pytest.mark.parametrize("call", THREADED)
def test_two_threads(timed, report, call):
    run, goal, turns = THREADED[call]

    def on(threads):
        spm.set_threads(threads)
        start = time.perf_counter()
        return run(), time.perf_counter() - start

    try:  # in turns, so that a drift in the machine's speed falls on both
        runs, _ = timed(lambda: np.array([[on(1), on(2)] for _ in range(turns)]), rounds=1)
    finally:
        spm.set_threads(None)
    assert len(np.unique(runs[:, :, 0])) == 1
    alone, seconds = np.median(runs[:, :, 1], axis=0)
    measured = f"{duration(seconds)}, {alone / seconds:.2f}×"
    target(
        report, f"{call}, two threads against one", measured, times(goal), alone >= goal * seconds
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
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts deaf to it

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
