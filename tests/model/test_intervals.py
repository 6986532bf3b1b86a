import numpy as np
import pytest

import spm_fast as spm


def plain_em(lows, highs, weights, steps):
    """Self-consistent masses on every low end, and which of them each interval holds."""
    prices = np.unique(lows)
    holds = (lows[:, None] <= prices) & (prices < highs[:, None])
    masses = np.full(len(prices), 1 / len(prices))
    for _ in range(steps):
        masses = masses * (weights / (holds @ masses) @ holds) / weights.sum()
    return prices, masses, holds


def acceptance(buyer, prices):
    return np.append(buyer.accept_probs, 0)[buyer.values.searchsorted(prices)]


@pytest.mark.parametrize("seed", range(12))
def test_the_fit_is_at_least_as_likely_as_plain_em_s(seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(1, 40)
    lows = rng.integers(0, 9, count).astype(float)
    highs = np.where(rng.random(count) < 0.2, np.inf, lows + rng.integers(1, 5, count))
    weights = rng.integers(1, 6, count).astype(float)
    buyer = spm.Buyer.from_intervals(lows, highs, weights)
    _, masses, holds = plain_em(lows, highs, weights, 5000)
    ours = acceptance(buyer, lows) - acceptance(buyer, highs)
    assert weights @ np.log(ours) >= weights @ np.log(holds @ masses) - 1e-8
    assert ours == pytest.approx(holds @ masses, abs=2e-3)


@pytest.mark.parametrize("people", [3, 60, 3000])
def test_one_answer_each_gives_the_isotonic_fit(people):
    rng = np.random.default_rng(people)
    prices = rng.uniform(1, 20, people).round(2)
    yes = rng.lognormal(2, 0.7, people) >= prices
    buyer = spm.Buyer.from_intervals(np.where(yes, prices, 0), np.where(yes, np.inf, prices))
    isotonic = spm.Buyer.from_offers(prices, yes)
    assert acceptance(buyer, isotonic.values) == pytest.approx(isotonic.accept_probs, abs=1e-7)


def test_exact_values_open_ends_and_weights_of_zero():
    assert spm.Buyer.from_intervals([3, 5], [3, 5]) == spm.Buyer.from_samples([3, 5])
    buyer = spm.Buyer.from_intervals([2, 6, 50], [6, None, 60], weights=[3, 1, 0])
    assert buyer == spm.Buyer([2, 6], [0.75, 0.25])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([5], [4]), "below the low end"),
        (([-1], [4]), "lows"),
        (([1, 2], [4]), "equally many"),
        (([], []), "no lows"),
        (([1], [4], [0]), "weight is 0"),
    ],
)
def test_bad_intervals(arguments, cause):
    with pytest.raises(spm.InputError, match=cause):
        spm.Buyer.from_intervals(*arguments)
