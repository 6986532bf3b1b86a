"""Tangents to expected sales: bounds on E[min(K, N)] that are sums over the offers.

N counts the accepted offers, which are independent and have the chances q_1 … q_n. A *tangent* is a
constant c and a rising convex function φ, with φ(0) = 0 and *slope* φ′(0), for which

    F(q) = E[min(K, N)] − Σ φ(q_i) ≤ c,   for every n and every q.

Claim: if 1/φ′ is concave, then where F is greatest all positive q_i are equal, but for the least.

1. Call z = φ″/(φ′ + q·φ″) the *bend*. With h = 1/φ′, 1/z = q − h/h′, whose derivative is
   h·h″/h′² ≤ 0. So z never falls. Take it to rise strictly; other φ are limits of such ones.
2. Take two offers a ≤ b. Let d be the chance that the others leave a unit, and r·d that they leave
   exactly one. The pair adds d·(a + b − r·a·b) sales, which is d·(1 − (1 − r·a)(1 − r·b))/r, and so
   rises with g(a) + g(b), where g(q) = −log(1 − r·q)/r. (If r = 0, g(q) = q. If d = 0, the pair
   only costs, and F is not greatest.)
3. dφ/dg = φ′·(1 − r·q) rises with q just where z > r. There g is concave in φ, and where z < r it
   is convex. So, with φ(a) + φ(b) held fixed, moving a < b together raises F if z(a) ≥ r, and
   moving them apart raises F if z(b) < r.
4. The others' sales M are log-concave, so P(M = k)/P(M ≤ k) falls with k. r is that ratio at
   k = K − 1, and raising one of the others' chances mixes in more of k = K − 2. So r cannot fall.
5. Suppose that F is greatest with offers 0 < x ≤ y < t. Moving y and t together cannot gain, so
   z(y) < r, with x among the others. Moving x and y apart cannot gain, so z(y) ≥ r′, with t in
   place of x. But r′ ≥ r by step 4, which is a contradiction.

So `_least_constant` bounds F over each number of equal offers with one more, and that is a valid c.
Any such φ would do. A Poisson count is a limit of many unlikely offers, so it forces a least c for
each slope; `_fit` picks about the least φ that needs no larger one.
"""

import math
from typing import TypeAlias

import numpy as np

from spm_fast.arrays import Floats, TangentTable
from spm_fast.kernels.jit import inner, kernel

_NEGLIGIBLE = 1e-17
_HALVINGS, _NEWTON_STEPS = 50, 8
_EXTRA_STEP = 1 / 16
"""The chance of the one unequal offer is tried at steps of up to this."""
_LOOK_AHEAD, _FIT_HALVINGS = 5, 24
"""A fit looks this many knots ahead. With fewer it bends too late, and then too sharply."""
_LEEWAY = 2e-5
"""c may be above the Poisson count's by this much for each unit."""
_SHORT_OF_ZERO = 0.999
_CLOSE = 1e-7
_MARGIN = 1e-9
"""c is raised by this times K^1.5. The rounding in `lgamma` grows as K, and weighs on √K sales."""

_Phi: TypeAlias = tuple[Floats, Floats, Floats]
"""The knots, and at each of them 1/φ′ and φ. Between the knots, 1/φ′ is straight."""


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
def _poisson(slope: float, units: int) -> tuple[float, float, float]:
    """The mean at which a Poisson count leaves a unit with this chance; and its c and its bend."""
    low, high = 0.0, _far_beyond(units)
    for _ in range(_HALVINGS):
        if _law(np.inf, (low + high) / 2, units)[0] > slope:
            low = (low + high) / 2
        else:
            high = (low + high) / 2
    constant = units * (1 - _law(np.inf, high, units + 1)[0])
    return high, constant, _law(np.inf, high, units)[1] / slope


