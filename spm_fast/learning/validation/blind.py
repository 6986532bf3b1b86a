"""The rivals that ask in a random order, and so know nobody: the ladder and the staircase.

Under a cap they ask the buyers who would earn most alone. Each returns a plan for each of some
random orders, which are called deals. An order that the user gives is the only deal.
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
_STAIRCASE_STARTS = [
    (start, size * rise, size, size / 3)
    for start in (0.0, 1.0)
    for size in (0.5, 2.0, 6.0)
    for rise in (0.25, 1.0)
]
"""A staircase's first price, whole rise, whole fall and slope, in deviations of the log bids."""
_STAIRCASE_DIRECTIONS = np.array([[0, 1, 1, 0], [0.5, 0, 1, 0], [0.5, -1, 0, 0]])
"""These numbers can make up for each other, so tuning also moves them together."""
_LARGEST_STAIRCASE, _COARSE_WAVES, _COARSE_COLUMNS = 500_000, 64, 16
"""With more buyers × units, a staircase moves in 64 waves and tells 16 numbers of units apart."""


def in_steps(places: int, waves: int | None) -> Ints:
    """For each place in an order, the first place of its wave, with equally large waves."""
    count = min(waves or places, places)
    wave_of = np.arange(places) * count // places
    return wave_of.searchsorted(wave_of)


class _Dealer:
    """The training bids, the deals, and the tuning of a rival's numbers on them."""

    def __init__(self, records: Records, task: Task, passes: int = 1) -> None:
        self.history, rng = records.rows, np.random.default_rng(task.seed)
        self.bids = self.history.take((self.history.values > 0) | self.history.trade.buying)
        self.past = past_market(self.history, task.units)
        members = np.arange(self.history.buyer_count)
        self.places = min(task.most_offers(len(members)), passes * len(members))
        if task.order is not None:
            members = task.in_order(self.history.buyer_names)
            self.places = len(members)
        elif (asked := -(-self.places // passes)) < len(members):
            offsets, values, accept_probs = Net(self.past).market.curves
            alone = np.maximum.reduceat(values * accept_probs, offsets[:-1])
            members = np.sort(np.argsort(-alone, kind="stable")[:asked])
        count = int(np.clip(_DEALT_POINTS // max(self.places, 1), _FEWEST_DEALS, _MOST_DEALS))
        deals = [members] if task.order else [rng.permutation(members) for _ in range(count)]
        self._deals = [np.resize(deal, self.places) for deal in deals]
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
            for direction in (*together, *np.eye(len(best))):
                for move in (step * direction, -step * direction):
                    before = most
                    while (trial := earned(best + move)) > most:
                        best, most = best + move, trial
                    if most > before:
                        break
        return plans(best, self._deals)

    def worth_making(self, deal: Ints, prices: Floats) -> Floats:
        """The nearest allowed prices, with infinity for each offer that would earn nothing."""
        prices = self.past.allowed(deal, prices)
        return np.where(self.past.earnings(deal, prices) > 0, prices, np.inf)


def blind_ladder(records: Records, task: Task) -> list[Mechanism]:
    """The best falling run of prices. For firm waves, it has only one price in each.

    The prices are quantiles of all bids. The share of bids above a price rises along the run, in
    two straight pieces whose three ends are tuned. If buyers may be asked again, the run may go
    through them several times.
    """
    if task.max_per_buyer == 1:
        return _ladder(_Dealer(records, task), task)
    past = past_market(records.rows, task.units)
    ladders = (_ladder(_Dealer(records, task, passes), task) for passes in task.passes)
    return max(ladders, key=lambda plans: np.mean([earnings(past, each) for each in plans]))


def _ladder(dealer: _Dealer, task: Task) -> list[Mechanism]:
    trade = dealer.history.trade
    if len(dealer.bids) == 0 or dealer.places == 0:
        return [PriceList([], [])]
    tally, steps = (
        Tally(dealer.bids.signed, dealer.bids.weights),
        in_steps(dealer.places, task.firm_waves),
    )
    places = steps / max(steps[-1], 1)

    def lists(log_odds: Floats, deals: Sequence[Ints]) -> list[Mechanism]:
        shares = np.interp(places, (0, 0.5, 1), np.sort(1 / (1 + np.exp(-log_odds))))
        prices = trade.signed(tally.from_top(shares))
        made = [(deal, dealer.worth_making(deal, prices)) for deal in deals]
        return [PriceList._trusted(deal[own < np.inf], own[own < np.inf]) for deal, own in made]

    return dealer.tuned(
        lists, [dealer.usual_log_odds + np.array([-1.0, 0.0, 1.0])], np.ones((1, 3))
    )


def staircase(records: Records, task: Task) -> list[Mechanism]:
    """One price that improves for us by a share after each yes, and worsens after each no.

    The first price and the two shares are tuned. In waves the price moves only between them, and
    within a wave that is not firm it runs down a slope, which is tuned too.
    """
    dealer, trade = _Dealer(records, task), records.rows.trade
    sign, amounts = -1 if trade.buying else 1, dealer.bids.values
    logs = sign * np.log(amounts[amounts > 0])
    if len(logs) == 0 or dealer.places == 0:
        return [PriceList([], [])]
    units, waves = min(task.units, dealer.places), task.waves and task.waves.most
    left = np.arange(1, units + 1)
    if dealer.places * units > _LARGEST_STAIRCASE:
        waves = waves or _COARSE_WAVES
        left = np.unique(np.linspace(1, units, _COARSE_COLUMNS).astype(np.int64))
    first_places = in_steps(dealer.places, waves)[:, np.newaxis]
    sold = np.minimum(units - left, first_places)
    within = np.arange(dealer.places)[:, np.newaxis] - first_places
    # Each number moves the log price by its own pattern, over the places and the units left.
    patterns = [1, sold / units, (sold - first_places) / dealer.places]
    patterns += [-within / dealer.places] * bool(within.any() and not task.firm_waves)
    usual = np.quantile(logs, 1 / (1 + np.exp(dealer.usual_log_odds)))
    numbering, stocks = (each.ravel() for each in np.broadcast_arrays(first_places + 1, left))
    order = np.lexsort((stocks, numbering))

    def plan(deal: Ints, prices: Floats) -> Mechanism:
        table = dealer.worth_making(deal, prices)
        if waves is None:
            return PriceTable._trusted(deal, table)
        columns = deal.repeat(len(left)), table.ravel(), numbering, stocks
        return Waves._trusted(*(column[order] for column in columns))

    def plans(numbers: Floats, deals: Sequence[Ints]) -> list[Mechanism]:
        sizes = logs.std() * np.append(numbers[0], np.abs(numbers[1:]))
        moved = usual + sum(size * each for size, each in zip(sizes, patterns, strict=True))
        prices = np.exp(sign * np.clip(moved, logs.min(), logs.max()))
        return [plan(deal, prices) for deal in deals]

    starts = [np.array(each[: len(patterns)]) for each in _STAIRCASE_STARTS]
    return dealer.tuned(plans, starts, _STAIRCASE_DIRECTIONS[:, : len(patterns)])
