"""Bounds and trees from ever more kinds of similar buyers, where the exact DP does not fit."""

import math

import numpy as np

from spm_fast import tuning
from spm_fast.arrays import Array, Floats, Hulls, Ints, owners_of
from spm_fast.bounds.catalogue import KINDS
from spm_fast.bounds.kinds import best_fees, relaxation
from spm_fast.bounds.layers import BINS, LayeredDP, Layout, layout_of
from spm_fast.bounds.lp import lp_dual
from spm_fast.evaluate.exact import expected_revenue
from spm_fast.model.mechanisms import DecisionTree, Mechanism
from spm_fast.solvers.adaptive.given_order import price_table
from spm_fast.solvers.adaptive.grouping import exchange_gains, group, slack_of
from spm_fast.solvers.adaptive.trees import layered_tree
from spm_fast.solvers.search import Search


def refine_kinds(
    search: Search[Mechanism], hulls: Hulls, cap: int, seed: int, most_kinds: float = math.inf
) -> None:
    """Improve a search of a plain market, whose best plan so far is a list or a table."""
    if not search.done and cap <= tuning.MOST_GROUPED and len(hulls.slopes) <= tuning.MOST_EDGES:
        search.clock.check()
        KindSearch(search, hulls, cap, seed).run(most_kinds)


def _gains(hulls: Hulls, buyers: Ints, worths: Floats) -> Floats:
    """g_i at each of the rising `worths` of a unit, with a row for each of these buyers."""
    rows = np.full(len(hulls.starts) - 1, len(buyers))  # A spare row takes the other buyers' edges.
    rows[buyers] = np.arange(len(buyers))
    cells = rows[owners_of(hulls.starts)], worths.searchsorted(hulls.slopes)
    sums = np.zeros((2, len(buyers) + 1, len(worths) + 1))
    np.add.at(sums[0], cells, hulls.widths)
    np.add.at(sums[1], cells, hulls.widths * hulls.slopes)
    # The best offer is made of the edges that are steeper than the worth.
    accept_probs, revenues = sums[:, :-1, :0:-1].cumsum(axis=2)[..., ::-1]
    gains: Floats = revenues - accept_probs * worths
    return gains


def _by_promise(hulls: Hulls, listed: Ints, top: float) -> Ints:
    """The `listed` buyers in their order, and then those who rank high at some worth of a unit."""
    worths = np.linspace(0, top, tuning.RANKING_WORTHS, endpoint=False)
    gains = _gains(hulls, np.arange(len(hulls.starts) - 1), worths)
    ranks = (-gains).argsort(axis=0, kind="stable").argsort(axis=0).min(axis=1)
    ranks[listed] = np.arange(-len(listed), 0)
    order: Ints = ranks.argsort(kind="stable")
    return order


