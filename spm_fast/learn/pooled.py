"""The pooled model: buyers share the shape of their noise, and a round's shock moves them all."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spm_fast.arrays import Floats
from spm_fast.learn.effects import TINY, Effects, fit_effects
from spm_fast.learn.grid import Grid
from spm_fast.learn.sample import Sample
from spm_fast.learn.tally import Tally

STATE_RANGE = -1.8, 2.4
"""The states' borders are even steps between these normal scores: good rounds matter more."""
SHAPE_BIDS = 3, 40
"""The fewest bids that show a shape, and the most that chance is simulated with."""
SHAPE_ROWS, SHAPE_BUYERS = 100_000, 200
"""A spread of the buyers is enough to compare shapes, if it has about this many of both."""
MOST_PRIOR_BIDS = 1000
"""The common shape is never worth more bids than this."""
SIMULATED_BIDS = 10_000
"""At least this many bids are drawn from the model, to calibrate it."""
MOST_PERSISTENCE = 0.8
"""The highest correlation that the shocks of neighbouring rounds are taken to have."""
FEWEST_FRESH_ROUNDS = 3
TURNOUT_PRIOR = 4.0
"""A state's turnout starts from this many rounds of the usual turnout."""
PRESENCE_PRIOR = 3.0
"""A buyer's presence in a state starts from this many bids at their usual rate."""
ROUNDING = 1e-11
"""Scores this close are equal, so that a bid still buys at its own value."""

Scale = Callable[[Sample, Floats], tuple[Floats, Floats]]
"""Gives the score of each of the sample's bids, and the score needed to buy at each price."""


class Pooled(NamedTuple):
    """The states of the model, and what it found."""

    accept_probs: Floats
    weights: Floats
    effects: Effects


def log_scale(bids: Sample, prices: Floats) -> tuple[Floats, Floats]:
    """Logarithms, for effects that multiply.

    A value that was bid often stands for an interval, so its border moves up to halfway down to
    the next value. A smooth law would otherwise put half of those bids below their own price.
    """
    values, places = np.unique(bids.values, return_inverse=True)
    logs, ties = np.log(values), np.maximum(np.bincount(places, bids.counts), 1)
    borders = logs - np.diff(logs, prepend=logs[0] - 2) / 2 * (1 - 1 / ties)
    return logs[places], np.append(borders, np.inf)[values.searchsorted(prices)]


def rank_scale(bids: Sample, prices: Floats) -> tuple[Floats, Floats]:
    """Normal scores by rank, which no outlier or odd shape can stretch."""
    from scipy.special import ndtri

    values, places = np.unique(bids.values, return_inverse=True)
    ties = np.bincount(places, bids.counts)
    below, total = ties.cumsum() - ties, ties.sum()
    scores = ndtri(np.clip((below + ties / 2) / total, TINY, 1 - TINY))
    borders = ndtri(np.clip((below + np.minimum(ties, 1) / 4) / total, TINY, 1 - TINY))
    return scores[places], np.append(borders, np.inf)[values.searchsorted(prices)]


def _fresh_rounds(shocks: Floats) -> float:
    """How many independent rounds these are worth, taking the shocks as an AR(1) series."""
    centred = shocks - shocks.mean()
    persistence = np.clip(
        centred[1:] @ centred[:-1] / (centred @ centred + TINY), 0, MOST_PERSISTENCE
    )
    fresh = len(shocks) * (1 - persistence) / (1 + persistence)
    return float(max(fresh, min(len(shocks), FEWEST_FRESH_ROUNDS)))


def smoothing(effects: Effects) -> float:
    """Silverman's bandwidth for the law of the shock, or 0 if there is none."""
    if len(effects.shocks) == 0:
        return 0.0
    return float(0.9 * np.sqrt(effects.shock_variance) * _fresh_rounds(effects.shocks) ** -0.2)


