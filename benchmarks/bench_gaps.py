"""Certified gaps within the default ten seconds, and a map of them over every shape of market."""

from collections.abc import Callable
from itertools import product
from statistics import mean, median
from typing import NamedTuple
from unittest import mock

import numpy as np
import pytest
from scipy import stats

import spm_fast as spm
from benchmarks.shared import DATA, FAMILIES, duration, real_market, verdict
from spm_fast import tuning

# Each draws one buyer's distribution.
LAWS = {
    "lognormal": lambda rng: stats.lognorm(rng.uniform(0.2, 1), scale=rng.lognormal(0, 0.4)),
    "gamma": lambda rng: stats.gamma(rng.uniform(1, 6), scale=rng.uniform(0.5, 2)),
    "normal": lambda rng: stats.norm(rng.uniform(40, 70), rng.uniform(8, 25)),
    "uniform": lambda rng: stats.uniform(rng.uniform(0, 50), rng.uniform(10, 60)),
}


def of_families(sizes, seeds=3):
    return lambda: (
        spm.random_market(family, buyers, units, seed=seed)
        for (buyers, units), family, seed in product(sizes, FAMILIES, range(seeds))
    )


def of_laws(sizes):
    def markets():
        for seed, ((buyers, units), law) in enumerate(product(sizes, LAWS.values())):
            rng = np.random.default_rng(seed)
            yield spm.Market([spm.Buyer.from_distribution(law(rng)) for _ in range(buyers)], units)

    return markets


class Case(NamedTuple):
    """The targets are for the median and the worst gap; with none, Myerson's bound is."""

    title: str
    markets: Callable
    targets: tuple | None
    options: tuple = ({},)


