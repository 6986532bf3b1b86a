"""Offers in waves.

The acceptances in a wave win in the order of its list, so the wave earns what that list would if
its buyers were asked in turn. With A[k] the revenue still to come with k units left, an offer
(v, q) in front of the others changes A[k] to A[k] + q·(v − A[k] + A[k − 1]). A wave's lists all
end in the next wave's A.
"""

from typing import NamedTuple

import numpy as np

from spm_fast.arrays import Floats, Ints, States, WaveRuns
from spm_fast.kernels.jit import as_index, inner, kernel

_FAINT = 1e-30
"""Each state has this much of its weight in every column, so that unreached ones get prices."""
_NEGLIGIBLE = 1e-90
"""A smaller chance is dropped, since subnormal numbers are slow."""


class WaveLists(NamedTuple):
    """One wave's lists. List c serves the units above `tops[c]` and up to `tops[c + 1]`.

    It asks the buyers in its row of `buyers`, at the `points` beside them. −1 is no offer.
    """

    tops: Ints
    buyers: Ints
    points: Ints


@inner
def _put_in_front(worth: Floats, top: int, earned: float, accept: float, spare: Floats) -> None:
    for k in range(as_index(top)):
        spare[k] = worth[k + as_index(1)] - worth[k]
    for k in range(as_index(top)):
        worth[k + as_index(1)] += accept * (earned - spare[k])


@inner
def _make_offer(before: Floats, after: Floats, top: int, accept: float) -> None:
    """The distribution of the units left, up to `top`, after one more offer."""
    after[0] = before[0] + accept * before[1]
    for k in range(as_index(1), as_index(top)):
        mass = (1.0 - accept) * before[k] + accept * before[k + as_index(1)]
        after[k] = mass if mass > _NEGLIGIBLE else 0.0
    after[top] = (1.0 - accept) * before[top] if before[top] > _NEGLIGIBLE else 0.0


@kernel(allocates=True)
def waves_revenue(runs: WaveRuns, earnings: Floats, accept_probs: Floats) -> float:
    """The expected revenue among independent buyers, with as many units as `runs` is for."""
    units = runs.lists.shape[1] - 1
    worth, trial, spare = np.zeros(units + 1), np.empty(units + 1), np.empty(units + 1)
    for wave in range(len(runs.lists) - 1, -1, -1):
        top = units  # Going down, a list finds the entries up to its `top` still unchanged.
        while top > 0:
            run = runs.lists[wave, top]
            for k in range(top + 1):
                trial[k] = worth[k]
            for row in range(runs.starts[run + 1] - 1, runs.starts[run] - 1, -1):
                if accept_probs[row] > 0:  # No offer is priced at infinity.
                    _put_in_front(trial, top, earnings[row], accept_probs[row], spare)
            while top > 0 and runs.lists[wave, top] == run:
                worth[top] = trial[top]
                top -= 1
    return float(worth[units])


@kernel(allocates=True)
def play_waves(
    states: States, runs: WaveRuns, buyers: Ints, prices: Floats, steps: Ints, units_left: Ints
) -> None:
    """Play the past rounds, and record their sales as the kernels of `rounds.py` do."""
    rounds, units = len(states.round_weights), runs.lists.shape[1] - 1
    left, chosen = np.empty(rounds, np.int64), np.empty(rounds, np.int64)
    for number in range(rounds):
        left[number] = units
    for wave in range(len(runs.lists)):
        for number in range(rounds):
            chosen[number] = runs.lists[wave, left[number]]
        for run in range(runs.lists[wave, 0], runs.lists[wave, units] + 1):
            for row in range(runs.starts[run], runs.starts[run + 1]):
                for bid in range(
                    states.bid_starts[buyers[row]], states.bid_starts[buyers[row] + 1]
                ):
                    number = states.bid_rounds[bid]
                    is_asked = chosen[number] == run and left[number] > 0
                    if is_asked and states.values[states.bid_points[bid]] >= prices[row]:
                        steps[bid], units_left[bid] = row, left[number]
                        left[number] -= 1


