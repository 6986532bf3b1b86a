"""Limited-memory BFGS within a box.

SciPy's takes half a second to import, which a short time limit cannot spare, and its rounding
depends on how many threads BLAS has.
"""

from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from spm_fast import tuning
from spm_fast.arrays import Floats

Objective = Callable[[Floats], tuple[float, Floats]]
"""Gives a point's value and gradient."""

_SUFFICIENT_FALL = 1e-4
_STILL_STEEP, _STRIDE = 0.9, 4.0
_BACKTRACK, _SHORTEST_STEP = 0.3, 1e-4


def _dot(first: Floats, second: Floats) -> float:
    return float(np.einsum("i,i", first, second))


def _direction(
    gradient: Floats, scales: Floats, pairs: deque[tuple[Floats, Floats, float]]
) -> Floats:
    """The two-loop recursion, with `scales` as the shape of the first inverse Hessian."""
    direction, parts = -gradient, []
    for move, change, curvature in reversed(pairs):
        parts.append(_dot(move, direction) / curvature)
        direction -= parts[-1] * change
    direction *= scales
    if pairs:
        _, change, curvature = pairs[-1]
        direction *= curvature / _dot(change, scales * change)
    for (move, change, curvature), part in zip(pairs, reversed(parts), strict=True):
        direction += (part - _dot(change, direction) / curvature) * move
    return direction


def minimise(
    objective: Objective, start: Floats, low: Floats, high: Floats, scales: Floats
) -> Iterator[Floats]:
    """Yield the best point after each evaluation, until no step lowers the objective.

    `scales` estimates the inverse of the objective's curvature along each axis.
    """
    point, pairs = start, deque[tuple[Floats, Floats, float]](maxlen=tuning.CURVATURE_PAIRS)
    value, gradient = objective(point)
    yield point
    first_step = 1.0
    while True:
        free = ((point > low) | (gradient < 0)) & ((point < high) | (gradient > 0))
        direction, step = _direction(gradient * free, scales, pairs) * free, first_step
        while step > _SHORTEST_STEP and direction.any():
            trial = np.clip(point + step * direction, low, high)
            trial_value, trial_gradient = objective(trial)
            if trial_value < value + _SUFFICIENT_FALL * min(_dot(gradient, trial - point), 0):
                break
            step *= _BACKTRACK
            yield point
        else:
            if not pairs:
                return
            pairs.clear()
            first_step = 1.0
            continue
        move, change = trial - point, (trial_gradient - gradient) * free
        if (curvature := _dot(move, change)) > 0 and _dot(change, scales * change) > 0:
            pairs.append((move, change, curvature))
        # A step that leaves the slope almost as steep was far too short.
        timid = _dot(trial_gradient, move) < _STILL_STEEP * _dot(gradient, move)
        first_step = step * _STRIDE if timid else 1.0
        point, value, gradient = trial, trial_value, trial_gradient
        yield point
