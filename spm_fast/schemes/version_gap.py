"""VersionGAP, the assignment problem to which both approximation schemes reduce."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from spm_fast import checks, limits
from spm_fast.arrays import Ints
from spm_fast.errors import InputError
from spm_fast.kernels.version_gap import TABLES, Instances, solve_batch


@dataclass(frozen=True, slots=True, eq=False)
class VersionGapResult:
    """`assignment[i, c]` is the version of object i in bin c, or −1; it earns `profit`.

    Examples
    --------
    >>> spm.version_gap([[2.0, 3.0]], [[1, 5]], capacities=[4], discounts=[0.5])
    VersionGapResult(profit=1.0, assignment=array([[0]]))
    """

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

    An object goes in no bin, or in every bin of one feasible set, as any version in each.

    Parameters
    ----------
    profits, sizes : arrays of shape (objects, versions)
        Each version's profit, and its size, a whole number.
    capacities : whole numbers
        Bin c holds sizes up to and including `capacities[c]`.
    discounts : numbers
        Bin c multiplies profit by `discounts[c]`.
    feasible_sets : tuples of bins, optional
        By default an object goes in at most one bin.

    Returns
    -------
    VersionGapResult
        `.profit`, and `.assignment`: the version of each object in each bin, or −1.

    Raises
    ------
    InputError
        If the shapes disagree, a number is out of range, or a set names an unknown bin.
    TooLargeError
        If the table, of Π(capacity + 1) cells, is over the limit.

    Examples
    --------
    >>> result = spm.version_gap([[3, 5], [4, 0]], [[1, 2], [2, 9]], [2, 2], discounts=[1, 0.5])
    >>> result.profit, result.assignment.tolist()
    (7.0, [[1, -1], [-1, 0]])
    """
    gains = checks.floats(profits, "profits", ndim=2)
    finite = np.abs(gains) <= limits.MAX_VALUE
    checks.require(finite, gains, checks.at_index("profits", gains), "it must be finite")
    bulk = checks.integers(sizes, "sizes", ndim=2)
    room = checks.integers(capacities, "capacities")
    factors = checks.amounts(discounts, "discounts")
    if gains.shape != bulk.shape:
        raise InputError(f"profits has shape {gains.shape} but sizes {bulk.shape}; they must match")
    checks.require_same_length("version_gap", capacities=room, discounts=factors)
    bins, cells = len(room), math.prod((room + 1).tolist())
    limits.require_table_fits(TABLES * cells, "the size tables", "use fewer or smaller bins")
    limits.require_table_fits(3 * gains.size * bins, "the versions in each bin", "use fewer")
    if feasible_sets is None:
        sets = np.ones((bins, 2), np.int64)
        sets[:, 1] = range(bins)
    else:
        sets = packed_sets(feasible_sets, bins)

    picks = np.full((1, len(gains), bins), -1)
    order, rows = bulk.argsort(axis=1, kind="stable"), np.arange(len(gains))[:, np.newaxis]
    if gains.size and len(sets):
        instance = Instances(
            sets=sets,
            sizes=bulk[rows, order][np.newaxis],
            kinds=np.zeros((1, bins), np.int64),
            capacities=room[np.newaxis],
            discounts=factors[np.newaxis],
        )
        solve_batch(gains[rows, order], instance, floor=0.0, assignments=picks)
    assignment = picks[0]
    objects, axes = (assignment >= 0).nonzero()
    versions = assignment[objects, axes] = order[objects, assignment[objects, axes]]
    profit = float((gains[objects, versions] * factors[axes]).sum())
    return VersionGapResult(profit, checks.frozen(assignment))
