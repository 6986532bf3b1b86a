"""The simple plans that a learned one has to beat."""

import numpy as np

from spm_fast.learning.tally import Tally
from spm_fast.learning.task import Task, as_happened, earnings
from spm_fast.model.history import History
from spm_fast.model.mechanisms import PriceList
from spm_fast.solvers.lists.stages import close_list_gap, list_by

PASSES = 6
PRICES_A_PASS = 32

_SOLVE_EPS = 1e-3
_THOROUGH_POINTS = 50_000
"""A market with more prices gets a quick plan, as a thorough one has no time limit."""


def bids_as_given(history: History, task: Task) -> PriceList:
    """The list that `solve` has for `read_market`'s market when it turns to branching."""
    market = history.as_market(task.units)
    if len(market.curves.values) > _THOROUGH_POINTS:
        return task.quick_plan(market)
    return list_by(close_list_gap, market, task.max_offers, task.seed, eps=_SOLVE_EPS)


def best_single_price(history: History, task: Task) -> PriceList:
    """The list with one price that earns most on these bids.

    Buyers who net more go first. Under a cap, those who would earn most alone are asked. Each pass
    tries a spread of the prices that may still win.
    """
    history = history.highest()
    happened, everyone = as_happened(history, task.units), np.arange(history.buyer_count)
    bids = Tally(
        history.values, history.weights / history.chances_each[history.buyers], history.buyers
    )

    def list_at(price: float) -> PriceList:
        prices = np.full(history.buyer_count, price)
        net = happened.earnings(everyone, prices)
        asked = everyone[net > 0]
        if task.max_offers is not None:
            alone = (net * bids.at_least(prices, everyone))[asked]
            asked = asked[np.argsort(-alone, kind="stable")[: task.max_offers]]
        return PriceList._trusted(asked[np.argsort(-net[asked], kind="stable")], prices[asked])

    allowed = (
        history.values if history.terms is None else history.terms.allowed_below(history.values)
    )
    prices = np.unique(allowed[allowed > 0])
    if len(prices) == 0:
        return PriceList([], [])
    margins = np.maximum(prices - _break_even(history), 0)
    earned, tried = np.zeros(len(prices)), np.zeros(len(prices), np.bool_)
    hopeful = np.arange(len(prices))
    for _ in range(PASSES):
        steps = np.linspace(0, len(hopeful) - 1, PRICES_A_PASS).round().astype(np.int64)
        for at in np.unique(hopeful[steps]):
            earned[at], tried[at] = earnings(happened, list_at(prices[at])).mean(), True
        # A price makes no more sales than the last one tried below it.
        below = np.maximum.accumulate(np.arange(len(prices)) * tried)
        may_win = earned[below] * margins > earned.max() * margins[below]
        hopeful = (~tried & (may_win | (margins[below] == 0))).nonzero()[0]
        if len(hopeful) == 0:
            break
    return list_at(prices[earned.argmax()])


def _break_even(history: History) -> float:
    """The price at which a sale to the median buyer nets nothing."""
    if history.terms is None:
        return 0.0
    costs = history.terms.by_position("unit_cost", history.buyer_names)
    return float(np.median(costs / history.terms.by_position("payout", history.buyer_names)))
