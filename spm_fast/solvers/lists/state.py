"""The state of a search over price lists."""

from functools import cached_property
from typing import Any, Final

import numpy as np

from spm_fast.arrays import Flags, Floats, Hulls, Ints, Workspace
from spm_fast.bounds.catalogue import Mechanisms
from spm_fast.bounds.lp import hulls_of
from spm_fast.evaluate.listing import Listing, listing_of
from spm_fast.model.any_market import AnyMarket
from spm_fast.model.solution import Solution
from spm_fast.runtime.clock import Clock
from spm_fast.solvers.search import Search


class ListSearch(Search[Listing]):
    """A search over the lists of at most `max_offers`, in a market with no terms.

    `cap` is `max_offers`, or the number of buyers if fewer, and `capped` says whether some
    buyers must go without an offer. `nodes` limits branch and bound, for a search that only serves
    another. With `share_plans`, the `parent` gets each better list too, as a mechanism.
    """

    def __init__(
        self,
        market: AnyMarket,
        eps: object = 0.0,
        clock: Clock | None = None,
        *,
        max_offers: int | None = None,
        seed: int = 0,
        nodes: int | None = None,
        parent: Search[Any] | None = None,
        share_plans: bool = False,
    ) -> None:
        super().__init__(market, Mechanisms.PRICE_LISTS, eps, clock, parent)
        self.cap: Final = min(max_offers or len(market), len(market))
        self.capped: Final = self.cap < len(market)
        self.nodes = nodes
        self.myerson: float | None = None  # kept, as two stages ask for it
        self._seed, self._share_plans = seed, share_plans
        self._allowed: Flags | None = None
        self._hulls: Hulls | None = None
        self._ruled_out = 0.0
        self._scores: Floats | None = None

    @cached_property
    def rng(self) -> np.random.Generator:
        """The search's one stream of random numbers."""
        return np.random.default_rng(self._seed)

    @property
    def hulls(self) -> Hulls:
        """The buyers' hulls, built once."""
        if self._hulls is None:  # Python 3.11's `cached_property` would make other threads wait
            self._hulls = hulls_of(self.market)
        return self._hulls

    @cached_property
    def workspace(self) -> Workspace:
        """Scratch for best responses."""
        return Workspace.of(self.market.states, self.market.sellable_units)

    @property
    def allowed(self) -> Flags:
        """The points still in question. No list with another earns more than `ruled_out`."""
        if self._allowed is None:  # in a mixture, a lower price can pay in one state alone
            plain = self.market.independent
            self._allowed = self.hulls.useful if plain else self.market.curves.adds_sales()
        return self._allowed

    @property
    def ruled_out(self) -> float:
        """A bound on the lists that `narrow` has put out of question."""
        return self._ruled_out

    @property
    def scores(self) -> Floats | None:
        """About what each point would add to a good list, once a bound has weighed them."""
        return self._scores

    def narrow(self, allowed: Flags, ruled_out: float, scores: Floats | None = None) -> None:
        """Keep only these points in question, given a bound on the lists that this rules out."""
        self._allowed, self._ruled_out = allowed, max(self._ruled_out, ruled_out)
        self._scores = scores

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
        best, chances = self.best, None
        if self.market.independent:  # its trace saves evaluating the list again
            accept_probs = self.market.curves.accept_probs[best.choice[best.buyers]]
            chances = np.array((best.reached[0, :-1], best.reached[0, :-1] * accept_probs))
        return self.solution(best.price_list(), chances)
