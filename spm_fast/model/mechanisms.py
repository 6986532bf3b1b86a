"""What mechanisms share, and those that ask one at a time: lists, tables and trees."""

from collections.abc import Collection, Sequence
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from spm_fast import checks
from spm_fast.arrays import Array, Flags, Floats, Ints
from spm_fast.display import plans, text
from spm_fast.errors import InputError
from spm_fast.kernels.trees import repeated_buyer

END = -1
"""In a decision tree, the child that ends the sale."""


class Mechanism:
    """What every kind of plan can do. It is a value made of read-only arrays.

    The defaults here are those of offers that are made in a fixed order. `evaluate/kinds.py` has
    each kind's kernels.
    """

    __slots__ = ("_arrays", "_names")
    _arrays: tuple[Array, ...]
    KIND: ClassVar[str]
    FIELDS: ClassVar[tuple[str, ...]] = ("buyers", "prices")
    """The names of the arrays, in the constructor's order."""
    MAY_SKIP: ClassVar[bool] = False
    """Whether a price may be infinity, which is no offer."""
    PRICE_DIMENSIONS: ClassVar[int] = 1
    FIRST_COME: ClassVar[bool] = False
    """Whether, of offers that go out together, the first to be accepted win."""

    def _fill(self, *arrays: Array, names: tuple[str, ...] = ()) -> None:
        self._arrays, self._names = tuple(map(checks.frozen, arrays)), names

    @classmethod
    def _trusted(cls, *arrays: Array) -> Self:
        """Wrap arrays that a solver made, with no check and no copy."""
        mechanism = cls.__new__(cls)
        mechanism._fill(*arrays)
        return mechanism

    @property
    def buyers(self) -> Ints:
        """The position in the market of the buyer asked at each step or node."""
        return self._arrays[0]

    @property
    def prices(self) -> Floats:
        """The price asked at each step or node."""
        return self._arrays[1]

    @property
    def buyer_names(self) -> tuple[str, ...]:
        """Where the buyers were given by name, the names that `buyers` counts; else empty."""
        return self._names

    def renumbered(self, positions: ArrayLike) -> Self:
        """The same mechanism, with buyer i moved to `positions[i]`."""
        moved = checks.integers(positions, "positions")
        self.require_buyers(len(moved))
        build: Any = type(self)
        mechanism: Self = build(moved[self.buyers], *self._arrays[1:])
        return mechanism

    def with_prices(self, prices: Floats) -> Self:
        """For the package's own use: the same offers at these prices, which are not checked."""
        return self._trusted(self.buyers, prices, *self._arrays[2:])

    def with_buyers(self, buyers: Ints) -> Self:
        """For the package's own use: the same offers to these buyers, who are not checked."""
        return self._trusted(buyers, *self._arrays[1:])

    def only(self, allowed: Flags) -> Self:
        """Without the offers to the buyers whom `allowed` does not mark."""
        kept = allowed[self.buyers]
        return self._trusted(*(array[kept] for array in self._arrays))

    def offers(self) -> dict[str, Array]:
        """Columns with a row for each offer: its number, `position`, `price`, and any others."""
        return {"offer": np.arange(len(self)) + 1, "position": self.buyers, "price": self.prices}

    def require_buyers(self, count: int) -> None:
        """Raise unless every buyer asked is among the first `count`."""
        if len(self) and (last := int(self.buyers.max())) >= count:
            raise InputError(
                f"the mechanism asks buyer {last}, but there are only {count} buyers, "
                "numbered from 0"
            )

    def require_units(self, units: int) -> None:
        """Raise if the mechanism cannot be played with this many units."""

    @property
    def price_rows(self) -> Floats:
        """The prices with a row for each offer. Only a table has several columns."""
        return self.prices if self.PRICE_DIMENSIONS == 2 else self.prices[:, np.newaxis]

    @property
    def offered_rows(self) -> Ints:
        """The rows of `price_rows` that make an offer with some number of units left."""
        return np.flatnonzero(self.price_rows.min(axis=1) < np.inf)

    @property
    def unit_columns(self) -> int:
        """The most units left that the plan tells apart from fewer."""
        return int(self.price_rows.shape[1])

    @property
    def most_offers(self) -> int:
        """No sale makes more offers than this."""
        return len(self)

    @property
    def step_count(self) -> int:
        """The number of steps, each of which is a group of offers."""
        return len(self)

    def group(self, step: int, units_left: int) -> list[tuple[int, float]]:
        """The buyer and price of each offer that goes out at a step, in order of priority."""
        prices = self.price_rows[step]
        return [(int(self.buyers[step]), float(prices[min(units_left, len(prices)) - 1]))]

    def step_after(self, step: int, *, accepted: bool) -> int:
        """The step that follows an answer. One that is out of range ends the sale."""
        return step + 1

    def offer_like(self, row: int) -> tuple[int, tuple[float, ...]]:
        """The place and prices of an offer to newcomers that is like one of the plan's own."""
        return row, tuple(self.price_rows[row].tolist())

    def has_place(self, place: int, prices: Sequence[float]) -> bool:
        """Whether `with_offer` can take these."""
        return 0 <= place <= len(self) and len(prices) == self.unit_columns

    def with_offer(self, place: int, prices: Sequence[float], buyers: Ints) -> Self:
        """With an offer to each of these buyers, after the first `place` offers."""
        places = np.full(len(buyers), place)
        order = np.insert(self.buyers, places, buyers)
        return self._trusted(order, np.insert(self.prices, places, prices, axis=0))

    def place_after(self, place: int, count: int) -> int:
        """The place for further newcomers, once `with_offer` has added `count` at this one."""
        return place + count

    def rule(self) -> str:
        """How the offers go out, in words; empty if they go one at a time."""
        return ""

    def table(
        self, names: text.Names, *, whole: bool = False, tag: plans.Tag = plans.plain
    ) -> text.TextTable:
        """The rows that people read. `tag` writes a price."""
        raise NotImplementedError

    def describe(self, names: Sequence[str | None] = (), *, all_rows: bool = False) -> str:
        """The mechanism as a table for a terminal.

        Parameters
        ----------
        names : sequence of str or None, optional
            The buyers' names, by position. A buyer with none is shown as `#position`.
        all_rows : bool
            Do not shorten a long table.

        Returns
        -------
        str

        Examples
        --------
        >>> print(spm.PriceList([1, 0], [9.5, 4]).describe(["Ana", "Bo"]))
        offer  buyer  price
            1  Bo       9.5
            2  Ana        4
        """
        return self.table(names or self._names, whole=all_rows).text(whole=all_rows)

    def _repr_html_(self) -> str:
        return text.html_block(self.table(self._names).html())

    def __len__(self) -> int:
        return len(self._arrays[0])

    def __eq__(self, other: object) -> bool:
        return (
            type(other) is type(self)
            and self._names == other._names
            and all(map(np.array_equal, self._arrays, other._arrays))
        )

    def __hash__(self) -> int:
        return hash((self.KIND, self.buyers.tobytes()))

    def __reduce__(self) -> tuple[Any, ...]:
        return self._trusted, self._arrays, (None, {"_names": self._names})

    def __str__(self) -> str:
        return self.describe()

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of length {len(self):,}>"


