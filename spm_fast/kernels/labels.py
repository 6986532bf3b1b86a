"""The inner maximum of the Lagrangian bound, by a forward pass over labels.

Offers are sorted by falling price, and listing one costs its multiplier. A *label* stands for a
choice among the offers so far: entry 0 is its revenue less those costs, and entry l is γ_l, the
chance that at least l units are left. A real list earns Σ γ_l·Δ_l from there on, where Δ_l is the
expected price of its l-th sale to come. So Δ_1 ≥ … ≥ Δ_K ≥ 0, and each is at most a `ceiling`.

To keep the labels few, a label b is *absorbed* into labels a and c. The argument:

1. Take any θ in [0, 1], and let d = b − θ·a − (1 − θ)·c. Against a given Δ, b is worth
   d_0 + Σ d_l·Δ_l more than that mixture.
2. Cut Δ into horizontal slices. As Δ falls with l, the slice at height y covers l = 1…m for some
   m, and adds d_1 + … + d_m. If y is above ceiling[k + 1], then m ≤ k.
3. So a slice between ceiling[k + 1] and ceiling[k] adds at most the largest of the sums up to some
   m ≤ k, or 0. Those maxima times the slices' heights, plus d_0, are the `lift`: the most by which
   b can beat the mixture.
4. Raise a's profit by θ·r and c's by (1 − θ)·r, where r = lift / (θ² + (1 − θ)²). The mixture
   rises by the lift, so it is now worth at least b for every Δ, and then a or c is too.

That keeps the bound a proof whichever labels are absorbed. The rest only chooses them, so that the
raises stay small: with b between a and c, the lift is of second order in their distance.
"""

from typing import NamedTuple

import numpy as np

from spm_fast.arrays import Array, Flags, Floats, Ints, Offers
from spm_fast.kernels.jit import borrowing, inlined, kernel

QUICK, LAYERED, PROOF = range(3)
"""The `care` of a pass. Only a proof raises labels; a quick pass drops all under the first hull."""

_ROOMY, _RELIEF = 0.8, 1.5
"""Once the labels fill under this share of their room, the slack shrinks back by this factor."""


class LabelStore(NamedTuple):
    """The labels before offer j are the first `counts[j]` columns of `entries[j % len(entries)]`.

    So two layers suffice for a bound, and a search can keep them all. Of the labels before an
    offer, those in `spans[0]` come here having skipped it, and those in `spans[1]` having taken it.
    `parents[j, i]` is twice the label that i came from, plus one if it took offer j.
    `slack_factor[0]` multiplies the raise allowed, while the labels would not fit.
    """

    entries: Floats
    counts: Ints
    spans: Ints
    parents: Array
    slack_factor: Floats


@kernel(allocates=True)
def fill_ceilings(offered: Offers, sizes: Ints, stride: int, ceilings: Floats) -> None:
    """Set `ceilings[j, l]` to a bound on Δ_l of any real list that starts at offer j or later.

    Δ_l = ∫ P(at least l sales at prices ≥ t) dt, and no list makes more such sales than there are
    buyers who would accept their lowest offer from t up. Those are counted every `stride` offers,
    at the far end of the stride.
    """
    prices, accept_probs, _, groups = offered
    units, offers = ceilings.shape[1] - 2, len(prices)
    willing, at_least = np.zeros(len(sizes)), np.zeros(units + 1)
    for start in range(0, offers, stride):
        stop = min(start + stride, offers)
        for offer in range(start, stop):
            willing[groups[offer]] = accept_probs[offer]
        for k in range(units):  # reversed, so that the loop below vectorises
            at_least[k] = 0.0
        at_least[units] = 1.0
        for group in range(len(sizes)):
            accept = willing[group]
            for _ in range(sizes[group] if accept > 0 else 0):
                for k in range(units):
                    at_least[k] += accept * (at_least[k + 1] - at_least[k])
        for offer in range(start, stop):
            step = prices[offer] - (prices[offer + 1] if offer + 1 < offers else 0.0)
            for k in range(1, units + 1):
                ceilings[offer, k] = step * at_least[units - k]
    for offer in range(offers - 1, -1, -1):
        for k in range(1, units + 1):
            ceilings[offer, k] += ceilings[offer + 1, k]


