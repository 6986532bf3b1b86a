"""One buyer or supplier: a distribution of values or costs, stored as a curve of acceptance."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from spm_fast import checks, limits
from spm_fast.arrays import Floats, Ints
from spm_fast.demand import curves
from spm_fast.demand.distributions import cost_grid, price_grid
from spm_fast.demand.intervals import from_intervals
from spm_fast.errors import InputError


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


def _weights(given: ArrayLike | None, count: int, label: str) -> Floats:
    return np.ones(count) if given is None else checks.amounts(given, f"{label}: weights")


class Buyer:
    """A buyer who wants one unit and accepts any price up to their value. Immutable.

    Parameters
    ----------
    values : array of numbers
        The values that the buyer may have, in any order. Equal ones merge.
    probs : array of numbers
        P(value = each). A sum within 1e-5 of 1 is renormalised.
    name : str, optional
        Shown in prints, and used to match a saved plan to a market.

    Raises
    ------
    InputError
        If a number is negative or not finite, the lengths differ, or `probs` does not sum to 1.

    Examples
    --------
    >>> buyer = spm.Buyer([9, 4], [0.25, 0.75], name="Ana")
    >>> buyer.values.tolist(), buyer.accept_probs.tolist()
    ([4.0, 9.0], [1.0, 0.25])
    """

    __slots__ = ("_accept_probs", "_name", "_values")
    _BUYING = False  # whether we buy from them, so that `_values` holds their costs, negated

    @classmethod
    def _signed(cls, amounts: Floats) -> Floats:
        return 0.0 - amounts if cls._BUYING else amounts

    def __init__(self, values: ArrayLike, probs: ArrayLike, name: str | None = None) -> None:
        label = _label(name)
        points = checks.amounts(values, f"{label}: values")
        masses = checks.amounts(probs, f"{label}: probs", top=1 + checks.ROUNDING)
        offsets = _single(label, values=points, probs=masses)
        curve = curves.from_weights(
            offsets, self._signed(points), masses, lambda _: label, sum_to_one=True
        )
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
        """From past bids, each taken as a draw of the value.

        Parameters
        ----------
        samples : array of numbers
            The bids, in any order.
        weights : array of numbers, optional
            How often each was seen, as in a histogram. They need not sum to 1.
        name : str, optional

        Returns
        -------
        Buyer

        Raises
        ------
        InputError
            If there is no bid, a number is negative or not finite, or every weight is 0.

        Examples
        --------
        >>> spm.Buyer.from_samples([4, 9, 4, 4]).accept_probs.tolist()
        [1.0, 0.25]
        """
        label = _label(name)
        bids = checks.amounts(samples, f"{label}: samples")
        counts = _weights(weights, len(bids), label)
        offsets = _single(label, samples=bids, weights=counts)
        curve = curves.from_weights(
            offsets, cls._signed(bids), counts, lambda _: label, sum_to_one=False
        )
        return cls._trusted(curve.values, curve.accept_probs, name)

    @classmethod
    def from_acceptance(
        cls, prices: ArrayLike, accept_probs: ArrayLike, name: str | None = None
    ) -> Self:
        """From a demand curve. The rest of the mass never buys.

        Parameters
        ----------
        prices : array of numbers
            In any order.
        accept_probs : array of numbers
            P(value ≥ each price).
        name : str, optional

        Returns
        -------
        Buyer

        Raises
        ------
        InputError
            If a number is out of range, the lengths differ, or acceptance rises with the price.

        Examples
        --------
        >>> spm.Buyer.from_acceptance([10, 20], [0.6, 0.1])
        <Buyer: 2 values from 10 to 20>
        """
        label = _label(name)
        points = checks.amounts(prices, f"{label}: prices")
        chances = checks.amounts(accept_probs, f"{label}: accept_probs", top=1 + checks.ROUNDING)
        offsets = _single(label, prices=points, accept_probs=chances)
        curve = curves.from_acceptance(
            offsets, cls._signed(points), np.minimum(chances, 1), lambda _: label
        )
        return cls._trusted(curve.values, curve.accept_probs, name)

    @classmethod
    def from_offers(
        cls, prices: ArrayLike, accepted: ArrayLike, offered: ArrayLike = 1, name: str | None = None
    ) -> Self:
        """From offers and their answers, by a weighted isotonic fit.

        Parameters
        ----------
        prices : array of numbers
            The price of each offer, or of each group of offers.
        accepted : array of bools or numbers
            Whether the offer was accepted, or how many of the group were.
        offered : number or array of numbers
            How many offers each entry stands for.
        name : str, optional

        Returns
        -------
        Buyer

        Raises
        ------
        InputError
            If the lengths differ, more were accepted than offered, or no offer was made.

        Examples
        --------
        >>> spm.Buyer.from_offers([10, 20, 30], [8, 3, 5], offered=10).accept_probs.tolist()
        [0.8, 0.4, 0.4]
        """
        label = _label(name)
        points = checks.amounts(prices, f"{label}: prices")
        sales = checks.amounts(accepted, f"{label}: accepted")
        each = offered if hasattr(offered, "__len__") else np.full(len(points), offered)
        tries = checks.amounts(each, f"{label}: offered")
        offsets = _single(label, prices=points, accepted=sales, offered=tries)
        locate = checks.at_index(f"{label}: accepted", sales)
        checks.require(sales <= tries, sales, locate, "it cannot be more than `offered`")
        counts = curves.count_offers(offsets, cls._signed(points), sales, tries, lambda _: label)
        curve = curves.from_offers(counts)
        return cls._trusted(curve.values, curve.accept_probs, name)

    @classmethod
    def from_intervals(
        cls,
        lows: ArrayLike,
        highs: ArrayLike,
        weights: ArrayLike | None = None,
        name: str | None = None,
    ) -> Self:
        """From values known only to lie in [low, high), as in a survey with a follow-up question.

        This is Turnbull's maximum-likelihood estimate. The answers cannot say where in an interval
        its mass lies, so it is put at the lowest price.

        Parameters
        ----------
        lows : array of numbers
            The highest price that each person accepted, or 0.
        highs : array of numbers
            The lowest price that each refused; infinity, NaN or `None` if there was none. Where it
            equals the low end, the value is known exactly.
        weights : array of numbers, optional
            How many people gave each answer.
        name : str, optional

        Returns
        -------
        Buyer

        Raises
        ------
        InputError
            If the lengths differ, a low end is negative or above its high end, or every weight is
            0.

        Examples
        --------
        >>> buyer = spm.Buyer.from_intervals([0, 10, 20, 10], [10, 20, np.inf, np.inf])
        >>> buyer.values.tolist(), buyer.accept_probs.round(6).tolist()
        ([0.0, 10.0, 20.0], [1.0, 0.75, 0.375])
        """
        label = _label(name)
        starts = checks.amounts(lows, f"{label}: lows")
        ends = checks.floats(highs, f"{label}: highs")
        counts = _weights(weights, len(starts), label)
        offsets = _single(label, lows=starts, highs=ends, weights=counts)
        ends[np.isnan(ends)] = np.inf
        locate = checks.at_index(f"{label}: highs", ends)
        checks.require(ends >= starts, ends, locate, "it cannot be below the low end")
        curve = from_intervals(offsets, starts, ends, counts, lambda _: label, costs=cls._BUYING)
        return cls._trusted(curve.values, curve.accept_probs, name)

    @classmethod
    def from_distribution(cls, dist: Any, points: int = 256, name: str | None = None) -> Self:
        """From a SciPy distribution, on a grid of prices.

        Acceptance at each grid price is exact, and the grid reaches far into the upper tail. Mass
        below zero never buys.

        Parameters
        ----------
        dist : SciPy distribution
            A frozen one, or a new-style one with `ccdf` and `iccdf`, which may be transformed or a
            mixture.
        points : int
            The most prices to keep. A proof covers these prices only.
        name : str, optional

        Returns
        -------
        Buyer

        Raises
        ------
        InputError
            If `dist` is not one distribution with valid parameters, or its tail is so heavy that no
            price is best.
        TooLargeError
            If `points` is over a million.

        Examples
        --------
        >>> from scipy import stats
        >>> spm.Buyer.from_distribution(stats.randint(1, 5)).accept_probs.tolist()
        [1.0, 0.75, 0.5, 0.25]
        """
        points = checks.whole_number(points, "points", minimum=2)
        limits.require_at_most(points, limits.MAX_GRID_POINTS, "grid points", "ask for fewer")
        grid = cost_grid if cls._BUYING else price_grid
        return cls._trusted(*grid(dist, points, _label(name)), name)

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
        return self._BUYING, self._name, self._values.tobytes(), self._accept_probs.tobytes()

    def __reduce__(self) -> tuple[Any, ...]:
        return self._trusted, (self._values, self._accept_probs, self._name)

    def __repr__(self) -> str:
        name = "" if self._name is None else f" {self._name!r}"
        amounts = f"{len(self._values)} {'costs' if self._BUYING else 'values'}"
        low, high = self.values[[0, -1]]
        return f"<{type(self).__name__}{name}: {amounts} from {low:g} to {high:g}>"


class Supplier(Buyer):
    """A supplier of one unit, who accepts any price at or above their cost. Immutable.

    It is `Buyer`'s mirror, with the same constructors: wherever those take values or bids, these
    take costs. Acceptance is P(cost ≤ price), and an interval holds a cost in (low, high].

    Parameters
    ----------
    values, probs, name
        The costs that the supplier may have, the chance of each, and a name.

    Examples
    --------
    >>> north = spm.Supplier.from_acceptance([800, 900], [0.2, 0.6], name="North")
    >>> solution = spm.solve(spm.Market([north], units=1, buy_below=1200))
    >>> solution.mechanism.prices, solution.revenue, solution.cost
    (array([900.]), 180.0, 1020.0)
    """

    __slots__ = ()
    _BUYING = True

    @property
    def values(self) -> Floats:
        """The distinct costs, ascending. Read-only."""
        return checks.frozen(self._signed(self._values[::-1]))

    @property
    def accept_probs(self) -> Floats:
        """P(cost ≤ each of `values`). Read-only."""
        return self._accept_probs[::-1]
