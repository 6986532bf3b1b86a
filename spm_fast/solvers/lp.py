"""The paper's LP algorithm."""

from spm_fast.bounds.catalogue import LP
from spm_fast.kernels.hull import critical_slope, round_selection
from spm_fast.model.market import Market
from spm_fast.model.solution import Solution
from spm_fast.solvers.list_search import ListSearch


def start_from_lp(search: ListSearch) -> None:
    """The LP's list and bound. This much is done whatever the time limit.

    Contrary to the paper's structured-solution lemma, one buyer may mix two prices. Revenue is
    linear in that mixture, so the better of the two roundings keeps the guarantee.
    """
    hulls, capacity = search.hulls, float(search.market.sellable_units)
    tau, optimum = critical_slope(hulls.slopes, hulls.widths, capacity)
    choice, mixed, higher = round_selection(hulls, capacity, tau)
    search.consider_choice(choice, LP.name)
    if mixed >= 0:
        choice = choice.copy()
        choice[mixed] = higher
        search.consider_choice(choice, LP.name)
    search.prove(LP, optimum)


def solve_lp(market: Market) -> Solution:
    """The paper's LP algorithm. It earns at least `lp_guarantee(units) * lp_bound(market)`."""
    search = ListSearch(market)
    start_from_lp(search)
    return search.list_solution()
