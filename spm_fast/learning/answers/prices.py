"""The prices that a plan from answers may post, and which of them were tried."""

import numpy as np

from spm_fast.arrays import Floats, significant
from spm_fast.learning.parameters import Parameters
from spm_fast.model.history import ANSWER, History
from spm_fast.model.terms import Terms

_DIGITS = 3
_FINEST_STEP = 0.01
_ROUNDING = 1e-9


def scores_of(signed: Floats, history: History) -> Floats:
    """Signed amounts as logarithms that rise with them. A value of 0 is −∞, and so an absence."""
    with np.errstate(divide="ignore"):
        return -np.log(np.abs(signed)) if history.trade.buying else np.log(signed)


def tried_range(history: History) -> Floats:
    """Each buyer's lowest and highest price, in two rows. A bid is an answer to every price."""
    stated = history.stated
    ends = np.repeat([[np.inf], [-np.inf]], history.buyer_count, axis=1)
    np.minimum.at(ends[0], history.buyers, stated)
    np.maximum.at(ends[1], history.buyers, stated)
    only_answers = np.isfinite(ends[0])
    only_answers[history.buyers[~history.of_kind(ANSWER)]] = False
    return np.where(only_answers, ends, [[stated.min()], [stated.max()]])


def within_reach(history: History, parameters: Parameters) -> tuple[Floats, Floats]:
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


def shared_prices(history: History, parameters: Parameters) -> Floats:
    """Signed prices, ascending: those that were tried, and round ones between and beyond them.

    Where every value was seen or bounded from above, the prices are only values that were seen.
    """
    least, most = history.ends
    seen = np.abs(least[np.isfinite(scores_of(least, history))])
    explores = len(seen) == 0 or bool((scores_of(most, history) == np.inf).any())
    tried = history.stated[history.stated > 0] if explores else seen
    if len(tried) == 0:
        return np.zeros(1)
    prices = np.unique(tried)
    if len(prices) > parameters.tried_prices:
        shares = np.linspace(0, 1, parameters.tried_prices)
        prices = np.quantile(tried, shares, method="nearest")
    if explores:
        low, high = np.log([tried.min() / parameters.reach, tried.max() * parameters.reach])
        # Whole steps from 1, so that learning again comes back to the same prices.
        needed = max((high - low) / parameters.untried_prices / _FINEST_STEP, 1)
        step = _FINEST_STEP * 2 ** np.ceil(np.log2(needed))
        steps = np.arange(np.ceil(low / step), high / step)
        steps = np.setdiff1d(steps, np.round(np.log(prices) / step))  # none beside a tried one
        prices = np.append(prices, significant(np.exp(step * steps), _DIGITS))
        prices = np.append(prices, within_reach(history, parameters)[1])
    return np.unique(history.trade.signed(prices))
