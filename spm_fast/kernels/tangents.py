"""Tangents to expected sales: E[min(K, N)] ≤ c + Σ φ(q_i), for any independent offers q_i.

φ is convex, with φ(0) = 0 and 1/φ′ concave. The last means that its *bend*, z = φ″/(φ′ + q·φ″),
never falls as q rises. The least valid c is the most that sales less Σ φ can be, and in a maximum
all offers but the least are equal:

1. Take two offers a ≤ b. Let d be the chance that the others leave a unit, and r·d the chance that
   they leave just one. The two add d·(a + b − r·a·b), which rises with g(a) + g(b), where
   g(q) = −log(1 − r·q). And φ is a convex function of g just where z ≥ r.
2. So with φ(a) + φ(b) held, bringing a and b together gains if z(a) > r, and pulling them apart
   gains if z(b) < r. (Ties go away if z is made to rise a little.)
3. A count of sales has a log-concave law, so r rises with each of the other offers.
4. Let 0 < x ≤ y < t be offers in a maximum. By the pair (y, t), z(y) < r with x among the others.
   By the pair (x, y), z(y) ≥ r with t in place of x, which is no smaller. Both cannot hold.

So c comes from trying each number of equal offers with one more. Any such φ would do. The one used
is about the least that keeps the c of a Poisson count, which many unlikely offers force anyway.
"""

import math

import numpy as np

from spm_fast.arrays import Floats
from spm_fast.kernels.jit import inner, kernel

_NEGLIGIBLE = 1e-17
_HALVINGS, _NEWTON_STEPS = 50, 8
_EXTRA_STEP = 1 / 16
_MOST_BOOST, _BOOST_HALVINGS = 16.0, 12
_LEEWAY = 1e-4
"""For each unit, how far c may be above the Poisson count's."""
_SHORT_OF_ZERO = 0.999
_CLOSE = 1e-7
_MARGIN = 1e-9
"""For each unit; it covers the rounding in `lgamma`."""


@inner
def _law(trials: float, mean: float, units: int) -> tuple[float, float]:
    """P(X < units) and P(X = units − 1), for a binomial X, or a Poisson one if `trials` is ∞."""
    last, chance = units - 1, mean / trials if trials > 0 else 0.0
    if trials < last:
        return 1.0, 0.0
    if mean == 0 or chance >= 1:
        return (1.0 if mean <= last else 0.0), (1.0 if mean == last else 0.0)
    log_mass = last * math.log(mean) - math.lgamma(units) - mean
    if trials < np.inf:
        ways = math.lgamma(trials + 1) - math.lgamma(units) - math.lgamma(trials - last + 1)
        log_mass = ways + last * math.log(chance) + (trials - last) * math.log1p(-chance)
    mass = term = math.exp(log_mass)
    count, tail = last, 0.0
    if mean > last:  # sum the tail that falls away from the mean
        while count > 0 and term > _NEGLIGIBLE:
            term *= count * (1 - chance) / (mean - (count - 1) * chance)
            count, tail = count - 1, tail + term
        return mass + tail, mass
    while count < trials and term > _NEGLIGIBLE:
        term *= (mean - count * chance) / ((count + 1) * (1 - chance))
        count, tail = count + 1, tail + term
    return 1 - tail, mass


@inner
def _far_beyond(units: int) -> float:
    """A mean demand that sells out more surely than any tangent's slope says."""
    return units + 10 * math.sqrt(units) + 20


@inner
def _poisson_mean(slope: float, units: int) -> float:
    """The mean at which a Poisson count leaves a unit with this chance, rounded up."""
    low, high = 0.0, _far_beyond(units)
    for _ in range(_HALVINGS):
        if _law(np.inf, (low + high) / 2, units)[0] > slope:
            low = (low + high) / 2
        else:
            high = (low + high) / 2
    return high


