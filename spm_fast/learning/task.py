"""The sale that is being planned."""

import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Self, TypeVar

import numpy as np

from spm_fast import checks
from spm_fast.arrays import Ints
from spm_fast.learning.parameters import Parameters
from spm_fast.model.any_market import AnyMarket
from spm_fast.model.mechanisms import Mechanism, PriceList
from spm_fast.model.solution import Solution
from spm_fast.solvers.adaptive.best_prices import best_prices
from spm_fast.solvers.adaptive.stages import quick_table
from spm_fast.solvers.lists.stages import quick_list
from spm_fast.solvers.waves.stages import WaveRule, quick_waves
from spm_fast.waterfalls.solve import quick_waterfall

T = TypeVar("T")

EPS, TIME_LIMIT = 0.005, 5
"""A fit is off by some percent, so a finer proof about it would only take time."""
_MOST_PASSES = 8


@dataclass(frozen=True)
class Task:
    """What is asked of the learning layer. The buyers and the terms come with the history."""

    units: int
    max_offers: int | None = None
    seed: int = 0
    adaptive: bool = False
    parameters: Parameters = field(default_factory=Parameters)
    progress: bool = False
    eps: float = EPS
    time_limit: float | None = TIME_LIMIT
    waves: WaveRule | None = None
    tried_only: bool = False
    order: tuple[str, ...] | None = None
    """The names of the only buyers who are asked, in the order that they must be."""
    max_per_buyer: int = 1

    @classmethod
    def checked(
        cls,
        units: object,
        max_offers: object,
        seed: object,
        adaptive: object = False,
        progress: object = False,
        waves: object = None,
        first_come: object = False,
    ) -> Self:
        """From a user's arguments."""
        return cls(
            checks.whole_number(units, "units"),
            None if max_offers is None else checks.whole_number(max_offers, "max_offers"),
            checks.whole_number(seed, "seed", minimum=0),
            bool(adaptive),
            progress=bool(progress),
            waves=WaveRule.checked(waves, first_come, adaptive=adaptive),
        )

    def with_progress(self, steps: Iterable[T], what: str, count: int | None = None) -> Iterable[T]:
        """The steps, with a bar on standard error if progress was asked for."""
        if not self.progress:
            return steps
        from tqdm import tqdm

        return tqdm(steps, what, count)

    @property
    def is_closed(self) -> bool:
        """Whether the user's rules leave no place for a newcomer."""
        return self.tried_only or self.order is not None

    def in_order(self, names: Sequence[str | None]) -> Ints:
        """The positions among these names of those whom `order` lists."""
        positions = {name: at for at, name in enumerate(names)}
        return np.array(
            [positions[each] for each in self.order or () if each in positions], np.int64
        )

    @property
    def passes(self) -> list[int]:
        """The numbers of times that a rival tries going through its buyers."""
        return sorted({1, min(2, self.max_per_buyer), min(self.max_per_buyer, _MOST_PASSES)})

    def most_offers(self, buyer_count: int) -> int:
        """The most offers that a plan among this many buyers can make."""
        return min(self.max_offers or sys.maxsize, buyer_count * self.max_per_buyer)

    @property
    def adapts(self) -> bool:
        """Whether prices may depend on the units left. With one unit they cannot."""
        if self.waves is not None:
            return self.waves.adapts(self.units)
        return (self.adaptive or self.order is not None) and self.units > 1

    @property
    def firm_waves(self) -> int | None:
        """The most waves if their offers are firm, so that each has one price; else `None`."""
        return self.waves.most if self.waves and self.waves.first_come else None

    @property
    def plans_a_list(self) -> bool:
        """Whether the plan is the best of all price lists, which may go out as one wave."""
        return not (self.adapts or self.firm_waves or self.order or self.max_per_buyer > 1)

    def plan_in_order(self, market: AnyMarket) -> Solution:
        """The best prices for `order`: a price table, or with one unit a list."""
        solution = best_prices(market, self.in_order(market.buyer_names))
        if self.units > 1:
            return solution
        offers = solution.mechanism.offers()
        return replace(solution, mechanism=PriceList._trusted(offers["position"], offers["price"]))

    def quick_plan(self, market: AnyMarket) -> Mechanism:
        """A good plan with no proof. Its budget is in steps, not in time."""
        if self.order is not None:
            return self.plan_in_order(market).mechanism
        if self.max_per_buyer > 1:
            lines = self.most_offers(len(market))
            return quick_waterfall(market, lines, self.max_per_buyer, self.seed)
        if self.waves is not None:
            return quick_waves(market, self.waves, self.max_offers, self.seed)
        if self.adaptive and market.sellable_units > 1:
            return quick_table(market, self.max_offers, self.seed)
        return quick_list(market, max_offers=self.max_offers, seed=self.seed)
