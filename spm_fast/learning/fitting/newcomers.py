"""A fitted plan, put back among the history's buyers and opened to those it has never seen."""

from typing import NamedTuple

import numpy as np

from spm_fast.arrays import Ints
from spm_fast.learning.records import Records
from spm_fast.learning.task import Task
from spm_fast.model.mechanisms import Mechanism
from spm_fast.model.newcomers import Newcomers


class OpenPlan(NamedTuple):
    """A plan among a history's buyers, and its offer to any others."""

    mechanism: Mechanism
    newcomers: Newcomers | None


def _typical_offer(plan: Mechanism, records: Records, task: Task) -> Newcomers | None:
    """The median place and prices of the buyers with fewest bids, whom the fit knows least."""
    spare = None if task.max_offers is None else task.max_offers - len(plan)
    if 0 in (len(plan), spare, task.parameters.fewest_stand_ins):
        return None
    bids, trade = records.rows.bids_each[plan.buyers], records.rows.trade
    few = np.sort(bids)[min(task.parameters.fewest_stand_ins, len(bids)) - 1]
    places = np.flatnonzero(bids <= max(few, task.parameters.stand_in_bids))
    rows = trade.signed(plan.prices[places].reshape(len(places), -1))
    prices = trade.signed(np.sort(rows, axis=0)[(len(places) - 1) // 2])
    if prices.min() == np.inf:
        return None
    return Newcomers(int(places[len(places) // 2]), tuple(prices.tolist()), spare)


def with_newcomers(
    plan: Mechanism, records: Records, task: Task, allowed: Ints | None = None
) -> OpenPlan:
    """A plan for the buyers of `records.rows`, renumbered for the history.

    Buyers whom the history names, but who made no bid in it, get the offer to newcomers in the
    plan itself, if they are among the `allowed` positions.
    """
    history, offer = records.history, _typical_offer(plan, records, task)
    plan = plan.with_buyers(records.order[plan.buyers])
    if offer is None:
        return OpenPlan(plan, None)
    allowed = np.arange(history.buyer_count) if allowed is None else allowed
    unseen = np.setdiff1d(allowed, records.order).tolist()
    buyers = np.array(sorted(unseen, key=lambda at: history.buyer_names[at] or ""), np.int64)
    prices = np.tile(offer.prices, (len(buyers), 1))
    earnings = history.trade.earnings(history.terms, history.buyer_names, buyers, prices)
    buyers = buyers[(earnings > 0).all(axis=1)][: offer.limit]
    limit = None if offer.limit is None else offer.limit - len(buyers)
    rest = Newcomers(offer.place + len(buyers), offer.prices, limit)
    return OpenPlan(offer.added_to(plan, buyers), None if limit == 0 else rest)
