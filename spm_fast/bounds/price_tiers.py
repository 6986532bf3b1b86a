"""Laying out a tangent bound around a good list: its points, and its tiers of price.

The list only says where the tiers are worth having. It cannot make the bound wrong.
"""

import numpy as np

from spm_fast import tuning
from spm_fast.arrays import Flags, Floats, Ints, States, TieredPoints
from spm_fast.bounds.tangent_table import KNOTS, SLOPES
from spm_fast.evaluate.listing import Listing
from spm_fast.model.any_market import AnyMarket


def _lowest_edge(market: AnyMarket, reference: Listing) -> float:
    """The highest value under the price at which the list has all but surely sold out."""
    sold_out = (reference.reached[:, 1:] < tuning.SOLD_OUT).all(axis=0)
    if len(market.states.round_weights) or not sold_out.any():
        return 0.0
    values = market.curves.values
    return float(values.max(initial=0.0, where=values < reference.prices[sold_out.argmax()]))


def _tops(market: AnyMarket, reference: Listing, prices: Floats) -> Floats:
    """The upper ends of the tiers, among the points' `prices`.

    Half are spread by how fast the list's slopes change, and the rest by price and by rank.
    """
    weights, distinct = market.states.weights, np.unique(prices)
    affordable = tuning.TIER_CELLS // max(len(weights), 1)
    count = min(max(affordable, tuning.FEWEST_TIERS), tuning.TIERS)
    if len(distinct) <= count:
        return distinct
    ranked = distinct[np.linspace(0, len(distinct) - 1, count // 4).astype(np.int64)]
    listed = np.append(distinct[0], reference.prices[reference.prices > distinct[0]][::-1])
    even = np.linspace(distinct[0], listed[-1], count // 4)
    beyond = np.geomspace(listed[-1], max(distinct[-1], listed[-1]), count // 16)
    scores = np.interp(reference.left_below(listed), SLOPES, np.arange(len(SLOPES)))
    climb = (weights[:, np.newaxis] * scores).sum(axis=0)
    places = climb.searchsorted(np.linspace(climb[0], climb[-1], count // 2))
    steep = listed[places.clip(max=len(listed) - 1)]
    wanted = np.concatenate([ranked, even, beyond, steep])
    return np.unique(distinct[distinct.searchsorted(wanted).clip(max=len(distinct) - 1)])


def lay_out(market: AnyMarket, allowed: Flags, reference: Listing) -> tuple[Ints, TieredPoints]:
    """The `allowed` points above the lowest edge: as indices, and placed among the tiers."""
    states, lowest = market.states, _lowest_edge(market, reference)
    points = (allowed & (states.values > lowest)).nonzero()[0]
    edges = np.append(lowest, _tops(market, reference, states.values[points]))
    return points, placed(states, points, edges)


def placed(states: States, points: Ints, edges: Floats) -> TieredPoints:
    """These points among the tiers and the knots."""
    prices = states.values[points]
    positions = np.interp(states.accept_probs[:, points].T, KNOTS, np.arange(len(KNOTS)))
    return TieredPoints(
        starts=points.searchsorted(states.offsets),
        prices=prices,
        tiers=edges.searchsorted(prices) - 1,
        # A certain offer is the far end of the last pair of knots.
        positions=np.ascontiguousarray(positions.clip(max=np.nextafter(len(KNOTS) - 1, 0))),
        edges=edges,
    )
