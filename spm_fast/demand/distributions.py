"""A grid of prices, with exact acceptance, from a SciPy distribution."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from spm_fast import limits
from spm_fast.arrays import Floats
from spm_fast.demand.thinning import chance_grid, thin_out
from spm_fast.errors import InputError

_TAILS = (1e-9, 1e-14, 1e-30, 1e-100)
"""The grid ends at the first of these chances of acceptance where revenue has turned down."""

_LATTICE_REACH = 2**20
"""SciPy may sum a discrete tail term by term, so the grid ends this far past the 1% point."""

Curve = Callable[[Any], Any]


def _support(dist: Any, label: str) -> Floats:
    """The ends of a distribution's range, if it is one distribution with valid parameters."""
    classic = hasattr(dist, "isf")
    if isinstance(dist, type) or not (classic or hasattr(dist, "iccdf")):
        raise InputError(
            f"{label}: dist must be a SciPy distribution such as stats.lognorm(0.5) or "
            f"stats.Normal(mu=5, sigma=1), not {dist!r}"
        )
    try:
        ends = np.asarray(dist.support(), dtype=np.float64)
    except TypeError:
        raise InputError(f"{label}: give dist its parameters, as in stats.lognorm(0.5)") from None
    if ends.shape != (2,) or np.isnan(ends).any():
        raise InputError(f"{label}: dist must be one distribution with valid parameters")
    return ends


