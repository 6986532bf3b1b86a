"""The terms of `levels.py`, estimated from answers as regressors in the Gibbs sampler.

Each sweep draws the hidden scores, and then each term's prior deviation τ and its effects. τ may
be 0, which leaves the term out. Take effects whose observations have the sizes x, the residuals e
and the precisions w, and let S = Σ w·x·e and P = Σ w·x². The evidence for τ is the product of

    (1 + P·τ²)^(−1/2) · exp(S²·τ² / (2·(1 + P·τ²)))

over the effects. That is the chance of each round given only those before it, against τ = 0.
"""

from collections.abc import Sequence

import numpy as np

from spm_fast.arrays import Floats, Ints, Scored
from spm_fast.learning.fitting.answers.sampler import Sampler, sweep_count
from spm_fast.learning.fitting.lots.levels import Design, Term, TermKind, centred
from spm_fast.learning.parameters import TINY, Parameters
from spm_fast.learning.task import Task


class _Regressor:
    """One term's present effects, and sums over the draws that are kept."""

    def __init__(self, design: Design, parameters: Parameters) -> None:
        self.design, self.effects = design, np.zeros(len(design.keys))
        self.is_included = False
        deviations, chance = parameters.effect_deviations, parameters.inclusion_prior
        self._variances = np.append(0.0, deviations) ** 2
        self._log_priors = np.log([1 - chance, *[chance / len(deviations)] * len(deviations)])
        self._moments = np.zeros((2, len(design.keys)))

    @property
    def shifts(self) -> Floats:
        return self.design.shifts(self.effects)

    def draw(self, errors: Floats, precisions: Floats, rng: np.random.Generator) -> Floats:
        """Draw τ and the effects. `errors` is what all terms leave; return it for the new draw."""
        design, errors = self.design, errors + self.shifts
        sums = design.sums(precisions * design.sizes * errors)
        weights = design.sums(precisions * design.sizes**2)
        widening = 1 + np.outer(self._variances, weights)
        evidence = self._variances * (sums**2 / widening).sum(axis=1) - np.log(widening).sum(axis=1)
        chosen = np.argmax(self._log_priors + evidence / 2 + rng.gumbel(size=len(evidence)))
        posteriors = self._variances[chosen] / widening[chosen]
        self.effects = rng.normal(posteriors * sums, np.sqrt(posteriors))
        self.is_included = bool(chosen > 0)
        return errors - self.shifts

    def keep(self) -> None:
        effects = centred(self.design, self.effects)
        self._moments += effects, effects**2

    def as_term(self, draws: int) -> Term:
        mean, square = self._moments / draws
        errors = np.sqrt(np.maximum(square - mean**2, 0))
        return Term(self.design.feature, self.design.kind, self.design.keys, mean, errors)


def _draw_round_terms(
    chain: Sampler,
    terms: Sequence[_Regressor],
    rounds: Ints,
    errors: Floats,
    precisions: Floats,
    shock_variance: float,
) -> None:
    """Draw these terms with the shocks integrated out, as independent ones, and then the shocks.

    Otherwise the shocks would hold a feature's effect, and give it up only very slowly.
    """
    count = len(terms[0].design.cells)
    weights = np.bincount(rounds, precisions, count).astype(np.float64)
    means = np.bincount(rounds, precisions * errors, count) / np.maximum(weights, TINY)
    widening = 1 + weights * shock_variance
    for term in terms:
        means = term.draw(means, weights / widening, chain.rng)
    if chain.has_shocks:
        posteriors = shock_variance / widening
        chain.shocks = chain.rng.normal(posteriors * weights * means, np.sqrt(posteriors))


def terms_from_answers(
    rows: Scored, chain: Sampler, designs: Sequence[Design], task: Task
) -> list[Term]:
    """The terms that the answers support.

    `rows` are the chain's rows with their true rounds, which the chain lacks if it has no shocks.
    """
    terms = [_Regressor(design, task.parameters) for design in designs]
    own = [term for term in terms if term.design.kind is TermKind.OWN]
    by_round = [term for term in terms if term.design.kind is not TermKind.OWN]
    # An amount's slope and its bins can stand in for each other, so they are judged together.
    families = [(term.design.feature, term.design.kind is TermKind.OWN) for term in terms]
    included = dict.fromkeys(families, 0)
    sweeps = sweep_count(chain, task.parameters)
    first_kept = int(task.parameters.burn_in * sweeps)
    for sweep in task.with_progress(range(sweeps), "features"):
        shifts = (
            sum(term.shifts for term in own) + np.sum([t.shifts for t in by_round], 0)[rows.rounds]
        )
        chain.rows = chain.rows._replace(lows=rows.lows - shifts, highs=rows.highs - shifts)
        draw = chain.sweep()
        precisions = chain.present * (draw.traits.spreads**-2)[rows.buyers]
        shocks = draw.shocks[chain.rows.rounds]
        errors = chain.scores - draw.traits.levels[rows.buyers] - shocks
        for term in own:
            errors = term.draw(errors, precisions, chain.rng)
        shock_variance = draw.innovation**2 / (1 - draw.persistence**2)
        _draw_round_terms(chain, by_round, rows.rounds, errors + shocks, precisions, shock_variance)
        if sweep >= first_kept:
            for term in terms:
                term.keep()
            for family in {
                each for each, term in zip(families, terms, strict=True) if term.is_included
            }:
                included[family] += 1
    kept = sweeps - first_kept
    pairs = zip(families, terms, strict=True)
    return [term.as_term(kept) for family, term in pairs if 2 * included[family] >= kept]
