"""The seller's terms: what a sale earns, and which prices may be posted."""

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from fractions import Fraction
from functools import partial
from types import MappingProxyType
from typing import Any, TypeAlias

import numpy as np

from spm_fast import limits
from spm_fast.arrays import Floats, Ints
from spm_fast.display.text import counted
from spm_fast.errors import InputError

PerBuyer: TypeAlias = float | Sequence[float] | Mapping[str, float]

NEUTRAL = {"unit_cost": 0.0, "payout": 1.0}
"""The terms that may differ by buyer, each with the value at which it changes nothing."""

_EXACT_INTEGERS = 2**53


def _amount(value: object, what: str, *, positive: bool) -> float:
    if isinstance(value, numbers.Number) and not isinstance(value, bool | complex):
        # A float32 0.05 means 0.05, not the double that is nearest to its bits.
        number: Any = float(str(value)) if isinstance(value, np.floating) else value
        if number == number and 0 <= number <= limits.MAX_VALUE and (number > 0 or not positive):
            return float(number)
    least = "above 0" if positive else "of at least 0"
    raise InputError(f"{what} must be a finite number {least}, not {value!r}")


def _per_buyer(given: Any, what: str, *, positive: bool) -> PerBuyer:
    """A private, read-only copy of a number, a sequence, or a mapping such as a pandas Series."""
    amount = partial(_amount, positive=positive)
    if hasattr(given, "items"):
        pairs = list(given.items())
        if isinstance(given, Mapping) or [key for key, _ in pairs] != list(range(len(pairs))):
            named = {str(name): amount(each, f"{what}[{name!r}]") for name, each in pairs}
            if len(named) < len(pairs):
                raise InputError(f"{what} names a buyer twice; give each one number")
            return MappingProxyType(named)
    if isinstance(given, np.ndarray) and given.ndim == 0:
        return amount(given[()], what)
    is_list = isinstance(given, Sequence | np.ndarray) or hasattr(given, "to_numpy")
    if is_list and not isinstance(given, str | bytes):
        return tuple(amount(each, f"{what}[{at}]") for at, each in enumerate(given))
    return amount(given, what)


def _price_list(given: Any) -> tuple[float, ...]:
    if isinstance(given, str | bytes) or not np.iterable(given) or not len(items := list(given)):
        raise InputError(f"prices must be a list of at least one number, not {given!r}")
    amounts = (_amount(each, f"prices[{at}]", positive=False) for at, each in enumerate(items))
    return tuple(sorted(set(amounts)))


def _multiples(counts: Floats, step: Fraction) -> Floats:
    """The doubles nearest to `counts` × `step`, which are the ones that people write."""
    if max(step.denominator, counts.max(initial=0) * step.numerator) < _EXACT_INTEGERS:
        return counts * step.numerator / step.denominator
    distinct, places = np.unique(counts, return_inverse=True)
    return np.array([float(int(count) * step) for count in distinct])[places]


def _round(prices: Floats, step: float, *, up: bool = False) -> Floats:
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


