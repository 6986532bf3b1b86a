"""What a solver returns: a mechanism, its revenue, and a proven bound."""

import html
import json
import os
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from enum import StrEnum
from typing import Any

import numpy as np

from spm_fast import checks
from spm_fast.arrays import Array, Floats
from spm_fast.display import plans, text
from spm_fast.errors import InputError
from spm_fast.model.any_market import Names
from spm_fast.model.mechanisms import DecisionTree, Mechanism, PriceList, PriceTable
from spm_fast.model.sale import Sale
from spm_fast.model.terms import Terms
from spm_fast.runtime.files import write_atomically

OPTIMAL_GAP = 1e-9
PLAN_FORMAT = "spm_fast.plan"
PLAN_VERSION = 2
"""The newest format. It adds the terms, so a plan with none is still written as format 1."""


class Status(StrEnum):
    """Why a solver stopped. Each member is also a string, its name in lower case.

    Attributes
    ----------
    OPTIMAL
        The gap is at most 1e-9.
    WITHIN_EPS
        The gap is at most `eps`.
    TIME_LIMIT
        The time ran out first. The bound holds all the same.
    BEST_EFFORT
        The method has nothing more to try.

    Examples
    --------
    >>> market = spm.Market([spm.Buyer([4, 9], [0.5, 0.5], name="Ana")], units=1)
    >>> spm.solve(market).status == spm.Status.OPTIMAL == "optimal"
    True
    """

    OPTIMAL = "optimal"
    WITHIN_EPS = "within_eps"
    TIME_LIMIT = "time_limit"
    BEST_EFFORT = "best_effort"


def relative_gap(revenue: float, upper_bound: float) -> float:
    """The share of the bound that the revenue leaves unearned."""
    return 1 - revenue / upper_bound if upper_bound else 0.0


