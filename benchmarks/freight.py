"""A synthetic freight market with home lanes and rush loads, whose true distribution is known."""

import numpy as np
from scipy.stats import norm

import spm_fast as spm

FALLBACK, SHOCK, NOISE, RUSH, RUSH_SHARE, HOME_DISCOUNT = 160, 0.05, 0.1, 0.2, 0.3, 0.15
AT_HOME, AWAY = 0.8, 0.25
"""A carrier's presence on their home lane, and on the others."""
FEATURES = ["lane", "rush"]


class Freight:
    """A cost is the carrier's rate × the lane's × a rush premium × a home discount × noise."""

    def __init__(self, rng, carriers=30, lanes=6):
        self.rng, self.names = rng, [f"c{at}" for at in range(carriers)]
        self.rates, self.lanes = rng.normal(np.log(105), 0.06, carriers), rng.normal(0, 0.1, lanes)
        self.homes = rng.permutation(carriers) % lanes

    def kinds(self):
        """Each kind of load, with its chance."""
        for lane in range(len(self.lanes)):
            for rush, chance in ((0, 1 - RUSH_SHARE), (1, RUSH_SHARE)):
                yield lane, rush, chance / len(self.lanes)

    def traits(self, lane, rush):
        home = self.homes == lane
        logs = self.rates + self.lanes[lane] + RUSH * rush - HOME_DISCOUNT * home
        return logs, np.where(home, AT_HOME, AWAY)

    def loads(self, count):
        """Each load's lane, whether it is a rush, and the costs. An absence costs infinity."""
        rng = self.rng
        for _ in range(count):
            lane, rush = rng.integers(len(self.lanes)), int(rng.random() < RUSH_SHARE)
            logs, presence = self.traits(lane, rush)
            costs = rng.lognormal(logs + rng.normal(0, SHOCK), NOISE)
            yield lane, rush, np.where(rng.random(len(costs)) < presence, costs, np.inf)

    def quotes(self, count):
        rows = [
            (load, *lot(lane, rush).values(), self.names[at], costs[at].round(1))
            for load, (lane, rush, costs) in enumerate(self.loads(count))
            for at in np.flatnonzero(costs < np.inf)
        ]
        return history_of(rows, "value")

    def log(self, count, offers=8):
        """A dispatcher favours the home carriers, and pays more on hard loads and after a no."""
        rows, rng = [], self.rng
        for load, (lane, rush, costs) in enumerate(self.loads(count)):
            order = np.argsort(rng.random(len(costs)) - 0.4 * (self.homes == lane))[:offers]
            start = 92 * np.exp(self.lanes[lane] + RUSH * rush)
            for turn, at in enumerate(order):
                price = round(start * 1.03**turn * rng.lognormal(0, 0.05))
                rows.append(
                    (load, *lot(lane, rush).values(), self.names[at], price, costs[at] <= price)
                )
                if costs[at] <= price:
                    break
        return history_of(rows, "price", "accepted")

    def market(self, lane, rush):
        """The true market of a kind of load, with the shock on nine points."""
        (logs, presence), prices = self.traits(lane, rush), np.arange(50, FALLBACK, 0.5)
        shocks, weights = np.polynomial.hermite_e.hermegauss(9)
        states = []
        for shock in SHOCK * shocks:
            chances = presence * norm.cdf((np.log(prices)[:, np.newaxis] - logs - shock) / NOISE)
            curves = zip(chances.T, self.names, strict=True)
            suppliers = [
                spm.Supplier.from_acceptance(prices, each, name=name) for each, name in curves
            ]
            states.append(spm.Market(suppliers, 1, buy_below=FALLBACK))
        return spm.MixedMarket(states, weights)

    def share_of_best(self, plan_for, max_offers):
        """What these plans save, as a share of the plans that know the true markets."""
        ours = best = 0.0
        for lane, rush, chance in self.kinds():
            market = self.market(lane, rush)
            ours += chance * spm.expected_revenue(market, plan_for(lot(lane, rush)))
            best += chance * spm.solve(market, max_offers=max_offers, eps=0.005).revenue
        return ours / best


def lot(lane, rush):
    return {"lane": f"lane {lane}", "rush": "yes" if rush else "no"}


def history_of(rows, *amounts):
    headers = "load", *FEATURES, "carrier", *amounts
    table = dict(zip(headers, map(list, zip(*rows, strict=True)), strict=True))
    return spm.read_history(table, buy_below=FALLBACK, features=FEATURES)
