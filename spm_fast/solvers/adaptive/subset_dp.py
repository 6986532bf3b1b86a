"""The optimal adaptive mechanism, with or without a cap on offers, by the subset DP."""

from abc import ABC, abstractmethod

import numpy as np

from spm_fast import tuning
from spm_fast.arrays import Hulls
from spm_fast.bounds.capped_subsets import leading_kinds
from spm_fast.bounds.layers import LayeredDP, Layout, layout_of
from spm_fast.bounds.lp import lp_dual
from spm_fast.bounds.subsets import Askable, count_states, earning_kinds, subset_worth
from spm_fast.kernels.subsets import (
    ASKED,
    EDGE,
    IF_ACCEPTED,
    IF_REFUSED,
    KIND,
    MOVE_WIDTH,
    Table,
    best_moves,
)
from spm_fast.model.any_market import AnyMarket
from spm_fast.model.mechanisms import DecisionTree, Mechanism, PriceList
from spm_fast.runtime.clock import Clock
from spm_fast.solvers.adaptive.given_order import price_table
from spm_fast.solvers.adaptive.trees import layered_tree, shared_tree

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
        buyers = self._buyers.member(moves[:, KIND], moves[:, ASKED])
        prices = self._market.curves.values[self._buyers.points[moves[:, EDGE]]]
        return shared_tree(
            buyers, prices, moves[:, IF_ACCEPTED].copy(), moves[:, IF_REFUSED].copy()
        )


class _Capped(SubsetDP):
    def __init__(self, market: AnyMarket, hulls: Hulls, buyers: Askable, layout: Layout) -> None:
        super().__init__(market, hulls, buyers, offers=len(layout.sets) - 1)
        self.work = layout.work
        kinds = np.arange(len(layout.sizes)).repeat(layout.sizes)
        self._askers = buyers.member(kinds, np.arange(len(kinds)) - kinds.searchsorted(kinds))
        examples = buyers.groups.examples[buyers.kinds[kinds]]
        self._program = LayeredDP(layout, market.curves, hulls, examples, lp_dual(hulls, 1)[1])

    def optimum(self, clock: Clock) -> float:
        return self._program.optimum(clock)

    def tree(self, clock: Clock) -> DecisionTree:
        return layered_tree(list(self._program.visits(clock)), self._askers, self._program.prices)


def subset_dp(market: AnyMarket, hulls: Hulls, max_offers: int | None = None) -> SubsetDP | None:
    """The DP for mechanisms with at most `max_offers` on any run; `None` if it does not fit."""
    buyers = earning_kinds(market, hulls)
    if buyers is None:
        return None
    if max_offers is not None and max_offers < buyers.choices.sizes.sum():
        buyers = leading_kinds(market, hulls, buyers, max_offers)
        if max_offers < buyers.choices.sizes.sum():
            layout = layout_of(buyers.choices.sizes, max_offers, min(market.units, max_offers))
            return None if layout is None else _Capped(market, hulls, buyers, layout)
    states = count_states(buyers.choices, min(market.units, int(buyers.choices.sizes.sum())))
    return None if states is None else _Uncapped(market, hulls, buyers, states)
