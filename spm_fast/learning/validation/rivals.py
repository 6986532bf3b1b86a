"""The simple plans that a learned one has to beat. To add one, add it to `RIVALS`."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from spm_fast.arrays import Floats, Ints
from spm_fast.learning.records import Records
from spm_fast.learning.tally import Tally
from spm_fast.learning.task import Task
from spm_fast.learning.validation.result import LADDER, ONE_PRICE
from spm_fast.learning.validation.routing import routing_guide
from spm_fast.learning.validation.scoring import earnings, past_market
from spm_fast.model.lots import Lots
from spm_fast.model.mechanisms import Mechanism, PriceList
from spm_fast.solvers.lists.stages import close_list_gap, list_by, quick_list

Planner = Callable[[Records, Task], Sequence[Mechanism]]
"""Makes a plan from training records alone, and numbers the buyers as `records.rows` does.

A plan with chance in it is given as several plans, which are equally likely.
"""

_PASSES = 6
_PRICES_A_PASS = 32

_SOLVE_EPS = 1e-3
_THOROUGH_POINTS = 50_000
"""A market with more prices gets a quick plan, as a thorough one has no time limit."""

_TUNING_BIDS, _MOST_TUNING_DEALS = 10_000, 16
"""A ladder is tuned on random deals that hold about 10,000 bids in all, but on at most 16."""
_DEALT_POINTS, _FEWEST_DEALS, _MOST_DEALS = 200_000, 8, 64
"""It is scored on 8 to 64 deals, which hold about 200,000 offers in all."""
_LADDER_STEPS = 1.0, 0.5, 0.25
"""The moves that are tried in turn, in the log odds of a price's share of bids above it."""


class Rival(NamedTuple):
    """A simple plan, and its name in a sentence such as "the gain over one price for all"."""

    name: str
    plan: Planner


class LotRival(NamedTuple):
    """A simple way to make a plan for each of some coming lots."""

    name: str
    plans: Callable[[Records, Task, Lots], Sequence[Mechanism]]


def bids_as_given(records: Records, task: Task) -> list[PriceList]:
    """The list that `solve` has for `read_market`'s market when it turns to branching."""
    market = records.all_rows.as_market(task.units)
    if len(market.curves.values) > _THOROUGH_POINTS:
        return [quick_list(market, task.max_offers, task.seed)]
    return [list_by(close_list_gap, market, task.max_offers, task.seed, eps=_SOLVE_EPS)]


def blind_ladder(records: Records, task: Task) -> list[PriceList]:
    """The best falling run of prices, dealt to the buyers at random: a list for each deal.

    The prices are quantiles of all bids. The share of bids above a price rises along the run, in
    two straight pieces whose three ends are tuned.
    """
    history, rng = records.rows, np.random.default_rng(task.seed)
    bids = history.take((history.values > 0) | history.trade.buying)
    if len(bids) == 0:
        return [PriceList([], [])]
    past, tally = past_market(history, task.units), Tally(bids.signed, bids.weights)
    places = np.linspace(0, 1, min(task.max_offers or history.buyer_count, history.buyer_count))

    def lists(log_odds: Floats, deals: list[Ints]) -> list[PriceList]:
        shares = np.interp(places, (0, 0.5, 1), np.sort(1 / (1 + np.exp(-log_odds))))
        prices = history.trade.allowed(history.terms, history.trade.signed(tally.from_top(shares)))
        earn = [(deal, past.earnings(deal, prices) > 0) for deal in deals]
        return [PriceList._trusted(deal[kept], prices[kept]) for deal, kept in earn]

    count = int(np.clip(_DEALT_POINTS // history.buyer_count, _FEWEST_DEALS, _MOST_DEALS))
    deals = [rng.permutation(history.buyer_count)[: len(places)] for _ in range(count)]
    tuning = deals[: int(np.clip(_TUNING_BIDS // len(bids), 1, _MOST_TUNING_DEALS))]

    def earned(log_odds: Floats) -> float:
        return sum(float(earnings(past, each).mean()) for each in lists(log_odds, tuning))

    turnout = bids.weights.sum() / history.round_count if history.round_count else len(places)
    usual = np.log(task.units / max(turnout - task.units, task.units))
    return lists(_climb(earned, usual + np.array([-1.0, 0.0, 1.0])), deals)


def _climb(earned: Callable[[Floats], float], start: Floats) -> Floats:
    """A local maximum, by moving one coordinate or all of them, in ever smaller steps."""
    best, most = start, earned(start)
    for step in _LADDER_STEPS:
        for direction in (np.ones(len(start)), *np.eye(len(start))):
            for move in (step * direction, -step * direction):
                before = most
                while (trial := earned(best + move)) > most:
                    best, most = best + move, trial
                if most > before:
                    break
    return best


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
        prices = np.full(history.buyer_count, price)
        net = past.earnings(everyone, prices)
        asked = everyone[net > 0]
        if task.max_offers is not None:
            alone = (net * bids.at_least(trade.signed(prices), everyone))[asked]
            asked = asked[np.argsort(-alone, kind="stable")[: task.max_offers]]
        return PriceList._trusted(asked[np.argsort(-net[asked], kind="stable")], prices[asked])

    allowed = trade.allowed(history.terms, history.values)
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


RIVALS = [Rival(ONE_PRICE, best_single_price), Rival(LADDER, blind_ladder)]
LOT_RIVALS = [LotRival("the routing guide", routing_guide)]
"""These join `RIVALS` where the history has features."""