def _first_repeat(buyers: Ints) -> int | None:
    ordered = np.sort(buyers)
    repeats = ordered[1:][ordered[1:] == ordered[:-1]]
    return int(repeats[0]) if len(repeats) else None


def _positions_and_names(buyers: Any) -> tuple[Ints, tuple[str, ...]]:
    """Positions as they are; or names, numbered by their first appearance."""
    items = buyers.tolist() if hasattr(buyers, "tolist") else buyers
    is_text = [isinstance(each, str) for each in items] if isinstance(items, Collection) else []
    if isinstance(items, str) or not any(is_text):
        return checks.integers(buyers, "buyers"), ()
    if not all(is_text):
        raise InputError("buyers mixes names and positions; give one or the other")
    numbers: dict[str, int] = {}
    positions = [numbers.setdefault(str(name), len(numbers)) for name in items]
    return np.array(positions), tuple(numbers)


def distinct_buyers(buyers: ArrayLike, what: str) -> Ints:
    """Buyer positions, none of them twice."""
    order = checks.integers(buyers, what)
    if (repeat := _first_repeat(order)) is not None:
        raise InputError(f"{what} has buyer {repeat} twice; each buyer may appear once")
    return order


def prices_or_none(prices: ArrayLike, ndim: int) -> Floats:
    """Prices, among which infinity stands for no offer."""
    array = checks.floats(prices, "prices", ndim)
    checks.require_amounts(np.where(array == np.inf, 0, array), checks.at_index("prices", array))
    return array


