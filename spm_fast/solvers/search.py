"""The state of one solver call: the best plan, the least bound, and the clock."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from typing import Any, Final, Generic, Self, TypeVar

from spm_fast import checks, tuning
from spm_fast.arrays import Floats
from spm_fast.bounds.catalogue import Bound, Mechanisms
from spm_fast.evaluate.exact import list_chances
from spm_fast.model.any_market import AnyMarket
from spm_fast.model.mechanisms import Mechanism
from spm_fast.model.solution import OPTIMAL_GAP, Solution, Status, relative_gap
from spm_fast.runtime.clock import Clock, OutOfTimeError
from spm_fast.runtime.progress import progress_bar

Plan = TypeVar("Plan")

_INSIDE = 1e-6
FINEST_CUT = OPTIMAL_GAP / 4
"""The `Search.cut` that proves an optimum, leaving room for rounding."""


class Search(Generic[Plan]):
    """A search over one class of mechanisms, with plans in whatever form the solver works in.

    `eps` is the gap asked for. Only `consider`, `replace` and `prove` change it. A search that
    works for a `parent` passes on each bound, and the parent keeps those that cover its class.
    """

    _best: Plan

    def __init__(
        self,
        market: AnyMarket,
        over: Mechanisms,
        eps: object = 0.0,
        clock: Clock | None = None,
        parent: "Search[Any] | None" = None,
    ) -> None:
        self.market: Final = market
        self.eps: Final = checks.tolerance(eps)
        self.clock: Final = clock or Clock()
        self._over, self._parent = over, parent
        self._revenue, self._method = -math.inf, ""
        self._bound, self._bound_method = math.inf, ""

    @property
    def best(self) -> Plan:
        """The best plan so far."""
        return self._best

    @property
    def revenue(self) -> float:
        """What `best` earns."""
        return self._revenue

    @property
    def method(self) -> str:
        """What found `best`."""
        return self._method

    @property
    def bound(self) -> float:
        """The least bound proven so far."""
        return self._bound

    @property
    def gap(self) -> float:
        """The share of the bound that `best` leaves unearned."""
        return relative_gap(self._revenue, self._bound) if self._bound < math.inf else 1.0

    @property
    def done(self) -> bool:
        """Whether the gap is as small as was asked, or too small to tell from zero.

        A search is also done once the one that it works for is.
        """
        if self._parent is not None and self._parent.done:
            return True
        return self.gap <= max(self.eps, OPTIMAL_GAP)

    @property
    def enough(self) -> float:
        """A branch whose bound is at most this need not be searched, for this search or its parent.

        It is a little inside the gap asked for, to leave room for rounding.
        """
        own = self._revenue / (1 - max(self.eps * (1 - _INSIDE) - OPTIMAL_GAP / 2, FINEST_CUT))
        return own if self._parent is None else max(own, self._parent.enough)

    @property
    def cut(self) -> float:
        """`enough`, as a gap."""
        return max(relative_gap(self._revenue, self.enough), FINEST_CUT)

    def would_keep(self, revenue: float) -> bool:
        """Whether a plan of this revenue beats the best, beyond rounding."""
        return revenue > self._revenue * (1 + tuning.ROUNDING_GAIN)

    def consider(self, plan: Plan, revenue: float, method: str) -> bool:
        """Keep the plan if it beats the best, and say whether it did."""
        if better := self.would_keep(revenue):
            self.replace(plan, revenue, method)
        return better

    def replace(self, plan: Plan, revenue: float, method: str) -> None:
        """Make this the best plan, as one known to be no worse."""
        self._best, self._revenue, self._method = plan, revenue, method

    def prove(self, bound: Bound, value: float) -> None:
        """Keep a computed value of a bound, if it covers this search and is the least."""
        rounded = bound.rounded_up(self.market, value)
        if self._over in bound.covers and rounded < self._bound:
            self._bound, self._bound_method = rounded, bound.name
        if self._parent is not None:
            self._parent.prove(bound, value)

    def run(self, stages: Iterable[Callable[[Self], None]]) -> None:
        """Run the stages in order, until the gap is met."""
        for stage in stages:
            if self.done:
                return
            stage(self)

    @contextmanager
    def running(self, progress: bool = False) -> Iterator[None]:
        """Run the body until it ends or time does, showing progress on standard error if asked."""
        bar = progress_bar(self.clock, self._standing) if progress else nullcontext()
        with bar, suppress(OutOfTimeError):
            yield

    def _standing(self) -> str:
        if self._revenue < 0 or self._bound == math.inf:
            return "starting"
        return f"revenue {self._revenue:.8g}  bound {self._bound:.8g}  gap {self.gap:.4%}"

    def _status(self) -> Status:
        if self.gap <= OPTIMAL_GAP:
            return Status.OPTIMAL
        if self.done:
            return Status.WITHIN_EPS
        return Status.TIME_LIMIT if self.clock.ran_out else Status.BEST_EFFORT

    def solution(self, mechanism: Mechanism, chances: Floats | None = None) -> Solution:
        """The outcome, given the best plan as a mechanism."""
        if not self._revenue <= self._bound:
            raise RuntimeError(
                f"the bound {self._bound!r} ({self._bound_method}) fell below the revenue "
                f"{self._revenue!r} ({self._method}); this is a fault in spm_fast, so please "
                "report it"
            )
        if chances is None:
            chances = list_chances(self.market, mechanism)
        return Solution(
            mechanism=mechanism,
            units=self.market.units,
            buyer_names=self.market.buyer_names,
            revenue=self._revenue,
            upper_bound=self._bound,
            status=self._status(),
            method=self._method,
            bound_method=self._bound_method,
            seconds=self.clock.seconds,
            chances=chances,
            terms=self.market.terms,
            trade=self.market.trade,
        )


def clock_for(time_limit: object) -> Clock:
    """A clock that starts now, with the user's limit."""
    return Clock(checks.seconds_allowed(time_limit))
