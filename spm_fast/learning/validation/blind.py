"""The rivals that ask in a random order, and so know nobody: the ladder and the staircase.

Under a cap they ask the buyers who would earn most alone. Each returns a plan for each of some
random orders, which are called deals.
"""

from collections.abc import Callable, Sequence

import numpy as np

from spm_fast.arrays import Floats, Ints
from spm_fast.learning.records import Records
from spm_fast.learning.tally import Tally
from spm_fast.learning.task import Task
from spm_fast.learning.validation.scoring import earnings, past_market
from spm_fast.model.mechanisms import Mechanism, PriceList, PriceTable
from spm_fast.model.net import Net
from spm_fast.model.waves import Waves

_TUNING_BIDS, _MOST_TUNING_DEALS = 10_000, 16
"""A rival is tuned on deals that hold about 10,000 bids in all, but on at most 16."""
_DEALT_POINTS, _FEWEST_DEALS, _MOST_DEALS = 200_000, 8, 64
"""It is scored on 8 to 64 deals, which hold about 200,000 offers in all."""
_STEPS = 1.0, 0.5, 0.25, 0.125
"""The moves that tuning tries in turn."""
_STAIRCASE_STARTS = 0.5, 3.0
"""The whole rise and fall that a staircase is first tried with, in deviations of the log bids."""
_LARGEST_STAIRCASE, _COARSE_WAVES, _COARSE_COLUMNS = 500_000, 64, 16
"""With more buyers × units, a staircase moves in 64 waves and tells 16 numbers of units apart."""


def in_steps(places: int, waves: int | None) -> Ints:
    """For each place in an order, the first place of its wave, with equally large waves."""
    count = min(waves or places, places)
    wave_of = np.arange(places) * count // places
    return wave_of.searchsorted(wave_of)


class _Dealer:
    """The training bids, the deals, and the tuning of a rival's numbers on them."""

    def __init__(self, records: Records, task: Task) -> None:
        self.history, rng = records.rows, np.random.default_rng(task.seed)
        self.bids = self.history.take((self.history.values > 0) | self.history.trade.buying)
        self.past, members = (
            past_market(self.history, task.units),
            np.arange(self.history.buyer_count),
        )
        if task.max_offers is not None and task.max_offers < len(members):
            offsets, values, accept_probs = Net(self.past).market.curves
            alone = np.maximum.reduceat(values * accept_probs, offsets[:-1])
            members = np.sort(np.argsort(-alone, kind="stable")[: task.max_offers])
        self.places = len(members)
        count = int(np.clip(_DEALT_POINTS // self.places, _FEWEST_DEALS, _MOST_DEALS))
        self._deals = [rng.permutation(members) for _ in range(count)]
        weight = self.bids.weights[np.isin(self.bids.buyers, members)].sum()
        turnout = weight / self.history.round_count if self.history.round_count else self.places
        self.usual_log_odds = np.log(task.units / max(turnout - task.units, task.units))
        """The log odds of the share of the bids that a sale's units go to."""

    def tuned(
        self,
        plans: Callable[[Floats, Sequence[Ints]], list[Mechanism]],
        starts: Sequence[Floats],
        together: Floats,
    ) -> list[Mechanism]:
        """The plans at a local maximum, found by moving one number, or several `together`."""
        tuning = self._deals[: int(np.clip(_TUNING_BIDS // len(self.bids), 1, _MOST_TUNING_DEALS))]

        def earned(numbers: Floats) -> float:
            return sum(float(earnings(self.past, each).mean()) for each in plans(numbers, tuning))

        most, best = max(((earned(start), start) for start in starts), key=lambda pair: pair[0])
        for step in _STEPS:
            for direction in (together, *np.eye(len(best))):
                for move in (step * direction, -step * direction):
                    before = most
                    while (trial := earned(best + move)) > most:
                        best, most = best + move, trial
                    if most > before:
                        break
        return plans(best, self._deals)

    def worth_making(self, deal: Ints, prices: Floats) -> Floats:
        """The allowed prices, with infinity for each offer that would earn nothing."""
        return np.where(self.past.earnings(deal, prices) > 0, prices, np.inf)


def blind_ladder(records: Records, task: Task) -> list[Mechanism]:
    """The best falling run of prices. For firm waves, it has only one price in each.

    The prices are quantiles of all bids. The share of bids above a price rises along the run, in
    two straight pieces whose three ends are tuned.
    """
    dealer, trade = _Dealer(records, task), records.rows.trade
    if len(dealer.bids) == 0:
        return [PriceList([], [])]
    tally, steps = (
        Tally(dealer.bids.signed, dealer.bids.weights),
        in_steps(dealer.places, task.firm_waves),
    )
    places = steps / max(steps[-1], 1)

    def lists(log_odds: Floats, deals: Sequence[Ints]) -> list[Mechanism]:
        shares = np.interp(places, (0, 0.5, 1), np.sort(1 / (1 + np.exp(-log_odds))))
        prices = trade.allowed(records.rows.terms, trade.signed(tally.from_top(shares)))
        made = [(deal, dealer.worth_making(deal, prices) < np.inf) for deal in deals]
        return [PriceList._trusted(deal[kept], prices[kept]) for deal, kept in made]

    return dealer.tuned(lists, [dealer.usual_log_odds + np.array([-1.0, 0.0, 1.0])], np.ones(3))


def staircase(records: Records, task: Task) -> list[Mechanism]:
    """One price that improves for us by a share after each yes, and worsens after each no.

    In waves it moves only between them. Within a wave that is not firm, it runs on as if nobody
    accepted. The first price and the two shares are tuned.
    """
    dealer, trade = _Dealer(records, task), records.rows.trade
    logs = np.log(dealer.bids.values[dealer.bids.values > 0]) * (-1 if trade.buying else 1)
    if len(logs) == 0:
        return [PriceList([], [])]
    units, waves = min(task.units, dealer.places), task.waves and task.waves.most
    left = np.arange(1, units + 1)
    if dealer.places * units > _LARGEST_STAIRCASE:
        waves, left = (
            waves or _COARSE_WAVES,
            np.unique(np.linspace(1, units, _COARSE_COLUMNS).astype(np.int64)),
        )
    first_places = in_steps(dealer.places, waves)[:, np.newaxis]
    sold = np.minimum(units - left, first_places)
    refused = (first_places if task.firm_waves else np.arange(dealer.places)[:, np.newaxis]) - sold
    usual = np.quantile(logs, 1 / (1 + np.exp(dealer.usual_log_odds)))

    def plans(numbers: Floats, deals: Sequence[Ints]) -> list[Mechanism]:
        start, rise, fall = logs.std() * numbers
        moved = (usual + start + rise * sold / units - fall * refused / dealer.places).clip(
            logs.min(), logs.max()
        )
        prices = trade.allowed(
            records.rows.terms, np.exp(-moved if trade.buying else moved).ravel()
        ).reshape(moved.shape)
        tables = [(deal, dealer.worth_making(deal, prices)) for deal in deals]
        if waves is None:
            return [PriceTable._trusted(*table) for table in tables]
        numbering, stocks = (each.ravel() for each in np.broadcast_arrays(first_places + 1, left))
        order = np.lexsort((stocks, numbering))
        return [
            Waves._trusted(
                deal.repeat(len(left))[order], table.ravel()[order], numbering[order], stocks[order]
            )
            for deal, table in tables
        ]

    starts = [np.array([start, size, size]) for size in _STAIRCASE_STARTS for start in (0.0, 1.0)]
    return dealer.tuned(plans, starts, together=np.array([0.0, 1.0, 1.0]))
