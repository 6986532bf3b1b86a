"""A bound on adaptive plans: the subset DP on kinds of similar buyers, with a fee for each buyer.

The seller may ask any buyer of a kind at each of its turns, even one who was asked before. They pay
that buyer's fee, and at the j-th turn are credited the kind's j-th largest. docs/bounds.md has the
proof, which holds for any kinds and any fees.
"""

import numpy as np

from spm_fast import tuning
from spm_fast.arrays import Curves, Floats, Hulls, Ints, owners_of
from spm_fast.bounds.layers import LayeredDP, Layout
from spm_fast.bounds.lp import hulls_of
from spm_fast.model.any_market import AnyMarket
from spm_fast.model.market import Market

_LEAST_EXPONENT = -50.0
"""A smaller weight than e to this power is raised to it, since subnormal numbers are slow."""


def relaxation(
    market: AnyMarket, hulls: Hulls, layout: Layout, kind_of: Ints, fees: Floats, top: float
) -> LayeredDP:
    """The program whose optimum is the bound. A kind has a turn for each buyer, up to the cap.

    A kind acts as one buyer, who can be made any member's offers, each less that member's fee.
    """
    kinds = np.arange(len(layout.sizes))
    own_fees = [np.sort(fees[kind_of == kind])[::-1] for kind in kinds]
    credits = [own[:size] - own[-1] for own, size in zip(own_fees, layout.sizes, strict=True)]
    fees = fees - np.array([own[-1] for own in own_fees])[kind_of]

    owners, chances = owners_of(hulls.starts), market.curves.accept_probs[hulls.points]
    earnings = chances * market.curves.values[hulls.points] - fees[owners]
    offers = np.flatnonzero(earnings > 0)
    offers = offers[np.lexsort((-chances[offers], kind_of[owners[offers]]))]
    offsets = kind_of[owners[offers]].searchsorted(np.arange(len(kinds) + 1))
    curves = Curves(offsets, earnings[offers] / chances[offers], chances[offers])
    merged = Market._trusted(curves, None, market.units)
    examples = kinds.repeat(layout.sizes)
    return LayeredDP(layout, curves, hulls_of(merged), examples, top, np.concatenate(credits))


def _shares(gains: Floats, fees: Floats, smoothing: float) -> Floats:
    """The share of each bin's offers that goes to each buyer, by a softmax of gain less fee."""
    scores = (gains - fees[:, np.newaxis]) / smoothing
    weights = np.exp(np.maximum(scores - scores.max(axis=0), _LEAST_EXPONENT))
    shares: Floats = weights / weights.sum(axis=0)
    return shares


def best_fees(gains: Floats, usage: Floats, fees: Floats, revenue: float) -> tuple[Floats, Floats]:
    """Improve one kind's `fees` for a seller who keeps to `usage`; return them and who gets what.

    `usage[j, b]` is the probability of taking turn j while a unit's worth Δ lies in bin b, and
    `gains[i, b]` is g_i(Δ). That seller earns E[max_i (g_i(Δ) − fee_i)] at each offer, which is
    smoothed, plus the credits, which are a weighted sum of the sorted fees. Accelerated proximal
    gradient steps minimise the total, and such a sum's proximal step is an isotonic regression.
    """
    from scipy.optimize import isotonic_regression  # half a second to import

    by_turn = np.append(usage.sum(axis=1), np.zeros(len(gains) - len(usage)))
    by_bin, by_buyer = usage.sum(axis=0), np.zeros(gains.shape)
    used = np.flatnonzero(by_bin > tuning.LEAST_VISIT)
    if not len(used):
        return fees, by_buyer
    # Neighbouring bins are pooled, each pool with about the same probability.
    ranks = (by_bin[used].cumsum() * (tuning.FEE_BINS / by_bin.sum())).astype(np.int64)
    _, firsts, pool_of = np.unique(ranks, return_index=True, return_inverse=True)
    by_pool = np.add.reduceat(by_bin[used], firsts)
    gains = np.add.reduceat(gains[:, used] * by_bin[used], firsts, axis=1) / by_pool
    for smoothing in revenue * np.array(tuning.FEE_SMOOTHING):
        ahead, step = fees, smoothing / by_turn.max()
        for count in range(tuning.FEE_STEPS):
            raised = ahead + step * np.einsum("ib,b", _shares(gains, ahead, smoothing), by_pool)
            order, before, fees = (-raised).argsort(kind="stable"), fees, np.empty(len(fees))
            fees[order] = isotonic_regression(raised[order] - step * by_turn, increasing=False).x
            ahead = fees + count / (count + 3) * (fees - before)
    by_buyer[:, used] = _shares(gains, fees, smoothing)[:, pool_of] * by_bin[used]
    return fees, by_buyer