class PriceList(Mechanism):
    """Offers in a fixed order, made while units last: the paper's SPM. Immutable.

    Parameters
    ----------
    buyers : array of int, or of str
        The position of the buyer who gets each offer, or their name. With one unit a buyer may
        appear more than once, as in an ad waterfall.
    prices : array of numbers
        The price of each offer.

    Raises
    ------
    InputError
        If the lengths differ, or an entry is negative or not finite.

    Examples
    --------
    >>> market = spm.Market([spm.Buyer([4, 9], [0.5, 0.5]), spm.Buyer([6], [1])], units=1)
    >>> spm.expected_revenue(market, spm.PriceList(buyers=[0, 1], prices=[9, 6]))
    7.5
    """

    __slots__ = ()
    KIND = "price_list"

    def __init__(self, buyers: ArrayLike, prices: ArrayLike) -> None:
        (order, names), asked = _positions_and_names(buyers), checks.amounts(prices, "prices")
        checks.require_same_length("the price list", buyers=order, prices=asked)
        self._fill(order, asked, names=names)

    def is_waterfall(self, units: int) -> bool:
        """Whether some buyer is asked again, which is an error with more than one unit."""
        repeat = _first_repeat(self.buyers)
        if repeat is not None and units > 1:
            raise InputError(
                f"the price list asks buyer {self._names[repeat] if self._names else repeat!r} "
                "more than once, which needs units=1, "
                f"not {units}; list each buyer once, or sell one unit"
            )
        return repeat is not None

    def require_units(self, units: int) -> None:
        """Raise if a buyer is asked again, and there are several units."""
        self.is_waterfall(units)

    def table(
        self, names: text.Names, *, whole: bool = False, tag: plans.Tag = plans.plain
    ) -> text.TextTable:
        """A row for each offer."""
        return plans.price_list(self.buyers, self.prices, names, tag=tag)


class PriceTable(Mechanism):
    """A fixed order whose prices depend on the units left. Immutable.

    Parameters
    ----------
    buyers : array of int
        The positions of the buyers, in the order asked, each at most once.
    prices : array of shape (buyers, columns)
        With k units left, `buyers[i]` is offered `prices[i, k - 1]`; infinity means no offer. The
        last column also serves when more units are left than there are columns.

    Raises
    ------
    InputError
        If a buyer repeats, the shapes do not fit, or a price is negative or NaN.

    Examples
    --------
    >>> print(spm.PriceTable([1, 0], [[np.inf, 7], [5, 4]]))
    offer  buyer  2 left  1 left
        1  #1          7       -
        2  #0          4       5
    """

    __slots__ = ()
    KIND = "price_table"
    MAY_SKIP, PRICE_DIMENSIONS = True, 2

    def __init__(self, buyers: ArrayLike, prices: ArrayLike) -> None:
        order, asked = distinct_buyers(buyers, "buyers"), prices_or_none(prices, ndim=2)
        checks.require_same_length("the price table", buyers=order, rows=asked)
        if asked.shape[1] == 0:
            raise InputError("prices has no column; it needs one for each number of units left")
        self._fill(order, asked)

    def offers(self) -> dict[str, Array]:
        """A row for each buyer and each number of `units_left` at which they get an offer."""
        steps, from_most = np.nonzero(self.prices[:, ::-1] < np.inf)
        left = self.prices.shape[1] - from_most
        prices = self.prices[steps, left - 1]
        return {
            "offer": steps + 1,
            "position": self.buyers[steps],
            "price": prices,
            "units_left": left,
        }

    def table(
        self, names: text.Names, *, whole: bool = False, tag: plans.Tag = plans.plain
    ) -> text.TextTable:
        """A row for each buyer, with a column for each number of units left."""
        return plans.price_table(self.buyers, self.prices, names, whole=whole, tag=tag)


