"""Terms and buying as one change of variable, so that no search needs to know of them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Generic, TypeVar, cast

import numpy as np

from spm_fast import checks
from spm_fast.arrays import Curves, Floats, Ints
from spm_fast.kernels.tabulate import acceptance
from spm_fast.model.any_market import AnyMarket
from spm_fast.model.market import Market
from spm_fast.model.mechanisms import Mechanism
from spm_fast.model.mixed import MixedMarket, Rounds
from spm_fast.model.solution import Solution
from spm_fast.model.terms import Terms
from spm_fast.model.trade import SALE, Trade

M = TypeVar("M", bound=AnyMarket)
Plan = TypeVar("Plan", bound=Mechanism)

_LOST_IN_ROUNDING = 4 * np.finfo(np.float64).eps
"""Earnings below this share of the price are rounding: 0.1 × 3 − 0.3 earns nothing."""


def at_prices(mechanism: Mechanism, curves: Curves, numbers: Floats, trade: Trade = SALE) -> Floats:
    """For each price asked, the number at its buyer's first point from that price up, or else 0."""
    rows = trade.signed(mechanism.price_rows)
    found = acceptance(curves.offsets, curves.values, numbers, mechanism.buyers, rows)
    return found.reshape(mechanism.prices.shape)


def repriced(mechanism: Plan, curves: Curves, prices: Floats) -> Plan:
    """The mechanism with each price, a value in `curves`, replaced by that point's in `prices`."""
    posted = np.where(mechanism.prices < np.inf, at_prices(mechanism, curves, prices), np.inf)
    return mechanism.with_prices(posted)


class Net(Generic[M]):
    """`market` is a sale with no terms, whose values are what each allowed price earns or saves.

    `prices` holds the posted price behind each of its points. `bidders` pay their own values, so
    of the rules on prices only `min_price` binds them, or when buying `max_price`.
    """

    def __init__(self, given: M, bidders: Sequence[int] = ()) -> None:
        self._given, terms, trade = given, given.terms or Terms(), given.trade
        self.market, self.prices = given, given.curves.values
        if given.terms is None and not trade.buying:
            return
        offsets, owners = given.curves.offsets, given.curves.owners()
        values = trade.signed(given.curves.values)
        prices, bids = given.allowed(owners, values), np.isin(owners, bidders)
        if bids.any():
            name = "max_price" if trade.buying else "min_price"
            binding = Terms(**{name: getattr(terms, name)})
            prices[bids] = trade.allowed(binding, given.buyer_names, owners[bids], values[bids])
        earnings = given.earnings(owners, prices)
        payouts = terms.by_position("payout", given.buyer_names)[owners]
        earns = earnings > _LOST_IN_ROUNDING * (trade.buy_below or payouts * prices)
        # Of the values that buy at one price, the lowest has that price's acceptance.
        differs = (earnings[1:] != earnings[:-1]) | (owners[1:] != owners[:-1])
        kept = earns & np.append(True, differs)
        kept[offsets[:-1][np.add.reduceat(kept, offsets[:-1]) == 0]] = True  # each keeps a point
        points, earnings = kept.nonzero()[0], np.where(earns, earnings, 0.0)
        starts, names = points.searchsorted(offsets), given.buyer_names
        accept_probs = given.states.accept_probs[:, points] * earns[points]
        self.prices = checks.frozen(np.where(earns, prices, 0.0)[points])
        if given.independent:
            flat = Curves(starts, earnings[points], accept_probs[0])
            net: AnyMarket = Market._trusted(flat, names, given.units)
        else:
            net = MixedMarket.from_states(
                offsets=starts,
                values=earnings[points],
                accept_probs=accept_probs,
                weights=given.states.weights,
                rounds=Rounds.of(given.states, worth=np.where(earns, earnings, -1.0)),
                names=names,
                units=given.units,
            )
        self.market = cast(M, net)

    def choice_of(self, price_list: Mechanism) -> Ints:
        """Each buyer's point at the price that this list posts, or −1."""
        owners, posted = self.market.curves.owners(), np.full(len(self.market), np.nan)
        posted[price_list.buyers] = price_list.prices
        return self.market.curves.choice_of(np.flatnonzero(self.prices == posted[owners]))

    def restore(self, solution: Solution) -> Solution:
        """A solution for `market`, at the prices that buyers see."""
        given = self._given
        if given is self.market:
            return solution
        mechanism = repriced(solution.mechanism, self.market.curves, self.prices)
        return replace(solution, mechanism=mechanism, terms=given.terms, trade=given.trade)
