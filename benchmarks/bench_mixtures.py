"""Proofs on mixed markets: the fitted Swiss bids, and their past rounds beside HiGHS."""

import time
from statistics import median

import numpy as np
import pytest

import spm_fast as spm
from benchmarks.peers import highs_rounds
from benchmarks.shared import DATA, duration, times, verdict

pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="the real markets are not here")

PRICES = 100


@pytest.fixture(scope="module")
def history():
    columns = {"buyer": "bidder", "value": "pb"}
    return spm.read_history(DATA / "swiss_quota_bids.csv", columns).highest()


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
