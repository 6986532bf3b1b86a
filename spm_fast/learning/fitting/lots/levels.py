"""The shifts that features give to log values.

In a lot whose feature f has the group g[f] and the score z[f], buyer i's log value is shifted by

    δ[i] = Σ over f of (b[f]·z[f] + c[f, g[f]] + d[f, g[f], i]).

The slope b and the group's effect c move the whole round, and d is the buyer's own level in that
group. Each of the three is a term, whose effects have a normal prior about 0.
"""

from collections.abc import Iterator, Sequence
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from spm_fast.arrays import Floats, Ints
from spm_fast.learning.fitting.lots.coding import Coded, Coding
from spm_fast.model.history import History


class TermKind(Enum):
    """Which of b, c and d a term is."""

    SLOPE = auto()
    GROUPS = auto()
    OWN = auto()


class Design(NamedTuple):
    """A term on past records. Observation j is shifted by `sizes[j]` × the effect `cells[j]`.

    The observations of an `OWN` term are the rows, and those of the others are the rounds.
    """

    feature: int
    kind: TermKind
    keys: Ints
    """What each effect belongs to, ascending: 0, a group, or group × buyers + buyer."""
    cells: Ints
    sizes: Floats

    def sums(self, amounts: Floats) -> Floats:
        """Add up an amount for each observation into one for each effect."""
        return np.bincount(self.cells, amounts, len(self.keys)).astype(np.float64)

    def shifts(self, effects: Floats) -> Floats:
        """Each observation's shift under these effects."""
        return effects[self.cells] * self.sizes


def designs_for(
    codings: Sequence[Coding], coded: Sequence[Coded], rows: History
) -> Iterator[Design]:
    """Every term that the features could have."""
    for feature, (coding, (groups, scores)) in enumerate(zip(codings, coded, strict=True)):
        if len(coding.labels) < 2:
            continue
        if coding.scale is not None:
            yield Design(feature, TermKind.SLOPE, np.zeros(1, np.int64), 0 * groups, scores)
        is_known = (groups < len(coding.labels)).astype(np.float64)
        yield Design(feature, TermKind.GROUPS, np.arange(coding.group_count), groups, is_known)
        pairs = groups[rows.round_of_row] * rows.buyer_count + rows.buyers
        keys, cells = np.unique(pairs, return_inverse=True)
        yield Design(feature, TermKind.OWN, keys, cells, is_known[rows.round_of_row])


class Term(NamedTuple):
    """A fitted term, with an effect and its standard error for each of the `keys` of its design."""

    feature: int
    kind: TermKind
    keys: Ints
    effects: Floats
    errors: Floats

    def at(self, coded: Sequence[Coded], lots: Ints, buyers: Ints, buyer_count: int) -> Floats:
        """The shift of each of these buyers in the lot beside them. The two may broadcast."""
        groups, scores = coded[self.feature]
        if self.kind is TermKind.SLOPE:
            return np.asarray(self.effects[0] * scores[lots])
        if self.kind is TermKind.GROUPS:
            return self.effects[groups[lots]]
        wanted = np.where(buyers < 0, -1, groups[lots] * buyer_count + buyers)  # −1 is a newcomer.
        places = np.minimum(self.keys.searchsorted(wanted), len(self.keys) - 1)
        return np.where(self.keys[places] == wanted, self.effects[places], 0.0)


def centred(design: Design, effects: Floats) -> Floats:
    """A `GROUPS` term's effects, measured from the mean lot. Unknown values have no effect."""
    lots = design.sums(design.sizes)
    if design.kind is TermKind.GROUPS:
        effects = effects - lots @ effects / lots.sum()
    return effects * (design.sums(design.sizes**2) > 0)
