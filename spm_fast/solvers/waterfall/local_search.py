"""Finding a good waterfall: greedy lines, best ladders, and lines passed between buyers."""

import numpy as np
from numpy.random import Generator

from spm_fast.arrays import Flags, Floats, Ints
from spm_fast.bounds.waterfall import open_ranges
from spm_fast.evaluate.floors import Floors
from spm_fast.kernels.ladders import best_ladders, mark_ladder
from spm_fast.solvers.search import Search

_TRANSFERS = 3


class Improver:
    """Improves waterfalls in place, and shows each to the search."""

    def __init__(self, search: Search[Flags], floors: Floors) -> None:
        self._search, self._floors, self._ranges = search, floors, open_ranges(floors)

    def consider(self, listed: Flags, method: str = "ladder_search") -> float:
        """Show the search a copy of this waterfall, and return its revenue."""
        revenue = self._floors.revenue(self._floors.hazard(listed))
        self._search.consider(listed.copy(), revenue, method)
        return revenue

    def fill(self, listed: Flags) -> None:
        """Add the most gainful line until the caps are reached."""
        floors = self._floors
        for _ in range(floors.lines - int(listed.sum())):
            gains = floors.gains(listed) * (floors.counts(listed) < floors.per_buyer)[floors.buyers]
            if not gains.max() > 0:
                return
            listed[gains.argmax()] = True
            self.consider(listed, "greedy")
            self._search.clock.check()

    def _ladders(self, listed: Flags, buyer: int, lines: int) -> tuple[Floats, Ints, Flags]:
        """Take a buyer's lines out; what each count up to `lines` would add, and how."""
        floors = self._floors
        own = slice(floors.offsets[buyer], floors.offsets[buyer + 1])
        listed[own] = False
        areas, count = floors.areas(floors.hazard(listed))[own], own.stop - own.start
        worth = np.full(lines + 1, -np.inf)
        most = min(lines, floors.per_buyer, count)
        links = np.empty((most, count + 1), np.int64)
        best_ladders(floors.accept_probs[own], areas, self._ranges[buyer], worth[: most + 1], links)
        return worth, links, listed[own]

    def _respond(self, listed: Flags, buyer: int, lines: int) -> tuple[float, float]:
        """Give a buyer its best ladder of `lines`; say what one fewer loses, one more adds."""
        self._search.clock.check()
        worth, links, own = self._ladders(listed, buyer, lines + 1)
        mark_ladder(links, lines, own)
        return worth[lines] - worth[lines - 1] if lines else np.inf, worth[lines + 1] - worth[lines]

    def polish(self, listed: Flags) -> None:
        """Climb until no ladder changes and no line is better spent on another buyer."""
        self.fill(listed)
        revenue = self.consider(listed)
        while True:
            counts, before = self._floors.counts(listed), revenue
            # Of the buyers with no line, only those who would gain most from one need a look.
            first = np.zeros(len(counts))
            np.maximum.at(first, self._floors.buyers, self._floors.gains(listed))
            buyers = np.union1d(counts.nonzero()[0], (-first).argsort(kind="stable")[:16])
            losses, gains = np.array([self._respond(listed, i, int(counts[i])) for i in buyers]).T
            revenue = self.consider(listed)
            givers, takers = losses.argsort()[:_TRANSFERS], (-gains).argsort()[:_TRANSFERS]
            for giver, taker in ((g, t) for g in givers for t in takers if g != t):
                if losses[giver] < np.inf and gains[taker] > 0.3 * losses[giver]:
                    trial = listed.copy()
                    for at, change in ((giver, -1), (taker, 1), (giver, -1)):
                        self._respond(trial, buyers[at], int(counts[buyers[at]]) + change)
                    if (earned := self.consider(trial)) > revenue:
                        listed[:], revenue = trial, earned
                        break
            if revenue <= before * (1 + max(1e-12, self._search.eps / 1000)):
                return

    def kick(self, rng: Generator) -> None:
        """Swap a few of the best waterfall's lines for a random one, and climb from there."""
        floors, listed = self._floors, self._search.best.copy()
        listed[rng.choice(listed.nonzero()[0], rng.integers(1, 4))] = False
        free = (floors.counts(listed) < floors.per_buyer)[floors.buyers]
        listed[rng.choice(free.nonzero()[0])] = True
        self.polish(listed)
