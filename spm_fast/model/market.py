"""A market: buyers and units, stored as three flat arrays."""

import operator
from collections.abc import Iterable, Iterator
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from spm_fast import limits
from spm_fast.errors import InputError
from spm_fast.model import checks, curves
from spm_fast.model.buyer import Buyer
from spm_fast.model.curves import Curves
from spm_fast.model.forms import row_curves
from spm_fast.tables.columns import Columns
from spm_fast.tables.table import frame_rows

Names = tuple[str | None, ...]


class Market:
    """Independent buyers, and the number of `units` (the paper's K) for sale. Immutable."""

    __slots__ = ("_curves", "_names", "_units")

    def __init__(self, buyers: Iterable[Buyer], units: int) -> None:
        if not isinstance(buyers, Iterable):
            raise InputError(f"buyers must be a list of Buyer, not {type(buyers).__name__}")
        buyers = list(buyers)
        if not buyers:
            raise InputError("buyers is empty; a market needs at least one buyer")
        limits.require_market_fits(len(buyers), 0)
        for position, buyer in enumerate(buyers):
            if not isinstance(buyer, Buyer):
                raise InputError(
                    f"buyers[{position}] is a {type(buyer).__name__}; use Buyer(values, probs)"
                )
        offsets = np.cumsum([0, *(len(buyer.values) for buyer in buyers)])
        limits.require_market_fits(len(buyers), int(offsets[-1]))
        values = np.concatenate([buyer.values for buyer in buyers])
        accept_probs = np.concatenate([buyer.accept_probs for buyer in buyers])
        names = tuple(buyer.name for buyer in buyers)
        self._fill(Curves(offsets, values, accept_probs), names, units)

    def _fill(self, flat: Curves, names: Names | None, units: int) -> None:
        self._units = checks.whole_number(units, "units")
        for array in flat:
            checks.frozen(array)
        self._curves = flat
        self._names = names or (None,) * (len(flat.offsets) - 1)

    @classmethod
    def _trusted(cls, flat: Curves, names: Names | None, units: int) -> Self:
        market = cls.__new__(cls)
        market._fill(flat, names, units)
        return market

    @classmethod
    def from_arrays(cls, values: ArrayLike, probs: ArrayLike, units: int) -> Self:
        """From two `(buyers, points)` arrays, with P(value = v) in each row of `probs`."""
        points = checks.amounts(values, "values", ndim=2)
        limits.require_market_fits(len(points), points.size)
        masses = checks.amounts(probs, "probs", ndim=2, top=1 + curves.ROUNDING)
        if points.shape != masses.shape or points.size == 0:
            raise InputError(
                f"values has shape {points.shape} and probs {masses.shape}; "
                "they need the same shape, with at least one buyer and one value"
            )
        offsets = np.arange(len(points) + 1) * points.shape[1]
        flat = curves.from_weights(
            offsets, points.ravel(), masses.ravel(), "buyer {}".format, sum_to_one=True
        )
        return cls._trusted(flat, None, units)

    @classmethod
    def from_table(
        cls, table: Any, units: int, columns: Columns | None = None, *, decimal: str | None = None
    ) -> Self:
        """From a dict of columns, or a pandas or Polars frame, in any of the table forms.

        `columns` maps roles to other headers, as in `{"buyer": "bidder", "value": "pb"}`.
        `decimal` is the decimal mark of numbers given as text, where they do not settle it.
        """
        return cls._trusted(*row_curves(frame_rows(table, columns, decimal)), units)

    def with_units(self, units: int) -> Self:
        """The same buyers with another number of units. Nothing is copied."""
        return self._trusted(self._curves, self._names, units)

    @property
    def units(self) -> int:
        """The number of units for sale."""
        return self._units

    @property
    def sellable_units(self) -> int:
        """`units`, or the number of buyers if that is smaller."""
        return min(self._units, len(self._names))

    @property
    def buyer_names(self) -> Names:
        """Each buyer's name, or `None`."""
        return self._names

    @property
    def curves(self) -> Curves:
        """The read-only flat arrays `(offsets, values, accept_probs)`."""
        return self._curves

    def __len__(self) -> int:
        return len(self._names)

    def __getitem__(self, position: int) -> Buyer:
        position = range(len(self))[operator.index(position)]
        offsets, values, accept_probs = self._curves
        rows = slice(offsets[position], offsets[position + 1])
        return Buyer._trusted(values[rows], accept_probs[rows], self._names[position])

    def __iter__(self) -> Iterator[Buyer]:
        return map(self.__getitem__, range(len(self)))

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Market)
            and (self._units, self._names) == (other._units, other._names)
            and all(map(np.array_equal, self._curves, other._curves))
        )

    def __hash__(self) -> int:
        return hash((self._units, len(self), len(self._curves.values)))

    def __reduce__(self) -> tuple[Any, ...]:
        return self._trusted, (self._curves, self._names, self._units)

    def __repr__(self) -> str:
        return f"<Market: {len(self):,} buyers, {self._units:,} units>"


def require_market(market: object) -> None:
    """Raise unless `market` is a `Market`."""
    if not isinstance(market, Market):
        raise InputError(
            f"market is a {type(market).__name__}; use Market(buyers, units) or read_market"
        )
