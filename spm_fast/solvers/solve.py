"""`solve`: the main job."""

from spm_fast.bounds.catalogue import Mechanisms
from spm_fast.model import checks
from spm_fast.model.market import Market, require_market
from spm_fast.model.mechanisms import Mechanism
from spm_fast.model.solution import Solution
from spm_fast.solvers.adaptive import close_adaptive_gap
from spm_fast.solvers.list_search import ListSearch
from spm_fast.solvers.lp import start_from_lp
from spm_fast.solvers.price_list import close_list_gap
from spm_fast.solvers.search import Search, clock_for


def solve(
    market: Market,
    *,
    adaptive: bool = False,
    eps: float = 1e-3,
    time_limit: float | None = 10.0,
    seed: int = 0,
    progress: bool = False,
) -> Solution:
    """Find whom to ask, in what order and at what price, and prove how close that is to the best.

    The mechanism improves and the bound tightens until `gap <= eps` or `time_limit` seconds have
    passed; `eps=0, time_limit=None` asks for a proven optimum. With `adaptive`, later offers may
    depend on earlier answers, and the bound covers every adaptive mechanism.
    """
    require_market(market)
    seed, clock = checks.whole_number(seed, "seed", minimum=0), clock_for(time_limit)
    if adaptive:
        plans = Search[Mechanism](market, Mechanisms.asked_for(market, adaptive=True), eps, clock)
        with plans.running(progress):
            close_adaptive_gap(plans, seed)
        return plans.solution(plans.best)
    lists = ListSearch(market, eps, clock, seed=seed)
    with lists.running(progress):
        start_from_lp(lists)
        close_list_gap(lists)
    return lists.list_solution()