class KindSearch:
    """Tunes the kinds and the fees of the promising buyers, starting from the search's best order.

    Any other buyer joins kind 0, at its lowest fee. A *usage* has a row for each turn, or for each
    promising buyer, with the probability of that offer in each bin of a unit's worth.
    """

    def __init__(self, search: Search[Mechanism], hulls: Hulls, cap: int, seed: int) -> None:
        self._search, self._hulls, self._cap = search, hulls, cap
        self._rng = np.random.default_rng(seed)
        self._top = min(lp_dual(hulls, 1)[1], search.bound)
        self._buyers = _by_promise(hulls, search.best.buyers, self._top)[
            : tuning.MOST_GROUPED + cap
        ]
        self._gains = _gains(hulls, self._buyers, (np.arange(BINS) + 0.5) * self._top / BINS)
        self._fees = np.zeros(len(self._buyers))
        # The usage by buyer of the best plan so far, and of the seller in the latest bounds.
        self._planned, self._relaxed = np.zeros((2, len(self._buyers), BINS))
        self._planned_revenue = 0.0

    def run(self, most_kinds: float) -> None:
        """Add a kind at a time, until the gap is met, stops falling, or is too costly to lower."""
        search, kind_of = self._search, np.zeros(len(self._buyers), np.int64)
        layout, least_gap, stalls = self._layout(kind_of), math.inf, 0
        if layout is not None:
            self._plan(layout, np.arange(self._cap))
        while layout is not None and stalls < tuning.KIND_STALLS:
            bound, usage = self._tune_fees(layout, kind_of)
            self._improve_plan(layout, usage)
            if search.done or len(layout.sizes) >= most_kinds:
                return
            gap = 1 - search.revenue / bound
            stalls = stalls + 1 if gap > least_gap * (1 - tuning.LEAST_KIND_FALL) else 0
            least_gap = min(least_gap, gap)
            kind_of, share = self._regroup(kind_of, len(layout.sizes) + 1)
            layout = self._layout(kind_of)
            if layout is not None and not self._pays(layout.work, gap * math.sqrt(share)):
                return

    def _pays(self, work: int, gap: float) -> bool:
        """Whether kinds of this work and likely gap, or finer ones, should repay their steps."""
        works = np.geomspace(work, max(work, tuning.MOST_KIND_WORK))
        falls = self._search.gap - gap * (work / works) ** tuning.SLACK_DECAY
        repaid = falls > self._search.eps * works / tuning.KIND_WORK_FOR_EPS
        return work <= tuning.FREE_KIND_WORK or bool(repaid.any())

    def _for_everyone(self, entries: Array, others: float) -> Array:
        everyone = np.full(len(self._search.market), others, entries.dtype)
        everyone[self._buyers] = entries
        return everyone

    def _layout(self, kind_of: Ints) -> Layout | None:
        sizes = np.minimum(np.bincount(self._for_everyone(kind_of, 0)), self._cap)
        return layout_of(sizes, self._cap, min(self._search.market.units, self._cap))

    def _expected_usage(self) -> Floats:
        return self._planned + tuning.RELAXED_SHARE * (self._relaxed - self._planned)

    def _regroup(self, kind_of: Ints, count: int) -> tuple[Ints, float]:
        """Up to `count` kinds, and the share of the slack of `kind_of` that they should keep.

        Buyers who are hardly ever asked join the kind with most turns to spare, which is kind 0.
        """
        usage = self._expected_usage()
        chances = usage.sum(axis=1)
        asked = chances > tuning.LEAST_ASKED
        asked[tuning.MOST_GROUPED :] = False  # Kind 0 then has a promising buyer for each turn.
        exchanges = exchange_gains(self._gains[asked], usage[asked])
        found, finer = group(exchanges, count, self._rng), np.zeros(len(kind_of), np.int64)
        finer[asked] = (
            np.bincount(found, chances[asked] - 1).argsort(kind="stable").argsort()[found]
        )
        return finer, slack_of(exchanges, finer[asked]) / slack_of(exchanges, kind_of[asked])

    def _tune_fees(self, layout: Layout, kind_of: Ints) -> tuple[float, Floats]:
        """Alternate bounds, and fees for their mean usage; return the least, and that usage."""
        search, least, expected = self._search, math.inf, self._expected_usage()
        by_use = (-expected.sum(axis=1)).argsort(kind="stable")
        members = [by_use[kind_of[by_use] == kind] for kind in range(len(layout.sizes))]
        usage = expected[np.concatenate([own[: self._cap] for own in members])]
        for count in range(tuning.FEE_PASSES):
            for own, turns in zip(
                members, np.split(usage, layout.sizes.cumsum()[:-1]), strict=True
            ):
                search.clock.check()
                fees, latest = best_fees(self._gains[own], turns, self._fees[own], search.revenue)
                self._fees[own] = fees
                self._relaxed[own] += tuning.RELAXED_RENEWAL * (latest - self._relaxed[own])
            bound, latest = self._prove(layout, kind_of)
            usage += (latest - usage) / (count + tuning.FEE_DAMPING)
            least, change = min(least, bound), abs(least - bound)
            if search.done or change < tuning.FEE_SETTLED_SHARE * (least - search.revenue):
                break
        return least, usage

    def _prove(self, layout: Layout, kind_of: Ints) -> tuple[float, Floats]:
        """Give the search the bound at the current fees; return it, and its usage by turn."""
        search, fees = self._search, self._for_everyone(self._fees, self._fees[kind_of == 0].min())
        kind_of = self._for_everyone(kind_of, 0)
        program = relaxation(search.market, self._hulls, layout, kind_of, fees, self._top)
        bound = program.optimum(search.clock)
        search.prove(KINDS, bound)
        return bound, program.usage(search.clock)

    def _improve_plan(self, layout: Layout, usage: Floats) -> None:
        """Alternate the best buyers for the turns at a usage, and the best plan for them."""
        from scipy.optimize import linear_sum_assignment  # half a second to import

        search, before = self._search, 0.0
        for _ in range(min(1 + tuning.KIND_PLAN_WORK // layout.work, tuning.KIND_PLAN_PASSES)):
            if search.done:
                return
            scores = np.einsum("tb,ib->ti", usage, self._gains)
            revenue, usage = self._plan(layout, linear_sum_assignment(scores, maximize=True)[1])
            if revenue - before < tuning.KIND_PLAN_SETTLED_SHARE * (search.bound - search.revenue):
                return
            before = revenue

    def _plan(self, layout: Layout, askers: Ints) -> tuple[float, Floats]:
        """Offer the search the best plan where turn t asks `askers[t]`; return as `_prove` does."""
        search, buyers = self._search, self._buyers[askers]
        program = LayeredDP(layout, search.market.curves, self._hulls, buyers, self._top)
        revenue = program.optimum(search.clock)
        if revenue > self._planned_revenue:
            self._planned_revenue, self._planned[:] = revenue, 0.0
            self._planned[askers] = program.usage(search.clock, tuning.PASSED_TURN_WEIGHT)
        if len(layout.sizes) == 1:
            search.consider(*price_table(search.market, self._hulls, buyers), "order_search")
        else:
            self._consider_tree(program, buyers)
        return revenue, program.usage(search.clock)

    def _consider_tree(self, program: LayeredDP, buyers: Ints) -> None:
        """A table is easier to read than a tree, so a tree must earn clearly more to replace it."""
        search, layers, nodes = self._search, [], 0
        margin = 0.0 if isinstance(search.best, DecisionTree) else tuning.TREE_MARGIN * search.eps
        if not search.would_keep(program.optimum(search.clock) / (1 + margin)):
            return
        for layer in program.visits(search.clock):
            layers.append(layer)
            nodes += len(layer.moves)
            if nodes > tuning.MOST_TREE_NODES:
                return
        tree = layered_tree(layers, buyers, program.prices)
        search.consider(tree, expected_revenue(search.market, tree), KINDS.name)
