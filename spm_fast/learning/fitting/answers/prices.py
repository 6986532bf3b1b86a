"""The prices that a plan from answers may post, and which of them were tried."""

from collections.abc import Mapping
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


def tried_range(history: History, set_aside: Floats | float = 0.0) -> Floats:
    """Each buyer's lowest and highest price, in two rows. A bid is an answer to every price.

    At each end, a buyer's furthest answers are passed over, up to the number `set_aside`.
    """
    stated, counts = history.stated, history.bids_each
    order = np.lexsort((stated, history.buyers))
    passed, last = history.weights[order].cumsum(), counts.cumsum()
    slack = np.multiply(set_aside, counts > 0) + _ROUNDING * len(order)
    rows = passed.searchsorted([last - counts + slack, last - slack])
    only_answers = counts > 0
    only_answers[history.buyers[~history.is_answer]] = False
    ends = stated[order[np.minimum(rows, len(order) - 1)]]
    return np.where(only_answers, ends, [[stated.min()], [stated.max()]])


def _well_tried_range(history: History, parameters: Parameters) -> Floats:
    """The bulk of each buyer's prices. In doubt, one with few answers keeps to everybody's bulk."""
    counts, (fewest, share) = history.bids_each, parameters.outlying_answers
    share = parameters.well_tried_share if parameters.is_in_doubt else share
    few = np.minimum(counts // parameters.answers_an_outlier, fewest)
    ends = tried_range(history, np.maximum(few, np.floor(share * counts)))
    if not parameters.is_in_doubt:
        return ends
    everybody = history.changed(buyers=0 * history.buyers, buyer_names=(None,))
    bulk = tried_range(everybody, np.floor(share * counts.sum()))
    return np.where(share * counts < 1, ends.clip(*bulk), ends)


def _reach(history: History, parameters: Parameters) -> tuple[Floats, Floats]:
    """How low and high each buyer's price may go, in two rows; and the prices that terms add.

    Where the allowed prices are far apart, the next one on each side is always within reach.
    """
    low, high = _well_tried_range(history, parameters)
    breadth = np.divide(high, low, out=np.full_like(low, np.inf), where=low > 0)
    reach = np.minimum(parameters.first_reach * breadth, parameters.reach)
    reach = _ROUNDING + (1 if parameters.is_in_doubt else reach)
    ends, terms = np.array([low / reach, high * reach]), history.terms or Terms()
    below, above = low * (1 - _ROUNDING), high * (1 + _ROUNDING)
    who = history.buyer_names, np.arange(history.buyer_count)
    allowed = np.array([terms.allowed_below(below, *who), terms.allowed_above(above, *who)])
    further = np.array([allowed[0] < ends[0], allowed[1] > ends[1]]) & (allowed > 0)
    return np.where(further, allowed, ends), allowed[further]


def _listed(posted: History, parameters: Parameters) -> Floats:
    """The prices that the terms list by name, such as contract rates, unless they are very many."""
    lists = posted.terms and posted.terms.prices
    prices = np.unique(
        [p for each in lists.values() for p in each] if isinstance(lists, Mapping) else []
    )
    return prices[prices > 0] if len(prices) <= parameters.listed_prices else np.empty(0)


def _shared_prices(
    sale: History, posted: History, conversion: Conversion, parameters: Parameters
) -> Floats:
    """Ascending values: the prices that were tried, and round ones between and beyond them.

    `sale` is `posted` after the conversion. Where every value was seen or bounded from above, the
    prices are only values that were seen.
    """
    seen = conversion.amounts_of(sale.values[sale.values > 0])
    free = np.zeros(int(posted.trade.buying and (posted.stated == 0).any()))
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
    return np.unique(
        conversion.values_of(np.concatenate([free, prices, _listed(posted, parameters)]))
    )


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
        lacking = np.flatnonzero(~kept.any(axis=1))  # Each buyer needs at least one price.
        kept[lacking, np.abs(amounts - low[lacking, np.newaxis]).argmin(axis=1)] = True
        return cls(prices, kept)

    def flat(self) -> tuple[Ints, Floats]:
        """The offsets and values of the prices within reach, as `Demand` has them."""
        kept = self.within_reach
        return np.append(0, kept.sum(axis=1).cumsum()), self.prices[kept.nonzero()[1]]
