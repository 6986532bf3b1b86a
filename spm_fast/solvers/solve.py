"""`solve`: the main job."""

from spm_fast import checks
from spm_fast.bounds.catalogue import Mechanisms
from spm_fast.model.any_market import AnyMarket, require_any_market
from spm_fast.model.mechanisms import Mechanism, PriceList
from spm_fast.model.net import Net
from spm_fast.model.solution import Solution
from spm_fast.runtime.clock import Clock
from spm_fast.solvers.adaptive.mixture import as_table
from spm_fast.solvers.adaptive.stages import close_adaptive_gap, find_table
from spm_fast.solvers.lists.lp import start_from_lp
from spm_fast.solvers.lists.stages import close_list_gap
from spm_fast.solvers.lists.state import ListSearch
from spm_fast.solvers.search import Search, clock_for


def solve(
    market: AnyMarket,
    *,
    adaptive: bool = False,
    max_offers: int | None = None,
    eps: float = 1e-3,
    time_limit: float | None = 10.0,
    seed: int = 0,
    progress: bool = False,
) -> Solution:
    """Find whom to ask, in what order and at what price, and prove how close that is to the best.

    The mechanism improves and the bound tightens until the gap is `eps` or time is up.

    Parameters
    ----------
    market : Market or MixedMarket
        With terms, the revenue and the bound are net, and the prices are allowed ones.
    adaptive : bool
        Let later offers depend on earlier answers. The bound then covers every adaptive mechanism,
        and otherwise every price list.
    max_offers : int, optional
        No run of the sale makes more offers. The bound covers the mechanisms within this cap.
    eps : float
        The gap to stop at. `eps=0, time_limit=None` asks for a proven optimum.
    time_limit : float or None
        Seconds, not counting compilation. A first list and bound are found whatever the limit.
    seed : int
        The same seed gives the same result, unless the time limit cuts the run short.
    progress : bool
        Show the revenue and the bound on standard error.

    Returns
    -------
    Solution
        Its `status` says why the search stopped. The mechanism is a `PriceList`; with `adaptive`,
        it can also be a `DecisionTree` or a `PriceTable`, and for a mixture with several units it
        is a table.

    Raises
    ------
    InputError
        For an option out of range.

    Warns
    -----
    DataWarning
        If the market was read from a thin log of offers, which `learn` is for.

    Examples
    --------
    >>> ana = spm.Buyer([40, 100], [0.5, 0.5], name="ana")
    >>> bo = spm.Buyer([30, 70], [0.6, 0.4], name="bo")
    >>> solution = spm.solve(spm.Market([ana, bo], units=1))
    >>> solution.mechanism.prices, solution.revenue, str(solution.status)
    (array([100.,  30.]), 65.0, 'optimal')
    """
    require_any_market(market)
    market.warn_if_doubtful()
    seed, clock = checks.whole_number(seed, "seed", minimum=0), clock_for(time_limit)
    if max_offers is not None:
        max_offers = checks.whole_number(max_offers, "max_offers")
    over = Mechanisms.asked_for(market, adaptive=adaptive)
    if over is Mechanisms.ADAPTIVE and not market.simplest().independent:
        return solve_table(market, max_offers, eps, clock, seed, progress=progress)
    net = Net(market)
    market = net.market.simplest()
    if adaptive and market.independent:
        plans = Search[Mechanism](market, over, eps, clock)
        with plans.running(progress):
            close_adaptive_gap(plans, max_offers, seed)
        return net.restore(plans.solution(plans.best))
    lists = ListSearch(market, eps, clock, max_offers=max_offers, seed=seed)
    with lists.running(progress):
        start_from_lp(lists)
        close_list_gap(lists)
    return net.restore(lists.list_solution())


def solve_table(
    market: AnyMarket,
    max_offers: int | None,
    eps: float,
    clock: Clock,
    seed: int,
    *,
    progress: bool,
) -> Solution:
    """A price table for any market, with a bound on every adaptive mechanism."""
    net = Net(market)
    search = Search[Mechanism](net.market, Mechanisms.ADAPTIVE, eps, clock)
    with search.running(progress):
        find_table(search, max_offers, seed)
    best = search.best
    return net.restore(search.solution(as_table(best) if isinstance(best, PriceList) else best))
