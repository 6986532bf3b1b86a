"""The optimum for a handful of buyers, at next to no cost in running or in compiling."""

import math

import numpy as np

from spm_fast import tuning
from spm_fast.bounds.catalogue import FEW_BUYERS
from spm_fast.kernels.few_buyers import FewOffers, fill_adaptive_worth, search_few_buyers
from spm_fast.model.kinds import kinds_of
from spm_fast.solvers.lists.state import ListSearch
from spm_fast.solvers.search import FINEST_CUT


def solve_few_buyers(search: ListSearch) -> None:
    """Prove the optimum, if a table over the sets of buyers is small and a short search ends."""
    market, units = search.market, search.market.sellable_units
    cells_for_each_set = tuning.FEW_BUYERS_CELLS >> len(market)
    if not market.independent or len(market.curves.values) * units > cells_for_each_set:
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

    left, paths = np.zeros((len(market) + 1, units + 2)), np.full((2, len(market) + 1), -1)
    bound = search_few_buyers(
        offers, worth, search.revenue, FINEST_CUT, tuning.FEW_BUYERS_VISITS, left=left, paths=paths
    )
    if len(found := paths[1, paths[1] >= 0]):
        choice = np.full(len(market), -1)
        choice[buyers[found]] = points[found]
        search.consider_choice(choice, FEW_BUYERS.name)
    if bound < math.inf:
        search.prove(FEW_BUYERS, max(bound, search.ruled_out))
