"""Exact expected revenue, and the chance of reaching each offer."""

import math
from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np

from spm_fast import checks, limits
from spm_fast.arrays import Floats, Ints
from spm_fast.errors import InputError
from spm_fast.evaluate.kinds import evaluator_for
from spm_fast.evaluate.offers import (
    acceptance_by_state,
    offer_acceptance,
    require_fit,
    units_in_play,
)
from spm_fast.evaluate.rounds import chances_in_rounds, reach_in_rounds, sales_in_rounds
from spm_fast.kernels import units_left
from spm_fast.model.any_market import AnyMarket
from spm_fast.model.matching import Plan, mechanism_for
from spm_fast.model.mechanisms import Mechanism, PriceList
from spm_fast.runtime.clock import Clock, slices

_LEAST_CHANCE = 1e-12
_BLOCK = 1024
"""Offers whose sales are counted together while too many units are left for them to sell out."""


class UnitsLeft(NamedTuple):
    """The units left after a list of offers, and their history; see `kernels.units_left`."""

    left: Floats
    band: Ints
    trace: Floats


def band_width(units: int) -> int:
    """About how many counts of units left have mass worth keeping."""
    return min(units, 20 * math.isqrt(units) + 20)


def run_offers(accept_probs: Floats, units: int, clock: Clock | None = None) -> UnitsLeft:
    """Follow the units left through independent offers with these chances of a sale."""
    count, first = len(accept_probs), 0
    left, band = np.zeros(units + 2), np.array((units, units))
    trace = np.zeros((units_left.TRACE_ROWS, count + 1))
    left[units] = trace[units_left.REACHED, 0] = 1.0
    trace[units_left.ONE_LEFT, 0] = left[1]
    while first + _BLOCK <= count and band[0] > _BLOCK + 1:
        if clock:
            clock.check()
        _offer_block(accept_probs[first : first + _BLOCK], left, band)
        first += _BLOCK
        trace[units_left.REACHED, first - _BLOCK : first + 1] = 1.0
    for start, stop in slices(count - first, band_width(units) // 4, clock):
        units_left.advance(accept_probs, first + start, first + stop, left, band, trace)
    return UnitsLeft(left, band, trace)


def _offer_block(accept_probs: Floats, left: Floats, band: Ints) -> None:
    """Make offers that cannot sell out all at once, by a convolution with their sales."""
    own_units, (low, high) = len(accept_probs) + 1, band
    unsold, (fewest, most), _ = run_offers(accept_probs, own_units)
    chances = np.convolve(left[low : high + 1], unsold[fewest : most + 1])
    kept = (chances >= units_left.NEGLIGIBLE).nonzero()[0]
    left[low : high + 1] = 0.0
    band[:] = low + fewest - own_units + kept[[0, -1]]
    left[band[0] : band[1] + 1] = chances[kept[0] : kept[-1] + 1]


def _list_acceptance(market: AnyMarket, price_list: PriceList) -> Iterator[tuple[float, Floats]]:
    """Each state's weight, and P(each offer is accepted, given that it is made) in that state."""
    asks_again = price_list.is_waterfall(market.units)
    for weight, accept_probs in acceptance_by_state(market, price_list):
        if asks_again:
            units_left.given_refusals(price_list.buyers, accept_probs)
        yield weight, accept_probs


def evaluate_list(market: AnyMarket, price_list: PriceList) -> tuple[float, Floats]:
    """A price list's revenue and two rows: P(each offer is reached), and P(it makes a sale)."""
    require_fit(market, price_list)
    units = units_in_play(market, price_list)
    chances = chances_in_rounds(market, price_list, units)
    for weight, accept_probs in _list_acceptance(market, price_list):
        reached = weight * run_offers(accept_probs, units).trace[units_left.REACHED, :-1]
        chances[0] += reached
        chances[1] += reached * accept_probs
    earnings = market.earnings(price_list.buyers, price_list.prices)
    return float((chances[1] * earnings).sum()), chances


def expected_revenue(market: AnyMarket, mechanism: Plan) -> float:
    """A mechanism's exact expected revenue, net of any terms.

    Parameters
    ----------
    market : Market or MixedMarket
    mechanism : PriceList, PriceTable, DecisionTree or Waves, or a Solution
        Its prices may be any, even ones that the terms would not let a solver post.

    Returns
    -------
    float

    Raises
    ------
    InputError
        If the mechanism asks a buyer who is not in the market, or repeats one with several units.
    TooLargeError
        If a tree's nodes × units left are over the table limit.

    Examples
    --------
    >>> market = spm.Market([spm.Buyer([4, 10], [0.5, 0.5])] * 2, units=1)
    >>> spm.expected_revenue(market, spm.PriceList(buyers=[0, 1], prices=[10, 4]))
    7.0
    """
    mechanism = mechanism_for(market, mechanism)
    if (revenue_in := evaluator_for(mechanism).revenue) is None:
        return evaluate_list(market, cast(PriceList, mechanism))[0]
    require_fit(market, mechanism)
    units = units_in_play(market, mechanism)
    earnings = mechanism.prices  # a table may be large, so it is copied only under terms
    if market.terms is not None or market.trade.buying:
        earnings = checks.frozen(market.earnings(mechanism.buyers, earnings))
    return sales_in_rounds(market, mechanism, units).revenue + sum(
        weight * revenue_in(mechanism, units, earnings, accept_probs)
        for weight, accept_probs in acceptance_by_state(market, mechanism)
    )


def list_chances(market: AnyMarket, mechanism: Mechanism) -> Floats | None:
    """The two rows of `evaluate_list`, or `None` if the mechanism is not a price list."""
    return evaluate_list(market, mechanism)[1] if isinstance(mechanism, PriceList) else None


def offers_in_turn(market: AnyMarket, mechanism: Mechanism, chances: Floats | None) -> float:
    """About how many offers wait for the one before in a sale. `chances` are a price list's.

    For other plans, an offer that earns 1 / q when accepted with the chance q earns 1 on average.
    Past rounds are left out of that count, unless the market has nothing else.
    """
    if chances is not None:
        return float(chances[0].sum())
    if (revenue_in := evaluator_for(mechanism).revenue) is None or mechanism.rule():
        return 0.0
    states = list(acceptance_by_state(market, mechanism)) or [
        (1.0, offer_acceptance(market, mechanism))
    ]
    units, counts = units_in_play(market, mechanism), []
    for _, accept_probs in states:
        made = np.where(mechanism.prices < np.inf, np.maximum(accept_probs, _LEAST_CHANCE), 0.0)
        counts.append(
            revenue_in(mechanism, units, checks.frozen(1 / np.maximum(made, _LEAST_CHANCE)), made)
        )
    return float(np.average(counts, weights=[weight for weight, _ in states]))


def reach_probabilities(market: AnyMarket, price_list: Plan) -> Floats:
    """How likely each offer is to be reached with each number of units: the paper's γ.

    Parameters
    ----------
    market : Market or MixedMarket
    price_list : PriceList, or its Solution

    Returns
    -------
    array of shape (offers, units)
        `[i, l]` is P(offer i is reached with at least l + 1 units left).

    Raises
    ------
    InputError
        If the mechanism is not a price list that fits the market.
    TooLargeError
        If the result would be over the table limit.

    Examples
    --------
    >>> market = spm.Market([spm.Buyer([4, 10], [0.5, 0.5])] * 3, units=2)
    >>> spm.reach_probabilities(market, spm.PriceList([0, 1, 2], [10, 10, 4]))
    array([[1.  , 1.  ],
           [1.  , 0.5 ],
           [0.75, 0.25]])
    """
    price_list = mechanism_for(market, price_list)
    if not isinstance(price_list, PriceList):
        raise InputError(f"price_list must be a PriceList, not a {type(price_list).__name__}")
    require_fit(market, price_list)
    limits.require_table_fits(
        max(len(price_list), 1) * market.units,
        "offers × units reach probabilities",
        "use solution.chances for the chance of reaching each offer at all",
    )
    reach = reach_in_rounds(market, price_list)
    for weight, accept_probs in _list_acceptance(market, price_list):
        units_left.add_reach(weight, accept_probs, market.units, reach)
    return reach
