"""An offer for each buyer whom a plan from answers leaves out.

The model may be sure that the first few buyers accept, and so never reach the rest. If it is wrong,
those offers save the sale, and at the end of the plan they can cost nothing.
"""

import numpy as np

from spm_fast.model.any_market import AnyMarket
from spm_fast.model.mechanisms import Mechanism, PriceList, PriceTable
from spm_fast.model.net import Net


def with_everybody(plan: Mechanism, market: AnyMarket) -> Mechanism:
    """Each gets the price that would earn most if they were asked alone, but none above the last.

    In waves they share the last offer, where that is allowed and earns something.
    """
    made = plan.offered_rows
    left_out = np.setdiff1d(np.arange(len(market)), plan.buyers[made])
    if len(left_out) == 0 or len(made) == 0:
        return plan
    if not isinstance(plan, PriceList | PriceTable):
        place, shared = plan.offer_like(int(made[-1]))
        return plan.with_offer(place, shared, market.open_to(left_out, shared))
    net, last = Net(market), made[-1:]
    curves, owners = net.market.curves, net.market.curves.owners()
    lowest = market.earnings(
        plan.buyers[last], plan.price_rows[last][plan.price_rows[last] < np.inf][np.newaxis]
    ).min()
    is_low = (curves.values <= lowest) | (np.arange(len(owners)) == curves.offsets[owners])
    worth = curves.values * curves.accept_probs * is_low
    points = np.lexsort((-curves.values, worth, owners))[curves.offsets[1:] - 1][left_out]
    points = points[curves.values[points] > 0]
    points = points[np.argsort(-curves.values[points], kind="stable")]
    rows = np.repeat(net.prices[points, np.newaxis], plan.unit_columns, axis=1)
    prices = np.vstack([plan.price_rows[made], rows]).reshape(-1, *plan.prices.shape[1:])
    return type(plan)._trusted(np.append(plan.buyers[made], owners[points]), prices)
