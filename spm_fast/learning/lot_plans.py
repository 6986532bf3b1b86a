"""Quick plans for many lots, with no proof: for the backtest, `replay` and `offers_for`."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from spm_fast.arrays import Floats, Ints, owners_of
from spm_fast.learning.everybody import with_everybody
from spm_fast.learning.fitting.lots.coding import Coded
from spm_fast.learning.fitting.lots.demand import LotDemand
from spm_fast.learning.fitting.model import FittedModel
from spm_fast.learning.fitting.newcomers import OpenPlan, with_newcomers
from spm_fast.model.any_market import AnyMarket
from spm_fast.model.lots import Lots
from spm_fast.model.mechanisms import Mechanism
from spm_fast.model.waves import Waves
from spm_fast.runtime.clock import Clock
from spm_fast.runtime.threads import get_threads, ordered_map
from spm_fast.solvers.lists.batches import lists_in_batch
from spm_fast.solvers.lists.stages import quick_list

_BATCH_CELLS, _MOST_IN_A_BATCH = 1_000_000, 64
"""A batch of lots has about a million states × prices, and at most 64 lots."""
_RANKING_SHIFTS = np.array([-3, -1.5, -0.8, -0.4, -0.2, -0.1, 0, 0.1, 0.2, 0.4, 0.8, 1.5, 3])
"""The shifts at which each buyer's earnings are tabulated for the ranking."""


