"""Proofs on mixed markets: fitted ones, on one thread and two, and past rounds beside HiGHS."""

import time
from dataclasses import replace
from functools import partial
from statistics import median
from unittest import mock

import numpy as np
import pytest

import spm_fast as spm
from benchmarks.histories import real_history
from benchmarks.peers import highs_rounds
from benchmarks.shared import DATA, as_arrays, duration, times, verdict
from spm_fast import tuning

PRICES = 100


@pytest.fixture(scope="module")
def history():
    if not DATA.is_dir():
        pytest.skip("the real markets are not here")
    columns = {"buyer": "bidder", "value": "pb"}
    return spm.read_history(DATA / "swiss_quota_bids.csv", columns).highest()


def example(units):
    return spm.fit_market(spm.datasets.history(), units=units)


def three_days(family, buyers, units):
    """One family's buyers on a poor, a usual and a good day."""
    usual = spm.random_market(family, buyers, units, points=8, seed=1)
    values, accept_probs = as_arrays(usual)
    return spm.MixedMarket(
        spm.Market(map(spm.Buyer.from_acceptance, day * values, accept_probs), units)
        for day in (0.7, 1, 1.4)
    )


@pytest.mark.parametrize("units", [1, 3, 5])
def test_the_example(timed, report, units):
    market = example(units)
    spm.solve(market)
    solution, seconds = timed(lambda: spm.solve(market), rounds=3)
    assert solution.gap >= 0
    row = {"units": units, "gap": f"{solution.gap:.3%}", "time": duration(seconds)}
    row["target"] = f"0.1% in 2 s: {verdict(solution.gap <= 1e-3 and seconds <= 2)}"
    report("The packaged example's fitted market", row)


PROOFS = {
    "the example, K = 3": (partial(example, 3), 1e-3),
    "the example, K = 3, `eps=3e-4`": (partial(example, 3), 3e-4),
    "the example, K = 5, `eps=0`": (partial(example, 5), 0),
    "three days, `uniform`, n = 18, K = 4, `eps=2e-3`": (
        partial(three_days, "uniform", 18, 4),
        2e-3,
    ),
    "three days, `lognormal`, n = 20, K = 4, `eps=0`": (partial(three_days, "lognormal", 20, 4), 0),
}


@pytest.mark.parametrize("proof", PROOFS)
def test_two_threads(timed, report, proof):
    build, eps = PROOFS[proof]
    market = build()
    spm.solve(market, time_limit=1)

    def on(threads):
        spm.set_threads(threads)
        return spm.solve(market, eps=eps, time_limit=None)

    try:  # in turns, so that a drift in the machine's speed falls on both
        runs, _ = timed(lambda: [on(threads) for threads in (1, 2) * 3], rounds=1)
    finally:
        spm.set_threads(None)
    assert all(replace(each, seconds=0) == replace(runs[0], seconds=0) for each in runs)
    one, two = (median(each.seconds for each in runs[first::2]) for first in (0, 1))
    row = {"proof": proof, "one thread": duration(one), "two": duration(two)}
    row |= {"ratio": f"{one / two:.2f}×", "target": f"1.5×: {verdict(one >= 1.5 * two)}"}
    report("Proofs on mixtures, with identical results", row)


def fitted(name, units):
    if not DATA.is_dir():
        pytest.skip("the real markets are not here")
    return spm.fit_market(real_history(name), units)


CAPPED = {
    "the example, K = 3, 5 offers": (partial(example, 3), 5),
    "three days, `lognormal`, n = 200, K = 3, 10 offers": (
        partial(three_days, "lognormal", 200, 3),
        10,
    ),
    "Swiss, K = 5, 10 offers": (partial(fitted, "Swiss", 5), 10),
    "Caltrans, K = 3, 10 offers": (partial(fitted, "Caltrans", 3), 10),
}


@pytest.mark.parametrize("case", CAPPED)
def test_tables_under_a_cap(timed, report, case):
    build, cap = CAPPED[case]
    market = build()
    solve = partial(spm.solve, market, adaptive=True, max_offers=cap)
    with mock.patch.object(tuning, "MOST_STATES", 0):
        solve()
        quick = solve()
    solution, _ = timed(solve, rounds=1)
    assert solution.revenue <= solution.upper_bound <= quick.upper_bound
    row = {
        "market": case,
        "Myerson's": f"{1 - solution.revenue / spm.myerson_revenue(market):.1%}",
        "with the capped LP": f"{quick.gap:.1%}",
        "state by state": f"{solution.gap:.1%}",
        "time without it": duration(quick.seconds),
        "with it": duration(solution.seconds),
    }
    report("A table's gap under a cap, by bound", row)


@pytest.mark.parametrize("units", [1, 5, 20])
def test_the_fitted_market(timed, report, history, units):
    market = spm.fit_market(history, units)
    solution, _ = timed(lambda: spm.solve(market), rounds=1)
    assert solution.gap >= 0
    row = {
        "units": units,
        "states": len(market.weights),
        "gap": f"{solution.gap:.3%}",
        "time": duration(solution.seconds),
        "target": f"0.5% in 10 s: {verdict(solution.gap <= 0.005)}",
    }
    report("The fitted Swiss market", row)


@pytest.mark.parametrize("units", [1, 5, 20])
def test_past_rounds(timed, report, history, units):
    grid = np.quantile(history.values, 1 - np.linspace(1, 0, PRICES) ** 1.5, method="lower")
    bids = grid[grid.searchsorted(history.values, side="right") - 1]
    table = np.zeros((history.round_count, len(history.buyer_names)))
    table[history.rounds, history.buyers] = bids
    market = spm.MixedMarket(
        spm.Market.from_arrays(row[:, None], np.ones((len(row), 1)), units) for row in table
    )
    solutions, _ = timed(lambda: [spm.solve(market, seed=seed) for seed in range(9)], rounds=1)
    ours = median(each.seconds for each in solutions)
    peer, start = (
        highs_rounds(history.rounds, history.buyers, bids, units, 1e-3),
        time.perf_counter(),
    )
    revenue, bound = peer()
    theirs = time.perf_counter() - start
    for solution in solutions:
        assert solution.gap <= 1e-3
        assert revenue * (1 - 1e-6) <= solution.upper_bound
        assert solution.revenue <= bound * (1 + 1e-6)
    row = {
        "units": units,
        "ours": duration(ours),
        "HiGHS": duration(theirs),
        "ratio": times(theirs / ours),
        "target": f"10×: {verdict(theirs >= 10 * ours)}",
    }
    report("A certified 0.1% on the Swiss rounds alone", row)
