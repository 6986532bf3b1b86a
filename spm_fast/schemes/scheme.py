"""`solve_ptas`: the paper's approximation schemes, at a resolution that can run."""

import itertools
from collections.abc import Iterator

import numpy as np

from spm_fast import checks, limits
from spm_fast.bounds.catalogue import Mechanisms
from spm_fast.bounds.lp import lp_guarantee
from spm_fast.evaluate.exact import expected_revenue
from spm_fast.model.market import Market, require_market
from spm_fast.model.mechanisms import Mechanism
from spm_fast.model.net import Net
from spm_fast.model.solution import Solution
from spm_fast.runtime.threads import ordered_map
from spm_fast.schemes.certificate import certify
from spm_fast.schemes.configurations import Batch, Resolution, Versions, versions_of
from spm_fast.schemes.segment_plans import SegmentPlan, best_plan
from spm_fast.solvers.adaptive.trees import list_as_tree
from spm_fast.solvers.lists.lp import start_from_lp
from spm_fast.solvers.lists.state import ListSearch
from spm_fast.solvers.search import Search, clock_for
from spm_fast.tuning import SLICE_WORK

_DEFAULT_CONFIGURATIONS = 10_000
"""With no `eps`, a resolution left open rises until it has about this many configurations."""

_MOST_SEGMENTS, _GRIDS = 16, tuple(2**power for power in range(2, 11))
"""How far a resolution left open can rise. Time ends long before."""

_STEPS_PER_SEGMENT = 4
"""A finer grid is wasted on a few segments, unless there are no more buyers than that."""

_CHOICES_PER_STEP = 1.5
"""A segment takes about this many forms for each step of the grid, as a big or a small one."""

_FIRST_CONFIGURATIONS = 8
"""The best-bounded few of one segment, which give an answer whatever the time limit."""

_SET_UP_CELLS = 500
"""Setting up an instance of VersionGAP costs about as much as this many cells of its table."""

_JOBS_AHEAD = 32
"""Jobs are cut this far ahead of their results on any number of threads, so that runs repeat."""


def solve_ptas(
    market: Market,
    *,
    adaptive: bool = False,
    eps: float | None = None,
    segments: int | None = None,
    grid: int | None = None,
    time_limit: float | None = 60.0,
    progress: bool = False,
) -> Solution:
    """The paper's scheme for price lists, or with `adaptive` for decision trees.

    It searches the configurations of up to `segments` segments, with weights on multiples of
    1/`grid`, and ranks those that it solves by exact revenue. It skips one whose VersionGAP value
    cannot beat the best revenue so far, or whose table would be too large. A skipped one may have
    earned a little more, so only `status` and `gap` claim a guarantee. `solve` is the quicker way
    to a good plan.

    Parameters
    ----------
    market : Market
        Under terms, the revenue and the bound are net.
    adaptive : bool
        Whether later offers may depend on the units left.
    eps : float, optional
        Follow Theorem 1: the LP algorithm where that guarantees 1 − eps. Otherwise whichever of
        `segments` and `grid` is not given rises until a bound proves 1 − eps, or time ends.
    segments, grid : int, optional
        The resolution. With no `eps`, one that is left out rises to about ten thousand
        configurations for each shape.
    time_limit : float or None
        Seconds, leaving out compilation. One segment is tried whatever the limit.
    progress : bool
        Whether to show the revenue and the bound on standard error.

    Returns
    -------
    Solution
        A `PriceList`, or with `adaptive` a `DecisionTree`. The bound is one of `solve`'s.

    Raises
    ------
    InputError
        For a `MixedMarket`, or an option out of range.
    TooLargeError
        If `segments`, `grid` or the market is past its limit.

    Examples
    --------
    >>> market = spm.Market([spm.Buyer([4, 10], [0.5, 0.5])] * 2, units=1)
    >>> solution = spm.solve_ptas(market, segments=2, grid=2)
    >>> solution.revenue, solution.mechanism.prices, str(solution.status)
    (7.5, array([10., 10.]), 'optimal')
    """
    require_market(market)
    net = Net(market)
    market = net.market
    over = Mechanisms.asked_for(market, adaptive=adaptive)
    search = Search[SegmentPlan](market, over, 0.0 if eps is None else eps, clock_for(time_limit))
    resolutions = _resolutions(market, _checked(segments, grid), adaptive, endless=eps is not None)
    if eps is not None and lp_guarantee(market.units) >= 1 - search.eps:
        return net.restore(_lp_algorithm(market, search.eps, adaptive))
    versions = versions_of(market)
    search.consider(SegmentPlan(0.0, np.full((1, 2), -1), np.full((1, 1), -1)), 0.0, "ptas")
    with search.running(progress):
        first = Resolution(market, versions, segments=1, grid=grid or _GRIDS[0])
        for batch in first.batches(adaptive=adaptive, truncation=0.0):
            if len(batch.bounds):
                few = batch.rows(slice(_FIRST_CONFIGURATIONS))
                _consider(search, best_plan(versions, few, floor=0.0), 1, grid or _GRIDS[0])
        certify(search, market, adaptive=adaptive)
        for resolution in resolutions:
            if search.done:
                break
            _search(search, market, versions, *resolution, adaptive)
    best: Mechanism = (search.best.decision_tree if adaptive else search.best.price_list)(versions)
    search.replace(search.best, expected_revenue(market, best), search.method)
    return net.restore(search.solution(best))


