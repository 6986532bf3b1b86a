"""Waterfalls with new floors, planned from a report and scored on the laws behind it."""

import numpy as np
import pytest
from scipy import stats

import spm_fast as spm
from benchmarks.shared import verdict

NETWORKS, REQUESTS, LINES, DRAWS = 6, 1_000_000, 24, 5
EPS = 0.002
FLOORS = {"1, 5, 10, 40": (40, 10, 5, 1), "1, 2, 4, 8, 16, 40": (40, 16, 8, 4, 2, 1)}


def two_peaks(scale, rng):
    medians = 0.6 * scale, rng.uniform(3, 6) * scale
    peaks = [stats.exp(stats.Normal(mu=np.log(median), sigma=0.35)) for median in medians]
    return stats.Mixture(peaks, weights=[0.85, 0.15])


LAWS = {
    "lognormal": lambda scale, rng: stats.lognorm(rng.uniform(0.7, 1.3), scale=scale),
    "exponential": lambda scale, rng: stats.expon(scale=1.5 * scale),
    "gamma": lambda scale, rng: stats.gamma(rng.uniform(1.5, 3), scale=0.7 * scale),
    "Weibull": lambda scale, rng: stats.weibull_min(rng.uniform(0.6, 1), scale=scale),
    "Pareto": lambda scale, rng: stats.lomax(rng.uniform(1.5, 3), scale=2 * scale),
    "normal": lambda scale, rng: stats.norm(2 * scale, 0.7 * scale),
    "uniform": lambda scale, rng: stats.uniform(0, 5 * scale),
    "two peaks": two_peaks,
}


def above(law, prices):
    return (law.sf if hasattr(law, "sf") else law.ccdf)(np.asarray(prices, float))


def played_report(laws, floors, rng):
    """The report of a waterfall that asks every network at each floor in turn."""
    rows, requests, refused = ["network,floor,requests,fills"], REQUESTS, np.ones(len(laws))
    for floor in floors:
        for network, law in enumerate(laws):
            refuses = 1 - float(above(law, floor))
            rate = max(1 - refuses / refused[network], 0) if requests else 0
            fills = rng.binomial(requests, rate)
            rows.append(f"n{network},{floor},{requests},{fills}")
            requests, refused[network] = requests - fills, refuses
    return "\n".join(rows)


def true_market(laws, prices):
    curves = (np.minimum.accumulate(above(law, prices)) for law in laws)
    return spm.Market([spm.Buyer.from_acceptance(prices, curve) for curve in curves], 1)


def shares(law, floors, seed, path):
    """Earnings over those on tested floors, over the best, and the claim over earnings."""
    rng = np.random.default_rng([seed, len(floors)])
    laws = [LAWS[law](rng.uniform(1.5, 4), rng) for _ in range(NETWORKS)]
    path.write_text(played_report(laws, floors, rng))
    tested, new = (
        spm.solve_waterfall(
            spm.read_waterfall(path, new_floors=each).market, max_offers=LINES, eps=EPS
        )
        for each in (False, True)
    )
    prices = np.union1d(np.geomspace(min(floors), max(floors), 200), new.mechanism.prices)
    truth = true_market(laws, np.union1d(prices, floors))
    best = spm.solve_waterfall(truth, max_offers=LINES, eps=EPS)
    before, earned = (spm.expected_revenue(truth, each.mechanism) for each in (tested, new))
    return earned / before - 1, earned / best.upper_bound, new.revenue / earned - 1


@pytest.mark.parametrize("floors", FLOORS)
@pytest.mark.parametrize("law", LAWS)
def test_new_floors(report, tmp_path, law, floors):
    path = tmp_path / "report.csv"
    gain, of_best, claim = np.transpose(
        [shares(law, FLOORS[floors], s, path) for s in range(DRAWS)]
    )
    assert of_best.max() <= 1
    row = {
        "market": law,
        "tested floors": floors,
        "gain over tested floors": f"{gain.min():+.1%} to {gain.max():+.1%}",
        "share of the best": f"{of_best.min():.1%} to {of_best.max():.1%}",
        "claim over earnings": f"{claim.min():+.1%} to {claim.max():+.1%}",
        "95% of the best, claim within 3%": verdict(of_best.min() >= 0.95 and claim.max() <= 0.03),
    }
    report("New floors", row)
