"""What the suites have in common."""

from pathlib import Path

import numpy as np

import spm_fast as spm
from spm_fast import families

FAMILIES = tuple(families.FAMILIES)
DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def duration(seconds):
    for unit, size in (("s", 1), ("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9)):
        if seconds >= size or unit == "ns":
            return (
                f"{seconds / size:.0f} {unit}"
                if seconds >= 100 * size
                else f"{seconds / size:.3g} {unit}"
            )


def times(ratio):
    return f"{ratio:,.0f}×" if ratio >= 10 else f"{ratio:.2g}×"


def verdict(met):
    return "met" if met else "**missed**"


def as_arrays(market):
    """Values and acceptance probabilities as (buyers, points) arrays."""
    return [array.reshape(len(market), -1) for array in market.curves[1:]]


def gap_instance(bins, seed):
    """Profits that grow with size, so that the capacities matter."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 11, (50, 8))
    profits = sizes ** rng.uniform(0, 1) * rng.uniform(0.2, 1, sizes.shape)
    return profits, sizes, rng.integers(12, 21, bins), np.sort(rng.uniform(0.2, 1, bins))[::-1]


def real_market(name, units):
    """The bids as given, as independent draws."""
    columns = {"buyer": "bidder", "value": "pb", "round": None} if "swiss" in name else None
    return spm.read_market(DATA / f"{name}.csv", units, columns)
