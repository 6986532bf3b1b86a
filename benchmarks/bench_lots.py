"""A plan for each lot, on real contracts and on a synthetic market whose truth is known."""

import numpy as np
import pytest

import spm_fast as spm
from benchmarks.freight import Freight
from benchmarks.histories import MICHIGAN_FEATURES, real, real_history
from benchmarks.shared import verdict
from spm_fast.model.lots import Feature

SEEDS, OFFERS = range(4), 5
WITHIN = 0.02


@real
@pytest.mark.parametrize(("offers", "target"), [(5, 0.100), (10, 0.107), (None, None)])
def test_michigan(report, offers, target):
    history = real_history("Michigan", MICHIGAN_FEATURES)
    result = spm.backtest(history, 1, forward=True, max_offers=offers)
    target = target or (1 - WITHIN) * result.without_features
    row = {
        "offers": offers or "no cap",
        "one price": f"{result.single_price:.4f}",
        "routing guide": f"{result.rivals['the routing guide']:.4f}",
        "without features": f"{result.without_features:.4f}",
        "a plan for each lot": f"{result.revenue:.4f} ± {result.stderr:.3f}",
        "gain over the best rival": f"{result.gain:.4f} ± {result.gain_stderr:.4f}",
        "limit": f"{result.limit:.4f}",
        "target": f"{target:.3f}: {verdict(result.revenue >= target)}",
    }
    report("Michigan, forward, one unit below 1.2 estimates", row)


def with_noise(history, seed):
    """With categories of 5 and of 200 values, and an amount that is sometimes missing."""
    rng, count = np.random.default_rng(seed), history.round_count
    few, many = (rng.integers(size, size=count).astype(str).tolist() for size in (5, 200))
    amounts = np.where(rng.random(count) < 0.2, np.nan, rng.normal(size=count))
    features = Feature.of_categories("few", few), Feature.of_categories("many", many)
    return history.changed(features=(*features, Feature("amount", amounts)))


@real
@pytest.mark.parametrize("name", ["Swiss", "Caltrans", "Turin", "Michigan"])
def test_noise(report, name):
    row = {"history": name}
    for units, offers in ((1, OFFERS), (3, None)):
        results = [
            spm.backtest(
                with_noise(real_history(name), seed), units, forward=True, max_offers=offers
            )
            for seed in SEEDS
        ]
        worst = max((each.revenue / each.without_features - 1 for each in results), key=abs)
        row[f"K = {units}, {offers or 'all'} offers"] = (
            f"{worst:+.1%}: {verdict(abs(worst) <= WITHIN)}"
        )
    report("The largest change from three features that are pure noise, in four draws", row)


@pytest.mark.parametrize(
    ("records", "loads", "target"), [("quotes", 400, 0.96), ("log", 1000, 0.9)]
)
def test_known_market(report, records, loads, target):
    with_features, without = [], []
    for seed in SEEDS:
        market = Freight(np.random.default_rng(seed))
        history = getattr(market, records)(loads)
        result = spm.learn(history, 1, max_offers=OFFERS, backtest=False)
        with_features.append(market.share_of_best(result.plan_for, OFFERS))
        plain = spm.learn(history.changed(features=()), 1, max_offers=OFFERS, backtest=False)
        without.append(market.share_of_best(lambda _, plain=plain: plain.solution, OFFERS))
    row = {
        "records": f"{records} of {loads:,} loads",
        "without features": f"{np.mean(without):.1%}",
        "with features": f"{np.mean(with_features):.1%}",
        "its worst run": f"{min(with_features):.1%}",
        "target": f"{target:.0%}: {verdict(np.mean(with_features) >= target)}",
    }
    report("Five offers, as a share of plans that know the true market", row)
