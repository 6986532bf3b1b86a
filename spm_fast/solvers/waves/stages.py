"""The search for the best waves, which starts from the best price list."""

from typing import NamedTuple, Self

import numpy as np

from spm_fast import checks, tuning
from spm_fast.bounds.catalogue import Mechanisms
from spm_fast.errors import InputError
from spm_fast.evaluate.exact import expected_revenue
from spm_fast.evaluate.listing import listing_of
from spm_fast.model.any_market import AnyMarket
from spm_fast.model.mechanisms import Mechanism
from spm_fast.model.net import Net
from spm_fast.model.waves import FirmWaves, Waves
from spm_fast.solvers.adaptive.order_search import first_order
from spm_fast.solvers.lists.stages import quick_list
from spm_fast.solvers.search import Search
from spm_fast.solvers.waves.best_yes import BestYesPricer
from spm_fast.solvers.waves.firm import FirmPricer
from spm_fast.solvers.waves.grouping import Pricer, plans_by_wave_count

METHOD = "wave_search"


class WaveRule(NamedTuple):
    """The most waves, and whether the first to accept win in place of the best prices."""

    most: int
    first_come: bool = False

    @classmethod
    def checked(cls, waves: object, first_come: object, *, adaptive: object) -> Self | None:
        """From a user's arguments; `None` if the offers go out one at a time."""
        if not isinstance(first_come, bool | np.bool_):
            raise InputError(f"first_come must be True or False, not {first_come!r}")
        if waves is None and first_come:
            raise InputError("first_come says who wins within a wave; also give waves= (--waves)")
        if waves is not None and adaptive:
            raise InputError(
                "waves already adapt their prices to the units left, and adaptive is for offers "
                "made one at a time; give only one of the two"
            )
        return None if waves is None else cls(checks.whole_number(waves, "waves"), bool(first_come))

    def adapts(self, units: int) -> bool:
        """Whether such a plan can earn more than a price list, and so needs a wider bound."""
        return self.most > 1 and units > 1


def find_waves(
    search: Search[Mechanism], price_list: Mechanism, rule: WaveRule, max_offers: int | None
) -> None:
    """Improve on a list for the search's market, which has its terms. A first plan is certain."""
    market, net = search.market, Net(search.market)
    if not rule.first_come:
        search.consider(
            Waves.of_list(price_list), expected_revenue(market, price_list), "price_list"
        )
        if not rule.adapts(market.sellable_units):
            return
    if not net.market.curves.values.any():
        search.consider((FirmWaves if rule.first_come else Waves)([], [], []), 0.0, METHOD)
        return
    choice = net.choice_of(price_list)
    order = first_order(net.market, listing_of(net.market, choice), max_offers or len(market))
    pricer: Pricer
    if rule.first_come:
        pricer = FirmPricer(market, net, order, price_list)
    elif (
        max(len(market.states.weights), 1) * len(order) * min(market.units, len(order))
        > tuning.WAVE_CELLS
    ):
        search.replace(search.best, search.revenue, "price_list (more waves would be too large)")
        return
    else:
        pricer = BestYesPricer(net, order, choice)
    for plan in plans_by_wave_count(pricer, min(rule.most, len(order)), search.clock):
        search.consider(plan, expected_revenue(market, plan), METHOD)


def quick_waves(market: AnyMarket, rule: WaveRule, max_offers: int | None, seed: int) -> Mechanism:
    """Good waves with no proof, in a fixed budget of steps."""
    search = Search[Mechanism](market, Mechanisms.ADAPTIVE)
    find_waves(search, quick_list(market, max_offers, seed), rule, max_offers)
    return search.best
