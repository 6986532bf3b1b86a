"""Learning from yes and no: the benchmark plays the buyers, and reveals only their answers."""

import json
import subprocess
import sys

import numpy as np
import pytest

import spm_fast as spm
from benchmarks import laws
from benchmarks.histories import TRUE_ROUNDS, learned_plan, mean_revenue, real, real_history
from benchmarks.shared import duration, verdict

BUYERS, UNITS, ROUNDS, EVERY, JUDGED_FROM, FULL_ROUNDS = 30, 4, 150, 5, 50, 400
GUESSES = 0.6, 0.7, 1.3, 1.4
"""The first price, as a multiple of the mean in the plan from full bids. Each is one run."""
EXPLORING = 0.1
ARMS = np.geomspace(0.5, 2, 13)
QUICK = {"eps": 0.05, "time_limit": 0.2}
TARGETS = {laws.alike: 0.92, laws.shock: 0.92, laws.two_days: 0.92, laws.two_peaks: 0.8}

pytestmark = pytest.mark.filterwarnings("ignore::spm_fast.DataWarning")


def play(plan, bids, units, log, when):
    """Add one round's answers to the log, and return its revenue."""
    sale = spm.Sale(plan, units)
    while (offer := sale.offer) is not None:
        accepted = bool(bids[offer.buyer] >= offer.price)
        log.append((when, offer.buyer, offer.price, accepted))
        sale.record(accepted)
    return sale.revenue


def as_table(log):
    return dict(
        zip(
            ("round", "buyer", "price", "accepted"),
            map(np.array, zip(*log, strict=True)),
            strict=True,
        )
    )


def by_model(tables, buyers, units):
    """`learn`'s plan, numbered as the benchmark numbers its buyers."""
    result = spm.learn(tables, units, backtest=False, **QUICK)
    plan, names, _ = result.solution.lineup(map(str, range(buyers)))
    return plan.renumbered(np.array(names, int))


class Learner:
    """Starts with one price for all, and then plans from its log."""

    def __init__(self, guess, rng):
        self.guess, self.rng, self.log = guess, rng, []

    def one_price(self, price):
        return spm.PriceList(self.rng.permutation(BUYERS), np.full(BUYERS, price))

    def plan(self):
        return (
            by_model(as_table(self.log), BUYERS, UNITS) if self.log else self.one_price(self.guess)
        )

    def explored(self, plan):
        return plan


class FromOffers(Learner):
    """Each buyer's own isotonic curve. One offer in ten is at a random nearby price."""

    def plan(self):
        if not self.log:
            return self.one_price(self.guess)
        market = spm.read_market(as_table(self.log), UNITS)
        best, prices = spm.solve(market, **QUICK).mechanism, np.full(BUYERS, self.guess)
        asked = np.array(market.buyer_names, int)[best.buyers]
        prices[asked] = best.prices
        order = np.append(asked, np.setdiff1d(np.arange(BUYERS), asked))
        return spm.PriceList(order, prices[order])

    def explored(self, plan):
        moves = np.where(self.rng.random(BUYERS) < EXPLORING, self.rng.normal(0, 0.25, BUYERS), 0)
        return spm.PriceList(plan.buyers, (plan.prices * np.exp(moves)).round(1))


class Bandit(Learner):
    """UCB1 with the observed variance, on one price for all, chosen afresh in each round."""

    def explored(self, plan):
        prices, table = self.guess * ARMS, as_table(self.log) if self.log else None
        if table is None or table["round"].max() + 1 < len(ARMS):
            return self.one_price(prices[0 if table is None else table["round"].max() + 1])
        earned = np.bincount(table["round"], table["price"] * table["accepted"])
        arms = prices.searchsorted(table["price"][np.unique(table["round"], return_index=True)[1]])
        pulls = np.bincount(arms)
        means = np.bincount(arms, earned) / pulls
        bonus = max((earned - means[arms]).std(), 1) * np.sqrt(2 * np.log(len(earned)) / pulls)
        return self.one_price(prices[(means + bonus).argmax()])

    def plan(self):
        return None


