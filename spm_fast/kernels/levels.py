"""The tangent bound at given settings, and its gradient.

A list earns ∫ E[min(K, N(t))] dt, where N(t) counts the accepted offers priced t or more. In each
state, each level of t takes a blend of tangents. In a past round, sales are at most K·τ plus
(v − τ)⁺ for each accepted offer, for any threshold τ ≥ 0. Both split into a constant and a *score*
for each offer, so no list beats the constant plus each buyer's best score.

For tuning, a best score is softened to a p-norm, whose gradient gives each offer a `share`.
"""

import numpy as np

from spm_fast.arrays import Candidates, Floats, Ints, States, TangentTable
from spm_fast.kernels.jit import as_int, inlined, kernel, summing_kernel

_NO_SHARE = 1e-6


@inlined
def _spline(position: float, count: int, step: int) -> tuple[int, float, float]:
    """One of the three table entries blended at `position`: its index, weight, and the derivative.

    These are quadratic B-splines, so the weights are positive, sum to 1, and change smoothly.
    """
    nearest = as_int(np.floor(position + 0.5))
    offset = position - nearest
    index = min(max(nearest + step, 0), count - 1)
    if step == 0:
        return index, 0.75 - offset**2, -2 * offset
    return index, (0.5 + step * offset) ** 2 / 2, step * (0.5 + step * offset)


@summing_kernel
def blend(
    table: TangentTable, weights: Floats, edges: Floats, slopes: Floats, integrals: Floats
) -> float:
    """Set `integrals[s, l]` to state s's weight times ∫ φ up to `edges[l]`; return the constant.

    `slopes[s, l]` is the place in the table of the tangent for the level above that edge.
    """
    rows, knots = table.costs.shape
    constant = 0.0
    for state in range(len(weights)):
        for level in range(len(edges) - 1):
            width = weights[state] * (edges[level + 1] - edges[level])
            for knot in range(knots):
                integrals[state, level + 1, knot] = integrals[state, level, knot]
            for step in range(-1, 2):
                row, weight, _ = _spline(slopes[state, level], rows, step)
                constant += width * weight * table.constants[row]
                for knot in range(knots):
                    integrals[state, level + 1, knot] += width * weight * table.costs[row, knot]
    return constant


@summing_kernel
def blend_gradient(
    table: TangentTable,
    weights: Floats,
    edges: Floats,
    slopes: Floats,
    demand: Floats,
    gradient: Floats,
) -> None:
    """Add the gradient in `slopes`, from `demand`, the gradient in `integrals`, which it spoils."""
    rows, knots = table.costs.shape
    for state in range(len(weights)):
        for level in range(len(edges) - 2, -1, -1):
            width = weights[state] * (edges[level + 1] - edges[level])
            for step in range(-1, 2):
                row, _, change = _spline(slopes[state, level], rows, step)
                sales = table.constants[row]
                for knot in range(knots):
                    sales += table.costs[row, knot] * demand[state, level + 1, knot]
                gradient[state, level] += width * change * sales
            for knot in range(knots):
                demand[state, level, knot] += demand[state, level + 1, knot]


@inlined
def _height(candidates: Candidates, at: int) -> tuple[np.uint64, float]:
    """A candidate's level, and how far up that level its price is, from 0 to 1."""
    level = candidates.levels[at]
    low, high = candidates.edges[level], candidates.edges[level + 1]
    return np.uint64(level), (candidates.prices[at] - low) / (high - low)


@summing_kernel
def score_states(candidates: Candidates, integrals: Floats, scores: Floats) -> None:
    """Set each candidate's score in the states with independent buyers."""
    one = np.uint64(1)
    for at in range(len(scores)):
        level, height = _height(candidates, at)
        lower = upper = 0.0
        for state in range(len(integrals)):
            knot = np.uint64(candidates.positions[at, state])
            part = candidates.positions[at, state] - knot
            lower += (1 - part) * integrals[state, level, knot]
            lower += part * integrals[state, level, knot + one]
            upper += (1 - part) * integrals[state, level + one, knot]
            upper += part * integrals[state, level + one, knot + one]
        scores[at] = (1 - height) * lower + height * upper


