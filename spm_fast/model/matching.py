"""Fitting a plan to other buyers than those it was made for."""

from collections import Counter
from typing import TypeAlias

import numpy as np

from spm_fast.errors import InputError
from spm_fast.model.any_market import AnyMarket, Names, require_any_market
from spm_fast.model.mechanisms import Mechanism, require_mechanism
from spm_fast.model.solution import Solution

Plan: TypeAlias = Solution | Mechanism


def asked_by_name(mechanism: Mechanism, names: Names) -> dict[str, int]:
    """The position of each buyer whom the mechanism asks, by their name in `names`."""
    uses, asked = Counter(names), {}
    for buyer in np.unique(mechanism.buyers).tolist():
        if (name := names[buyer]) is None or uses[name] > 1:
            fault = "has no name" if name is None else f"shares the name {name!r}"
            raise InputError(f"the plan's buyer {buyer} {fault}; give each buyer its own name")
        asked[name] = buyer
    return asked


def _renumbered(mechanism: Mechanism, names: Names, market: AnyMarket) -> Mechanism:
    positions = {name: position for position, name in enumerate(market.buyer_names)}
    uses, moved = Counter(market.buyer_names), np.zeros(len(names))
    for name, buyer in asked_by_name(mechanism, names).items():
        if name not in positions:
            raise InputError(f"the plan asks buyer {name!r}, who is not in the market; add them")
        if uses[name] > 1:
            raise InputError(
                f"the plan's buyer {buyer} shares the name {name!r}; give each buyer its own name"
            )
        moved[buyer] = positions[name]
    return mechanism.renumbered(moved)


def mechanism_for(market: AnyMarket, plan: Plan) -> Mechanism:
    """The plan's mechanism, with its buyers numbered as in the market.

    A solution goes by position where either side has no names.
    """
    require_any_market(market)
    if not isinstance(plan, Solution):
        require_mechanism(plan)
        return _renumbered(plan, plan.buyer_names, market) if plan.buyer_names else plan
    plan.trade.require_like(market.trade, "the market")
    if plan.buyer_names != market.buyer_names and any(plan.buyer_names) and any(market.buyer_names):
        return _renumbered(plan.mechanism, plan.buyer_names, market)
    return plan.mechanism


def match_by_name(solution: Solution, market: AnyMarket) -> Mechanism:
    """A solution's mechanism, renumbered for a market that lists its buyers differently.

    Parameters
    ----------
    solution : Solution
    market : Market or MixedMarket
        It has every buyer whom the plan asks. Its own terms apply when the result is scored on it.

    Returns
    -------
    PriceList, PriceTable or DecisionTree

    Raises
    ------
    InputError
        If a buyer whom the plan asks has no name, shares one, or is not in the market.

    Examples
    --------
    >>> ana, bo = spm.Buyer([9], [1], "Ana"), spm.Buyer([4], [1], "Bo")
    >>> solution = spm.solve(spm.Market([ana, bo], units=2))
    >>> spm.match_by_name(solution, spm.Market([bo, ana], units=2)).buyers.tolist()
    [1, 0]
    """
    solution.trade.require_like(market.trade, "the market")
    return _renumbered(solution.mechanism, solution.buyer_names, market)
