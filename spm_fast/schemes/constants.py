"""The constants that the paper's proof needs, which show why resolution must be a parameter."""

import math
from dataclasses import dataclass

from spm_fast import checks
from spm_fast.errors import InputError


@dataclass(frozen=True, slots=True)
class PaperConstants:
    """δ, the most weight in a small segment; C, the segments; τ, the step between weights.

    They are `delta`, `segments` and `tau`. `log10_table_cells` is the size of a VersionGAP table.

    Examples
    --------
    >>> spm.paper_constants(units=1, eps=0.5).segments
    111
    """

    delta: float
    segments: int
    tau: float
    log10_table_cells: float

    def __str__(self) -> str:
        return (
            f"delta = {self.delta:.3g}, C = {self.segments:,} segments, tau = {self.tau:.3g}, "
            f"about 10^{self.log10_table_cells:,.0f} table cells"
        )


def paper_constants(units: int, eps: float) -> PaperConstants:
    """δ = ε³/(20K³), C = K·log(K/ε)/δ and τ = δ/(20C), with the size of one VersionGAP table.

    The table has an axis of δ/τ steps for each segment. The constant hidden in C is taken as 1.

    Parameters
    ----------
    units : int
        The paper's K.
    eps : float
        The share of the optimum that may be lost, above 0 and below 1.

    Returns
    -------
    PaperConstants

    Raises
    ------
    InputError
        If either is out of range, or `units` / `eps` is over 1e50.

    Examples
    --------
    >>> print(spm.paper_constants(units=1, eps=0.5))
    delta = 0.00625, C = 111 segments, tau = 2.82e-06, about 10^371 table cells
    """
    units, eps = checks.whole_number(units, "units"), checks.tolerance(eps)
    if units > 1e50 * eps:
        raise InputError(f"eps must be above 0, and units / eps below 1e50; eps is {eps!r}")
    delta = eps**3 / (20 * units**3)
    segments = math.ceil(units * math.log(units / eps) / delta)
    cells = segments * math.log10(20 * segments + 1)
    return PaperConstants(delta, segments, delta / (20 * segments), cells)
