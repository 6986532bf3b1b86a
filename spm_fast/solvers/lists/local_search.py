"""Improving a price list by changing buyers' prices."""

import numpy as np

from spm_fast import tuning
from spm_fast.arrays import Ints
from spm_fast.evaluate.exact import band_width
from spm_fast.evaluate.listing import by_falling_price
from spm_fast.kernels.responses import respond
from spm_fast.runtime.clock import slices
from spm_fast.solvers.lists.state import ListSearch

METHOD = "local_search"


def response_work(search: ListSearch) -> int:
    """Roughly the steps in one exact best response. Under a cap, all buyers vie for the place."""
    market, states = search.market, search.market.states
    pricing = len(states.values) * (len(states.weights) + search.cap.bit_length())
    pricing += tuning.STEPS_A_BID * len(states.bid_rounds)
    each_state = band_width(market.sellable_units) // 2 + tuning.STEPS_AN_OFFER
    each_offer = len(states.weights) * each_state + 1
    return search.cap * each_offer + (pricing if search.capped else pricing // len(market))


def sweep_work(search: ListSearch) -> int:
    """Roughly the steps in a best response for every place in the list."""
    return search.cap * response_work(search)


def perturbation_count(search: ListSearch) -> int:
    """How many perturbations fit in about one slice of work."""
    affordable = tuning.SLICE_WORK // (2 * sweep_work(search))
    return min(len(search.market) // 2, tuning.MOST_PERTURBATIONS, affordable)


def is_cheap(search: ListSearch) -> bool:
    """Whether the market is plain, and so small that a little more than was asked costs nothing."""
    return search.market.independent and perturbation_count(search) > 0


def descend(
    search: ListSearch, choice: Ints, first: int = 0, work: int = tuning.DESCENT_WORK
) -> None:
    """Give buyers their best responses in turn, from `first` on, until none moves.

    It also ends with the sweep that uses up the `work`.
    """
    market, each_sweep = search.market, sweep_work(search)
    turns = (np.arange(len(market)) + first) % len(market)
    sweeps = max(1, min(tuning.SWEEPS_IN_A_CALL, min(work, tuning.SLICE_WORK) // each_sweep))
    revenue, work_left, each_turn = 0.0, work, sweeps * each_sweep // len(market)
    try:
        while work_left > 0:
            before, work_left = revenue, work_left - sweeps * each_sweep
            for start, stop in slices(len(market), each_turn, search.clock):
                revenue, settled = respond(
                    states=market.states,
                    work=search.workspace,
                    cap=search.cap,
                    choice=choice,
                    ranked=by_falling_price(market, choice),
                    turns=turns[start:stop],
                    sweeps=sweeps,
                )
            if (settled and start == 0) or revenue <= before * (1 + tuning.SETTLED_GAIN):
                break
    finally:  # what was gained before the time limit counts
        if search.would_keep(revenue):
            search.consider_choice(choice, METHOD)


def perturb(search: ListSearch) -> None:
    """Time and again, move two or three near neighbours off their best prices, and descend.

    The others respond before the first of them does, which finds gains that need a pair of moves.
    """
    offsets, rng = search.market.curves.offsets, search.rng
    work = tuning.PERTURBATION_SWEEPS * sweep_work(search)
    for _ in range(perturbation_count(search)):
        best = search.best
        if len(best.buyers) == 0:
            return
        choice = best.choice.copy()
        first = rng.integers(len(best.buyers))
        places = first + rng.integers(tuning.PERTURBATION_REACH, size=rng.integers(2, 4))
        movers = best.buyers[places % len(best.buyers)]
        steps = rng.integers(1, 3, len(movers)) * rng.choice((-1, 1), len(movers))
        choice[movers] = np.clip(choice[movers] + steps, offsets[movers], offsets[movers + 1] - 1)
        descend(search, choice, first=int(movers[0]) + 1, work=work)
