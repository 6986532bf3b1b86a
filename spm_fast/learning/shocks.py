"""The law of the next round's shock, from the shocks of past rounds."""

import numpy as np

from spm_fast.arrays import Floats
from spm_fast.learning.effects import Effects
from spm_fast.learning.parameters import Parameters

KERNEL_REACH, LAW_POINTS = 4, 200
"""The law is tabulated out to so many kernel widths, on so many points."""


def smoothing(effects: Effects) -> float:
    """Silverman's bandwidth for the law of the shock, or 0 if there is none."""
    rounds = len(effects.shocks)
    return float(0.9 * np.sqrt(effects.shock_variance) * rounds**-0.2) if rounds else 0.0


def shock_states(
    effects: Effects, count: int, parameters: Parameters
) -> tuple[Floats, Floats, Floats]:
    """Each state's shock and weight, and the share of each past round that belongs to it.

    The shock's law is a kernel estimate, and a state is the median of one slice of it.
    """
    from scipy.special import ndtr

    bandwidth, rounds = smoothing(effects), len(effects.shocks)
    widths = np.sqrt(effects.shock_posteriors + bandwidth**2)

    def below(point: float) -> Floats:
        shares: Floats = ndtr((point - effects.shocks) / widths)
        return shares

    reach = KERNEL_REACH * widths
    points = np.linspace((effects.shocks - reach).min(), (effects.shocks + reach).max(), LAW_POINTS)
    law = [below(point).mean() for point in points]
    borders = np.concatenate(([0], ndtr(np.linspace(*parameters.state_range, count - 1)), [1]))
    shocks = np.interp((borders[:-1] + borders[1:]) / 2, law, points)
    cuts = -np.inf, *np.interp(borders[1:-1], law, points), np.inf
    members = np.diff([below(cut) for cut in cuts], axis=0)
    # A new round strays further than past ones did, as their mean is uncertain. That widening
    # replaces the kernel's.
    variance, mean = effects.shock_variance, effects.shocks.mean()
    wanted = variance * (1 + 1 / rounds)
    stretch = np.sqrt(wanted / (variance + bandwidth**2))
    return mean + (shocks - mean) * stretch, np.diff(borders), members
