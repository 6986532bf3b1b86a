"""The demand of a typical lot, changed for particular ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spm_fast.arrays import Floats, Ints, owners_of
from spm_fast.learning.fitting.demand import Demand
from spm_fast.learning.fitting.lots.coding import Coded
from spm_fast.learning.fitting.lots.effects import LotEffects
from spm_fast.learning.fitting.selling import Conversion
from spm_fast.learning.parameters import TINY
from spm_fast.model.history import History
from spm_fast.model.lots import Lots


@dataclass(frozen=True)
class LotDemand:
    """A lot's shifts scale each buyer's prices, and their presence scales their acceptance."""

    typical: Demand
    """The demand in a lot with no shift. It has no past rounds."""
    presences: Floats
    """Each buyer's chance to come, as it is built into `typical`."""
    seen_presences: Floats
    """The same in the rounds of bids. A log overstates it, as it asks those likely to be there."""
    effects: LotEffects
    conversion: Conversion

    @cached_property
    def _amounts(self) -> Floats:
        return self.conversion.amounts_of(self.typical.values)

    def changes(self, coded: Sequence[Coded]) -> tuple[Floats, Floats]:
        """For each lot, a row of the buyers' shifts, and one of the factors on their presence."""
        lots, buyers = np.arange(len(coded[0].groups)), np.arange(len(self.presences))
        shifts = self.effects.shifts(coded, lots[:, np.newaxis], buyers)
        if (presence := self.effects.presence) is None:
            return shifts, np.ones(shifts.shape)
        seen = self.seen_presences
        correction = np.where(seen > 0, seen / np.maximum(self.presences, TINY), 1.0)
        return shifts, correction * presence.factors(coded, seen)

    def factors_of(self, rows: History) -> Floats:
        """The factor on the presence in each row of a history. Buyer −1 is a newcomer."""
        if self.effects.presence is None:
            return np.ones(len(rows))
        rounds, of_row = np.unique(rows.round_of_row, return_inverse=True)
        _, factors = self.changes(self.effects.code(rows.lots.take(rounds)))
        return np.where(rows.buyers < 0, 1.0, factors[of_row, rows.buyers])

    def changed(
        self, buyers: Ints, first: Ints, sizes: Ints, shifts: Floats, factors: Floats
    ) -> Demand:
        """Demand with a buyer for each entry of the arrays. A typical buyer may be used often.

        Buyer j has the `sizes[j]` points of the typical buyer `buyers[j]` from `first[j]` on.
        """
        typical, offsets = self.typical, np.append(0, sizes.cumsum())
        owners = owners_of(offsets)
        points = np.arange(offsets[-1]) + (first - offsets[:-1])[owners]
        values = typical.values[points]
        if self.effects.terms:
            moves = np.exp(self.conversion.sign * shifts)[owners]
            values = self.conversion.to_post(self._amounts[points] * moves)
            is_new = np.append(True, (np.diff(values) > 0) | (np.diff(owners) > 0))
            values, points, owners = values[is_new], points[is_new], owners[is_new]
            offsets = owners.searchsorted(np.arange(len(buyers) + 1))
        # No factor may lift a buyer's chance to accept their lowest price above 1.
        highest = typical.accept_probs[:, typical.offsets[buyers]]
        scales = np.minimum(factors, 1 / np.maximum(highest, TINY))
        accept_probs = typical.accept_probs.take(points, axis=1)
        accept_probs *= scales.take(owners, axis=1)
        return Demand(offsets, values, accept_probs.clip(max=1, out=accept_probs), typical.weights)

    def of_each(self, lots: Lots) -> list[Demand]:
        """The whole demand of each of these lots."""
        offsets, everyone = self.typical.offsets, np.arange(len(self.presences))
        changes = zip(*self.changes(self.effects.code(lots)), strict=True)
        return [self.changed(everyone, offsets[:-1], np.diff(offsets), *each) for each in changes]

    def of_any(self, lots: Lots, offsets: Ints, values: Floats, states: int) -> Demand:
        """The demand, on this grid, of one of these lots when it is not known which.

        Their states are sorted by how much they accept, and pooled into at most `states`.
        """
        moved = [each.at_prices(offsets, values) for each in self.of_each(lots)]
        accept_probs = np.concatenate([each.accept_probs for each in moved])
        weights = np.concatenate([each.weights for each in moved]) / len(moved)
        pools = np.array_split(
            accept_probs.sum(axis=1).argsort(kind="stable"), min(states, len(weights))
        )
        means = [np.average(accept_probs[pool], axis=0, weights=weights[pool]) for pool in pools]
        return Demand(
            offsets, values, np.minimum(means, 1), np.array([weights[pool].sum() for pool in pools])
        )
