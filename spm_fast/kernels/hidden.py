"""The hot loops of the sampler: drawing the values that answers hide, and weighing the levels."""

import math

from spm_fast.arrays import Floats, Scored, Traits
from spm_fast.kernels.jit import as_index, inner, kernel

_LEAST_CHANCE = 1e-300
_FACTORS_A_LOGARITHM = 16
"""A widening is below 1e19, so a product of this many is finite."""


@inner
def _below(z: float) -> float:
    return 0.5 * math.erfc(-z * math.sqrt(0.5))


@inner
def _quantile(chance: float) -> float:
    """Of the standard normal distribution, to within 0.0005 (Abramowitz and Stegun, 26.2.23)."""
    t = math.sqrt(-2 * math.log(max(min(chance, 1 - chance), _LEAST_CHANCE)))
    above = 2.515517 + t * (0.802853 + t * 0.010328)
    z = t - above / (1 + t * (1.432788 + t * (0.189269 + t * 0.001308)))
    return z if chance > 0.5 else -z


@kernel()
def draw_hidden(
    rows: Scored, traits: Traits, shocks: Floats, uniforms: Floats, scores: Floats, present: Floats
) -> None:
    """For each row, whether its buyer was there, as 1 or 0, and if so a score in its interval.

    A row with no low end may be an absence. One uniform number settles both draws.
    """
    for row in range(len(uniforms)):
        buyer, low, high = rows.buyers[row], rows.lows[row], rows.highs[row]
        if low == high:
            present[row], scores[row] = (1.0, low) if low > -math.inf else (0.0, 0.0)
            continue
        mean, spread = traits.levels[buyer] + shocks[rows.rounds[row]], traits.spreads[buyer]
        if low > mean or high == math.inf:  # by symmetry, use the tail where chances are exact
            spread, first, last = -spread, high, low
        else:
            first, last = low, high
        first, last = (first - mean) / spread, (last - mean) / spread
        start = 0.0 if first == -math.inf else _below(first)
        presence = traits.presences[buyer]
        absent = (1 - presence) / presence if low == -math.inf else 0.0
        drawn = uniforms[row] * (absent + _below(last) - start) - absent
        if drawn < 0:
            present[row], scores[row] = 0.0, 0.0
        else:
            present[row] = 1.0
            scores[row] = mean + spread * min(max(_quantile(start + drawn), first), last)


@kernel(sums=True)
def widened_sums(moments: Floats, variances: Floats, sums: Floats) -> None:
    """For each variance τ², sums over the buyers, who each have a column of three `moments`.

    The first moment is a precision p, and w = 1 + p·τ². A row of `sums` gets Σ moment / w for each
    of the three, and then Σ log w.
    """
    count = moments.shape[1]
    for trial in range(len(variances)):
        weight = first = second = logs = 0.0
        for start in range(0, count, _FACTORS_A_LOGARITHM):
            product = 1.0
            for buyer in range(as_index(start), as_index(min(start + _FACTORS_A_LOGARITHM, count))):
                widening = 1.0 + moments[0, buyer] * variances[trial]
                shrinking = 1.0 / widening
                product *= widening
                weight += moments[0, buyer] * shrinking
                first += moments[1, buyer] * shrinking
                second += moments[2, buyer] * shrinking
            logs += math.log(product)
        sums[trial, 0], sums[trial, 1], sums[trial, 2], sums[trial, 3] = weight, first, second, logs
