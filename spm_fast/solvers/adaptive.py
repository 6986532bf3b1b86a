"""The search for the best adaptive mechanism."""

import numpy as np

from spm_fast import limits
from spm_fast.arrays import Ints
from spm_fast.bounds.lp import Hulls
from spm_fast.bounds.myerson import myerson_bound
from spm_fast.bounds.subsets import States, states_of, subset_worth
from spm_fast.evaluate.exact import expected_revenue
from spm_fast.evaluate.listing import Listing
from spm_fast.kernels.fixed_order import reorder
from spm_fast.model.mechanisms import Mechanism, PriceList
from spm_fast.runtime.clock import SLICE_WORK, Clock, slices
from spm_fast.solvers.fixed import price_table
from spm_fast.solvers.price_list import close_list_gap, start_from_lp
from spm_fast.solvers.race import Race
from spm_fast.solvers.subset_dp import optimal_tree

_LIST_NODES = 3
"""Nodes of the price-list search worth their time when only its list, not its bound, is of use."""

_ORDER_WORK = 60 * SLICE_WORK
_INSTANT_CELLS = 1_000_000
_KICKS = 30
_TABLE_BYTES = limits.MAX_TABLE_BYTES // 4


def close_adaptive_gap(race: Race[Mechanism], hulls: Hulls, seed: int) -> None:
    """Solve exactly where the subset DP fits; else improve a price list, and then its order."""
    market, states = race.market, states_of(race.market, hulls)
    # With a unit for every buyer who might pay, the LP's list is already optimal.
    scarce = states is None or states.units < states.groups.sizes[states.kinds].sum()
    if states and scarce and states.strides[-1] * states.units <= _INSTANT_CELLS:
        _solve_exactly(race, hulls, states, Clock())
        return

    lists = Race[Listing](market, race.eps, None)
    lists.clock = race.clock
    one_unit = market.sellable_units == 1  # the first sale ends it, so lists are all there is

    def adopt() -> None:
        race.enter(lists.best.price_list(), lists.revenue, lists.method)
        if one_unit or lists.bound_method == "lp":
            race.take_bound(lists)

    lists.watch = adopt
    start_from_lp(lists, hulls)
    if not scarce:
        return
    if not one_unit and not race.done:
        race.prove(myerson_bound(market, hulls, race.clock), "myerson")
    if states:
        close_list_gap(lists, hulls, seed, nodes=0)  # an answer, should time run out
        _solve_exactly(race, hulls, states, race.clock)
    elif one_unit:
        close_list_gap(lists, hulls, seed)
    else:
        cheap = len(market.curves.values) * market.sellable_units <= 20_000
        close_list_gap(lists, hulls, seed, nodes=_LIST_NODES * cheap)
        _improve_order(race, hulls, lists.best, seed)


def _solve_exactly(race: Race[Mechanism], hulls: Hulls, states: States, clock: Clock) -> None:
    market, worth = race.market, subset_worth(states, clock)
    race.prove(float(worth[-1, -1]), "subset_dp")
    best: Mechanism
    if len(states.kinds) == 1 < states.units and 8 * worth.size <= _TABLE_BYTES:
        members = (states.groups.kind_of == states.kinds[0]).nonzero()[0]
        best = price_table(market, hulls, members, clock)[0]  # order cannot matter
    else:
        best = optimal_tree(market, states, worth, clock)
    if states.units == 1:
        best = PriceList._trusted(best.buyers, best.prices)
    race.best, race.revenue, race.method = best, expected_revenue(market, best), "subset_dp"


def _improve_order(race: Race[Mechanism], hulls: Hulls, listing: Listing, seed: int) -> None:
    market, units = race.market, race.market.sellable_units
    if 8 * len(market) * units > _TABLE_BYTES:
        race.method += " (a price list: the price table would be too large)"
        return
    unlisted = (listing.choice < 0).nonzero()[0]
    unlisted = unlisted[(-market.curves.values[market.curves.offsets[unlisted + 1] - 1]).argsort()]
    order: Ints = np.concatenate([listing.buyers, unlisted])
    tables = *market.curves[1:], hulls.starts, hulls.points, hulls.slopes
    rng, move_work = np.random.default_rng(seed), 12 * len(market) * (units + 16)
    race.enter(*price_table(market, hulls, order, race.clock), "price_table")
    if move_work > 4 * SLICE_WORK:
        return
    best, revenue, kicks = order.copy(), 0.0, 0
    for _ in range(max(1, _ORDER_WORK // (move_work * len(market)))):
        before, movers = revenue, rng.permutation(len(market))[: _ORDER_WORK // move_work]
        for start, stop in slices(len(movers), move_work, race.clock):
            if race.done:
                return
            revenue = reorder(*tables, order, units, movers[start:stop])
            if revenue > race.revenue * (1 + 1e-12):
                best = order.copy()
                race.enter(*price_table(market, hulls, order), "order_search")
        if revenue <= before * (1 + 1e-6):  # a local optimum: shuffle a few of the best and go on
            if (kicks := kicks + 1) > _KICKS * 14**2 // max(len(market), 14) ** 2:
                return
            order, revenue = best.copy(), 0.0
            places = rng.choice(len(order), min(4, len(order)), replace=False)
            order[places] = order[np.roll(places, 1)]
