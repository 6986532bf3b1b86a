"""Turning a revenue and a bound into a `Solution`, with an honest status."""

from spm_fast.arrays import Floats
from spm_fast.model.market import Market
from spm_fast.model.mechanisms import Mechanism
from spm_fast.model.solution import OPTIMAL_GAP, Solution, Status, relative_gap
from spm_fast.runtime.clock import Clock


def rounded_up(market: Market, bound: float) -> float:
    """A computed bound, widened to cover floating-point error in sums over the buyers."""
    return bound * (1 + 1e-12 + 4e-16 * len(market))


def meets(revenue: float, upper_bound: float, eps: float) -> bool:
    """Whether the gap is at most `eps`, or too small to tell from zero."""
    return relative_gap(revenue, upper_bound) <= max(eps, OPTIMAL_GAP)


def conclude(
    market: Market,
    mechanism: Mechanism,
    revenue: float,
    upper_bound: float,
    methods: tuple[str, str],
    clock: Clock,
    *,
    eps: float = 0.0,
    chances: Floats | None = None,
) -> Solution:
    """`methods` names what found the mechanism, and what proved the bound."""
    if not revenue <= upper_bound:
        raise RuntimeError(
            f"the bound {upper_bound!r} ({methods[1]}) fell below the revenue {revenue!r} "
            f"({methods[0]}); this is a fault in spm_fast, so please report it"
        )
    if meets(revenue, upper_bound, 0.0):
        status = Status.OPTIMAL
    elif meets(revenue, upper_bound, eps):
        status = Status.WITHIN_EPS
    else:
        status = Status.TIME_LIMIT if clock.ran_out else Status.BEST_EFFORT
    names = market.buyer_names
    return Solution(
        mechanism,
        market.units,
        names,
        revenue,
        upper_bound,
        status,
        *methods,
        clock.seconds,
        chances,
    )
