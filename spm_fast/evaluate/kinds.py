"""How each kind of mechanism is evaluated. A new kind needs an entry in `_EVALUATORS`."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from spm_fast import limits
from spm_fast.arrays import Floats, Ints, States
from spm_fast.kernels import monte_carlo, trees
from spm_fast.kernels.fixed_order import table_worth
from spm_fast.kernels.monte_carlo import Groups, Job, OfferCutoffs
from spm_fast.kernels.rounds import play_in_order, play_tree
from spm_fast.kernels.waves import play_waves, waves_revenue
from spm_fast.model.mechanisms import DecisionTree, Mechanism, PriceList, PriceTable
from spm_fast.model.waves import FirmWaves, Waves
from spm_fast.runtime.clock import slices


class Evaluator(NamedTuple):
    """Three functions, each of which takes the mechanism and the units first."""

    revenue: Callable[[Any, int, Floats, Floats], float] | None
    """The exact revenue in one state, from each offer's earnings and acceptance.

    A price list has none, since `evaluate_list` finds its chances too.
    """
    play: Callable[[Any, int, States, Floats, Ints, Ints], None]
    """Plays the past rounds at rows of signed prices, and records as `kernels.rounds` does."""
    simulator: Callable[[Any, int, OfferCutoffs], Callable[[Job], None]]


def _table_revenue(plan: PriceTable, units: int, earnings: Floats, accept_probs: Floats) -> float:
    worth = np.zeros(units + 1)
    for start, stop in reversed(list(slices(len(plan), units))):
        table_worth(earnings[start:stop], accept_probs[start:stop], worth)
    return float(worth[units])


def _tree_revenue(plan: DecisionTree, units: int, earnings: Floats, accept_probs: Floats) -> float:
    if not len(plan):
        return 0.0
    yes, no = plan.if_accepted, plan.if_refused
    fewest, offsets = trees.sales_ranges(yes, no, units)
    limits.require_table_fits(int(offsets[-1]), "evaluating the tree", "use simulate instead")
    return trees.tree_revenue(earnings, accept_probs, yes, no, units, fewest, offsets)


def _waves_revenue(plan: Waves, units: int, earnings: Floats, accept_probs: Floats) -> float:
    return waves_revenue(plan.runs(units), earnings, accept_probs)


def _play_in_order(
    plan: Mechanism, units: int, states: States, prices: Floats, steps: Ints, left: Ints
) -> None:
    play_in_order(
        states, plan.buyers, prices, np.full(len(states.round_weights), units), steps, left
    )


def _play_tree(
    plan: DecisionTree, units: int, states: States, prices: Floats, steps: Ints, left: Ints
) -> None:
    play_tree(
        states, plan.buyers, prices.ravel(), plan.if_accepted, plan.if_refused, units, steps, left
    )


def _play_waves(
    plan: Waves, units: int, states: States, prices: Floats, steps: Ints, left: Ints
) -> None:
    play_waves(states, plan.runs(units), plan.buyers, prices.ravel(), steps, left)


def _list_simulator(plan: PriceList, units: int, offers: OfferCutoffs) -> Callable[[Job], None]:
    """A list's offers are made up to whole groups, with offers that nobody accepts."""
    states, count, _ = offers.cutoffs.shape
    length = count + -count % monte_carlo.GROUP
    buyers, earnings = np.zeros(length, np.int64), np.zeros(length)
    cutoffs = np.zeros((states, length), np.int64)
    buyers[:count], earnings[:count] = offers.buyers, offers.earnings[:, 0]
    cutoffs[:, :count] = offers.cutoffs[:, :, 0]
    possible = cutoffs > 0
    groups = Groups(
        buyers=buyers,
        highest=(cutoffs - possible - 2**31).astype(np.int32),
        takes=possible.astype(np.int32),
        earnings=np.where(possible, earnings, 0.0),
    )
    return partial(monte_carlo.simulate_list, groups)


def _table_simulator(plan: PriceTable, units: int, offers: OfferCutoffs) -> Callable[[Job], None]:
    return partial(monte_carlo.simulate_table, offers)


def _tree_simulator(plan: DecisionTree, units: int, offers: OfferCutoffs) -> Callable[[Job], None]:
    return partial(monte_carlo.simulate_tree, offers, plan.if_accepted, plan.if_refused)


def _waves_simulator(plan: Waves, units: int, offers: OfferCutoffs) -> Callable[[Job], None]:
    return partial(monte_carlo.simulate_waves, offers, plan.runs(units))


_EVALUATORS = {
    PriceList.KIND: Evaluator(None, _play_in_order, _list_simulator),
    PriceTable.KIND: Evaluator(_table_revenue, _play_in_order, _table_simulator),
    DecisionTree.KIND: Evaluator(_tree_revenue, _play_tree, _tree_simulator),
    Waves.KIND: Evaluator(_waves_revenue, _play_waves, _waves_simulator),
    FirmWaves.KIND: Evaluator(_waves_revenue, _play_waves, _waves_simulator),
}


def evaluator_for(mechanism: Mechanism) -> Evaluator:
    """The functions for this kind of mechanism."""
    return _EVALUATORS[mechanism.KIND]
