"""What a solver returns: a mechanism, its revenue, and a proven bound."""

import json
import os
from dataclasses import dataclass, field, fields
from enum import StrEnum
from typing import Any

import numpy as np

from spm_fast.arrays import Floats
from spm_fast.model import checks, display
from spm_fast.model.any_market import Names
from spm_fast.model.mechanisms import Mechanism
from spm_fast.model.terms import Terms
from spm_fast.runtime.files import write_atomically

OPTIMAL_GAP = 1e-9
PLAN_FORMAT = "spm_fast.plan"
PLAN_VERSION = 2
"""The newest format. It adds the terms, so a plan with none is still written as format 1."""


class Status(StrEnum):
    """Why a solver stopped."""

    OPTIMAL = "optimal"
    WITHIN_EPS = "within_eps"
    TIME_LIMIT = "time_limit"
    BEST_EFFORT = "best_effort"


def relative_gap(revenue: float, upper_bound: float) -> float:
    """The share of the bound that the revenue leaves unearned."""
    return 1 - revenue / upper_bound if upper_bound else 0.0


@dataclass(frozen=True, slots=True)
class Solution:
    """A mechanism with its exact expected `revenue`, and a proof of how little could be added.

    No mechanism of the class asked for earns more than `upper_bound`. For a price list, `chances`
    has two rows: P(each offer is reached) and P(it makes a sale).
    """

    mechanism: Mechanism
    units: int
    buyer_names: Names = field(repr=False)
    revenue: float
    upper_bound: float
    status: Status
    method: str
    bound_method: str
    seconds: float
    chances: Floats | None = field(default=None, repr=False, compare=False)
    terms: Terms | None = None
    bidders: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        if self.chances is not None:
            checks.frozen(self.chances)

    @property
    def gap(self) -> float:
        """`1 - revenue / upper_bound`, and 0 where both are 0."""
        return relative_gap(self.revenue, self.upper_bound)

    def to_dict(self) -> dict[str, Any]:
        """The solution as plain JSON types, in the plan format."""
        mechanism: dict[str, Any] = {"kind": self.mechanism.KIND}
        for name in self.mechanism.FIELDS:
            array = getattr(self.mechanism, name)
            mechanism[name] = np.where(array == np.inf, np.array(None), array).tolist()
        plan = {
            "format": PLAN_FORMAT,
            "version": 1 if self.terms is None else PLAN_VERSION,
            "revenue": self.revenue,
            "upper_bound": self.upper_bound,
            "gap": self.gap,
            "status": self.status.value,
            "method": self.method,
            "bound_method": self.bound_method,
            "seconds": self.seconds,
            "units": self.units,
            "buyer_names": list(self.buyer_names),
            "mechanism": mechanism,
            "chances": None if self.chances is None else self.chances.tolist(),
        }
        if self.terms is not None:
            plan["terms"] = self.terms.to_dict()
        if self.bidders:
            plan["bidders"] = list(self.bidders)
        return plan

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the solution as JSON. The file at `path` is replaced whole or not at all."""
        write_atomically(path, (json.dumps(self.to_dict(), allow_nan=False) + "\n").encode())

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(getattr(self, each.name) for each in fields(self))

    def __str__(self) -> str:
        mechanism, names = self.mechanism, self.buyer_names
        if self.chances is None:
            table = mechanism.describe(names)
        else:
            table = display.price_list(mechanism.buyers, mechanism.prices, names, self.chances)
        return (
            f"{mechanism.KIND.replace('_', ' ').capitalize()} for {self.units:,} "
            f"unit{'s' * (self.units != 1)} and {len(names):,} buyer{'s' * (len(names) != 1)}\n\n"
            f"{table}\n\n"
            f"revenue      {self.revenue:.10g}  ({self.method})\n"
            f"upper bound  {self.upper_bound:.10g}  ({self.bound_method})\n"
            f"gap          {self.gap:.4%}  ({self.status}, {self.seconds:.2f} s)"
        )
