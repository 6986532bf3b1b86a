"""Offers that go out in groups."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from spm_fast import checks
from spm_fast.arrays import Array, Flags, Ints, WaveRuns
from spm_fast.display import plans, text
from spm_fast.errors import InputError
from spm_fast.model.mechanisms import Mechanism, prices_or_none


class Waves(Mechanism):
    """Offers in a few groups, each sent at once. If too many accept, the best prices win.

    A wave has a list of offers for each number of units that may be left when it goes out. It uses
    the list for the largest such number that is not above the units left, or else its smallest.
    It is immutable.

    Parameters
    ----------
    buyers, prices : arrays
        The position and the price of each offer. Infinity is no offer. Within a list, those who
        accept win in the order given, so the best offer for us comes first.
    waves : array of int
        Each offer's wave, from 1. A buyer is in one wave only.
    units_left : array of int, optional
        The number of units that each offer's list is for. By default a wave has one list.

    Raises
    ------
    InputError
        If the lengths differ, a number is out of range, or a buyer could be asked twice.

    Examples
    --------
    >>> print(spm.Waves([0, 1, 2, 2], [9, 8, 7, 5], waves=[1, 1, 2, 2], units_left=[2, 2, 1, 2]))
    wave  buyer  2 left  1 left
       1  #0          9
       1  #1          8
       2  #2          5       7
    """

    __slots__ = ()
    KIND = "waves"
    FIELDS = ("buyers", "prices", "waves", "units_left")
    MAY_SKIP = True

    def __init__(
        self,
        buyers: ArrayLike,
        prices: ArrayLike,
        waves: ArrayLike,
        units_left: ArrayLike | None = None,
    ) -> None:
        who, asked = checks.integers(buyers, "buyers"), prices_or_none(prices, ndim=1)
        when = checks.integers(waves, "waves", minimum=1)
        left = (
            np.ones_like(when)
            if units_left is None
            else checks.integers(units_left, "units_left", minimum=1)
        )
        checks.require_same_length(
            "the waves", buyers=who, prices=asked, waves=when, units_left=left
        )
        order = np.lexsort((left, when, who))
        again = (np.diff(who[order]) == 0) & (
            (np.diff(when[order]) > 0) | (np.diff(left[order]) == 0)
        )
        if again.any():
            raise InputError(
                f"buyer {who[order][again.argmax()]} is in two waves, or twice in one list; each "
                "buyer may be asked once"
            )
        order = np.lexsort((left, when))
        self._fill(who[order], asked[order], when[order], left[order])

    @classmethod
    def of_list(cls, price_list: Mechanism) -> Self:
        """A price list as one wave, which earns just what the list does."""
        ones = np.ones(len(price_list), np.int64)
        return cls._trusted(price_list.buyers, price_list.prices, ones, ones)

    @property
    def waves(self) -> Ints:
        """Each offer's wave, from 1."""
        return self._arrays[2]

    @property
    def units_left(self) -> Ints:
        """The number of units that each offer's list is for."""
        return self._arrays[3]

    @property
    def step_count(self) -> int:
        """The number of waves."""
        return int(np.count_nonzero(np.diff(self.waves, prepend=0)))

    @property
    def unit_columns(self) -> int:
        """The most units left that the plan tells apart from fewer."""
        return int(self.units_left.max(initial=1))

    @property
    def most_offers(self) -> int:
        """The number of buyers who may be asked."""
        return len(np.unique(self.buyers))

    def _list_starts(self) -> Ints:
        is_new = (np.diff(self.waves, prepend=0) != 0) | (np.diff(self.units_left, prepend=0) != 0)
        return np.flatnonzero(is_new)

    def _lists_for(self, wave: int, units: Ints, starts: Ints) -> Ints:
        """Which of the lists that begin at `starts` a wave uses with each number of units."""
        own = np.flatnonzero(self.waves[starts] == wave)
        return own[
            np.maximum(self.units_left[starts[own]].searchsorted(units, side="right") - 1, 0)
        ]

    def runs(self, units: int) -> WaveRuns:
        """The lists as the kernels read them, for up to this many units."""
        starts, counts = self._list_starts(), np.arange(units + 1)
        lists = [self._lists_for(wave, counts, starts) for wave in np.unique(self.waves).tolist()]
        return WaveRuns(
            np.append(starts, len(self)), np.array(lists, np.int64).reshape(-1, units + 1)
        )

    def group(self, step: int, units_left: int) -> list[tuple[int, float]]:
        """The buyer and price of each offer of a wave, which `step` counts from 0."""
        starts = self._list_starts()
        (chosen,) = self._lists_for(np.unique(self.waves)[step], np.array([units_left]), starts)
        rows = slice(*np.append(starts, len(self))[chosen : chosen + 2])
        return list(zip(self.buyers[rows].tolist(), self.prices[rows].tolist(), strict=True))

    def only(self, allowed: Flags) -> Self:
        """Without the offers to the buyers whom `allowed` does not mark."""
        kept = allowed[self.buyers]
        first = self._list_starts()  # An empty list keeps a row, or its neighbour would stand in.
        kept[first[np.add.reduceat(kept, first) == 0] if len(self) else first] = True
        prices = np.where(allowed[self.buyers], self.prices, np.inf)
        return self._trusted(
            self.buyers[kept], prices[kept], self.waves[kept], self.units_left[kept]
        )

    def offer_like(self, row: int) -> tuple[int, tuple[float, ...]]:
        """For waves, a place is the position of the buyer whose offers a newcomer shares."""
        buyer = int(self.buyers[row])
        return buyer, tuple(self.prices[self.buyers == buyer].tolist())

    def has_place(self, place: int, prices: Sequence[float]) -> bool:
        """Whether `with_offer` can take these."""
        return tuple(self.prices[self.buyers == place].tolist()) == tuple(prices)

    def with_offer(self, place: int, prices: Sequence[float], buyers: Ints) -> Self:
        """With each offer to the buyer at `place` also made to these buyers, right after."""
        rows = np.flatnonzero(self.buyers == place).repeat(len(buyers))
        added = np.resize(buyers, len(rows)), *(array[rows] for array in self._arrays[1:])
        return self._trusted(
            *(np.insert(old, rows + 1, new) for old, new in zip(self._arrays, added, strict=True))
        )

    def place_after(self, place: int, count: int) -> int:
        """The same buyer still stands in."""
        return place

    def offers(self) -> dict[str, Array]:
        """A row for each offer of each `wave` and number of `units_left`, numbered in its list."""
        starts, made = self._list_starts(), self.prices < np.inf
        before = made.cumsum() - made
        numbers = before + 1 - before[starts].repeat(np.diff(starts, append=len(self)))
        columns = {
            "offer": numbers,
            "position": self.buyers,
            "price": self.prices,
            "wave": self.waves,
            "units_left": self.units_left,
        }
        return {header: column[made] for header, column in columns.items()}

    def rule(self) -> str:
        """How the waves go out, in words."""
        return f"{text.counted(self.step_count, 'wave')}; if too many accept, the best prices win"

    def table(
        self, names: text.Names, *, whole: bool = False, tag: plans.Tag = plans.plain
    ) -> text.TextTable:
        """A row for each buyer, with a column for each number of units left."""
        return plans.waves(
            self.buyers, self.prices, self.waves, self.units_left, names, whole=whole, tag=tag
        )


