"""Backward recurrences along a fixed order of buyers.

`worth[k]` is the revenue still to come with k units left, the paper's A. An offer changes it to
A_k + q·(v − Δ_k), where Δ_k = A_k − A_{k−1} is what the k-th unit is worth if kept.

In a mixture each state z has its own A and Δ, and one price must serve them all. The seller cannot
see z, but the units left are evidence of it: if w(j, z, k) is the chance of reaching place j in
state z with k units, the best price there maximises Σ_z w·q_z(v)·(v − Δ_z,k). With one state w
drops out, and the best price lies on the buyer's hull.
"""

from typing import NamedTuple

import numpy as np

from spm_fast.arrays import Curves, Floats, Hulls, Ints, States
from spm_fast.kernels.jit import as_index, inlined, kernel

_FAINT = 1e-100
"""Each state is given this much of its weight in every cell, so that unreached ones get a price."""
_NEGLIGIBLE = 1e-150
"""A smaller chance is dropped, since subnormal numbers are slow."""


class Worths(NamedTuple):
    """A row of A for each state and for each past round; and scratch for one buyer's points."""

    states: Floats
    rounds: Floats
    gains: Floats
    displaced: Floats


@kernel()
def table_worth(prices: Floats, accept_probs: Floats, worth: Floats) -> None:
    """Put these rows of a price table in front of `worth`, in place."""
    for offer in range(len(prices) - 1, -1, -1):
        for k in range(len(worth) - 1, 0, -1):
            column = min(k, prices.shape[1]) - 1
            if accept_probs[offer, column] > 0:  # no offer is priced at infinity
                gain = prices[offer, column] - (worth[k] - worth[k - 1])
                worth[k] += accept_probs[offer, column] * gain


@inlined
def _price_buyer(
    curves: Curves, hulls: Hulls, buyer: int, after: Floats, worth: Floats, prices: Floats
) -> None:
    """Put a buyer in front of `after`, at the best prices.

    Δ_k falls as k grows, so the best hull point only moves one way.
    """
    (_, values, accept_probs), points, slopes = curves, hulls.points, hulls.slopes
    first, last = hulls.starts[buyer], hulls.starts[buyer + 1]
    edge, price, accept = first, np.inf, 0.0
    worth[0] = 0.0
    for k in range(len(prices)):
        keep = after[k + 1] - after[k]
        while edge < last and slopes[edge] > keep:
            price, accept = values[points[edge]], accept_probs[points[edge]]
            edge += 1
        prices[k] = price
        worth[k + 1] = after[k + 1] + (accept * (price - keep) if edge > first else 0.0)


@kernel(allocates=True)
def price_order(curves: Curves, hulls: Hulls, order: Ints, worth: Floats, prices: Floats) -> None:
    """Put the buyers in `order` in front of `worth`, in place, and fill their rows of `prices`."""
    here, spare = worth, np.empty(len(worth))
    for place in range(len(order) - 1, -1, -1):
        _price_buyer(curves, hulls, order[place], here, spare, prices[place])
        here, spare = spare, here
    for k in range(len(worth)):
        worth[k] = here[k]


