"""The best revenue and the least bound of one solver call, closing in on each other."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Generic, NoReturn, TypeVar

from spm_fast.arrays import Floats
from spm_fast.evaluate.exact import evaluate_list
from spm_fast.model import checks
from spm_fast.model.market import Market, require_market
from spm_fast.model.mechanisms import Mechanism, PriceList
from spm_fast.model.solution import OPTIMAL_GAP, Solution, relative_gap
from spm_fast.runtime.clock import Clock, OutOfTimeError
from spm_fast.solvers.result import conclude, meets, rounded_up

if TYPE_CHECKING:
    from tqdm import tqdm

T = TypeVar("T")

FINEST_CUT = OPTIMAL_GAP / 4
"""The `Race.cut` that proves an optimum, leaving room for rounding."""


class Race(Generic[T]):
    """Holds the `best` candidate, of whatever type the solver works in, and the clock."""

    best: T

    def __init__(self, market: Market, eps: object, time_limit: object) -> None:
        require_market(market)
        self.market = market
        self.eps = checks.tolerance(eps)
        self.clock = Clock(checks.seconds_allowed(time_limit))
        self.revenue, self.method = -math.inf, ""
        self.bound, self.bound_method = math.inf, ""
        self.watch: Callable[[], None] = lambda: None  # called when either improves

    def enter(self, candidate: T, revenue: float, method: str) -> bool:
        """Keep the candidate if it earns more than the best, beyond rounding."""
        if not revenue > self.revenue * (1 + 1e-14):
            return False
        self.best, self.revenue, self.method = candidate, revenue, method
        self.watch()
        return True

    def prove(self, bound: float, method: str) -> None:
        """Keep a proven bound if it is the least."""
        self._lower_bound(rounded_up(self.market, bound), method)

    def take_bound(self, other: "Race[Any]") -> None:
        """Keep another race's bound, which must cover this race's mechanisms, if it is less."""
        self._lower_bound(other.bound, other.bound_method)

    def _lower_bound(self, bound: float, method: str) -> None:
        if bound < self.bound:
            self.bound, self.bound_method = bound, method
            self.watch()

    def solution(self, mechanism: Mechanism, chances: Floats | None = None) -> Solution:
        """The outcome, given the best candidate as a mechanism."""
        if chances is None and isinstance(mechanism, PriceList):
            chances = evaluate_list(self.market, mechanism)[1]
        outcome = self.revenue, self.bound, (self.method, self.bound_method), self.clock
        return conclude(self.market, mechanism, *outcome, eps=self.eps, chances=chances)

    @property
    def done(self) -> bool:
        """Whether the gap asked for is met."""
        return meets(self.revenue, self.bound, self.eps)

    @property
    def cut(self) -> float:
        """A gap a little inside the one asked for: a branch within it need not be searched."""
        return max(self.eps * (1 - 1e-6) - OPTIMAL_GAP / 2, FINEST_CUT)

    @contextmanager
    def running(self, progress: bool = False) -> Iterator[None]:
        """Run the body until it ends or time does, showing progress on standard error if asked."""
        bar = self._show_progress() if progress else None
        try:
            yield
        except OutOfTimeError:
            pass
        finally:
            if bar is not None:
                self.clock.tick = None
                bar.set_description_str(self._standing(), refresh=False)
                bar.close()

    def _standing(self) -> str:
        if self.revenue < 0 or self.bound == math.inf:
            return "starting"
        gap = relative_gap(self.revenue, self.bound)
        return f"revenue {self.revenue:.8g}  bound {self.bound:.8g}  gap {gap:.4%}"

    def _show_progress(self) -> "tqdm[NoReturn]":
        from tqdm import tqdm

        limit = self.clock.limit
        timed = 0 < limit < math.inf
        layout = "{desc}  |{bar}| {n:.1f}/{total:g} s" if timed else "{desc}  {n:.1f} s"
        bar = tqdm(
            desc=self._standing(), total=limit if timed else None, bar_format=layout, miniters=0
        )

        def tick() -> None:
            bar.set_description_str(self._standing(), refresh=False)
            bar.update(max(min(self.clock.charged, limit) - bar.n, 0))

        self.clock.tick = tick
        return bar
