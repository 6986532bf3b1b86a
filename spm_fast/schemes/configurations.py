"""The configurations of one resolution, in batches, each with a bound on its VersionGAP value.

A configuration gives each segment of a shape a weight on the grid, and says whether it holds one
big buyer or several small ones. Each is an instance of VersionGAP: the objects are buyers, their
versions are prices, and the bins are segments.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from spm_fast import limits
from spm_fast.arrays import Floats, Ints
from spm_fast.bounds.lp import hulls_of
from spm_fast.kernels.segments import reach_in_segments
from spm_fast.kernels.version_gap import Instances
from spm_fast.model.market import Market
from spm_fast.schemes.shapes import Shape, shapes
from spm_fast.schemes.version_gap import packed_sets

_BATCH_WORK, _SEGMENT_WORK = 2_000_000, 16
"""Steps in laying out one batch, and those that a segment takes beyond one for each unit."""

_MOST_CELLS, _CELLS_PER_PAIR, _TABLE_WORK = 2**16, 64, 400_000_000
"""Sizes are as fine as these limits allow: cells in all, cells for a pair of buyers, and steps."""

_REFUSED_CELLS = 16 * _MOST_CELLS
"""A configuration whose table is larger even at the coarsest sizes is passed over."""

_WIDEST_BIN, _STEPS_PER_BUYER = 1024, 8
"""Finer sizes in one bin than these tell no more buyers apart."""

_ON_GRID = 1e-9
"""A chance within this many steps of the grid is on it."""

_VERSION_COPIES = 32
"""About how many arrays of the versions' size a search holds."""


class Versions(NamedTuple):
    """Each buyer's useful prices, falling, in `(buyers, versions)` arrays padded with zeros."""

    prices: Floats
    accept_probs: Floats
    profits: Floats


def versions_of(market: Market) -> Versions:
    """The market as VersionGAP's objects."""
    _, values, accept_probs = market.curves
    points = hulls_of(market).useful.nonzero()[0][::-1]
    buyers = market.curves.owners()[points]
    places = np.arange(len(points)) - (-buyers).searchsorted(-buyers)
    shape = len(market), int(places.max(initial=0)) + 1
    limits.require_table_fits(
        _VERSION_COPIES * math.prod(shape), "the scheme's versions", "use solve"
    )
    prices, chances = np.zeros(shape), np.zeros(shape)
    prices[buyers, places], chances[buyers, places] = values[points], accept_probs[points]
    return Versions(prices, chances, prices * chances)


class Batch(NamedTuple):
    """Configurations of one shape, as instances of VersionGAP, by falling bound on their value."""

    shape: Shape
    instances: Instances
    bounds: Floats

    def rows(self, rows: slice | Ints) -> "Batch":
        """Some of the configurations."""
        sets, sizes, kinds, capacities, discounts = self.instances
        some = Instances(sets, sizes, kinds[rows], capacities[rows], discounts[rows])
        return Batch(self.shape, some, self.bounds[rows])


