"""What each correction in the fit earns: the loss when it alone is switched off."""

import functools
import math
from dataclasses import replace

import numpy as np
import pytest

import spm_fast as spm
from benchmarks import laws
from benchmarks.histories import mean_revenue, real, real_history
from spm_fast.learning import splits
from spm_fast.learning.backtest import learned, score_fold
from spm_fast.learning.parameters import Parameters
from spm_fast.learning.task import Task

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
    "habits": {"habit_weight": 0},
    "calibration": {"calibration_draws": 0},
    "presence by state": {"turnout_prior": HUGE, "presence_prior": HUGE},
    "a normal shape where the bids allow it": {"most_abnormality": 0},
    "trend": {"trend_evidence": HUGE},
    "a wandering level": {"wandering_evidence": HUGE},
    "turnover": {"half_lives": ()},
    "an offer to newcomers": {"fewest_stand_ins": 0},
    PLAIN: {"least_bids_share": math.inf},
}
IN_TURN = "Swiss, in turn"
REAL_CASES = {
    "Swiss": (1, 5, 20),
    IN_TURN: (1, 5, 20),
    "Caltrans": (1, 3),
    "Turin": (1, 3),
    "eBay": (5, 20),
}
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
        return learned(history, replace(task, parameters=parameters))

    return plan


def held_out_earnings(name, units, plan):
    history, task = real_history("Swiss" if name == IN_TURN else name), Task(units)
    splitter = splits.forward
    if name == IN_TURN or not history.round_count:  # as in `backtest`, for a typical round
        splitter = splits.in_turn
        task = replace(task, parameters=Parameters(fewest_moving_rounds=math.inf))
    folds = [score_fold([plan], task, *cut) for cut in splitter(history, 4, 0)]
    return np.concatenate([fold.earned[0] for fold in folds]).mean()


def true_earnings(law, seed, units, plan):
    draw = law(np.random.default_rng(seed))
    (mechanism,) = plan(spm.History.from_array(draw(ROUNDS)), Task(units))
    return mean_revenue(mechanism, draw(FRESH_ROUNDS), units)


@functools.cache
def log_earnings(correction):
    """For each real history and each law, the mean log of what its plans earn."""
    plan = planner(correction)
    earned = {
        name: [held_out_earnings(name, units, plan) for units in cases]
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
    row["laws, mean"] = f"{np.mean(list(changes.values())):+.1%}"
    row["law that loses most"] = f"{changes[most]:+.1%}, `{most}`"
    report("The change in earnings when one correction is switched off", row)
