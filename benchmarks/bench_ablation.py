"""What each correction in the fit earns: the loss when it alone is switched off."""

import functools
import math
from dataclasses import replace

import numpy as np
import pytest

import spm_fast as spm
from benchmarks import laws
from benchmarks.histories import mean_revenue, real, real_history
from spm_fast.learning.parameters import Parameters
from spm_fast.learning.records import Records
from spm_fast.learning.task import Task
from spm_fast.learning.validation.backtest import learned_plan
from spm_fast.learning.validation.scoring import earnings, past_market
from spm_fast.learning.validation.splits import split_for

HUGE = 1e9
PLAIN = "all of the fit, for the model for answers"
SWITCHES = {
    "a shock common to each round": {"shock_significance": 0},
    "the pooled model on ranks": {"rank_weight": 0},
    "past rounds": {"past_rounds_weight": 0},
    "copies of past rounds": {"detail": replace(Parameters().detail, copies=1)},
    "clipping token bids": {"low_outlier": HUGE},
    "a spread for each buyer": {"fewest_spread_bids": math.inf},
    "a shape for each buyer": {"fewest_shape_bids": HUGE},
    "presence by state": {"turnout_prior": HUGE, "presence_prior": HUGE},
    "trend": {"trend_evidence": HUGE},
    "a wandering level": {"wandering_evidence": HUGE},
    "turnover": {"half_lives": ()},
    "an offer to newcomers": {"fewest_stand_ins": 0},
    PLAIN: {"least_bids_share": math.inf},
}
REAL_CASES = {
    "Swiss": [("Swiss", units, None) for units in (1, 5, 20)],
    "Swiss, in turn": [("Swiss", units, None) for units in (1, 5, 20)],
    "Caltrans": [("Caltrans", units, None) for units in (1, 3)],
    "Turin": [("Turin", units, None) for units in (1, 3)],
    "eBay": [("eBay", units, None) for units in (5, 20)],
    "Michigan, 5 offers": [("Michigan", 1, 5)],
    "three others, 5 offers": [(name, 1, 5) for name in ("Swiss", "Caltrans", "Turin")],
}
"""For each column, the history, the units and the cap on offers of each of its cases."""
LAWS = (
    *laws.INDEPENDENT,
    *laws.DEPENDENT,
    *laws.SPARSE,
    laws.token_bids,
    laws.habits,
    laws.turnover,
    laws.moving("falls 3% a round"),
    laws.moving("random walk, 8% a round"),
)
SEEDS, UNITS, ROUNDS, FRESH_ROUNDS = range(4), (1, 5), 60, 4000


def planner(correction):
    def plan(history, task):
        if correction == PLAIN:
            history = history.spelled_out()
        parameters = replace(task.parameters, **SWITCHES.get(correction, {}))
        return learned_plan(Records.of(history), replace(task, parameters=parameters))

    return plan


def held_out_earnings(name, units, max_offers, plan, *, forward=True):
    history, task = real_history(name), Task(units, max_offers)
    split = split_for(history, forward=forward)
    if not split.forward:  # as in `backtest`, for a typical round
        task = replace(task, parameters=Parameters(fewest_moving_rounds=math.inf))
    cuts = split.cut(history, 4, 0)
    earned = [earnings(past_market(test.highest(), units), plan(seen, task)) for seen, test in cuts]
    return np.concatenate(earned).mean()


def true_earnings(law, seed, units, plan):
    draw = law(np.random.default_rng(seed))
    mechanism = plan(spm.History.from_array(draw(ROUNDS)), Task(units))
    return mean_revenue(mechanism, draw(FRESH_ROUNDS), units)


@functools.cache
def log_earnings(correction):
    """For each real history and each law, the mean log of what its plans earn."""
    plan = planner(correction)
    earned = {
        name: [held_out_earnings(*case, plan, forward="in turn" not in name) for case in cases]
        for name, cases in REAL_CASES.items()
    }
    for law in LAWS:
        runs = [true_earnings(law, seed, units, plan) for seed in SEEDS for units in UNITS]
        earned[law.__name__] = runs
    return {name: np.log(np.maximum(each, 1e-9)).mean() for name, each in earned.items()}


@real
@pytest.mark.parametrize("correction", SWITCHES)
def test_ablation(report, correction):
    whole, without = log_earnings(None), log_earnings(correction)
    changes = {name: np.expm1(without[name] - whole[name]) for name in whole}
    row = {"without": correction} | {name: f"{changes.pop(name):+.1%}" for name in REAL_CASES}
    most = min(changes, key=changes.get)
    row["synthetic, mean"] = f"{np.mean(list(changes.values())):+.1%}"
    row["market that loses most"] = f"{changes[most]:+.1%}, `{most}`"
    report("The change in earnings when one correction is switched off", row)
