"""A proven bound from the main solver, for solvers that find their mechanism another way."""

from typing import Any

from spm_fast import tuning
from spm_fast.bounds.catalogue import SUBSET_DP
from spm_fast.model.market import Market
from spm_fast.solvers.adaptive.subset_dp import subset_dp
from spm_fast.solvers.lists.lp import start_from_lp
from spm_fast.solvers.lists.stages import close_list_gap, prove_myerson
from spm_fast.solvers.lists.state import ListSearch
from spm_fast.solvers.search import Search


def certify(search: Search[Any], market: Market, *, adaptive: bool) -> None:
    """Give `search` a bound, in a share of its time. No mechanism is handed over."""
    default_gap = 0.0 if len(market) <= tuning.CERTIFY_EXACT_BUYERS else tuning.CERTIFY_GAP
    cheap = len(market) * market.sellable_units <= tuning.CERTIFIED_CELLS
    lists = ListSearch(
        market,
        eps=search.eps * tuning.CERTIFY_GAP_SHARE or default_gap,
        clock=search.clock.share(tuning.CERTIFY_TIME_SHARE),
        nodes=tuning.BORROWED_NODES if cheap else 0,
        parent=search,
    )
    start_from_lp(lists)
    with lists.running():
        if adaptive and market.sellable_units > 1:
            prove_myerson(lists)
            if program := subset_dp(market, lists.hulls):
                lists.prove(SUBSET_DP, program.optimum(lists.clock))
        else:
            close_list_gap(lists)
