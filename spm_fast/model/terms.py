"""The seller's terms: what a sale earns, and which prices may be posted."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from types import MappingProxyType
from typing import Any, TypeAlias

import numpy as np

from spm_fast import limits
from spm_fast.arrays import Floats, Ints
from spm_fast.display.text import buyer_name, counted
from spm_fast.errors import InputError
from spm_fast.model.allowed import to_lists, to_step

PerBuyer: TypeAlias = float | Sequence[float] | Mapping[str, float]
Names: TypeAlias = Sequence[str | None]

NEUTRAL = {"unit_cost": 0.0, "payout": 1.0}
"""The terms that set what a deal earns, each with the value at which it changes nothing."""
UNLIMITED = {"min_price": 0.0, "max_price": limits.MAX_VALUE}
"""The same for the limits on prices."""
_MAY_DIFFER = (*NEUTRAL, *UNLIMITED, "prices")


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


def _price_list(given: Any, what: str) -> tuple[float, ...]:
    if isinstance(given, str | bytes) or not np.iterable(given):
        raise InputError(f"{what} must be a list of at least one number, not {given!r}")
    amounts = (_amount(each, f"{what}[{at}]", positive=False) for at, each in enumerate(given))
    return tuple(sorted(set(amounts)))


def _price_lists(given: Any) -> tuple[float, ...] | Mapping[str, tuple[float, ...]]:
    """One list for all, or a list by name. There, a single number is a list of one."""
    if not isinstance(given, Mapping):
        if not (listed := _price_list(given, "prices")):
            raise InputError(f"prices must be a list of at least one number, not {given!r}")
        return listed
    named = {
        str(name): _price_list([own] if np.isscalar(own) else own, f"prices[{name!r}]")
        for name, own in given.items()
    }
    if len(named) < len(given):
        raise InputError("prices names a buyer twice; give each one list")
    return MappingProxyType(named)


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {name: _plain(each) for name, each in value.items()}
    return list(value) if isinstance(value, tuple) else value


def _require_known(named: Mapping[str, Any], what: str, buyer_names: Names) -> None:
    if unknown := named.keys() - set(buyer_names):
        known = ", ".join(repr(each) for each in buyer_names[:10] if each is not None)
        raise InputError(
            f"{what} names {min(unknown)!r}, who is not a buyer; "
            + (f"the names begin {known}" if known else "the buyers have no names")
        )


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
    min_price, max_price : number, sequence by position, or dict by name, optional
        The limits on posted prices, both included. A value above `max_price` buys at it. A buyer
        who is not in the dict has no such limit.
    price_step : number, optional
        Posted prices are multiples of this, counted in decimal.
    prices : sequence of numbers, or a dict of them by name, optional
        Only these prices may be posted, such as an exchange's buckets, or each carrier's contract
        rates. A buyer who is not in the dict may get any price, and one with an empty list none.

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
    min_price: PerBuyer | None = None
    max_price: PerBuyer | None = None
    price_step: float | None = None
    prices: Sequence[float] | Mapping[str, Sequence[float]] | None = None

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {
            name: _per_buyer(getattr(self, name), name, positive=name == "payout")
            for name in (*NEUTRAL, *UNLIMITED)
            if name in NEUTRAL or getattr(self, name) is not None
        }
        if self.price_step is not None:
            checked["price_step"] = _amount(self.price_step, "price_step", positive=True)
        if self.prices is not None:
            checked["prices"] = _price_lists(self.prices)
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        low, high = (self._limit(name, (), None) for name in UNLIMITED)
        self._require_a_price(low, high)

    def _require_a_price(self, lows: Floats, highs: Floats, whose: str = "") -> None:
        low, high = lows.item(), highs.item()
        if low > high:
            raise InputError(
                f"min_price {low:g} is above max_price {high:g}{whose}; fix one of them"
            )
        if isinstance(self.prices, tuple):
            if not any(low <= each <= high for each in self._on_the_step(self.prices)):
                raise InputError(f"the other terms allow none of the prices{whose}; widen them")
        elif self.price_step is not None and to_step(highs.ravel(), self.price_step)[0] < low:
            raise InputError(
                f"no multiple of price_step {self.price_step:g} lies between min_price {low:g} and "
                f"max_price {high:g}{whose}; widen the limits or shrink the step"
            )

    @property
    def has_own_prices(self) -> bool:
        """Whether the prices that are allowed differ by buyer."""
        by_buyer = (isinstance(getattr(self, name), tuple | Mapping) for name in UNLIMITED)
        return isinstance(self.prices, Mapping) or any(by_buyer)

    def require_fit(self, buyer_names: Names) -> None:
        """Raise unless the terms are for these buyers, and their limits leave each one a price."""
        _, _, lows, highs = (self.by_position(name, buyer_names) for name in NEUTRAL | UNLIMITED)
        if isinstance(self.prices, Mapping):
            _require_known(self.prices, "prices", buyer_names)
        if self.has_own_prices:
            for at in np.unique([lows, highs], axis=1, return_index=True)[1].tolist():
                whose = f" for {buyer_name(buyer_names, at)!r}"
                self._require_a_price(lows[at : at + 1], highs[at : at + 1], whose)

    def by_position(self, name: str, buyer_names: Names) -> Floats:
        """The cost, payout or limit that `name` says, for each of these buyers."""
        given, neutral = getattr(self, name), (NEUTRAL | UNLIMITED)[name]
        if isinstance(given, Mapping):
            _require_known(given, name, buyer_names)
            return np.array([given.get(buyer, neutral) for buyer in buyer_names])
        if isinstance(given, tuple) and len(given) != len(buyer_names):
            raise InputError(
                f"{name} has {len(given)} entries; give one number, or one for each of "
                f"{len(buyer_names)} buyers"
            )
        return np.broadcast_to(np.array(neutral if given is None else given), len(buyer_names))

    def among(self, buyer_names: Names, buyers: Ints) -> "Terms":
        """The same terms for some of these buyers, who are numbered as listed."""
        changes: dict[str, Any] = {}
        kept = {buyer_names[each] for each in buyers.tolist()}
        for name in _MAY_DIFFER:
            given = getattr(self, name)
            if isinstance(given, Mapping):
                changes[name] = {buyer: each for buyer, each in given.items() if buyer in kept}
            elif isinstance(given, tuple) and name != "prices":
                changes[name] = self.by_position(name, buyer_names)[buyers].tolist()
        return replace(self, **changes) if changes else self

    def with_strangers(self, buyer_names: Names, count: int) -> "Terms":
        """With `count` more buyers, who get the median cost and payout, and no own limits."""
        changes: dict[str, Any] = {}
        for name in NEUTRAL:
            if not isinstance(getattr(self, name), float):
                known = self.by_position(name, buyer_names)
                changes[name] = [*known.tolist(), *[float(np.median(known))] * count]
        for name, neutral in UNLIMITED.items():
            if isinstance(given := getattr(self, name), tuple):
                changes[name] = [*given, *[neutral] * count]
        return replace(self, **changes) if changes else self

    def net(self, buyer_names: Names, buyers: Ints, prices: Floats) -> Floats:
        """What a sale to `buyers[i]` earns at `prices[i]`, which may be a row of prices."""
        rows = np.reshape(buyers, (-1, *[1] * (prices.ndim - 1)))
        payouts = self.by_position("payout", buyer_names)[rows]
        earned: Floats = payouts * prices - self.by_position("unit_cost", buyer_names)[rows]
        return earned

    def _limit(self, name: str, buyer_names: Names, buyers: Ints | None) -> Floats:
        given = getattr(self, name)
        if buyers is not None and isinstance(given, tuple | Mapping):
            return self.by_position(name, buyer_names)[buyers]
        return np.array(given if isinstance(given, float) else UNLIMITED[name])

    def _on_the_step(self, prices: Sequence[float]) -> Floats:
        listed = np.array(prices, np.float64)
        return listed[to_step(listed, self.price_step) == listed] if self.price_step else listed

    def _allowed(self, amounts: Floats, names: Names, buyers: Ints | None, *, up: bool) -> Floats:
        """`amounts[i]` may be a row. With no `buyers`, only the rules for everybody hold."""
        if buyers is not None:
            buyers = np.broadcast_to(buyers.reshape(-1, *[1] * (amounts.ndim - 1)), amounts.shape)
        lows, highs = (self._limit(name, names, buyers) for name in UNLIMITED)
        prices = np.maximum(amounts, lows) if up else np.minimum(amounts, highs)
        if isinstance(self.prices, tuple):
            prices = to_lists(prices, [self._on_the_step(self.prices)], np.array(0), up=up)
        elif self.price_step is not None:
            prices = to_step(prices.ravel(), self.price_step, up=up).reshape(prices.shape)
        if isinstance(self.prices, Mapping) and self.prices and buyers is not None:
            numbers = {name: at for at, name in enumerate(self.prices)}
            list_of = np.array([numbers.get(name or "", -1) for name in names])[buyers]
            lists = [self._on_the_step(each) for each in self.prices.values()]
            prices = np.where(list_of < 0, prices, to_lists(prices, lists, list_of, up=up))
        return np.where(prices <= highs if up else prices >= lows, prices, np.nan)

    def allowed_below(
        self, values: Floats, names: Names = (), buyers: Ints | None = None
    ) -> Floats:
        """The highest allowed price that a buyer of each value accepts, or NaN if there is none."""
        return self._allowed(values, names, buyers, up=False)

    def allowed_above(self, costs: Floats, names: Names = (), buyers: Ints | None = None) -> Floats:
        """The lowest allowed price that a supplier of each cost accepts, or NaN if none is."""
        return self._allowed(costs, names, buyers, up=True)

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
        given = {each.name: _plain(getattr(self, each.name)) for each in fields(self)}
        return {name: each for name, each in given.items() if name != "prices" or each is not None}

    def __hash__(self) -> int:
        return hash(self.price_step)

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
            if name != "prices" or isinstance(each, dict)
        ]
        if isinstance(self.prices, tuple):
            parts.append(counted(len(self.prices), "allowed price"))
        return ", ".join(parts) or "none"
