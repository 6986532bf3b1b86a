"""The groups of rows that agree in several columns."""

from functools import reduce

import numpy as np

from spm_fast.arrays import Array, Ints

_SEVERAL = 1.5


def _numbered(column: Array) -> Ints:
    return column if column.dtype.kind == "i" else np.unique(column, return_inverse=True)[1]


def _paired(first: Ints, second: Ints) -> Ints:
    return np.unique((first + 1) * (second.max(initial=0) + 2) + second, return_inverse=True)[1]


def crossed(*columns: Array) -> Ints:
    """One code for each different row. Integers must be codes from −1 up, and NaN equals NaN."""
    return reduce(_paired, map(_numbered, columns))


def count_groups(*columns: Array) -> int:
    """How many different rows these columns have."""
    return len(np.unique(crossed(*columns)))


def describes(column: Array, groups: Array) -> bool:
    """Whether a column has one value for each group, though the groups have several rows."""
    return count_groups(column, groups) == count_groups(groups) <= len(groups) / _SEVERAL
