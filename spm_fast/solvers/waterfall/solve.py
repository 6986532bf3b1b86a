"""`solve_waterfall`."""

import numpy as np

from spm_fast import limits
from spm_fast.arrays import Flags
from spm_fast.bounds.catalogue import EXPECTED_MAXIMUM, MARGINAL_GAINS, Mechanisms
from spm_fast.bounds.waterfall import expected_maximum, marginal_bound
from spm_fast.errors import InputError
from spm_fast.evaluate.exact import evaluate_list
from spm_fast.evaluate.floors import Floors
from spm_fast.model import checks
from spm_fast.model.market import Market, require_market
from spm_fast.model.solution import Solution
from spm_fast.solvers.search import Search, clock_for
from spm_fast.solvers.solve import solve
from spm_fast.solvers.waterfall.branching import close_waterfall_gap
from spm_fast.solvers.waterfall.local_search import Improver


def solve_waterfall(
    market: Market,
    *,
    max_offers: int,
    max_per_buyer: int | None = None,
    eps: float = 1e-3,
    time_limit: float | None = 10.0,
    seed: int = 0,
    progress: bool = False,
) -> Solution:
    """The best waterfall for one unit: a price list in which a buyer may be asked again.

    It has at most `max_offers` lines, and at most `max_per_buyer` for any one buyer; the bound
    covers every waterfall within those caps. A buyer's value is drawn once per sale, and buyers are
    assumed not to wait for a lower price. The other options are those of `solve`.
    """
    require_market(market)
    search = Search[Flags](market, Mechanisms.WATERFALLS, eps, clock_for(time_limit))
    if market.units != 1:
        raise InputError(
            f"a waterfall sells one unit, but the market has {market.units}; "
            "use market.with_units(1), or solve for several units"
        )
    lines, seed = (
        checks.whole_number(max_offers, "max_offers"),
        checks.whole_number(seed, "seed", 0),
    )
    cap = None if max_per_buyer is None else checks.whole_number(max_per_buyer, "max_per_buyer")
    if cap == 1 and lines >= len(market):
        return solve(market, eps=eps, time_limit=time_limit, seed=seed, progress=progress)

    floors = Floors(market, lines, cap)
    everything = floors.lines == len(floors.prices)
    listed = np.full(len(floors.prices), everything)
    search.consider(listed.copy(), floors.revenue(floors.hazard(listed)), "every_floor")
    search.prove(EXPECTED_MAXIMUM, expected_maximum(floors))
    if not everything:
        cells = floors.per_buyer * (len(listed) + 3 * len(market)) + floors.lines * len(market)
        limits.require_table_fits(cells, "the ladder tables", "lower max_offers or max_per_buyer")
        with search.running(progress):
            _search(search, floors, listed, seed)

    # Lines under a certain sale are never reached, and would only use up the cap.
    certain = floors.prices[search.best & (floors.accept_probs == 1)].max(initial=0.0)
    price_list = floors.price_list(search.best & (floors.prices >= certain))
    revenue, chances = evaluate_list(market, price_list)
    search.replace(search.best, revenue, search.method)
    return search.solution(price_list, chances)


def _search(search: Search[Flags], floors: Floors, listed: Flags, seed: int) -> None:
    improver, rng = Improver(search, floors), np.random.default_rng(seed)
    improver.polish(listed)
    search.prove(MARGINAL_GAINS, marginal_bound(floors, search.best))
    for _ in range(min(8, 2000 // len(listed))):  # where they cost next to nothing
        improver.kick(rng)
    if not search.done:
        close_waterfall_gap(search, floors, improver, rng)