@kernel()
def fill_guide(prices: Floats, accept_probs: Floats, copies: Ints, guide: Floats) -> None:
    """Set `guide[j, l]` to Δ_l of the list that makes these `copies` of each offer from j on."""
    for offer in range(len(prices) - 1, -1, -1):
        for k in range(guide.shape[1]):
            guide[offer, k] = guide[offer + 1, k]
        for _ in range(copies[offer]):
            guide[offer, 0] = prices[offer]
            for k in range(guide.shape[1] - 1, 0, -1):
                guide[offer, k] += accept_probs[offer] * (guide[offer, k - 1] - guide[offer, k])


@inlined
def _upper_hull(xs: Floats, ys: Floats, order: Ints, count: int, hull: Ints) -> int:
    size = 0
    for place in range(count):
        c = order[place]
        if size > 0 and xs[c] <= xs[hull[size - 1]]:
            if ys[c] <= ys[hull[size - 1]]:
                continue
            size -= 1
        while size > 1:
            a, b = hull[size - 2], hull[size - 1]
            if (ys[b] - ys[a]) * (xs[c] - xs[a]) > (ys[c] - ys[a]) * (xs[b] - xs[a]):
                break
            size -= 1
        hull[size] = c
        size += 1
    return size


@inlined
def _absorb(
    pool: Floats, xs: Floats, ceiling: Floats, a: int, b: int, c: int, slack: float, care: int
) -> bool:
    """Absorb b into the mixture of a and c that has its x, unless the raise is over `slack`."""
    span = xs[c] - xs[a]
    theta = min(max((xs[c] - xs[b]) / span, 0.0), 1.0) if span > 0 else 1.0
    rest = 1.0 - theta
    lift = pool[b, 0] - theta * pool[a, 0] - rest * pool[c, 0]
    lead = most = 0.0
    for k in range(1, pool.shape[1]):  # the worst Δ, one horizontal slice at a time
        lead += pool[b, k] - theta * pool[a, k] - rest * pool[c, k]
        most = max(most, lead)
        lift += most * (ceiling[k] - ceiling[k + 1])
    if lift > slack:
        return False
    if care == PROOF and lift > 0:
        lift /= theta * theta + rest * rest
        pool[a, 0] += lift * theta
        pool[c, 0] += lift * rest
    return True


@borrowing
def _thin_out(
    pool: Floats, plane: Floats, ceiling: Floats, count: int, slack: float, care: int, rows: Ints
) -> int:
    """Absorb what `slack` allows of `order[:count]`, which ascends in x; return how many stay.

    `plane` has the x and the y of each label in the `pool`, and `order` is the last of the `rows`.
    Labels under the upper hull of (x, y) are tried against the edge above them, and the hull's
    own against their neighbours. Those that resist form the next layer.
    """
    xs, ys = plane[0], plane[1]
    waiting, hull, stays, order = rows[0], rows[1], rows[2], rows[3]
    for place in range(count):
        waiting[place] = order[place]
        stays[order[place]] = 0
    pending = count
    while pending > 0:
        size = _upper_hull(xs, ys, waiting, pending, hull)
        passed = resisting = 0
        for place in range(pending if care >= LAYERED else 0):
            b = waiting[place]
            if passed < size and b == hull[passed]:
                passed += 1
                continue
            a, c = hull[max(passed - 1, 0)], hull[min(passed, size - 1)]
            if not _absorb(pool, xs, ceiling, a, b, c, slack, care):
                waiting[resisting] = b
                resisting += 1
        pending, a = resisting, -1
        for place in range(size):
            b, c = hull[place], hull[place + 1] if place + 1 < size else a
            if c < 0 or not _absorb(pool, xs, ceiling, a if a >= 0 else c, b, c, slack, care):
                stays[b], a = 1, b
    kept = 0
    for place in range(count):
        order[kept] = order[place]
        kept += stays[order[kept]]
    return kept


