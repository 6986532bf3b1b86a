"""The paper's LP algorithm."""

import math

import numpy as np

from spm_fast import tuning
from spm_fast.arrays import Ints
from spm_fast.bounds.catalogue import LP
from spm_fast.bounds.lp import capped_lp, lp_bound, lp_dual
from spm_fast.kernels.hull import round_selection
from spm_fast.model.market import Market, require_market
from spm_fast.model.net import Net
from spm_fast.model.solution import Solution
from spm_fast.solvers.lists.state import ListSearch


def start_from_lp(search: ListSearch) -> None:
    """A first list and a first bound. This much is done whatever the time limit.

    A mixture's list comes from the LP on its buyers' mean demand, which is no bound for it.
    """
    market = search.market
    optimum, choices = _lp_lists(search, market.sellable_units)
    for choice in choices:
        search.consider_choice(choice, LP.name)
    search.prove(LP, optimum if market.independent else lp_bound(market))


def _lp_lists(search: ListSearch, units: float) -> tuple[float, list[Ints]]:
    """The LP's optimum for this many units, and the lists that its solution rounds to.

    Contrary to the paper's structured-solution lemma, one buyer may mix two prices. Revenue is
    linear in that mixture, so the better of the two roundings keeps the guarantee.
    """
    if search.capped:
        optimum, choice = capped_lp(search.hulls, units, search.cap)
        return optimum, [choice]
    (tau, optimum), choice = lp_dual(search.hulls, units), np.empty(len(search.market), np.int64)
    mixed, higher = round_selection(search.hulls, float(units), tau, choice)
    if mixed < 0:
        return optimum, [choice]
    other = choice.copy()
    other[mixed] = higher
    return optimum, [choice, other]


def overbook(search: ListSearch) -> None:
    """Try the LP's list for ever more units than there are, with the others at their top prices.

    The LP's own list sells out only about half the time. With many buyers to a unit, far more
    offers at higher prices do better, and an offer never hurts.
    """
    hulls, units = search.hulls, search.market.sellable_units
    by_top_price = np.diff(hulls.starts).nonzero()[0]
    if search.capped:
        by_top_price = by_top_price[(-hulls.slopes[hulls.starts[by_top_price]]).argsort()]
    for spreads in tuning.OVERBOOKING:
        choice = _lp_lists(search, units + spreads * math.sqrt(units))[1][0]
        spare = search.cap - np.count_nonzero(choice >= 0)
        others = by_top_price[choice[by_top_price] < 0][:spare]
        choice[others] = hulls.points[hulls.starts[others]]
        before = search.revenue
        search.consider_choice(choice, LP.name, search.clock)
        if search.done or search.revenue <= before * (1 + tuning.OVERBOOKING_GAIN):
            return


def solve_lp(market: Market) -> Solution:
    """The paper's LP algorithm. It earns at least `lp_guarantee(units) * lp_bound(market)`.

    Parameters
    ----------
    market : Market

    Returns
    -------
    Solution
        A price list. Its bound is the LP's optimum.

    Raises
    ------
    InputError
        If `market` is not a `Market`. For a `MixedMarket`, use `solve`.

    Examples
    --------
    >>> solution = spm.solve_lp(spm.Market([spm.Buyer([4, 10], [0.5, 0.5])] * 2, units=1))
    >>> solution.revenue, round(solution.upper_bound, 6)
    (7.5, 10.0)
    """
    require_market(market)
    net = Net(market)
    search = ListSearch(net.market)
    start_from_lp(search)
    return net.restore(search.list_solution())