class Resolution:
    """Configurations of up to `segments` segments, with weights on multiples of 1/`grid`."""

    def __init__(self, market: Market, versions: Versions, segments: int, grid: int) -> None:
        self._market, self._versions, self._segments, self._grid = market, versions, segments, grid
        steps = self._rounded_up(grid)
        self._big = np.unique(np.maximum(steps[versions.profits > 0], 1))
        limits.require_table_fits(steps.size * (len(self._big) + 1), "the grid", "lower `grid`")
        # Row z serves big bins of the z-th weight: capacity 1, so that a bin holds one buyer.
        fits = (steps <= self._big[:, np.newaxis, np.newaxis]) & (versions.profits > 0)
        self._big_sizes = np.where(fits, 1, 2)
        self._big_most = (fits * versions.profits).max(axis=(1, 2))

        # The paper's δ shares a truncated list's weight, K·log(K/ε), among its C segments.
        units = market.sellable_units
        delta = min(1.0, units * math.log(units * grid) / segments)
        rarest = np.sort(versions.accept_probs[versions.profits[:, 0] > 0, 0])[:2]
        least = math.ceil(rarest.sum() * grid - _ON_GRID) if len(rarest) == 2 else grid + 1
        self._small = np.arange(max(least, 1), max(int(delta * grid), 1) + 1)

        hulls = hulls_of(market)
        order = (-hulls.slopes).argsort()
        self._lp_weights = np.append(0, hulls.widths[order].cumsum()) * grid
        self._lp_values = np.append(0, (hulls.widths * hulls.slopes)[order].cumsum())
        self._sizes: dict[tuple[int, int], tuple[Ints, float]] = {}

    def _rounded_up(self, scale: int) -> Ints:
        steps: Ints = np.ceil(self._versions.accept_probs * scale - _ON_GRID).astype(np.int64)
        return steps

    def _lp(self, weights: Ints) -> Floats:
        """The most undiscounted revenue that distinct buyers of this total weight can bring."""
        return np.asarray(np.interp(weights, self._lp_weights, self._lp_values))

    def _sizes_for(self, small: int, big: int) -> tuple[Ints, float]:
        """Size tables with a last row for small bins, and that row's steps in a step of weight.

        As in the paper, sizes are finer than weights: down to 1/(10n²), or as the table allows.
        """
        if (small, big) not in self._sizes:
            cells = min(_MOST_CELLS, _CELLS_PER_PAIR * len(self._market) ** 2)
            cells = min(cells, _TABLE_WORK // (self._versions.prices.size * (small + big)))
            widest = min(
                _WIDEST_BIN,
                _STEPS_PER_BUYER * len(self._market),
                (cells / 2**big) ** (1 / max(small, 1)) - 1,
            )
            finest = 10 * len(self._market) ** 2 // self._grid
            fine = max(1, min(int(widest / self._small.max(initial=1)), finest))
            steps = self._rounded_up(self._grid * fine)
            common = max(int(np.gcd.reduce(steps, axis=None)), 1)
            table = np.concatenate([self._big_sizes, [steps // common]])
            self._sizes[small, big] = table, fine / common
        return self._sizes[small, big]

    def batches(self, *, adaptive: bool, truncation: float) -> Iterator[Batch]:
        """Those that fit a table, and whose last segments are reached more than `truncation`."""
        market, forms = self._market, (False, True) if len(self._small) else (False,)
        for shape in shapes(self._segments, market.sellable_units, len(market), adaptive=adaptive):
            size = len(shape.parents)
            sets = packed_sets(shape.feasible_sets(), size)
            for is_small in itertools.product(forms, repeat=size):
                radices = [len(self._small if small else self._big) for small in is_small]
                total = math.prod(radices)
                step = max(1, _BATCH_WORK // (size * (market.sellable_units + _SEGMENT_WORK)))
                for start in range(0, min(total, 2**62), step):
                    codes, digits = np.arange(start, min(start + step, total)), []
                    for radix in radices:
                        codes, digit = np.divmod(codes, radix)
                        digits.append(digit)
                    yield self._batch(shape, sets, is_small, digits, truncation)

    def _batch(
        self,
        shape: Shape,
        sets: Ints,
        is_small: tuple[bool, ...],
        digits: list[Ints],
        truncation: float,
    ) -> Batch:
        small = np.array(is_small)
        choices = [self._small if each else self._big for each in is_small]
        weights = np.column_stack([own[at] for own, at in zip(choices, digits, strict=True)])
        # A segment is discounted as if it were one buyer, who accepts at its weight.
        discounts = reach_in_segments(weights[..., np.newaxis] / self._grid, shape.children)[..., 0]

        # The value is Σ over segments of P(the sale ends there) × the contribution of the path to
        # it. That is at most the path's best segment by segment, and at most the LP at its weight.
        bounds = np.zeros(len(weights))
        paths = {-1: (np.zeros_like(digits[0]), np.zeros(len(weights)))}
        for segment, parent in enumerate(shape.parents):
            weight, before = paths[parent]
            own = weights[:, segment]
            alone = self._lp(own) if small[segment] else self._big_most[digits[segment]]
            paths[segment] = weight + own, np.minimum(before + alone, self._lp(weight + own))
            bounds += discounts[:, segment] * (paths[segment][1] - before)

        sizes, fine = self._sizes_for(int(small.sum()), int((~small).sum()))
        capacities = np.where(small, (weights * fine + _ON_GRID).astype(np.int64), 1)
        keep = (discounts[:, shape.last_segments()] > truncation).all(axis=1)
        keep &= (capacities + 1.0).prod(axis=1) <= _REFUSED_CELLS
        rows = keep.nonzero()[0]
        kinds = np.where(small, len(self._big), np.column_stack(digits))
        batch = Batch(shape, Instances(sets, sizes, kinds, capacities, discounts), bounds)
        return batch.rows(rows[(-bounds[rows]).argsort(kind="stable")])
