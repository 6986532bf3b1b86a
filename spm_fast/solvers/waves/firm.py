"""Prices for firm waves, in which the first to accept win: one for each wave and units left."""

from typing import NamedTuple

import numpy as np

from spm_fast import checks, limits, tuning
from spm_fast.arrays import Floats, Ints
from spm_fast.kernels.tabulate import acceptance
from spm_fast.kernels.waves import firm_outcomes
from spm_fast.model.any_market import AnyMarket
from spm_fast.model.mechanisms import Mechanism
from spm_fast.model.net import Net
from spm_fast.model.waves import FirmWaves, Waves
from spm_fast.solvers.waves.grouping import Priced
from spm_fast.solvers.waves.states import search_states


class _Outcomes(NamedTuple):
    """For each state, number n and price: the chance that just n accept; what n + 1 units earn."""

    counts: Floats
    revenues: Floats


class _Prices(NamedTuple):
    """Each wave's choice of price for 1, 2, … units, and its outcomes, by its places as bytes."""

    chosen: list[Ints]
    outcomes: dict[bytes, _Outcomes]


def _common_prices(net: Net[AnyMarket], price_list: Mechanism, count: int) -> Floats:
    """All allowed prices that earn something, or else quantiles of them and of the list's."""
    prices = net.prices[net.market.curves.values > 0]
    if len(distinct := np.unique(prices)) <= count:
        return distinct
    shares = np.linspace(0, 1, count // 2)
    sources = [each for each in (prices, price_list.prices) if len(each)]
    return np.unique([np.quantile(each, shares, method="nearest") for each in sources])


class FirmPricer:
    """Improves each wave's price for each number of units, by passes forward and back."""

    def __init__(
        self, market: AnyMarket, net: Net[AnyMarket], order: Ints, price_list: Mechanism
    ) -> None:
        states, self._order = search_states(market), order
        self._weights, self._units = states.weights, min(market.units, len(order))
        each_price = len(states.weights) * len(order) * self._units
        count = int(np.clip(tuning.WAVE_PASS_WORK // each_price, *tuning.FIRM_PRICES))
        limits.require_table_fits(
            len(states.weights) * len(order) * count, "firm waves", "give max_offers"
        )
        self._prices = _common_prices(net, price_list, count)
        self.work = (
            each_price * len(self._prices) + tuning.WAVE_TRIAL_PASSES * tuning.WAVE_PASS_OVERHEAD
        )
        posted = checks.frozen(np.tile(self._prices, (len(order), 1)))
        is_allowed = market.allowed(order, posted) == posted
        self._earnings = np.where(is_allowed, market.earnings(order, posted), 0.0)
        asked = checks.frozen(order.copy()), market.trade.signed(posted)
        chances = [
            acceptance(states.offsets, states.values, row, *asked) for row in states.accept_probs
        ]
        self._accept_probs = np.array(chances) * (self._earnings > 0)

    def _outcomes(self, places: Ints) -> _Outcomes:
        """Where buyers have their own costs, those who earn us least are taken to come first."""
        arrivals = places[self._earnings[places].sum(axis=1).argsort(kind="stable")]
        counts, revenues = np.empty((2, len(self._weights), self._units, len(self._prices)))
        firm_outcomes(self._accept_probs, self._earnings, arrivals, counts, revenues)
        return _Outcomes(counts, revenues.cumsum(axis=1))

    def _groups(self, wave_of: Ints) -> list[Ints]:
        return [np.flatnonzero(wave_of == wave) for wave in np.unique(wave_of[wave_of >= 0])]

    def _follow(self, start: Floats, wave: _Outcomes, chosen: Ints) -> Floats:
        """The chance of each state with 1, 2, … units after a wave, given it at the start."""
        end = np.zeros(start.shape)
        for k in np.flatnonzero(start.any(axis=0)).tolist():
            end[:, : k + 1] += start[:, k : k + 1] * wave.counts[:, k::-1, chosen[k]]
        return end

    def _improve(self, waves: list[_Outcomes], chosen: list[Ints]) -> float:
        """One pass, which changes `chosen` in place. Returns the revenue."""
        units, starts = np.arange(self._units), [np.zeros((len(self._weights), self._units))]
        starts[0][:, -1] = self._weights
        for wave, prices in zip(waves[:-1], chosen, strict=False):
            starts.append(self._follow(starts[-1], wave, prices))
        worth, left = np.zeros(starts[0].shape), units[:, np.newaxis] - units
        for at in reversed(range(len(waves))):
            # With k units and n acceptances, k − n are left for the next wave.
            values = (
                waves[at].revenues + np.where(left >= 0, worth[:, left], 0.0) @ waves[at].counts
            )
            weights = starts[at] + tuning.FAINT_WAVE_WEIGHT * self._weights[:, np.newaxis]
            chosen[at] = np.einsum("zk,zkg->kg", weights, values).argmax(axis=1)
            worth = values[:, units, chosen[at]]
        return float(self._weights @ worth[:, -1])

    def first(self) -> Priced:
        """The best one price for all."""
        wave_of = np.zeros(len(self._order), np.int64)
        return self.priced(
            wave_of, Priced(0.0, wave_of, _Prices([np.zeros(self._units, np.int64)], {}))
        )

    def priced(self, wave_of: Ints, near: Priced) -> Priced:
        """Passes from the prices of `near`, whose outcomes are kept for unchanged waves."""
        groups, (before, known) = self._groups(wave_of), near.prices
        outcomes = {
            each.tobytes(): known.get(each.tobytes()) or self._outcomes(each) for each in groups
        }
        chosen, revenue = [before[min(at, len(before) - 1)] for at in range(len(groups))], 0.0
        for _ in range(tuning.WAVE_LAST_PASSES if groups else 0):
            last, revenue = revenue, self._improve(list(outcomes.values()), chosen)
            if revenue <= last * (1 + tuning.WAVE_SETTLED_GAIN):
                break
        return Priced(revenue, wave_of, _Prices(chosen or before, outcomes))

    def plan(self, priced: Priced) -> Waves:
        """The mechanism, with a list wherever a wave's price changes."""
        parts = []
        for at, places in enumerate(self._groups(priced.wave_of)):
            chosen = priced.prices.chosen[at]
            for k in np.flatnonzero(np.diff(chosen, prepend=-1)) if at else [self._units - 1]:
                earned = self._earnings[places, chosen[k]]
                ranks = earned.argsort(kind="stable")
                kept = ranks[earned[ranks] > 0] if earned.max() > 0 else ranks[:1]
                prices = np.where(earned[kept] > 0, self._prices[chosen[k]], np.inf)
                parts.append(
                    (self._order[places[kept]], prices, 0 * kept + at + 1, 0 * kept + k + 1)
                )
        return FirmWaves._trusted(*map(np.concatenate, zip(*parts, strict=True)))
