"""Synthetic laws of bids. Each takes a generator, draws its buyers, and returns `draw(rounds)`.

`draw` gives a `(rounds, buyers)` array, with NaN for no bid.
"""

import numpy as np


def _present(rng, bids, chance):
    return np.where(rng.random(bids.shape) < chance, bids, np.nan)


def alike(rng, buyers=30):
    """Independent lognormal buyers."""
    levels = rng.normal(4, 0.2, buyers)
    return lambda rounds: rng.lognormal(levels, 0.5, (rounds, buyers))


def unlike(rng, buyers=24):
    """Independent buyers of six shapes."""
    scales = rng.uniform(50, 150, buyers)

    def draw(rounds):
        size = rounds, buyers
        shapes = (
            rng.uniform(0, 2, size),
            rng.lognormal(-0.3, 0.7, size),
            rng.exponential(1, size),
            np.where(rng.random(size) < 0.25, 2, 0.6),
            0.6 * (1 + rng.pareto(2.5, size)),
            np.abs(rng.normal(1.2, 0.1, size)),
        )
        return scales * np.choose(np.arange(buyers) % len(shapes), shapes)

    return draw


def two_peaks(rng, buyers=24):
    """Independent buyers, each with a low and a high value of their own."""
    low, high, keen = rng.uniform((20, 80, 0.1), (40, 140, 0.5), (buyers, 3)).T

    def draw(rounds):
        size = rounds, buyers
        return np.where(rng.random(size) < keen, high, low) * rng.lognormal(0, 0.05, size)

    return draw


def steady(rng, buyers=20):
    """Independent buyers far apart, who each bid about the same whenever they come."""
    levels = rng.normal(4, 0.7, buyers)
    return lambda rounds: _present(rng, rng.lognormal(levels, 0.04, (rounds, buyers)), 0.8)


def ties(rng, buyers=25):
    """A few round values, many of them 0, with a mild shock."""
    levels = rng.normal(1, 0.3, buyers)

    def draw(rounds):
        values = rng.lognormal(levels, 0.5, (rounds, buyers)) * rng.lognormal(0, 0.2, (rounds, 1))
        return 10 * np.floor(values) * (rng.random(values.shape) < 0.7)

    return draw


def shock(rng, buyers=40):
    """A lognormal shock that outweighs the noise, and absences."""
    levels, chances = rng.normal(4, 0.2, buyers), rng.uniform(0.3, 1, buyers)

    def draw(rounds):
        values = rng.lognormal(levels, 0.15, (rounds, buyers)) * rng.lognormal(0, 0.35, (rounds, 1))
        return _present(rng, values, chances)

    return draw


def two_days(rng, buyers=30):
    """On three days in ten, every value doubles."""
    levels = rng.normal(4, 0.2, buyers)

    def draw(rounds):
        days = np.where(rng.random((rounds, 1)) < 0.3, 2, 1)
        return _present(rng, days * rng.lognormal(levels, 0.2, (rounds, buyers)), 0.8)

    return draw


def lots(rng, buyers=100):
    """Lots of very unlike sizes. A buyer bids rarely, in one region, near a size of their own."""
    tastes, regions = rng.normal(0, 1, buyers), rng.integers(0, 3, buyers)
    keenness = rng.uniform(0.02, 0.12, buyers)

    def draw(rounds):
        sizes = rng.normal(0, 1, (rounds, 1))
        nearby = np.where(rng.integers(0, 3, (rounds, 1)) == regions, 2.4, 0.3)
        values = rng.lognormal(4 + 1.3 * sizes, 0.25, (rounds, buyers))
        return _present(rng, values, keenness * nearby * np.exp(-((sizes - tastes) ** 2) / 2))

    return draw


def whales(rng, buyers=100):
    """Rare buyers with Pareto values."""
    scales, chances = rng.lognormal(0, 0.6, buyers), rng.uniform(0.01, 0.09, buyers)

    def draw(rounds):
        values = scales * (1 + rng.pareto(1.8, (rounds, buyers)))
        return _present(rng, values * rng.lognormal(0, 0.3, (rounds, 1)), chances)

    return draw


INDEPENDENT = alike, unlike, two_peaks, steady
DEPENDENT = ties, shock, two_days
SPARSE = lots, whales


LEVELS = {
    "falls 3% a round": lambda rng, rounds: np.log(0.97) * np.arange(rounds),
    "rises 2% a round": lambda rng, rounds: np.log(1.02) * np.arange(rounds),
    "random walk, 8% a round": lambda rng, rounds: rng.normal(0, 0.08, rounds).cumsum(),
    "flat": lambda rng, rounds: np.zeros(rounds),
}
"""Paths of a market's log level."""


def autocorrelated(rng, rounds, correlation, spread=0.3):
    """A stationary AR(1) path of the log level."""
    path = rng.normal(0, spread, rounds)
    for at in range(1, rounds):
        path[at] = correlation * path[at - 1] + np.sqrt(1 - correlation**2) * path[at]
    return path


def at_levels(rng, buyers=12, noise=0.25):
    """Independent lognormal buyers. Here `draw` takes the log level of each round."""
    own = rng.normal(4, 0.2, buyers)
    return lambda path: rng.lognormal(own + path[:, np.newaxis], noise)


def token_bids(rng, buyers=30):
    """As `shock`, but one bid in twenty is a token, at a hundredth of the value."""
    draw = shock(rng, buyers)
    return lambda rounds: draw(rounds) * np.where(rng.random((rounds, buyers)) < 0.05, 0.01, 1)


def habits(rng, buyers=20):
    """Each buyer always bids one of two amounts of their own."""
    amounts = rng.lognormal(4, 0.4, (2, buyers)).round()
    return lambda rounds: amounts[rng.integers(2, size=(rounds, buyers)), np.arange(buyers)]


def turnover(rng, buyers=60):
    """Buyers who each stay for about 30 of the first 60 rounds. Later rounds are as the 60th."""
    levels, starts, drawn = rng.normal(4, 0.3, buyers), rng.uniform(-30, 60, buyers), [0]

    def draw(rounds):
        times = np.minimum(drawn[0] + np.arange(rounds), 60)[:, np.newaxis]
        drawn[0] += rounds
        active = (starts <= times) & (times <= starts + 30)
        return _present(rng, rng.lognormal(levels, 0.3, (rounds, buyers)), 0.7 * active)

    return draw


def moving(level):
    """The law of buyers on one of the `LEVELS` for 60 rounds, and then on its next 8, repeated."""

    def law(rng):
        at, path, drawn = at_levels(rng), LEVELS[level](rng, 68), [0]

        def draw(rounds):
            drawn[0] += rounds
            times = np.arange(drawn[0] - rounds, drawn[0])
            return at(path[np.where(times < 60, times, 60 + times % 8)])

        return draw

    law.__name__ = level
    return law
