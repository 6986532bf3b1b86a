"""Demand curves of many buyers at once, from each form that data comes in.

Every function takes rows grouped by buyer: buyer i owns rows `offsets[i]:offsets[i + 1]`, in any
order. It may overwrite the arrays it is given.
"""

from typing import NamedTuple

import numpy as np

from spm_fast.arrays import Curves, Flags, Floats, Ints, owners_of
from spm_fast.checks import ROUNDING, Locate
from spm_fast.errors import InputError
from spm_fast.kernels.tabulate import tabulate


def _within_buyers(steps: Flags, offsets: Ints) -> Flags:
    """Clear the comparisons of neighbouring rows that belong to different buyers."""
    steps[offsets[1:-1] - 1] = False
    return steps


def _sort(offsets: Ints, values: Floats, *columns: Floats) -> Flags:
    """Sort each buyer's rows by value, in place; mark the first row of each distinct value."""
    if _within_buyers(values[1:] < values[:-1], offsets).any():
        lengths = np.diff(offsets)
        if lengths.min() == lengths.max():  # many short sorts beat one long one
            order = values.reshape(len(lengths), -1).argsort(axis=1, kind="stable")
            order += offsets[:-1, None]
        else:
            order = np.lexsort((values, owners_of(offsets)))
        for column in (values, *columns):
            column[:] = column[order.ravel()]
    distinct = np.ones(len(values), np.bool_)
    distinct[1:] = ~_within_buyers(values[1:] == values[:-1], offsets)
    return distinct


def _keep(rows: Flags, offsets: Ints, values: Floats, accept_probs: Floats) -> Curves:
    if rows.all():
        return Curves(offsets, values, accept_probs)
    kept = np.flatnonzero(rows)
    return Curves(np.searchsorted(kept, offsets), values[kept], accept_probs[kept])


def from_weights(
    offsets: Ints, values: Floats, weights: Floats, who: Locate, *, sum_to_one: bool
) -> Curves:
    """From values with probabilities (`sum_to_one`) or with any non-negative weights."""
    distinct = _sort(offsets, values, weights)
    totals = np.empty(len(offsets) - 1)
    with np.errstate(invalid="ignore"):  # a zero total is reported below
        tabulate(offsets, weights, totals)
    bad = np.abs(totals - 1) > ROUNDING if sum_to_one else totals == 0
    if bad.any():
        buyer = int(bad.argmax())
        if sum_to_one:
            raise InputError(
                f"{who(buyer)}: probabilities sum to {totals[buyer]:.7g}, not 1; correct them, "
                "or give them as counts or weights to have them scaled"
            )
        raise InputError(f"{who(buyer)}: every count or weight is 0; one must be positive")
    return _keep(distinct, offsets, values, weights)


def from_acceptance(offsets: Ints, prices: Floats, accept_probs: Floats, who: Locate) -> Curves:
    """From P(value ≥ price), which must not rise with the price."""
    distinct = _sort(offsets, prices, accept_probs)
    rises = _within_buyers(accept_probs[1:] > accept_probs[:-1], offsets)
    bad = rises | (~distinct[1:] & (accept_probs[1:] != accept_probs[:-1]))
    if bad.any():
        row = int(bad.argmax())
        way, remedy = ("fall", "") if prices[row] < 0 else ("rise", "; to buy, use buy_below")
        raise InputError(
            f"{who(int(owners_of(offsets)[row]))}: acceptance is {accept_probs[row]} at price "
            f"{abs(prices[row])} but {accept_probs[row + 1]} at price {abs(prices[row + 1])}; each "
            f"price needs one probability, which cannot {way} with the price (give noisy data as "
            f"offers and acceptances to have a curve fitted{remedy})"
        )
    return _keep(distinct, offsets, prices, accept_probs)


class OfferCounts(NamedTuple):
    """Buyer i was offered each of the ascending `prices[offsets[i]:offsets[i + 1]]`."""

    offsets: Ints
    prices: Floats
    accepted: Floats
    offered: Floats


def count_offers(
    offsets: Ints, prices: Floats, accepted: Floats, offered: Floats, who: Locate
) -> OfferCounts:
    """Add up each buyer's offers and acceptances at each price."""
    starts = np.flatnonzero(_sort(offsets, prices, accepted, offered))
    accepted, offered = np.add.reduceat(accepted, starts), np.add.reduceat(offered, starts)
    # SciPy needs positive weights, and a price never offered says nothing about demand.
    tried = offered > 0
    starts = starts[tried]
    offsets = np.searchsorted(starts, offsets)
    if not (lengths := np.diff(offsets)).all():
        raise InputError(f"{who(int(lengths.argmin()))}: no offer was made; one is needed")
    return OfferCounts(offsets, prices[starts], accepted[tried], offered[tried])


def from_offers(counts: OfferCounts) -> Curves:
    """From counts of offers and acceptances, by a weighted isotonic fit."""
    from scipy.optimize import isotonic_regression  # half a second to import

    offsets, prices, accepted, weights = counts
    rates = accepted / weights
    rises = _within_buyers(rates[1:] > rates[:-1], offsets)
    for buyer in np.unique(owners_of(offsets)[1:][rises]):
        rows = slice(offsets[buyer], offsets[buyer + 1])
        rates[rows] = isotonic_regression(rates[rows], weights=weights[rows], increasing=False).x
    return Curves(offsets, prices, np.minimum(rates, 1.0))


def by_buyer(buyers: Ints, buyer_count: int) -> tuple[Ints, Ints, Flags]:
    """The order that groups rows by buyer, the offsets of the groups, and who has a group."""
    sizes = np.bincount(buyers, minlength=buyer_count)
    return buyers.argsort(kind="stable"), np.append(0, sizes[sizes > 0].cumsum()), sizes > 0


def with_silent_buyers(flat: Curves, present: Flags) -> Curves:
    """Put in, where a buyer is not `present`, one who never buys."""
    if present.all():
        return flat
    sizes = np.ones(len(present), np.int64)
    sizes[present] = np.diff(flat.offsets)
    places = flat.offsets[present.cumsum()[~present]]
    values, accept_probs = (np.insert(each, places, 0) for each in (flat.values, flat.accept_probs))
    return Curves(np.append(0, sizes.cumsum()), values, accept_probs)
