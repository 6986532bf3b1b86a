"""All that the features were found to do."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from spm_fast.arrays import Flags, Floats, Ints
from spm_fast.learning.fitting.answers.scores import Scores
from spm_fast.learning.fitting.bids.trend import restated
from spm_fast.learning.fitting.lots.coding import Coded, Coding
from spm_fast.learning.fitting.lots.from_answers import terms_from_answers
from spm_fast.learning.fitting.lots.from_bids import terms_from_bids
from spm_fast.learning.fitting.lots.levels import Term, designs_for
from spm_fast.learning.fitting.lots.presence import PresenceModel, fit_presence
from spm_fast.learning.fitting.selling import Conversion
from spm_fast.learning.parameters import Parameters
from spm_fast.learning.task import Task
from spm_fast.model.history import History
from spm_fast.model.lots import Lots


@dataclass(frozen=True)
class LotEffects:
    """The shifts of log values in a sale, and the model of who comes if features change that."""

    codings: tuple[Coding, ...]
    terms: tuple[Term, ...]
    presence: PresenceModel | None
    buyer_count: int

    def code(self, lots: Lots) -> list[Coded]:
        """Each feature of these lots."""
        return [coding.apply(lots) for coding in self.codings]

    @property
    def used(self) -> list[int]:
        """The positions of the features that have some effect."""
        lifts = self.presence.features if self.presence else ()
        return sorted({term.feature for term in self.terms} | {each.feature for each in lifts})

    def is_unknown(self, coded: Sequence[Coded]) -> Flags:
        """Mark the lots that have no known value for any feature that matters."""
        unknown = [coded[at].groups == len(self.codings[at].labels) for at in self.used]
        return np.asarray(np.all(unknown, axis=0))

    def shifts(self, coded: Sequence[Coded], lots: Ints, buyers: Ints) -> Floats:
        """The shift of each of these buyers in the lot beside them. The two may broadcast."""
        total = np.zeros(np.broadcast_shapes(lots.shape, buyers.shape))
        for term in self.terms:
            total += term.at(coded, lots, buyers, self.buyer_count)
        return total

    def shifts_of(self, rows: History) -> Floats:
        """The shift of each row of a history that numbers its buyers as the fit does."""
        return self.shifts(self.code(rows.lots), rows.round_of_row, rows.buyers)

    def redrawn(self, rng: np.random.Generator) -> Self:
        """With each effect moved at random by its standard error."""
        terms = [
            t._replace(effects=rng.normal(t.effects, t.errors * (t.effects != 0)))
            for t in self.terms
        ]
        return replace(self, terms=tuple(terms))


def _from_answers(sale: History, codings: Sequence[Coding], task: Task) -> list[Term]:
    scores = Scores(sale, task)
    coded = [coding.apply(sale.lots) for coding in codings]
    if not (designs := list(designs_for(codings, coded, scores.sampled))):
        return []
    rows = scores.rows._replace(rounds=scores.sampled.round_of_row)
    return terms_from_answers(rows, scores.chain(task), designs, task)


def _is_large(effects: LotEffects, sale: History, parameters: Parameters) -> bool:
    if effects.presence and effects.presence.gain >= parameters.large_presence_effect:
        return True
    variance = np.log(sale.stated[sale.stated > 0]).var()
    return bool(effects.shifts_of(sale).var() > parameters.large_level_effect * variance)


def find_effects(
    sale: History, conversion: Conversion, task: Task, *, by_bids: bool
) -> LotEffects | None:
    """What the features of a sale's rounds do, or `None` if no effect is clear.

    The shifts come from the rounds of bids if `by_bids`, and otherwise from all rows. Who comes is
    seen only in rounds of bids.
    """
    parameters = task.parameters
    if not sale.features or sale.round_count < parameters.fewest_feature_rounds:
        return None
    codings = tuple(Coding.of(feature, parameters) for feature in sale.lots.columns)
    bids, terms, presence = sale.rounds_of_bids(), list[Term](), None
    if len(bids := bids.take(bids.values > 0)):
        coded = [coding.apply(bids.lots) for coding in codings]
        presence = fit_presence(bids, codings, coded, parameters, task.seed)
        if by_bids:  # A trend would hide the effects, or pass for one.
            steady, _ = restated(bids, conversion, parameters)
            terms = terms_from_bids(steady, list(designs_for(codings, coded, bids)), parameters)
    if not by_bids:
        terms = _from_answers(sale, codings, task)
    effects = LotEffects(codings, tuple(terms), presence, sale.buyer_count)
    if not effects.used:
        return None
    # The reference was not named as a feature, so a slight effect of it alone changes no plan.
    is_named = effects.used[0] < len(sale.features)
    return effects if is_named or _is_large(effects, sale, parameters) else None