def pooled_model(sample: Sample, grid: Grid, scale: Scale) -> Pooled:
    """Fit the model on one scale. A bid of 0 counts as an absence; some bid must be above 0."""
    bids, owners = sample.rows(sample.values > 0), grid.owners
    scores, needed = scale(bids, grid.values)
    effects = fit_effects(bids, scores)
    presence = _presence(sample, bids)
    if len(effects.shocks):
        shocks, weights, members = _shock_states(effects, grid.states)
        presences = _presence_by_state(bids, presence, weights, members)
    else:
        shocks, weights, presences = np.zeros(1), np.ones(1), presence[np.newaxis]
    common = Tally(effects.noise, bids.counts / bids.counts.sum())
    own = Tally(effects.residuals, bids.counts / bids.bids_each[bids.buyers], bids.buyers)
    own_shares = np.maximum(_own_shares(bids, effects.noise, common), _habits(bids))
    spreads = np.sqrt(effects.variances + effects.level_doubts)
    calibrated = np.maximum(needed, _calibrated(bids, effects, spreads, common, grid.values))
    accept_probs = np.empty((len(shocks), len(owners)))
    for row, shock, present in zip(accept_probs, shocks, presences, strict=True):
        expected = effects.levels[owners] + shock + ROUNDING
        by_own = own.at_least(needed - expected, owners)
        by_common = common.at_least((calibrated - expected) / spreads[owners])
        row[:] = present[owners] * (by_common + own_shares[owners] * (by_own - by_common))
    return Pooled(np.clip(accept_probs, 0, 1), weights, effects)


def _calibrated(
    bids: Sample, effects: Effects, spreads: Floats, common: Tally, prices: Floats
) -> Floats:
    """For each price, the score that the model reaches as often as the real bids reached the price.

    Where values have a ceiling, one buyer's wide spread with another's lucky noise would pass it.
    """
    fitted = effects.levels[bids.buyers]
    if len(effects.shocks):
        fitted = fitted + effects.shocks[bids.rounds]
    draws = 1 + SIMULATED_BIDS // len(fitted)
    noise = common.from_top((np.arange(draws * len(fitted)) + 0.5) / (draws * len(fitted)))
    noise = np.random.default_rng(0).permutation(noise).reshape(draws, -1)
    simulated = fitted + spreads[bids.buyers] * noise
    reached = Tally(bids.values, bids.counts).at_least(prices) - min(bids.counts.min(), 1) / 4
    model = Tally(simulated.ravel(), np.tile(bids.counts, draws))
    return model.from_top(reached / bids.counts.sum())


def _presence(sample: Sample, bids: Sample) -> Floats:
    """Each buyer's chance of bidding, shrunk to the mean as far as chance explains the gaps."""
    trials = sample.chances_each
    known = sample.bids_each > 0
    rates = bids.bids_each[known] / trials[known]
    mean, spread = rates.mean(), rates.var()
    chance = (rates * (1 - rates) / np.maximum(trials[known] - 1, 1)).mean()
    real = max(spread - chance, TINY)
    worth = max(mean * (1 - mean) / real - 1, TINY)  # of a beta prior, in trials
    presence = (bids.bids_each + worth * mean) / (trials + worth)
    return presence if sample.rounds is None else np.where(known, presence, 0.0)