class _BatchPlanner:
    """Plans each lot among a shortlist: the buyers who would earn most in it if asked alone.

    With no cap the others are asked too, each at their price in a typical lot's plan, shifted.
    """

    def __init__(self, model: FittedModel, demand: LotDemand) -> None:
        self._model, self._demand, task = model, demand, model.task
        count, parameters = model.records.rows.buyer_count, task.parameters
        shortlist = parameters.shortlist_factor * (task.max_offers or task.units)
        self._is_capped = (task.max_offers or count) < count and task.order is None
        least = (
            parameters.least_shortlist if self._is_capped else parameters.least_uncapped_shortlist
        )
        self._free = min(max(shortlist, least), count)
        if not (self._is_capped or task.plans_a_list):
            self._free = count
        self._size = self._free if self._is_capped else count
        cells = demand.typical.accept_probs.size * self._free // count + count * len(
            demand.typical.weights
        )
        self.batch_size = int(
            np.clip(_BATCH_CELLS // cells, 1, _MOST_IN_A_BATCH if task.plans_a_list else 1)
        )
        self._alone = self._earnings_alone()
        self._usual = (
            self._usual_points() if self._size > self._free else demand.typical.offsets[:-1]
        )

    def _earnings_alone(self) -> Floats:
        """For each of `_RANKING_SHIFTS`, the most that one offer to each buyer earns."""
        typical, conversion, rows = (
            self._demand.typical,
            self._demand.conversion,
            self._model.records.rows,
        )
        chances, owners = typical.weights @ typical.accept_probs, owners_of(typical.offsets)
        amounts = conversion.amounts_of(typical.values)
        table = []
        for shift in _RANKING_SHIFTS:
            shifted = amounts * np.exp(conversion.sign * shift)
            prices = rows.trade.allowed(rows.terms, rows.buyer_names, owners, shifted)
            earned = np.nan_to_num(
                rows.trade.earnings(rows.terms, rows.buyer_names, owners, prices)
            )
            table.append(np.maximum.reduceat(earned.clip(min=0) * chances, typical.offsets[:-1]))
        return np.array(table)

    def _usual_points(self) -> Ints:
        """Each buyer's point in a typical lot's plan, or else their highest."""
        typical, model = self._demand.typical, self._model
        plan = quick_list(model.market_of(typical), seed=model.task.seed)
        asked = np.full(len(typical.offsets) - 1, np.inf)
        asked[plan.buyers] = self._demand.conversion.values_of(plan.prices)
        below = np.add.reduceat(
            typical.values < asked[owners_of(typical.offsets)], typical.offsets[:-1]
        )
        return np.minimum(typical.offsets[:-1] + below, typical.offsets[1:] - 1)

    def _ranked(self, shifts: Floats, factors: Floats) -> Ints:
        """For each lot, a row of the buyers who may be asked, from the most promising."""
        places = np.interp(shifts, _RANKING_SHIFTS, np.arange(len(_RANKING_SHIFTS)))
        below, buyers = (
            np.minimum(places.astype(np.int64), len(_RANKING_SHIFTS) - 2),
            np.arange(shifts.shape[1]),
        )
        low, high = self._alone[below, buyers], self._alone[below + 1, buyers]
        worth = (low + (places - below) * (high - low)) * factors
        return np.argsort(-worth, axis=1, kind="stable")[:, : self._size]

    def plans(self, coded: list[Coded]) -> list[Mechanism]:
        """A plan for each lot, which numbers the buyers as `records.rows` does."""
        task, offsets = self._model.task, self._demand.typical.offsets
        shifts, factors = self._demand.changes(coded)
        ranked = self._ranked(shifts, factors)
        is_free = np.arange(self._size) < self._free
        demand = self._demand.changed(
            buyers=ranked.ravel(),
            first=np.where(is_free, offsets[ranked], self._usual[ranked]).ravel(),
            sizes=np.where(is_free, np.diff(offsets)[ranked], 1).ravel(),
            shifts=np.take_along_axis(shifts, ranked, axis=1).ravel(),
            factors=np.take_along_axis(factors, ranked, axis=1).ravel(),
        )
        market = self._model.market_of(demand, buyers=ranked.ravel())
        plans: list[Mechanism] = []
        if task.plans_a_list:
            lists = lists_in_batch(market, self._size, self._free, task.max_offers)
            plans += map(Waves.of_list, lists) if task.waves else lists
        else:
            plans.append(task.quick_plan(market))
        return [plan.with_buyers(row[plan.buyers]) for plan, row in zip(plans, ranked, strict=True)]


class LotPlanner:
    """A model's quick plans. They are found within a budget of steps, and so repeat exactly."""

    def __init__(self, model: FittedModel) -> None:
        self.model = model

    @cached_property
    def for_any_lot(self) -> Mechanism:
        """The plan for a lot about which nothing is known, among `records.rows`' buyers."""
        market = self.model.planning_market()
        return self.completed(self.model.task.quick_plan(market), market)

    def completed(self, plan: Mechanism, market: AnyMarket) -> Mechanism:
        """From answers, with an offer for every buyer, unless a cap or an order says otherwise."""
        task = self.model.task
        if self.model.posterior is None or task.max_offers or task.order:
            return plan
        return with_everybody(plan, market)

    @cached_property
    def _batches(self) -> _BatchPlanner:
        assert self.model.lot_demand is not None
        return _BatchPlanner(self.model, self.model.lot_demand)

    def _distinct_plans(self, coded: list[Coded]) -> Iterator[Mechanism]:
        planner, count, clock = self._batches, len(coded[0].groups), Clock()
        runs = [slice(at, at + planner.batch_size) for at in range(0, count, planner.batch_size)]
        batches = [[Coded(each.groups[run], each.scores[run]) for each in coded] for run in runs]
        for plans in ordered_map(planner.plans, batches, ahead=2 * get_threads()):
            clock.check()  # A backtest that has been abandoned ends here.
            yield from plans

    def distinct(self, lots: Lots) -> tuple[list[Mechanism], Ints]:
        """The different plans, among `records.rows`' buyers, and which of them each lot has."""
        model = self.model
        if model.lot_demand is None:
            return [self.for_any_lot], np.zeros(len(lots.names), np.int64)
        effects = model.lot_demand.effects
        coded = effects.code(lots)
        keys = np.column_stack([column for at in effects.used for column in coded[at]])
        _, first, plan_of = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        coded = [Coded(each.groups[first], each.scores[first]) for each in coded]
        plans = list(model.task.with_progress(self._distinct_plans(coded), "lots", len(first)))
        for at in np.flatnonzero(effects.is_unknown(coded)).tolist():
            plans[at] = self.for_any_lot
        return plans, plan_of

    def open_plans(self, lots: Lots, allowed: Ints | None = None) -> list[OpenPlan]:
        """Each lot's plan, as `with_newcomers` makes it."""
        plans, plan_of = self.distinct(lots)
        opened = [
            with_newcomers(plan, self.model.records, self.model.task, allowed) for plan in plans
        ]
        return [opened[at] for at in plan_of.tolist()]
