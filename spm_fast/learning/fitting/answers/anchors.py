"""Safe steps from a young log: the head of the list explores, and its tail stays where it has sold.

A few answers cannot rule out the worst case, in which no buyer pays more than they have paid a few
times. If the model's plan would lose too much in that case, buyers are anchored: in the fitted
market they accept no price above that. As many of the boldest offers stay free as keep the
worst case near the best plan for it. A plan of one offer has no tail, and so is always free. Nor
are there anchors once many buyers have borne out a step, as the next will hardly all fail at once.
"""

from bisect import bisect_left

import numpy as np

from spm_fast.arrays import Floats, Ints, owners_of
from spm_fast.evaluate.exact import expected_revenue
from spm_fast.learning.fitting.demand import Demand
from spm_fast.learning.fitting.selling import Conversion
from spm_fast.learning.parameters import Parameters
from spm_fast.learning.tally import Tally
from spm_fast.learning.task import Task
from spm_fast.model.any_market import AnyMarket
from spm_fast.model.history import History
from spm_fast.model.mechanisms import PriceList
from spm_fast.model.net import Net
from spm_fast.solvers.lists.stages import quick_list

_ROUNDING = 1e-9
_NEAR = 0.93
"""The final search may raise a price above the highest that sold, if it is this share of that."""


def _highest_sold(sold: History, parameters: Parameters) -> Floats:
    """Each buyer's highest price that sold a few times, or as often as any did; or 0."""
    sales = Tally(sold.values, sold.weights, sold.buyers).at_least(sold.values, sold.buyers)
    needed = np.minimum(sold.bids_each[sold.buyers], parameters.sales_to_trust)
    highest = np.zeros(sold.buyer_count)
    np.maximum.at(highest, sold.buyers, sold.values * (sales >= needed - _ROUNDING))
    return highest


def _is_young(sold: History, parameters: Parameters) -> bool:
    """Whether only a few buyers have yet accepted two prices that are a step apart."""
    lowest = np.full(sold.buyer_count, np.inf)
    np.minimum.at(lowest, sold.buyers, sold.values)
    has_stepped = sold.values >= parameters.first_reach * lowest[sold.buyers]
    return len(np.unique(sold.buyers[has_stepped])) < parameters.steps_to_trust


def anchored(
    demand: Demand, sale: History, posted: History, conversion: Conversion, task: Task
) -> Demand:
    """For demand that was fitted to the rows of a `sale`, which are `posted` once converted."""

    def market_of(each: Demand) -> AnyMarket:
        return each.converted(conversion.signed_of).as_market(posted, task.units)

    sold, parameters = sale.take(sale.values > 0), task.parameters
    has_tail = task.most_offers(sale.buyer_count) > 1
    if not (has_tail and parameters.worst_case_share and len(sold) and _is_young(sold, parameters)):
        return demand
    owners, highest = owners_of(demand.offsets), _highest_sold(sold, parameters)
    has_sold = demand.values <= highest[owners] * (1 + _ROUNDING)
    plan = quick_list(market_of(demand), task.max_offers, task.seed)
    is_exposed = conversion.values_of(plan.prices) > _NEAR * highest[plan.buyers]
    if not is_exposed.any():
        return demand
    # From here on, a price is what a deal earns. A buyer with no safe price cannot be anchored.
    worst = Net(market_of(demand._replace(accept_probs=demand.accept_probs * has_sold))).market
    offsets, values, accept_probs = worst.curves
    safe = np.maximum.reduceat(values * (accept_probs > 0), offsets[:-1])
    asked = posted.trade.earnings(posted.terms, posted.buyer_names, plan.buyers, plan.prices)
    safest = expected_revenue(worst, quick_list(worst, task.max_offers, task.seed))

    def is_too_risky(exploring: Ints) -> bool:
        """Whether too little is left if the offers at these places fail, and the rest are safe."""
        prices = np.minimum(asked, safe[plan.buyers])
        prices[exploring] = 0
        order = np.argsort(-prices, kind="stable")[: np.count_nonzero(prices)]
        rest = PriceList._trusted(plan.buyers[order], prices[order])
        return expected_revenue(worst, rest) < parameters.worst_case_share * safest

    if not is_too_risky(np.flatnonzero(is_exposed)):
        return demand
    untried = np.flatnonzero((asked > safe[plan.buyers]) & (safe[plan.buyers] > 0))
    # The longest steps go first, as they have most to gain and least to lose.
    untried = untried[np.argsort((safe[plan.buyers] / asked)[untried], kind="stable")]
    count = bisect_left(range(len(untried)), True, key=lambda at: is_too_risky(untried[: at + 1]))
    is_free = safe == 0
    is_free[plan.buyers[untried[:count]]] = True
    return demand._replace(accept_probs=demand.accept_probs * (has_sold | is_free[owners]))
