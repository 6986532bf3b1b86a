"""Offers in waves: on real histories, and in a loop that learns from firm waves that sell out."""

import time

import numpy as np
import pytest

import spm_fast as spm
from benchmarks import laws
from benchmarks.bench_learning import shown
from benchmarks.histories import real, real_history
from benchmarks.shared import duration, times, verdict

WAVES = 3
TARGETS = {
    ("Swiss", 5): (4850, 4500),
    ("Swiss", 20): (17_900, 17_400),
    ("Swiss", 40): (33_700, None),
    ("Caltrans", 3): (0.203, 0.200),
    ("Turin", 3): (0.560, None),
}
"""For the best prices winning, and for the first to accept."""

pytestmark = pytest.mark.filterwarnings("ignore::spm_fast.DataWarning")


@real
@pytest.mark.parametrize(("name", "units"), TARGETS)
def test_forward(report, name, units):
    history = real_history(name)
    table = spm.backtest(history, units, forward=True, adaptive=True).revenue
    for first_come, target in zip((False, True), TARGETS[name, units], strict=True):
        result = spm.backtest(history, units, forward=True, waves=WAVES, first_come=first_come)
        row = {
            "history": name,
            "units": units,
            "who wins": "first to accept" if first_come else "best prices",
            "earns": shown(result.revenue),
            "of a table": f"{result.revenue / table:.1%}",
            "best rival": f"{result.rival}: {shown(result.rivals[result.rival])}",
            "gain": f"{shown(result.gain)} ± {shown(result.gain_stderr)}",
            "target": f"{target:,}: {verdict(result.revenue >= target)}" if target else "",
        }
        report("Three waves, judged forward", row)


@real
def test_time(report):
    history, seconds = real_history("Swiss"), {}
    kinds = {
        "price table": {"adaptive": True},
        "three waves": {"waves": WAVES},
        "three firm waves": {"waves": WAVES, "first_come": True},
    }
    for _ in range(6):
        for kind, options in kinds.items():
            start = time.perf_counter()
            spm.learn(history, 20, backtest=False, **options)
            seconds.setdefault(kind, []).append(time.perf_counter() - start)
    for kind, taken in seconds.items():
        ratio = np.median(taken) / np.median(seconds["price table"])
        row = {"plan": kind, "time": duration(np.median(taken)), "ratio": times(ratio)}
        report("`learn` on Swiss at 20 units", row | {"at most 2×": verdict(ratio <= 2)})


BUYERS, UNITS, ROUNDS, EVERY, RUNS = 30, 3, 200, 20, 3
FIRM = {"waves": 2, "first_come": True, "eps": 0.05, "time_limit": 0.2}
READINGS = {
    "weighed, as `learn` does": lambda row: row,
    "as refusals": lambda row: (*row[:3], row[3] is True),
    "left out": lambda row: None if row[3] == "too late" else row,
}


def sell(solution, values, rng):
    sale = solution.sale(buyers=[str(buyer) for buyer in range(BUYERS)])
    while wave := sale.wave:
        yes = [name for name, price in wave.items() if values[int(name)] >= price]
        sale.record_wave(rng.permutation(yes).tolist())
    return sale


def closed_loop(reading, law, run):
    """The last plan's true revenue as a share of the plan from full bids, and what it claims."""
    rng, names = np.random.default_rng(run), list(map(str, range(BUYERS)))
    draw, log = law(rng, BUYERS), []
    full, solution = (
        spm.learn(
            spm.History.from_array(draw(rounds), names), UNITS, backtest=False, **FIRM
        ).solution
        for rounds in (400, 3)
    )
    for when, values in enumerate(draw(ROUNDS), 1):
        rows = zip(*sell(solution, values, rng).log.values(), strict=True)
        log += filter(None, (reading((when, *row)) for row in rows))
        if when % EVERY == 0:
            headers = "round", "buyer", "price", "accepted"
            table = dict(zip(headers, map(list, zip(*log, strict=True)), strict=True))
            solution = spm.learn(table, UNITS, backtest=False, **FIRM).solution
    truth = spm.History.from_array(draw(20_000), names)
    earned, best = (spm.replay(truth, each).mean for each in (solution, full))
    return earned / best, solution.revenue / earned


@pytest.mark.parametrize("law", [laws.alike, laws.shock])
def test_loop(report, law):
    for name, reading in READINGS.items():
        share, claim = np.mean([closed_loop(reading, law, run) for run in range(RUNS)], axis=0)
        row = {
            "market": f"`{law.__name__}`",
            "silences are": name,
            "share of the plan from full bids": f"{share:.1%}",
            "claimed over earned": f"{claim - 1:+.1%}",
        }
        report(f"Two firm waves, learned again from their own log for {ROUNDS} rounds", row)
