"""Who comes to a lot.

Say that a buyer came n times in all and m times to lots of one group, which were the share s of all
lots. The group's lift for that buyer is

    lift = (m + a·t) / (n·s + a),

where t is the group's turnout over the usual one, and a is the weight of that prior. A buyer whose
usual presence is π then comes to a lot with the chance p, where

    logit p = logit π + Σ over the features of β·(logit(π·lift) − logit π).

Each round is forecast with counts from earlier rounds only. Those forecasts choose a, decide
whether a feature is used at all, and give each β by logistic regression. β is below 1 where
features tell the same story.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spm_fast.arrays import Array, Floats, Ints
from spm_fast.learning.fitting.lots.coding import Coded, Coding
from spm_fast.learning.fitting.lots.from_bids import lead_of
from spm_fast.learning.parameters import TINY, Parameters
from spm_fast.learning.tally import Tally
from spm_fast.model.history import History

_NEWTON_STEPS, _CONVERGED = 25, 1e-3
_RATE_PRIOR = 0.3
"""The weight, in bids, of the priors on a buyer's usual and recent rates."""
_TURNOUT_PRIOR = 4
"""The weight, in rounds, of the prior that a group has the usual turnout."""
_SUREST = 0.98
"""Chances are capped at this before their log odds are taken."""


def _log_odds(chances: Floats) -> Floats:
    capped = chances.clip(TINY, _SUREST)
    logs: Floats = np.log(capped / (1 - capped))
    return logs


def _lift(came: Floats, expected: Floats, turnout: Floats, prior: float) -> Floats:
    return (came + prior * turnout) / (expected + prior)


class Lifts(NamedTuple):
    """One feature's counts after the last round. m is stored only where it is above 0."""

    feature: int
    prior: float
    keys: Ints
    """Group × buyers + buyer, ascending."""
    came: Floats
    shares: Floats
    turnouts: Floats

    @classmethod
    def of(cls, bids: History, coding: Coding, groups: Ints, feature: int, prior: float) -> "Lifts":
        """From the bids, and each round's group."""
        of_bid = groups[bids.round_of_row]
        keys, came = np.unique(of_bid * bids.buyer_count + bids.buyers, return_counts=True)
        lots, crowd = (np.bincount(each, minlength=coding.group_count) for each in (groups, of_bid))
        turnouts = (crowd * len(groups) / len(bids) + _TURNOUT_PRIOR) / (lots + _TURNOUT_PRIOR)
        return cls(feature, prior, keys, came.astype(np.float64), lots / len(groups), turnouts)

    def in_groups(self, groups: Ints, totals: Floats) -> Floats:
        """A row of every buyer's lift for each group. `totals` has each buyer's n."""
        wanted = groups[:, np.newaxis] * len(totals) + np.arange(len(totals))
        places = np.minimum(self.keys.searchsorted(wanted), len(self.keys) - 1)
        came = np.where(self.keys[places] == wanted, self.came[places], 0.0)
        expected = np.outer(self.shares[groups], totals)
        lifts = _lift(came, expected, self.turnouts[groups, np.newaxis], self.prior)
        lifts[groups == len(self.shares) - 1] = 1  # A lot whose group is unknown is typical.
        return lifts


class PresenceModel(NamedTuple):
    """How features change each buyer's chance to come."""

    totals: Floats
    features: tuple[Lifts, ...]
    coefficients: Floats
    gain: float
    """The most that one feature added to the held-out log likelihood, for each bid."""

    def factors(self, coded: Sequence[Coded], presences: Floats) -> Floats:
        """For each lot, a row of the buyers' chances to come, over their usual `presences`."""
        usual = _log_odds(presences)
        logs = np.tile(usual, (len(coded[0].groups), 1))
        for lifts, coefficient in zip(self.features, self.coefficients, strict=True):
            groups, places = np.unique(coded[lifts.feature].groups, return_inverse=True)
            moves = _log_odds(presences * lifts.in_groups(groups, self.totals)) - usual
            logs += coefficient * moves[places]
        return np.where(self.totals > 0, (1 + np.exp(-usual)) / (1 + np.exp(-logs)), 1.0)


