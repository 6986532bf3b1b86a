"""The pooled model: buyers share the shape of their noise, and a round's shock moves them all."""

import numpy as np

from spm_fast.arrays import Floats
from spm_fast.learning.effects import Effects, fit_effects
from spm_fast.learning.grid import Grid
from spm_fast.learning.mixtures import Model
from spm_fast.learning.parameters import TINY, Parameters
from spm_fast.learning.scales import Scale, log_scale
from spm_fast.learning.shapes import looks_normal, own_weights
from spm_fast.learning.shocks import shock_states
from spm_fast.learning.tally import Tally
from spm_fast.learning.turnover import recency
from spm_fast.model.history import History

ROUNDING = 1e-11
"""Scores this close are equal, so that a bid still buys at its own value."""
_LEAST_OWN_SHARE = 0.005
"""A smaller weight on a buyer's own shape is not worth the time."""


class Pooled:
    """The model on one scale. A bid of 0 counts as an absence; some bid must be above 0."""

    def __init__(self, history: History, grid: Grid, scale: Scale, parameters: Parameters) -> None:
        self._history, self._grid, self._parameters = history, grid, parameters
        self._bids = bids = history.take(history.values > 0)
        scores, self._needed = scale(bids, grid.values)
        self.effects = fit_effects(bids, scores, parameters)
        self.is_normal = scale is log_scale and looks_normal(bids, self.effects.noise, parameters)

    def _states(self) -> tuple[Floats, Floats, Floats]:
        """Each state's shock and weight, and each buyer's presence in it."""
        bids, parameters = self._bids, self._parameters
        presence = _presence(self._history, bids, parameters)
        if len(self.effects.shocks) == 0:
            return np.zeros(1), np.ones(1), presence[np.newaxis]
        shocks, weights, members = shock_states(self.effects, self._grid.states, parameters)
        return shocks, weights, _presence_by_state(bids, presence, weights, members, parameters)

    def model(self) -> Model:
        """The chance that each of the grid's prices is accepted, in each state."""
        from scipy.special import ndtr

        bids, effects, parameters = self._bids, self.effects, self._parameters
        owners, needed = self._grid.owners, self._needed
        common = Tally(effects.noise, bids.weights / bids.weights.sum())
        own = Tally(effects.residuals, bids.weights / bids.bids_each[bids.buyers], bids.buyers)
        own_shares = own_weights(bids, effects.noise, common, parameters)[owners]
        with_own = np.flatnonzero(own_shares > _LEAST_OWN_SHARE)
        shares = own_shares[with_own]
        spreads, calibrated = np.sqrt(effects.variances + effects.level_posteriors), needed
        if not self.is_normal:
            reached = _calibrated(bids, effects, spreads, common, self._grid.values, parameters)
            calibrated = np.maximum(needed, reached)
        shocks, weights, presences = self._states()
        accept_probs = np.empty((len(shocks), len(owners)))
        for row, shock, present in zip(accept_probs, shocks, presences, strict=True):
            expected = effects.levels[owners] + shock + ROUNDING
            margins = (calibrated - expected) / spreads[owners]
            row[:] = ndtr(-margins) if self.is_normal else common.at_least(margins)
            by_own = own.at_least((needed - expected)[with_own], owners[with_own])
            row[with_own] = shares * by_own + (1 - shares) * row[with_own]
            row *= present[owners]
        return Model(np.clip(accept_probs, 0, 1), weights)


def _calibrated(
    bids: History,
    effects: Effects,
    spreads: Floats,
    common: Tally,
    prices: Floats,
    parameters: Parameters,
) -> Floats:
    """For each price, the score that the model reaches as often as the real bids reached the price.

    Where values have a ceiling, one buyer's wide spread with another's lucky noise would pass it.
    """
    if not parameters.calibration_draws:
        return np.full(len(prices), -np.inf)
    fitted = effects.levels[bids.buyers]
    if len(effects.shocks):
        fitted = fitted + effects.shocks[bids.rounds]
    draws = 1 + parameters.calibration_draws // len(fitted)
    noise = common.from_top((np.arange(draws * len(fitted)) + 0.5) / (draws * len(fitted)))
    noise = np.random.default_rng(0).permutation(noise).reshape(draws, -1)
    simulated = fitted + spreads[bids.buyers] * noise
    reached = Tally(bids.values, bids.weights).at_least(prices) - min(bids.weights.min(), 1) / 4
    model = Tally(simulated.ravel(), np.tile(bids.weights, draws))
    return model.from_top(reached / bids.weights.sum())


def _presence(history: History, bids: History, parameters: Parameters) -> Floats:
    """Each buyer's chance of bidding, shrunk to the mean as far as chance explains the gaps."""
    trials, came, known = history.chances_each, bids.bids_each, history.bids_each > 0
    if bids.rounds is not None:
        weights = recency(history.round_count, parameters.half_life)
        trials, came = np.full(len(came), weights.sum()), bids.by_buyer(weights[bids.rounds])
    rates = came[known] / trials[known]
    mean, spread = rates.mean(), rates.var()
    chance = (rates * (1 - rates) / np.maximum(trials[known] - 1, 1)).mean()
    real = max(spread - chance, TINY)
    worth = max(mean * (1 - mean) / real - 1, TINY)  # of a beta prior, in trials
    presence = (came + worth * mean) / (trials + worth)
    return presence if history.rounds is None else np.where(known, presence, 0.0)


def _presence_by_state(
    bids: History, presence: Floats, weights: Floats, members: Floats, parameters: Parameters
) -> Floats:
    """Who comes to which kind of round: large lots may draw more buyers, and other ones."""
    seen = np.array([bids.by_buyer(member[bids.rounds]) for member in members])
    rounds = members.sum(axis=1, keepdims=True)
    crowd = seen.sum(axis=1, keepdims=True) / presence.sum()
    turnout_prior, prior = parameters.turnout_prior, parameters.presence_prior
    usual = presence * (crowd + turnout_prior) / (rounds + turnout_prior)
    rates = np.minimum(usual * (seen + prior) / (usual * rounds + prior), 1)
    scaled: Floats = np.minimum(rates * presence / np.maximum(weights @ rates, TINY), 1)
    return scaled
