"""What one more offer adds to a price list, and the best responses that are built on that.

A list is a `choice`: each buyer's point in the market, or −1 for no offer. Let G(t) be the chance
that a unit is left after the offers priced t or more. Adding an offer (v, q) gains q·H(v), where
H(v) is the integral of G from 0 to v. So one forward pass prices all of a buyer's options. In a
past round H(v) is (v − τ)⁺, where τ is the price of the round's K-th sale.
"""

import numpy as np

from spm_fast.arrays import Ints, States, Workspace
from spm_fast.kernels.jit import as_int, inner, kernel

_NEGLIGIBLE = 1e-20
_TIE = 1e-12
_SWEEPS, _SWAP_SWEEPS = 8, 3
_MOST_SWAPPED = 16
"""In a longer list, neighbours' prices are too close for a swap to matter."""


@inner
def _integrate(states: States, work: Workspace, size: int) -> float:
    """Fill G before each of `size` listed offers and H at its price, each times its state's weight.

    Returns the revenue in those states.
    """
    values, listed, left, units = states.values, work.listed, work.left, len(work.left) - 2
    revenue = 0.0
    for state in range(len(states.weights)):
        accept_probs, weight = states.accept_probs[state], states.weights[state]
        reached, below = work.reached[state], work.below[state]
        for k in range(units):
            left[k] = 0.0
        left[units], reached[0] = 1.0, weight
        low, high = units, units
        for place in range(size):
            accept = accept_probs[listed[place]]
            revenue += reached[place] * accept * values[listed[place]]
            low, total = max(low - 1, 1), 0.0
            for k in range(np.uint64(low), np.uint64(high + 1)):
                mass = (1.0 - accept) * left[k] + accept * left[k + np.uint64(1)]
                left[k] = mass
                total += mass
            reached[place + 1] = weight * total
            while high >= low and left[high] < _NEGLIGIBLE:
                left[high] = 0.0
                high -= 1
            if low < high and left[low] < _NEGLIGIBLE:
                left[low] = 0.0
                low += 1
        below[size] = floor = 0.0
        for place in range(size - 1, -1, -1):
            below[place] = below[place + 1] + reached[place + 1] * (values[listed[place]] - floor)
            floor = values[listed[place]]
    return revenue


@inner
def _fill_gains(states: States, work: Workspace, size: int, buyer: int) -> None:
    """Set `work.gains` at each point of a buyer who is not listed, after `_integrate`."""
    values, listed, gains, units = states.values, work.listed, work.gains, len(work.left) - 2
    first, last = states.offsets[buyer], states.offsets[buyer + 1]
    for point in range(first, last):
        gains[point] = work.displaced[point] = 0.0
    for bid in range(states.bid_starts[buyer], states.bid_starts[buyer + 1]):
        number, top = states.bid_rounds[bid], states.bid_points[bid]
        sold_out = work.counts[number] >= units
        threshold = work.accepted[states.round_starts[number] + units - 1] if sold_out else 0.0
        if values[top] > threshold:  # the bid gains at the points from `low` to `top`
            low, high, weight = first, top, states.round_weights[number]
            while low < high:
                middle = (low + high) >> 1
                low, high = (low, middle) if values[middle] > threshold else (middle + 1, high)
            gains[top] += weight
            work.displaced[top] += weight * threshold
            if low > first:
                gains[low - 1] -= weight
                work.displaced[low - 1] -= weight * threshold
    chance = displaced = 0.0
    place = 0
    for point in range(last - 1, first - 1, -1):
        chance, displaced = chance + gains[point], displaced + work.displaced[point]
        if place < size and values[listed[place]] >= values[point]:
            place, end = place + 1, size
            while place < end:
                middle = (place + end) >> 1
                higher = values[listed[middle]] >= values[point]
                place, end = (middle + 1, end) if higher else (place, middle)
        rise = values[point] - (values[listed[place]] if place < size else 0.0)
        gain = chance * values[point] - displaced
        for state in range(len(states.weights)):
            area = work.below[state, place] + work.reached[state, place] * rise
            gain += states.accept_probs[state, point] * area
        gains[point] = gain


@inner
def _put_in(states: States, work: Workspace, size: int, buyer: int, point: int) -> int:
    """List a point, and return the list's new size."""
    price, place = states.values[point], size
    while place > 0 and states.values[work.listed[place - 1]] < price:
        work.listed[place] = work.listed[place - 1]
        place -= 1
    work.listed[place] = point
    for bid in range(states.bid_starts[buyer], states.bid_starts[buyer + 1]):
        if states.bid_points[bid] >= point:
            number = states.bid_rounds[bid]
            start = states.round_starts[number]
            place = start + work.counts[number]
            while place > start and work.accepted[place - 1] < price:
                work.accepted[place] = work.accepted[place - 1]
                place -= 1
            work.accepted[place] = price
            work.counts[number] += 1
    return size + 1