class _Forecasts:
    """Pairs of a past round and a buyer, with the counts as they stood before that round.

    The pairs are all bids and a sample of the absences, of buyers who had been seen by then.
    """

    def __init__(self, bids: History, parameters: Parameters, seed: int) -> None:
        self._bids, count = bids, bids.buyer_count
        first = max(int(parameters.warm_up_share * bids.round_count), 1) * count
        keys = bids.round_of_row * count + bids.buyers
        came, pairs = keys[keys >= first], bids.round_count * count - first
        size = max(parameters.absences_a_bid * len(came), parameters.fewest_sampled_pairs)
        size = min(size, pairs)
        # One pair is drawn from each of `size` equal runs, which takes them all if there is room.
        drawn = (np.arange(size) + np.random.default_rng(seed).random(size)) * (pairs / size)
        absent = np.setdiff1d(first + drawn.astype(np.int64), came)
        rounds, buyers = np.divmod(np.append(came, absent), count)
        totals = self._before(rounds, buyers, bids.round_of_row, bids.buyers, bids.weights)
        seen = totals > 0
        self.rounds, self._buyers, self._totals = rounds[seen], buyers[seen], totals[seen]
        self.came = (np.arange(len(seen)) < len(came))[seen]
        self.weights = np.where(self.came, 1, (pairs - len(came)) / max(len(absent), 1))
        self.rates = self._recent_rates(parameters)

    @staticmethod
    def _before(
        rounds: Ints, keys: Ints, row_rounds: Ints, row_keys: Ints, amounts: Array
    ) -> Floats:
        """For each round and key, the sum of the amounts of the earlier rows with that key."""
        return Tally(-row_rounds.astype(np.float64), amounts, row_keys).at_least(1 - rounds, keys)

    def _recent_rates(self, parameters: Parameters) -> Floats:
        """Each buyer's rate with fading weights on the rounds, shrunk to their plain one."""
        bids, rounds = self._bids, self.rounds
        growth = 2 ** (1 / (parameters.recent_share * bids.round_count))
        weights = growth**bids.round_of_row
        recent = self._before(rounds, self._buyers, bids.round_of_row, bids.buyers, weights)
        recent, trials = recent / growth**rounds, (1 - growth**-rounds) / (growth - 1)
        plain = (self._totals + _RATE_PRIOR) / (rounds + 2 * _RATE_PRIOR)
        return np.minimum(plain * (recent + _RATE_PRIOR) / (plain * trials + _RATE_PRIOR), 1)

    def counts(self, groups: Ints) -> tuple[Floats, Floats, Floats]:
        """m, n·s and t for each pair, where the rounds are in these groups."""
        bids, rounds, own = self._bids, self.rounds, groups[self.rounds]
        keys = groups[bids.round_of_row] * bids.buyer_count + bids.buyers
        wanted = own * bids.buyer_count + self._buyers
        came = self._before(rounds, wanted, bids.round_of_row, keys, bids.weights)
        every, sizes = np.arange(len(groups)), bids.by_round(bids.weights)
        lots, crowd = (
            self._before(every, groups, every, groups, x) for x in (0 * sizes + 1, sizes)
        )
        usual = (sizes.cumsum() - sizes) / np.maximum(every, 1) + TINY
        turnouts = (crowd / usual + _TURNOUT_PRIOR) / (lots + _TURNOUT_PRIOR)
        return came, self._totals * lots[rounds] / rounds, turnouts[rounds]

    def gains(self, lifts: Floats) -> Floats:
        """Each round's gain in Poisson log likelihood from these lifts."""
        gains = self.weights * (self.came * np.log(lifts) - self.rates * (lifts - 1))
        return np.bincount(self.rounds, gains)[self.rounds.min() :].astype(np.float64)

    def coefficients(self, lifts: Sequence[Floats]) -> Floats:
        """Each feature's β, from 0 to 1, by Newton's method under a standard normal prior about 1.

        The regression also has a constant, for any bias in the rates.
        """
        from scipy.special import expit, log_expit

        offsets = _log_odds(self.rates)
        moves = [_log_odds(self.rates * each) - offsets for each in lifts]
        inputs, prior = np.array([0 * offsets + 1, *moves]), np.append(0.0, np.ones(len(moves)))

        def loss(trial: Floats) -> float:
            misfit = -self.weights @ log_expit((2 * self.came - 1) * (offsets + trial @ inputs))
            return float(misfit + ((trial - prior) ** 2).sum() / 2)

        found, least = prior, loss(prior)
        for _ in range(_NEWTON_STEPS):
            chances = expit(offsets + found @ inputs)
            curvature = (inputs * (self.weights * chances * (1 - chances))) @ inputs.T
            slope = inputs @ (self.weights * (self.came - chances)) - (found - prior)
            step = np.linalg.solve(curvature + np.eye(len(prior)), slope)
            while np.abs(step).max() > _CONVERGED and (trial := loss(found + step)) > least:
                step /= 2
            if np.abs(step).max() <= _CONVERGED:
                break
            found, least = found + step, trial
        return found[1:].clip(0, 1)


def fit_presence(
    bids: History,
    codings: Sequence[Coding],
    coded: Sequence[Coded],
    parameters: Parameters,
    seed: int,
) -> PresenceModel | None:
    """The model of who comes, from the bids above 0; `None` if no feature helps."""
    if bids.round_count < parameters.fewest_feature_rounds:
        return None
    forecasts = _Forecasts(bids, parameters, seed)
    if not forecasts.came.any():
        return None
    features, held_out, most = [], [], 0.0
    for feature, (coding, (groups, _)) in enumerate(zip(codings, coded, strict=True)):
        counts, is_known = forecasts.counts(groups), groups[forecasts.rounds] < len(coding.labels)
        trials = []
        for prior in parameters.lift_priors:
            lifts = np.where(is_known, _lift(*counts, prior), 1.0)
            if lead_of(gains := forecasts.gains(lifts)) >= parameters.feature_lead:
                trials.append((gains.sum(), prior, lifts))
        if trials:
            gain, prior, lifts = max(trials, key=lambda trial: trial[0])
            features.append(Lifts.of(bids, coding, groups, feature, prior))
            held_out.append(lifts)
            most = max(most, gain / forecasts.came.sum())
    if not features:
        return None
    return PresenceModel(bids.bids_each, tuple(features), forecasts.coefficients(held_out), most)