class DecisionTree(Mechanism):
    """Offers that depend on all earlier answers: the paper's ASPM. Immutable.

    Node 0 is the root. Equal subtrees may be shared, and a child is numbered higher than its
    parents.

    Parameters
    ----------
    buyers, prices : arrays
        Node i offers `prices[i]` to the buyer at position `buyers[i]`.
    if_accepted, if_refused : arrays of int
        The node that follows each answer; −1 ends the sale.

    Raises
    ------
    InputError
        If the lengths differ, a child is not a later node, or some path asks a buyer twice.

    Examples
    --------
    >>> print(spm.DecisionTree([0, 1, 1], [9, 8, 5], [1, -1, -1], [2, -1, -1]))
    node  buyer  price  if accepted  if refused
       0  #0         9      go to 1     go to 2
       1  #1         8         stop        stop
       2  #1         5         stop        stop
    """

    __slots__ = ()
    KIND = "decision_tree"
    FIELDS = ("buyers", "prices", "if_accepted", "if_refused")

    def __init__(
        self, buyers: ArrayLike, prices: ArrayLike, if_accepted: ArrayLike, if_refused: ArrayLike
    ) -> None:
        who, asked = checks.integers(buyers, "buyers"), checks.amounts(prices, "prices")
        yes = checks.integers(if_accepted, "if_accepted", minimum=END)
        no = checks.integers(if_refused, "if_refused", minimum=END)
        checks.require_same_length(
            "the tree", buyers=who, prices=asked, if_accepted=yes, if_refused=no
        )
        for what, children in (("if_accepted", yes), ("if_refused", no)):
            locate = checks.at_index(what, children)
            checks.require(children < len(who), children, locate, "the tree has no such node")
            forward = (children == END) | (children > np.arange(len(who)))
            rule = "a child must be numbered higher than its parent, or the tree can have a cycle"
            checks.require(forward, children, locate, rule)
        _, labels, counts = np.unique(who, return_inverse=True, return_counts=True)
        labels = np.where(counts > 1, np.cumsum(counts > 1) - 1, -1)[labels]
        if (node := repeated_buyer(labels, yes, no)) >= 0:
            raise InputError(
                f"node {node} asks buyer {who[node]}, who can have been asked on the way there; "
                "a path may ask each buyer once"
            )
        self._fill(who, asked, yes, no)

    @property
    def if_accepted(self) -> Ints:
        """The node that follows a sale, or −1."""
        return self._arrays[2]

    @property
    def if_refused(self) -> Ints:
        """The node that follows a refusal, or −1."""
        return self._arrays[3]

    def offers(self) -> dict[str, Array]:
        """A row for each node."""
        nodes = {"node": np.arange(len(self)), "position": self.buyers, "price": self.prices}
        return nodes | {"if_accepted": self.if_accepted, "if_refused": self.if_refused}

    def step_after(self, step: int, *, accepted: bool) -> int:
        """The node that follows an answer."""
        return int((self.if_accepted if accepted else self.if_refused)[step])

    def has_place(self, place: int, prices: Sequence[float]) -> bool:
        """A tree has no one place for a newcomer."""
        return False

    def table(
        self, names: text.Names, *, whole: bool = False, tag: plans.Tag = plans.plain
    ) -> text.TextTable:
        """A row for each node."""
        buyers, prices, if_accepted, if_refused = self._arrays
        return plans.decision_tree(buyers, prices, if_accepted, if_refused, names)


def require_mechanism(mechanism: object) -> None:
    """Raise unless `mechanism` is of one of the kinds."""
    if not isinstance(mechanism, Mechanism):
        raise InputError(
            "mechanism must be a PriceList, PriceTable, DecisionTree or Waves, not a "
            f"{type(mechanism).__name__}; a solution has one as its .mechanism"
        )
