"""The tangent bound below each offer's price, laid out for `kernels.prefixes`."""

import numpy as np

from spm_fast.arrays import Flags, Floats, Ints, Prefixes, States, owners_of
from spm_fast.bounds.tangent import TangentBound
from spm_fast.model.any_market import AnyMarket


def accepted_in_rounds(states: States, points: Ints, buyers: Ints) -> Flags:
    """Whether each of these offers would be accepted in each past round."""
    highest = np.full((len(states.offsets) - 1, len(states.round_weights)), -1)
    highest[owners_of(states.bid_starts), states.bid_rounds] = states.bid_points
    return highest[buyers] >= points[:, np.newaxis]


def _packed(accepted: Flags, weights: Floats) -> tuple[Ints, Floats]:
    """Each row as bits, in words whose rounds weigh the same; and that weight for each word."""
    order = weights.argsort(kind="stable")
    bits = (np.arange(len(order)) - weights[order].searchsorted(weights[order])) % 64
    starts = (bits == 0).nonzero()[0]
    words = np.bitwise_or.reduceat(accepted[:, order] << bits, starts, axis=1)
    return np.ascontiguousarray(words), weights[order[starts]]


def prefixes_of(
    market: AnyMarket, tangents: TangentBound, allowed: Flags, required: Flags, cap: int
) -> tuple[Ints, Prefixes]:
    """The `allowed` points by falling price, and the table for the lists that are made of them.

    A list has an offer for each `required` buyer who has any point. Under a `cap`, each offer pays
    a multiplier for its place, and all the places are refunded.
    """
    states, points = market.states, allowed.nonzero()[0]
    points = points[(-states.values[points]).argsort(kind="stable")]
    prices, buyers = states.values[points], market.curves.owners()[points]
    offers, accepted = np.arange(len(points)), accepted_in_rounds(states, points, buyers)
    constants, scores = tangents.below(points, accepted)

    best: Floats = np.zeros((len(market), len(points)))  # each buyer's best from each offer on
    best[buyers, offers] = scores.diagonal()
    multiplier = np.sort(best.max(axis=1))[-cap] if cap < len(market) else 0.0
    best = np.maximum.accumulate((best - multiplier).clip(0)[:, ::-1], axis=1)[:, ::-1]
    changes = np.ascontiguousarray(scores - multiplier - best[buyers])
    bounds = constants + cap * multiplier + best.sum(axis=0) + changes.diagonal()
    changes[buyers[:, np.newaxis] == buyers] = -np.inf
    sells_in, word_weights = _packed(accepted, states.round_weights)

    ends = np.zeros(len(market), np.int64)
    np.maximum.at(ends, buyers, offers + 1)
    ends[~required | (ends == 0)] = len(points)
    return points, Prefixes(
        prices=prices,
        chances=np.ascontiguousarray(states.accept_probs[:, points].T),
        weights=states.weights,
        sells_in=sells_in,
        word_weights=word_weights,
        bounds=bounds,
        changes=changes,
        ranks=ends.argsort(kind="stable").argsort()[buyers],
        deadlines=np.append(np.sort(ends), len(points)),
        units=min(market.sellable_units, cap),
    )
