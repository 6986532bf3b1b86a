"""The law of the next round's shock, from the shocks of past rounds."""

import numpy as np

from spm_fast.arrays import Floats
from spm_fast.learning.effects import TINY, Effects

STATE_RANGE = -1.8, 2.4
"""The states' borders are even steps between these normal scores: good rounds matter more."""
MOST_PERSISTENCE = 0.8
"""The highest correlation that the shocks of neighbouring rounds are taken to have."""
FEWEST_FRESH_ROUNDS = 3
KERNEL_REACH, LAW_POINTS = 4, 200
"""The law is tabulated out to so many kernel widths, on so many points."""


def _fresh_rounds(shocks: Floats) -> float:
    """How many independent rounds these are worth, taking the shocks as an AR(1) series."""
    centred = shocks - shocks.mean()
    correlation = centred[1:] @ centred[:-1] / (centred @ centred + TINY)
    persistence = np.clip(correlation, 0, MOST_PERSISTENCE)
    fresh = len(shocks) * (1 - persistence) / (1 + persistence)
    return float(max(fresh, min(len(shocks), FEWEST_FRESH_ROUNDS)))


def smoothing(effects: Effects) -> float:
    """Silverman's bandwidth for the law of the shock, or 0 if there is none."""
    if len(effects.shocks) == 0:
        return 0.0
    return float(0.9 * np.sqrt(effects.shock_variance) * _fresh_rounds(effects.shocks) ** -0.2)


def shock_states(effects: Effects, count: int) -> tuple[Floats, Floats, Floats]:
    """Each state's shock and weight, and the share of each past round that belongs to it.

    The shock's law is a kernel estimate, and a state is the median of one slice of it.
    """
    from scipy.special import ndtr

    bandwidth, rounds = smoothing(effects), len(effects.shocks)
    widths = np.sqrt(effects.shock_doubts + bandwidth**2)

    def below(level: float) -> Floats:
        shares: Floats = ndtr((level - effects.shocks) / widths)
        return shares

    reach = KERNEL_REACH * widths
    levels = np.linspace((effects.shocks - reach).min(), (effects.shocks + reach).max(), LAW_POINTS)
    law = [below(level).mean() for level in levels]
    borders = np.concatenate(([0], ndtr(np.linspace(*STATE_RANGE, count - 1)), [1]))
    shocks = np.interp((borders[:-1] + borders[1:]) / 2, law, levels)
    cuts = -np.inf, *np.interp(borders[1:-1], law, levels), np.inf
    members = np.diff([below(cut) for cut in cuts], axis=0)
    # A new round strays further than past ones did: their mean is in doubt, and if they were
    # alike they showed too little spread. That widening replaces the kernel's.
    variance, mean = effects.shock_variance, effects.shocks.mean()
    fresh = _fresh_rounds(effects.shocks)
    wanted = variance * (1 + 1 / fresh) * (1 - 1 / rounds) / (1 - 1 / fresh)
    stretch = np.sqrt(wanted / (variance + bandwidth**2))
    return mean + (shocks - mean) * stretch, np.diff(borders), members