@inner
def _phi(
    knots: Floats, inverse: Floats, costs: Floats, chance: float
) -> tuple[float, float, float]:
    """φ, φ′ and φ″. At the knots φ is `costs` and 1/φ′ is `inverse`, which is straight between."""
    knot, last = 0, len(knots) - 2
    while knot < last:
        middle = (knot + last + 1) >> 1
        knot, last = (middle, last) if knots[middle] <= chance else (knot, middle - 1)
    fall = (inverse[knot] - inverse[knot + 1]) / (knots[knot + 1] - knots[knot])
    straight = (chance - knots[knot]) / inverse[knot]
    added = -math.log1p(-fall * straight) / fall if fall > 0 else straight
    rate = 1 / (inverse[knot] * (1 - fall * straight))
    return costs[knot] + added, rate, fall * rate**2


@inner
def _least_cost(chance: float, constant: float, units: int) -> float:
    """The least φ(`chance`) at which no number of such offers needs a larger `constant`."""
    fewest, most, cost = float(units), np.ceil(_far_beyond(units) / chance), 0.0
    while fewest <= most:  # sales less the constant, for each offer, rise and then fall
        count = np.floor((fewest + most) / 2)
        left, pivotal = _law(count - 1, (count - 1) * chance, units)
        after = left - chance * pivotal
        each = (count * chance * (left - pivotal) + units * (1 - after) - constant) / count
        cost = max(cost, each)
        fewest, most = (count + 1, most) if chance * after > each else (fewest, count - 1)
    return cost


@inner
def _integrate(knots: Floats, inverse: Floats, costs: Floats) -> None:
    """Set φ at the knots from 1/φ′, which falls."""
    costs[0] = 0.0
    for knot in range(1, len(knots)):
        fall = inverse[knot - 1] - inverse[knot]
        stretch = -np.log1p(-fall / inverse[knot - 1]) / fall
        costs[knot] = costs[knot - 1] + (knots[knot] - knots[knot - 1]) * stretch


@inner
def _shape(slope: float, bend: float, by_spread: float, knots: Floats, inverse: Floats) -> None:
    """Set 1/φ′ at the knots, for a φ that starts with this slope and bend.

    Equal offers q have a spread in proportion to √(1 − q), and what that costs sets the shape:
    φ = slope·q·(1 + A·q + B·(1 − √(1 − q))). Where its 1/φ′ is not concave, this goes below it.
    """
    by_square, fall = (bend - by_spread) / 2, bend / slope
    inverse[0] = 1 / slope
    for knot in range(1, len(knots)):
        chance, width = knots[knot], knots[knot] - knots[knot - 1]
        spread = math.sqrt(max(1 - chance, width / 9))
        rate = slope * (1 + 2 * by_square * chance + by_spread * (1 - spread + chance / 2 / spread))
        wanted = (inverse[knot - 1] - 1 / max(rate, slope)) / width
        fall = min(max(fall, wanted), _SHORT_OF_ZERO * inverse[knot - 1] / (1 - knots[knot - 1]))
        inverse[knot] = inverse[knot - 1] - fall * width


@inner
def _fit(
    slope: float, bend: float, least: Floats, knots: Floats, inverse: Floats, costs: Floats
) -> None:
    """Shape φ with the least boost that keeps it above `least` at every knot."""
    too_low, boost = 0.0, _MOST_BOOST
    for halving in range(_BOOST_HALVINGS + 1):
        trial = (too_low + boost) / 2 if halving < _BOOST_HALVINGS else boost
        _shape(slope, bend, bend * trial, knots, inverse)
        _integrate(knots, inverse, costs)
        short = False
        for knot in range(len(knots)):
            short |= costs[knot] < least[knot]
        too_low, boost = (trial, boost) if short else (too_low, trial)


