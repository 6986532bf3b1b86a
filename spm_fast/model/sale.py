"""Playing a mechanism live, one answer at a time."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from spm_fast import checks
from spm_fast.display.text import buyer_name
from spm_fast.errors import InputError
from spm_fast.model.mechanisms import Mechanism, require_mechanism

TOO_LATE = "too late"
"""The answer of a buyer whose firm offer was still open when others took the last unit."""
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


def _checked_names(names: Any, offers: Mapping[str, Offer]) -> dict[str, None]:
    """The names in their order, each of which is in the wave once."""
    if isinstance(names, str | Mapping) or not isinstance(names, Iterable):
        raise InputError(f"names must be a list of those who accepted, not {names!r}")
    checked: dict[str, None] = {}
    for name in map(str, names):
        if name not in offers:
            nearest = checks.nearest(name, offers)
            raise InputError(f"{name!r} has no offer in this wave; did you mean {nearest!r}?")
        if name in checked:
            raise InputError(f"{name!r} is given twice; list each who accepted once")
        checked[name] = None
    return checked


class Sale:
    """One run of a mechanism: make `.offer`, `.record` the answer, repeat until it is `None`.

    For waves, send `.wave`, and give those who accept to `.record_wave`, until it is empty.

    Parameters
    ----------
    mechanism : PriceList, PriceTable, DecisionTree, Waves or FirmWaves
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
        mechanism.require_units(self._units_left)
        self._names = mechanism.buyer_names if names is None else names
        self._absent, self._in_money = frozenset(absent), in_money
        self._answers: list[tuple[Offer, bool | str]] = []
        self._deals: list[Offer] = []
        self._lot = dict(lot or {})
        self._step_count, self._waiting = mechanism.step_count, deque[Offer]()
        self._move_to(0)

    def _move_to(self, step: int) -> None:
        """Find the first step from this one on that has a real offer."""
        self._waiting.clear()
        while self._units_left > 0 and 0 <= step < self._step_count:
            for buyer, price in self._mechanism.group(step, self._units_left):
                if price < math.inf and buyer not in self._absent:
                    self._waiting.append(Offer(buyer, self._in_money(price)))
            if self._waiting:
                break
            step = self._mechanism.step_after(step, accepted=False)
        self._step = step

    def _sell(self, offer: Offer) -> None:
        self._units_left -= 1
        self._deals.append(offer)

    @property
    def offer(self) -> Offer | None:
        """The offer to make now, or `None` when the sale is over. A wave's come one by one."""
        return self._waiting[0] if self._waiting else None

    @property
    def wave(self) -> dict[str, float]:
        """The offers to send now, from name to price; empty when the sale is over."""
        offers = {buyer_name(self._names, offer.buyer): offer.price for offer in self._waiting}
        if len(offers) < len(self._waiting):
            raise InputError("two buyers of this wave share a name; give each buyer their own")
        return offers

    def record_wave(self, names: Iterable[str]) -> list[str]:
        """Record who accepted the offers of `wave`, and move to the next wave.

        Parameters
        ----------
        names : list of str
            Those who accepted, in order of arrival. The others are taken to have refused. But
            where a firm wave sells out, the log has "too late" for all except its winners, as
            nobody knows which of them had declined.

        Returns
        -------
        list of str
            The winners: those with the best prices, or in a firm wave the first to accept.

        Raises
        ------
        InputError
            If the sale is over, or a name is not in the wave or is given twice.

        Examples
        --------
        >>> plan = spm.Waves([0, 1, 2], [9, 8, 5], waves=[1, 1, 2])
        >>> sale = spm.Sale(plan, units=1, names=["Ana", "Bo", "Cy"])
        >>> sale.wave
        {'Ana': 9.0, 'Bo': 8.0}
        >>> sale.record_wave(["Bo", "Ana"]), sale.wave
        (['Ana'], {})
        """
        if not self._waiting:
            raise InputError("the sale is over; check that .wave is not empty before .record_wave")
        offers = dict(zip(self.wave, self._waiting, strict=True))
        accepted = _checked_names(names, offers)
        ranked = (
            accepted
            if self._mechanism.FIRST_COME
            else [name for name in offers if name in accepted]
        )
        winners = list(ranked)[: self._units_left]
        for name in winners:
            self._sell(offers[name])
        if self._mechanism.FIRST_COME and self._units_left == 0:
            answers = dict.fromkeys(offers, TOO_LATE) | dict.fromkeys(winners, True)
            self._answers += [(offer, answers[name]) for name, offer in offers.items()]
        else:
            self._answers += [(offer, name in accepted) for name, offer in offers.items()]
        self._move_to(self._mechanism.step_after(self._step, accepted=bool(accepted)))
        return winners

    @property
    def buyer_name(self) -> str | None:
        """Who gets the current offer: their name or `#position`, and `None` when it is over."""
        return buyer_name(self._names, self._waiting[0].buyer) if self._waiting else None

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
        return sum((offer.price for offer in self._deals), 0.0)

    @property
    def deals(self) -> list[tuple[str, Offer]]:
        """The name and the offer of each winner so far."""
        return [(buyer_name(self._names, offer.buyer), offer) for offer in self._deals]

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
        if not self._waiting:
            raise InputError("the sale is over; check that .offer is not None before .record")
        if not isinstance(accepted, int | np.integer | np.bool_) or accepted not in (0, 1):
            raise InputError(f"accepted must be True or False, not {accepted!r}")
        offer = self._waiting.popleft()
        if accepted:
            self._sell(offer)
        self._answers.append((offer, bool(accepted)))
        if not (self._waiting and self._units_left):
            self._move_to(self._mechanism.step_after(self._step, accepted=bool(accepted)))

    def skip(self, name: str | None = None) -> None:
        """Go on without asking a buyer. The plan takes that as a refusal, but the log has no row.

        Parameters
        ----------
        name : str, optional
            Any buyer of `wave`. By default it is the one who has the current offer.

        Raises
        ------
        InputError
            If the sale is over, or the name is not in the wave.

        Examples
        --------
        >>> sale = spm.Sale(spm.PriceList([0, 1], [9, 6]), units=1)
        >>> sale.skip()
        >>> sale.offer, sale.log["buyer"]
        (Offer(buyer=1, price=6.0), [])
        """
        if not self._waiting:
            raise InputError("the sale is over; check that .offer is not None before .skip")
        offers = dict(zip(self.wave, self._waiting, strict=True))
        (skipped,) = _checked_names([self.buyer_name if name is None else name], offers)
        self._waiting.remove(offers[skipped])
        if not self._waiting:
            self._move_to(self._mechanism.step_after(self._step, accepted=False))

    def __repr__(self) -> str:
        return f"<Sale: {self._units_left} units left, revenue {self.revenue:g}, {self.offer}>"
