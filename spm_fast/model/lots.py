"""What is known about each round before it starts: its features and its reference."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from spm_fast import checks
from spm_fast.arrays import Floats, Ints

Cell: TypeAlias = str | float | None
"""One lot's value of one feature: a category, an amount, or `None` if it is missing."""


@dataclass(frozen=True, eq=False)
class Feature:
    """One column, with a value for each lot. A missing value is NaN."""

    header: str
    values: Floats
    """The amounts, or for categories their positions in `categories`."""
    categories: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        checks.frozen(self.values)

    @classmethod
    def of_categories(cls, header: str, cells: Sequence[Cell]) -> Self:
        """From each lot's category. An amount is named as a table would write it."""
        names = [f"{cell:.15g}" if isinstance(cell, float) else cell for cell in cells]
        categories = tuple(sorted({name for name in names if name is not None}))
        places: dict[str | None, float] = {name: at for at, name in enumerate(categories)}
        return cls(
            header, np.array([places.get(name, np.nan) for name in names], float), categories
        )

    def cells(self) -> list[Cell]:
        """Each lot's value."""
        names, values = self.categories, self.values.tolist()
        return [None if np.isnan(x) else x if names is None else names[int(x)] for x in values]

    def take(self, lots: Ints) -> Self:
        """The values of these lots."""
        return replace(self, values=self.values[lots])

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Feature):
            return NotImplemented
        return self.header == other.header and self.cells() == other.cells()


def joined_features(parts: Sequence[tuple[int, Sequence[Feature]]]) -> tuple[Feature, ...]:
    """Runs of lots, each given by its length and features, as one. A run may lack a feature."""
    joined = []
    for header in dict.fromkeys(feature.header for _, features in parts for feature in features):
        runs = [
            next(
                (f for f in features if f.header == header), Feature(header, np.full(size, np.nan))
            )
            for size, features in parts
        ]
        if all(run.categories is None for run in runs):
            joined.append(Feature(header, np.concatenate([run.values for run in runs])))
        else:
            joined.append(Feature.of_categories(header, [c for run in runs for c in run.cells()]))
    return tuple(joined)


class Lots(NamedTuple):
    """Some past or coming rounds, by what is known of them beforehand."""

    names: tuple[str, ...]
    features: tuple[Feature, ...] = ()
    reference: Feature | None = None
    """Each lot's reference, where amounts are multiples of one."""

    @property
    def columns(self) -> tuple[Feature, ...]:
        """The features, and then the reference unless it is one of them."""
        headers = [feature.header for feature in self.features]
        if self.reference is None or self.reference.header in headers:
            return self.features
        return (*self.features, self.reference)

    def cells(self, lot: int) -> dict[str, Cell]:
        """One lot's values, by header."""
        return {each.header: each.take(np.array([lot])).cells()[0] for each in self.columns}

    def reference_of(self, lot: int) -> float | None:
        """One lot's reference, if it has one."""
        value = np.nan if self.reference is None else self.reference.values[lot]
        return None if np.isnan(value) else float(value)

    def take(self, lots: Ints) -> "Lots":
        """These lots."""
        return Lots(
            tuple(self.names[at] for at in lots.tolist()),
            tuple(feature.take(lots) for feature in self.features),
            self.reference and self.reference.take(lots),
        )
