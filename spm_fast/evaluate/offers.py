"""A mechanism's offers, looked up in a market."""

import numpy as np

from spm_fast.arrays import Floats
from spm_fast.kernels.tabulate import acceptance
from spm_fast.model.market import Market, require_market
from spm_fast.model.mechanisms import Mechanism, require_mechanism


def offer_acceptance(market: Market, mechanism: Mechanism) -> Floats:
    """P(value ≥ price) for each of the mechanism's prices, in the shape of `mechanism.prices`."""
    require_market(market)
    require_mechanism(mechanism)
    mechanism.require_buyers(len(market))
    prices = mechanism.prices
    rows = prices if prices.ndim == 2 else prices[:, np.newaxis]
    return acceptance(*market.curves, mechanism.buyers, rows).reshape(prices.shape)


def units_in_play(market: Market, mechanism: Mechanism) -> int:
    """The market's units, less any that the mechanism could neither sell nor tell apart."""
    columns = mechanism.prices.shape[1] if mechanism.prices.ndim == 2 else 1
    return min(market.units, min(len(market), len(mechanism)) + columns)
