"""Backward recurrences along a fixed order of buyers.

`worth[k]` is the revenue still to come with k units left, the paper's A. An offer changes it to
A_k + q·(v − Δ_k), where Δ_k = A_k − A_{k−1} is what the k-th unit is worth if kept.
"""

import numpy as np

from spm_fast.arrays import Curves, Floats, Hulls, Ints
from spm_fast.kernels.jit import inlined, kernel


@kernel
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
    values: Floats,
    accept_probs: Floats,
    points: Ints,
    slopes: Floats,
    first: int,
    last: int,
    after: Floats,
    worth: Floats,
    prices: Floats,
) -> None:
    """Put the buyer with hull edges [first, last) in front of `after`, at the best prices.

    Δ_k falls as k grows, so the best hull point only moves one way.
    """
    edge, price, accept = first, np.inf, 0.0
    worth[0] = 0.0
    for k in range(len(prices)):
        keep = after[k + 1] - after[k]
        while edge < last and slopes[edge] > keep:
            price, accept = values[points[edge]], accept_probs[points[edge]]
            edge += 1
        prices[k] = price
        worth[k + 1] = after[k + 1] + (accept * (price - keep) if edge > first else 0.0)


@kernel
def price_order(
    curves: Curves,
    hulls: Hulls,
    order: Ints,
    worth: Floats,
    prices: Floats,
) -> None:
    """Put the buyers in `order` in front of `worth`, in place, and fill their rows of `prices`."""
    values, accept_probs = curves.values, curves.accept_probs
    starts, points, slopes = hulls.starts, hulls.points, hulls.slopes
    here, spare = worth, np.empty(len(worth))
    for place in range(len(order) - 1, -1, -1):
        first, last = starts[order[place]], starts[order[place] + 1]
        _price_buyer(values, accept_probs, points, slopes, first, last, here, spare, prices[place])
        here, spare = spare, here
    for k in range(len(worth)):
        worth[k] = here[k]


@kernel
def reorder(
    curves: Curves,
    hulls: Hulls,
    order: Ints,
    units: int,
    movers: Ints,
) -> float:
    """Move each of `movers` to a better place in `order`, if any; return the order's revenue.

    With the mover out, one backward pass gives every Δ and one forward pass gives the units left
    at every place. Their product is what the mover adds there if earlier buyers keep their prices.
    That is a floor on the true gain, so the best few places are then priced in full.
    """
    values, accept_probs = curves.values, curves.accept_probs
    starts, points, slopes = hulls.starts, hulls.points, hulls.slopes
    count = len(order)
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
            first, last = starts[trial[place]], starts[trial[place] + 1]
            after, here, asked = worth[place + 1], worth[place], prices[place]
            _price_buyer(values, accept_probs, points, slopes, first, last, after, here, asked)
        left = np.zeros(units + 1)
        left[units] = 1.0
        for place in range(count):
            first, last, after = starts[mover], starts[mover + 1], worth[place]
            _price_buyer(values, accept_probs, points, slopes, first, last, after, row, unused[0])
            gains[place] = 0.0
            for k in range(1, units + 1):
                gains[place] += left[k] * (row[k] - after[k])
            if place == count - 1:
                break
            edge = starts[trial[place]]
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
