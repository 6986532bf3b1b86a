"""The Lagrangian bound on price lists.

Relax "one offer per buyer" with a multiplier λ_i ≥ 0, paid for each offer to buyer i. Then Σλ_i
plus the most that any set of offers earns after paying is an upper bound. `kernels.labels` bounds
that inner maximum rigorously; this file lays out the offers for it. Under a cap of M offers, a list
pays at most M multipliers, so the M largest stand in for their sum.
"""

from bisect import bisect_left
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from spm_fast import tuning
from spm_fast.arrays import Flags, Floats, Ints, Offers, sum_of_largest
from spm_fast.evaluate.listing import Listing
from spm_fast.kernels import labels
from spm_fast.model.any_market import AnyMarket
from spm_fast.model.kinds import Kinds
from spm_fast.runtime.clock import Clock, slices
from spm_fast.runtime.threads import pair_of_threads


class Proof(NamedTuple):
    """A rigorous bound, with the labels that prove it."""

    bound: float
    labels: Floats
    counts: Ints


def lagrangian_fits(market: AnyMarket) -> bool:
    """Whether the buyers are independent, as the labels need, and the labels fit in memory."""
    cells = len(market.curves.values) * max(market.sellable_units, tuning.FEWEST_LABELS)
    return market.independent and cells <= tuning.LABEL_TABLE_CELLS


def _bundles(sizes: Ints) -> tuple[Ints, Ints]:
    """Cut each size into 1, 2, 4, … and a rest, so that subsets make every count up to it.

    Returns, for each bundle, the index of its size and how many it holds.
    """
    powers = 1 << np.arange(int(sizes.max(initial=1)).bit_length())
    table = np.minimum(sizes[:, np.newaxis] - powers + 1, powers)
    return (table > 0).nonzero()[0], table[table > 0]


