"""The tangents of `kernels.tangents` for one number of units, ready to be blended."""

import functools
from statistics import NormalDist

import numpy as np

from spm_fast import tuning
from spm_fast.arrays import TangentTable
from spm_fast.checks import frozen
from spm_fast.kernels.tangents import fill_tangents

_DEVIATES = np.linspace(-tuning.SLOPE_REACH, tuning.SLOPE_REACH, tuning.SLOPES)
"""The slopes are Φ of these normal deviates, which crowds them near 0 and 1."""

SLOPES = np.array([0.0, *map(NormalDist().cdf, _DEVIATES), 1.0])
KNOTS = frozen(np.sin(np.linspace(0, np.pi / 2, tuning.KNOTS)) ** 2)


@functools.lru_cache(maxsize=tuning.CACHED_TABLES)
def tangent_table(units: int) -> TangentTable:
    """A tangent for each of `SLOPES`. φ is convex, so the lines between its knots lie above it."""
    # min(K, N) ≤ K·(1 − s) + s·N serves at both ends, and throughout where the units are many.
    constants, costs = units * (1 - SLOPES), np.outer(SLOPES, KNOTS)
    if units <= tuning.BENT_TANGENT_UNITS:
        thinnings = zip(tuning.THINNED_FROM_UNITS, tuning.SLOPE_STRIDES, strict=True)
        stride = max((every for least, every in thinnings if units >= least), default=1)
        slopes = SLOPES[1:-1:stride].copy()
        spacing = min(tuning.COUNT_SPACING * units, tuning.WIDEST_COUNT_SPACING)
        fitted = TangentTable(np.empty(len(slopes)), np.empty((len(slopes), len(KNOTS))))
        fill_tangents(units, spacing, slopes, KNOTS, fitted, scratch=np.empty((2, len(KNOTS))))
        # A blend of two tangents is one too.
        blended = functools.partial(np.interp, SLOPES[1:-1], slopes)
        constants[1:-1] = blended(fitted.constants)
        costs[1:-1] = np.apply_along_axis(blended, 0, fitted.costs)
    return TangentTable(frozen(constants), frozen(costs))
