"""Correcting the model towards the observed rates, as far as they differ beyond chance.

Take a buyer and a price with n answers. The share o of them were yes, where the model expects the
share e in the same rounds. The model's chance q for the next round becomes

    q + n·d / (1 + n·d) · (o − e),

where d is the excess of Pearson's χ² over what chance allows, divided by all the answers.
"""

from typing import NamedTuple

import numpy as np

from spm_fast.arrays import Flags, Floats

_LEAST_VARIANCE, _ENOUGH_VARIANCE = 0.05, 5
"""The floor on the variance of each of a cell's n answers is min(0.05, 5 / n).

Otherwise one surprise at a near-certain price would look like a misfit.
"""
_CELLS_ALIKE = 1 / 3
"""About this share of an estimated curve's prices err together."""
_GROSS_MISFIT = 0.005
"""A misfit below this is too small to be a reason for distrusting untried prices."""
_LEAST_TRUST, _LEAST_WEIGHT = 0.01, 1e-9


class Cells(NamedTuple):
    """For each buyer and price: the answers, the share that were yes, and the model's share.

    `whole_curves` marks the buyers whose shares all rest on the same values.
    """

    sizes: Floats
    observed: Floats
    expected: Floats
    whole_curves: Flags


def _misfit(cells: Cells, margin: float) -> float:
    """The excess of Pearson's χ² over what chance allows, for each answer."""
    least = np.minimum(_LEAST_VARIANCE, _ENOUGH_VARIANCE / np.maximum(cells.sizes, 1))
    variances = np.maximum(cells.expected * (1 - cells.expected), least)
    pearson = (cells.sizes * (cells.observed - cells.expected) ** 2 / variances).sum()
    counts = np.count_nonzero(cells.sizes, axis=1)
    chance = np.sqrt(2 * counts @ (1 + cells.whole_curves * counts * _CELLS_ALIKE))
    return float(max(pearson - counts.sum() - margin * chance, 0) / max(cells.sizes.sum(), 1))


def corrected(curves: Floats, cells: Cells, margin: float) -> Floats:
    """The model's curves for the next round, a row to each buyer, moved to the observed rates.

    Where the model is far off, an untried price gets the rate of the next tried one above it.
    """
    from scipy.optimize import isotonic_regression

    misfit, result = _misfit(cells, margin), curves.copy()
    trust = cells.sizes * misfit / (1 + cells.sizes * misfit)
    rates = np.clip(curves + cells.observed - cells.expected, 0, 1)
    places = np.arange(curves.shape[1])
    for buyer in np.flatnonzero(trust.max(axis=1) > _LEAST_TRUST):
        tried = np.flatnonzero(cells.sizes[buyer])
        above, below = tried.searchsorted(places), tried.searchsorted(places, side="right") - 1
        own = np.append(trust[buyer, tried], 0)  # both ends find this 0
        weight = np.maximum(own[above], own[below])
        weight[cells.sizes[buyer] == 0] *= min(misfit / _GROSS_MISFIT, 1)
        moved = (1 - weight) * curves[buyer] + weight * np.append(rates[buyer, tried], 0)[above]
        firmness = np.where(cells.sizes[buyer] > 0, 1 / (1 - weight + _LEAST_WEIGHT), _LEAST_WEIGHT)
        result[buyer] = isotonic_regression(moved, weights=firmness, increasing=False).x
    return result
