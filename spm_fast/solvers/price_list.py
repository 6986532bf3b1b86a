"""The search for the best price list, cheapest effort first."""

import itertools

import numpy as np

from spm_fast.bounds.lp import Hulls
from spm_fast.bounds.myerson import myerson_bound
from spm_fast.bounds.threshold import threshold_bound
from spm_fast.evaluate.listing import Listing
from spm_fast.runtime.clock import SLICE_WORK
from spm_fast.solvers.branch_and_bound import BranchAndBound, lagrangian_fits
from spm_fast.solvers.local_search import descend, kick, move_together, response_work
from spm_fast.solvers.lp import lp_listing
from spm_fast.solvers.race import Race

_MANY_UNITS = 500
"""From here Myerson's bound is slow, and seldom the least, so it comes last."""


def _prove_threshold(race: Race[Listing]) -> bool:
    race.prove(threshold_bound(race.market, race.best), "threshold")
    return race.done


def start_from_lp(race: Race[Listing], hulls: Hulls) -> None:
    """The LP's list and bound. This much is done whatever the time limit."""
    listing, optimum = lp_listing(race.market, hulls)
    race.enter(listing, listing.revenue, "lp")
    race.prove(optimum, "lp")


def close_list_gap(race: Race[Listing], hulls: Hulls, seed: int, nodes: int | None = None) -> None:
    """Improve the list and the bound until the gap is met, or `nodes` have been worked on."""
    market, rng = race.market, np.random.default_rng(seed)
    sweep_work = len(market) * response_work(market)
    kicks = min(len(market) // 2, 40, SLICE_WORK // (2 * sweep_work))
    if race.done:
        return
    if kicks:
        descend(race, race.best.choice.copy())
        kick(race, rng, kicks)
    # On a tiny market, branch and bound is the cheapest proof of all.
    tiny = len(market) <= 10 and len(market.curves.values) <= 200 and nodes != 0
    if not tiny and not _prove_threshold(race) and market.sellable_units < _MANY_UNITS:
        race.prove(myerson_bound(market, hulls, race.clock), "myerson")
    if not race.done and not kicks:
        for _ in move_together(race, rng):
            if _prove_threshold(race):
                return
        if sweep_work <= 20 * SLICE_WORK:
            descend(race, race.best.choice.copy())
        if not _prove_threshold(race) and market.sellable_units >= _MANY_UNITS:
            race.prove(myerson_bound(market, hulls, race.clock), "myerson")
    if race.done or nodes == 0 or not lagrangian_fits(market):
        return
    tree = BranchAndBound(race)
    for node in itertools.count(1):
        if not tree.step() or race.done or node == nodes:
            return
        if node & (node - 1) == 0:  # ever more rarely, as the best list settles
            kick(race, rng, kicks)
