"""`solve`: the main job."""

from spm_fast.bounds.lp import hulls_of
from spm_fast.evaluate.listing import Listing
from spm_fast.model import checks
from spm_fast.model.market import Market
from spm_fast.model.mechanisms import Mechanism
from spm_fast.model.solution import Solution
from spm_fast.solvers.adaptive import close_adaptive_gap
from spm_fast.solvers.price_list import close_list_gap, start_from_lp
from spm_fast.solvers.race import Race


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
    seed = checks.whole_number(seed, "seed", minimum=0)
    if adaptive:
        plans = Race[Mechanism](market, eps, time_limit)
        with plans.running(progress):
            close_adaptive_gap(plans, hulls_of(market), seed)
        return plans.solution(plans.best)
    lists = Race[Listing](market, eps, time_limit)
    with lists.running(progress):
        hulls = hulls_of(market)
        start_from_lp(lists, hulls)
        close_list_gap(lists, hulls, seed)
    return lists.solution(lists.best.price_list(), lists.best.chances())