class Relaxation:
    """The `allowed` points of a market as offers, by falling price.

    `allowed` must hold only useful points (`Hulls.useful`). The buyers of one group
    are interchangeable: they share a multiplier, and each of their prices becomes a few offers,
    made to all `copies` at once. The `guide`, a good list, tells which labels matter; it cannot
    make the bound wrong.
    """

    def __init__(
        self, market: AnyMarket, allowed: Flags, groups: Kinds, guide: Listing, cap: int
    ) -> None:
        offsets, values, accept_probs = market.curves
        self.market, self.members, self.sizes = market, groups, np.minimum(groups.sizes, cap)
        self.cap = cap
        owners = market.curves.owners()
        self._example_of = groups.examples[groups.kind_of]
        points = (allowed & (self._example_of[owners] == owners)).nonzero()[0]
        points = points[(-values[points]).argsort(kind="stable")]
        group_of_point = groups.kind_of[owners[points]]
        prices_each = np.bincount(group_of_point, minlength=len(self.sizes))
        self.undecided = prices_each > 1
        self.sizes *= prices_each > 0
        self.capped = self.sizes.sum() > cap

        index, self.copies = _bundles(self.sizes[group_of_point])
        self.points, self.groups = points[index], group_of_point[index]
        self.steps = self.points - offsets[owners[self.points]]  # among the buyer's own points
        self.prices, self.accept_probs = values[self.points], accept_probs[self.points]
        self.width = min(market.sellable_units, cap) + 1

        self.offered = Offers(self.prices, self.accept_probs, self.copies, self.groups)
        self._ceilings = np.zeros((len(index) + 1, self.width + 1))
        stride = 1 + 4 * len(index) * int(self.sizes.sum()) * self.width // tuning.SLICE_WORK
        labels.fill_ceilings(self.offered, self.sizes, stride, self._ceilings)
        shift = offsets[self._example_of] - offsets[:-1]
        listed = np.bincount((guide.choice + shift)[guide.buyers], minlength=len(values))
        # Only the guide's weight on each offer matters, so spread it evenly over the bundles.
        self._share = listed[self.points] / self.sizes[self.groups]
        self.guide = np.zeros((len(index) + 1, self.width))
        copies = self.copies * (self._share > 0)
        labels.fill_guide(self.prices, self.accept_probs * self._share, copies, self.guide)
        left, self._pivotal = guide.integrals_at(self.prices)
        self.gains = self.accept_probs * left  # what one more copy would add to the guide

    def first_multipliers(self) -> Floats:
        """Halfway between what each buyer adds to the guide, and what a second offer would."""
        second = np.zeros(len(self.sizes))
        np.maximum.at(second, self.groups, self.gains)
        own = self._share * self.copies * (self.gains + self.accept_probs**2 * self._pivotal)
        listed = np.bincount(self.groups, self._share * self.copies, len(second))
        mean = np.bincount(self.groups, own, len(second)) / np.maximum(self.sizes, 1)
        if self.capped:  # a buyer who has no place must pay all that an offer would add
            mean = np.where(listed > 0, mean * self.sizes / np.maximum(listed, 1), second)
            return self.evened((mean + second) / 2)
        return self.evened((mean + second) / 2 * self.undecided)

    def place_multiplier(self, multipliers: Floats) -> float:
        """The part of every multiplier that is due to a cap of M offers: the M-th largest."""
        return float(np.sort(multipliers.repeat(self.sizes))[-self.cap]) if self.capped else 0.0

    def evened(self, multipliers: Floats) -> Floats:
        """Raise each multiplier to that for a place. A group with one price pays only that."""
        place = self.place_multiplier(multipliers)
        return np.where(self.undecided, np.maximum(multipliers, place), place)

    def choice_from(self, taken: Ints) -> Ints:
        """A real list of these offers; where a group has too many, its highest prices.

        Over the cap, those that add most to the guide stay.
        """
        taken = np.sort(taken)
        taken = taken[self.groups[taken].argsort(kind="stable")]
        taken = taken.repeat(self.copies[taken])
        groups = self.groups[taken]
        seat = np.arange(len(taken)) - groups.searchsorted(groups)
        seated = seat < self.sizes[groups]
        if seated.sum() > self.cap:
            by_gain = np.where(seated, -self.gains[taken], np.inf).argsort(kind="stable")
            seated[by_gain[self.cap :]] = False
        buyers = self.members.members[(self.members.starts[groups] + seat)[seated]]
        choice = np.full(len(self.market), -1)
        choice[buyers] = self.market.curves.offsets[buyers] + self.steps[taken[seated]]
        return choice

    def _no_labels(self, layers: int, most: int, traced: int = 1) -> labels.LabelStore:
        """Room for `most` labels in each layer, and for their parents at this many offers."""
        return labels.LabelStore(
            entries=np.empty((layers, self.width, most)),
            counts=np.ones(len(self.points) + 1, np.int64),
            spans=np.array([[0, most], [0, most]]),
            parents=np.empty((traced, most), np.int32),
            slack_factor=np.ones(1),
        )

    def _sweep(
        self, multipliers: Floats, kept: labels.LabelStore, slack: float, care: int, clock: Clock
    ) -> Floats:
        """Fill `kept`, from the one label that has every unit; return the last labels' values."""
        offers, (layers, width, most) = len(self.points), kept.entries.shape
        kept.entries[0, :, 0] = np.arange(width) > 0
        slack = max(slack, 1e-300)  # never zero, as the kernel makes room by multiplying it
        extend = partial(
            labels.sweep, self.offered, multipliers, self._ceilings, self.guide, slack, care, kept
        )
        if care == labels.PROOF and most * (width + 8) >= tuning.SHARED_LABEL_CELLS:
            self._sweep_in_halves(extend, kept, clock)
        else:
            work = most * (width + 8) * (tuning.STEPS_A_LABEL + int(self.sizes.max()) // 4)
            for start, stop in slices(offers, work, clock):
                extend(new=kept, start=start, stop=stop)
        refund = sum_of_largest(multipliers.repeat(self.sizes), self.cap)
        return kept.entries[offers % layers, 0, : kept.counts[offers]] + refund

    def _sweep_in_halves(
        self, extend: Callable[..., None], kept: labels.LabelStore, clock: Clock
    ) -> None:
        """At each offer, thin out the labels with fewer units left apart from those with more."""
        layers, _, most = kept.entries.shape
        low, high = self._no_labels(1, most // 2), self._no_labels(1, most // 2)
        with pair_of_threads() as side_by_side:
            for offer in range(len(self.points)):
                clock.check()
                before = kept.entries[offer % layers, :, : kept.counts[offer]].T
                low.spans[:, 1] = high.spans[:, 0] = self._middles(before, offer)
                high.spans[:, 1] = most
                low.slack_factor[:] = high.slack_factor[:] = max(
                    *low.slack_factor, *high.slack_factor
                )
                side_by_side(partial(extend, start=offer, stop=offer + 1), low, high)
                parts = [half.entries[0, :, : half.counts[offer + 1]] for half in (low, high)]
                count = kept.counts[offer + 1] = low.counts[offer + 1] + high.counts[offer + 1]
                np.concatenate(parts, axis=1, out=kept.entries[(offer + 1) % layers, :, :count])

    def _middles(self, before: Floats, offer: int) -> tuple[int, int]:
        """The middle label, and the first that still has as many units left after the offer.

        Any split is sound. This one keeps neighbours together, so that they can absorb each other.
        """
        middle, accept = len(before) // 2, self.accept_probs[offer]
        skipping = self._ceilings[offer + 1, 1:-1]
        taking = (1 - accept) * skipping
        taking[1:] += accept * skipping[:-1]
        middle_worth = before[middle, 1:].dot(skipping)
        return middle, bisect_left(before[:, 1:], middle_worth, middle, key=taking.dot)

    def estimate(
        self, multipliers: Floats, most: int, slack: float, clock: Clock, layered: bool = False
    ) -> tuple[float, Flags]:
        """A quick value from below, which is no bound, and the offers that earn it."""
        care = labels.LAYERED if layered else labels.QUICK
        kept = self._no_labels(2, most, traced=len(self.points))
        values = self._sweep(multipliers, kept, slack, care, clock)
        taken = np.empty(len(self.points), np.bool_)
        labels.trace_back(kept.parents, int(values.argmax()), taken)
        return float(values.max()), taken

    def prove(
        self, multipliers: Floats, most: int, slack: float, clock: Clock, *, keep: bool = False
    ) -> Proof:
        """The bound, with up to `most` labels an offer and raises of about `slack` each.

        `keep` stores the labels at every offer, for a search.
        """
        kept = self._no_labels(len(self.points) + 2 if keep else 2, most)
        values = self._sweep(multipliers, kept, slack, labels.PROOF, clock)
        return Proof(float(values.max()), kept.entries, kept.counts)