@kernel(sums=True, allocates=True)
def sweep(
    offered: Offers,
    multipliers: Floats,
    ceilings: Floats,
    guide: Floats,
    slack: float,
    care: int,
    old: LabelStore,
    new: LabelStore,
    start: int,
    stop: int,
) -> None:
    """Extend the labels over offers `start` to `stop`, each made in all its `copies` or not at all.

    `old` and `new` are the same labels, unless threads share an offer.
    """
    prices, accept_probs, copies, groups = offered
    labels, counts, spans, parents, slack_factor = new
    layers, width, most = labels.shape
    room = 2 * old.entries.shape[2]
    pool, plane = np.empty((room, width)), np.empty((2, room))
    runs = np.empty((4, room), np.int64)  # `_thin_out` takes the first three rows as scratch
    xs, ys, order = plane[0], plane[1], runs[3]
    for offer in range(start, stop):
        accept, multiplier = accept_probs[offer], multipliers[groups[offer]]
        source, target = old.entries[offer % len(old.entries)], labels[(offer + 1) % layers]
        ceiling, worth = ceilings[offer + 1], guide[offer + 1]
        skips = takes = 0
        for label in range(old.counts[offer]):
            # A free offer never hurts, and one that does not cover its multiplier never helps.
            helps = source[1, label] * accept * prices[offer] > multiplier
            for take in range(int(helps and multiplier == 0), 1 + int(helps)):
                if not spans[take, 0] <= label < spans[take, 1]:
                    continue
                point = 2 * label + take
                for k in range(width):
                    pool[point, k] = source[k, label]
                for _ in range(take * copies[offer]):
                    pool[point, 0] += pool[point, 1] * accept * prices[offer] - multiplier
                    for k in range(1, width - 1):
                        refused = (1.0 - accept) * pool[point, k]
                        pool[point, k] = refused + accept * pool[point, k + 1]
                    pool[point, width - 1] *= 1.0 - accept
                x, y = 0.0, pool[point, 0]
                for k in range(1, width):
                    x += ceiling[k] * pool[point, k]
                    y += worth[k] * pool[point, k]
                xs[point], ys[point] = x, y
                place = takes if take else skips  # each run is nearly sorted already
                while place > 0 and xs[runs[take, place - 1]] > x:
                    runs[take, place] = runs[take, place - 1]
                    place -= 1
                runs[take, place] = point
                skips, takes = skips + 1 - take, takes + take

        count, skip, take = skips + takes, 0, 0
        for place in range(count):
            if take == takes or (skip < skips and xs[runs[0, skip]] <= xs[runs[1, take]]):
                order[place] = runs[0, skip]
                skip += 1
            else:
                order[place] = runs[1, take]
                take += 1
        while takes > 0:
            allowed = slack * slack_factor[0]
            count = _thin_out(pool, plane, ceiling, count, allowed, care, runs)
            if count <= most:
                break
            slack_factor[0] *= 2
        if count < _ROOMY * most:
            slack_factor[0] = max(1.0, slack_factor[0] / _RELIEF)

        counts[offer + 1] = count
        for label in range(count):
            parents[offer % len(parents), label] = order[label]
            for k in range(width):
                target[k, label] = pool[order[label], k]


@kernel()
def trace_back(parents: Array, label: int, taken: Flags) -> None:
    """Mark the offers that one of the last labels took."""
    for offer in range(len(taken) - 1, -1, -1):
        taken[offer] = parents[offer, label] & 1
        label = parents[offer, label] >> 1
