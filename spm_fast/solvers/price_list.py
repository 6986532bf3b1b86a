"""The search for the best price list, as stages from the cheapest to the dearest."""

import itertools

from spm_fast import tuning
from spm_fast.bounds.catalogue import LAGRANGIAN, MYERSON, THRESHOLD
from spm_fast.bounds.myerson import myerson_bound
from spm_fast.bounds.threshold import threshold_bound
from spm_fast.solvers.branch_and_bound import LagrangianTree
from spm_fast.solvers.list_search import ListSearch
from spm_fast.solvers.local_search import descend, kick, kick_count, move_together, sweep_work


def close_list_gap(search: ListSearch) -> None:
    """Improve the list and the bound until the gap is met. The search must have a first list."""
    search.run([improve_small_market, prove_quickly, improve_large_market, branch_and_bound])


def improve_small_market(search: ListSearch) -> None:
    """Exact best responses and kicks, where they are cheap."""
    if kick_count(search.market):
        descend(search, search.best.choice.copy())
        kick(search)


def prove_quickly(search: ListSearch) -> None:
    """The bounds that take about one pass."""
    market = search.market
    tiny = len(market) <= tuning.TINY_BUYERS and len(market.curves.values) <= tuning.TINY_POINTS
    if tiny and search.nodes != 0:
        return
    prove_threshold(search)
    if not search.done and MYERSON.cost(market) < tuning.QUICK_BOUND_COST:
        prove_myerson(search)


def improve_large_market(search: ListSearch) -> None:
    """Move many buyers at once, and prove again from each better list."""
    market = search.market
    if kick_count(market):
        return
    for _ in move_together(search):
        prove_threshold(search)
        if search.done:
            return
    if sweep_work(market) <= tuning.DESCENT_WORK:
        descend(search, search.best.choice.copy())
    prove_threshold(search)
    if not search.done and MYERSON.cost(market) >= tuning.QUICK_BOUND_COST:
        prove_myerson(search)


def branch_and_bound(search: ListSearch) -> None:
    """Work through the tree, kicking the best list ever more rarely as it settles."""
    if search.nodes == 0 or not LAGRANGIAN.fits(search.market):
        return
    tree = LagrangianTree(search)
    for node in itertools.count(1):
        if not tree.step() or search.done or node == search.nodes:
            return
        if node.bit_count() == 1:
            kick(search)


def prove_threshold(search: ListSearch) -> None:
    """The threshold bound, from the best list."""
    search.prove(THRESHOLD, threshold_bound(search.market, search.best))


def prove_myerson(search: ListSearch) -> None:
    """The optimal auction's revenue."""
    search.prove(MYERSON, myerson_bound(search.market, search.hulls, search.clock))
