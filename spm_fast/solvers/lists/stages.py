"""The search for the best price list: a good list first, and then ever more expensive proofs."""

import itertools
from collections.abc import Callable
from functools import partial

import numpy as np

from spm_fast import tuning
from spm_fast.bounds.catalogue import MYERSON
from spm_fast.bounds.lagrangian import lagrangian_fits
from spm_fast.bounds.myerson import myerson_bound
from spm_fast.model.any_market import AnyMarket
from spm_fast.model.mechanisms import PriceList
from spm_fast.model.net import Net, repriced
from spm_fast.solvers.lists.cover_search import leeway_by_score, search_cover
from spm_fast.solvers.lists.few_buyers import search_sets, solve_few_buyers
from spm_fast.solvers.lists.lagrangian_tree import LagrangianTree
from spm_fast.solvers.lists.local_search import (
    descend,
    is_cheap,
    perturb,
    perturbation_count,
    sweep_work,
)
from spm_fast.solvers.lists.lp import overbook, start_from_lp
from spm_fast.solvers.lists.state import ListSearch
from spm_fast.solvers.lists.tangent_search import tune_tangents
from spm_fast.solvers.lists.tangent_tree import TangentTree


def close_list_gap(search: ListSearch) -> None:
    """Improve the list and the bound until the gap is met. The search must have a first list."""
    search.run(
        [
            solve_few_buyers,
            thin_a_fine_grid,
            improve_first_list,
            settle_small_market,
            tighten_tangents,
            prove_myerson,
            polish,
            branch_on_fewer_prices,
            branch_and_bound,
        ]
    )


def find_good_list(search: ListSearch, stages: int = tuning.ROUGH_STAGES) -> None:
    """Improve the first list within a fixed budget of steps, with no care for the bound."""
    if sweep_work(search) <= tuning.POLISH_WORK:
        descend(search, search.best.choice.copy(), work=tuning.POLISH_WORK)
    else:
        overbook(search)
        if not search.done:
            tune_tangents(search, tuning.SMOOTHING[:stages])


def list_by(
    improve: Callable[[ListSearch], None],
    market: AnyMarket,
    max_offers: int | None,
    seed: int,
    eps: float = 0.0,
) -> PriceList:
    """The list that `improve` finds with no clock and no branching, at the posted prices."""
    net = Net(market)
    search = ListSearch(net.market, eps, max_offers=max_offers, seed=seed, nodes=0)
    start_from_lp(search)
    improve(search)
    return repriced(search.best.price_list(), net.market.curves, net.prices)


def quick_list(market: AnyMarket, max_offers: int | None = None, seed: int = 0) -> PriceList:
    """A good list with no proof, from a fixed budget of steps."""
    improve = partial(find_good_list, stages=len(tuning.SMOOTHING))
    return list_by(improve, market, max_offers, seed, eps=tuning.QUICK_GAP)


def improve_first_list(search: ListSearch) -> None:
    """Exact best responses and perturbations where they are cheap; else an offer for everyone."""
    if perturbation_count(search):
        descend(search, search.best.choice.copy(), work=tuning.POLISH_WORK)
        if is_cheap(search):
            perturb(search)
    else:
        overbook(search)


def thin_a_fine_grid(search: ListSearch) -> None:
    """With thousands of prices to a buyer, do the whole search on a cover that is all but exact."""
    market, points = search.market, len(search.market.curves.values)
    if market.independent and points > tuning.FINE_GRID * len(market):
        search_cover(search, np.full(points, tuning.FINE_LEEWAY), close_list_gap)


def settle_small_market(search: ListSearch) -> None:
    """In a small plain market the first nodes of branch and bound often find the optimum."""
    market = search.market
    small = len(market) <= tuning.SMALL_BUYERS and len(market.curves.values) <= tuning.SMALL_POINTS
    if small and search.nodes != 0 and lagrangian_fits(market):
        tree = LagrangianTree(search)
        for _ in range(tuning.SMALL_NODES):
            if not tree.step() or search.done:
                return


def tighten_tangents(search: ListSearch) -> None:
    """Tune the tangent bound, again while it finds much better lists; then rule out points."""
    for _ in range(tuning.TANGENT_ROUNDS):
        before = search.revenue
        tangents = tune_tangents(search, tuning.SMOOTHING)
        if search.done or search.revenue - before < search.bound - search.revenue:
            break
    if not search.done:
        allowed, ruled_out = tangents.narrowed(search.enough)
        search.narrow(allowed, ruled_out, tangents.by_point(tangents.least.scores))


def prove_myerson(search: ListSearch) -> None:
    """The optimal auction's revenue, which is tight where values are well separated."""
    if search.myerson is None:
        search.myerson = myerson_bound(search.market, search.hulls, search.clock)
    search.prove(MYERSON, search.myerson)


def polish(search: ListSearch) -> None:
    """Take the last small gains in a market where they were too expensive at first."""
    if not is_cheap(search):
        perturb(search)
        if sweep_work(search) <= tuning.DESCENT_WORK:
            descend(search, search.best.choice.copy())


def branch_on_fewer_prices(search: ListSearch) -> None:
    """Merging labels loosens the bound at each offer, so branch first on a cover with fewer.

    Where the gap is wide, a rough cover narrows it long before a fine one would.
    """
    if search.scores is None or search.nodes == 0 or not search.market.independent:
        return
    if search.allowed.sum() <= tuning.COVER_POINTS * search.cap:
        return
    many = search.market.sellable_units >= tuning.COARSE_COVER_UNITS
    finest = tuning.COARSE_COVER_GAP if many else tuning.COVER_GAP
    rough = min(tuning.ROUGH_COVER_SHARE * search.gap, tuning.ROUGH_COVER_GAP)
    if rough > tuning.MUCH_ROUGHER * finest:
        leeway = leeway_by_score(search, search.scores, rough)
        search_cover(search, leeway, branch_and_bound, eps=rough / 2)
    if not search.done:
        search_cover(search, leeway_by_score(search, search.scores, finest), branch_and_bound)


def branch_and_bound(search: ListSearch) -> None:
    """Work through a tree, perturbing the best list ever more rarely as it settles."""
    plain = search.market.independent
    if search.nodes == 0 or (plain and not lagrangian_fits(search.market)):
        return
    tree = LagrangianTree(search) if plain else TangentTree(search)
    for node in itertools.count(1):
        if node == tuning.SETS_AT_NODE and search.nodes is None:
            search_sets(search, tuning.SETS_CELLS, tuning.SETS_VISITS, search.cut)
        if search.done or not tree.step() or node == search.nodes:
            return
        if node.bit_count() == 1 and not search.done:
            perturb(search)
