"""A fitted model's market, solved with a proof, for any lot or for a particular one."""

from collections.abc import Iterable
from dataclasses import replace
from math import inf
from typing import NamedTuple

import numpy as np

from spm_fast.arrays import Ints
from spm_fast.display.text import buyer_name
from spm_fast.errors import InputError
from spm_fast.evaluate.exact import expected_revenue, list_chances
from spm_fast.learning.fitting.answers.prices import tried_range
from spm_fast.learning.fitting.model import FittedModel
from spm_fast.learning.fitting.newcomers import with_newcomers
from spm_fast.learning.lot_plans import LotPlanner
from spm_fast.learning.records import Records
from spm_fast.learning.task import Task
from spm_fast.model.any_market import AnyMarket
from spm_fast.model.lots import Lots
from spm_fast.model.market import Market
from spm_fast.model.mechanisms import Mechanism
from spm_fast.model.mixed import MixedMarket
from spm_fast.model.solution import OPTIMAL_GAP, Solution, Status, relative_gap
from spm_fast.solvers.search import clock_for
from spm_fast.solvers.solve import Effort, solve, solve_table, with_pace
from spm_fast.waterfalls.solve import solve_waterfall

_FINER, _FINER_SECONDS = 0.2, 1.0


class Solved(NamedTuple):
    """A solution among all the history's buyers, and the market that it is proven for."""

    solution: Solution
    market: Market | MixedMarket
    plan: Mechanism
    """The mechanism alone, numbering the buyers as `records.rows` does."""


def _solve(market: AnyMarket, task: Task) -> Solution:
    cap, eps, seed, progress = task.max_offers, task.eps, task.seed, task.progress
    if task.order is not None:
        return with_pace(task.plan_in_order(market), market)
    if task.max_per_buyer > 1:
        return solve_waterfall(
            market,
            max_offers=task.most_offers(len(market)),
            max_per_buyer=task.max_per_buyer,
            eps=eps,
            time_limit=task.time_limit,
            seed=seed,
            progress=progress,
        )
    if task.adaptive and market.sellable_units > 1:  # A tree has no one place for a newcomer.
        effort = Effort(cap, eps, clock_for(task.time_limit), seed, progress)
        return with_pace(solve_table(market, effort), market)
    waves, first_come = task.waves or (None, False)
    return solve(
        market,
        max_offers=cap,
        eps=eps,
        time_limit=task.time_limit,
        seed=seed,
        progress=progress,
        waves=waves,
        first_come=first_come,
    )


def _preferring(quick: Mechanism, solved: Solution, market: AnyMarket, task: Task) -> Solution:
    """The quick plan in place of the solver's, if it is as good or is within `eps` of the bound.

    So a lot usually has the same plan here as in `offers_for`, `replay` and the backtest.
    """
    revenue, eps = expected_revenue(market, quick), task.eps
    is_close = (
        relative_gap(revenue, solved.revenue) < eps < relative_gap(revenue, solved.upper_bound)
    )
    if is_close and solved.status is Status.WITHIN_EPS:  # A finer proof may then vouch for it.
        finer = _solve(
            market,
            replace(task, eps=eps * _FINER, time_limit=min(task.time_limit or inf, _FINER_SECONDS)),
        )
        solved = finer if finer.gap < solved.gap else solved
    if revenue > solved.upper_bound:
        raise RuntimeError(
            "a bound fell below a revenue; this is a fault in spm_fast, so please report it"
        )
    gap = relative_gap(revenue, solved.upper_bound)
    if gap > eps and revenue < solved.revenue:
        return solved
    status = (
        Status.OPTIMAL if gap <= OPTIMAL_GAP else Status.WITHIN_EPS if gap <= eps else solved.status
    )
    return replace(solved, mechanism=quick, revenue=revenue, status=status, method="local_search")


def _among(records: Records, buyers: Iterable[str]) -> tuple[Records, Ints]:
    """The records with the names that are new to them, and the positions of all these buyers."""
    if isinstance(buyers, str) or not isinstance(buyers, Iterable):
        raise InputError(f"buyers must be a list of names, not {buyers!r}")
    history, wanted = records.history, set(map(str, buyers))
    if not wanted:
        raise InputError("buyers is empty; name at least one, or leave it out")
    known = [buyer_name(history.buyer_names, at) for at in range(history.buyer_count)]
    strangers = sorted(wanted - set(known))
    terms = history.terms and history.terms.with_strangers(history.buyer_names, len(strangers))
    history = history.changed(
        buyer_names=(*history.buyer_names, *strangers), terms=terms if strangers else history.terms
    )
    positions = np.flatnonzero([name in wanted for name in (*known, *strangers)])
    return replace(records, history=history), positions


def solve_model(
    planner: LotPlanner, lot: Lots | None = None, buyers: Iterable[str] | None = None
) -> Solved:
    """Solve for one lot, or for any. With `buyers`, nobody else is asked."""
    model: FittedModel = planner.model
    records, task, demand, allowed = model.records, model.task, model.demand_for(lot), None
    if buyers is not None:
        records, allowed = _among(records, buyers)
        demand = demand.only(np.isin(records.order, allowed))
    planned = model.market_of(demand)
    solved = _solve(planned, task)
    if allowed is not None:
        solved = replace(solved, mechanism=solved.mechanism.only(np.isin(records.order, allowed)))
    elif lot is not None and model.lot_demand is not None:
        (quick,), _ = planner.distinct(lot)
        solved = _preferring(quick, solved, planned, task)
    if (
        allowed is None
        and (whole := planner.completed(solved.mechanism, planned)) is not solved.mechanism
    ):
        solved = replace(solved, mechanism=whole, revenue=expected_revenue(planned, whole))
    history, market = records.history, model.whole_market(demand, records)
    mechanism, newcomers = with_newcomers(solved.mechanism, records, task, allowed)
    solution = replace(
        solved,
        mechanism=mechanism,
        newcomers=newcomers,
        buyer_names=market.buyer_names,
        terms=market.terms,
        tried=None if history.only_bids else tried_range(history.highest()),
        chances=list_chances(market, mechanism),
    )
    if lot is not None:
        solution = replace(solution, lot=lot.cells(0) or None, reference=lot.reference_of(0))
    return Solved(solution, market, solved.mechanism)
