"""Past bids and answers, and which of them met in one sale."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from spm_fast import checks, limits
from spm_fast.arrays import Array, Flags, Floats, Ints
from spm_fast.demand import curves
from spm_fast.demand.intervals import from_intervals
from spm_fast.display.text import counted, printable
from spm_fast.errors import InputError
from spm_fast.model.any_market import Names
from spm_fast.model.lots import Feature, Lots
from spm_fast.model.market import Market
from spm_fast.model.terms import Terms
from spm_fast.model.trade import SALE, Trade

ABSURD_RATIO = 10

BID, ANSWER, INTERVAL, SOLD_OUT = range(4)
"""The kinds of row. A bid that had to clear a floor is an interval with equal ends. `SOLD_OUT` is
an answer in a firm wave that sold out, where a no may only mean that others were quicker."""


@dataclass(frozen=True, init=False, eq=False, repr=False)
class History:
    """Past bids or answers, a row to each, and the round of each if that is known. Immutable.

    Make one with `read_history`, `History.from_table` or `History.from_array`. `len` counts the
    rows. In a round of bids a buyer's highest counts, and a buyer with none would have bought at
    no price. In any other round, nothing is known of a buyer with no row.

    Attributes
    ----------
    buyers : array of int
        Each row's buyer, as a position in `buyer_names`.
    values : array
        Each row's amount, or the low end of its interval.
    rounds : array of int, or None
        Each row's round, as a position in `round_names`.
    counts : array, or None
        Each row's positive weight, from counts of offers or from a histogram with no rounds.
    buyer_names : tuple of str or None
    round_names : tuple of str
        From the oldest round to the newest. Empty if there are no rounds.
    terms : Terms or None
        The costs and payouts from the table's columns, if `columns` named any.
    dates : array of datetime64, or None
        Each round's day, if the table has dates.
    weighted : bool
        Whether `counts` only weigh the rows, as in a survey, so that each row is still one bid.
    origin : str
        Which columns were read, for people. It does not bear on equality.
    trade : Trade
        With its `buy_below`, the bids are suppliers' costs, and a round's lowest counts. If it is
        `relative`, they are multiples of a reference.
    references : array, or None
        Each round's reference, in money; 0 for a round with no row.
    highs, kinds : array, or None
        Unless all rows are bids: the high end of each, and whether it is a bid (0), an answer (1)
        or another interval (2). A buyer's yes at the price p is the interval from p to infinity,
        and a no is that from 0 to just below p. A supplier's are the other way round. The answers
        in a firm wave that sold out have the kind 3, and there "too late" is stored as a no.
    features : tuple
        The columns that were named as features. Each has a `header`, and `cells()` for the rounds.
    reference_header : str
        The header under which a lot gives its reference. It does not bear on equality.

    Examples
    --------
    >>> history = spm.History.from_array([[4, 7], [5, np.nan]], names=["Ana", "Bo"])
    >>> history
    <History: 3 bids, 2 buyers, 2 rounds>
    >>> history.rounds.tolist(), history.buyers.tolist(), history.values.tolist()
    ([0, 0, 1], [0, 1, 0], [4.0, 7.0, 5.0])
    """

    buyers: Ints
    values: Floats
    rounds: Ints | None = None
    counts: Floats | None = None
    buyer_names: Names = ()
    round_names: tuple[str, ...] = ()
    terms: Terms | None = None
    dates: Array | None = None
    weighted: bool = False
    origin: str = ""
    trade: Trade = SALE
    references: Floats | None = None
    highs: Floats | None = None
    kinds: Ints | None = None
    features: tuple[Feature, ...] = ()
    reference_header: str = "reference"

    BY_ROW: ClassVar = ("buyers", "values", "rounds", "counts", "highs", "kinds")

    def __init__(self, *_: object, **__: object) -> None:
        raise InputError("make a History with read_history, History.from_table or .from_array")

    @classmethod
    def _trusted(cls, *in_order: Any, **by_name: Any) -> Self:
        """Wrap the fields with no check and no copy."""
        history = cls.__new__(cls)
        given = dict(zip((each.name for each in fields(cls)), in_order, strict=False)) | by_name
        for name, value in given.items():
            vars(history)[name] = checks.frozen(value) if isinstance(value, np.ndarray) else value
        return history

    def _fields(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def changed(self, **changes: Any) -> Self:
        """For the package's own use: a copy with other fields, which are not checked."""
        return self._trusted(**self._fields() | changes)

    @staticmethod
    @checks.naming_typos
    def from_table(
        table: Any,
        columns: Any = None,
        *,
        buy_below: float | None = None,
        decimal: Literal[".", ","] | None = None,
        encoding: str | None = None,
        sheet: str | None = None,
        skip_missing: bool = False,
        where: Mapping[str, object] | None = None,
        layout: Literal["long", "wide"] = "long",
        dayfirst: bool | None = None,
        features: Sequence[str] | Mapping[str, str | None] | None = None,
        yes: Sequence[object] | None = None,
        no: Sequence[object] | None = None,
        sum_rows: bool | None = None,
        reference_buyer: str | None = None,
    ) -> "History":
        """`read_history`, under the name that suits a table in memory.

        Parameters
        ----------
        table, columns, buy_below, decimal, encoding, sheet, skip_missing, where, layout, dayfirst
            As in `read_history`.
        features, yes, no, sum_rows, reference_buyer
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

        return read_history(
            table,
            columns,
            buy_below=buy_below,
            decimal=decimal,
            encoding=encoding,
            sheet=sheet,
            skip_missing=skip_missing,
            where=where,
            layout=layout,
            dayfirst=dayfirst,
            features=features,
            yes=yes,
            no=no,
            sum_rows=sum_rows,
            reference_buyer=reference_buyer,
        )

    @classmethod
    def from_array(
        cls, bids: ArrayLike, names: Sequence[str] | None = None, *, buy_below: float | None = None
    ) -> Self:
        """From a row for each round and a column for each buyer.

        Parameters
        ----------
        bids : array of shape (rounds, buyers)
            NaN is no bid. A buyer who never bid, and a round with no bid, keep their places.
        names : sequence of str, optional
            A different name for each buyer.
        buy_below : number, optional
            As in `read_market`.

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
        return cls._trusted(
            buyers=buyers,
            values=grid[made],
            rounds=rounds,
            buyer_names=_checked_names(names, buyer_count),
            round_names=tuple(map(str, range(round_count))),
            trade=Trade.checked(buy_below),
        )

    @property
    def buyer_count(self) -> int:
        """The number of buyers, with those who never bid."""
        return len(self.buyer_names)

    @property
    def round_count(self) -> int:
        """The number of rounds, with those in which nobody bid. 0 if there are no rounds."""
        return len(self.round_names)

    @property
    def has_rounds(self) -> bool:
        """Whether it is known which rows met in one sale."""
        return self.rounds is not None

    @property
    def only_bids(self) -> bool:
        """Whether every row is an exact bid, and none an answer or an interval."""
        return self.highs is None

    @property
    def round_of_row(self) -> Ints:
        """Each row's round. With no rounds, all rows have the number 0."""
        return np.zeros(len(self), np.int64) if self.rounds is None else self.rounds

    @property
    def high_ends(self) -> Floats:
        """The high end of each row's interval. A bid is both ends of its own."""
        return self.values if self.highs is None else self.highs

    @property
    def buy_below(self) -> float | None:
        """When we buy, what a unit costs us if nobody supplies it; `None` when we sell."""
        return self.trade.buy_below

    @property
    def lots(self) -> Lots:
        """What was known of each round before it began."""
        if not self.trade.relative:
            return Lots(self.round_names, self.features)
        known = np.zeros(self.round_count) if self.references is None else self.references
        reference = Feature(self.reference_header, np.where(known > 0, known, np.nan))
        return Lots(self.round_names, self.features, reference)

    @cached_property
    def signed(self) -> Floats:
        """Each row's signed value, of which a higher one is better for us."""
        return self.trade.signed(self.values)

    @cached_property
    def ends(self) -> tuple[Floats, Floats]:
        """Each row's signed value is at least the first, and below the second unless they meet."""
        highs = self.high_ends
        return (0.0 - highs, 0.0 - self.values) if self.trade.buying else (self.values, highs)

    @cached_property
    def stated(self) -> Floats:
        """The amount that each row names: its bid, its price, or a finite end of its interval."""
        if self.only_bids:
            return self.values
        return np.where(self.high_ends < np.inf, self.high_ends, self.values)

    def of_kind(self, kind: int) -> Flags:
        """Mark the rows that are of this kind."""
        return np.full(len(self), kind == BID) if self.kinds is None else self.kinds == kind

    @property
    def is_answer(self) -> Flags:
        """Mark the rows that answer an offer."""
        return self.of_kind(ANSWER) | self.of_kind(SOLD_OUT)

    @cached_property
    def open_rounds(self) -> Flags:
        """Mark the rounds in which anybody could bid, so that a buyer with no row was absent."""
        if self.only_bids:
            return np.ones(self.round_count, np.bool_)
        rounds, of_row, is_bid = np.arange(self.round_count), self.round_of_row, self.of_kind(BID)
        return np.isin(rounds, of_row[is_bid]) & ~np.isin(rounds, of_row[~is_bid])

    def rounds_of_bids(self) -> Self:
        """The `open_rounds`, as a history of only bids. It needs rounds."""
        return self.select(self.open_rounds).changed(counts=None, highs=None, kinds=None)

    @property
    def absences(self) -> Floats:
        """How many of the open rounds each buyer missed, where each has one row in a round."""
        if not self.has_rounds:
            return np.zeros(self.buyer_count)
        came = self.by_buyer(self.open_rounds[self.round_of_row].astype(np.float64))
        return np.count_nonzero(self.open_rounds) - came

    @cached_property
    def weights(self) -> Floats:
        """Each row's count, which is 1 where there are no `counts`."""
        return checks.frozen(np.ones(len(self))) if self.counts is None else self.counts

    @cached_property
    def bids_each(self) -> Floats:
        """How many bids each buyer made."""
        return checks.frozen(self.by_buyer(self.weights))

    @property
    def chances_each(self) -> Floats:
        """How often each buyer could have bid: in every round, or else as often as they did."""
        if not self.has_rounds:
            return self.bids_each
        return np.full(self.buyer_count, float(self.round_count))

    def by_buyer(self, amounts: Floats) -> Floats:
        """Sum an amount for each row into one for each buyer."""
        return np.bincount(self.buyers, amounts, self.buyer_count).astype(np.float64)

    def by_round(self, amounts: Floats) -> Floats:
        """Sum an amount for each row into one for each round."""
        return np.bincount(self.round_of_row, amounts, self.round_count).astype(np.float64)

    def spelled_out(self) -> Self:
        """With `highs` and `kinds`, even if all rows are bids."""
        if not self.only_bids:
            return self
        return self.changed(highs=self.values, kinds=np.full(len(self), BID))

    def take(self, rows: Flags | Ints) -> Self:
        """These rows, among the same buyers and rounds."""
        columns = {name: getattr(self, name) for name in self.BY_ROW}
        return self.changed(**{name: at[rows] for name, at in columns.items() if at is not None})

    def among(self, buyers: Ints) -> Self:
        """The rows of these buyers, who are numbered as listed, sorted by round and buyer."""
        places = np.full(self.buyer_count, -1)
        places[buyers] = np.arange(len(buyers))
        moved = places[self.buyers]
        keys = self.weights, self.stated, self.values, moved
        order = np.lexsort((*keys, self.round_of_row))
        names = tuple(self.buyer_names[each] for each in buyers.tolist())
        terms = self.terms and self.terms.among(self.buyer_names, buyers)
        renumbered = self.changed(buyers=moved, buyer_names=names, terms=terms)
        return renumbered.take(order[moved[order] >= 0])

    def canonical_order(self) -> Ints:
        """The buyers, in an order that rests on their bids and names and not on their positions."""
        keys = self.weights, self.stated, self.values, self.round_of_row
        rows = self.take(np.lexsort(keys))  # so that each sum is rounded the same way
        sums = [
            rows.bids_each,
            rows.by_buyer(rows.weights * (rows.values + rows.stated)),
            rows.by_buyer(rows.round_of_row * rows.values),
        ]
        names = np.argsort([name or "" for name in self.buyer_names], kind="stable").argsort()
        return np.lexsort([names, *sums[::-1]])

    def highest(self) -> Self:
        """Only each buyer's highest bid in each round, or each supplier's lowest.

        Returns
        -------
        History
            Sorted by round, and then by buyer. With no rounds, the history as it is. Answers and
            intervals all stay, unless the same buyer made a bid in the same round.

        Examples
        --------
        >>> table = {"round": [1, 1], "buyer": ["Ana", "Ana"], "value": [4, 7]}
        >>> spm.History.from_table(table).highest().values.tolist()
        [7.0]
        """
        if not self.has_rounds or not len(self):
            return self
        pairs = self.round_of_row * self.buyer_count + self.buyers
        if (pairs[1:] > pairs[:-1]).all():
            return self
        is_bid = np.equal(*self.ends)
        order = np.lexsort((self.signed, is_bid, pairs))
        is_last = np.append(np.diff(pairs[order]) > 0, True)
        return self.take(order[is_last | ~np.isin(pairs, pairs[is_bid])[order]])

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
            return self.take(_positions(rows, len(self), "rows"))
        if not self.has_rounds:
            raise InputError("this history has no rounds; select rows")
        chosen = _positions(rounds, self.round_count, "rounds")
        if len(np.unique(chosen)) < len(chosen):
            raise InputError("rounds lists a round twice; list each once")
        number = np.full(self.round_count, -1)
        number[chosen] = np.arange(len(chosen))
        renumbered = number[self.round_of_row]
        names = tuple(self.round_names[each] for each in chosen.tolist())
        by_round = {"dates": self.dates, "references": self.references}
        kept = {name: each[chosen] for name, each in by_round.items() if each is not None}
        features = tuple(feature.take(chosen) for feature in self.features)
        selected = self.changed(rounds=renumbered, round_names=names, features=features, **kept)
        return selected.take(renumbered >= 0)

    def as_market(self, units: int) -> Market:
        """The bids as given: each is a draw of its buyer's value, as `read_market` takes them.

        Parameters
        ----------
        units : int
            The number of units for sale, from 1 up.

        Returns
        -------
        Market
            The history's buyers, in order. One with no bid never buys. A firm wave that sold out
            is left out, as only `fit_market` can weigh its silences.

        Examples
        --------
        >>> market = spm.History.from_array([[4, np.nan], [6, np.nan]]).as_market(units=1)
        >>> [buyer.accept_probs.tolist() for buyer in market]
        [[1.0, 0.5], [0.0]]
        """
        if (sold_out := self.of_kind(SOLD_OUT)).any():
            return self.take(~sold_out).as_market(units)
        order, offsets, present = curves.by_buyer(self.buyers, self.buyer_count)
        weights, who = self.weights[order], "buyer {}".format
        if self.only_bids or not len(self):
            flat = curves.from_weights(offsets, self.signed[order], weights, who, sum_to_one=False)
        else:
            lows, highs = self.values[order], self.high_ends[order]
            flat = from_intervals(offsets, lows, highs, weights, who, costs=self.trade.buying)
        flat = curves.with_silent_buyers(flat, present)
        return Market._trusted(flat, self.buyer_names, units, self.terms, self.trade)

    def summary(self) -> str:
        """What the history holds and where it came from.

        Returns
        -------
        str

        Examples
        --------
        >>> spm.History.from_array([[4, 7]]).summary()
        '2 bids from 2 buyers in 1 round, from 0 to 0'
        """
        sizes = np.ones(len(self)) if self.weighted else self.weights
        marks = {
            "bid": self.of_kind(BID),
            "answer": self.is_answer,
            "interval": self.of_kind(INTERVAL),
        }
        totals = {noun: round(sizes[rows].sum()) for noun, rows in marks.items()}
        bids = " and ".join(counted(total, noun) for noun, total in totals.items() if total)
        rounds = "with no rounds"
        if self.round_names:
            ends = self.round_names if self.dates is None else self.dates
            rounds = f"in {counted(self.round_count, 'round')}, from {ends[0]} to {ends[-1]}"
        origin = f" ({self.origin})" * bool(self.origin)
        buyers = counted(self.buyer_count, self.trade.words.party)
        return printable(f"{bids} from {buyers} {rounds}{origin}")

    def __len__(self) -> int:
        return len(self.values)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, History) and all(
            _same(value, getattr(other, name))
            for name, value in self._fields().items()
            if name not in ("origin", "reference_header")
        )

    def __hash__(self) -> int:
        return hash((len(self), self.buyer_count, self.round_count))

    def __reduce__(self) -> tuple[Any, ...]:
        return self._trusted, tuple(self._fields().values())

    def __repr__(self) -> str:
        rounds = f"{self.round_count:,}" if self.has_rounds else "no"
        buyers = f"{self.buyer_count:,} {self.trade.words.party}s"
        rows = "bids" if self.only_bids else "rows"
        return f"<History: {len(self):,} {rows}, {buyers}, {rounds} rounds>"


def absurd(multiples: Floats) -> Flags:
    """Mark the multiples of a reference that are so far from the usual that one is a slip."""
    positive = multiples > 0
    usual = np.median(multiples[positive]) if positive.any() else 1.0
    return positive & ((multiples > ABSURD_RATIO * usual) | (multiples * ABSURD_RATIO < usual))


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return np.array_equal(first, second)
    return bool(first == second)


def require_history(history: object) -> None:
    """Raise unless `history` is a `History` that holds a bid."""
    if not isinstance(history, History):
        raise InputError(
            f"history is a {type(history).__name__}; use read_history, History.from_table or "
            "History.from_array"
        )
    if len(history) == 0:
        raise InputError("the history holds no bid; one is needed")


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
