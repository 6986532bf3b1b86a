"""The approximation schemes against the optimum, as the resolution grows."""

from statistics import mean

import pytest

import spm_fast as spm
from benchmarks.shared import FAMILIES, duration, verdict

RESOLUTIONS = {
    False: [(1, 4), (2, 4), (3, 4), (4, 4), (4, 8)],
    True: [(1, 4), (2, 4), (3, 4), (3, 8), (4, 4)],
}


@pytest.mark.parametrize("units", [1, 2, 3])
@pytest.mark.parametrize("adaptive", [False, True])
def test_resolution(timed, report, adaptive, units):
    markets = [spm.random_market(family, 6, units, points=8) for family in FAMILIES]
    best = [spm.solve(market, adaptive=adaptive, eps=0).revenue for market in markets]

    def cells():
        for segments, grid in RESOLUTIONS[adaptive]:
            found = [
                spm.solve_ptas(m, adaptive=adaptive, segments=segments, grid=grid) for m in markets
            ]
            shares = [each.revenue / optimum for each, optimum in zip(found, best, strict=True)]
            assert max(shares) <= 1 + 1e-9
            yield (
                f"({segments}, {grid})",
                f"{mean(shares):.1%}, {duration(mean(s.seconds for s in found))}",
            )

    row, _ = timed(lambda: dict(cells()), rounds=1)
    scheme = "ASPM" if adaptive else "SPM"
    title = f"{scheme} scheme, n = 6: share of the optimum and time, by (segments, grid)"
    report(title, {"K": units} | row)


@pytest.mark.parametrize("seed", range(3))
def test_small_buyers(timed, report, seed):
    market = spm.random_market("thin", 100, 1, seed=seed)
    solution, seconds = timed(lambda: spm.solve_ptas(market), rounds=1)
    best = spm.solve(market)
    share = solution.revenue / best.revenue
    assert solution.revenue <= best.upper_bound
    row = {
        "seed": seed,
        "share of `solve`": f"{share:.1%}",
        "time": duration(seconds),
        "found by": solution.method,
    }
    row["target"] = f"95% in 60 s: {verdict(share >= 0.95 and seconds < 60)}"
    report("SPM scheme, `thin`, n = 100, K = 1", row)
