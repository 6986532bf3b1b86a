"""What a plan earns on past bids."""

from collections.abc import Sequence

import numpy as np

from spm_fast.arrays import Floats, best_of_each
from spm_fast.display.text import rounded
from spm_fast.evaluate.exact import expected_revenue
from spm_fast.evaluate.rounds import sales_in_rounds
from spm_fast.learning.fitting.demand import Demand, rounds_of
from spm_fast.learning.task import Task
from spm_fast.learning.validation.settling import settled_earnings
from spm_fast.model.any_market import AnyMarket
from spm_fast.model.history import BID, History
from spm_fast.model.mechanisms import Mechanism, PriceList
from spm_fast.model.net import Net

_LIMIT_DRAWS = 64


def past_market(history: History, units: int) -> AnyMarket:
    """The history's rounds, each as likely; or, where it has none, its bids as given."""
    given = history.as_market(units)
    if not history.has_rounds:
        return given
    offsets, values, _ = given.curves
    no_states = np.empty((0, len(values))), np.empty(0)
    return Demand(offsets, values, *no_states, rounds_of(history)).as_market(history, units)


def earnings(past: AnyMarket, plan: Mechanism) -> Floats:
    """What the plan earns on a `past_market`: in each round, or with no rounds on average."""
    if not (rounds := len(past.states.round_weights)):
        return np.array([expected_revenue(past, plan)])
    sales = sales_in_rounds(past, plan, past.sellable_units)
    return np.bincount(sales.rounds, sales.earnings, rounds).astype(np.float64)


def limit(past: AnyMarket, task: Task) -> Floats:
    """What a seller earns who sees the bids: in each round, or with no rounds in random draws."""
    market, units = Net(past).market, min(task.units, task.max_offers or task.units)
    states = market.states
    if len(states.round_weights):
        rounds, worth = states.bid_rounds, states.values[states.bid_points]
        best = best_of_each(rounds, worth, units)
        return np.bincount(rounds[best], worth[best], len(states.round_weights)).astype(np.float64)
    (offsets, values, accept_probs), owners = market.curves, market.curves.owners()
    rng, total = np.random.default_rng(task.seed), 0.0
    for _ in range(_LIMIT_DRAWS):
        drawn = np.maximum.reduceat(
            values * (accept_probs > rng.random(len(market))[owners]), offsets[:-1]
        )
        total += np.sort(drawn)[-units:].sum()
    return np.array([total / _LIMIT_DRAWS])


def mean_in_money(revenues: Floats, references: Floats | None, *, relative: bool) -> float | None:
    """The mean of rounds' revenues in money; `None` if they need references that are not known."""
    if references is not None:
        return float(np.nanmean(revenues * references))
    return None if relative else float(np.nanmean(revenues))


def usual_round(history: History, units: int) -> str:
    """A line that says in money what a usual round's winning bids came to, so that a misread shows.

    It is empty if there are no bids, or their references are not known.
    """
    bids = history.take(history.of_kind(BID)).highest()
    if len(bids) == 0 or (bids.trade.relative and bids.references is None):
        return ""
    amounts = bids.values * (1 if bids.references is None else bids.references[bids.round_of_row])
    if not bids.has_rounds:
        middle = np.quantile(amounts, 0.5, weights=bids.weights, method="inverted_cdf")
        return f"The median bid was {rounded(middle)}.\n"
    rounds = bids.round_of_row
    wins = best_of_each(rounds, bids.signed, units)
    totals = np.bincount(rounds[wins], amounts[wins])[np.unique(rounds)]
    best = "lowest" if bids.trade.buying else "highest"
    what = f"{best} bid" if units == 1 else f"{units:,} {best} bids"
    return f"In the median round, the {what} came to {rounded(np.median(totals))}.\n"


def earnings_by_lot(test: History, plans: Sequence[Mechanism], units: int) -> Floats:
    """What each round's own plan earns in it. Price lists are all played at once."""
    if not all(isinstance(plan, PriceList) for plan in plans):
        return settled_earnings(test, test.open_rounds, plans, units, known=test.buyer_count)
    rounds = np.arange(len(plans)).repeat(list(map(len, plans)))
    buyers = np.concatenate([plan.buyers for plan in plans])
    prices = np.concatenate([plan.prices for plan in plans])
    keys, wanted = (
        test.round_of_row * test.buyer_count + test.buyers,
        rounds * test.buyer_count + buyers,
    )
    rows = keys.searchsorted(wanted)  # A test history is sorted by round and buyer.
    bids = np.where(np.append(keys, -1)[rows] == wanted, np.append(test.signed, 0)[rows], -np.inf)
    deals = np.flatnonzero(bids >= test.trade.signed(prices))
    deals = deals[np.arange(len(deals)) - rounds[deals].searchsorted(rounds[deals]) < units]
    earned = test.trade.earnings(test.terms, test.buyer_names, buyers[deals], prices[deals])
    return np.bincount(rounds[deals], earned, len(plans)).astype(np.float64)
