"""The central kernels on one thread, beside what this CPU allows.

Each floor is measured in the same run: a bare loop with the kernel's arithmetic on data
in the L1 cache, or the bare memory traffic.
"""

import re
from timeit import repeat

import numba
import numpy as np
import pytest

import spm_fast as spm
from spm_fast.bounds.kinds import relaxation
from spm_fast.bounds.layers import BINS, layout_of
from spm_fast.bounds.lp import hulls_of
from spm_fast.kernels import monte_carlo, units_left, version_gap
from spm_fast.kernels.jit import as_index, as_int, larger, widest_vectors
from spm_fast.runtime.clock import Clock
from spm_fast.runtime.threads import one_thread

TITLE = "Cost of the central kernels, one thread"
ROUNDS = 2000


def least(function):
    function()
    return min(repeat(function, number=1, repeat=5))


@numba.njit
def add_max(after, before):
    for turn in range(ROUNDS):
        for cell in range(len(after)):
            after[cell] = larger(after[cell], before[cell] + turn)


@numba.njit
def two_multiplies(lanes):
    widest_vectors()
    for _ in range(ROUNDS):
        for lane in range(len(lanes)):
            bits = np.uint32(lanes[lane] * np.uint32(0x7FEB352D))
            lanes[lane] = np.uint32(bits ^ bits >> np.uint32(15)) * np.uint32(0x846CA68B)


@numba.njit(fastmath={"contract"})
def look_up(best, worth, guide, lines):
    for _ in range(ROUNDS):
        for cell in range(as_index(len(best))):
            kept = worth[cell + as_index(1)]
            keep = kept - worth[cell]
            line = as_index(guide[min(as_index(as_int(keep * BINS)), as_index(BINS - 1))])
            while lines[line + as_index(3)] > keep:
                line += as_index(3)
            gain = lines[line + as_index(2)] - lines[line + as_index(1)] * keep
            best[cell] = larger(best[cell], kept + gain)


def widest(kernel, instructions):
    """The widest x86 register that these instructions use in a fresh, uncached compilation."""
    options = {key: value for key, value in kernel.targetoptions.items() if key != "nopython"}
    fresh = numba.njit(kernel.signatures[0], **options)(kernel.py_func)
    found = re.findall(
        rf"v?(?:{instructions})\s.*%([xyz])mm", fresh.inspect_asm(fresh.signatures[0])
    )
    return {"x": "128 bits", "y": "256 bits", "z": "512 bits", "": "none seen"}[
        max(found, default="")
    ]


def add_row(report, name, cost, floor, what, vectors):
    row = {"kernel": name, "cost": f"{cost * 1e9:.2f} ns", "floor": f"{floor * 1e9:.2f} ns"}
    report(TITLE, row | {"the floor is": what, "vectors": vectors})


@pytest.mark.parametrize(("capacities", "where"), [((63, 31), "16 KB"), ((127, 127, 127), "16 MB")])
def test_version_gap(timed, report, capacities, where):
    objects, bins, room = 8, len(capacities), np.array(capacities)
    sizes = np.tile(np.arange(1, 5), (objects, bins, 1))
    sets = np.column_stack([np.ones(bins, int), np.arange(bins)])
    tables = np.empty((version_gap.TABLES, (room + 1).prod()))
    menu = version_gap.Menu(sizes, profits=sizes * 1.0, counts=np.full((objects, bins), 4))
    fill_table = numba.njit(error_model="numpy")(version_gap._fill_table)
    row, seconds = timed(
        lambda: fill_table(menu, sets, room, first=0, last=objects, tables=tables, here=0, spare=1)
    )
    assert tables[row, -1] == 4 * objects
    floor = least(lambda: add_max(np.zeros(1024), np.ones(1024))) / (ROUNDS * 1024)
    name, vectors = (
        f"VersionGAP, per cell and version, {where} table",
        widest(fill_table, "maxpd"),
    )
    add_row(
        report,
        name,
        seconds / (sizes.size * tables.shape[1]),
        floor,
        "an add and a max in cache",
        vectors,
    )


def test_reach(timed, report):
    market = spm.random_market("thin", 10_000, 1000)
    price_list = spm.solve_lp(market).mechanism
    with one_thread():
        reach, seconds = timed(lambda: spm.reach_probabilities(market, price_list))
    assert reach[0].all()
    floor = least(lambda: np.ones(reach.shape)) / reach.size
    vectors = widest(units_left.add_reach, "mulpd")
    add_row(
        report,
        "reach, per entry of the result",
        seconds / reach.size,
        floor,
        "filling fresh memory",
        vectors,
    )


def test_monte_carlo(timed, report):
    market = spm.random_market("thin", 1000, 1000)  # never sold out, so no draw is skipped
    price_list = spm.solve_lp(market).mechanism
    with one_thread():
        result, seconds = timed(lambda: spm.simulate(market, price_list, 2**16))
    assert result.sellout_probability == 0
    floor = least(lambda: two_multiplies(np.ones(1024, np.uint32))) / (ROUNDS * 1024)
    vectors = widest(monte_carlo.simulate_list, "pmulld")
    add_row(
        report, "Monte Carlo, per draw", seconds / (1000 * 2**16), floor, "the hash alone", vectors
    )


def test_kinds(timed, report):
    market, sizes = spm.random_market("lognormal", 50, 5), np.array([14, 12, 10, 8, 6])
    layout, kind_of = layout_of(sizes, 50, 5), np.arange(len(sizes)).repeat(sizes)
    arguments = market, hulls_of(market), layout, kind_of, np.zeros(50), spm.lp_bound(market)
    with one_thread():
        bound, seconds = timed(lambda: relaxation(*arguments).optimum(Clock()))
    assert bound >= spm.solve(market).revenue
    tries = (layout.sets @ layout.widths) * (sizes / (sizes + 1)).sum()
    arrays = np.zeros(1024), np.arange(1025.0), np.zeros(BINS, np.uint32), np.zeros(6)
    floor = least(lambda: look_up(*arrays)) / (ROUNDS * 1024)
    name = "DP on kinds, per state and kind"
    add_row(report, name, seconds / tries, floor, "one look-up of g in cache", "none")