@dataclass(frozen=True, slots=True, repr=False)
class Terms:
    """The seller's terms. A sale at price p earns `payout * p - unit_cost`.

    Give them to a market with `with_terms`. Its revenues and bounds are then net earnings, while
    mechanisms still hold the prices that buyers see. When buying, `unit_cost` is what a purchase
    costs beside its price, and there is no `payout`.

    Parameters
    ----------
    unit_cost : number, sequence by position, or dict by name
        What a sale costs the seller. A value for unsold units is such a cost. A buyer who is not
        in the dict costs nothing.
    payout : number, sequence by position, or dict by name
        The share of the price that the seller receives, above 0. It is 1 for a buyer who is not in
        the dict.
    min_price, max_price : number, optional
        The limits on posted prices, both included. A value above `max_price` buys at it.
    price_step : number, optional
        Posted prices are multiples of this, counted in decimal.
    prices : sequence of numbers, optional
        Only these prices may be posted, such as an exchange's buckets or prices that end in .99.

    Raises
    ------
    InputError
        For a negative or non-finite number, a payout or step of 0, or limits that allow no price.

    Examples
    --------
    >>> market = spm.Market([spm.Buyer([5.2, 7.3], [0.4, 0.6], name="ana")], units=1)
    >>> solution = spm.solve(market.with_terms(spm.Terms(unit_cost=4, price_step=0.5)))
    >>> solution.mechanism.prices, round(solution.revenue, 6)
    (array([7.]), 1.8)
    """

    unit_cost: PerBuyer = 0.0
    payout: PerBuyer = 1.0
    min_price: float | None = None
    max_price: float | None = None
    price_step: float | None = None
    prices: Sequence[float] | None = None

    def __post_init__(self) -> None:
        for name in NEUTRAL:
            checked = _per_buyer(getattr(self, name), name, positive=name == "payout")
            object.__setattr__(self, name, checked)
        for name in ("min_price", "max_price", "price_step"):
            if (given := getattr(self, name)) is not None:
                object.__setattr__(self, name, _amount(given, name, positive=name == "price_step"))
        if self.prices is not None:
            object.__setattr__(self, "prices", _price_list(self.prices))
            if not len(self._listed_prices()):
                raise InputError("the other terms allow none of the prices; widen them")
        low, high = self.min_price, self.max_price
        if low is not None and high is not None:
            if low > high:
                raise InputError(
                    f"min_price {low:g} is above max_price {high:g}; swap or mend them"
                )
            if np.isnan(self._ruled_below(np.array([high]))[0]):
                raise InputError(
                    f"no multiple of price_step {self.price_step:g} lies between min_price "
                    f"{low:g} and max_price {high:g}; widen the limits or shrink the step"
                )

    def by_position(self, name: str, buyer_names: Sequence[str | None]) -> Floats:
        """`unit_cost` or `payout`, as `name` says, for each of these buyers."""
        given = getattr(self, name)
        if isinstance(given, Mapping):
            if unknown := given.keys() - set(buyer_names):
                known = ", ".join(repr(each) for each in buyer_names[:10] if each is not None)
                raise InputError(
                    f"{name} names {min(unknown)!r}, who is not a buyer; "
                    + (f"the names begin {known}" if known else "the buyers have no names")
                )
            return np.array([given.get(buyer, NEUTRAL[name]) for buyer in buyer_names])
        if isinstance(given, tuple) and len(given) != len(buyer_names):
            raise InputError(
                f"{name} has {len(given)} entries; give one number, or one for each of "
                f"{len(buyer_names)} buyers"
            )
        return np.broadcast_to(np.array(given), len(buyer_names))

    def among(self, buyer_names: Sequence[str | None], buyers: Ints) -> "Terms":
        """The same terms for some of these buyers, who are numbered as listed."""
        changes: dict[str, Any] = {}
        kept = {buyer_names[each] for each in buyers.tolist()}
        for name in NEUTRAL:
            given = getattr(self, name)
            if isinstance(given, tuple):
                changes[name] = self.by_position(name, buyer_names)[buyers].tolist()
            elif isinstance(given, Mapping):
                changes[name] = {buyer: each for buyer, each in given.items() if buyer in kept}
        return replace(self, **changes)

    def with_strangers(self, buyer_names: Sequence[str | None], count: int) -> "Terms":
        """The terms with so many more buyers at the end, who get the median cost and payout."""
        changes: dict[str, Any] = {}
        for name in NEUTRAL:
            if not isinstance(getattr(self, name), float):
                known = self.by_position(name, buyer_names)
                changes[name] = [*known.tolist(), *[float(np.median(known))] * count]
        return replace(self, **changes)

    def net(self, buyer_names: Sequence[str | None], buyers: Ints, prices: Floats) -> Floats:
        """What a sale to `buyers[i]` earns at `prices[i]`, which may be a row of prices."""
        rows = np.reshape(buyers, (-1, *[1] * (prices.ndim - 1)))
        payouts = self.by_position("payout", buyer_names)[rows]
        earned: Floats = payouts * prices - self.by_position("unit_cost", buyer_names)[rows]
        return earned

    def _listed_prices(self) -> Floats:
        """Those of `prices` that the other rules allow too."""
        listed = np.array(self.prices)
        kept: Floats = listed[self._ruled_below(listed) == listed]
        return kept

    def _ruled_below(self, values: Floats) -> Floats:
        prices = np.minimum(values, math.inf if self.max_price is None else self.max_price)
        if self.price_step is not None:
            prices = _round(prices, self.price_step)
        return np.where(prices >= (self.min_price or 0.0), prices, np.nan)

    def allowed_below(self, values: Floats) -> Floats:
        """The highest allowed price that a buyer of each value accepts, or NaN if there is none."""
        if self.prices is None:
            return self._ruled_below(values)
        listed = self._listed_prices()
        return np.append(np.nan, listed)[listed.searchsorted(values, side="right")]

    def allowed_above(self, costs: Floats) -> Floats:
        """The lowest allowed price that a supplier of each cost accepts, or NaN if none is."""
        if self.prices is not None:
            listed = self._listed_prices()
            return np.append(listed, np.nan)[listed.searchsorted(costs)]
        prices = np.maximum(costs, self.min_price or 0.0)
        if self.price_step is not None:
            prices = _round(prices, self.price_step, up=True)
        highest = math.inf if self.max_price is None else self.max_price
        return np.where(prices <= highest, prices, np.nan)

    def to_dict(self) -> dict[str, Any]:
        """The arguments that rebuild these terms, as plain JSON types.

        Returns
        -------
        dict

        Examples
        --------
        >>> spm.Terms(unit_cost={"ana": 2}).to_dict()["unit_cost"]
        {'ana': 2.0}
        """
        plain: dict[type, type] = {MappingProxyType: dict, tuple: list}
        given = {each.name: getattr(self, each.name) for each in fields(self)}
        return {
            name: plain[type(value)](value) if type(value) in plain else value
            for name, value in given.items()
            if name != "prices" or value is not None
        }

    def __hash__(self) -> int:
        return hash((self.min_price, self.max_price, self.price_step))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(self.to_dict().values())

    def _changes(self) -> dict[str, Any]:
        return {name: each for name, each in self.to_dict().items() if each != NEUTRAL.get(name)}

    def __repr__(self) -> str:
        return f"Terms({', '.join(f'{name}={each!r}' for name, each in self._changes().items())})"

    def __str__(self) -> str:
        parts = [
            name.replace("_", " ") + (f" {each:.9g}" if isinstance(each, float) else " by buyer")
            for name, each in self._changes().items()
            if name != "prices"
        ]
        if self.prices is not None:
            parts.append(counted(len(self.prices), "allowed price"))
        return ", ".join(parts) or "none"
