"""Waterfalls beside plain greedy selection."""

import time

import pytest

import spm_fast as spm
from benchmarks.peers import greedy_waterfall
from benchmarks.shared import DATA, FAMILIES, duration, real_market, verdict


@pytest.mark.parametrize(
    ("name", "lines"),
    [*((f, 100) for f in FAMILIES), *(("ipinyou_prices", m) for m in (5, 10, 30))],
)
def test_waterfall(timed, report, name, lines):
    if name not in FAMILIES and not DATA.is_dir():
        pytest.skip("the real markets are not here")
    market = (
        spm.random_market(name, 15, 1, points=300) if name in FAMILIES else real_market(name, 1)
    )
    quick, seconds = timed(
        lambda: spm.solve_waterfall(market, max_offers=lines, eps=0.01), rounds=3
    )
    tight = spm.solve_waterfall(market, max_offers=lines)
    start = time.perf_counter()
    greedy = greedy_waterfall(market, lines)
    greedy_seconds = time.perf_counter() - start
    assert greedy <= tight.upper_bound
    row = {
        "market": name,
        "lines": lines,
        "greedy": f"{greedy:.6g} in {duration(greedy_seconds)}",
        "ours, `eps=0.01`": f"{quick.revenue:.6g} in {duration(seconds)}",
        "over greedy": f"{quick.revenue / greedy - 1:+.2%}",
        "gap": f"{quick.gap:.2%}",
        "default `eps`": f"{tight.gap:.3%} in {duration(tight.seconds)}",
        "found in 1 s, 1% in 10 s": verdict(seconds < 1 and quick.gap <= 0.01),
    }
    report("Waterfalls", row)


@pytest.mark.parametrize("family", FAMILIES)
def test_many_floors(timed, report, family):
    market = spm.random_market(family, 200, 1, points=2000)
    hurried, _ = timed(lambda: spm.solve_waterfall(market, max_offers=500, time_limit=1), rounds=1)
    final, price_list = spm.solve_waterfall(market, max_offers=500), spm.solve(market)
    assert hurried.revenue <= final.upper_bound
    row = {
        "family": family,
        "after 1 s, over a price list": f"{hurried.revenue / price_list.revenue - 1:+.2%}",
        "as a share of the final bound": f"{hurried.revenue / final.upper_bound:.2%}",
        "final gap": f"{final.gap:.3%} in {duration(final.seconds)}",
        "no less than the list": verdict(hurried.revenue >= price_list.revenue),
    }
    report("Waterfalls of 500 lines on 200 buyers × 2,000 floors", row)
