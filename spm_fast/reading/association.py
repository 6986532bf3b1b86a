"""How much of an outcome a column explains, and how likely chance is to explain as much."""

from typing import NamedTuple

import numpy as np

from spm_fast.arrays import Floats, Ints
from spm_fast.reading.groups import crossed

MOST_BUYERS = 12
"""This many of the buyers with the most rows are also tested one by one."""
_FEWEST_UNITS = 8
_SMALLEST_CATEGORY = 3
"""Categories with fewer units than this are pooled, so that ids explain nothing."""


class Outcome(NamedTuple):
    """A number for each row, with the row's round and buyer."""

    name: str
    values: Floats
    rounds: Ints
    buyers: Ints
    rows: Ints
    """The row of the table that has each one's cells."""


class Association(NamedTuple):
    """A share of the variance, adjusted for the number of categories, and its p-value."""

    share: float
    chance: float


def _means(values: Floats, groups: Ints) -> Floats:
    """For each row, the mean of its group."""
    means: Floats = np.bincount(groups, values) / np.maximum(np.bincount(groups), 1)
    return means[groups]


def ranks(values: Floats) -> Floats:
    """Each value's rank, between 0 and 1. Equal values share one."""
    _, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray((counts.cumsum() - counts / 2)[codes] / len(values))


def _variances(values: Floats, column: Floats | Ints) -> tuple[float, float, int]:
    """The sums of squares before and after a fit, and the fit's degrees of freedom.

    A column of floats is an amount, and gets a line in its ranks. One of codes gets their means.
    """
    values = values - values.mean()
    if column.dtype.kind == "f":
        centred = ranks(column.astype(np.float64)) - 0.5
        spread = centred @ centred
        fitted, degrees = centred * (centred @ values) / (spread or 1), int(spread > 0)
    else:
        codes = np.unique(column, return_inverse=True)[1]
        pooled = np.where(np.bincount(codes)[codes] < _SMALLEST_CATEGORY, 0, codes + 1)
        fitted, degrees = _means(values, pooled), len(np.unique(pooled)) - 1
    return float(values @ values), float(((values - fitted) ** 2).sum()), degrees


def _chance(values: Floats, column: Floats | Ints) -> float:
    """The p-value of an analysis of variance of independent units, on their normal scores.

    R² has about the distribution Beta(d / 2, (n − 1 − d) / 2). Where many values are equal, the
    more cautious (n − 1) R² ~ χ²(d) is used, which is van der Waerden's test.
    """
    from scipy.special import betainc, chdtrc, ndtri

    count, distinct = len(values), len(np.unique(values))
    if count < _FEWEST_UNITS or distinct == 1:
        return 1.0
    total, left, degrees = _variances(ndtri(ranks(values)), column)
    if degrees == 0:
        return 1.0
    if 2 * distinct <= count:
        return float(chdtrc(degrees, (count - 1) * (1 - left / total)))
    return float(betainc((count - 1 - degrees) / 2, degrees / 2, min(left / total, 1)))


def _share(parts: list[tuple[Floats, Floats | Ints]]) -> float:
    """The adjusted R² of separate fits to these values and columns, taken together."""
    before = after = 0.0
    for values, column in parts:
        total, left, degrees = _variances(values, column)
        before += total
        after += left * (len(values) - 1) / max(len(values) - 1 - degrees, 1)
    return 1 - after / before if before > 0 else 0.0


def associations(outcome: Outcome, column: Floats | Ints, *, by_round: bool) -> list[Association]:
    """What a column does to all buyers alike, and what it does to each in their own way.

    Rows of one round are not independent. So where the column has one value `by_round`, a round
    is one unit, and otherwise one random row stands for each of a round's categories.
    """
    order = np.random.default_rng(0).permutation(len(outcome.values))
    values, rounds, buyers = outcome.values[order], outcome.rounds[order], outcome.buyers[order]
    column, sizes = column[outcome.rows[order]], np.bincount(buyers)
    # A buyer with enough rows has a level of their own, which the column need not explain.
    values = values - _means(values, np.where(sizes[buyers] < _FEWEST_UNITS, 0, buyers + 1))
    units = crossed(rounds, column)
    first = np.unique(units, return_index=True)[1]
    of_units = _means(values, units) if by_round else values
    found = [Association(_share([(values, column)]), _chance(of_units[first], column[first]))]
    parts = []
    for buyer in np.argsort(-sizes, kind="stable")[:MOST_BUYERS] if len(sizes) > 1 else ():
        own = np.flatnonzero(buyers == buyer)
        own = own[np.unique(units[own], return_index=True)[1]]
        if len(own) >= _FEWEST_UNITS:
            parts.append((values[own], column[own]))
    if parts:
        chance = len(parts) * min(_chance(*part) for part in parts)
        found.append(Association(_share(parts), chance))
    return found
