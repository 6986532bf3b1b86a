"""Improving a price list by changing buyers' prices."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from spm_fast.arrays import Ints
from spm_fast.evaluate.exact import band_width
from spm_fast.evaluate.listing import Listing, by_falling_price, listing_of
from spm_fast.kernels.crowd import respond_together, surpluses
from spm_fast.kernels.local_search import respond
from spm_fast.model.market import Market
from spm_fast.runtime.clock import SLICE_WORK, slices
from spm_fast.solvers.race import Race

METHOD = "local_search"
_MOST_PASSES = 100


def response_work(market: Market) -> int:
    """Roughly the steps in one buyer's exact best response."""
    points = len(market.curves.values) // len(market)
    return len(market) * (band_width(market.sellable_units) // 2 + 16) + 4 * points


def descend(race: Race[Listing], choice: Ints, first: int = 0) -> None:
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
            race.enter(listing, listing.revenue, METHOD)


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


def move_together(race: Race[Listing], rng: Generator) -> Iterator[None]:
    """Move many buyers a pass, for markets too large to treat one at a time; yield at each gain.

    The estimates hold while demand moves by about its standard deviation, √K. A pass that loses
    revenue is undone, and fewer move in the next.
    """
    market, most = race.market, 4 * math.isqrt(race.market.sellable_units) + 4
    for _ in range(_MOST_PASSES):
        race.clock.check()
        choice, curve = race.best.choice.copy(), race.best.curve(floor=False)
        if 50 * market.sellable_units < len(market):  # few buyers matter, so they go first
            turns = (-surpluses(*market.curves, choice, curve)).argsort(kind="stable")
        else:
            turns = np.roll(np.arange(len(market)), rng.integers(len(market)))
        moved = respond_together(*market.curves, choice, curve, turns, most)
        listing = listing_of(market, choice, race.clock)
        if race.enter(listing, listing.revenue, METHOD):
            most = 2 * moved
            yield
        elif (most := moved // 3) == 0:
            return
