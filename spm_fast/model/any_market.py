"""What plain and mixed markets share. A plain market is a mixture with one state."""

import copy
from collections.abc import Iterator, Sequence
from typing import ClassVar, Self, TypeAlias

import numpy as np

from spm_fast import checks
from spm_fast.arrays import Curves, Floats, Ints, States
from spm_fast.errors import InputError, warn_of_data
from spm_fast.model.terms import Terms
from spm_fast.model.trade import SALE, Trade

Names: TypeAlias = tuple[str | None, ...]


class AnyMarket:
    """Buyers with their prices, the units for sale, and the seller's terms. Immutable."""

    __slots__ = ("_caveat", "_curves", "_names", "_states", "_terms", "_trade", "_units")

    independent: ClassVar[bool]
    """Whether the buyers' values are sure to be independent, so that `curves` says everything."""

    def _fill(
        self,
        flat: Curves,
        states: States,
        names: Names | None,
        units: int,
        terms: Terms | None,
        trade: Trade = SALE,
    ) -> None:
        self._units = checks.whole_number(units, "units")
        self._curves, self._states, self._terms = flat, states, terms
        self._trade = trade
        self._caveat = ""
        self._names = names or (None,) * (len(flat.offsets) - 1)

    def with_units(self, units: int) -> Self:
        """The same buyers with another number of units. No array is copied.

        Parameters
        ----------
        units : int
            At least 1.

        Returns
        -------
        Market or MixedMarket

        Examples
        --------
        >>> spm.random_market("thin", 5, units=1).with_units(3)
        <Market: 5 buyers, 3 units>
        """
        market = copy.copy(self)
        market._units = checks.whole_number(units, "units")
        return market

    def with_terms(self, terms: Terms | None) -> Self:
        """The same buyers under the seller's terms, so that revenues and bounds are net.

        Parameters
        ----------
        terms : Terms or None
            They replace any that the market has. `None` takes them away.

        Returns
        -------
        Market or MixedMarket

        Raises
        ------
        InputError
            If a cost or payout names an unknown buyer, or has the wrong length.

        Examples
        --------
        >>> spm.random_market("thin", 5, units=1).with_terms(spm.Terms(unit_cost=2)).terms
        Terms(unit_cost=2.0)
        """
        market = copy.copy(self)
        market._terms = self._trade.fitting(terms, self._names)
        return market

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
    def terms(self) -> Terms | None:
        """The seller's terms, or `None` where a sale earns its price and any price is allowed."""
        return self._terms

    @property
    def trade(self) -> Trade:
        """Whether we sell or buy, and in what unit."""
        return self._trade

    @property
    def buy_below(self) -> float | None:
        """When we buy, what a unit costs us if nobody supplies it; `None` when we sell."""
        return self._trade.buy_below

    @property
    def curves(self) -> Curves:
        """The read-only flat arrays `(offsets, signed values, accept_probs)`, over all states."""
        return self._curves

    @property
    def states(self) -> States:
        """The market as the kernels read it."""
        return self._states

    @property
    def weights(self) -> Floats:
        """The chance of each market that may be drawn. Read-only."""
        return self._states.weights

    def independent_states(self) -> Iterator[tuple[float, "AnyMarket"]]:
        """The weight and the plain market of each state that is not a past round."""
        yield 1.0, self

    def simplest(self) -> "AnyMarket":
        """The plain market, if there is just one state; else the mixture itself."""
        return self

    def earnings(self, buyers: Ints, prices: Floats) -> Floats:
        """A new array of what a sale to `buyers[i]` earns at `prices[i]`, under the terms."""
        return self._trade.earnings(self._terms, self._names, buyers, prices)

    def allowed(self, buyers: Ints, prices: Floats) -> Floats:
        """Each price, moved in favour of `buyers[i]` to one that the terms allow them, or NaN."""
        return self._trade.allowed(self._terms, self._names, buyers, prices)

    def open_to(self, buyers: Ints, prices: Sequence[float]) -> Ints:
        """Those of these buyers to whom each of these prices is allowed, and earns something."""
        return self._trade.open_to(self._terms, self._names, buyers, prices)

    def warn_if_doubtful(self) -> None:
        """Give the reader's warning, if the table behind this market is too thin to solve."""
        if self._caveat:
            warn_of_data(self._caveat)

    def _settings(self) -> tuple[Names, int, Terms | None, Trade]:
        return self._names, self._units, self._terms, self._trade

    def __len__(self) -> int:
        return len(self._names)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, AnyMarket)
            and (self.independent, self._settings()) == (other.independent, other._settings())
            and all(map(np.array_equal, self._states, other._states))
        )

    def __hash__(self) -> int:
        return hash((self._units, len(self), len(self._curves.values)))


def require_any_market(market: object) -> None:
    """Raise unless `market` is a `Market` or a `MixedMarket`."""
    if not isinstance(market, AnyMarket):
        raise InputError(
            f"market is a {type(market).__name__}; use Market(buyers, units) or read_market, "
            "or fit_market for a history"
        )