def share_of_full_bids(kind, law, run):
    rng = np.random.default_rng(run)
    draw = law(rng, BUYERS)
    full, truth, rounds = learned_plan(draw(FULL_ROUNDS), UNITS), draw(TRUE_ROUNDS), draw(ROUNDS)
    learner, earned = kind(round(GUESSES[run] * full.prices.mean(), 1), rng), []
    for when, bids in enumerate(rounds):
        if when % EVERY == 0:
            plan = learner.plan()
        played = learner.explored(plan)
        play(played, bids, UNITS, learner.log, when)
        if when >= JUDGED_FROM:
            earned.append(mean_revenue(played, truth[when :: ROUNDS // 10], UNITS))
    return np.mean(earned) / mean_revenue(full, truth, UNITS)


@pytest.mark.parametrize("law", TARGETS)
def test_loop(report, law):
    ours, offers, bandit = (
        [share_of_full_bids(kind, law, run) for run in range(len(GUESSES))]
        for kind in (Learner, FromOffers, Bandit)
    )
    row = {
        "market": f"`{law.__name__}`",
        "`learn`": f"{np.mean(ours):.1%}",
        "its worst run": f"{min(ours):.1%}",
        "`from_offers`, exploring": f"{np.mean(offers):.1%}",
        "bandit": f"{np.mean(bandit):.1%}",
        "target": f"{TARGETS[law]:.0%}: {verdict(np.mean(ours) >= TARGETS[law])}",
    }
    report("Rounds 51 to 150, as a share of the plan from full bids", row)


SEEN_ROUNDS = 10


def swiss_loop(units, *, with_bids=True):
    """The first ten auctions are seen as bids, or else played from their median bid."""
    whole, log, earned = real_history("Swiss").highest(), [], []
    everyone, first = np.arange(whole.buyer_count), whole.take(whole.rounds < SEEN_ROUNDS)
    bids = np.full((whole.round_count, whole.buyer_count), np.nan)
    bids[whole.rounds, whole.buyers] = whole.values
    tables = [{"round": first.rounds, "buyer": first.buyers, "value": first.values}] * with_bids
    plan = spm.PriceList(everyone, np.full(len(everyone), np.median(first.values)))
    for when in range(SEEN_ROUNDS * with_bids, whole.round_count):
        if known := [*tables, as_table(log)] if log else tables:
            plan = by_model(known, len(everyone), units)
        earned.append(play(plan, bids[when], units, log, when))
    return np.mean(earned[SEEN_ROUNDS - whole.round_count :])


@real
@pytest.mark.parametrize(("units", "target"), [(1, 930), (5, 4350), (20, 14_800)])
def test_swiss(report, units, target):
    whole = real_history("Swiss")
    warm, cold = (swiss_loop(units, with_bids=each) for each in (True, False))
    later = range(SEEN_ROUNDS, whole.round_count)
    plans = {when: learned_plan(whole.select(range(when)), units) for when in later}
    seeing = [spm.replay(whole.select([at]), plans[at], units=units).mean for at in later]
    row = {
        "units": units,
        "after ten auctions of bids": f"{warm:,.0f}",
        "from answers alone": f"{cold:,.0f}",
        "seeing every bid": f"{np.mean(seeing):,.0f}",
        "target": f"{target:,}: {verdict(min(warm, cold) >= target)}",
    }
    report("Swiss auctions 11 to 40, with a list learned again before each", row)


@pytest.mark.parametrize(("bid_rounds", "rounds"), [(0, 20), (0, 100), (30, 1), (30, 10)])
def test_ranges(report, bid_rounds, rounds):
    covered = []
    for run in range(60):
        rng = np.random.default_rng(run)
        draw = laws.shock(rng, 12)
        prices = rng.choice([40, 50, 60, 75, 90], (rounds, 12))
        when, who = np.indices(prices.shape).reshape(2, -1)
        accepted = (draw(rounds) >= prices).ravel()
        log = {"round": when, "buyer": who, "price": prices.ravel(), "accepted": accepted}
        bids = [spm.History.from_array(draw(bid_rounds), range(12))] if bid_rounds else []
        result = spm.learn([*bids, log], 2, backtest=False, **QUICK)
        low, high = result.answers.revenue_range
        covered.append(low <= mean_revenue(result.solution.mechanism, draw(TRUE_ROUNDS), 2) <= high)
    row = {"rounds of bids": bid_rounds, "of answers": rounds, "covered": f"{np.mean(covered):.0%}"}
    report("The model's 90% range against the true revenue, in 60 runs of 12 buyers", row)


FIT = """
import json, resource, sys, time
import numpy as np
import spm_fast as spm

answers, buyers = map(int, sys.argv[1:])
rng = np.random.default_rng(0)
when, who = np.divmod(np.arange(answers), buyers)
values = rng.lognormal(4, 0.2, buyers)[who] * rng.lognormal(0, 0.2, answers // buyers)[when]
prices = rng.integers(30, 100, answers)
accepted = values * rng.lognormal(0, 0.3, answers) >= prices
history = spm.read_history({"round": when, "buyer": who, "price": prices, "accepted": accepted})
spm.fit_market(history.select(range(2)), 5)
start = time.perf_counter()
spm.fit_market(history, 5)
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
gigabyte = 2 ** (30 if sys.platform == "darwin" else 20)
print(json.dumps([time.perf_counter() - start, peak / gigabyte]))
"""


@pytest.mark.parametrize(
    ("answers", "buyers", "target"), [(10**4, 50, 2), (10**6, 100, 60), (10**6, 10**4, 60)]
)
def test_scale(report, answers, buyers, target):
    pytest.importorskip("resource")
    command = [sys.executable, "-c", FIT, str(answers), str(buyers)]
    seconds, gigabytes = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    row = {
        "answers": f"{answers:,}",
        "buyers": f"{buyers:,}",
        "time": duration(seconds),
        "peak memory": f"{gigabytes:.2f} GB",
        "target": f"{target} s and 2 GB: {verdict(seconds < target and gigabytes < 2)}",
    }
    report("`fit_market` on answers, in a fresh process", row)
