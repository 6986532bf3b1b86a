"""A depth-first search over real price lists, pruned by the labels of a Lagrangian proof."""

from functools import partial

import numpy as np

from spm_fast import tuning
from spm_fast.arrays import Floats
from spm_fast.bounds.catalogue import LAGRANGIAN_BRANCHING
from spm_fast.bounds.lagrangian import Proof, Relaxation
from spm_fast.kernels import branch
from spm_fast.runtime.clock import slices
from spm_fast.runtime.threads import ordered_map
from spm_fast.solvers.lists.state import ListSearch


def _new_walk(offers: Relaxation, fork: int, half: int) -> branch.Walk:
    state = np.zeros(branch.STATE_ENTRIES, np.int64)
    state[branch.UNDECIDED], state[branch.PLACES] = len(offers.points), offers.cap
    state[branch.FORK], state[branch.HALF] = fork, half
    paths, worth = np.empty((2, offers.cap), np.int64), np.zeros((offers.cap + 1, offers.width))
    return branch.Walk(offers.sizes.copy(), paths, worth, state, np.zeros(2))


def search_under_labels(
    search: ListSearch, offers: Relaxation, multipliers: Floats, proof: Proof, budget: int
) -> float:
    """A bound on the lists of these offers, if the search ends within the budget; else infinity."""
    count, cut = len(offers.points), search.cut
    first_offer = np.full(len(multipliers), count)
    np.minimum.at(first_offer, offers.groups, np.arange(count))
    place, capped = offers.place_multiplier(multipliers), bool(offers.capped)
    relaxed = branch.Relaxed(first_offer, multipliers, place, capped, proof.labels, proof.counts)

    def finish(walks: list[branch.Walk], work: int) -> float:
        unfinished = walks
        for start, stop in slices(work, 1, search.clock):
            for walk in unfinished:
                walk.marks[branch.BEST] = max(walk.marks[branch.BEST], search.revenue)
            step = partial(branch.search_lists, offers.offered, relaxed, eps=cut, work=stop - start)
            ended = list(ordered_map(step, unfinished, ahead=2))
            for walk in unfinished:
                if found := walk.state[branch.FOUND]:
                    choice = offers.choice_from(walk.paths[1, :found])
                    search.consider_choice(choice, LAGRANGIAN_BRANCHING.name)
                    walk.state[branch.FOUND] = 0
            unfinished = [walk for walk, over in zip(unfinished, ended, strict=True) if not over]
            if not unfinished:
                return max(float(walk.marks[branch.HIGHEST_CUT]) for walk in walks)
        return np.inf

    if budget <= 2 * tuning.LONE_SEARCH_WORK:
        return finish([_new_walk(offers, fork=0, half=0)], budget)
    if (bound := finish([_new_walk(offers, fork=0, half=0)], tuning.LONE_SEARCH_WORK)) < np.inf:
        return bound
    fork = min(tuning.FORK_DEPTH, offers.cap // 2 + 1)
    return finish([_new_walk(offers, fork, half) for half in range(2)], budget // 2)
