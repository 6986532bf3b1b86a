"""`solve`: the main job."""

from dataclasses import replace
from typing import NamedTuple

from spm_fast import checks, tuning
from spm_fast.bounds.catalogue import Bound, Mechanisms
from spm_fast.evaluate.exact import offers_in_turn
from spm_fast.model.any_market import AnyMarket, require_any_market
from spm_fast.model.mechanisms import Mechanism, PriceList
from spm_fast.model.net import Net
from spm_fast.model.solution import Solution
from spm_fast.runtime.clock import Clock
from spm_fast.solvers.adaptive.mixture import as_table
from spm_fast.solvers.adaptive.stages import close_adaptive_gap, find_table, prove_adaptive
from spm_fast.solvers.lists.lp import start_from_lp
from spm_fast.solvers.lists.stages import close_list_gap
from spm_fast.solvers.lists.state import ListSearch
from spm_fast.solvers.search import Search, clock_for
from spm_fast.solvers.waves.stages import WaveRule, find_waves

_MANY_OFFERS = 20
"""Few sellers can wait for more answers than this, one after another."""


class Effort(NamedTuple):
    """The checked options that every search takes."""

    max_offers: int | None
    eps: float
    clock: Clock
    seed: int
    progress: bool


def solve(
    market: AnyMarket,
    *,
    adaptive: bool = False,
    max_offers: int | None = None,
    eps: float = 1e-3,
    time_limit: float | None = 10.0,
    seed: int = 0,
    progress: bool = False,
    waves: int | None = None,
    first_come: bool = False,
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
    waves : int, optional
        Send the offers in at most this many groups, whose prices depend on the units left. If too
        many accept, the best prices win. The bound covers every adaptive mechanism, or with one
        wave or one unit every price list.
    first_come : bool
        Make the waves' offers firm: the first to accept win, and each wave has one price.

    Returns
    -------
    Solution
        Its `status` says why the search stopped. The mechanism is a `PriceList`; with `adaptive`,
        it can also be a `DecisionTree` or a `PriceTable`, and for a mixture with several units it
        is a table. With `waves` it is `Waves`, or `FirmWaves`.

    Raises
    ------
    InputError
        For an option out of range, `first_come` without `waves`, or `waves` with `adaptive`.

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
    effort = Effort(max_offers, eps, clock, seed, progress)
    if (rule := WaveRule.checked(waves, first_come, adaptive=adaptive)) is not None:
        return _solve_waves(market, rule, effort)
    over = Mechanisms.asked_for(market, adaptive=adaptive)
    if over is Mechanisms.ADAPTIVE and not market.simplest().independent:
        return with_pace(solve_table(market, effort), market)
    if not (adaptive and market.simplest().independent):
        return with_pace(_solve_list(market, effort), market)
    net = Net(market)
    plans = Search[Mechanism](net.market.simplest(), over, eps, clock)
    with plans.running(progress):
        close_adaptive_gap(plans, max_offers, seed)
    return with_pace(net.restore(plans.solution(plans.best)), market)


def with_pace(solution: Solution, market: AnyMarket) -> Solution:
    """The solution with its `offers_in_turn`, if those are many."""
    count = 0.0
    if min(len(solution.mechanism), len(market)) > _MANY_OFFERS:
        count = offers_in_turn(market, solution.mechanism, solution.chances)
    return replace(solution, offers_in_turn=round(count, 1) if count > _MANY_OFFERS else None)


def _solve_list(market: AnyMarket, effort: Effort) -> Solution:
    net = Net(market)
    lists = ListSearch(
        net.market.simplest(),
        effort.eps,
        effort.clock,
        max_offers=effort.max_offers,
        seed=effort.seed,
    )
    with lists.running(effort.progress):
        start_from_lp(lists)
        close_list_gap(lists)
    return net.restore(lists.list_solution())


def _solve_waves(market: AnyMarket, rule: WaveRule, effort: Effort) -> Solution:
    """Waves start from the best list. Unless they can adapt, its bound is theirs too."""
    adapts, clock = rule.adapts(market.sellable_units), effort.clock
    for_list = clock.share(tuning.WAVE_LIST_TIME_SHARE) if adapts or rule.first_come else clock
    listed = _solve_list(market, effort._replace(clock=for_list))
    over = Mechanisms.ADAPTIVE if adapts else Mechanisms.PRICE_LISTS
    search = Search[Mechanism](market, over, effort.eps, clock)
    if adapts:
        prove_adaptive(search, Net(market).market.simplest(), effort.max_offers)
    else:
        search.prove(Bound(listed.bound_method, over), listed.upper_bound)
    with search.running(effort.progress):
        find_waves(search, listed.mechanism, rule, effort.max_offers)
    return search.solution(search.best)


def solve_table(market: AnyMarket, effort: Effort) -> Solution:
    """A price table for any market, with a bound on every adaptive mechanism."""
    net = Net(market)
    search = Search[Mechanism](net.market, Mechanisms.ADAPTIVE, effort.eps, effort.clock)
    with search.running(effort.progress):
        find_table(search, effort.max_offers, effort.seed)
    best = search.best
    return net.restore(search.solution(as_table(best) if isinstance(best, PriceList) else best))
