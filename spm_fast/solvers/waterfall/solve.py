"""`solve_waterfall`."""

import numpy as np

from spm_fast import limits
from spm_fast.arrays import Flags
from spm_fast.bounds.waterfall import expected_maximum, marginal_bound
from spm_fast.errors import InputError
from spm_fast.evaluate.exact import evaluate_list
from spm_fast.evaluate.floors import Floors
from spm_fast.model import checks
from spm_fast.model.market import Market
from spm_fast.model.solution import Solution
from spm_fast.solvers.race import Race
from spm_fast.solvers.solve import solve
from spm_fast.solvers.waterfall.branching import close_waterfall_gap
from spm_fast.solvers.waterfall.search import Search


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
    race = Race[Flags](market, eps, time_limit)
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
    race.enter(listed.copy(), floors.revenue(floors.hazard(listed)), "every_floor")
    race.prove(expected_maximum(floors), "expected_maximum")
    if not everything:
        cells = floors.per_buyer * (len(listed) + 3 * len(market)) + floors.lines * len(market)
        limits.require_table_fits(cells, "the ladder tables", "lower max_offers or max_per_buyer")
        with race.running(progress):
            _search(race, floors, listed, seed)

    # Lines under a certain sale are never reached, and would only use up the cap.
    certain = floors.prices[race.best & (floors.accept_probs == 1)].max(initial=0.0)
    price_list = floors.price_list(race.best & (floors.prices >= certain))
    race.revenue, chances = evaluate_list(market, price_list)
    return race.solution(price_list, chances)


def _search(race: Race[Flags], floors: Floors, listed: Flags, seed: int) -> None:
    search, rng = Search(race, floors), np.random.default_rng(seed)
    search.polish(listed)
    race.prove(marginal_bound(floors, race.best), "marginal_gains")
    for _ in range(min(8, 2000 // len(listed))):  # where they cost next to nothing
        search.kick(rng)
    if not race.done:
        close_waterfall_gap(race, floors, search, rng)
