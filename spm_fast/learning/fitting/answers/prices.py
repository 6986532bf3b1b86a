"""The prices that a plan from answers may post, and which of them were tried."""

from typing import NamedTuple, Self

import numpy as np

from spm_fast.arrays import Flags, Floats, Ints, significant
from spm_fast.learning.fitting.selling import Conversion
from spm_fast.learning.parameters import Parameters
from spm_fast.model.history import History
from spm_fast.model.terms import Terms

_DIGITS = 3
_FINEST_STEP = 0.01
_ROUNDING = 1e-9


def tried_range(history: History) -> Floats:
    """Each buyer's lowest and highest price, in two rows. A bid is an answer to every price."""
    stated = history.stated
    ends = np.repeat([[np.inf], [-np.inf]], history.buyer_count, axis=1)
    np.minimum.at(ends[0], history.buyers, stated)
    np.maximum.at(ends[1], history.buyers, stated)
    only_answers = np.isfinite(ends[0])
    only_answers[history.buyers[~history.is_answer]] = False
    return np.where(only_answers, ends, [[stated.min()], [stated.max()]])


def _reach(history: History, parameters: Parameters) -> tuple[Floats, Floats]:
    """How low and high each buyer's price may go, in two rows; and the prices that terms add.

    Where the allowed prices are far apart, the next one on each side is always within reach.
    """
    low, high = tried_range(history)
    breadth = np.divide(high, low, out=np.full_like(low, np.inf), where=low > 0)
    reach = np.minimum(parameters.first_reach * breadth, parameters.reach) + _ROUNDING
    ends, terms = np.array([low / reach, high * reach]), history.terms or Terms()
    below, above = low * (1 - _ROUNDING), high * (1 + _ROUNDING)
    allowed = np.array([terms.allowed_below(below), terms.allowed_above(above)])
    further = np.array([allowed[0] < ends[0], allowed[1] > ends[1]]) & (allowed > 0)
    return np.where(further, allowed, ends), allowed[further]


def _shared_prices(
    sale: History, posted: History, conversion: Conversion, parameters: Parameters
) -> Floats:
    """Ascending values: the prices that were tried, and round ones between and beyond them.

    `sale` is `posted` after the conversion. Where every value was seen or bounded from above, the
    prices are only values that were seen.
    """
    seen = conversion.amounts_of(sale.values[sale.values > 0])
    seen = seen[seen > 0]
    explores = len(seen) == 0 or bool((sale.high_ends == np.inf).any())
    tried = posted.stated[posted.stated > 0] if explores else seen
    if len(tried) == 0:
        return conversion.values_of(np.zeros(1))
    prices = np.unique(tried)
    if len(prices) > parameters.tried_prices:
        shares = np.linspace(0, 1, parameters.tried_prices)
        prices = np.quantile(tried, shares, method="nearest")
    if explores:
        low, high = np.log([tried.min() / parameters.reach, tried.max() * parameters.reach])
        # The steps are counted from 1, so that learning again comes back to the same prices.
        needed = max((high - low) / parameters.untried_prices / _FINEST_STEP, 1)
        step = _FINEST_STEP * 2 ** np.ceil(np.log2(needed))
        steps = np.arange(np.ceil(low / step), high / step)
        steps = np.setdiff1d(steps, np.round(np.log(prices) / step))
        prices = np.append(prices, significant(np.exp(step * steps), _DIGITS))
        prices = np.append(prices, _reach(posted, parameters)[1])
    return np.unique(conversion.values_of(prices))


class SharedGrid(NamedTuple):
    """Ascending values that all buyers share, and for each buyer a mark on those within reach."""

    prices: Floats
    within_reach: Flags

    @classmethod
    def of(
        cls, sale: History, posted: History, conversion: Conversion, parameters: Parameters
    ) -> Self:
        """For the rows of a `sale`, which are `posted` after the conversion."""
        prices = _shared_prices(sale, posted, conversion, parameters)
        (low, high), amounts = _reach(posted, parameters)[0], conversion.amounts_of(prices)
        kept = (low[:, np.newaxis] <= amounts) & (amounts <= high[:, np.newaxis])
        kept[~kept.any(axis=1), 0] = True  # Each buyer needs at least one price.
        return cls(prices, kept)

    def flat(self) -> tuple[Ints, Floats]:
        """The offsets and values of the prices within reach, as `Demand` has them."""
        kept = self.within_reach
        return np.append(0, kept.sum(axis=1).cumsum()), self.prices[kept.nonzero()[1]]
