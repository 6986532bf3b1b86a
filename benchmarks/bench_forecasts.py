"""Whether a forecast can be believed: markets that move, few bids, and standard errors."""

import numpy as np
import pytest

import spm_fast as spm
from benchmarks import laws
from benchmarks.histories import TRUE_ROUNDS, best_single_price, learned_plan, mean_revenue
from benchmarks.shared import verdict

ROUNDS, UNITS = 50, 2
MOVING_RUNS, COVERAGE_RUNS = 20, 80
KNOWING_ROUNDS = 2000
"""A plan from so many rounds at one level stands for a plan that knows the market."""


@pytest.mark.parametrize("level", laws.LEVELS)
def test_moving(report, level):
    shares = []
    for seed in range(MOVING_RUNS):
        rng = np.random.default_rng(seed)
        draw, path = laws.at_levels(rng), laws.LEVELS[level](rng, ROUNDS + 1)
        truth = draw(np.full(TRUE_ROUNDS, path[-1]))
        plans = (learned_plan(each, UNITS) for each in (draw(path[:-1]), truth[:KNOWING_ROUNDS]))
        ours, knowing = (mean_revenue(each, truth, UNITS) for each in plans)
        shares.append(ours / knowing)
    target = 0.985 if level == "flat" else 0.88
    row = {
        "level": level,
        "mean share": f"{np.mean(shares):.1%}",
        "worst": f"{min(shares):.1%}",
        "target": f"{target:.1%}: {verdict(np.mean(shares) >= target)}",
    }
    report("The next round, as a share of a plan that knows its level", row)


@pytest.mark.parametrize("spread", [0, 0.3])
@pytest.mark.parametrize("noise", [0.4, 0.8])
@pytest.mark.parametrize("units", [10, 50])
def test_few_bids(report, spread, noise, units):
    shares = []
    for buyers, each in ((2000, 2), (2000, 3), (2000, 5), (5000, 2)):
        rng = np.random.default_rng([buyers, each])
        bids = rng.lognormal(rng.normal(4, spread, buyers), noise, (each + 2000, buyers))
        table = {"buyer": np.tile(np.arange(buyers), each), "value": bids[:each].ravel()}
        plan, truth = learned_plan(spm.History.from_table(table), units), bids[each:]
        shares.append(mean_revenue(plan, truth, units) / best_single_price(truth, units))
    row = {
        "spread of levels": spread,
        "noise": noise,
        "units": units,
        "mean share": f"{np.mean(shares):.1%}",
        "worst": f"{min(shares):.1%}",
        "99%": verdict(min(shares) >= 0.99),
    }
    report("Thousands of buyers with 2 to 5 bids, as a share of the best one price", row)


@pytest.mark.parametrize("units", [10, 90])
def test_few_bids_in_rounds(report, units):
    rng = np.random.default_rng(units)
    bids = rng.lognormal(rng.normal(4, 0.2, 3000) + rng.normal(0, 0.3, (2100, 1)), 0.3)
    bids[rng.random(bids.shape) > 0.03] = np.nan
    plan, truth = learned_plan(bids[:100], units), bids[100:]
    share = mean_revenue(plan, truth, units) / best_single_price(truth, units)
    row = {"units": units, "share": f"{share:.1%}", "99%": verdict(share >= 0.99)}
    report("The same with a shock: 3,000 buyers, 90 of them in each of 100 rounds", row)


def shuffled_history(bids, rng):
    rounds, buyers = np.indices(bids.shape).reshape(2, -1)
    table = {"round": rounds, "buyer": buyers.astype(str), "value": bids.ravel()}
    order = rng.permutation(bids.size)
    return spm.History.from_table({role: column[order] for role, column in table.items()})


@pytest.mark.parametrize("correlation", [0, 0.8])
def test_coverage(report, correlation):
    covered = []
    for seed in range(COVERAGE_RUNS):
        rng = np.random.default_rng(seed)
        draw = laws.at_levels(rng)
        history = shuffled_history(draw(laws.autocorrelated(rng, ROUNDS, correlation)), rng)
        result = spm.backtest(history, UNITS, forward=True)
        truth = draw(laws.autocorrelated(rng, TRUE_ROUNDS, 0))  # the long-run law
        truth = truth[:, [int(name) for name in history.buyer_names]]
        earned = mean_revenue(learned_plan(history, UNITS), truth, UNITS)
        covered.append(abs(result.revenue - earned) <= 2 * result.stderr)
    row = {
        "autocorrelation": correlation,
        "covered": f"{np.mean(covered):.0%}",
        "85%": verdict(np.mean(covered) >= 0.85),
    }
    report(f"Two standard errors against the true earnings, in {COVERAGE_RUNS} runs", row)
