"""Ours beside the peers. Each side is timed by its own test, and must give the same answer."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from itertools import product
from statistics import geometric_mean
from typing import NamedTuple

import numpy as np
import pytest

import spm_fast as spm
from benchmarks import peers
from benchmarks.shared import FAMILIES, as_arrays, duration, gap_instance, times, verdict

SCIP_SECONDS = 40
WORST_GAP_LEAD = 8
TITLE = "Beside the peers (geometric means over the cases)"


def agree(ours, theirs):
    return np.allclose(ours, theirs, rtol=1e-6, atol=1e-12)


class Work(NamedTuple):
    """`sides(case)` gives our call, then the peers' calls; the fastest peer counts."""

    title: str
    peer: str
    target: float
    sides: Callable
    peers: int = 1
    cases: tuple = FAMILIES
    same: Callable = agree
    peer_rounds: int = 3


def exact(buyers, family):
    market = spm.random_market(family, buyers, 2, points=10)
    peer = partial(peers.scip_price_list, *as_arrays(market), 2, SCIP_SECONDS)
    return lambda: spm.solve(market, eps=0, time_limit=None).revenue, peer


def lp(family):
    market = spm.random_market(family, 10_000, 1000)
    return lambda: spm.lp_bound(market), partial(peers.highs_lp, *as_arrays(market), 1000)


def everyone(market):
    """A list that asks every buyer, at the LP's price where it has one; and its acceptances."""
    values, accept = as_arrays(market)
    prices, chosen = values[:, -1].copy(), spm.solve_lp(market).mechanism
    prices[chosen.buyers] = chosen.prices
    price_list = spm.best_order(market, prices).mechanism
    return price_list, accept[values == prices[:, None]][price_list.buyers]


def simulation(family):
    market = spm.random_market(family, 100, 10)
    price_list, accept = everyone(market)
    peer = partial(peers.numpy_simulate, price_list.prices, accept, 10, 2**20)
    return lambda: spm.simulate(market, price_list, 2**20).mean, peer


def assignment(bins_and_seed):
    instance = gap_instance(*bins_and_seed)
    others = (
        partial(peers.numpy_version_gap, *instance),
        partial(peers.highs_version_gap, *instance),
    )
    return lambda: spm.version_gap(*instance).profit, *others


def reach(units, family):
    market = spm.random_market(family, 10_000, units)
    price_list, accept = everyone(market)
    return partial(spm.reach_probabilities, market, price_list), partial(
        peers.numpy_reach, accept, units
    )


def prices(units, family):
    market, order = spm.random_market(family, 10_000, units), np.arange(10_000)
    peer = partial(peers.numpy_best_prices, *as_arrays(market), units)
    return lambda: spm.best_prices(market, order).revenue, peer


def adaptive(family):
    market = spm.random_market(family, 16, 3)
    peer = partial(peers.numpy_adaptive, *as_arrays(market), 3)
    return lambda: spm.solve(market, adaptive=True).revenue, peer


def within_scip(ours, theirs):
    return theirs[0] * (1 - 1e-4) <= ours <= theirs[1] * (1 + 1e-4)


WORKS = {
    **{
        f"exact{n}": Work(
            f"`solve(eps=0)`, n = {n}",
            "SCIP",
            1000,
            partial(exact, n),
            same=within_scip,
            peer_rounds=1,
        )
        for n in (8, 14)
    },
    "lp": Work("`lp_bound`", "HiGHS, interior point", 300, lp, peer_rounds=1),
    "simulate": Work(
        "`simulate`, on all threads",
        "NumPy, on one",
        40,
        simulation,
        same=lambda a, b: abs(a - b[0]) < 6 * b[1],
    ),
    "gap": Work(
        "`version_gap`",
        "NumPy or HiGHS",
        10,
        assignment,
        peers=2,
        cases=tuple(product((2, 3, 4, 5), range(5))),
    ),
    **{
        f"{sides.__name__}{k}": Work(f"`{name}`, K = {k:,}", "NumPy", target, partial(sides, k))
        for name, sides in (("reach_probabilities", reach), ("best_prices", prices))
        for k, target in ((10, 20), (1000, 3))
    },
    # Not `identical`, where we count buyers and the peer would enumerate sets.
    "adaptive": Work("adaptive optimum", "NumPy", 20, adaptive, cases=FAMILIES[:4]),
}


@pytest.fixture(scope="module")
def timings(report):
    """Seconds by work, case and side; summed up when the module is done."""
    seconds = defaultdict(lambda: defaultdict(dict))
    yield seconds
    for key, cases in seconds.items():
        work = WORKS[key]
        pairs = {
            case: (t.pop(0), min(t.values())) for case, t in cases.items() if len(t) > work.peers
        }
        if not pairs:
            continue
        row = summary(work, list(pairs.values()))
        if key == "gap":  # its target has two parts, and it differs much by the number of bins
            lead = verdict(all(peer >= WORST_GAP_LEAD * own for own, peer in pairs.values()))
            report(TITLE, row | {"target": f"{row['target']}; worst {WORST_GAP_LEAD}×, {lead}"})
            for bins in sorted({bins for bins, _ in pairs}):
                some = [pair for case, pair in pairs.items() if case[0] == bins]
                report(TITLE, summary(work, some) | {"work": f"of which C = {bins}", "target": ""})
        else:
            report(TITLE, row)


def summary(work, pairs):
    """A row of the table, from each case's (our seconds, the peer's seconds)."""
    ours, theirs = map(geometric_mean, zip(*pairs, strict=True))
    stopped = sum(peer >= SCIP_SECONDS for _, peer in pairs) * (work.peer == "SCIP")
    return {
        "work": work.title,
        "ours": duration(ours),
        "peer": work.peer + f", stopped on {stopped}" * bool(stopped),
        "peer's time": "≥ " * bool(stopped) + duration(theirs),
        "ratio": "≥ " * bool(stopped) + times(theirs / ours),
        "worst case": times(min(peer / own for own, peer in pairs)),
        "target": f"{work.target:,}×, {verdict(theirs / ours >= work.target)}",
    }


@pytest.mark.parametrize(
    ("key", "case", "side"),
    [
        (key, case, side)
        for key, work in WORKS.items()
        for case in work.cases
        for side in range(1 + work.peers)
    ],
)
def test_side(timed, timings, key, case, side):
    work = WORKS[key]
    calls = work.sides(case)
    answer, timings[key][case][side] = timed(calls[side], work.peer_rounds if side else None)
    assert work.same(calls[0](), answer) if side else np.isfinite(answer).all()
