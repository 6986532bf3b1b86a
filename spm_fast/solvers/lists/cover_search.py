"""Searching a cover of a market's fine grid of prices, in place of the grid itself."""

from collections.abc import Callable

import numpy as np

from spm_fast import tuning
from spm_fast.arrays import Floats
from spm_fast.bounds.cover import cover_of
from spm_fast.solvers.lists.local_search import descend
from spm_fast.solvers.lists.state import ListSearch


def leeway_by_score(search: ListSearch, scores: Floats, gap: float) -> Floats:
    """How far each acceptance may rise: little at a buyer's best prices, more at poor ones.

    The cover then overstates the revenue by about the share `gap`.
    """
    offsets = search.market.curves.offsets
    top = np.maximum.reduceat(scores, offsets[:-1]).repeat(np.diff(offsets))
    spare = gap * search.revenue / search.cap + tuning.COVER_CATCH_UP * (top - scores)
    leeway: Floats = spare / np.maximum(scores, spare / tuning.COVER_LEEWAY)
    return leeway


def search_cover(
    search: ListSearch,
    leeway: Floats,
    close: Callable[[ListSearch], None],
    eps: float = tuning.COVER_GAP / 2,
) -> None:
    """Run `close` on a cover, if that halves the prices. Its bounds and its list carry over."""
    best = search.best.choice
    listed = np.zeros(len(leeway), np.bool_)
    listed[best[best >= 0]] = True
    cover = cover_of(search.market, search.allowed, listed, leeway)
    if 2 * len(cover.points) > search.allowed.sum():
        return
    coarse = ListSearch(
        cover.market,
        eps=eps,
        clock=search.clock,
        max_offers=search.cap,
        nodes=search.nodes,
        parent=search,
    )
    coarse.narrow(coarse.allowed, search.ruled_out)
    first = np.where((best >= 0) & search.allowed[best], cover.points.searchsorted(best), -1)
    coarse.consider_choice(first, search.method)
    try:
        descend(coarse, first.copy())
        close(coarse)
    finally:  # what was found before the time limit counts
        found = np.where(coarse.best.choice < 0, -1, cover.points[coarse.best.choice])
        search.consider_choice(found, coarse.method)
    if not search.done:
        descend(search, found.copy())
