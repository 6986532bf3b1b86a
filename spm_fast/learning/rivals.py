"""The simple plans that a learned one has to beat."""

from collections.abc import Callable

import numpy as np

from spm_fast.arrays import Floats, Ints
from spm_fast.learning.scales import as_sale
from spm_fast.learning.tally import Tally
from spm_fast.learning.task import Task, as_happened, earnings
from spm_fast.model.any_market import AnyMarket
from spm_fast.model.history import History
from spm_fast.model.mechanisms import PriceList
from spm_fast.model.net import Net
from spm_fast.solvers.lists.stages import close_list_gap, list_by, quick_list

PASSES = 6
PRICES_A_PASS = 32

_SOLVE_EPS = 1e-3
_THOROUGH_POINTS = 50_000
"""A market with more prices gets a quick plan, as a thorough one has no time limit."""


_TUNING_BIDS, _MOST_TUNING_DEALS, _DEALS, _FEWEST_DEALS = 10_000, 16, 64, 8
"""A ladder is tuned on about so many dealt bids, and then scored on so many random deals."""
_DEALT_POINTS = 200_000
_LADDER_STEPS = 1.0, 0.5, 0.25
"""The moves that are tried in turn, in the log odds of a price's share of bids above it."""
_LIMIT_DRAWS = 64


def bids_as_given(history: History, task: Task) -> PriceList:
    """The list that `solve` has for `read_market`'s market when it turns to branching."""
    market = history.as_market(task.units)
    if len(market.curves.values) > _THOROUGH_POINTS:
        return quick_list(market, task.max_offers, task.seed)
    return list_by(close_list_gap, market, task.max_offers, task.seed, eps=_SOLVE_EPS)


def blind_ladder(history: History, task: Task) -> list[PriceList]:
    """The best falling run of prices, dealt to the buyers at random: a list for each deal.

    The prices are quantiles of all bids. The share of bids above a price rises along the run, in
    two straight pieces whose three ends are tuned.
    """
    history = history.highest()
    bids, rng = history.take(as_sale(history).values > 0), np.random.default_rng(task.seed)
    if len(bids) == 0:
        return [PriceList([], [])]
    happened, tally = as_happened(history, task.units), Tally(bids.signed, bids.weights)
    places = np.linspace(0, 1, min(task.max_offers or history.buyer_count, history.buyer_count))

    def lists(log_odds: Floats, deals: list[Ints]) -> list[PriceList]:
        shares = np.interp(places, (0, 0.5, 1), np.sort(1 / (1 + np.exp(-log_odds))))
        prices = history.trade.allowed(history.terms, history.trade.signed(tally.from_top(shares)))
        earn = [(deal, happened.earnings(deal, prices) > 0) for deal in deals]
        return [PriceList._trusted(deal[kept], prices[kept]) for deal, kept in earn]

    count = int(np.clip(_DEALT_POINTS // history.buyer_count, _FEWEST_DEALS, _DEALS))
    deals = [rng.permutation(history.buyer_count)[: len(places)] for _ in range(count)]
    tuning = deals[: int(np.clip(_TUNING_BIDS // len(bids), 1, _MOST_TUNING_DEALS))]

    def earned(log_odds: Floats) -> float:
        return sum(float(earnings(happened, each).mean()) for each in lists(log_odds, tuning))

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


def limit(happened: AnyMarket, task: Task) -> Floats:
    """What a seller earns who sees the bids: in each round, or with no rounds in random draws."""
    market, units = Net(happened).market, min(task.units, task.max_offers or task.units)
    states = market.states
    if len(states.round_weights):
        rounds, worth = states.bid_rounds, states.values[states.bid_points]
        order = np.lexsort((-worth, rounds))
        best = order[np.arange(len(order)) - states.round_starts[rounds[order]] < units]
        return np.bincount(rounds[best], worth[best], len(states.round_weights)).astype(np.float64)
    (offsets, values, accept_probs), owners = market.curves, market.curves.owners()
    rng, total = np.random.default_rng(task.seed), 0.0
    for _ in range(_LIMIT_DRAWS):
        drawn = np.maximum.reduceat(
            values * (accept_probs > rng.random(len(market))[owners]), offsets[:-1]
        )
        total += np.sort(drawn)[-units:].sum()
    return np.array([total / _LIMIT_DRAWS])


def best_single_price(history: History, task: Task) -> PriceList:
    """The list with one price that earns most on these bids.

    Buyers who net more go first. Under a cap, those who would earn most alone are asked. Each pass
    tries a spread of the prices that may still win.
    """
    history = history.highest()
    trade = history.trade
    happened, everyone = as_happened(history, task.units), np.arange(history.buyer_count)
    bids = Tally(
        history.signed, history.weights / history.chances_each[history.buyers], history.buyers
    )

    def list_at(price: float) -> PriceList:
        prices = np.full(history.buyer_count, price)
        net = happened.earnings(everyone, prices)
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
        return PriceList([], [])
    # What a deal with the median buyer nets, which rises along `prices`.
    typical = history.terms and history.terms.with_strangers(history.buyer_names, 1)
    stranger = np.full(len(prices), -1)
    margins = trade.earnings(typical, (*history.buyer_names, None), stranger, prices).clip(min=0)
    earned, tried = np.zeros(len(prices)), np.zeros(len(prices), np.bool_)
    hopeful = np.arange(len(prices))
    for _ in range(PASSES):
        steps = np.linspace(0, len(hopeful) - 1, PRICES_A_PASS).round().astype(np.int64)
        for at in np.unique(hopeful[steps]):
            earned[at], tried[at] = earnings(happened, list_at(prices[at])).mean(), True
        # A price makes no more deals than the last one tried before it.
        below = np.maximum.accumulate(np.arange(len(prices)) * tried)
        may_win = earned[below] * margins > earned.max() * margins[below]
        hopeful = (~tried & (may_win | (margins[below] == 0))).nonzero()[0]
        if len(hopeful) == 0:
            break
    return list_at(prices[earned.argmax()])