@inner
def _most_if_equal(
    knots: Floats,
    inverse: Floats,
    costs: Floats,
    units: int,
    fewest: float,
    most: float,
    extra: float,
    mean: float,
) -> tuple[float, float, float]:
    """Bound sales less Σ φ, for `fewest` to `most` equal offers and one of chance `extra`.

    At a given mean, fewer offers sell more and more offers cost less. What is left is concave in
    the mean, so its tangent bounds it on the bracket that Newton's method keeps. `mean` is a first
    guess. Also returns the last guess, and the bracket's upper end.
    """
    low, high, high_tried = 0.0, fewest, False
    bound, mean = np.inf, min(mean, high)
    for step in range(_HALVINGS):
        chance = mean / fewest
        left, pivotal = _law(fewest - 1, (fewest - 1) * chance, units)
        after = left - chance * pivotal  # the chance of a unit left after all the equal offers
        sales = mean * (left - pivotal) + units * (1 - after) + extra * after
        each, rate, curve = _phi(knots, inverse, costs, mean / most)
        rise = left - extra * pivotal - rate
        if rise > 0:
            low = mean
        else:
            high, high_tried = mean, True
        slack = abs(rise) * (high - low)
        bound = min(bound, sales - (most * each if most < np.inf else rate * mean) + slack)
        if slack < _CLOSE:
            break
        fall = pivotal * (fewest - units + extra) / max(fewest - mean, _CLOSE) + curve / most
        guess = mean + rise / (fall + _NEGLIGIBLE)
        if guess >= high and not high_tried:
            mean = high
        else:
            mean = guess if low < guess < high and step < _NEWTON_STEPS else (low + high) / 2
    return bound - _phi(knots, inverse, costs, extra)[0], mean, high


@inner
def _least_constant(
    knots: Floats, inverse: Floats, costs: Floats, units: int, spacing: float, mean: float
) -> float:
    """A bound on c. Counts of offers are tried in runs, evenly spaced in spread."""
    constant, fewest = 0.0, float(units)  # up to K offers are all reached, so they are all equal
    while fewest < np.inf:
        run = np.floor(spacing * fewest**2 / units * math.sqrt(1 - units / fewest))
        if run > 0:  # the one more offer is counted into the run
            most = fewest + run if run < fewest else np.inf
            bound, mean, _ = _most_if_equal(knots, inverse, costs, units, fewest, most, 0.0, mean)
            constant, fewest = max(constant, bound), most
            continue
        # The best that the equal offers do is convex in the one more. So between two values of it,
        # the bound is the larger at the ends plus the most that φ lies under its chord.
        extra, step, before, rate_before = 0.0, 0.0, 0.0, 0.0
        while True:
            bound, mean, high = _most_if_equal(
                knots, inverse, costs, units, fewest, fewest, extra, mean
            )
            rate = _phi(knots, inverse, costs, extra)[1]
            constant = max(constant, max(bound, before) + (rate - rate_before) * step / 4)
            if extra * fewest >= high:  # the equal offers only fall from here, and it is the least
                break
            step = min(_EXTRA_STEP, (1 - extra) / 2 + _EXTRA_STEP**3, 1 - extra)
            extra, before, rate_before = extra + step, bound, rate
        fewest += 1
    return constant


@kernel
def fill_tangents(
    units: int, spacing: float, slopes: Floats, knots: Floats, constants: Floats, table: Floats
) -> None:
    """For each of `slopes`, within (0, 1), set c in `constants` and φ at the `knots` in `table`."""
    inverse, least = np.empty(len(knots)), np.zeros(len(knots))
    for row in range(len(slopes)):
        slope, costs = slopes[row], table[row]
        mean = _poisson_mean(slope, units)
        constant = units * (1 - _law(np.inf, mean, units + 1)[0])
        if units == 1:  # a Poisson count of mean Σ −log(1 − q) sells exactly as the offers do
            for knot in range(len(knots)):
                inverse[knot] = (1 - knots[knot]) / slope
            _integrate(knots, inverse, costs)
        else:
            for knot in range(1, len(knots)):
                least[knot] = _least_cost(knots[knot], constant + _LEEWAY * units, units)
            _fit(slope, _law(np.inf, mean, units)[1] / slope, least, knots, inverse, costs)
            constant = _least_constant(knots, inverse, costs, units, spacing, mean)
        constants[row] = constant + _MARGIN * units
        for knot in range(1, len(knots)):  # sales rise no faster than q, so φ need not either
            costs[knot] = min(costs[knot], costs[knot - 1] + knots[knot] - knots[knot - 1])
