"""VersionGAP, the assignment problem to which both approximation schemes reduce."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from spm_fast import limits
from spm_fast.arrays import Ints
from spm_fast.errors import InputError
from spm_fast.kernels.version_gap import solve_batch
from spm_fast.model import checks

_TABLES = 5


@dataclass(frozen=True, slots=True, eq=False)
class VersionGapResult:
    """`assignment[i, c]` is the version of object i in bin c, or −1; it earns `profit`."""

    profit: float
    assignment: Ints


def packed_sets(feasible_sets: Iterable[Iterable[int]], bins: int) -> Ints:
    """The distinct non-empty sets as rows: a count, then that many bins."""
    try:
        listed = [list(each) for each in feasible_sets]
    except TypeError:
        raise InputError("feasible_sets must be tuples of bins, as in [(0,), (1, 2)]") from None
    rows = set()
    for members in listed:
        axes = sorted(checks.whole_number(axis, "a bin in feasible_sets", 0) for axis in members)
        if len(set(axes)) < len(axes) or (axes and axes[-1] >= bins):
            raise InputError(f"feasible set {tuple(members)} needs distinct bins below {bins}")
        if axes:
            rows.add((len(axes), *axes, *[0] * (bins - len(axes))))
    return np.array(sorted(rows), dtype=np.int64).reshape(len(rows), bins + 1)


def version_gap(
    profits: ArrayLike,
    sizes: ArrayLike,
    capacities: ArrayLike,
    discounts: ArrayLike,
    feasible_sets: Iterable[Iterable[int]] | None = None,
) -> VersionGapResult:
    """Place versions of objects in bins for the most discounted profit, exactly.

    Version j of object i has `profits[i, j]` and the integer `sizes[i, j]`. Bin c holds sizes up
    to and including `capacities[c]`, and multiplies profit by `discounts[c]`. An object goes in no
    bin, or in every bin of one of the `feasible_sets`, as any version in each; by default in at
    most one bin.
    """
    gains = checks.floats(profits, "profits", ndim=2)
    finite = np.abs(gains) <= limits.MAX_VALUE
    checks.require(finite, gains, checks.at_index("profits", gains), "it must be finite")
    bulk = checks.integers(sizes, "sizes", ndim=2)
    room, factors = (
        checks.integers(capacities, "capacities"),
        checks.amounts(discounts, "discounts"),
    )
    if gains.shape != bulk.shape:
        raise InputError(f"profits has shape {gains.shape} but sizes {bulk.shape}; they must match")
    checks.require_same_length("version_gap", capacities=room, discounts=factors)
    bins, cells = len(room), math.prod((room + 1).tolist())
    limits.require_table_fits(_TABLES * cells, "the size tables", "use fewer or smaller bins")
    limits.require_table_fits(3 * gains.size * bins, "the versions in each bin", "use fewer")
    if feasible_sets is None:
        feasible_sets = [(axis,) for axis in range(bins)]
    sets = packed_sets(feasible_sets, bins)

    picks = np.full((1, len(gains), bins), -1)
    order, rows = bulk.argsort(axis=1, kind="stable"), np.arange(len(gains))[:, np.newaxis]
    if gains.size and len(sets):
        instance = np.zeros((1, bins), np.int64), room[np.newaxis], factors[np.newaxis]
        solve_batch(gains[rows, order], bulk[rows, order][np.newaxis], *instance, sets, 0.0, picks)
    assignment = picks[0]
    objects, axes = (assignment >= 0).nonzero()
    versions = assignment[objects, axes] = order[objects, assignment[objects, axes]]
    profit = float((gains[objects, versions] * factors[axes]).sum())
    return VersionGapResult(profit, checks.frozen(assignment))