@dataclass(frozen=True, slots=True)
class Solution:
    """A mechanism with its exact expected revenue, and a proof of how little could be added.

    Solvers and `load_solution` make one. It is immutable.

    Attributes
    ----------
    mechanism : PriceList, PriceTable or DecisionTree
        It holds the prices that buyers see.
    units : int
    buyer_names : tuple of str or None
        By position.
    revenue, upper_bound : float
        No mechanism of the class asked for earns more than the bound. Both are net of any terms.
    status : Status
    method, bound_method : str
        What found the mechanism, and what proved the bound.
    seconds : float
        The wall time.
    chances : array of shape (2, offers), or None
        For a price list: P(each offer is reached), and P(it makes a sale).
    terms : Terms or None
        The market's.
    bidders : tuple of int
        The positions of a waterfall's real-time bidders.

    Examples
    --------
    >>> market = spm.Market([spm.Buyer([4, 9], [0.5, 0.5], name="Ana")], units=1)
    >>> solution = spm.solve(market)
    >>> solution.mechanism.prices.tolist(), solution.revenue, solution.gap < 1e-9
    ([9.0], 4.5, True)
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

    def sale(self, buyers: Iterable[str] | None = None) -> Sale:
        """Start one run of the plan.

        Parameters
        ----------
        buyers : list of str, optional
            The names of those who can be asked this time; by default, all of the plan's.

        Returns
        -------
        Sale

        Raises
        ------
        InputError
            If `buyers` is not a list of names.

        Examples
        --------
        >>> market = spm.Market([spm.Buyer([9], [1], "Ana"), spm.Buyer([4], [1], "Bo")], units=2)
        >>> sale = spm.solve(market).sale(buyers=["Bo"])
        >>> sale.buyer_name, sale.offer.price
        ('Bo', 4.0)
        """
        names = [text.buyer_name(self.buyer_names, at) for at in range(len(self.buyer_names))]
        if isinstance(buyers, str) or not isinstance(buyers, Iterable | None):
            raise InputError(f"buyers must be a list of names, not {buyers!r}")
        present = set(map(str, names if buyers is None else buyers))
        absent = [at for at, name in enumerate(names) if name not in present]
        return Sale(self.mechanism, self.units, names=names, absent=absent)

    def to_dict(self) -> dict[str, Any]:
        """The solution in the plan format.

        Returns
        -------
        dict
            Of plain JSON types. Buyers are positions; `to_table` has their names.

        Examples
        --------
        >>> market = spm.Market([spm.Buyer([4, 9], [0.5, 0.5], name="Ana")], units=1)
        >>> spm.solve(market).to_dict()["mechanism"]
        {'kind': 'price_list', 'buyers': [0], 'prices': [9.0]}
        """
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
        """Write the solution as JSON, for `load_solution`.

        Parameters
        ----------
        path : str or path
            A file that is there is replaced whole or not at all.

        Raises
        ------
        InputError
            If the folder is missing or not writable, or `path` is not a regular file.

        Examples
        --------
        >>> market = spm.Market([spm.Buyer([4, 9], [0.5, 0.5], name="Ana")], units=1)
        >>> spm.solve(market).save("plan.json")
        >>> spm.load_solution("plan.json").revenue
        4.5
        """
        write_atomically(path, (json.dumps(self.to_dict(), allow_nan=False) + "\n").encode())

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(getattr(self, each.name) for each in fields(self))

    def _net(self) -> Floats:
        """What a sale earns at each of the mechanism's prices."""
        mechanism = self.mechanism
        if self.terms is None:
            return mechanism.prices
        return self.terms.net(self.buyer_names, mechanism.buyers, mechanism.prices)

    def to_table(self) -> dict[str, list[Any]]:
        """The whole plan as columns, ready for pandas or Polars.

        Returns
        -------
        dict of equally long lists
            Every plan has `buyer` (the name, or `#position`), `position` and `price`, and under
            terms `net`, what a sale earns. A price list has a row for each `offer`, with `reached`,
            `sale` and `expected_revenue`, and `bidder` if it has bidders. A price table has a row
            for each `offer` and number of `units_left` at which it is made. A tree has a row for
            each `node`, with `if_accepted` and `if_refused`, where −1 ends the sale.

        Examples
        --------
        >>> market = spm.Market([spm.Buyer([4, 9], [0.5, 0.5], name="Ana")], units=1)
        >>> table = spm.solve(market).to_table()
        >>> table["buyer"], table["price"], table["expected_revenue"]
        (['Ana'], [9.0], [4.5])
        """
        mechanism, net = self.mechanism, self._net()
        steps, prices, more = np.arange(len(mechanism)), mechanism.prices, dict[str, Array]()
        if isinstance(mechanism, PriceTable):
            steps, from_most = np.nonzero(prices[:, ::-1] < np.inf)
            more["units_left"] = left = prices.shape[1] - from_most
            prices, net = prices[steps, left - 1], net[steps, left - 1]
        buyers = mechanism.buyers[steps]
        if self.terms is not None:
            more["net"] = net
        if self.chances is not None:
            reached, sale = self.chances
            more |= {"reached": reached, "sale": sale, "expected_revenue": sale * net}
        if self.bidders:
            more["bidder"] = np.isin(buyers, self.bidders)
        numbers = {"offer": (steps + 1).tolist()}
        if isinstance(mechanism, DecisionTree):
            numbers = {"node": steps.tolist()}
            more |= {"if_accepted": mechanism.if_accepted, "if_refused": mechanism.if_refused}
        names = [text.buyer_name(self.buyer_names, buyer) for buyer in buyers.tolist()]
        columns = {"price": prices, **more, "position": buyers}
        return numbers | {"buyer": names} | {key: each.tolist() for key, each in columns.items()}

    def _title(self) -> str:
        return (
            f"{self.mechanism.KIND.replace('_', ' ').capitalize()} for "
            f"{text.counted(self.units, 'unit')} and "
            f"{text.counted(len(self.buyer_names), 'buyer')}"
        )

    def _table(self, *, whole: bool) -> text.TextTable:
        mechanism, names = self.mechanism, self.buyer_names
        if not isinstance(mechanism, PriceList):
            return mechanism._table(names, whole=whole)
        asked = ~np.isin(mechanism.buyers, self.bidders)
        return plans.price_list(
            mechanism.buyers[asked],
            mechanism.prices[asked],
            names,
            chances=None if self.chances is None else self.chances[:, asked],
            net=None if self.terms is None else self._net()[asked],
        )

    def _summary(self) -> str:
        lines = []
        for bidder in self.bidders:
            line = f"bidder       {text.buyer_label(self.buyer_names, bidder)}"
            if self.chances is not None:
                sales = self.chances[1] * (self.mechanism.buyers == bidder)
                line += f" wins {sales.sum():.2%} of the time, and adds {sales @ self._net():#.6g}"
            lines.append(line)
        if self.terms is not None:
            lines.append(f"terms        {self.terms}; the revenue and the bound are net")
            if self.upper_bound == 0:
                lines.append(
                    "             no allowed price that anybody would pay earns above cost"
                )
        return "\n".join(
            [
                *lines,
                f"revenue      {self.revenue:.10g}  ({self.method})",
                f"upper bound  {self.upper_bound:.10g}  ({self.bound_method})",
                f"gap          {self.gap:.4%}  ({self.status}, {self.seconds:.2f} s)",
            ]
        )

    def describe(self, *, all_rows: bool = False) -> str:
        """The plan and its proof as text, which is what `print` shows.

        Parameters
        ----------
        all_rows : bool
            Do not shorten a long plan. A bidder's lines are summed up in one either way.

        Returns
        -------
        str

        Examples
        --------
        >>> market = spm.Market([spm.Buyer([4, 9], [0.5, 0.5], name="Ana")], units=1)
        >>> print(spm.solve(market).describe(all_rows=True))
        Price list for 1 unit and 1 buyer
        <BLANKLINE>
        offer  buyer  price  reached    sale  expected revenue
            1  Ana        9  100.00%  50.00%           4.50000
        <BLANKLINE>
        revenue      4.5  ...
        """
        table = self._table(whole=all_rows).text(whole=all_rows)
        return f"{self._title()}\n\n{table}\n\n{self._summary()}"

    def __str__(self) -> str:
        return self.describe()

    def _repr_html_(self) -> str:
        return text.html_block(
            f"<p><strong>{self._title()}</strong></p>",
            self._table(whole=False).html(),
            f"<pre>{html.escape(self._summary())}</pre>",
        )
