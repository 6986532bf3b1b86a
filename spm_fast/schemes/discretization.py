"""The rounding in the paper's appendix, and the way back to real prices."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from spm_fast import checks
from spm_fast.arrays import Curves, Floats
from spm_fast.errors import InputError
from spm_fast.evaluate.offers import offer_acceptance
from spm_fast.model.market import Market, require_market
from spm_fast.model.mechanisms import DecisionTree, PriceList, PriceTable
from spm_fast.model.net import Net, repriced

M = TypeVar("M", PriceList, PriceTable, DecisionTree)


@dataclass(frozen=True, slots=True, eq=False)
class Discretization:
    """A rounded `market`, whose acceptance probabilities are multiples of 1/`steps`.

    `real_prices` holds the original price behind each of `market.curves.values`.

    Examples
    --------
    >>> rounded = spm.discretize(spm.Market([spm.Buyer([1, 3], [0.7, 0.3])], units=1), steps=4)
    >>> rounded.market[0].accept_probs, rounded.real_prices
    (array([1. , 0.5]), array([1., 3.]))
    """

    market: Market
    steps: int
    real_prices: Floats

    def restore(self, mechanism: M) -> M:
        """A mechanism for the rounded market, at the real prices. Evaluate it on the original.

        Parameters
        ----------
        mechanism : PriceList, PriceTable or DecisionTree

        Returns
        -------
        PriceList, PriceTable or DecisionTree
            The same kind, with the same buyers.

        Raises
        ------
        InputError
            If it asks an unknown buyer, or a price that nobody in the rounded market would pay.

        Examples
        --------
        >>> rounded = spm.discretize(spm.Market([spm.Buyer([1, 3], [0.5, 0.5])], units=1))
        >>> rounded.restore(spm.solve(rounded.market).mechanism).prices
        array([3.])
        """
        asked = mechanism.prices < np.inf
        if (offer_acceptance(self.market, mechanism)[asked] == 0).any():
            raise InputError(
                "the mechanism has a price that nobody in the rounded market would pay"
            )
        return repriced(mechanism, self.market.curves, self.real_prices)


def discretize(market: Market, steps: int | None = None) -> Discretization:
    """Round a market as the paper's appendix does, to 1/`steps`; by default to 1/n².

    Values go down to powers of 1 − 1/`steps`. Each acceptance probability then goes up to a
    multiple of 1/`steps`, and its price down so that their product stays.

    Parameters
    ----------
    market : Market
        Under terms, its net earnings are rounded, and the rounded market has none.
    steps : int, optional
        At least 2. The paper's text asks for `10 * n**2`.

    Returns
    -------
    Discretization
        The rounded `.market`, and `.restore(mechanism)` for the way back to real prices.

    Raises
    ------
    InputError
        For a `MixedMarket`, or `steps` that is not a whole number from 2 up.

    Examples
    --------
    >>> market = spm.Market([spm.Buyer([1, 3], [0.7, 0.3])], units=1)
    >>> spm.discretize(market, steps=10).market[0].values.round(2)
    array([1.  , 2.87])
    """
    require_market(market)
    net = Net(market)
    market = net.market
    steps = max(len(market), 2) ** 2 if steps is None else checks.whole_number(steps, "steps", 2)
    _, values, accept_probs = market.curves
    base = np.log1p(-1 / steps)
    with np.errstate(divide="ignore"):
        powers = np.minimum(np.exp(base * np.ceil(np.log(values) / base - 1e-9)), values)
    chances = np.maximum(np.ceil(accept_probs * steps - 1e-9), accept_probs > 0) / steps
    prices = powers * accept_probs / np.maximum(chances, 1 / steps)

    # Rounding can leave a price that is no higher than another and accepted no more often.
    owners = market.curves.owners()
    order = np.lexsort((-prices, -chances, owners))
    rank = np.unique(prices, return_inverse=True)[1][order] + owners[order] * len(order)
    kept = order[np.append(True, rank[1:] > np.maximum.accumulate(rank)[:-1])]
    offsets = owners[kept].searchsorted(np.arange(len(market) + 1))
    rounded = Market._trusted(
        Curves(offsets, prices[kept], chances[kept]), market.buyer_names, market.units
    )
    return Discretization(rounded, steps, checks.frozen(net.prices[kept]))
