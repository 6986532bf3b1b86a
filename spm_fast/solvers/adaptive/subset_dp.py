"""The optimal adaptive mechanism, with or without a cap on offers, by the subset DP."""

from abc import ABC, abstractmethod
from itertools import pairwise

import numpy as np

from spm_fast import tuning
from spm_fast.arrays import Hulls, Ints
from spm_fast.bounds.capped_subsets import (
    CappedStates,
    capped_states,
    capped_worth,
    leading_kinds,
)
from spm_fast.bounds.subsets import Askable, count_states, earning_kinds, subset_worth
from spm_fast.kernels.subsets import (
    ASKED,
    EDGE,
    IF_ACCEPTED,
    IF_REFUSED,
    KIND,
    MOVE_WIDTH,
    NEXT_SET,
    Layer,
    Table,
    best_moves,
)
from spm_fast.model.any_market import AnyMarket
from spm_fast.model.mechanisms import END, DecisionTree, Mechanism, PriceList
from spm_fast.runtime.clock import Clock
from spm_fast.solvers.adaptive.given_order import price_table
from spm_fast.solvers.adaptive.trees import shared_tree

_FIRST_NODES = 1024
"""Room for a tree's nodes at the first try. Most trees need a few hundred."""


class SubsetDP(ABC):
    """A dynamic program that fits in memory. Its table is filled once, when first needed.

    `units` is how many can be sold, and `offers` how many offers a run can make. `work` is about
    how many inner-loop steps the table takes, in the measure of `tuning.SLICE_WORK`.
    """

    work: int

    def __init__(self, market: AnyMarket, hulls: Hulls, buyers: Askable, offers: int) -> None:
        self._market, self._hulls, self._buyers = market, hulls, buyers
        self.units, self.offers = min(market.units, offers), offers

    @abstractmethod
    def optimum(self, clock: Clock) -> float:
        """The most that any adaptive mechanism within the cap earns, before any rounding margin."""

    @abstractmethod
    def tree(self, clock: Clock) -> DecisionTree:
        """A tree that earns the optimum."""

    def mechanism(self, clock: Clock) -> Mechanism:
        """The optimum in its plainest form: a list for one unit, a table for identical buyers."""
        alike = len(self._buyers.kinds) == 1
        if alike and self.units > 1 and 8 * self.offers * self.units <= tuning.PRICE_TABLE_BYTES:
            order = self._buyers.member(np.zeros(1, np.int64), np.arange(self.offers))
            return price_table(self._market, self._hulls, order, clock)[0]
        tree = self.tree(clock)
        return PriceList._trusted(tree.buyers, tree.prices) if self.units == 1 else tree

    def _tree_of(self, moves: Ints, if_accepted: Ints, if_refused: Ints) -> DecisionTree:
        buyers = self._buyers.member(moves[:, KIND], moves[:, ASKED])
        prices = self._market.curves.values[self._buyers.points[moves[:, EDGE]]]
        return shared_tree(buyers, prices, if_accepted, if_refused)


class _Uncapped(SubsetDP):
    def __init__(self, market: AnyMarket, hulls: Hulls, buyers: Askable, states: int) -> None:
        super().__init__(market, hulls, buyers, offers=int(buyers.choices.sizes.sum()))
        self.work = states * self.units * len(buyers.kinds)
        self._filled: Table | None = None

    def _table(self, clock: Clock) -> Table:
        self._filled = self._filled or subset_worth(self._buyers.choices, self.units, clock)
        return self._filled

    def optimum(self, clock: Clock) -> float:
        return float(self._table(clock).worth[-1])

    def tree(self, clock: Clock) -> DecisionTree:
        if self.units == 0:
            return DecisionTree([], [], [], [])
        table, room, nodes = self._table(clock), _FIRST_NODES, -1
        slots = np.empty(len(table.worth), np.int32)
        while nodes < 0:
            clock.check()
            cells, moves = np.empty(room, np.int64), np.empty((room, MOVE_WIDTH), np.int64)
            nodes, room = best_moves(self._buyers.choices, table, slots, cells, moves), 4 * room
        moves = moves[:nodes]
        return self._tree_of(moves, moves[:, IF_ACCEPTED].copy(), moves[:, IF_REFUSED].copy())


class _Capped(SubsetDP):
    def __init__(
        self, market: AnyMarket, hulls: Hulls, buyers: Askable, states: CappedStates
    ) -> None:
        super().__init__(market, hulls, buyers, offers=len(states.sets) - 1)
        self.work = states.work
        self._states = states
        self._layers: list[Layer] = []

    def _table(self, clock: Clock) -> list[Layer]:
        self._layers = self._layers or capped_worth(self._states, clock)
        return self._layers

    def optimum(self, clock: Clock) -> float:
        return float(self._table(clock)[0].worth[0, 0])

    def tree(self, clock: Clock) -> DecisionTree:
        """Follow the best moves a layer at a time. A node is a set and a number of units left."""
        layers, moves, children, nodes = self._table(clock), [], [], 0
        sets, left = np.zeros(1, np.int64), np.full(1, self.units)
        for layer, following in pairwise(layers):
            clock.check()
            scratch = layer._replace(worth=np.empty((len(sets), layer.worth.shape[1])))
            options = self._states.ask(sets, scratch, following)
            moves.append(options[np.arange(len(sets)), left - layer.fewest])
            nodes += len(sets)
            after = np.minimum([left - 1, left], self.offers - following.asked)
            goes_on, keys = after > 0, moves[-1][:, NEXT_SET] * (self.units + 1) + after
            distinct, places = np.unique(keys[goes_on], return_inverse=True)
            children.append(np.full(after.shape, END))
            children[-1][goes_on] = nodes + places
            sets, left = np.divmod(distinct, self.units + 1)
        if_accepted, if_refused = np.concatenate(children, axis=1)
        return self._tree_of(np.concatenate(moves), if_accepted, if_refused)


def subset_dp(market: AnyMarket, hulls: Hulls, max_offers: int | None = None) -> SubsetDP | None:
    """The DP for mechanisms with at most `max_offers` on any run; `None` if it does not fit."""
    buyers = earning_kinds(market, hulls)
    if buyers is None:
        return None
    if max_offers is not None and max_offers < buyers.choices.sizes.sum():
        buyers = leading_kinds(market, hulls, buyers, max_offers)
        if max_offers < buyers.choices.sizes.sum():
            capped = capped_states(buyers.choices, max_offers, min(market.units, max_offers))
            return None if capped is None else _Capped(market, hulls, buyers, capped)
    states = count_states(buyers.choices, min(market.units, int(buyers.choices.sizes.sum())))
    return None if states is None else _Uncapped(market, hulls, buyers, states)