@summing_kernel
def add_demand(candidates: Candidates, shares: Floats, demand: Floats) -> None:
    """Add the gradient of Σ share × score in `integrals` to `demand`."""
    one = np.uint64(1)
    for at in range(len(shares)):
        if shares[at] > 0:
            level, height = _height(candidates, at)
            lower, upper = shares[at] * (1 - height), shares[at] * height
            for state in range(len(demand)):
                knot = np.uint64(candidates.positions[at, state])
                part = candidates.positions[at, state] - knot
                demand[state, level, knot] += lower * (1 - part)
                demand[state, level, knot + one] += lower * part
                demand[state, level + one, knot] += upper * (1 - part)
                demand[state, level + one, knot + one] += upper * part


@inlined
def _first_above(prices: Floats, low: int, high: int, price: float) -> int:
    while low < high:
        middle = (low + high) >> 1
        if prices[middle] > price:
            high = middle
        else:
            low = middle + 1
    return low


@kernel
def score_rounds(
    states: States,
    candidates: Candidates,
    thresholds: Floats,
    spans: Ints,
    steps: Floats,
    scores: Floats,
) -> None:
    """Add each candidate's score in the past rounds.

    A bid buys at its buyer's candidates before `spans[bid, 1]`. This sets `spans[bid, 0]` to the
    first of those above its round's threshold. `steps` is zeroed scratch, and is left so.
    """
    starts, prices = candidates.starts, candidates.prices
    for buyer in range(len(starts) - 1):
        start = starts[buyer]
        for bid in range(states.bid_starts[buyer], states.bid_starts[buyer + 1]):
            number, stop = states.bid_rounds[bid], spans[bid, 1]
            weight, threshold = states.round_weights[number], thresholds[number]
            spans[bid, 0] = stop
            if stop > start and prices[stop - 1] > threshold:
                spans[bid, 0] = first = _first_above(prices, start, stop, threshold)
                steps[stop - 1, 0] += weight
                steps[stop - 1, 1] += weight * threshold
                if first > start:
                    steps[first - 1, 0] -= weight
                    steps[first - 1, 1] -= weight * threshold
        chance = displaced = 0.0  # from the top, so that no rounding meets a higher price
        for at in range(starts[buyer + 1] - 1, start - 1, -1):
            chance, displaced = chance + steps[at, 0], displaced + steps[at, 1]
            steps[at, 0] = steps[at, 1] = 0.0
            scores[at] += max(chance * prices[at] - displaced, 0.0)


@kernel
def count_round_sales(states: States, spans: Ints, shares_below: Floats, sales: Floats) -> None:
    """Add to each round its offers accepted above the threshold, given the summed shares."""
    for bid in range(len(spans)):
        sales[states.bid_rounds[bid]] += shares_below[spans[bid, 1]] - shares_below[spans[bid, 0]]


@kernel
def soften(
    starts: Ints,
    copies: Ints,
    scores: Floats,
    charge: float,
    power: int,
    best: Floats,
    shares: Floats,
) -> tuple[float, float]:
    """Set each buyer's `best` score, and each candidate's share, summed over the buyer's `copies`.

    Making no offer scores `charge`. Returns Σ (the p-norm of a buyer's scores − `charge`), and its
    derivative in `charge`.
    """
    total, by_charge, cutoff = 0.0, 0.0, _NO_SHARE ** (1 / power)
    for buyer in range(len(best)):
        own = 0.0
        for at in range(starts[buyer], starts[buyer + 1]):
            own, shares[at] = max(own, scores[at]), 0.0
        best[buyer], top = own, max(own, charge)
        if own <= cutoff * charge:
            continue
        idle = (charge / top) ** (power - 1) if charge > cutoff * top else 0.0
        norm = idle * charge / top
        for at in range(starts[buyer], starts[buyer + 1]):
            if scores[at] > cutoff * top:
                shares[at] = 1.0 if scores[at] == top else (scores[at] / top) ** (power - 1)
                norm += shares[at] * scores[at] / top
        root = 1.0 if norm == 1 else norm ** (1 / power)
        for at in range(starts[buyer], starts[buyer + 1]):
            shares[at] *= copies[buyer] * root / norm
        total += copies[buyer] * (top * root - charge)
        by_charge += copies[buyer] * (idle * root / norm - 1)
    return total, by_charge