class FirmWaves(Waves):
    """Waves of firm offers, in which the first to accept win. Each list has one price. Immutable.

    The order of arrival then does not change what is paid. Where buyers have their own costs, the
    revenue is that of arrival in the order given, and a solver lists those who earn us least first.

    Parameters
    ----------
    buyers, prices, waves, units_left
        As in `Waves`.

    Raises
    ------
    InputError
        As `Waves` does, and if a list has two prices.

    Examples
    --------
    >>> sale = spm.Sale(spm.FirmWaves([0, 1], [9, 9], waves=[1, 1]), units=1)
    >>> sale.record_wave(["#1", "#0"])
    ['#1']
    """

    __slots__ = ()
    KIND = "firm_waves"
    FIRST_COME = True

    def __init__(
        self,
        buyers: ArrayLike,
        prices: ArrayLike,
        waves: ArrayLike,
        units_left: ArrayLike | None = None,
    ) -> None:
        super().__init__(buyers, prices, waves, units_left)
        made = self.offers()
        differs = (made["offer"][1:] > 1) & (np.diff(made["price"]) != 0)
        if differs.any():
            raise InputError(
                f"wave {made['wave'][1:][differs.argmax()]} has two prices in one list; where the "
                "first to accept wins, a wave has one price"
            )

    def rule(self) -> str:
        """How the waves go out, in words."""
        return f"{text.counted(self.step_count, 'wave')} of firm offers; the first to accept win"