def _own_shares(bids: Sample, noise: Floats, common: Tally) -> Floats:
    """The weight m / (m + α) of a buyer's own m residuals, beside the common shape.

    Chance puts m bids at a squared distance c / m from the common shape, and a shape of the
    buyer's own adds d to that, so α = c / d. Bids drawn from the common shape give c.
    """
    fewest, most = SHAPE_BIDS
    telling = (bids.bids_each >= fewest).nonzero()[0]
    # A handful of bids can hide any shape, so they keep some weight whatever the test says.
    unlike = 1 / max(bids.bids_each[bids.bids_each > 0].mean(), fewest) ** 2
    if len(telling) > 1:
        telling = telling[:: min(1 + len(noise) // SHAPE_ROWS, 1 + len(telling) // SHAPE_BUYERS)]
        real = replace(bids, values=noise).among(telling)
        drawn = np.arange(len(telling)).repeat(np.minimum(real.bids_each, most).astype(np.int64))
        values = common.from_top(np.random.default_rng(0).random(len(drawn)))
        chance = _shape_distance(Sample(drawn, values, np.ones(len(drawn)), None, len(telling), 0))
        excess = max(_shape_distance(real) - chance, 0) / real.bids_each.mean()
        unlike += excess / max(chance, TINY)
    shares: Floats = bids.bids_each / (bids.bids_each + min(1 / unlike, MOST_PRIOR_BIDS))
    return shares


def _habits(bids: Sample) -> Floats:
    """The share of each buyer's bids that repeat a value of their own, and not everybody's."""
    _, values = np.unique(bids.values, return_inverse=True)
    _, pairs = np.unique(values * bids.buyer_count + bids.buyers, return_inverse=True)
    own, everyone = (np.bincount(each, bids.counts)[each] - 1 for each in (pairs, values))
    repeats = bids.by_buyer(bids.counts * np.maximum(own, 0) / np.maximum(everyone, 1))
    return repeats / np.maximum(bids.bids_each, 1)


def _shape_distance(sample: Sample) -> float:
    """The mean Cramér–von Mises statistic of each buyer's standardised values against all."""
    buyers, counts, bids = sample.buyers, sample.counts, sample.bids_each
    centred = sample.values - (sample.by_buyer(counts * sample.values) / bids)[buyers]
    shapes = centred / np.sqrt(sample.by_buyer(counts * centred**2) / bids + TINY)[buyers]
    own, everyone = Tally(shapes, counts / bids[buyers], buyers), Tally(shapes, counts / bids.sum())
    return float(counts @ (own.mid_ranks() - everyone.mid_ranks()) ** 2 / sample.buyer_count)


def _shock_states(effects: Effects, count: int) -> tuple[Floats, Floats, Floats]:
    """Each state's shock and weight, and the share of each past round that belongs to it.

    The shock's law is a kernel estimate, and a state is the median of one slice of it.
    """
    from scipy.special import ndtr

    bandwidth, rounds = smoothing(effects), len(effects.shocks)
    widths = np.sqrt(effects.shock_doubts + bandwidth**2)

    def below(level: float) -> Floats:
        shares: Floats = ndtr((level - effects.shocks) / widths)
        return shares

    levels = np.linspace(
        (effects.shocks - 4 * widths).min(), (effects.shocks + 4 * widths).max(), 200
    )
    law = [below(level).mean() for level in levels]
    borders = np.concatenate(([0], ndtr(np.linspace(*STATE_RANGE, count - 1)), [1]))
    shocks = np.interp((borders[:-1] + borders[1:]) / 2, law, levels)
    cuts = -np.inf, *np.interp(borders[1:-1], law, levels), np.inf
    members = np.diff([below(cut) for cut in cuts], axis=0)
    # A new round strays further than past ones did: their mean is in doubt, and if they were
    # alike they showed too little spread. That widening replaces the kernel's.
    variance, mean, fresh = (
        effects.shock_variance,
        effects.shocks.mean(),
        _fresh_rounds(effects.shocks),
    )
    wanted = variance * (1 + 1 / fresh) * (1 - 1 / rounds) / (1 - 1 / fresh)
    stretch = np.sqrt(wanted / (variance + bandwidth**2))
    return mean + (shocks - mean) * stretch, np.diff(borders), members


def _presence_by_state(bids: Sample, presence: Floats, weights: Floats, members: Floats) -> Floats:
    """Who comes to which kind of round: large lots may draw more buyers, and other ones."""
    seen = np.array([bids.by_buyer(member[bids.rounds]) for member in members])
    rounds = members.sum(axis=1, keepdims=True)
    crowd = seen.sum(axis=1, keepdims=True) / presence.sum()
    usual = presence * (crowd + TURNOUT_PRIOR) / (rounds + TURNOUT_PRIOR)
    rates = np.minimum(usual * (seen + PRESENCE_PRIOR) / (usual * rounds + PRESENCE_PRIOR), 1)
    scaled: Floats = np.minimum(rates * presence / np.maximum(weights @ rates, TINY), 1)
    return scaled
