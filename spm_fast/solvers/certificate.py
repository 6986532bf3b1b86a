"""A proven bound from the main solver, for solvers that find their mechanism another way."""

import contextlib
from typing import Any

from spm_fast.bounds.lp import hulls_of
from spm_fast.bounds.myerson import myerson_bound
from spm_fast.bounds.subsets import states_of, subset_worth
from spm_fast.evaluate.listing import Listing
from spm_fast.runtime.clock import Clock, OutOfTimeError
from spm_fast.solvers.price_list import close_list_gap, start_from_lp
from spm_fast.solvers.race import Race

_NODES = 3


def certify(race: Race[Any], *, adaptive: bool) -> None:
    """Give `race` a bound, in up to a quarter of its time. No mechanism is handed over."""
    market, hulls = race.market, hulls_of(race.market)
    # With no gap asked for, a small market gets its exact optimum and a larger one a quick bound.
    eps = race.eps / 20 or (0.0 if len(market) <= 14 else 2e-3)
    lists = Race[Listing](market, eps, None)
    lists.clock = Clock(race.clock.limit / 4, race.clock.tick)
    lists.watch = lambda: race.take_bound(lists)
    start_from_lp(lists, hulls)
    with contextlib.suppress(OutOfTimeError):
        if adaptive and market.sellable_units > 1:
            lists.prove(myerson_bound(market, hulls, lists.clock), "myerson")
            if states := states_of(market, hulls):
                lists.prove(float(subset_worth(states, lists.clock)[-1, -1]), "subset_dp")
        else:
            cheap = len(market) * market.sellable_units <= 5000
            close_list_gap(lists, hulls, seed=0, nodes=_NODES * cheap)
    race.clock.ran_out |= lists.clock.ran_out
