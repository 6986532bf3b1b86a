"""Upper bounds on waterfalls."""

from typing import NamedTuple

import numpy as np

from spm_fast.arrays import Flags, Floats, Ints
from spm_fast.evaluate.floors import Floors
from spm_fast.kernels.ladders import best_sharing
from spm_fast.runtime.clock import Clock


def expected_maximum(floors: Floors) -> float:
    """E[max value], which a line at every floor earns."""
    return floors.revenue(floors.hazard(np.ones(len(floors.prices), np.bool_)))


def marginal_bound(floors: Floors, listed: Flags) -> float:
    """Revenue is submodular in the lines, so no waterfall beats these plus the best additions."""
    gains = np.sort(floors.gains(listed))[len(listed) - floors.lines :]
    return floors.revenue(floors.hazard(listed)) + float(gains.sum())


class Tangents(NamedTuple):
    """The least bound found, and the mixture of waterfalls, and its hazard, that it ended at."""

    bound: float
    hazard: Floats
    waterfalls: list[Flags]
    weights: Floats


def open_ranges(floors: Floors) -> Ints:
    """Ranges for `kernels.ladders` that allow every ladder."""
    ranges = np.zeros((len(floors.offsets) - 1, floors.per_buyer, 2), np.int64)
    ranges[:, :, 1] = np.diff(floors.offsets)[:, np.newaxis]
    return ranges


def tangent_bound(
    floors: Floors, ranges: Ints, hazard: Floats, rounds: int, enough: float, clock: Clock
) -> Tangents:
    """Bound the waterfalls within `ranges`; stop early at a bound of `enough`.

    Revenue is concave in the hazard, so it lies under its tangent at any hazard. The tangent splits
    by buyer, and a dynamic program maximises it exactly under the caps. This is the Lagrangian of
    the constraint that the hazards add up; Frank-Wolfe steps move the tangent to where it is low.
    """
    bound, waterfalls, weights = np.inf, list[Flags](), np.zeros(0)
    for _ in range(rounds):
        clock.check()
        listed = np.zeros(len(floors.prices), np.bool_)
        most = best_sharing(
            floors.offsets, floors.hazards, floors.areas(hazard), ranges, floors.lines, listed
        )
        if most == -np.inf:
            return Tangents(0.0, hazard, [], weights)
        here = float((floors.steps * np.exp(-hazard) * hazard).sum())
        bound = min(bound, (floors.revenue(hazard) + most) - here)
        # The first step is whole, since the starting hazard need not be within the ranges.
        change = floors.hazard(listed) - hazard
        step = _line_search(floors.steps, hazard, change) if waterfalls else 1.0
        hazard = np.maximum(hazard + step * change, 0.0)
        waterfalls.append(listed)
        weights = np.append(weights * (1 - step), step)
        if bound <= enough:
            break
        reached = floors.revenue(hazard)
        if len(waterfalls) > 1 and bound - reached < 0.2 * (reached - enough):
            break  # more rounds cannot close this node, and it is near its limit
    return Tangents(bound, hazard, waterfalls, weights)


def _line_search(steps: Floats, hazard: Floats, change: Floats) -> float:
    """The step in [0, 1] along `change` that earns most, by Newton's method within a bracket."""
    low, high, step = 0.0, 1.0, 0.25
    for _ in range(6):
        slopes = steps * np.exp(-hazard - step * change) * change
        slope, bend = float(slopes.sum()), float((slopes * change).sum())
        low, high = (step, high) if slope > 0 else (low, step)
        guess = min(step + slope / bend, 1.0) if bend > 0 else 1.0
        if abs(guess - step) <= 0.01 * step:
            break
        step = guess if low < guess <= high else (low + high) / 2
    return step
