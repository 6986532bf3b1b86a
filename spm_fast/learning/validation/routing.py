"""The routing guide, which is how lots that differ are usually offered today.

For each group of lots, such as a lane, it lists the buyers who came most often lately, and asks
them in that order at prices that run in a straight line. The prices may be multiples of the
group's usual best bid. Which feature makes the groups, and the two ends of the line, are tuned on
the later half of the training rounds, or the last 400, with lists made from the rounds before.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from spm_fast.arrays import Floats, Ints
from spm_fast.learning.fitting.bids.turnover import recency
from spm_fast.learning.fitting.lots.coding import Coding
from spm_fast.learning.records import Records
from spm_fast.learning.tally import Tally
from spm_fast.learning.task import Task
from spm_fast.learning.validation.blind import in_steps
from spm_fast.model.history import History
from spm_fast.model.lots import Lots
from spm_fast.model.mechanisms import Mechanism, PriceList

_TUNING_SHARE, _MOST_TUNING_ROUNDS = 1 / 2, 400
_HALF_LIFE_SHARE = 1 / 8
"""A round's weight in the lists halves in this share of the rounds."""
_TIE_BREAK = 1e-3
"""The weight of a buyer's rounds in all groups, beside those in the lot's own."""
_LEVEL_PRIOR = 3
"""The weight, in rounds, of the prior that a group has the usual level."""
_END_SHARES = np.linspace(0.07, 0.997, 22) ** 2
"""The ends of the line are tried at the prices that these shares of the bids accept."""