@inner
def _follow_list(
    states: States, state: int, wave: WaveLists, column: int, start: Floats, reach: Floats
) -> None:
    """Fill row j of `reach` with the chance that offer j finds each number of units."""
    low, top = wave.tops[column], wave.tops[column + 1]
    for k in range(top + 1):
        reach[0, k] = start[k] + _FAINT * states.weights[state] if k > low else 0.0
    for place in range(wave.points.shape[1]):
        point = wave.points[column, place]
        accept = states.accept_probs[state, point] if point >= 0 else 0.0
        _make_offer(reach[place], reach[place + 1], top, accept)


@kernel(sums=True)
def follow_wave(states: States, wave: WaveLists, start: Floats, end: Floats, reach: Floats) -> None:
    """Add to `end[z, k]` the chance of state z with k units after the wave, given `start`.

    `reach` is scratch, by state, offer and units.
    """
    for column in range(len(wave.points)):
        for state in range(len(start)):
            _follow_list(states, state, wave, column, start[state], reach[0])
            for k in range(wave.tops[column + 1] + 1):
                end[state, k] += reach[0, wave.points.shape[1], k]


@kernel(sums=True, allocates=True)
def reprice_wave(
    states: States, wave: WaveLists, start: Floats, worth: Floats, reach: Floats
) -> None:
    """Give each offer its best price, from the last of a list up. Put the wave in front of `worth`.

    Earlier offers have not changed yet, so their chances still hold, and the revenue cannot fall.
    """
    values, count = states.values, len(start)
    trial, spare = np.empty(worth.shape), np.empty(worth.shape[1])
    gains = np.empty(len(values))
    for column in range(len(wave.points) - 1, -1, -1):
        top = wave.tops[column + 1]
        for state in range(count):
            _follow_list(states, state, wave, column, start[state], reach[state])
            for k in range(top + 1):
                trial[state, k] = worth[state, k]
        for place in range(wave.points.shape[1] - 1, -1, -1):
            buyer = wave.buyers[column, place]
            first, last = as_index(states.offsets[buyer]), as_index(states.offsets[buyer + 1])
            for point in range(first, last):
                gains[point] = 0.0
            for state in range(count):
                chance = displaced = 0.0
                found, own = reach[state, place], trial[state]
                for k in range(as_index(top)):
                    chance += found[k + as_index(1)]
                    displaced += found[k + as_index(1)] * (own[k + as_index(1)] - own[k])
                accept_probs = states.accept_probs[state]
                for point in range(first, last):
                    gains[point] += accept_probs[point] * (chance * values[point] - displaced)
            best, most = -1, 0.0
            for at in range(states.offsets[buyer], states.offsets[buyer + 1]):
                if gains[at] > most:
                    best, most = at, gains[at]
            wave.points[column, place] = best
            for state in range(count if best >= 0 else 0):
                _put_in_front(
                    trial[state], top, values[best], states.accept_probs[state, best], spare
                )
        for state in range(count):
            for k in range(wave.tops[column] + 1, top + 1):
                worth[state, k] = trial[state, k]


@kernel(sums=True)
def firm_outcomes(
    accept_probs: Floats, earnings: Floats, members: Ints, counts: Floats, revenues: Floats
) -> None:
    """What a wave to these members does at each common price g, if they arrive in this order.

    `accept_probs` is by state z, buyer and g, and `earnings` by buyer and g. Fills
    `counts[z, n, g]` with the chance that just n accept, and `revenues[z, n, g]` with what the
    (n + 1)-th yes earns.
    """
    states, units, prices = counts.shape
    for state in range(states):
        for n in range(units):
            for g in range(prices):
                counts[state, n, g], revenues[state, n, g] = n == 0, 0.0
        for place in range(len(members)):
            accept, earned = accept_probs[state, members[place]], earnings[members[place]]
            for n in range(min(place, units - 1), -1, -1):
                own, gained = counts[state, n], revenues[state, n]
                if n + 1 < units:
                    above = counts[state, n + 1]
                    for g in range(as_index(prices)):
                        above[g] += own[g] * accept[g]
                for g in range(as_index(prices)):
                    gained[g] += own[g] * accept[g] * earned[g]
                    mass = own[g] * (1.0 - accept[g])
                    own[g] = mass if mass > _NEGLIGIBLE else 0.0
