"""The pooled model: buyers share the shape of their noise, and a round's shock moves them all.

Buyer i comes with the chance π[i, z] to a round in state z, and their bid then has the score

    y = level[i] + shock[z] + σ[i]·ε.

With x = (the score of the price p) − level[i] − shock[z], they accept p with the chance

    π[i, z] · (w[i]·G[i](x) + (1 − w[i])·G(x / √(σ[i]² + u[i]))).

G is the upper tail of everybody's standardised residuals, and G[i] that of the buyer's own
residuals, whose weight is w[i]. u[i] is the posterior variance of their level.
"""

from functools import cached_property

import numpy as np

from spm_fast.arrays import Floats, Traits
from spm_fast.learning.fitting.bids.effects import fit_effects
from spm_fast.learning.fitting.bids.grid import Grid
from spm_fast.learning.fitting.bids.scales import Scale
from spm_fast.learning.fitting.bids.shapes import own_weights
from spm_fast.learning.fitting.bids.shocks import shock_states
from spm_fast.learning.fitting.bids.turnover import recency
from spm_fast.learning.fitting.demand import Demand
from spm_fast.learning.parameters import TINY, Parameters
from spm_fast.learning.tally import Tally
from spm_fast.model.history import History

_ROUNDING = 1e-11
"""Scores this close are equal, so that a bid still buys at its own value."""
_LEAST_OWN_WEIGHT = 0.005
"""A smaller weight on a buyer's own shape is not worth the time."""


class Pooled:
    """The model on one scale. A bid of 0 counts as an absence; some bid must be above 0."""

    def __init__(self, history: History, grid: Grid, scale: Scale, parameters: Parameters) -> None:
        self._grid, self._parameters = grid, parameters
        self._bids = history.take(history.values > 0)
        scores, self._price_scores = scale(self._bids, grid.values)
        self.effects = fit_effects(self._bids, scores, parameters)
        self._presence = _presence(history, self._bids, parameters)

    @cached_property
    def _common_noise(self) -> Tally:
        return Tally(self.effects.noise, self._bids.weights / self._bids.weights.sum())

    def _states(self) -> tuple[Floats, Floats, Floats]:
        """Each state's shock and weight, and each buyer's presence in it."""
        bids, presence, parameters = self._bids, self._presence, self._parameters
        if len(self.effects.shocks) == 0:
            return np.zeros(1), np.ones(1), presence[np.newaxis]
        shocks, weights, members = shock_states(self.effects, self._grid.states, parameters)
        return shocks, weights, _presence_by_state(bids, presence, weights, members, parameters)

    def traits(self) -> Traits:
        """Each buyer's median score in a round with the median shock, spread and presence."""
        effects, spreads = self.effects, np.sqrt(self.effects.variances)
        shock = np.median(effects.shocks) if len(effects.shocks) else 0.0
        noise = self._common_noise.from_top(np.array(0.5))
        return Traits(effects.levels + shock + spreads * noise, spreads, self._presence)

    def demand(self) -> Demand:
        """The chance that each of the grid's prices is accepted, in each state."""
        bids, effects, owners = self._bids, self.effects, self._grid.owners
        common = self._common_noise
        own = Tally(effects.residuals, bids.weights / bids.bids_each[bids.buyers], bids.buyers)
        own_weight = own_weights(bids, effects.noise, common, self._parameters)[owners]
        with_own = np.flatnonzero(own_weight > _LEAST_OWN_WEIGHT)
        own_weight = own_weight[with_own]
        spreads = np.sqrt(effects.variances + effects.level_posteriors)
        shocks, weights, presences = self._states()
        accept_probs = np.empty((len(shocks), len(owners)))
        for row, shock, presence in zip(accept_probs, shocks, presences, strict=True):
            margins = self._price_scores - (effects.levels[owners] + shock + _ROUNDING)
            row[:] = common.at_least(margins / spreads[owners])
            by_own = own.at_least(margins[with_own], owners[with_own])
            row[with_own] = own_weight * by_own + (1 - own_weight) * row[with_own]
            row *= presence[owners]
        return self._grid.demand(np.clip(accept_probs, 0, 1), weights)


def _presence(history: History, bids: History, parameters: Parameters) -> Floats:
    """Each buyer's chance of bidding, under a beta prior that is fitted by its moments."""
    trials, came, known = history.chances_each, bids.bids_each, history.bids_each > 0
    if history.has_rounds:
        weights = recency(history.round_count, parameters.half_life)
        trials, came = np.full(len(came), weights.sum()), bids.by_buyer(weights[bids.round_of_row])
    rates = came[known] / trials[known]
    mean = rates.mean()
    sampling_variance = (rates * (1 - rates) / np.maximum(trials[known] - 1, 1)).mean()
    true_variance = max(rates.var() - sampling_variance, TINY)
    prior_trials = max(mean * (1 - mean) / true_variance - 1, TINY)
    presence = (came + prior_trials * mean) / (trials + prior_trials)
    return np.where(known, presence, 0.0) if history.has_rounds else presence


def _presence_by_state(
    bids: History, presence: Floats, weights: Floats, members: Floats, parameters: Parameters
) -> Floats:
    """Who comes to which kind of round: large lots may draw more buyers, and other ones.

    `members` has each past round's share in each state. The mean over states stays `presence`.
    """
    seen = np.array([bids.by_buyer(member[bids.round_of_row]) for member in members])
    rounds = members.sum(axis=1, keepdims=True)
    crowd = seen.sum(axis=1, keepdims=True) / presence.sum()
    turnout_prior, prior = parameters.turnout_prior, parameters.presence_prior
    usual = presence * (crowd + turnout_prior) / (rounds + turnout_prior)
    rates = np.minimum(usual * (seen + prior) / (usual * rounds + prior), 1)
    scaled: Floats = np.minimum(rates * presence / np.maximum(weights @ rates, TINY), 1)
    return scaled