class _Guide(NamedTuple):
    """For each group: the buyers in the order asked, and the factor on the prices."""

    coding: Coding
    members: Ints
    levels: Floats
    places: int
    """The offers in a list. If they outnumber the members, the list goes through those again."""

    @classmethod
    def of(cls, bids: History, coding: Coding, task: Task, passes: int) -> "_Guide":
        groups, count = coding.apply(bids.lots).groups, bids.buyer_count
        weights = recency(bids.round_count, _HALF_LIFE_SHARE * bids.round_count)[bids.round_of_row]
        overall, of_bid = _TIE_BREAK * bids.by_buyer(weights), groups[bids.round_of_row]
        places, given = (
            min(task.most_offers(count), passes * count),
            task.in_order(bids.buyer_names),
        )
        places = len(given) if task.order else places
        lists = np.empty((coding.group_count, -(-places // passes)), np.int64)
        for group in range(coding.group_count):
            rows = of_bid == group
            counts = np.bincount(bids.buyers[rows], weights[rows], count) + overall
            lists[group] = (
                given if task.order else np.argsort(-counts, kind="stable")[: lists.shape[1]]
            )
        best = np.full(bids.round_count, -np.inf)
        np.maximum.at(best, bids.round_of_row, bids.signed)
        is_seen = np.isfinite(best) & (best != 0)
        logs = np.log(np.abs(best[is_seen]))
        sums = np.bincount(groups[is_seen], logs - np.mean(logs if len(logs) else 0), len(lists))
        rounds = np.bincount(groups[is_seen], minlength=len(lists))
        return cls(coding, lists, np.exp(sums / (rounds + _LEVEL_PRIOR)), places)

    def buyers(self, groups: Ints, places: Ints) -> Ints:
        """Who is asked at each of these places of the lists of these groups."""
        return np.asarray(self.members[groups, places % self.members.shape[1]])


class _Lines(NamedTuple):
    """Runs of prices: the first and last of each, and whether they follow the group's level."""

    firsts: Floats
    lasts: Floats
    by_level: bool
    firm_waves: int | None
    """If the offers are firm, a line has only this many steps."""

    def prices(self, guide: _Guide, groups: Ints, places: Ints, history: History) -> Floats:
        """Each line's allowed price, or NaN, in a row for each place of these groups' lists."""
        steps = in_steps(guide.places, self.firm_waves)
        lines = self.firsts + np.outer(steps[places] / max(steps[-1], 1), self.lasts - self.firsts)
        lines *= guide.levels[groups, np.newaxis] if self.by_level else 1
        buyers = guide.buyers(groups, places)
        return history.trade.allowed(history.terms, history.buyer_names, buyers, lines)


def _trials(guide: _Guide, tuning: History, task: Task) -> Iterator[tuple[float, _Lines]]:
    """For each first price, the line that earns most in the tuning rounds, and how much."""
    trade, groups = tuning.trade, guide.coding.apply(tuning.lots).groups
    keys = np.arange(len(guide.members))[:, np.newaxis] * tuning.buyer_count + guide.members
    order, wanted = (
        keys.ravel().argsort(),
        groups[tuning.round_of_row] * tuning.buyer_count + tuning.buyers,
    )
    found = order[np.minimum(keys.ravel()[order].searchsorted(wanted), len(order) - 1)]
    rows = np.flatnonzero(keys.ravel()[found] == wanted)
    size = guide.members.shape[1]
    places = np.add.outer(found[rows] % size, np.arange(0, guide.places, size))
    rows, places = rows[(places < guide.places).nonzero()[0]], places[places < guide.places]
    order = np.lexsort((places, tuning.round_of_row[rows]))
    asked, places = tuning.take(rows[order]), places[order]
    of_bid = groups[asked.round_of_row]
    first_row = asked.round_of_row.searchsorted(asked.round_of_row)
    for by_level in (False, True):
        scaled = tuning.signed / (guide.levels[groups[tuning.round_of_row]] if by_level else 1)
        ends = trade.signed(Tally(scaled, tuning.weights).from_top(_END_SHARES))
        for at, first in enumerate(ends):
            lines = _Lines(np.full(len(ends) - at, first), ends[at:], by_level, task.firm_waves)
            prices = lines.prices(guide, of_bid, places, tuning)
            earned = trade.earnings(tuning.terms, tuning.buyer_names, asked.buyers, prices)
            accepts = (asked.signed[:, np.newaxis] >= trade.signed(prices)) & (earned > 0)
            sold_before = accepts.cumsum(axis=0) - accepts
            wins = accepts & (sold_before - sold_before[first_row] < task.units)
            totals = np.where(wins, earned, 0.0).sum(axis=0)
            best = [totals.argmax()]
            yield totals.max(), lines._replace(firsts=lines.firsts[best], lasts=lines.lasts[best])


def routing_guide(records: Records, task: Task, lots: Lots) -> list[Mechanism]:
    """The guide's list for each of these lots."""
    history = records.rows
    bids, rounds = history.take((history.values > 0) | history.trade.buying), history.round_count
    if len(bids) == 0 or (task.order and not len(task.in_order(bids.buyer_names))):
        return [PriceList([], [])] * len(lots.names)
    cut = rounds - int(np.clip(_TUNING_SHARE * rounds, 1, _MOST_TUNING_ROUNDS))
    earlier, tuning = bids.select(range(cut)), bids.select(range(cut, rounds))
    if not (len(earlier) and len(tuning)):
        earlier = tuning = bids
    trials = (
        (earned, line, coding, passes)
        for coding in (Coding.of(each, task.parameters) for each in bids.lots.columns)
        for passes in task.passes
        for earned, line in _trials(_Guide.of(earlier, coding, task, passes), tuning, task)
    )
    _, line, coding, passes = max(trials, key=lambda trial: trial[0])
    guide, plans = _Guide.of(bids, coding, task, passes), []
    for group in range(coding.group_count):
        where = np.full(guide.places, group), np.arange(guide.places)
        buyers, prices = guide.buyers(*where), line.prices(guide, *where, history)[:, 0]
        earns = history.trade.earnings(history.terms, history.buyer_names, buyers, prices) > 0
        plans.append(PriceList._trusted(buyers[earns], prices[earns]))
    return [plans[group] for group in guide.coding.apply(lots).groups.tolist()]
