"""`solve_waterfall`."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from spm_fast import checks, tuning
from spm_fast.errors import InputError
from spm_fast.evaluate.exact import evaluate_list
from spm_fast.model.any_market import AnyMarket, require_any_market
from spm_fast.model.mechanisms import PriceList
from spm_fast.model.net import Net, repriced
from spm_fast.model.solution import Solution
from spm_fast.runtime.clock import Clock
from spm_fast.solvers.search import clock_for
from spm_fast.solvers.solve import solve
from spm_fast.waterfalls.floors import Floors
from spm_fast.waterfalls.stages import close_waterfall_gap
from spm_fast.waterfalls.state import WaterfallSearch


def solve_waterfall(
    market: AnyMarket,
    *,
    max_offers: int,
    max_per_buyer: int | None = None,
    bidders: Iterable[int | str] = (),
    eps: float = 1e-3,
    time_limit: float | None = 10.0,
    seed: int = 0,
    progress: bool = False,
) -> Solution:
    """The best waterfall for one unit: a price list in which a buyer may be asked again.

    A buyer's value is drawn once per sale, and buyers are assumed not to wait for a lower price.

    Parameters
    ----------
    market : Market or MixedMarket
        It has one unit. With terms, the revenue and the bound are net.
    max_offers : int
        The most lines in all.
    max_per_buyer : int, optional
        The most lines for any one buyer.
    bidders : positions or names
        Buyers who bid, and pay their own value. The list holds a line for each of their values, and
        those lines count against neither cap. Of the rules on prices, only `min_price` binds them.
    eps, time_limit, seed, progress
        As in `solve`.

    Returns
    -------
    Solution
        A `PriceList`. The bound covers every waterfall within the caps.

    Raises
    ------
    InputError
        For a market with several units, an unknown bidder, or an option out of range.
    TooLargeError
        If one buyer's floors × lines are over the table limit.

    Examples
    --------
    >>> market = spm.Market([spm.Buyer([2, 5, 10], [0.5, 0.3, 0.2])], units=1)
    >>> solution = spm.solve_waterfall(market, max_offers=2)
    >>> solution.mechanism.prices, round(solution.revenue, 6)
    (array([10.,  2.]), 3.6)
    """
    require_any_market(market)
    clock = clock_for(time_limit)
    if market.units != 1:
        raise InputError(
            f"a waterfall sells one unit, but the market has {market.units}; "
            "use market.with_units(1), or solve for several units"
        )
    lines = checks.whole_number(max_offers, "max_offers")
    seed = checks.whole_number(seed, "seed", 0)
    cap = None if max_per_buyer is None else checks.whole_number(max_per_buyer, "max_per_buyer")
    positions = _positions(market, bidders)
    if cap == 1 and not positions:
        return solve(
            market, max_offers=lines, eps=eps, time_limit=time_limit, seed=seed, progress=progress
        )

    net = Net(market, positions)
    floors = Floors(net.market, lines, cap, positions)
    search = WaterfallSearch(net.market, floors, eps, clock, seed)
    with search.running(progress):
        close_waterfall_gap(search)
    price_list = _reached_lines(search)
    revenue, chances = evaluate_list(net.market, price_list)
    search.replace(search.best, revenue, search.method)
    return net.restore(replace(search.solution(price_list, chances), bidders=positions))


def _reached_lines(search: WaterfallSearch) -> PriceList:
    """The best waterfall. Lines under a certain sale are never reached, and only use up the cap."""
    floors = search.floors
    certain = floors.prices[search.best & (floors.mean_accept_probs == 1)].max(initial=0.0)
    return floors.price_list(floors.fixed | (search.best & (floors.prices >= certain)))


def quick_waterfall(market: AnyMarket, lines: int, per_buyer: int, seed: int) -> PriceList:
    """A good waterfall with no proof. No clock stops its search, so it repeats exactly."""
    net = Net(market)
    floors = Floors(net.market, lines, per_buyer, ())
    search = WaterfallSearch(net.market, floors, tuning.QUICK_GAP, Clock(), seed)
    close_waterfall_gap(search, branches=False)
    return repriced(_reached_lines(search), net.market.curves, net.prices)


def _positions(market: AnyMarket, bidders: object) -> tuple[int, ...]:
    """The bidders' positions, ascending."""
    if isinstance(bidders, str | int | np.integer):
        bidders = [bidders]
    if not isinstance(bidders, Iterable):
        raise InputError(f"bidders must be a list of names or positions, not {bidders!r}")
    positions = set[int]()
    for bidder in bidders:
        if not isinstance(bidder, str):
            found = [checks.whole_number(bidder, "a position in bidders", minimum=0)]
        else:
            found = [at for at, name in enumerate(market.buyer_names) if name == bidder]
        if not found or found[0] >= len(market):
            names = ", ".join(repr(name) for name in market.buyer_names[:10] if name is not None)
            raise InputError(
                f"bidders has {bidder!r}, who is not among the market's {len(market)} buyers"
                + (f"; their names begin {names}" if names else ", numbered from 0")
            )
        positions.update(found)
    return tuple(sorted(positions))
