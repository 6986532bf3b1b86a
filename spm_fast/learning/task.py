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

    @classmethod
    def checked(
        cls,
        units: object,
        max_offers: object,
        seed: object,
        adaptive: object = False,
        progress: object = False,
    ) -> Self:
        """From a user's arguments."""
        return cls(
            checks.whole_number(units, "units"),
            None if max_offers is None else checks.whole_number(max_offers, "max_offers"),
            checks.whole_number(seed, "seed", minimum=0),
            bool(adaptive),
            progress=bool(progress),
        )

    def with_progress(self, steps: Iterable[T], what: str, count: int | None = None) -> Iterable[T]:
        """The steps, with a bar on standard error if progress was asked for."""
        if not self.progress:
            return steps
        from tqdm import tqdm

        return tqdm(steps, what, count)

    @property
    def plans_a_list(self) -> bool:
        """Whether the plan is a price list. With one unit, there is nothing to adapt to."""
        return not self.adaptive or self.units == 1

    def quick_plan(self, market: AnyMarket) -> Mechanism:
        """A good list or table, with no proof. Its budget is in steps, not in time."""
        if self.adaptive and market.sellable_units > 1:
            return quick_table(market, self.max_offers, self.seed)
        return quick_list(market, max_offers=self.max_offers, seed=self.seed)
