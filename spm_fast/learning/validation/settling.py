"""Plans played on past rounds one offer at a time, as far as the rows settle the offers."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from spm_fast.arrays import Flags, Floats
from spm_fast.learning.fitting.demand import rounds_of
from spm_fast.model.answers import too_late
from spm_fast.model.history import History
from spm_fast.model.mechanisms import Mechanism
from spm_fast.model.sale import Offer, Sale

_ROUNDING = 1e-9
"""A multiple of a reference comes back from a log in money with about this relative error."""

Ends = list[tuple[float, float]]


def _answer(ends: Ends, price: float, slack: float) -> bool | None:
    """Whether a signed price is accepted; `None` if a buyer's rows do not say, or disagree."""
    yes = any(least >= price - slack for least, _ in ends)
    no = any(least < price - slack and most <= price + slack for least, most in ends)
    return None if yes == no else yes


def settled_earnings(
    rows: History, open_rounds: Flags, plans: Sequence[Mechanism], units: int, known: int
) -> Floats:
    """What each round's plan earns in it, or NaN. The rows are sorted by round.

    Buyers from the position `known` on are newcomers, and are there only where they have a row.
    """
    rows = rows.take(~too_late(rows))
    sign, rounding = -1 if rows.trade.buying else 1, _ROUNDING * rows.trade.relative
    table = list(zip(rows.buyers.tolist(), *(each.tolist() for each in rows.ends), strict=True))
    starts = rounds_of(rows).starts.tolist()
    deals: list[tuple[int, Offer]] = []
    unsettled = np.zeros(rows.round_count, np.bool_)
    for at, (start, stop) in enumerate(pairwise(starts)):
        sale, said = Sale(plans[at], units), defaultdict[int, Ends](list)
        for buyer, least, most in table[start:stop]:
            said[buyer].append((least, most))
        while (offer := sale.offer) is not None:
            answer = _answer(said[offer.buyer], sign * offer.price, rounding * offer.price)
            if answer is None and (
                said[offer.buyer] or not (open_rounds[at] or offer.buyer >= known)
            ):
                unsettled[at] = True
                break
            deals += [(at, offer)] * bool(answer)
            sale.record(bool(answer))
    buyers = np.array([offer.buyer for _, offer in deals], np.int64)
    prices = np.array([offer.price for _, offer in deals])
    earned = rows.trade.earnings(rows.terms, rows.buyer_names, buyers, prices)
    rounds = np.array([at for at, _ in deals], np.int64)
    return np.where(unsettled, np.nan, np.bincount(rounds, earned, rows.round_count))
