"""The state of a search over waterfalls."""

from spm_fast.arrays import Flags
from spm_fast.bounds.catalogue import Mechanisms
from spm_fast.model.any_market import AnyMarket
from spm_fast.runtime.clock import Clock
from spm_fast.solvers.search import Search
from spm_fast.waterfalls.floors import Floors


class WaterfallSearch(Search[Flags]):
    """A search over the waterfalls on these floors, in a market with no terms."""

    def __init__(
        self, market: AnyMarket, floors: Floors, eps: object, clock: Clock, seed: int
    ) -> None:
        super().__init__(market, Mechanisms.WATERFALLS, eps, clock)
        self.floors, self.seed = floors, seed

    def consider_lines(self, listed: Flags, method: str) -> float:
        """Keep a copy of this waterfall if it beats the best, and return its revenue."""
        revenue = self.floors.revenue(self.floors.competition(listed))
        self.consider(listed.copy(), revenue, method)
        return revenue
