"""Seeded random markets, in the five benchmark families."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from spm_fast import checks, limits
from spm_fast.arrays import Floats
from spm_fast.demand import curves
from spm_fast.errors import InputError
from spm_fast.model.market import Market

# A family gives (values, acceptance probabilities), each broadcastable to (buyers, points).
Family = Callable[[Generator, int, int], tuple[Floats, Floats]]


def _lognormal(rng: Generator, buyers: int, points: int) -> tuple[Floats, Floats]:
    from scipy.special import ndtri

    chances = np.geomspace(0.98, 0.002, points)
    mu, sigma = rng.normal(0, 0.4, (buyers, 1)), rng.uniform(0.2, 1, (buyers, 1))
    return np.exp(mu - sigma * ndtri(chances)), chances


def _uniform(rng: Generator, buyers: int, points: int) -> tuple[Floats, Floats]:
    low, width = rng.uniform(0, 50, (buyers, 1)), rng.uniform(10, 60, (buyers, 1))
    return low + width * np.linspace(0, 1, points), 1 - np.arange(points) / points


def _rough(rng: Generator, buyers: int, points: int) -> tuple[Floats, Floats]:
    values = np.sort(rng.uniform(1, 100, (buyers, points))) * rng.uniform(0.5, 1.5, (buyers, 1))
    masses = rng.dirichlet(np.full(points, 0.5), buyers) * np.exp(-3 * np.arange(points) / points)
    tails = masses[:, ::-1].cumsum(axis=1)[:, ::-1]
    return values, tails / tails[:, :1]


def _thin(rng: Generator, buyers: int, points: int) -> tuple[Floats, Floats]:
    steps = np.geomspace(1, 50, points)
    scale = rng.uniform(0.7, 1.4, (buyers, 1))
    share, decay = rng.uniform(0.05, 0.5, (buyers, 1)), rng.uniform(0.9, 1.6, (buyers, 1))
    return scale * steps, share * steps**-decay


def _identical(rng: Generator, buyers: int, points: int) -> tuple[Floats, Floats]:
    return _lognormal(rng, 1, points)


FAMILIES: dict[str, Family] = {
    "lognormal": _lognormal,
    "uniform": _uniform,
    "rough": _rough,
    "thin": _thin,
    "identical": _identical,
}


def random_market(family: str, buyers: int, units: int, points: int = 16, seed: int = 0) -> Market:
    """A seeded random market from one of the benchmark families.

    Parameters
    ----------
    family : str
        `lognormal`, `uniform`, `rough`, `thin` or `identical`.
    buyers, units : int
    points : int
        The values that each buyer has.
    seed : int

    Returns
    -------
    Market

    Raises
    ------
    InputError
        For an unknown family, or a size that is not a whole number from 1 up.
    TooLargeError
        If the market would be over the limits.

    Examples
    --------
    >>> spm.random_market("lognormal", buyers=100, units=10, seed=1)
    <Market: 100 buyers, 10 units>
    """
    if not isinstance(family, str) or family not in FAMILIES:
        raise InputError(f"family must be one of {', '.join(FAMILIES)}, not {family!r}")
    buyers, points = checks.whole_number(buyers, "buyers"), checks.whole_number(points, "points")
    limits.require_market_fits(buyers, buyers * points)
    rng = np.random.default_rng(checks.whole_number(seed, "seed", minimum=0))
    drawn = FAMILIES[family](rng, buyers, points)
    values, accept_probs = (np.broadcast_to(each, (buyers, points)).flatten() for each in drawn)
    offsets = np.arange(buyers + 1) * points
    flat = curves.from_acceptance(offsets, values, accept_probs, "buyer {}".format)
    return Market._trusted(flat, None, units)
