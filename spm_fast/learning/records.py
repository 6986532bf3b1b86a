"""A history, prepared once for everything that learns from it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

from spm_fast.arrays import Ints, significant
from spm_fast.model.history import History, absurd, require_history

_POSTED_DIGITS = 5


def checked_history(history: History, terms: object) -> History:
    """A user's history under the user's terms. With no `terms`, the history's own hold."""
    require_history(history)
    if terms is None:
        return history
    return history.changed(terms=history.trade.fitting(terms, history.buyer_names))


def _cleaned(history: History) -> History:
    """Drop absurd multiples of a reference, and round the others so that they can be posted."""
    if not history.trade.relative:
        return history
    if history.only_bids:  # Each bid is rounded to a price that its bidder still accepts.
        direction = 1 if history.trade.buying else -1
        rounded = {"values": significant(history.values, _POSTED_DIGITS, direction)}
    else:  # Prices that a plan posted come back from a log with errors in the last digit.
        ends = {"values": history.values, "highs": history.high_ends}
        rounded = {name: significant(each, _POSTED_DIGITS) for name, each in ends.items()}
    return history.changed(**rounded).take(~absurd(history.stated))


@dataclass(frozen=True)
class Records:
    """The rows of a history that count, with the buyers in an order that their records settle.

    No result then depends on how the table was sorted.
    """

    history: History
    """The cleaned history, with every buyer at their own position."""
    order: Ints
    """The position in `history` of each buyer of `rows`."""
    rows: History
    """Each buyer's best bid in each round and all answers, sorted by round and then by buyer."""

    @classmethod
    def of(cls, history: History) -> Self:
        """Prepare a history."""
        history = _cleaned(history)
        best = history.highest()
        order = best.canonical_order()
        return cls(history, order, best.among(order))

    @cached_property
    def seen(self) -> "Records":
        """The records of the buyers who are to be fitted. The others count as newcomers.

        With no rounds, a buyer whose only bid is held out is fitted, and comes out as typical.
        """
        has_rows = self.rows.bids_each > 0
        if has_rows.all() or (self.rows.only_bids and not self.rows.has_rounds):
            return self
        kept = has_rows.nonzero()[0]
        return Records(self.history, self.order[kept], self.rows.among(kept))

    @property
    def all_rows(self) -> History:
        """Like `rows`, but with every bid of a buyer who made several in a round."""
        return self.history.among(self.order)
