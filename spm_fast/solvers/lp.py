"""The paper's LP algorithm."""

from spm_fast.bounds.lp import Hulls, hulls_of
from spm_fast.evaluate.listing import Listing, listing_of
from spm_fast.kernels.hull import critical_slope, round_selection
from spm_fast.model.market import Market
from spm_fast.model.solution import Solution
from spm_fast.runtime.clock import Clock
from spm_fast.solvers.result import conclude, rounded_up


def lp_listing(market: Market, hulls: Hulls) -> tuple[Listing, float]:
    """The LP's price list, and the LP's optimum.

    Contrary to the paper's structured-solution lemma, one buyer may mix two prices. Revenue is
    linear in that mixture, so the better of the two roundings keeps the guarantee.
    """
    capacity = float(market.sellable_units)
    tau, optimum = critical_slope(hulls.slopes, hulls.widths, capacity)
    choice, mixed, higher = round_selection(*hulls, capacity, tau)
    best = listing_of(market, choice)
    if mixed >= 0:
        choice = choice.copy()
        choice[mixed] = higher
        if (other := listing_of(market, choice)).revenue > best.revenue:
            best = other
    return best, optimum


def solve_lp(market: Market) -> Solution:
    """The paper's LP algorithm. It earns at least `lp_guarantee(units) * lp_bound(market)`."""
    clock = Clock()
    best, optimum = lp_listing(market, hulls_of(market))
    bound = rounded_up(market, optimum)
    return conclude(
        market, best.price_list(), best.revenue, bound, ("lp", "lp"), clock, chances=best.chances()
    )
