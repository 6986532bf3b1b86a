"""Playing a mechanism live, one answer at a time."""

import math
from typing import NamedTuple

import numpy as np

from spm_fast import checks
from spm_fast.errors import InputError
from spm_fast.model.mechanisms import DecisionTree, Mechanism, PriceList, require_mechanism


class Offer(NamedTuple):
    """An offer to make.

    Attributes
    ----------
    buyer : int
        The position in the market of the buyer to ask.
    price : float
        The price that they see.

    Examples
    --------
    >>> spm.Sale(spm.PriceList([3], [9.5]), units=1).offer
    Offer(buyer=3, price=9.5)
    """

    buyer: int
    price: float


class Sale:
    """One run of a mechanism: make `.offer`, `.record` the answer, repeat until it is `None`.

    Parameters
    ----------
    mechanism : PriceList, PriceTable or DecisionTree
        For a solution, its `.mechanism`.
    units : int
        The number of units for sale.

    Raises
    ------
    InputError
        If `mechanism` is none of these, or asks a buyer again when there are several units.

    Examples
    --------
    >>> sale = spm.Sale(spm.PriceList([0, 1], [9, 6]), units=1)
    >>> while sale.offer is not None:
    ...     sale.record(sale.offer.price <= 7)
    >>> sale.revenue, sale.units_left
    (6.0, 0)
    """

    def __init__(self, mechanism: Mechanism, units: int) -> None:
        require_mechanism(mechanism)
        self._mechanism = mechanism
        self._units_left = checks.whole_number(units, "units")
        if isinstance(mechanism, PriceList):
            mechanism.is_waterfall(self._units_left)
        self._revenue = 0.0
        self._move_to(0)

    def _move_to(self, step: int) -> None:
        """Find the first real offer from `step` on."""
        self._offer = None
        while self._units_left > 0 and 0 <= step < len(self._mechanism):
            prices = np.atleast_1d(self._mechanism.prices[step])
            price = float(prices[min(self._units_left, len(prices)) - 1])
            if price < math.inf:
                self._offer = Offer(int(self._mechanism.buyers[step]), price)
                break
            step += 1
        self._step = step

    @property
    def offer(self) -> Offer | None:
        """The offer to make now, or `None` when the sale is over."""
        return self._offer

    @property
    def units_left(self) -> int:
        """The units not yet sold."""
        return self._units_left

    @property
    def revenue(self) -> float:
        """The sum of the prices accepted so far."""
        return self._revenue

    def record(self, accepted: bool) -> None:
        """Record the answer to the current offer, and move to the next.

        Parameters
        ----------
        accepted : bool
            Whether the buyer took it.

        Raises
        ------
        InputError
            If the sale is over, or `accepted` is not true or false.

        Examples
        --------
        >>> sale = spm.Sale(spm.PriceList([0, 1], [9, 6]), units=1)
        >>> sale.record(False)
        >>> sale.offer
        Offer(buyer=1, price=6.0)
        """
        if self._offer is None:
            raise InputError("the sale is over; check that .offer is not None before .record")
        if not isinstance(accepted, int | np.integer | np.bool_) or accepted not in (0, 1):
            raise InputError(f"accepted must be True or False, not {accepted!r}")
        if accepted:
            self._units_left -= 1
            self._revenue += self._offer.price
        if isinstance(tree := self._mechanism, DecisionTree):
            self._move_to(int((tree.if_accepted if accepted else tree.if_refused)[self._step]))
        else:
            self._move_to(self._step + 1)

    def __repr__(self) -> str:
        return f"<Sale: {self._units_left} units left, revenue {self._revenue:g}, {self._offer}>"
