"""What the fit to bids and the fit to answers both return."""

from typing import NamedTuple, Self

import numpy as np

from spm_fast.arrays import Ints, Traits
from spm_fast.learning.fitting.demand import Demand
from spm_fast.learning.fitting.findings import Findings


class PartialFit(NamedTuple):
    """One fit, in the values of a sale. A model is one of these, or a blend of two."""

    demand: Demand
    traits: Traits
    """Each buyer's median log value in a typical coming round, its spread, and their presence."""
    findings: Findings

    def placed(self, places: Ints, buyer_count: int) -> Self:
        """With buyer i moved to `places[i]`. The other buyers' traits are unknown, and so NaN."""
        traits = np.full((len(self.traits), buyer_count), np.nan)
        traits[:, places] = self.traits
        return self._replace(demand=self.demand.placed(places, buyer_count), traits=Traits(*traits))
