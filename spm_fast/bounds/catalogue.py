"""Every bound, declared once: its name, and the mechanisms that it covers.

A search takes a bound only if it covers the mechanisms that the search is over, so solvers can lend
each other their proofs. docs/bounds.md gives the arguments.
"""

from enum import Flag, auto
from typing import NamedTuple

from spm_fast.model.any_market import AnyMarket

_BASE_MARGIN = 1e-12
_MARGIN_PER_TERM = 4e-16


class Mechanisms(Flag):
    """The classes of mechanism that a search can be over."""

    PRICE_LISTS = auto()
    ADAPTIVE = auto()
    WATERFALLS = auto()
    GIVEN = auto()  # those that keep to the caller's prices, or order

    @classmethod
    def asked_for(cls, market: AnyMarket, *, adaptive: bool) -> "Mechanisms":
        """With one unit the first sale ends it, so an adaptive mechanism is a price list."""
        return cls.ADAPTIVE if adaptive and market.sellable_units > 1 else cls.PRICE_LISTS


class Bound(NamedTuple):
    """A way to prove an upper bound. Each of the market's points can add `roundings` roundings."""

    name: str
    covers: Mechanisms
    roundings: int = 0

    def rounded_up(self, market: AnyMarket, value: float) -> float:
        """A computed value of the bound, widened to cover floating-point error."""
        terms = len(market) + self.roundings * len(market.curves.values)
        if not market.independent:
            terms += len(market.weights)
        return value * (1 + _BASE_MARGIN + _MARGIN_PER_TERM * terms)


_ONE_OFFER_EACH = Mechanisms.PRICE_LISTS | Mechanisms.ADAPTIVE

LP = Bound("lp", _ONE_OFFER_EACH)
MYERSON = Bound("myerson", _ONE_OFFER_EACH)
SUBSET_DP = Bound("subset_dp", _ONE_OFFER_EACH)
KINDS = Bound("kinds", _ONE_OFFER_EACH, roundings=1)
STATE_BY_STATE = Bound("state_by_state", _ONE_OFFER_EACH)
FEW_BUYERS = Bound("branch_and_bound", Mechanisms.PRICE_LISTS)
TANGENT = Bound("tangent", Mechanisms.PRICE_LISTS, roundings=1)
TANGENT_BRANCHING = TANGENT._replace(name="branch_and_bound")
LAGRANGIAN = Bound("lagrangian", Mechanisms.PRICE_LISTS, roundings=3)
LAGRANGIAN_BRANCHING = LAGRANGIAN._replace(name="branch_and_bound")

EXPECTED_MAXIMUM = Bound("expected_maximum", Mechanisms.WATERFALLS, roundings=1)
WATERFALL_TANGENT = Bound("tangent", Mechanisms.WATERFALLS, roundings=1)
WATERFALL_BRANCHING = WATERFALL_TANGENT._replace(name="branch_and_bound")

GIVEN_PRICES = Bound("exact_for_these_prices", Mechanisms.GIVEN)
GIVEN_ORDER = Bound("exact_for_this_order", Mechanisms.GIVEN)
GIVEN_ORDER_BY_STATE = Bound("this_order_state_by_state", Mechanisms.GIVEN)
