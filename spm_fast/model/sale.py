"""Playing a mechanism live, one answer at a time."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from spm_fast import checks
from spm_fast.display.text import buyer_name
from spm_fast.errors import InputError
from spm_fast.model.mechanisms import DecisionTree, Mechanism, PriceList, require_mechanism

_LAST_DIGITS = 1e-11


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


def times_reference(reference: float, buying: bool, multiple: float) -> float:
    """A multiple of the reference, in money. Whoever once bid just that multiple accepts it.

    Multiples are read to 12 digits, so the product may miss that bid in its last ones. It is put
    back where it is a short number, and is otherwise moved by a hair in their favour.
    """
    price, nudge = multiple * reference, _LAST_DIGITS if buying else -_LAST_DIGITS
    short = float(f"{price:.9g}")
    return short if math.isclose(short, price, rel_tol=_LAST_DIGITS) else price * (1 + nudge)


class Sale:
    """One run of a mechanism: make `.offer`, `.record` the answer, repeat until it is `None`.

    Parameters
    ----------
    mechanism : PriceList, PriceTable or DecisionTree
        A solution makes its own, with `solution.sale()`.
    units : int
        The number of units for sale.
    names : sequence of str, optional
        The buyers' names, by position.
    absent : iterable of int, optional
        The positions of buyers who cannot be asked. The sale goes on as if they had refused.
    in_money : function, optional
        Turns one of the mechanism's prices into the price to post.
    lot : dict, optional
        The lot's values by header, which `log` repeats in each row.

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

    def __init__(
        self,
        mechanism: Mechanism,
        units: int,
        *,
        names: Sequence[str | None] | None = None,
        absent: Iterable[int] = (),
        in_money: Callable[[float], float] = float,
        lot: Mapping[str, Any] | None = None,
    ) -> None:
        require_mechanism(mechanism)
        self._mechanism = mechanism
        self._units_left = checks.whole_number(units, "units")
        if isinstance(mechanism, PriceList):
            mechanism.is_waterfall(self._units_left)
        self._names = mechanism.buyer_names if names is None else names
        self._absent, self._in_money = frozenset(absent), in_money
        self._answers: list[tuple[Offer, bool]] = []
        self._revenue, self._lot = 0.0, dict(lot or {})
        self._move_to(0)

    def _move_to(self, step: int) -> None:
        """Find the first real offer from `step` on."""
        self._offer = None
        while self._units_left > 0 and 0 <= step < len(self._mechanism):
            prices = np.atleast_1d(self._mechanism.prices[step])
            price = float(prices[min(self._units_left, len(prices)) - 1])
            buyer = int(self._mechanism.buyers[step])
            if price < math.inf and buyer not in self._absent:
                self._offer = Offer(buyer, self._in_money(price))
                break
            step = self._after(step, accepted=False)
        self._step = step

    def _after(self, step: int, accepted: bool) -> int:
        if isinstance(tree := self._mechanism, DecisionTree):
            return int((tree.if_accepted if accepted else tree.if_refused)[step])
        return step + 1

    @property
    def offer(self) -> Offer | None:
        """The offer to make now, or `None` when the sale is over."""
        return self._offer

    @property
    def buyer_name(self) -> str | None:
        """Who gets the current offer: their name or `#position`, and `None` when it is over."""
        return None if self._offer is None else buyer_name(self._names, self._offer.buyer)

    @property
    def log(self) -> dict[str, list[Any]]:
        """The offers made so far, as the columns `buyer`, `price`, `accepted` and the lot's."""
        return {
            "buyer": [buyer_name(self._names, offer.buyer) for offer, _ in self._answers],
            "price": [offer.price for offer, _ in self._answers],
            "accepted": [accepted for _, accepted in self._answers],
            **{header: [cell] * len(self._answers) for header, cell in self._lot.items()},
        }

    @property
    def units_left(self) -> int:
        """The units not yet sold."""
        return self._units_left

    @property
    def revenue(self) -> float:
        """The sum of the prices accepted so far: the takings, or when buying the outlay."""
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
        self._answers.append((self._offer, bool(accepted)))
        self._move_to(self._after(self._step, accepted))

    def __repr__(self) -> str:
        return f"<Sale: {self._units_left} units left, revenue {self._revenue:g}, {self._offer}>"
