"""Improving a price list by changing buyers' prices."""

import math
from collections.abc import Iterator

import numpy as np

from spm_fast import tuning
from spm_fast.arrays import Ints
from spm_fast.evaluate.exact import band_width
from spm_fast.evaluate.listing import by_falling_price
from spm_fast.kernels.list_curve import respond_together, surpluses
from spm_fast.kernels.local_search import respond
from spm_fast.model.market import Market
from spm_fast.runtime.clock import slices
from spm_fast.solvers.list_search import ListSearch

METHOD = "local_search"


def response_work(market: Market) -> int:
    """Roughly the steps in one buyer's exact best response."""
    points = len(market.curves.values) // len(market)
    return len(market) * (band_width(market.sellable_units) // 2 + 16) + 4 * points


def sweep_work(market: Market) -> int:
    """Roughly the steps in a best response from every buyer."""
    return len(market) * response_work(market)


def kick_count(market: Market) -> int:
    """How many kicks fit in about one slice of work."""
    return min(len(market) // 2, tuning.MOST_KICKS, tuning.SLICE_WORK // (2 * sweep_work(market)))


def descend(search: ListSearch, choice: Ints, first: int = 0) -> None:
    """Give buyers their best responses in turn, from `first` on, until none moves."""
    market, work = search.market, response_work(search.market)
    turns = (np.arange(len(market)) + first) % len(market)
    sweeps = max(1, min(tuning.SWEEPS_IN_A_CALL, tuning.SLICE_WORK // (work * len(market))))
    revenue, settled = 0.0, False
    try:
        while not settled:
            before = revenue
            for start, stop in slices(len(market), work * sweeps, search.clock):
                ranked = choice[by_falling_price(market, choice)]
                revenue, settled = respond(
                    market.curves, market.sellable_units, choice, ranked, turns[start:stop], sweeps
                )
            settled = (settled and stop - start == len(market)) or revenue <= before * (
                1 + tuning.SETTLED_GAIN
            )
    finally:  # what was gained before the time limit counts
        if search.would_keep(revenue):
            search.consider_choice(choice, METHOD)


def kick(search: ListSearch) -> None:
    """Time and again, move two or three buyers off their best price and descend from there.

    The others respond before the first of them does, which finds gains that need a pair of moves.
    """
    offsets = search.market.curves.offsets
    for _ in range(kick_count(search.market)):
        best = search.best
        if len(best.buyers) == 0:
            return
        choice = best.choice.copy()
        movers = best.buyers[search.rng.integers(len(best.buyers), size=search.rng.integers(2, 4))]
        steps = search.rng.integers(1, 3, len(movers)) * search.rng.choice((-1, 1), len(movers))
        choice[movers] = np.clip(choice[movers] + steps, offsets[movers], offsets[movers + 1] - 1)
        descend(search, choice, first=int(movers[0]) + 1)


def move_together(search: ListSearch) -> Iterator[None]:
    """Move many buyers a pass, for markets too large to treat one at a time; yield at each gain.

    The estimates hold while demand moves by about its standard deviation, √K. A pass that loses
    revenue is undone, and fewer move in the next.
    """
    market, most = search.market, 4 * math.isqrt(search.market.sellable_units) + 4
    for _ in range(tuning.JOINT_PASSES):
        search.clock.check()
        choice, curve = search.best.choice.copy(), search.best.curve(floor=False)
        if tuning.FEW_UNITS_SHARE * market.sellable_units < len(
            market
        ):  # few buyers matter, so they go first
            turns = (-surpluses(market.curves, choice, curve)).argsort(kind="stable")
        else:
            turns = np.roll(np.arange(len(market)), search.rng.integers(len(market)))
        moved = respond_together(market.curves, choice, curve, turns, most)
        if search.consider_choice(choice, METHOD, search.clock):
            most = 2 * moved
            yield
        elif (most := moved // 3) == 0:
            return
