"""How far to trust a buyer's own bids, against the shape that all buyers share."""

import numpy as np

from spm_fast.arrays import Floats
from spm_fast.learning.parameters import TINY, Parameters
from spm_fast.learning.tally import Tally
from spm_fast.model.history import History

SHAPE_ROWS, SHAPE_BUYERS = 100_000, 200
"""A spread of the buyers is enough to compare shapes, if it has about this many of both."""


def looks_normal(bids: History, noise: Floats, parameters: Parameters) -> bool:
    """Whether many bids show no skew and no excess kurtosis, by the Jarque–Bera test.

    A normal law then knows the far tail better than the few bids that lie in it.
    """
    count, centred = bids.weights.sum(), noise - np.average(noise, weights=bids.weights)
    second, third, fourth = (np.average(centred**k, weights=bids.weights) for k in (2, 3, 4))
    if count < parameters.fewest_normal_bids or second < TINY:
        return False
    statistic = count * (third**2 / second**3 / 6 + (fourth / second**2 - 3) ** 2 / 24)
    return bool(statistic < parameters.most_abnormality)


def own_weights(bids: History, noise: Floats, common: Tally, parameters: Parameters) -> Floats:
    """The weight of each buyer's own residuals. `common` is the tally of everybody's `noise`."""
    return np.maximum(
        _by_shape(bids, noise, common, parameters), parameters.habit_weight * _by_habit(bids)
    )


def _by_shape(bids: History, noise: Floats, common: Tally, parameters: Parameters) -> Floats:
    """The weight m / (m + α) of a buyer's own m residuals, beside the common shape.

    Chance puts m bids at a squared distance c / m from the common shape, and a shape of the
    buyer's own adds d to that, so α = c / d. Bids drawn from the common shape give c.
    """
    fewest, most = parameters.fewest_shape_bids, parameters.most_shape_bids
    telling = (bids.bids_each >= fewest).nonzero()[0]
    # A handful of bids can hide any shape, so they keep some weight whatever the test says.
    # That fades in a crowd, where the test sees well and the plan would pick the luckiest bids.
    each = bids.bids_each[bids.bids_each > 0]
    unlike = np.exp(-len(each) / parameters.crowd) / max(each.mean(), fewest) ** 2
    if len(telling) > 1:
        telling = telling[:: min(1 + len(noise) // SHAPE_ROWS, 1 + len(telling) // SHAPE_BUYERS)]
        real = bids.changed(values=noise).among(telling)
        drawn = np.arange(len(telling)).repeat(np.minimum(real.bids_each, most).astype(np.int64))
        values = common.from_top(np.random.default_rng(0).random(len(drawn)))
        chance = _shape_distance(
            real.changed(buyers=drawn, values=values, rounds=None, counts=None)
        )
        margin = chance * parameters.shape_margin / np.sqrt(len(telling))
        excess = max(_shape_distance(real) - chance - margin, 0) / real.bids_each.mean()
        unlike += excess / max(chance, TINY)
    shares: Floats = bids.bids_each * unlike / (bids.bids_each * unlike + 1)
    return shares


def _by_habit(bids: History) -> Floats:
    """The share of each buyer's bids that repeat a value of their own, and not everybody's."""
    _, values = np.unique(bids.values, return_inverse=True)
    _, pairs = np.unique(values * bids.buyer_count + bids.buyers, return_inverse=True)
    own, everyone = (np.bincount(each, bids.weights)[each] - 1 for each in (pairs, values))
    repeats = bids.by_buyer(bids.weights * np.maximum(own, 0) / np.maximum(everyone, 1))
    return repeats / np.maximum(bids.bids_each, 1)


def _shape_distance(history: History) -> float:
    """The mean Cramér–von Mises statistic of each buyer's standardised values against all."""
    buyers, counts, bids = history.buyers, history.weights, history.bids_each
    centred = history.values - (history.by_buyer(counts * history.values) / bids)[buyers]
    shapes = centred / np.sqrt(history.by_buyer(counts * centred**2) / bids + TINY)[buyers]
    own, everyone = Tally(shapes, counts / bids[buyers], buyers), Tally(shapes, counts / bids.sum())
    return float(counts @ (own.mid_ranks() - everyone.mid_ranks()) ** 2 / history.buyer_count)
