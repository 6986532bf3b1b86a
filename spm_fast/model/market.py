"""A market: buyers and units, stored as three flat arrays."""

import operator
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from spm_fast import checks, limits
from spm_fast.arrays import Curves, States
from spm_fast.demand import curves
from spm_fast.errors import InputError
from spm_fast.model.any_market import AnyMarket, Names, require_any_market
from spm_fast.model.buyer import Buyer, Supplier
from spm_fast.model.terms import Terms
from spm_fast.model.trade import SALE, Trade

_CERTAIN = checks.frozen(np.ones(1))
_NO_BIDS, _NO_WEIGHTS = checks.frozen(np.empty(0, np.int64)), checks.frozen(np.empty(0))


def _one_state(flat: Curves) -> States:
    """Freeze a plain market's arrays, and view them as one state with no past round."""
    for array in flat:
        checks.frozen(array)
    offsets, values, accept_probs = flat
    no_starts = checks.frozen(np.zeros(len(offsets), np.int64))
    return States(
        offsets=offsets,
        values=values,
        accept_probs=accept_probs[np.newaxis],
        weights=_CERTAIN,
        bid_starts=no_starts,
        bid_rounds=_NO_BIDS,
        bid_points=_NO_BIDS,
        round_starts=no_starts[:1],
        round_weights=_NO_WEIGHTS,
    )