def _checked(segments: int | None, grid: int | None) -> tuple[int | None, int | None]:
    if segments is not None:
        segments = checks.whole_number(segments, "segments")
        limits.require_at_most(segments, limits.MAX_SEGMENTS, "segments", "ask for fewer")
    if grid is not None:
        grid = checks.whole_number(grid, "grid")
        limits.require_at_most(grid, limits.MAX_GRID_STEPS, "grid steps", "ask for fewer")
    return segments, grid


def _resolutions(
    market: Market, given: tuple[int | None, int | None], adaptive: bool, *, endless: bool
) -> list[tuple[int, int]]:
    """(segments, grid) pairs, by rising number of configurations."""
    segments, grid = given
    if segments and grid:
        return [(segments, grid)]
    longest = _MOST_SEGMENTS if adaptive and market.units > 1 else min(len(market), _MOST_SEGMENTS)
    counts = [segments] if segments else range(min(2, longest), longest + 1)
    ladder = list(itertools.product(counts, [grid] if grid else _GRIDS))
    if not segments and not grid:
        ladder = [(c, g) for c, g in ladder if g <= _STEPS_PER_SEGMENT * c or c >= len(market)]
    ladder.sort(key=lambda pair: (_CHOICES_PER_STEP * pair[1]) ** pair[0])
    within = sum((_CHOICES_PER_STEP * g) ** c <= _DEFAULT_CONFIGURATIONS for c, g in ladder)
    return ladder if endless else ladder[: max(within, 1)]


def _lp_algorithm(market: Market, eps: float, adaptive: bool) -> Solution:
    search = ListSearch(market, eps)
    start_from_lp(search)
    price_list = search.best.price_list()
    return search.solution(list_as_tree(price_list) if adaptive else price_list)


def _consider(search: Search[SegmentPlan], plan: SegmentPlan, segments: int, grid: int) -> None:
    search.consider(plan, plan.revenue, f"ptas (segments={segments}, grid={grid})")


def _search(
    search: Search[SegmentPlan],
    market: Market,
    versions: Versions,
    segments: int,
    grid: int,
    adaptive: bool,
) -> None:
    """Solve the configurations whose VersionGAP value may be above the best revenue so far."""
    resolution = Resolution(market, versions, segments, grid)

    def jobs() -> Iterator[tuple[Batch, float]]:
        # Cutting a list where it is reached less often than ε loses at most ε of its revenue.
        for batch in resolution.batches(adaptive=adaptive, truncation=search.eps / 2):
            cells = (batch.instances.capacities + 1.0).prod(axis=1).max(initial=1)
            passes = len(versions.prices) * int(batch.instances.sets[:, 0].sum())
            work = passes * (int(cells) + _SET_UP_CELLS)
            start, step = 0, max(1, SLICE_WORK // work)
            search.clock.check()
            while start < len(batch.bounds) and search.would_keep(batch.bounds[start]):
                stop = min(start + step, int((-batch.bounds).searchsorted(-search.revenue)))
                yield batch.rows(slice(start, stop)), search.revenue
                start = stop

    for plan in ordered_map(lambda job: best_plan(versions, *job), jobs(), _JOBS_AHEAD):
        _consider(search, plan, segments, grid)
        if search.done:
            return
        search.clock.check()
