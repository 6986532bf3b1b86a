"""The best price list when each buyer's price is given."""

import numpy as np
from numpy.typing import ArrayLike

from spm_fast import checks
from spm_fast.bounds.catalogue import GIVEN_PRICES, Mechanisms
from spm_fast.errors import InputError
from spm_fast.evaluate.exact import evaluate_list
from spm_fast.model.market import Market, require_market
from spm_fast.model.mechanisms import PriceList, prices_or_none
from spm_fast.model.solution import Solution
from spm_fast.solvers.search import Search


def best_order(market: Market, prices: ArrayLike) -> Solution:
    """The best order for one given price per buyer, which is by falling earnings.

    Parameters
    ----------
    market : Market
    prices : sequence of numbers
        One for each buyer; infinity is no offer. Under terms, an offer that would lose money is
        left out.

    Returns
    -------
    Solution
        A price list. Its bound covers every order at these prices.

    Raises
    ------
    InputError
        If a price is missing, negative, or not allowed by the terms, or the market is mixed.

    Examples
    --------
    >>> market = spm.Market([spm.Buyer([4, 10], [0.5, 0.5])] * 2, units=1)
    >>> spm.best_order(market, prices=[4, 10]).mechanism.buyers
    array([1, 0])
    """
    require_market(market)
    search, asked = Search[PriceList](market, Mechanisms.GIVEN), prices_or_none(prices, ndim=1)
    if len(asked) != len(market):
        raise InputError(
            f"prices has {len(asked)} entries; give one for each of {len(market)} buyers"
        )
    buyers = (asked < np.inf).nonzero()[0]
    if market.terms is not None:
        allowed = np.ones(len(asked), np.bool_)
        allowed[buyers] = market.allowed(buyers, asked[buyers]) == asked[buyers]
        rule = f"the terms ({market.terms}) do not allow it"
        checks.require(allowed, asked, checks.at_index("prices", asked), rule)
    earnings = market.earnings(buyers, asked[buyers])
    buyers = buyers[(-earnings).argsort(kind="stable")[: (earnings >= 0).sum()]]
    price_list = PriceList._trusted(buyers, asked[buyers])
    revenue, chances = evaluate_list(market, price_list)
    search.consider(price_list, revenue, "best_order")
    search.prove(GIVEN_PRICES, revenue)
    return search.solution(price_list, chances)
