"""One buyer: a distribution of values, stored as a demand curve."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from spm_fast import limits
from spm_fast.arrays import Floats, Ints
from spm_fast.errors import InputError
from spm_fast.model import checks, curves
from spm_fast.model.distributions import price_grid


def _label(name: object) -> str:
    if name is not None and not isinstance(name, str | int | np.integer):
        raise InputError(f"a buyer's name must be text or None, not {name!r}; use str(name)")
    return "buyer" if name is None else f"buyer {name!r}"


def _single(label: str, **columns: Floats) -> Ints:
    """Check that the columns describe one buyer, and return its offsets."""
    checks.require_same_length(label, **columns)
    what, first = next(iter(columns.items()))
    if len(first) == 0:
        raise InputError(f"{label} has no {what}; give at least one")
    return np.array([0, len(first)])


class Buyer:
    """A buyer who wants one unit and accepts any price up to their value.

    `Buyer(values, probs)` gives P(value = v). Values may come in any order, equal values merge,
    and probabilities that sum to 1 within rounding are renormalised.
    """

    __slots__ = ("_accept_probs", "_name", "_values")

    def __init__(self, values: ArrayLike, probs: ArrayLike, name: str | None = None) -> None:
        label = _label(name)
        points = checks.amounts(values, f"{label}: values")
        masses = checks.amounts(probs, f"{label}: probs", top=1 + curves.ROUNDING)
        offsets = _single(label, values=points, probs=masses)
        curve = curves.from_weights(offsets, points, masses, lambda _: label, sum_to_one=True)
        self._fill(curve.values, curve.accept_probs, name)

    def _fill(self, values: Floats, accept_probs: Floats, name: str | None) -> None:
        self._values = checks.frozen(values)
        self._accept_probs = checks.frozen(accept_probs)
        self._name = None if name is None else str(name)

    @classmethod
    def _trusted(cls, values: Floats, accept_probs: Floats, name: str | None) -> Self:
        buyer = cls.__new__(cls)
        buyer._fill(values, accept_probs, name)
        return buyer

    @classmethod
    def from_samples(
        cls, samples: ArrayLike, weights: ArrayLike | None = None, name: str | None = None
    ) -> Self:
        """From past bids, or from a histogram when `weights` are given."""
        label = _label(name)
        bids = checks.amounts(samples, f"{label}: samples")
        counts = checks.amounts(
            np.ones(len(bids)) if weights is None else weights, f"{label}: weights"
        )
        offsets = _single(label, samples=bids, weights=counts)
        curve = curves.from_weights(offsets, bids, counts, lambda _: label, sum_to_one=False)
        return cls._trusted(curve.values, curve.accept_probs, name)

    @classmethod
    def from_acceptance(
        cls, prices: ArrayLike, accept_probs: ArrayLike, name: str | None = None
    ) -> Self:
        """From a demand curve, P(value ≥ price). The rest of the mass never buys."""
        label = _label(name)
        points = checks.amounts(prices, f"{label}: prices")
        chances = checks.amounts(accept_probs, f"{label}: accept_probs", top=1 + curves.ROUNDING)
        offsets = _single(label, prices=points, accept_probs=chances)
        curve = curves.from_acceptance(offsets, points, np.minimum(chances, 1), lambda _: label)
        return cls._trusted(curve.values, curve.accept_probs, name)

    @classmethod
    def from_offers(
        cls, prices: ArrayLike, accepted: ArrayLike, offered: ArrayLike = 1, name: str | None = None
    ) -> Self:
        """From a log of offers, or from counts per price, by a weighted isotonic fit."""
        label = _label(name)
        points = checks.amounts(prices, f"{label}: prices")
        sales = checks.amounts(accepted, f"{label}: accepted")
        each = offered if hasattr(offered, "__len__") else np.full(len(points), offered)
        tries = checks.amounts(each, f"{label}: offered")
        offsets = _single(label, prices=points, accepted=sales, offered=tries)
        locate = checks.at_index(f"{label}: accepted", sales)
        checks.require(sales <= tries, sales, locate, "it cannot be more than `offered`")
        curve = curves.from_offers(
            curves.count_offers(offsets, points, sales, tries, lambda _: label)
        )
        return cls._trusted(curve.values, curve.accept_probs, name)

    @classmethod
    def from_distribution(cls, dist: Any, points: int = 256, name: str | None = None) -> Self:
        """From a SciPy distribution, frozen or new-style, on a grid of up to `points` prices.

        Acceptance at each grid price is exact, and the grid reaches far into the upper tail.
        """
        points = checks.whole_number(points, "points", minimum=2)
        limits.require_at_most(points, limits.MAX_GRID_POINTS, "grid points", "ask for fewer")
        return cls._trusted(*price_grid(dist, points, _label(name)), name)

    @property
    def values(self) -> Floats:
        """The distinct values, ascending. Read-only."""
        return self._values

    @property
    def accept_probs(self) -> Floats:
        """P(value ≥ each of `values`), the paper's p̃. Read-only."""
        return self._accept_probs

    @property
    def name(self) -> str | None:
        """The name shown to people, if any."""
        return self._name

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Buyer) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[object, ...]:
        return self._name, self._values.tobytes(), self._accept_probs.tobytes()

    def __reduce__(self) -> tuple[Any, ...]:
        return self._trusted, (self._values, self._accept_probs, self._name)

    def __repr__(self) -> str:
        name = "" if self._name is None else f" {self._name!r}"
        low, high = self._values[[0, -1]]
        return f"<Buyer{name}: {len(self._values)} values from {low:g} to {high:g}>"
