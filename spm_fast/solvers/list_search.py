"""The state of a search over price lists."""

from functools import cached_property
from typing import Any

import numpy as np

from spm_fast.arrays import Hulls, Ints
from spm_fast.bounds.catalogue import Mechanisms
from spm_fast.bounds.lp import hulls_of
from spm_fast.evaluate.listing import Listing, listing_of
from spm_fast.model.market import Market
from spm_fast.model.solution import Solution
from spm_fast.runtime.clock import Clock
from spm_fast.solvers.search import Search


class ListSearch(Search[Listing]):
    """With `share_plans`, the `parent` gets each better list too, as a mechanism.

    `nodes` limits branch and bound, for a search that only serves another.
    """

    def __init__(
        self,
        market: Market,
        eps: object = 0.0,
        clock: Clock | None = None,
        *,
        seed: int = 0,
        nodes: int | None = None,
        parent: Search[Any] | None = None,
        share_plans: bool = False,
    ) -> None:
        super().__init__(market, Mechanisms.PRICE_LISTS, eps, clock, parent)
        self._seed, self._nodes, self._share_plans = seed, nodes, share_plans

    @property
    def nodes(self) -> int | None:
        """The most nodes of branch and bound to work on."""
        return self._nodes

    @cached_property
    def rng(self) -> np.random.Generator:
        """The search's one stream of random numbers."""
        return np.random.default_rng(self._seed)

    @cached_property
    def hulls(self) -> Hulls:
        """The buyers' hulls, built once."""
        return hulls_of(self.market)

    def replace(self, plan: Listing, revenue: float, method: str) -> None:
        """Make this the best list."""
        super().replace(plan, revenue, method)
        if self._share_plans and self._parent is not None:
            self._parent.consider(plan.price_list(), revenue, method)

    def consider_choice(self, choice: Ints, method: str, clock: Clock | None = None) -> bool:
        """Evaluate a point for each buyer, and keep the list if it beats the best."""
        listing = listing_of(self.market, choice, clock)
        return self.consider(listing, listing.revenue, method)

    def list_solution(self) -> Solution:
        """The outcome."""
        return self.solution(self.best.price_list(), self.best.chances())
