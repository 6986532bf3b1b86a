"""Playing a mechanism on past rounds, in which every answer is certain.

A bid makes at most one sale. Both kernels record it in `steps[bid]`, the offer or node, which stays
−1 for a bid with no sale. `units_left[bid]` gets the units that were left just before.
"""

from spm_fast.arrays import Floats, Ints, States
from spm_fast.kernels.jit import kernel


@kernel()
def play_in_order(
    states: States, buyers: Ints, prices: Floats, left: Ints, steps: Ints, units_left: Ints
) -> None:
    """Play a price table, or a list as its one column, on rounds whose units are in `left`.

    A bid that is reached gets its `units_left`, whether it buys or not.
    """
    for step in range(len(buyers)):
        for bid in range(states.bid_starts[buyers[step]], states.bid_starts[buyers[step] + 1]):
            number = states.bid_rounds[bid]
            column = min(left[number], prices.shape[1]) - 1
            if column >= 0:
                units_left[bid] = left[number]
                if states.values[states.bid_points[bid]] >= prices[step, column]:
                    steps[bid], left[number] = step, left[number] - 1


@kernel(allocates=True)
def play_tree(
    states: States,
    buyers: Ints,
    prices: Floats,
    if_accepted: Ints,
    if_refused: Ints,
    units: int,
    steps: Ints,
    units_left: Ints,
) -> None:
    """Walk each round down a decision tree."""
    next_bid = states.bid_starts.copy()  # each buyer's first bid in this round or a later one
    for number in range(len(states.round_weights)):
        node, left = 0 if len(buyers) else -1, units
        while node >= 0 and left > 0:
            bid, end = next_bid[buyers[node]], states.bid_starts[buyers[node] + 1]
            while bid < end and states.bid_rounds[bid] < number:
                bid += 1
            next_bid[buyers[node]] = bid
            present = bid < end and states.bid_rounds[bid] == number
            if present and states.values[states.bid_points[bid]] >= prices[node]:
                steps[bid], units_left[bid] = node, left
                node, left = if_accepted[node], left - 1
            else:
                node = if_refused[node]
