"""A depth-first search over real price lists, pruned by the labels of a Lagrangian proof."""

from functools import partial
from typing import NamedTuple

import numpy as np

from spm_fast import tuning
from spm_fast.arrays import Floats, Ints
from spm_fast.bounds.catalogue import LAGRANGIAN_BRANCHING
from spm_fast.bounds.lagrangian import Proof, Relaxation
from spm_fast.kernels import branch
from spm_fast.runtime.clock import slices
from spm_fast.runtime.threads import ordered_map
from spm_fast.solvers.lists.state import ListSearch


class _Walk(NamedTuple):
    """Where a search has got to; see `kernels.branch.search_lists`."""

    spare: Ints
    paths: Ints
    worth: Floats
    state: Ints
    marks: Floats


def _new_walk(offers: Relaxation, fork: int, half: int) -> _Walk:
    state = np.zeros(branch.STATE_ENTRIES, np.int64)
    state[branch.UNDECIDED], state[branch.PLACES] = len(offers.points), offers.cap
    state[branch.FORK], state[branch.HALF] = fork, half
    paths, worth = np.empty((2, offers.cap), np.int64), np.zeros((offers.cap + 1, offers.width))
    return _Walk(offers.sizes.copy(), paths, worth, state, np.zeros(2))


def search_under_labels(
    search: ListSearch,
    offers: Relaxation,
    multipliers: Floats,
    proof: Proof,
    cut: float,
    budget: int,
) -> float:
    """A bound on the lists of these offers, if the search ends within the budget; else infinity."""
    count = len(offers.points)
    first_offer = np.full(len(multipliers), count)
    np.minimum.at(first_offer, offers.groups, np.arange(count))
    nodes = 2 << ((int(proof.counts.max()) - 1) // branch.LEAF).bit_length()
    boxes = np.empty((count + 1, nodes, 2, offers.width))
    branch.fill_boxes(proof.labels, proof.counts, offers.guide, boxes)

    def walk_on(walk: _Walk, work: int) -> bool:
        return branch.search_lists(
            offered=offers.offered,
            first_offer=first_offer,
            multipliers=multipliers,
            place_multiplier=offers.place_multiplier(multipliers),
            capped=bool(offers.capped),
            labels=proof.labels,
            counts=proof.counts,
            guide=offers.guide,
            boxes=boxes,
            eps=cut,
            work=work,
            spare=walk.spare,
            paths=walk.paths,
            worth=walk.worth,
            state=walk.state,
            marks=walk.marks,
        )

    def finish(walks: list[_Walk], work: int) -> float:
        unfinished = walks
        for start, stop in slices(work, 1, search.clock):
            for walk in unfinished:
                walk.marks[branch.BEST] = max(walk.marks[branch.BEST], search.revenue)
            step = partial(walk_on, work=stop - start)
            ended = list(
                ordered_map(step, unfinished, 2) if unfinished[1:] else map(step, unfinished)
            )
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
