"""Timing through pytest-benchmark, and the tables printed at the end of a run."""

import platform
from collections import defaultdict
from importlib import metadata

import pytest
from pytest_benchmark.plugin import get_cpu_info

import spm_fast as spm

_tables = defaultdict(list)


@pytest.fixture(scope="session")
def report():
    """Add a row, given as a dict, to the table of this title."""
    return lambda title, row: _tables[title].append(row)


@pytest.fixture
def timed(benchmark):
    """Time a call, once per test; return its result and its median seconds.

    With `rounds` it runs just that often, and otherwise for half a second after a warm-up.
    """

    def run(function, rounds=None):
        if rounds is None:
            function()
        result = (
            benchmark(function) if rounds is None else benchmark.pedantic(function, rounds=rounds)
        )
        return result, benchmark.stats.stats.median

    return run


@pytest.fixture(scope="session", autouse=True)
def compiled():
    """Keep compilation out of the first timing."""
    market = spm.random_market("uniform", 14, 4)
    spm.solve(market, eps=0)
    spm.solve(market, adaptive=True)
    spm.solve(spm.random_market("thin", 30, 2), adaptive=True, eps=0.01)
    spm.solve(spm.random_market("thin", 2000, 200))
    spm.solve_ptas(market, segments=2, grid=4)
    spm.solve(spm.random_market("thin", 5, 2))
    spm.solve(spm.random_market("thin", 20_000, 1000))
    spm.solve(spm.random_market("thin", 30, 2), adaptive=True, max_offers=3)
    certain = spm.Market([spm.Buyer([50], [1])] * 14, 4)
    spm.solve(spm.MixedMarket([market, certain]), time_limit=0.5)
    spm.solve_waterfall(market.with_units(1), max_offers=4)


def pytest_terminal_summary(terminalreporter):
    write = terminalreporter.write_line
    for title, rows in _tables.items():
        write(f"\n{title}\n")
        for cells in (rows[0], ["---"] * len(rows[0]), *(row.values() for row in rows)):
            write("| " + " | ".join(map(str, cells)) + " |")
    packages = ", ".join(f"{name} {metadata.version(name)}" for name in ("numba", "numpy", "scipy"))
    write(
        f"\nMachine: {get_cpu_info().get('brand_raw', platform.processor())}, "
        f"{spm.get_threads()} threads, {platform.system()}; "
        f"Python {platform.python_version()}, {packages}"
    )