def cost_grid(dist: Any, points: int, label: str) -> tuple[Floats, Floats]:
    """Up to `points` costs from 0 up, negated and ascending, and P(cost ≤ each).

    A saving is bounded, so quantiles are enough: even ones, and more in both tails.
    """
    _support(dist, label)
    cost_at = dist.ppf if hasattr(dist, "ppf") else dist.icdf
    tail = np.geomspace(_TAILS[0], 0.05, points // 4)
    chances = np.concatenate([tail, 1 - tail, np.linspace(0, 1, points - 2 * len(tail) + 1)[1:]])
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        costs = _prices_at(cost_at, chances)
        costs = costs[costs <= limits.MAX_VALUE][::-1]
        return 0.0 - costs, np.minimum.accumulate(np.asarray(dist.cdf(costs), np.float64))


def price_grid(dist: Any, points: int, label: str) -> tuple[Floats, Floats]:
    """Up to `points` ascending prices from 0 up, and P(value ≥ each)."""
    ends = _support(dist, label)
    # SciPy warns in the far tail; the results are checked.
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        # Both styles define the upper tail as P(X > x), which omits an atom at x.
        if _is_discrete(dist):
            prices, accept_probs = _discrete(dist, points, label)
        else:
            prices, accept_probs = _continuous(dist, ends, points, label)
    usable = (prices >= 0) & (prices <= limits.MAX_VALUE) & (accept_probs > 0)
    if not usable.any():  # all the mass is below zero
        return np.zeros(1), np.zeros(1)
    prices = prices[usable]
    accept_probs = np.minimum.accumulate(np.minimum(accept_probs[usable], 1))
    kept = thin_out(prices, accept_probs, points)
    return prices[kept], accept_probs[kept]


def _is_discrete(dist: Any) -> bool:
    if hasattr(dist, "isf"):
        return hasattr(dist, "pmf") and not hasattr(getattr(dist, "dist", dist), "pdf")
    # Every new-style distribution has a `pmf`, but a transformed one's recurses without end.
    return any(kind.__name__ == "DiscreteDistribution" for kind in type(dist).__mro__)


def _tail_functions(dist: Any) -> tuple[Curve, Curve]:
    return (dist.sf, dist.isf) if hasattr(dist, "isf") else (dist.ccdf, dist.iccdf)


def _no_best_price(label: str) -> InputError:
    return InputError(
        f"{label}: the distribution has no best price within reach, as revenue does not fall "
        "when the price rises (a Pareto needs a shape above 1); use a lighter tail or truncate it"
    )


def _corners(dist: Any, ends: Floats) -> Floats:
    """Where mass may begin after a gap. Revenue peaks there, and quantiles step over it."""
    if (bins := getattr(getattr(dist, "dist", dist), "_hbins", None)) is not None:
        stretch = (ends[1] - ends[0]) / (bins[-1] - bins[0])  # for `loc` and `scale`
        return np.asarray(bins * stretch + (ends[0] - bins[0] * stretch), dtype=np.float64)
    return np.array([each.support()[0] for each in getattr(dist, "components", ())], np.float64)


def _continuous(dist: Any, ends: Floats, points: int, label: str) -> tuple[Floats, Floats]:
    above, price_at = _tail_functions(dist)
    positive = float(above(0.0))
    if positive == 0:
        return np.zeros(1), np.zeros(1)
    for tail in _TAILS:
        # The verdict uses its own grid, so that it does not depend on `points`.
        probe = _prices_at(price_at, positive * chance_grid(64, tail))
        revenue = np.nan_to_num(probe * above(probe))
        if len(probe) == 0 or probe[-1] > limits.MAX_VALUE:
            break
        if ends[1] < np.inf or _turned_down(revenue):
            corners = _corners(dist, ends)
            corners = corners[corners > 0]
            spread = chance_grid(max(points - len(corners), points // 2), tail)
            prices = np.union1d(_prices_at(price_at, positive * spread), corners)
            return prices, np.asarray(above(prices), dtype=np.float64)
    raise _no_best_price(label)


def _turned_down(revenue: Floats) -> bool:
    """Whether revenue at the highest prices is falling, beyond the noise in a far tail."""
    earning = revenue[revenue > 0]
    return len(earning) < 4 or bool(earning[-1] < earning[-4] * (1 - 1e-3))


def _prices_at(price_at: Curve, chances: Floats) -> Floats:
    prices = np.maximum(price_at(chances), 0.0)
    return np.unique(np.asarray(prices[np.isfinite(prices)], dtype=np.float64))


def _discrete(dist: Any, points: int, label: str) -> tuple[Floats, Floats]:
    # SciPy subtracts `loc` in floating point and then misses the atoms, so shift last.
    shift = 0.0
    if family := getattr(dist, "dist", None):
        keywords = dict(dist.kwds)
        shift = float(keywords.pop("loc", (*dist.args[family.numargs :], 0)[0]))
        dist = family(*dist.args[: family.numargs], **keywords) if family.numargs else family
    if hasattr(dist, "xk"):  # built from a list of values
        return (dist.xk + shift).astype(np.float64), dist.pk[::-1].cumsum()[::-1]
    low, high = dist.support()
    is_own = not type(getattr(dist, "dist", dist)).__module__.startswith("scipy.")
    if is_own and high - low <= _LATTICE_REACH:  # it may have any shape, so look at all of it
        atoms = np.arange(low, high + 1, dtype=np.float64)
        masses = dist.pmf(atoms)
        return (atoms + shift)[masses > 0], masses[masses > 0][::-1].cumsum()[::-1]
    atoms = _lattice(dist, np.ceil(-shift), points, label)
    return atoms + shift, np.asarray(_tail_functions(dist)[0](atoms - 1), dtype=np.float64)


def _lattice(dist: Any, lowest: float, points: int, label: str) -> Floats:
    """The integers to price at: all that matter if they are few, else a spread of them."""
    above, price_at = _tail_functions(dist)
    low, high = (float(end) for end in dist.support())
    far = np.array([2.0**30, 2.0**40])
    slope = far**2 * dist.pmf(far)  # grows like revenue does, and is cheap where the tail is not
    if high == np.inf and 0 < slope[0] * (1 - 1e-3) <= slope[1]:
        raise _no_best_price(label)
    positive = float(above(lowest - 1))
    if not positive > 0:
        return np.array([lowest])
    chances = positive * chance_grid(points, 0.01)
    body = _prices_at(lambda chance: price_at(chance) - lowest, chances)
    first, knee = max(low, lowest), body[-1] + lowest
    step = 1.0
    while knee + step < high and step < max(_LATTICE_REACH, 8 * knee):
        if above(knee + step) < _TAILS[0]:
            break
        step *= 2
    last = min(high, knee + step)
    if last - first < points:
        return np.arange(first, last + 1)
    spread = points // 4 + 1
    body = body[np.linspace(0, len(body) - 1, points - spread).round().astype(int)] + lowest
    tail = knee + np.geomspace(max(last - knee, 1), 1, spread).round()
    return np.unique(np.clip(np.append(body, tail), first, last))
