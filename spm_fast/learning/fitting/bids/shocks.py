"""The distribution of the next round's shock, from the shocks of past rounds."""

import numpy as np

from spm_fast.arrays import Floats
from spm_fast.learning.fitting.bids.effects import Effects
from spm_fast.learning.parameters import Parameters

_KERNEL_REACH, _POINTS = 4, 200
"""The distribution is tabulated out to 4 kernel widths, on 200 points."""


def bandwidth_of(effects: Effects) -> float:
    """Silverman's bandwidth for the distribution of the shock, or 0 if there is no shock."""
    rounds = len(effects.shocks)
    return float(0.9 * np.sqrt(effects.shock_variance) * rounds**-0.2) if rounds else 0.0


def shock_states(
    effects: Effects, count: int, parameters: Parameters
) -> tuple[Floats, Floats, Floats]:
    """Each state's shock and weight, and the share of each past round that belongs to it.

    The shock's distribution is a kernel estimate, and a state is the median of one slice of it.
    """
    from scipy.special import ndtr

    bandwidth, rounds = bandwidth_of(effects), len(effects.shocks)
    widths = np.sqrt(effects.shock_posteriors + bandwidth**2)

    def below(point: float) -> Floats:
        shares: Floats = ndtr((point - effects.shocks) / widths)
        return shares

    reach = _KERNEL_REACH * widths
    points = np.linspace((effects.shocks - reach).min(), (effects.shocks + reach).max(), _POINTS)
    cumulative = [below(point).mean() for point in points]
    borders = np.concatenate(([0], ndtr(np.linspace(*parameters.state_range, count - 1)), [1]))
    shocks = np.interp((borders[:-1] + borders[1:]) / 2, cumulative, points)
    cuts = -np.inf, *np.interp(borders[1:-1], cumulative, points), np.inf
    members = np.diff([below(cut) for cut in cuts], axis=0)
    # A new round strays further than past ones did, as their mean is uncertain. That widening
    # replaces the kernel's.
    variance, mean = effects.shock_variance, effects.shocks.mean()
    wanted = variance * (1 + 1 / rounds)
    stretch = np.sqrt(wanted / (variance + bandwidth**2))
    return mean + (shocks - mean) * stretch, np.diff(borders), members
