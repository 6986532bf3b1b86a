"""Past bids, and which of them met in one sale."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from spm_fast import checks, limits
from spm_fast.arrays import Array, Floats, Ints
from spm_fast.demand.curves import from_bids
from spm_fast.errors import InputError
from spm_fast.model.any_market import Names
from spm_fast.model.market import Market
from spm_fast.model.terms import Terms


class History:
    """Past bids, one entry to a bid, and the round of each if that is known. Immutable.

    Make one with `read_history`, `History.from_table` or `History.from_array`. `len` counts the
    bids. In a round a buyer's highest bid counts, and a buyer with none would have bought at no
    price.

    Examples
    --------
    >>> history = spm.History.from_array([[4, 7], [5, np.nan]], names=["Ana", "Bo"])
    >>> history
    <History: 3 bids, 2 buyers, 2 rounds>
    >>> history.rounds.tolist(), history.buyers.tolist(), history.values.tolist()
    ([0, 0, 1], [0, 1, 0], [4.0, 7.0, 5.0])
    """

    __slots__ = (
        "_buyer_names",
        "_buyers",
        "_counts",
        "_round_names",
        "_rounds",
        "_terms",
        "_values",
    )
    _buyers: Ints
    _values: Floats
    _rounds: Ints | None
    _counts: Floats | None
    _buyer_names: Names
    _round_names: tuple[str, ...]
    _terms: Terms | None

    def __init__(self, *_: object, **__: object) -> None:
        raise InputError("make a History with read_history, History.from_table or .from_array")

    @classmethod
    def _trusted(
        cls,
        buyers: Ints,
        values: Floats,
        rounds: Ints | None,
        counts: Floats | None,
        buyer_names: Names,
        round_names: tuple[str, ...],
        terms: Terms | None = None,
    ) -> Self:
        history = cls.__new__(cls)
        history._buyers, history._values = checks.frozen(buyers), checks.frozen(values)
        history._rounds = None if rounds is None else checks.frozen(rounds)
        history._counts = None if counts is None else checks.frozen(counts)
        history._buyer_names, history._round_names = buyer_names, round_names
        history._terms = terms
        return history

    @staticmethod
    def from_table(table: Any, columns: Any = None, **options: Any) -> "History":
        """`read_history`, under the name that suits a table in memory.

        Parameters
        ----------
        table, columns, **options
            As in `read_history`.

        Returns
        -------
        History

        Examples
        --------
        >>> table = {"auction": [1, 1, 2], "bidder": ["Ana", "Bo", "Ana"], "bid": [4, 7, 6]}
        >>> spm.History.from_table(table)
        <History: 3 bids, 2 buyers, 2 rounds>
        """
        from spm_fast.reading.histories import read_history  # which is built on this module

        return read_history(table, columns, **options)

    @classmethod
    def from_array(cls, bids: ArrayLike, names: Sequence[str] | None = None) -> Self:
        """From a row for each round and a column for each buyer.

        Parameters
        ----------
        bids : array of shape (rounds, buyers)
            NaN is no bid. A buyer who never bid, and a round with no bid, keep their places.
        names : sequence of str, optional
            A different name for each buyer.

        Returns
        -------
        History

        Raises
        ------
        InputError
            If a bid is negative or infinite, there is no bid, or the names do not fit.

        Examples
        --------
        >>> spm.History.from_array([[4, np.nan], [np.nan, np.nan]])
        <History: 1 bids, 2 buyers, 2 rounds>
        """
        grid = checks.floats(bids, "bids", ndim=2)
        made = ~np.isnan(grid)
        checks.require_amounts(np.where(made, grid, 0), checks.at_index("bids", grid))
        if not made.any():
            raise InputError(f"bids, of shape {grid.shape}, holds no bid; one is needed")
        round_count, buyer_count = grid.shape
        limits.require_market_fits(buyer_count, 0)
        rounds, buyers = np.divmod(np.flatnonzero(made), buyer_count)
        round_names = tuple(map(str, range(round_count)))
        return cls._trusted(
            buyers, grid[made], rounds, None, _checked_names(names, buyer_count), round_names
        )

    @property
    def buyers(self) -> Ints:
        """Each bid's buyer, as a position in `buyer_names`. Read-only."""
        return self._buyers

    @property
    def values(self) -> Floats:
        """Each bid's amount. Read-only."""
        return self._values

    @property
    def rounds(self) -> Ints | None:
        """Each bid's round, as a position in `round_names`; `None` if there are no rounds."""
        return self._rounds

    @property
    def counts(self) -> Floats | None:
        """Each bid's positive weight, from a histogram with no rounds; otherwise `None`."""
        return self._counts

    @property
    def buyer_names(self) -> Names:
        """Each buyer's name, or `None`."""
        return self._buyer_names

    @property
    def round_names(self) -> tuple[str, ...]:
        """Each round's name, in order of first appearance. Empty if there are no rounds."""
        return self._round_names

    @property
    def round_count(self) -> int:
        """The number of rounds, with those in which nobody bid. 0 if there are no rounds."""
        return len(self._round_names)

    @property
    def terms(self) -> Terms | None:
        """The costs and payouts from the table's columns, if `columns` named any."""
        return self._terms

    def highest(self) -> Self:
        """Only each buyer's highest bid in each round.

        Returns
        -------
        History
            Sorted by round, and then by buyer. With no rounds, the history as it is.

        Examples
        --------
        >>> table = {"round": [1, 1], "buyer": ["Ana", "Ana"], "value": [4, 7]}
        >>> spm.History.from_table(table).highest().values.tolist()
        [7.0]
        """
        if self._rounds is None or not len(self):
            return self
        pairs = self._rounds * len(self._buyer_names) + self._buyers
        if (pairs[1:] > pairs[:-1]).all():
            return self
        order = np.lexsort((self._values, pairs))
        is_last = np.append(np.diff(pairs[order]) > 0, True)
        return self._take(order[is_last], self._rounds, self._round_names)

    def select(self, rounds: ArrayLike | None = None, *, rows: ArrayLike | None = None) -> Self:
        """Some of the rounds, or some of the bids. Every buyer keeps their position.

        Parameters
        ----------
        rounds : array of int or bool, optional
            Different positions, or a mask over the rounds. They are numbered anew, as listed.
        rows : array of int or bool, optional
            Positions of bids, or a mask over them. All rounds stay.

        Returns
        -------
        History
            It may hold no bid.

        Raises
        ------
        InputError
            Unless exactly one of the two is given, and within range.

        Examples
        --------
        >>> history = spm.History.from_array([[4, 7], [5, np.nan], [6, 1]])
        >>> history.select(rounds=[1, 2]).values.tolist()
        [5.0, 6.0, 1.0]
        >>> history.select(rows=history.values > 5)
        <History: 2 bids, 2 buyers, 3 rounds>
        """
        if (rounds is None) == (rows is None):
            raise InputError("select needs either rounds or rows")
        if rounds is None:
            return self._take(_positions(rows, len(self), "rows"), self._rounds, self._round_names)
        if self._rounds is None:
            raise InputError("this history has no rounds; select rows")
        chosen = _positions(rounds, self.round_count, "rounds")
        if len(np.unique(chosen)) < len(chosen):
            raise InputError("rounds lists a round twice; list each once")
        number = np.full(self.round_count, -1)
        number[chosen] = np.arange(len(chosen))
        renumbered = number[self._rounds]
        names = tuple(self._round_names[each] for each in chosen.tolist())
        return self._take(np.flatnonzero(renumbered >= 0), renumbered, names)

    def _take(self, rows: Ints, rounds: Ints | None, round_names: tuple[str, ...]) -> Self:
        return self._trusted(
            self._buyers[rows],
            self._values[rows],
            None if rounds is None else rounds[rows],
            None if self._counts is None else self._counts[rows],
            self._buyer_names,
            round_names,
            self._terms,
        )

    def as_market(self, units: int) -> Market:
        """The bids as given: each is a draw of its buyer's value, as `read_market` takes them.

        Parameters
        ----------
        units : int
            The number of units for sale.

        Returns
        -------
        Market
            The history's buyers, in order. One with no bid never buys.

        Raises
        ------
        InputError
            If `units` is not a whole number from 1 up.

        Examples
        --------
        >>> market = spm.History.from_array([[4, np.nan], [6, np.nan]]).as_market(units=1)
        >>> [buyer.accept_probs.tolist() for buyer in market]
        [[1.0, 0.5], [0.0]]
        """
        counts = np.ones(len(self)) if self._counts is None else self._counts
        flat = from_bids(self._buyers, len(self._buyer_names), self._values, counts)
        return Market._trusted(flat, self._buyer_names, units, self._terms)

    def _arrays(self) -> tuple[Any, ...]:
        return self._buyers, self._values, self._rounds, self._counts

    def _labels(self) -> tuple[Any, ...]:
        return self._buyer_names, self._round_names, self._terms

    def __len__(self) -> int:
        return len(self._values)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, History)
            and self._labels() == other._labels()
            and all(map(np.array_equal, self._arrays(), other._arrays()))
        )

    def __hash__(self) -> int:
        return hash((len(self), len(self._buyer_names), self.round_count))

    def __reduce__(self) -> tuple[Any, ...]:
        return self._trusted, (*self._arrays(), *self._labels())

    def __repr__(self) -> str:
        rounds = "no" if self._rounds is None else f"{self.round_count:,}"
        return f"<History: {len(self):,} bids, {len(self._buyer_names):,} buyers, {rounds} rounds>"


def _checked_names(names: Any, count: int) -> Names:
    if names is None:
        return (None,) * count
    if isinstance(names, str) or not hasattr(names, "__len__") or len(names) != count:
        raise InputError(f"names must be a list of {count} names, one for each column of bids")
    if not all(isinstance(name, str | int | np.integer) for name in names):
        raise InputError("each of names must be text; use str(name)")
    texts = tuple(map(str, names))
    if len(set(texts)) < count:
        raise InputError("names has a name twice; give each buyer their own")
    return texts


def _positions(chosen: Any, count: int, what: str) -> Ints:
    mask: Array = np.asarray(chosen)
    if mask.dtype == np.bool_:
        if mask.shape != (count,):
            raise InputError(f"a mask of {what} needs {count} entries, not the shape {mask.shape}")
        return np.flatnonzero(mask)
    positions = checks.integers(chosen, what)
    rule = f"there are only {count} {what}, numbered from 0"
    checks.require(positions < count, positions, checks.at_index(what, positions), rule)
    return positions
