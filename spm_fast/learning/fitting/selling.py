"""Buying as selling. The fit models only sales, in which a higher value is better for us.

A supplier of cost c accepts the price p just when 1/c ≥ 1/p. So costs enter the fit as their
reciprocals, which keeps effects multiplicative, and prices leave it as reciprocals again.
"""

import numpy as np

from spm_fast.arrays import Floats, significant
from spm_fast.model.history import History
from spm_fast.model.trade import Trade

_EXACT_DIGITS = 12
"""A reciprocal of a reciprocal is right to this many digits."""
_CLEAN_DIGITS = 9
"""An amount that was shifted there and back is right to this many digits."""
_POSTED_DIGITS = 4


class Conversion:
    """Turns a history's amounts into values in a sale, and back. When we sell, they are equal."""

    def __init__(self, history: History) -> None:
        self._trade = history.trade
        self.sign = -1 if history.trade.buying else 1
        """A rise by δ in the log of a value is a rise by `sign` × δ in the log of the amount."""
        if history.trade.buying:
            costs = np.unique(np.append(history.values, history.high_ends))
            least = costs[costs > 0].min(initial=history.buy_below or 1.0)
            # A cost of 0 has no reciprocal, so it stands in the fit as half the least other cost.
            self._floor = least / 2 if (history.stated == 0).any() else 0.0
            self._costs = costs[::-1]
            self._values = self.values_of(self._costs)

    def values_of(self, amounts: Floats) -> Floats:
        """Bids or prices as values. An infinite cost is the value 0, which is an absence."""
        if not self._trade.buying:
            return amounts
        with np.errstate(divide="ignore", over="ignore"):
            return 1 / np.maximum(amounts, self._floor)

    def amounts_of(self, values: Floats) -> Floats:
        """Values as bids or prices. An amount from the history comes back bit for bit."""
        if not self._trade.buying:
            return values
        places = np.minimum(self._values.searchsorted(values), len(self._values) - 1)
        with np.errstate(divide="ignore"):
            others = significant(1 / values, _EXACT_DIGITS)
        return np.where(self._values[places] == values, self._costs[places], others)

    def signed_of(self, values: Floats) -> Floats:
        """Values as the signed values that a market holds. The value 0 stays 0."""
        return self._trade.signed(np.where(values > 0, self.amounts_of(values), 0.0))

    def shifted(self, values: Floats, shifts: Floats | float, digits: int) -> Floats:
        """Values with `shifts` added to their logs, and their amounts rounded for posting."""
        amounts = self.amounts_of(values) * np.exp(self.sign * shifts)
        return self.values_of(significant(amounts, digits))

    def to_post(self, amounts: Floats) -> Floats:
        """The values of short numbers near these amounts. Whoever bids the amount accepts that."""
        amounts = significant(amounts, _CLEAN_DIGITS)
        return self.values_of(significant(amounts, _POSTED_DIGITS, direction=-self.sign))

    def as_sale(self, history: History) -> History:
        """The same rows, as values in a sale with no terms."""
        if not self._trade.buying:
            return history
        sale = history.changed(trade=Trade(relative=self._trade.relative), terms=None)
        if history.only_bids:
            return sale.changed(values=self.values_of(history.values))
        lows, highs = history.values, history.high_ends
        is_exact = (lows == highs) & ~history.is_answer
        refused_zero = history.is_answer & (highs == np.inf)
        is_open = (lows == 0) & ~is_exact & ~refused_zero
        return sale.changed(
            values=self.values_of(highs), highs=np.where(is_open, np.inf, self.values_of(lows))
        )
