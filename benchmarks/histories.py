"""The real histories, and plans played on synthetic ones, for the suites on learning."""

import functools
import warnings

import numpy as np
import pytest

import spm_fast as spm
from benchmarks.shared import DATA
from spm_fast.learning.parameters import Parameters
from spm_fast.learning.records import Records
from spm_fast.learning.task import Task
from spm_fast.learning.validation.backtest import learned_plan as plan_from

real = pytest.mark.skipif(not DATA.is_dir(), reason="the real markets are not here")

REAL = {
    "Swiss": ("swiss_quota_bids.csv", {"buyer": "bidder", "value": "pb"}, None),
    "Caltrans": ("caltrans_bids.csv", {"reference": "Estimate"}, 1.2),
    "Turin": ("turin_bids.csv", {"reference": "reserve"}, 1),
    "Michigan": ("michigan_bids.csv", {"reference": "estimate", "round": "contract"}, 1.2),
    "eBay": ("ebay_palm_bids.csv", {}, None),
}
"""Each history's file, the columns that must be named, and `buy_below`."""
MICHIGAN_FEATURES = "work", "county", "items"

TRUE_ROUNDS = 20_000
"""Fresh rounds that stand for the true market. Rival plans are played on the same ones."""


@functools.cache
def real_history(name, features=None):
    file, columns, buy_below = REAL[name]
    with warnings.catch_warnings(action="ignore", category=spm.DataWarning):
        return spm.read_history(DATA / file, columns, buy_below=buy_below, features=features)


def command_for(name):
    """The arguments with which `spm-fast learn` reads this history."""
    file, columns, buy_below = REAL[name]
    options = [f"--column={role}={header}" for role, header in columns.items()]
    return [str(DATA / file), *options, *[f"--buy-below={buy_below}"] * bool(buy_below)]


def learned_plan(bids, units, *, adaptive=False, **parameters):
    """The plan that a backtest would play, from a history or an array of bids."""
    history = bids if isinstance(bids, spm.History) else spm.History.from_array(bids)
    task = Task(units, adaptive=adaptive, parameters=Parameters(**parameters))
    return plan_from(Records.of(history), task)


def mean_revenue(plan, bids, units):
    """What a list or table earns on a (rounds, buyers) array, played without the package."""
    left, total = np.full(len(bids), units), 0.0
    for buyer, row in zip(plan.buyers, plan.prices, strict=True):
        row = np.append(np.inf, row)
        prices = row[np.minimum(left, len(row) - 1)]
        sold = bids[:, buyer] >= prices
        total += prices[sold].sum()
        left -= sold
    return total / len(bids)


def best_single_price(bids, units):
    """What the best one price earns on a (rounds, buyers) array."""
    highest = np.sort(np.nan_to_num(bids), axis=1)[:, -units:].ravel()
    falling = np.sort(highest)[::-1]
    return (falling * np.arange(1, len(falling) + 1)).max() / len(bids)