@inner
def _phi(phi: _Phi, chance: float) -> tuple[float, float, float]:
    """φ, φ′ and φ″ at one chance."""
    knots, inverse, costs = phi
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
def _fit(slope: float, bend: float, least: Floats, knots: Floats, inverse: Floats) -> None:
    """Set 1/φ′ at the knots, for about the least φ above `least` with this first slope and bend.

    1/φ′ is concave, so its rate of `fall` may only grow. At each knot it grows just enough that,
    were it then kept, φ would clear `least` at the next few knots.
    """
    inverse[0], fall, cost = 1 / slope, bend / slope, 0.0
    for knot in range(len(knots) - 1):
        steepest = _SHORT_OF_ZERO * inverse[knot] / (1 - knots[knot])
        fall = min(fall, steepest)
        for ahead in range(knot + 1, min(knot + 1 + _LOOK_AHEAD, len(knots))):
            straight = (knots[ahead] - knots[knot]) / inverse[knot]
            too_low, trial, fall = fall, fall, steepest
            for _ in range(_FIT_HALVINGS):
                if cost - math.log1p(-trial * straight) / trial < least[ahead]:
                    too_low = trial
                else:
                    fall = trial
                if too_low == fall:
                    break
                trial = (too_low + fall) / 2
        width = knots[knot + 1] - knots[knot]
        inverse[knot + 1] = inverse[knot] - fall * width
        cost -= math.log1p(-fall * width / inverse[knot]) / fall


@inner
def _most_if_equal(
    phi: _Phi, units: int, fewest: float, most: float, extra: float, mean: float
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
        each, rate, curve = _phi(phi, mean / most)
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
    return bound - _phi(phi, extra)[0], mean, high


@inner
def _least_constant(phi: _Phi, units: int, spacing: float, mean: float) -> float:
    """A valid c. Counts of equal offers go in runs, evenly spaced in the deviation of sales."""
    constant, fewest = 0.0, float(units)  # up to K offers are all reached, so they are all equal
    while fewest < np.inf:
        run = np.floor(spacing * fewest**2 / units * math.sqrt(1 - units / fewest))
        if run > 0:  # the one more offer is counted into the run
            most = fewest + run if run < fewest else np.inf
            bound, mean, _ = _most_if_equal(phi, units, fewest, most, 0.0, mean)
            constant, fewest = max(constant, bound), most
            continue
        # The best that the equal offers do is convex in the one more. So between two values of it,
        # the bound is the larger at the ends plus the most that φ lies under its chord.
        extra, step, before, rate_before = 0.0, 0.0, 0.0, 0.0
        while True:
            bound, mean, high = _most_if_equal(phi, units, fewest, fewest, extra, mean)
            rate = _phi(phi, extra)[1]
            constant = max(constant, max(bound, before) + (rate - rate_before) * step / 4)
            if extra * fewest >= high:  # the equal offers only fall from here, and it is the least
                break
            step = min(_EXTRA_STEP, (1 - extra) / 2 + _EXTRA_STEP**3, 1 - extra)
            extra, before, rate_before = extra + step, bound, rate
        fewest += 1
    return constant


@kernel()
def fill_tangents(
    units: int, spacing: float, slopes: Floats, knots: Floats, table: TangentTable, scratch: Floats
) -> None:
    """Fill a row of the `table` for each of `slopes`, within (0, 1). `scratch` has two rows."""
    inverse, least = scratch[0], scratch[1]
    for row in range(len(slopes)):
        slope, costs = slopes[row], table.costs[row]
        mean, constant, bend = _poisson(slope, units)
        if units == 1:  # a Poisson count of mean Σ −log(1 − q) sells exactly as the offers do
            for knot in range(len(knots)):
                inverse[knot] = (1 - knots[knot]) / slope
        else:
            for knot in range(1, len(knots)):
                least[knot] = _least_cost(knots[knot], constant + _LEEWAY * units, units)
            _fit(slope, bend, least, knots, inverse)
        _integrate(knots, inverse, costs)
        if units > 1:
            constant = _least_constant((knots, inverse, costs), units, spacing, mean)
        table.constants[row] = constant + _MARGIN * units * math.sqrt(units)
        for knot in range(1, len(knots)):  # sales rise no faster than q, so φ need not either
            costs[knot] = min(costs[knot], costs[knot - 1] + knots[knot] - knots[knot - 1])
