"""The search for the best adaptive mechanism."""

from functools import partial

from spm_fast import tuning
from spm_fast.bounds.catalogue import LP, STATE_BY_STATE, SUBSET_DP, Mechanisms
from spm_fast.bounds.lp import capped_lp, hulls_of, state_by_state
from spm_fast.evaluate.exact import expected_revenue
from spm_fast.model.any_market import AnyMarket
from spm_fast.model.mechanisms import Mechanism
from spm_fast.model.net import Net, repriced
from spm_fast.runtime.clock import Clock
from spm_fast.solvers.adaptive.kinds import refine_kinds
from spm_fast.solvers.adaptive.mixture import adapt_list
from spm_fast.solvers.adaptive.order_search import improve_order
from spm_fast.solvers.adaptive.subset_dp import SubsetDP, subset_dp
from spm_fast.solvers.lists.lp import start_from_lp
from spm_fast.solvers.lists.stages import close_list_gap, find_good_list, prove_myerson
from spm_fast.solvers.lists.state import ListSearch
from spm_fast.solvers.search import Search


def close_adaptive_gap(search: Search[Mechanism], max_offers: int | None, seed: int) -> None:
    """Among independent buyers: the subset DP if it fits, or else a list, its order, and kinds."""
    market, lists = search.market, _lists_for(search, search.clock, max_offers, seed)
    program = subset_dp(market, lists.hulls, max_offers)
    # With a unit for every offer that can earn, the LP's list is already optimal.
    scarce = program is None or program.units < program.offers
    if program and scarce and program.work <= tuning.INSTANT_WORK:
        _solve_exactly(search, program, Clock())
        return

    one_unit = market.sellable_units == 1  # the first sale ends it, so lists are all there is
    lists.nodes = 0 if program else lists.nodes
    start_from_lp(lists)
    if not scarce:
        return
    if not one_unit and not search.done:
        prove_myerson(lists)
    close_list_gap(lists)  # where the subset DP follows, this is an answer should time run out
    if program:
        _solve_exactly(search, program, search.clock)
    elif not one_unit:
        improve_order(search, lists, seed)
        refine_kinds(search, lists.hulls, lists.cap, seed)


def prove_adaptive(search: Search[Mechanism], net: AnyMarket, max_offers: int | None) -> None:
    """Give a search the quick bounds on every adaptive mechanism for its `net` market."""
    lists = ListSearch(net, max_offers=max_offers, parent=search)
    start_from_lp(lists)
    prove_myerson(lists)
    _prove_capped_lp(lists)
    program = subset_dp(net, lists.hulls, max_offers) if net.independent else None
    if program and program.units < program.offers and program.work <= tuning.INSTANT_WORK:
        lists.prove(SUBSET_DP, program.optimum(Clock()))


def find_table(search: Search[Mechanism], max_offers: int | None, seed: int) -> None:
    """Find a good list in part of the time, and then price it by the units left."""
    lists = _lists_for(search, search.clock.share(tuning.LIST_TIME_SHARE), max_offers, seed)
    start_from_lp(lists)
    with lists.running():
        prove_myerson(lists)
        _prove_capped_lp(lists)
        close_list_gap(lists)
    if not search.done:
        adapt_list(search, lists.best, lists.cap, tuning.TABLE_WORK)
    if lists.capped and not search.done and len(search.market.states.weights) <= tuning.MOST_STATES:
        bound = partial(_bound_in_state, search=search, cap=lists.cap, seed=seed)
        search.prove(STATE_BY_STATE, state_by_state(search.market, bound))


def _prove_capped_lp(lists: ListSearch) -> None:
    """Under a cap, the LP that keeps to it in each state."""

    def in_state(state: AnyMarket) -> float:
        return capped_lp(hulls_of(state), state.sellable_units, lists.cap)[0]

    if lists.capped:
        lists.prove(LP, state_by_state(lists.market, in_state))


def _bound_in_state(state: AnyMarket, search: Search[Mechanism], cap: int, seed: int) -> float:
    """Bound a seller who is told this state of the search's mixture, but who keeps to the cap."""
    eps = tuning.STATE_GAP_SHARE * search.gap
    told = Search[Mechanism](state, Mechanisms.ADAPTIVE, eps, search.clock)
    lists = _lists_for(told, search.clock, cap, seed)
    program = subset_dp(state, lists.hulls, cap)
    if program and program.work <= tuning.INSTANT_WORK:
        return program.optimum(search.clock)
    start_from_lp(lists)
    prove_myerson(lists)
    refine_kinds(told, lists.hulls, cap, seed, most_kinds=tuning.STATE_KINDS)
    return told.bound


def quick_table(
    market: AnyMarket, max_offers: int | None, seed: int, start: Mechanism | None = None
) -> Mechanism:
    """A good price table with no proof, in a fixed budget of steps. `start` is a list to adapt."""
    net = Net(market)
    search = Search[Mechanism](net.market, Mechanisms.ADAPTIVE)
    lists = _lists_for(search, search.clock, max_offers, seed)
    start_from_lp(lists)
    if start is None:
        find_good_list(lists)
    else:
        lists.consider_choice(net.choice_of(start), "given")
    adapt_list(search, lists.best, lists.cap, tuning.QUICK_TABLE_WORK)
    return repriced(search.best, net.market.curves, net.prices)


def _lists_for(search: Search[Mechanism], clock: Clock, cap: int | None, seed: int) -> ListSearch:
    """A search that hands `search` its lists and its bounds.

    With several units only the list is of use, not its bound, so few nodes are worth it.
    """
    market = search.market
    lists = ListSearch(
        market, search.eps, clock, max_offers=cap, seed=seed, parent=search, share_plans=True
    )
    if market.sellable_units > 1:
        cheap = len(market.curves.values) * market.sellable_units <= tuning.BORROWED_CELLS
        lists.nodes = tuning.BORROWED_NODES if cheap else 0
    return lists


def _solve_exactly(search: Search[Mechanism], program: SubsetDP, clock: Clock) -> None:
    search.prove(SUBSET_DP, program.optimum(clock))
    best = program.mechanism(clock)
    search.replace(best, expected_revenue(search.market, best), SUBSET_DP.name)
