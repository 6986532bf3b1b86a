"""The best list of a few buyers, by a search under a table over the sets of them."""

import numpy as np

from spm_fast import tuning
from spm_fast.bounds.catalogue import FEW_BUYERS
from spm_fast.kernels.few_buyers import FOUND, FewOffers, fill_adaptive_worth, search_few_buyers
from spm_fast.model.kinds import kinds_of
from spm_fast.runtime.clock import slices
from spm_fast.solvers.lists.state import ListSearch
from spm_fast.solvers.search import FINEST_CUT


def solve_few_buyers(search: ListSearch) -> None:
    """Prove the optimum where that costs next to nothing, in running or in compiling."""
    search_sets(search, tuning.FEW_BUYERS_CELLS, tuning.FEW_BUYERS_VISITS, FINEST_CUT)


def search_sets(search: ListSearch, cells: int, visits: int, cut: float) -> None:
    """Prove a gap of `cut`, if the table has at most `cells` cells and `visits` visits suffice."""
    market, units = search.market, search.market.sellable_units
    if not market.independent or (search.allowed.sum() + 1) * (units + 1) > cells >> len(market):
        return
    search.clock.check()
    _, values, accept_probs = market.curves
    points = search.allowed.nonzero()[0]
    points = points[(-values[points]).argsort(kind="stable")]
    buyers = market.curves.owners()[points]

    # Of identical buyers, each is listed only after the one before.
    kinds, needs = kinds_of(market), np.zeros(len(market), np.int64)
    earlier, later = kinds.members[:-1], kinds.members[1:]
    needs[later] = (kinds.kind_of[earlier] == kinds.kind_of[later]) << earlier
    offers = FewOffers(values[points], accept_probs[points], bits=1 << buyers, needs=needs[buyers])
    places = search.cap - np.bitwise_count(np.arange(2 ** len(market))).astype(np.int64)
    worth = np.zeros((len(points) + 1, len(places), units + 1))
    fill_adaptive_worth(offers, places, worth)

    left, marks = np.zeros((len(market) + 1, units + 2)), np.array([search.revenue, 0.0])
    paths = np.zeros((3, len(market) + 2), np.int64)
    left[0, units], paths[FOUND] = 1.0, -1
    for start, stop in slices(visits, tuning.STEPS_A_VISIT, search.clock):
        ended = search_few_buyers(offers, worth, cut, stop - start, left, paths, marks)
        if len(found := paths[FOUND, paths[FOUND] >= 0]):
            search.consider_choice(market.curves.choice_of(points[found]), FEW_BUYERS.name)
        if ended:
            search.prove(FEW_BUYERS, max(*marks.tolist(), search.ruled_out))
            return
