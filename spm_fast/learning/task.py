"""The sale that is being planned."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Self, TypeVar

from spm_fast import checks
from spm_fast.learning.parameters import Parameters
from spm_fast.model.any_market import AnyMarket
from spm_fast.model.mechanisms import Mechanism
from spm_fast.solvers.adaptive.stages import quick_table
from spm_fast.solvers.lists.stages import quick_list
from spm_fast.solvers.waves.stages import WaveRule, quick_waves

T = TypeVar("T")

EPS, TIME_LIMIT = 0.005, 5
"""A fit is off by some percent, so a finer proof about it would only take time."""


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
    def adapts(self) -> bool:
        """Whether prices may depend on the units left. With one unit they cannot."""
        return self.waves.adapts(self.units) if self.waves else self.adaptive and self.units > 1

    @property
    def firm_waves(self) -> int | None:
        """The most waves if their offers are firm, so that each has one price; else `None`."""
        return self.waves.most if self.waves and self.waves.first_come else None

    @property
    def plans_a_list(self) -> bool:
        """Whether the best plan is a price list, which may go out as one wave."""
        return not (self.adapts or self.firm_waves)

    def quick_plan(self, market: AnyMarket) -> Mechanism:
        """A good plan with no proof. Its budget is in steps, not in time."""
        if self.waves is not None:
            return quick_waves(market, self.waves, self.max_offers, self.seed)
        if self.adaptive and market.sellable_units > 1:
            return quick_table(market, self.max_offers, self.seed)
        return quick_list(market, max_offers=self.max_offers, seed=self.seed)
