"""Improving a waterfall: best ladders, and lines passed between buyers."""

import itertools

import numpy as np

from spm_fast import tuning
from spm_fast.arrays import Flags, Floats, Ints
from spm_fast.kernels.ladders import best_ladders, mark_ladder
from spm_fast.waterfalls.bounds import best_lines
from spm_fast.waterfalls.state import WaterfallSearch

METHOD = "ladder_search"
_NO_RANGES = np.empty((0, 2), np.int64)


def _respond(search: WaterfallSearch, listed: Flags, buyer: int, lines: int) -> tuple[float, float]:
    """Give a buyer its best ladder of `lines`; say what one fewer loses, and one more adds."""
    search.clock.check()
    floors, own = search.floors, listed[search.floors.of(buyer)]
    own[:] = False
    ladders = floors.ladders(floors.competition(listed), floors.accept_probs, buyer)
    worth, most = np.full(lines + 2, -np.inf), min(lines + 1, int(floors.depths[buyer]))
    links = np.empty((most, len(own) + 1), np.int32)
    best_ladders(ladders, 0, _NO_RANGES, -np.inf, worth[: most + 1], links)
    mark_ladder(links, lines, own)
    return worth[lines] - worth[lines - 1] if lines else np.inf, worth[lines + 1] - worth[lines]


def _in_play(search: WaterfallSearch, listed: Flags, counts: Ints) -> Ints:
    """The buyers with lines, and those of the others who would gain most from one."""
    floors = search.floors
    idle = (counts == 0) & (floors.depths > 0)
    wanted = tuning.NEWCOMERS + floors.lines - int(counts.sum())
    newcomers: Ints = idle.nonzero()[0]
    if len(newcomers) > wanted:
        ladders = floors.ladders(floors.competition(listed), floors.accept_probs)
        _, firsts = best_lines(floors, ladders, depths=idle.astype(np.int64), lines=wanted)
        newcomers = floors.buyers[firsts]
    return np.union1d(counts.nonzero()[0], newcomers)


def _moves(losses: Floats, gains: Floats, spare: int) -> list[tuple[Ints, Ints]]:
    """Who might give a line and who might take one, the boldest move first."""
    givers, takers = losses.argsort(kind="stable"), (-gains).argsort(kind="stable")
    if spare and (wanting := int((gains > 0).sum())):
        return [(givers[:0], takers[: min(spare, (wanting + 1) // 2)])]
    moves, pairs = [], int((gains[takers] > losses[givers]).sum())
    if pairs > 1:
        moves.append((givers[:pairs], takers[:pairs]))
    for giver, taker in itertools.product(givers[: tuning.TRANSFERS], takers[: tuning.TRANSFERS]):
        if giver != taker and gains[taker] > tuning.TRANSFER_SHARE * losses[giver]:
            moves.append((np.array([giver]), np.array([taker])))
    return moves


def polish(search: WaterfallSearch, listed: Flags) -> None:
    """Climb from a waterfall until no ladder changes and no line is better spent elsewhere."""
    floors, listed = search.floors, listed.copy()
    revenue = search.consider_lines(listed, METHOD)
    least_gain = max(tuning.ROUNDING_GAIN, search.eps * tuning.POLISH_GAP_SHARE)
    while True:
        counts, before = floors.counts(listed), revenue
        buyers = _in_play(search, listed, counts)
        losses, gains = np.array([_respond(search, listed, i, int(counts[i])) for i in buyers]).T
        revenue, spare = search.consider_lines(listed, METHOD), floors.lines - int(counts.sum())
        for givers, takers in _moves(losses, gains, spare):
            trial, wanted = listed.copy(), counts.copy()
            wanted[buyers[givers]] -= 1
            wanted[buyers[takers]] += 1
            for buyer in buyers[np.concatenate([givers, takers, givers])]:
                _respond(search, trial, buyer, int(wanted[buyer]))
            if (earned := search.consider_lines(trial, METHOD)) > revenue:
                listed, revenue = trial, earned
                break
        if revenue <= before * (1 + least_gain):
            return
