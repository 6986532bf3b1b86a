"""Rounding prices to those that the terms allow: to a step, or to a list."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from spm_fast.arrays import Floats, Ints

_EXACT_INTEGERS = 2**53


def _multiples(counts: Floats, step: Fraction) -> Floats:
    """The doubles nearest to `counts` × `step`, which are the ones that people write."""
    if max(step.denominator, counts.max(initial=0) * step.numerator) < _EXACT_INTEGERS:
        return counts * step.numerator / step.denominator
    distinct, places = np.unique(counts, return_inverse=True)
    return np.array([float(int(count) * step) for count in distinct])[places]


def to_step(prices: Floats, step: float, *, up: bool = False) -> Floats:
    """The nearest multiple of `step`, read as a decimal, at or below each price; or else above."""
    decimal, rounded = Fraction(repr(step)), np.zeros(len(prices))
    with np.errstate(over="ignore"):
        counts = np.floor(prices / step)
    countable = counts < _EXACT_INTEGERS  # beyond, the step is finer than doubles are
    for slip in (2, 1, 0, -1) if up else (-1, 0, 1):  # the division can be off by one either way
        multiples = _multiples(np.maximum(counts + slip, 0)[countable], decimal)
        fits = multiples >= prices[countable] if up else multiples <= prices[countable]
        rounded[countable] = np.where(fits, multiples, rounded[countable])
    return np.where(countable, rounded, prices)


def to_lists(prices: Floats, lists: Sequence[Floats], list_of: Ints, *, up: bool) -> Floats:
    """The nearest entry of each price's own list, at or below it or else above; or NaN."""
    flat = np.concatenate(lists)
    distinct, owners = np.unique(flat), np.repeat(np.arange(len(lists)), list(map(len, lists)))
    # A key sorts by list and then by price, so one search serves all the lists.
    keys = owners * (len(distinct) + 1) + distinct.searchsorted(flat)
    wanted = list_of * (len(distinct) + 1) + distinct.searchsorted(
        prices, "left" if up else "right"
    )
    found = keys.searchsorted(wanted) - (not up)
    return np.where(np.append(owners, -1)[found] == list_of, np.append(flat, 0)[found], np.nan)
