"""What the fit to bids and the fit to answers both return."""

from typing import NamedTuple

from spm_fast.arrays import Traits
from spm_fast.learning.fitting.demand import Demand
from spm_fast.learning.fitting.findings import Findings


class PartialFit(NamedTuple):
    """One fit, in the values of a sale. A model is one of these, or a blend of two."""

    demand: Demand
    traits: Traits
    """Each buyer's median log value in a typical coming round, its spread, and their presence."""
    findings: Findings
