"""The plan to beat: one price for everybody."""

import numpy as np

from spm_fast.learning.sample import Sample
from spm_fast.learning.scoring import Setting, earnings
from spm_fast.learning.tally import Tally
from spm_fast.model.mechanisms import PriceList

PASSES = 6
PRICES_A_PASS = 32


def best_single_price(sample: Sample, setting: Setting) -> PriceList:
    """The list with one price that earns most on these bids.

    Buyers who net more go first. Under a cap, those who would earn most alone are asked. Each pass
    tries a spread of the prices that may still win.
    """
    happened, everyone = setting.as_happened(sample), np.arange(sample.buyer_count)
    bids = Tally(sample.values, sample.counts / sample.chances_each[sample.buyers], sample.buyers)

    def list_at(price: float) -> PriceList:
        prices = np.full(sample.buyer_count, price)
        net = happened.earnings(everyone, prices)
        asked = everyone[net > 0]
        if setting.max_offers is not None:
            alone = (net * bids.at_least(prices, everyone))[asked]
            asked = asked[np.argsort(-alone, kind="stable")[: setting.max_offers]]
        return PriceList._trusted(asked[np.argsort(-net[asked], kind="stable")], prices[asked])

    allowed = sample.values if setting.terms is None else setting.terms.allowed_below(sample.values)
    prices = np.unique(allowed[allowed > 0])
    if len(prices) == 0:
        return PriceList([], [])
    margins = np.maximum(prices - _break_even(setting), 0)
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


def _break_even(setting: Setting) -> float:
    """The price at which a sale to the median buyer nets nothing."""
    if setting.terms is None:
        return 0.0
    costs = setting.terms.by_position("unit_cost", setting.names)
    return float(np.median(costs / setting.terms.by_position("payout", setting.names)))
