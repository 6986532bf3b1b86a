"""Improving a price list by changing buyers' prices."""

import numpy as np
from numpy.random import Generator

from spm_fast.arrays import Ints
from spm_fast.evaluate.exact import band_width
from spm_fast.evaluate.listing import Listing, by_falling_price, listing_of
from spm_fast.kernels.crowd import respond_together
from spm_fast.kernels.local_search import respond
from spm_fast.model.market import Market
from spm_fast.runtime.clock import SLICE_WORK, slices
from spm_fast.solvers.race import Race

METHOD = "local_search"


def response_work(market: Market) -> int:
    """Roughly the steps in one buyer's exact best response."""
    points = len(market.curves.values) // len(market)
    return len(market) * (band_width(market.sellable_units) // 2 + 16) + 4 * points


def descend(race: Race[Listing], choice: Ints, first: int = 0, method: str = METHOD) -> None:
    """Give buyers their best responses in turn, from `first` on, until none moves."""
    market, work = race.market, response_work(race.market)
    turns = (np.arange(len(market)) + first) % len(market)
    sweeps = max(1, min(100, SLICE_WORK // (work * len(market))))
    offsets, values, accept_probs = market.curves
    revenue, settled = 0.0, False
    try:
        while not settled:
            before = revenue
            for start, stop in slices(len(market), work * sweeps, race.clock):
                ranked = choice[by_falling_price(market, choice)]
                state = market.sellable_units, choice, ranked, turns[start:stop], sweeps
                revenue, settled = respond(offsets, values, accept_probs, *state)
            settled = (settled and stop - start == len(market)) or revenue <= before * (1 + 1e-10)
    finally:  # what was gained before the time limit counts
        if revenue > race.revenue * (1 + 1e-14):
            listing = listing_of(market, choice)
            race.enter(listing, listing.revenue, method)


def kick(race: Race[Listing], rng: Generator, count: int) -> None:
    """`count` times, move two or three buyers off their best price and descend from there.

    The others respond before the first of them does, which finds gains that need a pair of moves.
    """
    offsets = race.market.curves.offsets
    for _ in range(count):
        best = race.best
        if len(best.buyers) == 0:
            return
        choice = best.choice.copy()
        movers = best.buyers[rng.integers(len(best.buyers), size=rng.integers(2, 4))]
        steps = rng.integers(1, 3, len(movers)) * rng.choice((-1, 1), len(movers))
        choice[movers] = np.clip(choice[movers] + steps, offsets[movers], offsets[movers + 1] - 1)
        descend(race, choice, first=int(movers[0]) + 1)


def move_together(race: Race[Listing], rng: Generator, rounds: int) -> bool:
    """Move many buyers a pass, for markets too large to treat one at a time.

    A pass that loses revenue is undone, and fewer move in the next. Returns whether any gained.
    """
    market, share, start = race.market, 1.0, race.revenue
    for _ in range(rounds):
        race.clock.check()
        choice = race.best.choice.copy()
        turns = rng.permutation(len(market))[: max(1, int(share * len(market)))]
        if not respond_together(*market.curves, choice, race.best.curve(floor=False), turns):
            break
        listing = listing_of(market, choice, race.clock)
        share = min(1.0, 1.5 * share) if race.enter(listing, listing.revenue, METHOD) else share / 3
    return race.revenue > start * (1 + 1e-9)
