"""Upper bounds on waterfalls."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from spm_fast import tuning
from spm_fast.arrays import Flags, Floats, Ints, Ladders
from spm_fast.kernels.ladders import best_sharing
from spm_fast.waterfalls.floors import Competition, Floors

_NEWTON_STEPS, _FIRST_GUESS, _NEAR_ENOUGH = 6, 0.25, 0.01


def expected_maximum(floors: Floors) -> float:
    """E[max value], which a line at every floor earns."""
    return floors.revenue(floors.competition(np.ones(len(floors.prices), np.bool_)))


class Ranges(NamedTuple):
    """Line r + 1 of `buyers[j]` lies within `ends[j, r]`, as `kernels.ladders` describes."""

    buyers: Ints
    ends: Ints


OPEN = Ranges(np.empty(0, np.int64), np.empty((0, 0, 2), np.int64))


class Tangents(NamedTuple):
    """The least bound found; the mixture of waterfalls that it ended at, and its competition."""

    bound: float
    at: Competition
    waterfalls: list[Flags]
    weights: Floats


def best_lines(
    floors: Floors, ladders: Ladders, depths: Ints, lines: int, ranges: Ranges = OPEN
) -> tuple[float, Flags]:
    """The most that this many lines are worth, with up to `depths` to a buyer; and those lines."""
    shape = int(depths.max()), int(np.diff(floors.offsets).max()) + 1
    tables = len(depths) if len(depths) * math.prod(shape) <= tuning.LINK_CELLS else 1
    links = np.empty((tables, *shape), np.int32)
    listed = np.zeros(len(floors.prices), np.bool_)
    return best_sharing(ladders, depths, ranges.buyers, ranges.ends, lines, links, listed), listed


def lower_tangent(floors: Floors, ranges: Ranges, at: Competition) -> Iterator[Tangents]:
    """Bound the waterfalls within `ranges`, and yield after each step of lowering that bound.

    A state's revenue is concave in the hazard, so it lies under its tangent `at` any hazard. A past
    round earns at most any threshold, plus what each buyer clears above it. Both split by buyer,
    and a dynamic program maximises them exactly under the caps. Frank-Wolfe steps move the tangent
    to where it is low. `at` must put up at least what the fixed lines do.
    """
    bound, waterfalls, weights = np.inf, list[Flags](), np.zeros(0)
    while True:
        ladders = floors.ladders(at, floors.hazards)
        most, listed = best_lines(floors, ladders, floors.depths, floors.lines, ranges)
        listed |= floors.fixed
        if most == -np.inf:
            yield Tangents(0.0, at, [], weights)
            return
        slopes = at.widths(floors.weights) * np.exp(-at.hazard)
        here = slopes * (at.hazard - floors.bids.on(at.edges))
        bound = min(bound, floors.revenue(at) - float(here.sum()) + most)
        at, step = _step_towards(floors, at, listed, len(waterfalls))
        waterfalls.append(listed)
        weights = np.append(weights * (1 - step), step)
        yield Tangents(bound, at, waterfalls, weights)


def _step_towards(
    floors: Floors, at: Competition, listed: Flags, steps_made: int
) -> tuple[Competition, float]:
    """Mix in a waterfall. The first step is whole, as the start need not be within the ranges."""
    target = floors.competition(listed)
    start = at.with_edges(target.edges)
    edges, change = start.edges, target.on(start.edges) - start.hazard
    step, thresholds = 1.0, at.thresholds
    if len(thresholds):
        # A round's bound is exact for any threshold between its two highest prices.
        step = 1 / (1 + tuning.ROUND_DAMPING * steps_made)
        lowest = np.maximum(floors.runners_up(listed, target.thresholds), floors.bids.thresholds)
        thresholds = thresholds + step * (thresholds.clip(lowest, target.thresholds) - thresholds)
        thresholds = np.maximum(thresholds, floors.bids.thresholds)
    elif steps_made:
        step = _line_search(start.widths(floors.weights), start.hazard, change)
    return Competition(edges, np.maximum(start.hazard + step * change, 0.0), thresholds), step


def _line_search(widths: Floats, hazard: Floats, change: Floats) -> float:
    """The step in [0, 1] along `change` that earns most, by Newton's method within a bracket."""
    low, high, step = 0.0, 1.0, _FIRST_GUESS
    for _ in range(_NEWTON_STEPS):
        slopes = widths * np.exp(-hazard - step * change) * change
        slope, bend = float(slopes.sum()), float((slopes * change).sum())
        low, high = (step, high) if slope > 0 else (low, step)
        guess = min(step + slope / bend, 1.0) if bend > 0 else 1.0
        if abs(guess - step) <= _NEAR_ENOUGH * step:
            break
        step = guess if low < guess <= high else (low + high) / 2
    return step
