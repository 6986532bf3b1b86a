"""The simple plans that a learned one has to beat. To add one, add it to `RIVALS`."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from spm_fast.learning.records import Records
from spm_fast.learning.tally import Tally
from spm_fast.learning.task import Task
from spm_fast.learning.validation.blind import blind_ladder, staircase
from spm_fast.learning.validation.result import LADDER, ONE_PRICE
from spm_fast.learning.validation.routing import routing_guide
from spm_fast.learning.validation.scoring import earnings, past_market
from spm_fast.model.lots import Lots
from spm_fast.model.mechanisms import Mechanism, PriceList
from spm_fast.solvers.lists.stages import close_list_gap, list_by, quick_list

Planner = Callable[[Records, Task], Sequence[Mechanism]]
"""Makes a plan from training records alone, and numbers the buyers as `records.rows` does.

The backtest adds offers to newcomers. A plan with chance in it is given as several plans, which
are equally likely.
"""

_PASSES = 6
_PRICES_A_PASS = 32

_SOLVE_EPS = 1e-3
_THOROUGH_POINTS = 50_000
"""A market with more prices gets a quick plan, as a thorough one has no time limit."""


class Rival(NamedTuple):
    """A simple plan, and its name in a sentence such as "the gain over one price for all"."""

    name: str
    plan: Planner
    suits: Callable[[Task], bool] = lambda _: True
    """Whether the rival has the same freedoms as the learned plan for this task."""


class LotRival(NamedTuple):
    """A simple way to make a plan for each of some coming lots."""

    name: str
    plans: Callable[[Records, Task, Lots], Sequence[Mechanism]]


def bids_as_given(records: Records, task: Task) -> list[Mechanism]:
    """The list that `solve` has for `read_market`'s market when it turns to branching."""
    market = records.all_rows.as_market(task.units)
    if task.firm_waves or task.order or task.max_per_buyer > 1:
        return [task.quick_plan(market)]
    if len(market.curves.values) > _THOROUGH_POINTS:
        return [quick_list(market, task.max_offers, task.seed)]
    return [list_by(close_list_gap, market, task.max_offers, task.seed, eps=_SOLVE_EPS)]


def best_single_price(records: Records, task: Task) -> list[PriceList]:
    """The list with one price that earns most on these bids.

    Buyers who net more go first. Under a cap, those who would earn most alone are asked. Each pass
    tries a spread of the prices that may still win.
    """
    history, trade = records.rows, records.rows.trade
    past, everyone = past_market(history, task.units), np.arange(history.buyer_count)
    bids = Tally(
        history.signed, history.weights / history.chances_each[history.buyers], history.buyers
    )

    def list_at(price: float) -> PriceList:
        prices = past.allowed(everyone, np.full(history.buyer_count, price))
        net = past.earnings(everyone, prices)
        asked = everyone if task.order is None else task.in_order(history.buyer_names)
        asked = asked[net[asked] > 0]
        if task.order is not None:
            return PriceList._trusted(asked, prices[asked])
        if task.max_offers is not None:
            alone = (net * bids.at_least(trade.signed(prices), everyone))[asked]
            asked = asked[np.argsort(-alone, kind="stable")[: task.max_offers]]
        asked = asked[np.argsort(-net[asked], kind="stable")]
        return PriceList._trusted(asked, prices[asked])

    allowed = past.allowed(history.buyers, history.values)
    prices = trade.signed(
        np.unique(trade.signed(allowed[(allowed > 0) | (allowed == 0) & trade.buying]))
    )
    if len(prices) == 0:
        return [PriceList([], [])]
    # `margins` is what a deal with the median buyer nets, which rises along `prices`.
    typical = history.terms and history.terms.with_strangers(history.buyer_names, 1)
    stranger = np.full(len(prices), -1)
    margins = trade.earnings(typical, (*history.buyer_names, None), stranger, prices).clip(min=0)
    earned, tried = np.zeros(len(prices)), np.zeros(len(prices), np.bool_)
    hopeful = np.arange(len(prices))
    for _ in range(_PASSES):
        steps = np.linspace(0, len(hopeful) - 1, _PRICES_A_PASS).round().astype(np.int64)
        for at in np.unique(hopeful[steps]):
            earned[at], tried[at] = earnings(past, list_at(prices[at])).mean(), True
        # A price makes no more deals than the last one tried before it.
        below = np.maximum.accumulate(np.arange(len(prices)) * tried)
        may_win = earned[below] * margins > earned.max() * margins[below]
        hopeful = (~tried & (may_win | (margins[below] == 0))).nonzero()[0]
        if len(hopeful) == 0:
            break
    return [list_at(prices[earned.argmax()])]


RIVALS = [
    Rival(ONE_PRICE, best_single_price),
    Rival(LADDER, blind_ladder),
    Rival("the staircase", staircase, lambda task: task.adapts),
]
LOT_RIVALS = [LotRival("the routing guide", routing_guide)]
"""These join `RIVALS` where the history has features."""
