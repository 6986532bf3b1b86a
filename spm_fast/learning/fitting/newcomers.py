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
    if 0 in (spare := spare_offers(plan, task), task.parameters.fewest_stand_ins):
        return None
    if len(made := plan.offered_rows) == 0:
        return None
    made = made[np.sort(np.unique(plan.buyers[made], return_index=True)[1])]
    bids, trade = records.rows.bids_each[plan.buyers[made]], records.rows.trade
    few = np.sort(bids)[min(task.parameters.fewest_stand_ins, len(bids)) - 1]
    rows = made[bids <= max(few, task.parameters.stand_in_bids)]
    place, prices = plan.with_buyers(records.order[plan.buyers]).offer_like(
        int(rows[len(rows) // 2])
    )
    if task.waves is None:
        medians = np.sort(trade.signed(plan.price_rows[rows]), axis=0)[(len(rows) - 1) // 2]
        prices = tuple(trade.signed(medians).tolist())
    return Newcomers(place, prices, spare) if min(prices) < np.inf else None


def newcomers_among(records: Records, buyers: Ints) -> Ints:
    """Those of these positions in the history who were not fitted, in order of name."""
    names, unseen = records.history.buyer_names, np.setdiff1d(buyers, records.order).tolist()
    return np.array(sorted(unseen, key=lambda at: names[at] or ""), np.int64)


def spare_offers(plan: Mechanism, task: Task) -> int | None:
    """The offers that a plan leaves for newcomers; `None` if there is no limit to them."""
    if task.is_closed:
        return 0
    return None if task.max_offers is None else task.max_offers - plan.most_offers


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
    buyers = newcomers_among(records, allowed)
    buyers = history.trade.open_to(history.terms, history.buyer_names, buyers, offer.prices)
    buyers = buyers[: offer.limit]
    limit = None if offer.limit is None else offer.limit - len(buyers)
    rest = Newcomers(plan.place_after(offer.place, len(buyers)), offer.prices, limit)
    return OpenPlan(offer.added_to(plan, buyers), None if limit == 0 else rest)
