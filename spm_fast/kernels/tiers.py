"""The tangent bound at given settings, and its gradient. `bounds.tangent` has the argument."""

import numpy as np

from spm_fast.arrays import Floats, Ints, States, TangentTable, TieredPoints
from spm_fast.kernels.jit import as_index, as_int, inlined, kernel

_NO_SHARE = 1e-6


@inlined
def _nearest_rows(position: float, count: int) -> tuple[int, int, int, float]:
    """The three table rows that are blended at `position`, and its offset from the middle one.

    Their weights are quadratic B-splines, which are positive, sum to 1, and change smoothly.
    """
    row = as_int(position + 0.5)
    return row - as_int(row > 0), row, row + as_int(row < count - 1), position - row


@kernel(sums=True)
def blend(
    table: TangentTable, areas: Floats, slopes: Floats, integrals: Floats, constants: Floats
) -> None:
    """Set `integrals[s, l]` to state s's weight times ∫ φ up to edge l.

    For the tier above that edge, `areas[s, l]` is the weight times its width, and `slopes[s, l]` is
    its tangent's place in the table. Each tier's weighted ∫ c is added to `constants`.
    """
    fixed, costs = table
    for state in range(len(areas)):
        for tier in range(areas.shape[1]):
            low, row, high, offset = _nearest_rows(slopes[state, tier], len(fixed))
            a = areas[state, tier] * (0.5 - offset) * (0.5 - offset) / 2
            c = areas[state, tier] * (0.5 + offset) * (0.5 + offset) / 2
            b = areas[state, tier] - a - c
            constants[tier] += a * fixed[low] + b * fixed[row] + c * fixed[high]
            for knot in range(costs.shape[1]):
                cost = a * costs[low, knot] + b * costs[row, knot] + c * costs[high, knot]
                integrals[state, tier + 1, knot] = integrals[state, tier, knot] + cost


@kernel(sums=True)
def blend_gradient(
    table: TangentTable, areas: Floats, slopes: Floats, demand: Floats, gradient: Floats
) -> None:
    """Add the gradient in `slopes`, from `demand`, the gradient in `integrals`, which it spoils."""
    fixed, costs = table
    for state in range(len(areas)):
        for tier in range(areas.shape[1] - 1, -1, -1):
            low, row, high, offset = _nearest_rows(slopes[state, tier], len(fixed))
            a, b, c = offset - 0.5, -2 * offset, offset + 0.5
            sales = a * fixed[low] + b * fixed[row] + c * fixed[high]
            for knot in range(costs.shape[1]):
                change = a * costs[low, knot] + b * costs[row, knot] + c * costs[high, knot]
                sales += change * demand[state, tier + 1, knot]
            for knot in range(costs.shape[1]):
                demand[state, tier, knot] += demand[state, tier + 1, knot]
            gradient[state, tier] += areas[state, tier] * sales


@inlined
def _height(tiered: TieredPoints, at: int) -> tuple[np.uint64, float]:
    """A point's tier, and how far up that tier its price is, from 0 to 1."""
    tier = tiered.tiers[at]
    low, high = tiered.edges[tier], tiered.edges[tier + 1]
    return np.uint64(tier), (tiered.prices[at] - low) / (high - low)


@inlined
def _knot(position: float) -> tuple[np.uint64, float]:
    """The knot below a position, and the rest. Floats convert slowly to unsigned integers."""
    whole = as_int(position)
    return np.uint64(whole), position - whole


@kernel(sums=True)
def score_states(tiered: TieredPoints, integrals: Floats, scores: Floats) -> None:
    """Set each point's score in the states with independent buyers."""
    one = np.uint64(1)
    for at in range(len(scores)):
        tier, height = _height(tiered, at)
        lower = upper = 0.0
        for state, position in enumerate(tiered.positions[at]):
            if position > 0:  # φ(0) = 0, and the lookups are slow
                knot, part = _knot(position)
                low, high = integrals[as_index(state), tier], integrals[as_index(state), tier + one]
                lower += (1 - part) * low[knot] + part * low[knot + one]
                upper += (1 - part) * high[knot] + part * high[knot + one]
        scores[at] = (1 - height) * lower + height * upper


