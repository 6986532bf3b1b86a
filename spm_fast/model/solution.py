"""What a solver returns: a mechanism, its revenue, and a proven bound."""

import json
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, fields
from enum import StrEnum
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from spm_fast import checks
from spm_fast.arrays import Floats, Ints
from spm_fast.display import solutions, text
from spm_fast.errors import InputError, warn_of_data
from spm_fast.model.any_market import Names
from spm_fast.model.lots import Cell
from spm_fast.model.mechanisms import Mechanism
from spm_fast.model.newcomers import Newcomers
from spm_fast.model.sale import Sale, times_reference
from spm_fast.model.terms import Terms
from spm_fast.model.trade import SALE, Trade
from spm_fast.runtime.files import write_atomically

OPTIMAL_GAP = 1e-9
PLAN_FORMAT = "spm_fast.plan"
PLAN_VERSION = 5
"""The newest format. A plan is written in the oldest one that holds it; see docs/plans.md."""


class Lineup(NamedTuple):
    """A plan with its newcomers written in. They come last in `names`."""

    mechanism: Mechanism
    names: Names
    terms: Terms | None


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
    mechanism : PriceList, PriceTable, DecisionTree, Waves or FirmWaves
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
    newcomers : Newcomers or None
        A learned plan's offer to buyers who are not in `buyer_names`. `revenue` leaves them out.
    trade : Trade
        Its `buy_below` is the market's, and `relative` says that prices are multiples of a
        reference. When buying, the revenue and the bound are savings.
    tried : array of shape (2, buyers), or None
        From answers: the lowest and highest price tried with each buyer. It is not saved.
    lot : dict or None
        The lot that the plan was made for, as its values by header. A missing one is `None`.
    reference : float or None
        That lot's reference.
    offers_in_turn : float or None
        Where an average sale makes more than twenty offers one after another, about how many.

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
    newcomers: Newcomers | None = None
    trade: Trade = SALE
    tried: Floats | None = field(default=None, repr=False, compare=False)
    lot: dict[str, Cell] | None = field(default=None, hash=False)
    reference: float | None = None
    offers_in_turn: float | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        if self.chances is not None:
            checks.frozen(self.chances)

    @property
    def gap(self) -> float:
        """`1 - revenue / upper_bound`, and 0 where both are 0."""
        return relative_gap(self.revenue, self.upper_bound)

    @property
    def buy_below(self) -> float | None:
        """When we buy, what a unit costs us if nobody supplies it; `None` when we sell."""
        return self.trade.buy_below

    @property
    def cost(self) -> float | None:
        """When we buy, the expected cost of all the units, supplied or not; `None` when we sell."""
        return None if self.buy_below is None else self.units * self.buy_below - self.revenue

    def lineup(self, present: Iterable[str | None]) -> Lineup:
        """The plan, with its offer to each of these buyers whom it does not name."""
        names, count = self.buyer_names, len(self.buyer_names)
        strangers = sorted({name for name in present if name is not None} - set(names))
        if self.newcomers is None or not strangers:
            return Lineup(self.mechanism, names, self.terms)
        mechanism = self.newcomers.added_to(self.mechanism, count + np.arange(len(strangers)))
        terms = self.terms and self.terms.with_strangers(names, len(strangers))
        return Lineup(mechanism, (*names, *strangers), terms)

    def sale(self, buyers: Iterable[str] | None = None, reference: float | None = None) -> Sale:
        """Start one run of the plan.

        Parameters
        ----------
        buyers : list of str, optional
            The names of those who can be asked this time; by default, all of the plan's. A
            learned plan has an offer for any that it does not know.
        reference : number, optional
            This round's reference, which a plan in multiples of one needs unless it remembers its
            lot's. The sale is in money.

        Returns
        -------
        Sale

        Raises
        ------
        InputError
            If `buyers` is not a list of names, or a reference is missing or has no use.

        Examples
        --------
        >>> market = spm.Market([spm.Buyer([9], [1], "Ana"), spm.Buyer([4], [1], "Bo")], units=2)
        >>> sale = spm.solve(market).sale(buyers=["Bo"])
        >>> sale.buyer_name, sale.offer.price
        ('Bo', 4.0)
        """
        if isinstance(buyers, str) or not isinstance(buyers, Iterable | None):
            raise InputError(f"buyers must be a list of names, not {buyers!r}")
        known = [text.buyer_name(self.buyer_names, at) for at in range(len(self.buyer_names))]
        present = set(map(str, known if buyers is None else buyers))
        strangers = sorted(present - set(known))
        if strangers and self.newcomers is None:
            warn_of_data(f"{strangers[0]!r} gets no offer, as the plan has none for newcomers")
        mechanism, names, _ = self.lineup(strangers[: self.newcomers and self.newcomers.limit])
        absent = [at for at, name in enumerate(known) if name not in present]
        in_money = self._in_money(self.reference_in_use(reference))
        return Sale(
            mechanism, self.units, names=names, absent=absent, in_money=in_money, lot=self.lot
        )

    def reference_in_use(self, given: float | None) -> float | None:
        """The reference of a sale: the lot's, or else the one that was given."""
        if self.reference is not None and given not in (None, self.reference):
            raise InputError(
                f"this plan is for a lot whose reference is {text.money(self.reference)}, not "
                f"{given!r}; leave out the reference, or make a plan for the other lot"
            )
        return given if self.reference is None else self.reference

    def _in_money(self, reference: float | None) -> Callable[[float], float]:
        if not self.trade.relative:
            if reference is not None:
                raise InputError("this plan's prices are in money already; leave out the reference")
            return float
        if reference is None or not checks.amounts([reference], "reference")[0]:
            raise InputError(
                "this plan's prices are multiples of a reference; give this round's, above 0, as "
                "reference= (--reference)"
            )
        return partial(times_reference, float(reference), self.trade.buying)

    def earnings(self, buyers: Ints, prices: Floats) -> Floats:
        """What a deal with each buyer earns or saves at its price. Buyer −1 is a newcomer."""
        terms = self.terms and self.terms.with_strangers(self.buyer_names, 1)
        return self.trade.earnings(terms, (*self.buyer_names, None), buyers, prices)

    def _version(self) -> int:
        if self.lot is not None or self.mechanism.rule() or (self.terms or Terms()).has_own_prices:
            return 5
        if self.trade != SALE or (self.terms is not None and self.terms.prices is not None):
            return 4
        return 3 if self.newcomers is not None else 2 if self.terms is not None else 1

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
            "version": self._version(),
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
        if self.newcomers is not None:
            prices = [None if price == np.inf else price for price in self.newcomers.prices]
            plan["newcomers"] = self.newcomers._asdict() | {"prices": prices}
        if self.trade != SALE:
            plan |= self.trade._asdict() | {"cost": self.cost}
        if self.offers_in_turn is not None:
            plan["offers_in_turn"] = self.offers_in_turn
        if self.lot is not None:
            plan |= {"lot": dict(self.lot), "reference": self.reference}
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

    def to_table(self) -> dict[str, list[Any]]:
        """The whole plan as columns, ready for pandas or Polars.

        Returns
        -------
        dict of equally long lists
            Every plan has `buyer` (the name, or `#position`), `position` and `price`, and under
            terms `net`, what a sale earns. A price list has a row for each `offer`, with `reached`,
            `sale` and `expected_revenue`, and `bidder` if it has bidders. A price table has a row
            for each `offer` and number of `units_left` at which it is made. A tree has a row for
            each `node`, with `if_accepted` and `if_refused`, where −1 ends the sale. Waves have a
            row for each `offer` of each `wave` and `units_left`, from which up it is made. The
            offer to newcomers has the name "(newcomer)" and the position −1. When buying, the
            headers stay, and `expected_revenue` is the saving. A plan from answers has `untested`.

        Examples
        --------
        >>> market = spm.Market([spm.Buyer([4, 9], [0.5, 0.5], name="Ana")], units=1)
        >>> table = spm.solve(market).to_table()
        >>> table["buyer"], table["price"], table["expected_revenue"]
        (['Ana'], [9.0], [4.5])
        """
        return solutions.columns(self)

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
        return solutions.as_text(self, whole=all_rows)

    def __str__(self) -> str:
        return self.describe()

    def _repr_html_(self) -> str:
        return solutions.as_html(self)
