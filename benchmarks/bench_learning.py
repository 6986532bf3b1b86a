"""Learned lists and tables, on bids that they have not seen."""

import numpy as np
import pytest
from scipy.stats import norm

import spm_fast as spm
from benchmarks import laws
from benchmarks.histories import TRUE_ROUNDS, learned_plan, mean_revenue, real, real_history
from benchmarks.shared import verdict
from tests.naive import best_policy_with_memory

SEEDS = range(3)
HALVINGS = 12
EFFORT = {"eps": 0.005, "time_limit": 0.5}

FORWARD_TARGETS = {
    ("Swiss", 1): None,
    ("Swiss", 5): 5040,
    ("Swiss", 20): 19_000,
    ("Swiss", 40): 34_900,
    ("Caltrans", 1): 0.102,
    ("Caltrans", 3): 0.199,
    ("Turin", 1): 0.186,
    ("Turin", 3): 0.566,
}


def shown(amount):
    return f"{amount:,.0f}" if abs(amount) >= 1 else f"{amount:.3f}"


@real
@pytest.mark.parametrize(("name", "units"), FORWARD_TARGETS)
def test_forward(report, name, units):
    listed, table = (
        spm.backtest(real_history(name), units, forward=True, adaptive=each)
        for each in (False, True)
    )
    target = FORWARD_TARGETS[name, units]
    row = {
        "history": name,
        "units": units,
        "one price": shown(listed.single_price),
        "blind ladder": shown(listed.ladder),
        "staircase": shown(table.rivals["the staircase"]) if units > 1 else "",
        "list": shown(listed.revenue),
        "table": f"{shown(table.revenue)} ± {shown(table.stderr)}",
        "table's gain": f"{shown(table.gain)} ± {shown(table.gain_stderr)}",
        "limit": shown(listed.limit),
        "target": f"{target:,}: {verdict(table.revenue >= target)}" if target else "",
    }
    report("Real histories, judged forward", row)


@real
@pytest.mark.parametrize(("units", "target"), [(1, 968), (5, 4382), (20, 14_163)])
def test_swiss_in_turn(report, units, target):
    result = spm.backtest(real_history("Swiss"), units)
    row = {
        "units": units,
        "learned": f"{result.revenue:,.0f} ± {result.stderr:,.0f}",
        "one price": f"{result.single_price:,.0f}",
        "as given": f"{result.as_given:,.0f}",
        "target": f"{target:,}: {verdict(result.revenue >= target)}",
    }
    report("Swiss bids, four folds of ten auctions, each held out in turn", row)


@real
@pytest.mark.parametrize(("units", "target"), [(5, 0.02), (20, 0.05)])
def test_ebay(report, units, target):
    history = real_history("eBay")
    results = [spm.backtest(history, units, folds=2, seed=seed) for seed in range(HALVINGS)]
    learned, single, given = np.array(
        [(each.revenue, each.single_price, each.as_given) for each in results]
    ).T
    gain = learned.mean() / given.mean() - 1
    error = (learned - given).std(ddof=1) / np.sqrt(HALVINGS) / given.mean()
    row = {
        "units": units,
        "learned": f"{learned.mean():,.0f}",
        "one price": f"{single.mean():,.0f}",
        "as given": f"{given.mean():,.0f}",
        "gain": f"{gain:+.1%} ± {error:.1%}",
        "target": f"{target:+.0%}: {verdict(gain >= target)}",
    }
    report(f"eBay bids, {HALVINGS} random halvings of each buyer's bids", row)


def gains_on_the_true_law(law, rounds):
    """For each seed and number of units, the learned plan's gain over the bids as given."""
    gains = []
    for seed in SEEDS:
        draw = law(np.random.default_rng([seed, rounds]))
        history, truth = spm.History.from_array(draw(rounds)), draw(TRUE_ROUNDS)
        for units in (1, 5):
            markets = spm.fit_market(history, units), history.as_market(units)
            plans = [spm.solve(each, **EFFORT).mechanism for each in markets]
            learned, given = (mean_revenue(each, truth, units) for each in plans)
            gains.append(learned / given - 1)
    return np.array(gains)


@pytest.mark.parametrize(
    ("law", "rounds"),
    [
        *((law, rounds) for law in laws.INDEPENDENT + laws.DEPENDENT for rounds in (12, 50, 400)),
        *((law, 1000) for law in laws.SPARSE),
    ],
)
def test_synthetic(report, law, rounds):
    gains = gains_on_the_true_law(law, rounds)
    row = {
        "market": f"`{law.__name__}`",
        "rounds": f"{rounds:,}",
        "mean gain": f"{gains.mean():+.1%}",
        "worst": f"{gains.min():+.1%}",
    }
    title = (
        f"Gain over the bids as given, on the true market: {len(SEEDS)} histories, 1 and 5 units"
    )
    report(title, row)


@pytest.mark.parametrize("law", laws.INDEPENDENT + laws.DEPENDENT)
def test_adapting(report, law):
    means, worst = {}, np.inf
    for units in (3, 8, 15):
        gains = []
        for seed in SEEDS:
            draw = law(np.random.default_rng([seed, units]), 30)
            bids, truth = draw(100), draw(TRUE_ROUNDS)
            plans = (learned_plan(bids, units, adaptive=each) for each in (False, True))
            listed, table = (mean_revenue(each, truth, units) for each in plans)
            gains.append(table / listed - 1)
        means[units], worst = np.mean(gains), min(worst, *gains)
    row = {"market": f"`{law.__name__}`"} | {
        f"{k} units": f"{gain:+.1%}" for k, gain in means.items()
    }
    row |= {"worst": f"{worst:+.1%}", "never 1% below": verdict(worst >= -0.01)}
    if law is laws.shock:
        row["8 units"] += f" (20%: {verdict(means[8] >= 0.2)})"
    report("A learned table over a learned list, on the true market: 30 buyers, 100 rounds", row)


@pytest.mark.parametrize("shock", [0.1, 0.4])
def test_tables_beside_a_perfect_memory(report, shock):
    prices, shares, gaps, shortfalls = np.geomspace(0.6, 1.6, 3), [], [], []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        levels = rng.normal(0, 0.2, (5, 1))
        days = norm.sf(np.log(prices), levels + rng.normal(0, shock, (3, 1, 1)), 0.25)
        markets = [
            spm.Market([spm.Buyer.from_acceptance(prices, q) for q in day], 3) for day in days
        ]
        table = spm.solve(spm.MixedMarket(markets), adaptive=True, eps=0)
        states = [(1 / 3, lambda i, p, day=day: day[i, prices.searchsorted(p)]) for day in days]
        best = best_policy_with_memory(states, [prices.tolist()] * 5, 3)
        assert best <= table.upper_bound
        shares.append(table.revenue / best)
        gaps.append(table.gap)
        shortfalls.append((best - table.revenue) / table.upper_bound)
    row = {
        "shock": shock,
        "mean share": f"{np.mean(shares):.1%}",
        "worst": f"{min(shares):.1%}",
        "mean gap": f"{np.mean(gaps):.1%}",
        "of which the bound's": f"{1 - sum(shortfalls) / sum(gaps):.0%}",
    }
    report("A table beside the best policy that remembers every answer: 5 buyers, 3 units", row)
