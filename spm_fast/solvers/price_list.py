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
    race.prove(threshold_bound(market, race.best), "threshold")
    if not kicks:
        for rounds in (1, 1, 2, 4, 8, 8, 8, 8):
            if race.done or not (move_together(race, rng, rounds) or rounds < 8):
                break
            race.prove(threshold_bound(market, race.best), "threshold")
    if not race.done:
        race.prove(myerson_bound(market, hulls, race.clock), "myerson")
    if not race.done and not kicks and sweep_work <= 20 * SLICE_WORK:
        descend(race, race.best.choice.copy())
        race.prove(threshold_bound(market, race.best), "threshold")
    if race.done or nodes == 0 or not lagrangian_fits(market):
        return
    tree = BranchAndBound(race)
    for node in itertools.count(1):
        if not tree.step() or race.done or node == nodes:
            return
        if node & (node - 1) == 0:  # ever more rarely, as the best list settles
            kick(race, rng, kicks)
