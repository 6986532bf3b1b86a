"""Every bound, declared once: its name, the mechanisms it covers, and its cost.

A search takes a bound only if it covers the mechanisms that the search is over, so solvers can lend
each other their proofs. docs/bounds.md gives the arguments.
"""

import math
from collections.abc import Callable
from enum import Flag, auto
from typing import NamedTuple

from spm_fast import tuning
from spm_fast.model.any_market import AnyMarket
from spm_fast.model.mixed import MixedMarket

_BITS_IN_A_SET = 62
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


def _one_pass(_: AnyMarket) -> float:
    return 1.0


class Bound(NamedTuple):
    """A way to prove an upper bound.

    `cost` is roughly the steps that one proof takes for each point of the market, and infinity
    where it cannot be had. `roundings` counts the roundings that each point can add to it.
    """

    name: str
    covers: Mechanisms
    cost: Callable[[AnyMarket], float] = _one_pass
    roundings: int = 0

    def fits(self, market: AnyMarket) -> bool:
        """Whether the bound can be had for this market."""
        return self.cost(market) < math.inf

    def rounded_up(self, market: AnyMarket, value: float) -> float:
        """A computed value of the bound, widened to cover floating-point error."""
        terms = len(market) + self.roundings * len(market.curves.values)
        if isinstance(market, MixedMarket):
            terms += len(market.weights)
        return value * (1 + _BASE_MARGIN + _MARGIN_PER_TERM * terms)


def _by_units(market: AnyMarket) -> float:
    return market.sellable_units


def _one_plain_pass(market: AnyMarket) -> float:
    return math.inf if isinstance(market, MixedMarket) else 1.0


def _by_sets(market: AnyMarket) -> float:
    """A table over every set of buyers, and every number of units left."""
    if isinstance(market, MixedMarket) or len(market) > _BITS_IN_A_SET:
        return math.inf
    return 2.0 ** len(market) * market.sellable_units


def _tangent_cost(market: AnyMarket) -> float:
    return sum(steps for _, steps in tuning.SOFTNESS) * max(len(market.states.weights), 1)


def _label_cost(market: AnyMarket) -> float:
    cells = len(market.curves.values) * max(market.sellable_units, tuning.FEWEST_LABELS)
    if cells > tuning.LABEL_TABLE_CELLS or isinstance(market, MixedMarket):
        return math.inf
    return tuning.FEWEST_LABELS * market.sellable_units


_ONE_OFFER_EACH = Mechanisms.PRICE_LISTS | Mechanisms.ADAPTIVE

LP = Bound("lp", _ONE_OFFER_EACH)
MYERSON = Bound("myerson", _ONE_OFFER_EACH, cost=_by_units)
SUBSET_DP = Bound("subset_dp", _ONE_OFFER_EACH, cost=_by_sets)
FEW_BUYERS = Bound("branch_and_bound", Mechanisms.PRICE_LISTS, cost=_by_sets)
THRESHOLD = Bound("threshold", Mechanisms.PRICE_LISTS, cost=_one_plain_pass)
TANGENT = Bound("tangent", Mechanisms.PRICE_LISTS, cost=_tangent_cost, roundings=1)
TANGENT_BRANCHING = TANGENT._replace(name="branch_and_bound")
LAGRANGIAN = Bound("lagrangian", Mechanisms.PRICE_LISTS, cost=_label_cost, roundings=3)
LAGRANGIAN_BRANCHING = LAGRANGIAN._replace(name="branch_and_bound")

EXPECTED_MAXIMUM = Bound("expected_maximum", Mechanisms.WATERFALLS, roundings=1)
MARGINAL_GAINS = Bound("marginal_gains", Mechanisms.WATERFALLS, roundings=1)
WATERFALL_TANGENT = Bound("tangent", Mechanisms.WATERFALLS, roundings=1)
WATERFALL_BRANCHING = WATERFALL_TANGENT._replace(name="branch_and_bound")

GIVEN_PRICES = Bound("exact_for_these_prices", Mechanisms.GIVEN)
GIVEN_ORDER = Bound("exact_for_this_order", Mechanisms.GIVEN, cost=_by_units)