@kernel(allocates=True)
def reorder(curves: Curves, hulls: Hulls, order: Ints, units: int, movers: Ints) -> float:
    """Move each of `movers` to a better place in `order`, if any; return the order's revenue.

    With the mover out, one backward pass gives every Δ and one forward pass gives the units left
    at every place. Their product is what the mover adds there if earlier buyers keep their prices.
    That is a floor on the true gain, so the best few places are then priced in full.
    """
    (_, values, accept_probs), points, count = curves, hulls.points, len(order)
    worth, prices = np.zeros((count, units + 1)), np.empty((count, units))
    trial, gains = np.empty(count, np.int64), np.empty(count)
    row, unused = np.zeros(units + 1), np.empty((count, units))
    price_order(curves, hulls, order, row, unused)
    best = row[units]
    for mover in movers:
        place = 0
        for buyer in order:
            trial[place] = buyer
            place += buyer != mover
        for place in range(count - 2, -1, -1):
            _price_buyer(curves, hulls, trial[place], worth[place + 1], worth[place], prices[place])
        left = np.zeros(units + 1)
        left[units] = 1.0
        for place in range(count):
            _price_buyer(curves, hulls, mover, worth[place], row, unused[0])
            gains[place] = 0.0
            for k in range(1, units + 1):
                gains[place] += left[k] * (row[k] - worth[place, k])
            if place == count - 1:
                break
            edge = hulls.starts[trial[place]]
            for k in range(1, units + 1):
                if prices[place, k - 1] < np.inf and left[k] > 1e-30:
                    while values[points[edge]] > prices[place, k - 1]:
                        edge += 1
                    sale = left[k] * accept_probs[points[edge]]
                    left[k] -= sale
                    left[k - 1] += sale
        hole = count - 1
        for _ in range(min(count, 3)):
            target = 0
            for place in range(count):
                if gains[place] > gains[target]:
                    target = place
            gains[target] = -1.0
            while hole != target:
                step = 1 if target > hole else -1
                trial[hole] = trial[hole + step]
                hole += step
            trial[hole] = mover
            revenue = np.zeros(units + 1)
            price_order(curves, hulls, trial, revenue, unused)
            if revenue[units] > best * (1 + 1e-13):
                best = revenue[units]
                for place in range(count):
                    order[place] = trial[place]
    return float(best)


@kernel()
def follow_table(states: States, order: Ints, points: Ints, left: Floats, reach: Floats) -> None:
    """Advance `left[z, k]` over these rows of a table, and keep it in `reach` as each row finds it.

    A row of `points` has its buyer's point, or −1, for each number of units left from 1 up.
    """
    for place in range(len(order)):
        for state in range(len(left)):
            for k in range(1, left.shape[1]):
                chance, point = left[state, k], points[place, k - 1]
                reach[place, state, k] = chance
                if point >= 0:
                    sale = chance * states.accept_probs[state, point]
                    left[state, k] = chance - sale if chance > _NEGLIGIBLE else 0.0
                    left[state, k - 1] += sale


@kernel()
def reprice_table(
    states: States, order: Ints, points: Ints, reach: Floats, bid_left: Ints, worths: Worths
) -> None:
    """Give each cell its best price, from the last row up, and put the rows in front of the worths.

    Earlier rows have not changed yet, so `reach` still holds, as do the units that each bid finds
    in `bid_left`. So the revenue cannot fall.
    """
    values, (worth, round_worth, gains, displaced) = states.values, worths
    for place in range(len(order) - 1, -1, -1):
        first, last = states.offsets[order[place]], states.offsets[order[place] + 1]
        bids = range(states.bid_starts[order[place]], states.bid_starts[order[place] + 1])
        for k in range(points.shape[1], 0, -1):
            # A bid buys at each point up to its own, so sum the rounds from the top point down.
            for at in range(last - first):
                gains[at] = displaced[at] = 0.0
            for bid in bids:
                number, at = states.bid_rounds[bid], states.bid_points[bid] - first
                weight = states.round_weights[number] * (1.0 if bid_left[bid] == k else _FAINT)
                gains[at] += weight
                displaced[at] += weight * (round_worth[number, k] - round_worth[number, k - 1])
            chance = lost = 0.0
            for at in range(last - first - 1 if len(bids) else -1, -1, -1):
                chance, lost = chance + gains[at], lost + displaced[at]
                gains[at] = chance * values[first + at] - lost
            for state in range(len(worth)):
                weight = reach[place, state, k] + _FAINT * states.weights[state]
                keep = worth[state, k] - worth[state, k - 1]
                for at in range(last - first):
                    point = as_index(first + at)
                    gain = states.accept_probs[state, point] * (values[point] - keep)
                    gains[as_index(at)] += weight * gain
            best, most = -1, 0.0
            for at in range(last - first):
                if gains[at] > most:
                    best, most = first + at, gains[at]
            points[place, k - 1] = best
            for state in range(len(worth) if best >= 0 else 0):
                keep = worth[state, k] - worth[state, k - 1]
                worth[state, k] += states.accept_probs[state, best] * (values[best] - keep)
            for bid in bids:
                if 0 <= best <= states.bid_points[bid]:
                    number = states.bid_rounds[bid]
                    round_worth[number, k] = values[best] + round_worth[number, k - 1]