MANY = list(product((2000, 20_000, 200_000), (1, 5, 20, 100)))
ADAPTIVE = ({"adaptive": True},)
CASES = {
    "exact": Case(
        "`eps=0`, n = 20, K = 1, 2, 5, 10, 15, 19; n = 14, K = 7",
        of_families([*product([20], (1, 2, 5, 10, 15, 19)), (14, 7)]),
        (1e-9, 1e-9),
        ({"eps": 0},),
    ),
    "one": Case("K = 1, n = 50, 200", of_families([(50, 1), (200, 1)]), (1e-3, 1e-3)),
    "few": Case(
        "K = 2, 5, 20, n = 50, 200", of_families(list(product((50, 200), (2, 5, 20)))), (1e-3, 2e-3)
    ),
    "large": Case(
        "n = 1,000, 10,000, K = n/10", of_families([(1000, 100), (10_000, 1000)]), (1e-3, 2e-3)
    ),
    "many": Case(
        "n = 2,000, 20,000, 200,000, K = 1, 5, 20, 100", of_families(MANY, seeds=1), (1e-3, 3e-3)
    ),
    "scipy": Case(
        "SciPy laws, (n, K) = (10, 3), (20, 2), (30, 5), (50, 5), (200, 10), (1,000, 10)",
        of_laws([(10, 3), (20, 2), (30, 5), (50, 5), (200, 10), (1000, 10)]),
        (3e-3, 3e-3),
    ),
    "caps": Case(
        "`max_offers` = 5, 10, 30, n = 200, K = 1, 2, 4, 7, 10",
        of_families(list(product([200], (1, 2, 4, 7, 10))), seeds=1),
        (1e-3, 5e-3),
        tuple({"max_offers": cap} for cap in (5, 10, 30)),
    ),
    "subsets": Case(
        "adaptive, n = 22, K = 1, 3, 11, 21",
        of_families(list(product([22], (1, 3, 11, 21)))),
        (1e-9, 1e-9),
        ADAPTIVE,
    ),
    "capped_subsets": Case(
        "adaptive, `max_offers` = 5, n = 200, K = 2, 3",
        of_families([(200, 2), (200, 3)], seeds=1),
        (1e-9, 1e-9),
        ({"adaptive": True, "max_offers": 5},),
    ),
    **{
        f"orders{n}": Case(
            f"adaptive, n = {n:,}, K = {n // 10:,}", of_families([(n, n // 10)]), None, ADAPTIVE
        )
        for n in (1000, 10_000)
    },
}


@pytest.mark.parametrize("name", CASES)
def test_families(timed, report, name):
    case = CASES[name]

    def runs():
        for market, options in ((m, o) for m in case.markets() for o in case.options):
            solution = spm.solve(market, **options)
            ceiling = np.inf if case.targets else spm.myerson_revenue(market)
            yield solution.gap, solution.seconds, solution.upper_bound / ceiling

    (gaps, seconds, shares), _ = timed(lambda: np.array(list(runs())).T, rounds=1)
    assert gaps.min() >= 0
    target, met = "Myerson's or better", shares.max() <= 1 + 1e-9
    if case.targets:
        target = "median ≤ {:.2%}, worst ≤ {:.2%}".format(*case.targets)
        met = median(gaps) <= case.targets[0] and gaps.max() <= case.targets[1]
    row = {
        "case": case.title,
        "runs": len(gaps),
        "median gap": f"{median(gaps):.3%}",
        "worst gap": f"{gaps.max():.3%}",
        "median time": duration(median(seconds)),
        "longest": duration(seconds.max()),
        "target": f"{target}: {verdict(met)}",
    }
    report("Certified gaps", row)


def no_kinds():
    return mock.patch.object(tuning, "MOST_GROUPED", 0)


def near_copies(spread):
    """Each buyer is one of a few originals, with all values scaled by a factor near 1."""

    def markets():
        rng = np.random.default_rng(0)
        for (count, buyers, units), family in product(
            [(3, 60, 5), (5, 50, 5), (4, 200, 5)], FAMILIES
        ):
            originals = list(spm.random_market(family, count, 1)) * (buyers // count)
            factors = rng.uniform(1 - spread, 1 + spread, buyers)
            copies = (
                spm.Buyer.from_acceptance(factor * each.values, each.accept_probs)
                for factor, each in zip(factors, originals, strict=True)
            )
            yield spm.Market(copies, units)

    return markets


# The title, the markets, the cap, and the target for the worst gap.
KINDS = {
    "ten": ("n = 200, K = 3, 10 offers", of_families([(200, 3)]), 10, 0.004),
    "thirty": ("n = 200, K = 3, 30 offers", of_families([(200, 3)]), 30, 0.015),
    "sixty": ("n = 200, K = 20, 60 offers", of_families([(200, 20)], seeds=1), 60, None),
    "fifty": ("n = 50, K = 5", of_families([(50, 5)]), None, 0.015),
    "long": ("n = 200, K = 20", of_families([(200, 20)], seeds=1), None, None),
    "scarce": ("n = 200, K = 3", of_families([(200, 3)], seeds=1), None, None),
    "copies": ("copies within 1%", near_copies(0.01), None, 0.002),
    "rough_copies": ("copies within 2%", near_copies(0.02), None, None),
}


@pytest.mark.parametrize("name", KINDS)
def test_kinds(timed, report, name):
    title, markets, cap, target = KINDS[name]

    def runs():
        for market in markets():
            with no_kinds():
                table = spm.solve(market, adaptive=True, max_offers=cap)
            solution = spm.solve(market, adaptive=True, max_offers=cap)
            run = spm.simulate(market, solution, 50_000)
            assert abs(run.mean - solution.revenue) <= 5 * run.stderr
            assert table.revenue <= solution.revenue <= solution.upper_bound <= table.upper_bound
            yield solution.gap, table.gap, solution.revenue / table.revenue - 1, solution.seconds

    (gaps, table_gaps, gains, seconds), _ = timed(lambda: np.array(list(runs())).T, rounds=1)
    row = {
        "case": title,
        "runs": len(gaps),
        "median gap": f"{median(gaps):.2%}",
        "worst gap": f"{gaps.max():.2%}",
        "worst without kinds": f"{table_gaps.max():.2%}",
        "most revenue added": f"{gains.max():.2%}",
        "median time": duration(median(seconds)),
        "longest": duration(seconds.max()),
        "target": f"{target:.1%}: {verdict(gaps.max() <= target)}" if target else "",
    }
    report("Adaptive plans past the exact DP", row)


def test_a_good_plan_comes_first(timed, report):
    def shares():
        for market in of_families(MANY, seeds=1)():
            hurried = spm.solve(market, time_limit=1)
            final = spm.solve(market) if hurried.status == "time_limit" else hurried
            yield hurried.revenue / final.upper_bound

    found, _ = timed(lambda: list(shares()), rounds=1)
    assert max(found) <= 1
    row = {"runs": len(found), "median": f"{median(found):.2%}", "worst": f"{min(found):.2%}"}
    row["target"] = f"99%: {verdict(min(found) >= 0.99)}"
    report(f"Revenue after 1 s as a share of the final bound, {CASES['many'].title}", row)


@pytest.mark.parametrize("buyers", [8, 12, 16, 20, 30, 60, 200])
def test_half_as_many_units(timed, report, buyers):
    markets = [spm.random_market(f, buyers, buyers // 2, 256, seed=11) for f in FAMILIES]
    solutions, _ = timed(lambda: [spm.solve(market) for market in markets], rounds=1)
    gaps = [each.gap for each in solutions]
    assert min(gaps) >= 0
    row = {"n": buyers} | {f"`{f}`": f"{gap:.2%}" for f, gap in zip(FAMILIES, gaps, strict=True)}
    row["target"] = f"0.3%: {verdict(max(gaps) <= 3e-3)}"
    report("Gaps within 10 s, with K = n/2 and 256 points", row)


MAP_SECONDS = 2
MAP_UNITS = 1, 3, 10, 30, 300
MAP_SHAPES = [*product((6, 20, 60, 600, 20_000), (4, 16, 256)), (2, 200_000), (20, 20_000)]


@pytest.mark.parametrize(("buyers", "points"), MAP_SHAPES)
def test_map(timed, report, buyers, points):
    def worst(units):
        markets = (spm.random_market(f, buyers, units, points, seed=11) for f in FAMILIES)
        return max(spm.solve(market, time_limit=MAP_SECONDS).gap for market in markets)

    gaps, _ = timed(lambda: {k: worst(k) for k in MAP_UNITS if k < buyers}, rounds=1)
    assert min(gaps.values()) >= 0
    row = {"n": f"{buyers:,}", "points": f"{points:,}"}
    row |= {f"K = {k}": f"{gaps[k]:.2%}" if k in gaps else "" for k in MAP_UNITS}
    report(f"The worst gap of the five families within {MAP_SECONDS} s", row)


def test_order_search(timed, report):
    markets = [
        spm.random_market(f, 14, k, seed=s)
        for k in (2, 3, 5, 7)
        for f in FAMILIES
        for s in range(3)
    ]
    best = [spm.solve(market, adaptive=True).revenue for market in markets]
    with mock.patch("spm_fast.solvers.adaptive.stages.subset_dp", return_value=None), no_kinds():
        found, _ = timed(lambda: [spm.solve(m, adaptive=True).revenue for m in markets], rounds=1)
    shares = [own / optimum for own, optimum in zip(found, best, strict=True)]
    assert max(shares) <= 1 + 1e-9
    row = {"markets": len(markets), "mean": f"{mean(shares):.2%}", "worst": f"{min(shares):.2%}"}
    row["target"] = f"99.7%: {verdict(mean(shares) >= 0.997)}"
    report(
        "Share of the adaptive optimum with the exact DP and the kinds off, n = 14, K = 2, 3, 5, 7",
        row,
    )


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