@inner
def _take_out(states: States, work: Workspace, size: int, buyer: int, point: int) -> int:
    """Drop a listed point, and return the list's new size."""
    kept = 0
    for place in range(size):
        work.listed[kept] = work.listed[place]
        kept += work.listed[place] != point
    for bid in range(states.bid_starts[buyer], states.bid_starts[buyer + 1]):
        if states.bid_points[bid] >= point:
            number = states.bid_rounds[bid]
            work.counts[number] -= 1
            place = states.round_starts[number] + work.counts[number]
            carried = work.accepted[place]
            while carried != states.values[point]:
                place -= 1
                carried, work.accepted[place] = work.accepted[place], carried
    return size - 1


@inner
def _round_revenue(states: States, work: Workspace) -> float:
    revenue = 0.0
    for number in range(len(work.counts)):
        for sale in range(min(work.counts[number], len(work.left) - 2)):
            price = work.accepted[states.round_starts[number] + sale]
            revenue += states.round_weights[number] * price
    return revenue


@kernel(sums=True)
def respond(
    states: States, work: Workspace, cap: int, choice: Ints, ranked: Ints, turns: Ints, sweeps: int
) -> tuple[float, bool]:
    """Give the buyers in `turns` their best responses, up to `sweeps` times over.

    `ranked` holds the listed buyers by falling price. Where `cap` is below the number of buyers, a
    turn offers the buyer's place, or a free one, to everyone who is not listed. Returns the
    revenue, and whether a whole sweep has changed nothing.
    """
    buyers, size, content = len(choice), as_int(0), 0
    wanted = True  # whether a free place may find a taker
    for number in range(len(work.counts)):
        work.counts[number] = 0
    for buyer in ranked:
        size = _put_in(states, work, size, buyer, choice[buyer])
    for turn in range(sweeps * len(turns)):
        buyer = winner = turns[turn % len(turns)]
        own = best = choice[buyer]
        if own >= 0:
            size, choice[buyer] = _take_out(states, work, size, buyer, own), -1
        if size < cap and (own >= 0 or wanted):
            _integrate(states, work, size)
            best, best_gain = -1, 0.0
            for rival in range(buyers) if cap < buyers else range(buyer, buyer + 1):
                if choice[rival] < 0:
                    _fill_gains(states, work, size, rival)
                    for point in range(states.offsets[rival], states.offsets[rival + 1]):
                        # A tie stays put, so that the search ends.
                        gain = work.gains[point] * (1 + _TIE if point == own else 1.0)
                        if gain > best_gain:
                            winner, best, best_gain = rival, point, gain
        wanted = cap >= buyers or best != own or (wanted and own >= 0)
        if best >= 0:
            size, choice[winner] = _put_in(states, work, size, winner, best), best
        content = content + 1 if best == own else int(winner == buyer)
        if content >= len(turns):
            break
    return _integrate(states, work, size) + _round_revenue(states, work), content >= len(turns)


@inner
def _rank(states: States, choice: Ints, ranked: Ints) -> int:
    """Fill `ranked` with the listed buyers by falling price, and return their number."""
    size = as_int(0)
    for buyer in range(len(choice)):
        if choice[buyer] >= 0:
            place, price = size, states.values[choice[buyer]]
            while place > 0 and states.values[choice[ranked[place - 1]]] < price:
                ranked[place] = ranked[place - 1]
                place -= 1
            ranked[place] = buyer
            size += 1
    return size


@inner
def _point_near(states: States, buyer: int, price: float) -> int:
    """The buyer's first point from this price up, or else their last."""
    point = states.offsets[buyer]
    while point < states.offsets[buyer + 1] - 1 and states.values[point] < price:
        point += 1
    return as_int(point)


@kernel(sums=True)
def respond_and_swap(
    states: States, work: Workspace, cap: int, choice: Ints, turns: Ints, scratch: Ints
) -> int:
    """`respond`, and then let each two neighbours in a short list try each other's price.

    No single best response makes that move. `scratch` has two rows as long as `choice`. The first
    ends with the listed buyers by falling price, and their number is returned.
    """
    ranked, trial, buyers = scratch[0], scratch[1], len(choice)
    size = _rank(states, choice, ranked)
    best, _ = respond(states, work, cap, choice, ranked[:size], turns, as_int(_SWEEPS))
    size = _rank(states, choice, ranked)
    for place in range(size - 1 if size <= _MOST_SWAPPED else 0):
        if _rank(states, choice, ranked) <= place + 1:
            break
        for buyer in range(buyers):
            trial[buyer] = choice[buyer]
        first, second = ranked[place], ranked[place + 1]
        trial[first] = _point_near(states, first, states.values[choice[second]])
        trial[second] = _point_near(states, second, states.values[choice[first]])
        size = _rank(states, trial, ranked)
        listed = ranked[:size]
        revenue, _ = respond(states, work, buyers, trial, listed, listed, as_int(_SWAP_SWEEPS))
        if revenue > best * (1 + _TIE):
            best = revenue
            for buyer in range(buyers):
                choice[buyer] = trial[buyer]
    return _rank(states, choice, ranked)