@kernel(sums=True, allocates=True)
def score_below(
    tiered: TieredPoints, integrals: Floats, thresholds: Floats, sales: Floats, scores: Floats
) -> None:
    """Set `scores[i, j]` to point i's score up to the price of point j ≥ i, where prices fall.

    The past rounds' `thresholds` rise, and `sales[i]` has the weights of those that i sells in.
    """
    by_edge = np.zeros(len(tiered.edges))
    for at in range(len(scores)):
        for edge in range(tiered.tiers[at] + 2):
            by_edge[edge] = 0.0
            for state in range(len(integrals)):
                knot = as_int(tiered.positions[at, state])
                low, high = integrals[state, edge, knot], integrals[state, edge, knot + 1]
                by_edge[edge] += low + (tiered.positions[at, state] - knot) * (high - low)
        number, chance, displaced = 0, 0.0, 0.0
        for other in range(len(scores) - 1, at - 1, -1):
            while number < len(thresholds) and thresholds[number] < tiered.prices[other]:
                chance += sales[at, number]
                displaced, number = displaced + sales[at, number] * thresholds[number], number + 1
            scores[at, other] = chance * tiered.prices[other] - displaced
            if tiered.tiers[other] >= 0:
                tier, height = _height(tiered, other)
                low, high = by_edge[tier], by_edge[tier + as_index(1)]
                scores[at, other] += (1 - height) * low + height * high


@kernel(sums=True)
def add_demand(tiered: TieredPoints, shares: Floats, demand: Floats) -> None:
    """Add the gradient of Σ share × score in `integrals` to `demand`."""
    one = np.uint64(1)
    for at in range(len(shares)):
        if shares[at] > 0:
            tier, height = _height(tiered, at)
            lower, upper = shares[at] * (1 - height), shares[at] * height
            for state in range(len(demand)):
                knot, part = _knot(tiered.positions[at, state])
                demand[state, tier, knot] += lower * (1 - part)
                demand[state, tier, knot + one] += lower * part
                demand[state, tier + one, knot] += upper * (1 - part)
                demand[state, tier + one, knot + one] += upper * part


@inlined
def _first_above(prices: Floats, low: int, high: int, price: float) -> int:
    while low < high:
        middle = (low + high) >> 1
        if prices[middle] > price:
            high = middle
        else:
            low = middle + 1
    return low


@kernel()
def score_rounds(
    states: States,
    tiered: TieredPoints,
    thresholds: Floats,
    spans: Ints,
    steps: Floats,
    scores: Floats,
) -> None:
    """Add each point's score in the past rounds.

    A bid buys at its buyer's points before `spans[bid, 1]`. This sets `spans[bid, 0]` to the
    first of those above its round's threshold. `steps` is zeroed scratch, and is left so.
    """
    starts, prices = tiered.starts, tiered.prices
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


@kernel()
def count_round_sales(states: States, spans: Ints, shares_below: Floats, sales: Floats) -> None:
    """Add to each round its offers accepted above the threshold, given the summed shares."""
    for bid in range(len(spans)):
        sales[states.bid_rounds[bid]] += shares_below[spans[bid, 1]] - shares_below[spans[bid, 0]]


@kernel()
def smooth(
    starts: Ints,
    copies: Ints,
    scores: Floats,
    multiplier: float,
    power: int,
    best: Floats,
    shares: Floats,
) -> tuple[float, float]:
    """Set each buyer's `best` score, and each point's share, summed over the buyer's `copies`.

    Making no offer scores the cap's `multiplier`. Returns Σ (the p-norm of a buyer's scores −
    `multiplier`), and its derivative in `multiplier`. Here p is `power`.
    """
    total, by_multiplier, cutoff = 0.0, 0.0, _NO_SHARE ** (1 / power)
    for buyer in range(len(best)):
        own = 0.0
        for at in range(starts[buyer], starts[buyer + 1]):
            own, shares[at] = max(own, scores[at]), 0.0
        best[buyer], top = own, max(own, multiplier)
        if own <= cutoff * multiplier:
            continue
        idle = (multiplier / top) ** (power - 1) if multiplier > cutoff * top else 0.0
        norm = idle * multiplier / top
        for at in range(starts[buyer], starts[buyer + 1]):
            if scores[at] > cutoff * top:
                shares[at] = 1.0 if scores[at] == top else (scores[at] / top) ** (power - 1)
                norm += shares[at] * scores[at] / top
        root = 1.0 if norm == 1 else norm ** (1 / power)
        for at in range(starts[buyer], starts[buyer + 1]):
            shares[at] *= copies[buyer] * root / norm
        total += copies[buyer] * (top * root - multiplier)
        by_multiplier += copies[buyer] * (idle * root / norm - 1)
    return total, by_multiplier