class Market(AnyMarket):
    """Independent buyers, and the number of units for sale. Immutable.

    It has `len`, and gives its buyers by position.

    Parameters
    ----------
    buyers : list of Buyer, or of Supplier
        Mechanisms refer to them by position, from 0.
    units : int
        The paper's K. It may be more than there are buyers.
    buy_below : number, optional
        We buy from suppliers, and a unit that nobody supplies costs us this much. Every revenue and
        bound is then the saving.

    Raises
    ------
    InputError
        If there is no buyer, or `units` is not a whole number from 1 up.
    TooLargeError
        If there are more buyers or values than the limits allow.

    Examples
    --------
    >>> market = spm.Market([spm.Buyer([4, 9], [0.5, 0.5], "Ana"), spm.Buyer([6], [1])], units=1)
    >>> len(market), market[0].name, spm.solve(market).revenue
    (2, 'Ana', 7.5)
    """

    __slots__ = ()
    independent = True

    def __init__(self, buyers: Iterable[Buyer], units: int, buy_below: float | None = None) -> None:
        trade = Trade.checked(buy_below)
        if not isinstance(buyers, Iterable):
            raise InputError(f"buyers must be a list of Buyer, not {type(buyers).__name__}")
        buyers = list(buyers)
        if not buyers:
            raise InputError("buyers is empty; a market needs at least one buyer")
        limits.require_market_fits(len(buyers), 0)
        for position, buyer in enumerate(buyers):
            if not isinstance(buyer, Buyer):
                raise InputError(
                    f"buyers[{position}] is a {type(buyer).__name__}; use Buyer(values, probs)"
                )
            if isinstance(buyer, Supplier) != trade.buying:
                remedy = (
                    "use Supplier" if trade.buying else "give buy_below, the cost of doing without"
                )
                raise InputError(
                    f"buyers[{position}] is a {type(buyer).__name__}; to buy, {remedy}"
                )
        offsets = np.cumsum([0, *(len(buyer.values) for buyer in buyers)])
        limits.require_market_fits(len(buyers), int(offsets[-1]))
        values = np.concatenate([buyer._values for buyer in buyers])
        accept_probs = np.concatenate([buyer._accept_probs for buyer in buyers])
        names = tuple(buyer.name for buyer in buyers)
        flat = Curves(offsets, values, accept_probs)
        self._fill(flat, _one_state(flat), names, units, None, trade)

    @classmethod
    def _trusted(
        cls,
        flat: Curves,
        names: Names | None,
        units: int,
        terms: Terms | None = None,
        trade: Trade = SALE,
        caveat: str = "",
    ) -> Self:
        market = cls.__new__(cls)
        market._fill(flat, _one_state(flat), names, units, terms, trade)
        market._caveat = caveat
        return market

    @classmethod
    def from_arrays(cls, values: ArrayLike, probs: ArrayLike, units: int) -> Self:
        """From two arrays with a row for each buyer. No Python object is made for a buyer.

        Parameters
        ----------
        values : array of shape (buyers, points)
            Each buyer's values, in any order.
        probs : array of shape (buyers, points)
            P(value = each). Each row sums to 1.
        units : int
            The number of units for sale.

        Returns
        -------
        Market
            Its buyers have no names.

        Raises
        ------
        InputError
            If the shapes differ, a number is out of range, or a row of `probs` does not sum to 1.

        Examples
        --------
        >>> spm.Market.from_arrays([[4, 9], [5, 6]], [[0.5, 0.5], [0.9, 0.1]], units=2)
        <Market: 2 buyers, 2 units>
        """
        points = checks.amounts(values, "values", ndim=2)
        limits.require_market_fits(len(points), points.size)
        masses = checks.amounts(probs, "probs", ndim=2, top=1 + checks.ROUNDING)
        if points.shape != masses.shape or points.size == 0:
            raise InputError(
                f"values has shape {points.shape} and probs {masses.shape}; "
                "they need the same shape, with at least one buyer and one value"
            )
        offsets = np.arange(len(points) + 1) * points.shape[1]
        flat = curves.from_weights(
            offsets, points.ravel(), masses.ravel(), "buyer {}".format, sum_to_one=True
        )
        return cls._trusted(flat, None, units)

    @staticmethod
    @checks.naming_typos
    def from_table(
        table: Any,
        units: int,
        columns: Any = None,
        *,
        copies: int = 1,
        buy_below: float | None = None,
        decimal: Literal[".", ","] | None = None,
        encoding: str | None = None,
        sheet: str | None = None,
        skip_missing: bool = False,
        where: Mapping[str, object] | None = None,
        layout: Literal["long", "wide"] = "long",
        dayfirst: bool | None = None,
        yes: Sequence[object] | None = None,
        no: Sequence[object] | None = None,
        sum_rows: bool | None = None,
        reference_buyer: str | None = None,
    ) -> "Market":
        """`read_market`, under the name that suits a table in memory.

        Parameters
        ----------
        table, units, columns, copies
            As in `read_market`.
        buy_below, decimal, encoding, sheet, skip_missing, where, layout, dayfirst
            As in `read_market`.
        yes, no, sum_rows, reference_buyer
            As in `read_market`.

        Returns
        -------
        Market

        Examples
        --------
        >>> table = {"who": ["Ana", "Bo", "Ana"], "bid": [4, 7, 6]}
        >>> spm.Market.from_table(table, units=1, columns={"buyer": "who"}).buyer_names
        ('Ana', 'Bo')
        """
        from spm_fast.reading.markets import read_market  # which is built on this module

        return read_market(
            table,
            units,
            columns,
            copies=copies,
            buy_below=buy_below,
            decimal=decimal,
            encoding=encoding,
            sheet=sheet,
            skip_missing=skip_missing,
            where=where,
            layout=layout,
            dayfirst=dayfirst,
            yes=yes,
            no=no,
            sum_rows=sum_rows,
            reference_buyer=reference_buyer,
        )

    def __getitem__(self, position: int) -> Buyer:
        position = range(len(self))[operator.index(position)]
        offsets, values, accept_probs = self._curves
        rows = slice(offsets[position], offsets[position + 1])
        kind = Supplier if self._trade.buying else Buyer
        return kind._trusted(values[rows], accept_probs[rows], self._names[position])

    def __iter__(self) -> Iterator[Buyer]:
        return map(self.__getitem__, range(len(self)))

    def __reduce__(self) -> tuple[Any, ...]:
        return self._trusted, (self._curves, *self._settings(), self._caveat)

    def __repr__(self) -> str:
        return f"<Market: {len(self):,} {self._trade.words.party}s, {self._units:,} units>"


def require_market(market: object) -> None:
    """Raise unless `market` is a `Market`, whose buyers are independent."""
    require_any_market(market)
    if not isinstance(market, Market):
        raise InputError(
            "this needs independent buyers, and a MixedMarket's move together; use solve or "
            "solve_waterfall on it, or pass one of its .markets"
        )
