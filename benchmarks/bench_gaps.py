"""Certified gaps within the default ten seconds, on the five families and the real markets."""

from statistics import mean, median
from unittest import mock

import pytest

import spm_fast as spm
from benchmarks.shared import DATA, FAMILIES, duration, real_market, verdict


def optimal(gaps):
    return max(gaps) <= 1e-9


# Title, (buyers, units) pairs, options, the target in words, and the target.
CASES = {
    "exact": (
        "price list, `eps=0`, n = 20, K = 1, 2, 5, 10, 15, 19; n = 14, K = 7",
        [(20, 1), (20, 2), (20, 5), (20, 10), (20, 15), (20, 19), (14, 7)],
        {"eps": 0},
        "optimal",
        optimal,
    ),
    "one": (
        "price list, K = 1, n = 50, 200",
        [(50, 1), (200, 1)],
        {},
        "≤ 0.1%",
        lambda g: max(g) <= 1e-3,
    ),
    "few": (
        "price list, K = 2, 5, 20, n = 50, 200",
        [(n, k) for n in (50, 200) for k in (2, 5, 20)],
        {},
        "median ≤ 0.1%, worst ≤ 0.5%",
        lambda gaps: median(gaps) <= 1e-3 and max(gaps) <= 5e-3,
    ),
    "large": (
        "price list, n = 1,000, 10,000, K = n/10",
        [(1000, 100), (10_000, 1000)],
        {},
        "≤ 0.5%",
        lambda gaps: max(gaps) <= 5e-3,
    ),
    "subsets": (
        "adaptive, n = 22, K = 1, 3, 11, 21",
        [(22, k) for k in (1, 3, 11, 21)],
        {"adaptive": True},
        "optimal",
        optimal,
    ),
    **{
        f"orders{n}": (
            f"adaptive, n = {n:,}, K = {n // 10:,}",
            [(n, n // 10)],
            {"adaptive": True},
            "Myerson's or better",
            None,
        )
        for n in (50, 200, 1000, 10_000)
    },
}


@pytest.mark.parametrize("case", CASES)
def test_families(timed, report, case):
    title, sizes, options, target, meets = CASES[case]
    markets = [
        spm.random_market(f, *size, seed=s) for size in sizes for f in FAMILIES for s in range(3)
    ]
    solutions, _ = timed(lambda: [spm.solve(market, **options) for market in markets], rounds=1)
    gaps, seconds = [each.gap for each in solutions], [each.seconds for each in solutions]
    assert min(gaps) >= 0
    pairs = zip(markets, solutions, strict=True)
    met = (
        meets(gaps)
        if meets
        else all(s.upper_bound <= spm.myerson_revenue(m) * (1 + 1e-9) for m, s in pairs)
    )
    row = {
        "case": title,
        "markets": len(markets),
        "median gap": f"{median(gaps):.3%}",
        "worst gap": f"{max(gaps):.3%}",
        "median time": duration(median(seconds)),
        "longest": duration(max(seconds)),
        "target": f"{target}: {verdict(met)}",
    }
    report("Certified gaps", row)


def test_order_search(timed, report):
    markets = [
        spm.random_market(f, 14, k, seed=s)
        for k in (2, 3, 5, 7)
        for f in FAMILIES
        for s in range(3)
    ]
    best = [spm.solve(market, adaptive=True).revenue for market in markets]
    with mock.patch("spm_fast.solvers.adaptive.subset_dp", return_value=None):
        found, _ = timed(lambda: [spm.solve(m, adaptive=True).revenue for m in markets], rounds=1)
    shares = [own / optimum for own, optimum in zip(found, best, strict=True)]
    assert max(shares) <= 1 + 1e-9
    row = {"markets": len(markets), "mean": f"{mean(shares):.2%}", "worst": f"{min(shares):.2%}"}
    row["target"] = f"99.7%: {verdict(mean(shares) >= 0.997)}"
    report("Share of the adaptive optimum with the exact DP off, n = 14, K = 2, 3, 5, 7", row)


@pytest.mark.skipif(not DATA.is_dir(), reason="the real markets are not here")
@pytest.mark.parametrize(
    ("name", "units"),
    [
        ("ebay_palm_bids", 1),
        ("ebay_palm_bids", 5),
        ("swiss_quota_bids", 10),
        ("ipinyou_prices", 1),
        ("ipinyou_prices", 2),
        ("natural_park_offers", 2),
    ],
)
def test_real_markets(timed, report, name, units):
    market = real_market(name, units)
    solution, seconds = timed(lambda: spm.solve(market), rounds=1)
    adaptive = spm.solve(market, adaptive=True)
    assert adaptive.revenue >= solution.revenue * (1 - 1e-12)
    row = {
        "market": name,
        "buyers": len(market),
        "units": units,
        "LP optimum": f"{spm.lp_bound(market):.5f}",
        "price list": f"{solution.revenue:.5f}",
        "gap": f"{solution.gap:.3%}",
        "time": duration(seconds),
        "adaptive": f"{adaptive.revenue:.5f}",
        "its gap": f"{adaptive.gap:.3%}",
    }
    report("Real markets", row)
