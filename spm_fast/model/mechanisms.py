"""The three kinds of mechanism: price lists, price tables and decision trees."""

from collections.abc import Sequence
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from spm_fast.arrays import Array, Floats, Ints
from spm_fast.errors import InputError
from spm_fast.kernels.trees import repeated_buyer
from spm_fast.model import checks, display, grids

END = -1
"""In a decision tree, the child that ends the sale."""


class _Arrays:
    """A value made of read-only arrays, named by `FIELDS` in the constructor's order."""

    __slots__ = ("_arrays",)
    _arrays: tuple[Array, ...]
    KIND: ClassVar[str]
    FIELDS: ClassVar[tuple[str, ...]] = ("buyers", "prices")

    def _fill(self, *arrays: Array) -> None:
        self._arrays = tuple(map(checks.frozen, arrays))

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

    def renumbered(self, positions: ArrayLike) -> Self:
        """The same mechanism with buyer i moved to `positions[i]`, for a reordered market."""
        moved = checks.integers(positions, "positions")
        self.require_buyers(len(moved))
        build: Any = type(self)
        mechanism: Self = build(moved[self.buyers], *self._arrays[1:])
        return mechanism

    def require_buyers(self, count: int) -> None:
        """Raise unless every buyer asked is among the first `count`."""
        if len(self) and (last := int(self.buyers.max())) >= count:
            raise InputError(
                f"the mechanism asks buyer {last}, but there are only {count} buyers, "
                "numbered from 0"
            )

    def _grid(self, names: display.Names, *, whole: bool = False) -> display.Grid:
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
        return self._grid(names, whole=all_rows).text(whole=all_rows)

    def _repr_html_(self) -> str:
        return display.html_block(self._grid(()).html())

    def __len__(self) -> int:
        return len(self._arrays[0])

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and all(map(np.array_equal, self._arrays, other._arrays))

    def __hash__(self) -> int:
        return hash((self.KIND, self.buyers.tobytes()))

    def __reduce__(self) -> tuple[Any, ...]:
        return self._trusted, self._arrays

    def __str__(self) -> str:
        return self.describe()

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of length {len(self):,}>"


def _first_repeat(buyers: Ints) -> int | None:
    ordered = np.sort(buyers)
    repeats = ordered[1:][ordered[1:] == ordered[:-1]]
    return int(repeats[0]) if len(repeats) else None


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


class PriceList(_Arrays):
    """The paper's SPM: offer `prices[i]` to `buyers[i]`, in order, while units last.

    When there is one unit a buyer may appear more than once, as in an ad waterfall.
    """

    __slots__ = ()
    KIND = "price_list"

    def __init__(self, buyers: ArrayLike, prices: ArrayLike) -> None:
        order, asked = checks.integers(buyers, "buyers"), checks.amounts(prices, "prices")
        checks.require_same_length("the price list", buyers=order, prices=asked)
        self._fill(order, asked)

    def is_waterfall(self, units: int) -> bool:
        """Whether some buyer is asked again. That is an error with more than one unit."""
        repeat = _first_repeat(self.buyers)
        if repeat is not None and units > 1:
            raise InputError(
                f"the price list asks buyer {repeat} more than once, which needs units=1, "
                f"not {units}; list each buyer once, or sell one unit"
            )
        return repeat is not None

    def _grid(self, names: display.Names, *, whole: bool = False) -> display.Grid:
        return grids.price_list(self.buyers, self.prices, names)


class PriceTable(_Arrays):
    """A fixed order whose prices depend on the units left.

    With k units left, `buyers[i]` is offered `prices[i, k - 1]`; infinity means no offer. The last
    column also serves when more units are left than there are columns.
    """

    __slots__ = ()
    KIND = "price_table"

    def __init__(self, buyers: ArrayLike, prices: ArrayLike) -> None:
        order, asked = distinct_buyers(buyers, "buyers"), prices_or_none(prices, ndim=2)
        checks.require_same_length("the price table", buyers=order, rows=asked)
        if asked.shape[1] == 0:
            raise InputError("prices has no column; it needs one for each number of units left")
        self._fill(order, asked)

    def _grid(self, names: display.Names, *, whole: bool = False) -> display.Grid:
        return grids.price_table(self.buyers, self.prices, names, whole=whole)


class DecisionTree(_Arrays):
    """The paper's ASPM, with equal subtrees shared.

    Node i offers `prices[i]` to `buyers[i]`, then moves to `if_accepted[i]` or `if_refused[i]`;
    −1 ends the sale. Node 0 is the root, and a child is numbered higher than its parents.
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

    def _grid(self, names: display.Names, *, whole: bool = False) -> display.Grid:
        return grids.decision_tree(
            self.buyers, self.prices, self.if_accepted, self.if_refused, names
        )


Mechanism: TypeAlias = PriceList | PriceTable | DecisionTree


def require_mechanism(mechanism: object) -> None:
    """Raise unless `mechanism` is one of the three kinds."""
    if not isinstance(mechanism, Mechanism):
        raise InputError(
            "mechanism must be a PriceList, PriceTable or DecisionTree, not a "
            f"{type(mechanism).__name__}; for a solution, pass its .mechanism"
        )
