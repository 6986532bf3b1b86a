"""The search for the best adaptive mechanism."""

from spm_fast import tuning
from spm_fast.arrays import Hulls
from spm_fast.bounds.catalogue import SUBSET_DP
from spm_fast.bounds.lp import hulls_of
from spm_fast.bounds.subsets import States, states_of, subset_worth
from spm_fast.evaluate.exact import expected_revenue
from spm_fast.model.mechanisms import Mechanism, PriceList
from spm_fast.runtime.clock import Clock
from spm_fast.solvers.fixed import price_table
from spm_fast.solvers.list_search import ListSearch
from spm_fast.solvers.lp import start_from_lp
from spm_fast.solvers.order_search import improve_order
from spm_fast.solvers.price_list import close_list_gap, prove_myerson
from spm_fast.solvers.search import Search
from spm_fast.solvers.subset_dp import optimal_tree


def close_adaptive_gap(search: Search[Mechanism], seed: int) -> None:
    """Solve exactly where the subset DP fits; else improve a price list, and then its order."""
    market = search.market
    hulls = hulls_of(market)
    states = states_of(market, hulls)
    # With a unit for every buyer who might pay, the LP's list is already optimal.
    scarce = states is None or states.units < states.groups.sizes[states.kinds].sum()
    if states and scarce and states.strides[-1] * states.units <= tuning.INSTANT_CELLS:
        _solve_exactly(search, hulls, states, Clock())
        return

    one_unit = market.sellable_units == 1  # the first sale ends it, so lists are all there is
    cheap = len(market.curves.values) * market.sellable_units <= tuning.BORROWED_CELLS
    nodes = 0 if states else None if one_unit else tuning.BORROWED_NODES * cheap
    lists = ListSearch(
        market, search.eps, search.clock, seed=seed, nodes=nodes, parent=search, share_plans=True
    )
    start_from_lp(lists)
    if not scarce:
        return
    if not one_unit and not search.done:
        prove_myerson(lists)
    close_list_gap(lists)  # where the subset DP follows, this is an answer should time run out
    if states:
        _solve_exactly(search, hulls, states, search.clock)
    elif not one_unit:
        improve_order(search, hulls, lists.best, seed)


def _solve_exactly(search: Search[Mechanism], hulls: Hulls, states: States, clock: Clock) -> None:
    market, worth = search.market, subset_worth(states, clock)
    search.prove(SUBSET_DP, float(worth[-1, -1]))
    best: Mechanism
    if len(states.kinds) == 1 < states.units and 8 * worth.size <= tuning.PRICE_TABLE_BYTES:
        members = (states.groups.kind_of == states.kinds[0]).nonzero()[0]
        best = price_table(market, hulls, members, clock)[0]  # order cannot matter
    else:
        best = optimal_tree(market, states, worth, clock)
    if states.units == 1:
        best = PriceList._trusted(best.buyers, best.prices)
    search.replace(best, expected_revenue(market, best), SUBSET_DP.name)
