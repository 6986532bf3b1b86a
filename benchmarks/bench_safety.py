"""Plans from a young log, where values are not lognormal: how far they fall, and their ranges."""

import numpy as np
import pytest

import spm_fast as spm
from benchmarks.bench_answers import QUICK, as_table, play
from benchmarks.histories import mean_revenue
from benchmarks.shared import verdict

BUYERS, RUNS, ROUNDS, EVERY, TRUE_ROUNDS = 8, 13, 40, 5, 4000
STARTS = 46, 50, 54
"""The one price of the starting list, in turn."""
FLOOR, COVERAGE = 0.8, 0.8

pytestmark = pytest.mark.filterwarnings("ignore::spm_fast.DataWarning")


def uniform(rng):
    low, width = rng.uniform((20, 10), (50, 60), (BUYERS, 2)).T
    return lambda rounds: rng.uniform(low, low + width, (rounds, BUYERS))


def fixed(rng):
    values = rng.uniform(45, 65, BUYERS)
    return lambda rounds: np.tile(values, (rounds, 1))


def two_peaks(rng):
    low, high, keen = rng.uniform((45, 70, 0.1), (56, 120, 0.5), (BUYERS, 3)).T

    def draw(rounds):
        size = rounds, BUYERS
        return np.where(rng.random(size) < keen, high, low) * rng.lognormal(0, 0.02, size)

    return draw


def judged(result, truth, units):
    """Whether the print stands by its range, and whether that covers the true revenue."""
    solution, report = result.solution, result.answers
    earned = mean_revenue(
        solution.mechanism.renumbered(np.array(solution.buyer_names, int)), truth, units
    )
    low, high = report.revenue_range
    return "not to be relied on" not in str(report), low <= earned <= high


def loop(values, run):
    """For each plan, its share of the starting list's revenue, and how its range is `judged`."""
    draw, units, log = values(np.random.default_rng(run)), 2 + run % 2, []
    plan, truth = spm.PriceList(range(BUYERS), [STARTS[run % 3]] * BUYERS), draw(TRUE_ROUNDS)
    start = mean_revenue(plan, truth, units)
    for when, bids in enumerate(draw(ROUNDS), 1):
        play(plan, bids, units, log, when)
        if when % EVERY == 0:
            result = spm.learn(as_table(log), units, backtest=False, **QUICK)
            plan, names, _ = result.solution.lineup(map(str, range(BUYERS)))
            plan = plan.renumbered(np.array(names, int))
            yield mean_revenue(plan, truth, units) / start, *judged(result, truth, units)


def coverage(stands, covers):
    share = covers[stands > 0].mean() if stands.any() else 0
    return {
        "ranges that the print stands by": f"{stands.mean():.0%}",
        "of which cover": f"{share:.0%}: {verdict(share >= COVERAGE)}" if stands.any() else "",
        "of all, cover": f"{covers.mean():.0%}",
    }


@pytest.mark.parametrize("values", [uniform, fixed, two_peaks])
def test_loop(report, values):
    shares, stands, covers = np.array([each for run in range(RUNS) for each in loop(values, run)]).T
    row = {
        "values": f"`{values.__name__}`",
        "plans": len(shares),
        "worst": f"{shares.min():.0%}: {verdict(shares.min() >= FLOOR)}",
        f"after {ROUNDS} rounds": f"{shares.reshape(RUNS, -1)[:, -1].mean():.0%}",
    }
    report("The closed loop, as a share of the starting list", row | coverage(stands, covers))


@pytest.mark.parametrize("rounds", [20, 100])
@pytest.mark.parametrize("values", [uniform, fixed, two_peaks])
def test_ranges(report, values, rounds):
    outcomes = []
    for run in range(30):
        rng = np.random.default_rng(run)
        draw, prices = values(rng), rng.choice([40, 50, 60, 75, 90], (rounds, BUYERS))
        when, who = np.indices(prices.shape).reshape(2, -1)
        accepted = (draw(rounds) >= prices).ravel()
        log = {"round": when, "buyer": who, "price": prices.ravel(), "accepted": accepted}
        outcomes.append(judged(spm.learn(log, 2, backtest=False, **QUICK), draw(TRUE_ROUNDS), 2))
    row = {"values": f"`{values.__name__}`", "rounds": rounds}
    report("The 90% range from a log of five random prices", row | coverage(*np.array(outcomes).T))
