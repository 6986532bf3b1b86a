"""Which way the goods go, and in what unit prices are stated.

Buying is selling with the signs reversed: a supplier of cost c accepts the price p just when
−c ≥ −p. So a market holds *signed values*, which are values when we sell and negated costs when we
buy, and a higher one is always better for us. Negation is exact, so prices come back bit for bit.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from spm_fast import checks, limits
from spm_fast.arrays import Floats, Ints
from spm_fast.display.text import BUYING, SELLING, Words, money
from spm_fast.errors import InputError
from spm_fast.model.terms import Terms


class Trade(NamedTuple):
    """We sell, or with `buy_below` we buy. If `relative`, amounts are multiples of a reference."""

    buy_below: float | None = None
    relative: bool = False

    @classmethod
    def checked(cls, buy_below: object, *, relative: bool = False) -> Self:
        """From a user's argument. `False` is a sale too, and says that the user is sure of it."""
        if buy_below is None or buy_below is False:
            return cls(None, relative)
        if checks.is_number(buy_below) and 0 < buy_below <= limits.MAX_VALUE:
            return cls(float(buy_below), relative)
        raise InputError(
            "buy_below is what a unit costs us if nobody supplies it, and must be a finite number "
            f"above 0, not {buy_below!r}"
        )

    @property
    def buying(self) -> bool:
        """Whether the others supply, and we pay."""
        return self.buy_below is not None

    @property
    def words(self) -> Words:
        """What to call the others, and what we gain."""
        return BUYING if self.buying else SELLING

    def signed(self, amounts: Floats) -> Floats:
        """Prices or bids as signed values, or the reverse. Infinity, which is no offer, stays."""
        if not self.buying:
            return amounts
        return checks.frozen(np.where(amounts == math.inf, amounts, 0.0 - amounts))

    def allowed(
        self, terms: Terms | None, names: Sequence[str | None], buyers: Ints, bids: Floats
    ) -> Floats:
        """The best allowed price for us that `buyers[i]` accepts if they bid `bids[i]`, or NaN."""
        if terms is None:
            return bids.copy()
        return (terms.allowed_above if self.buying else terms.allowed_below)(bids, names, buyers)

    def earnings(
        self, terms: Terms | None, names: Sequence[str | None], buyers: Ints, prices: Floats
    ) -> Floats:
        """A new array of what a deal with `buyers[i]` earns or saves at `prices[i]`."""
        gross = prices if self.buy_below is None else self.buy_below + self.signed(prices)
        return gross.copy() if terms is None else terms.net(names, buyers, gross)

    def open_to(
        self,
        terms: Terms | None,
        names: Sequence[str | None],
        buyers: Ints,
        prices: Sequence[float],
    ) -> Ints:
        """Those of these buyers to whom each of these prices is allowed, and earns something."""
        rows = np.tile([price for price in prices if price < math.inf], (len(buyers), 1))
        is_allowed = self.allowed(terms, names, buyers, rows) == rows
        earns = self.earnings(terms, names, buyers, rows) > 0
        return buyers.compress((is_allowed & earns).all(axis=1))

    def fitting(self, terms: object, names: Sequence[str | None]) -> Terms | None:
        """A user's terms, checked for these buyers and this direction, or `None` if neutral."""
        if terms is None:
            return None
        if not isinstance(terms, Terms):
            raise InputError(
                f"terms must be a Terms or None, not {terms!r}; use Terms(unit_cost=…)"
            )
        terms.require_fit(names)
        if self.buying and (terms.by_position("payout", names) != 1).any():
            raise InputError(
                "payout is a seller's share of the price, and has no meaning when buying; leave it "
                "out, and give any cost on top of the price as unit_cost"
            )
        return None if terms == Terms() else terms

    def require_like(self, other: "Trade", what: str) -> None:
        """Raise unless a plan with this trade can be played on `what`, which has the other."""
        if self.buying != other.buying:
            does, remedy = "sells", "without buy_below"
            if self.buy_below:
                does, remedy = "buys", f"with buy_below={money(self.buy_below)}"
            raise InputError(
                f"the plan {does}, but {what} is of {other.words.party}s; read it {remedy}"
            )
        if self.relative != other.relative:
            units = "multiples of a reference", "money"
            raise InputError(
                f"the plan's prices are in {units[not self.relative]}, but {what} is in "
                f"{units[self.relative]}; name the reference column for both, or for neither"
            )


SALE = Trade()
