"""Choosing kinds of buyer for which the bound on kinds is low and its table small."""

import math

import numpy as np
from numpy.random import Generator

from spm_fast import tuning
from spm_fast.arrays import Array, Floats, Ints

_LEAST_SPREAD = 1e-9
"""This share of the largest gain is added to each spread, so that copies do not divide by zero."""


def exchange_gains(gains: Floats, usage: Floats) -> Floats:
    """For each pair of buyers, about what a seller gains who may exchange their offers at will.

    `usage[i, b]` is the probability of asking buyer i in bin b of a unit's worth, where that gains
    `gains[i, b]`. The result is the mean positive part of an exchange's gain, taken as normal.
    """
    from scipy.special import ndtr

    used = usage.any(axis=0)
    gains, usage = gains[:, used] / gains.max(), usage[:, used]
    own, everyone = usage / usage.sum(axis=1, keepdims=True), usage.sum(axis=0) / usage.sum()
    bins = own + tuning.USAGE_BLEND * (everyone - own)
    # Entry (i, j) is about g_j − g_i in the bins where i is asked. BLAS would round by its threads.
    means, squares, products = (
        np.einsum("ib,jb->ij", *pair)
        for pair in ((bins, gains), (bins, gains**2), (bins * gains, gains))
    )
    means = means - means.diagonal()[:, np.newaxis]
    variances = squares - 2 * products + squares.diagonal()[:, np.newaxis] - means**2
    spreads = np.sqrt(np.maximum(variances + variances.T, 0.0)) + _LEAST_SPREAD
    z = tuning.EXCHANGE_DRIFT * (means + means.T) / spreads
    result: Floats = spreads * (np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi) + z * ndtr(z))
    return result


def _slack(pair_sums: Array, sizes: Ints) -> Floats:
    slack: Floats = pair_sums / np.maximum(sizes, 1) ** tuning.KIND_SIZE_POWER
    return slack


def slack_of(exchanges: Floats, kind_of: Ints) -> float:
    """About what these kinds add to the bound, up to a factor."""
    within = (exchanges * (kind_of == kind_of[:, np.newaxis])).sum(axis=1)
    return float(_slack(np.bincount(kind_of, within), np.bincount(kind_of)).sum())


def _descend(exchanges: Floats, centres: Ints) -> Ints:
    """Group around the `centres`, and then move single buyers while that lowers the score."""
    buyers, count = np.arange(len(exchanges)), len(centres)
    kind_of: Ints = exchanges[:, centres].argmin(axis=1)
    kind_of[centres] = np.arange(count)
    links = np.einsum("ij,jc->ic", exchanges, np.eye(count)[kind_of])
    for _ in range(tuning.MOVES_A_BUYER * len(buyers)):
        own, sizes = links[buyers, kind_of], np.bincount(kind_of)
        sums = np.bincount(kind_of, own)
        slack = _slack(sums, sizes)
        price = tuning.SLACK_DECAY * slack.sum()  # of one more in the logarithm of the sets
        joining = _slack(sums + 2 * links, sizes + 1) - slack + price * np.log1p(1 / (sizes + 1))
        leaving = np.where(sizes > 1, -slack - price * np.log1p(1 / sizes), np.inf)[kind_of]
        leaving += _slack(sums[kind_of] - 2 * own, sizes[kind_of] - 1)
        changes = joining + leaving[:, np.newaxis]
        changes[buyers, kind_of] = 0.0
        buyer, kind = divmod(int(changes.argmin()), count)
        if changes[buyer, kind] >= 0:
            break
        links[:, kind_of[buyer]] -= exchanges[buyer]
        links[:, kind] += exchanges[buyer]
        kind_of[buyer] = kind
    return kind_of


def group(exchanges: Floats, count: int, rng: Generator) -> Ints:
    """Each buyer's kind, of `count`. The score that it lowers weighs slack against table size."""

    def score(kind_of: Ints) -> float:
        sets = (np.bincount(kind_of) + 1.0).prod()
        return float(slack_of(exchanges, kind_of) * sets**tuning.SLACK_DECAY)

    descents = min(tuning.MOST_DESCENTS, 1 + tuning.DESCENT_BUYERS // len(exchanges))
    starts = [rng.permutation(len(exchanges))[:count] for _ in range(descents)]
    return min((_descend(exchanges, centres) for centres in starts), key=score)
