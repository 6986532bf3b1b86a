"""The paper's linear program, which bounds every mechanism."""

import math

import numpy as np

from spm_fast.arrays import Hulls
from spm_fast.kernels.hull import build_hulls, critical_slope
from spm_fast.model import checks
from spm_fast.model.market import Market, require_market


def hulls_of(market: Market) -> Hulls:
    """The rising part of each buyer's upper concave hull of the points (q, q·v)."""
    require_market(market)
    room = len(market.curves.values)
    starts, points = np.empty(len(market) + 1, np.int64), np.empty(room, np.int64)
    slopes, widths = np.empty(room), np.empty(room)
    edges = build_hulls(market.curves, Hulls(starts, points, slopes, widths))
    return Hulls(starts, points[:edges], slopes[:edges], widths[:edges])


def lp_bound(market: Market) -> float:
    """The LP's optimum: the most revenue possible if the units bind only in expectation."""
    hulls = hulls_of(market)
    return critical_slope(hulls.slopes, hulls.widths, float(market.sellable_units))[1]


def lp_guarantee(units: int) -> float:
    """1 − K^K / (K! e^K): the share of `lp_bound` that `solve_lp` is sure to earn."""
    units = checks.whole_number(units, "units")
    if units <= 100:
        return 1 - float(units**units / math.factorial(units)) * math.exp(-units)
    # Stirling's series, since the logarithms of the three factors would cancel.
    correction = 1 / (12 * units) - 1 / (360 * units**3) + 1 / (1260 * units**5)
    return 1 - math.exp(-correction - (math.log(2 * math.pi) + math.log(units)) / 2)
