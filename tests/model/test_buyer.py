import math

import numpy as np
import pytest
from scipy import stats

import spm_fast as spm
from tests import naive
from tests.cases import close


def test_values_sort_and_merge():
    rng = np.random.default_rng(0)
    for _ in range(200):
        values, probs = rng.integers(0, 5, 6), rng.multinomial(8, [1 / 6] * 6) / 8
        buyer = spm.Buyer(values, probs)
        expected = naive.options(list(zip(values, probs, strict=True)))
        assert list(zip(buyer.values, buyer.accept_probs, strict=True)) == expected


@pytest.mark.parametrize(
    ("values", "probs", "cause"),
    [
        ([1, math.nan], [0.5, 0.5], r"values\[1\] is nan"),
        ([1, math.inf], [0.5, 0.5], r"values\[1\] is inf"),
        ([-1, 2], [0.5, 0.5], r"values\[0\] is -1"),
        ([1, 2, 3], [0.5, 1.2, -0.7], r"probs\[1\] is 1.2"),
        ([1, 2], [0.5, 0.4], "sum to 0.9"),
        ([1, 2], [0, 0], "sum to 0"),
        ([], [], "no values"),
        ([1, 2], [1], "2 values, 1 probs"),
        (["a"], [1], "text"),
        ([1j], [1], "complex"),
        ([[1]], [[1]], "1-dimensional"),
        (np.ma.array([1, 2], mask=[0, 1]), [0.5, 0.5], "masked"),
    ],
)
def test_bad_buyers_name_the_cause(values, probs, cause):
    with pytest.raises(spm.InputError, match=f"'ana'.*{cause}"):
        spm.Buyer(values, probs, name="ana")


def test_float32_probabilities_pass():
    probs = np.random.default_rng(0).random(1000, np.float32)
    assert spm.Buyer(np.arange(1000), probs / probs.sum()).accept_probs[0] == 1


def test_samples_and_histograms_agree():
    assert spm.Buyer.from_samples([52, 35, 80, 52]) == spm.Buyer.from_samples(
        [35, 52, 80], [1, 2, 1]
    )
    with pytest.raises(spm.InputError, match="weight is 0"):
        spm.Buyer.from_samples([1, 2], [0, 0])


def test_a_demand_curve_keeps_its_numbers():
    buyer = spm.Buyer.from_acceptance([2.13, 1], [0.1, 0.3])
    assert (buyer.values.tolist(), buyer.accept_probs.tolist()) == ([1, 2.13], [0.3, 0.1])
    for prices, chances in (([1, 2], [0.1, 0.3]), ([1, 1], [0.3, 0.1])):
        with pytest.raises(spm.InputError, match="cannot rise"):
            spm.Buyer.from_acceptance(prices, chances)


def test_offers_get_a_weighted_isotonic_fit():
    buyer = spm.Buyer.from_offers([1, 2, 3, 4], [9, 1, 9, 0], offered=[10, 5, 15, 0])
    assert buyer.values.tolist() == [1, 2, 3]
    assert buyer.accept_probs == close([0.9, 0.5, 0.5])
    assert spm.Buyer.from_offers([5, 5, 9], [True, False, False]).accept_probs.tolist() == [0.5, 0]
    with pytest.raises(spm.InputError, match="more than `offered`"):
        spm.Buyer.from_offers([1], [3], offered=2)
    with pytest.raises(spm.InputError, match="no offer was made"):
        spm.Buyer.from_offers([1], [0], offered=0)


@pytest.mark.parametrize(
    "dist",
    [
        stats.lognorm(0.5, scale=50),
        stats.lognorm(7),
        stats.uniform(2, 3),
        stats.norm(-1, 2),
        stats.pareto(1.2),
        stats.t(3),
        stats.beta(0.5, 0.5),
        stats.expon,
        stats.rv_histogram(([1, 0, 3], [0, 1, 2, 3]), density=False),
    ],
)
def test_a_continuous_grid_is_exact_and_holds_the_best_price(dist):
    buyer = spm.Buyer.from_distribution(dist)
    assert 128 <= len(buyer.values) <= 256
    assert buyer.values[0] >= 0
    assert buyer.accept_probs == close(dist.sf(buyer.values))
    fine = dist.isf(np.geomspace(1e-15, 1, 20001)[:-1])
    assert (buyer.values * buyer.accept_probs).max() >= 0.998 * (fine * dist.sf(fine)).max()


@pytest.mark.parametrize(
    ("dist", "shift"),
    [
        (stats.poisson(3), 0),
        (stats.poisson(3, 0.1), 0.1),
        (stats.poisson(mu=3, loc=-2.5), -2.5),
        (stats.poisson(1e5), 0),
        (stats.bernoulli(0.3), 0),
        (stats.randint(5, 5000), 0),
        (stats.geom(1e-3), 0),
        (stats.zipf(2.5), 0),
        (stats.dlaplace(0.5), 0),
    ],
)
def test_a_discrete_buyer_accepts_a_price_equal_to_their_value(dist, shift):
    buyer = spm.Buyer.from_distribution(dist)
    assert len(buyer.values) <= 256
    assert buyer.values - shift == pytest.approx(np.round(buyer.values - shift))
    assert buyer.accept_probs == close(dist.sf(buyer.values - 0.5), rel=1e-6)
    assert buyer.accept_probs[0] == close(dist.sf(-1e-9), rel=0.01)


def test_listed_values_and_new_style_distributions():
    listed = stats.rv_discrete(values=([1.5, 2.13, 7], [0.25, 0.5, 0.25]))
    assert spm.Buyer.from_distribution(listed) == spm.Buyer([1.5, 2.13, 7], [0.25, 0.5, 0.25])
    assert spm.Buyer.from_distribution(listed(loc=1)).values.tolist() == [2.5, 3.13, 8]
    normal = spm.Buyer.from_distribution(stats.Normal(mu=5, sigma=2))
    assert normal.accept_probs == close(stats.norm(5, 2).sf(normal.values))
    if hasattr(stats, "Binomial"):
        binomial = spm.Buyer.from_distribution(stats.Binomial(n=10, p=0.3))
        assert binomial.accept_probs == close(stats.binom(10, 0.3).sf(np.arange(11) - 1))


def test_a_buyer_wholly_below_zero_never_buys():
    for dist in (stats.uniform(-3, 1), stats.randint(-5, -1)):
        assert spm.Buyer.from_distribution(dist).accept_probs.tolist() == [0]


@pytest.mark.parametrize(
    "dist", [stats.pareto(0.8), stats.pareto(1), stats.cauchy(), stats.levy(), stats.zipf(1.5)]
)
def test_no_best_price_is_an_error(dist):
    with pytest.raises(spm.InputError, match="no best price"):
        spm.Buyer.from_distribution(dist)


@pytest.mark.parametrize(
    "dist", [3, stats.lognorm, stats.norm(0, -1), stats.norm([1, 2]), stats.Normal]
)
def test_what_is_not_one_distribution_is_an_error(dist):
    with pytest.raises(spm.InputError, match="dist"):
        spm.Buyer.from_distribution(dist)


NORMAL = stats.Normal(mu=4, sigma=1.5)


@pytest.mark.parametrize(
    "dist",
    [
        stats.truncate(NORMAL, lb=1),
        stats.exp(NORMAL / 4),
        stats.abs(NORMAL),
        stats.log(stats.Uniform(a=1, b=9)),
        NORMAL**2,
        stats.order_statistic(NORMAL, r=2, n=3),
        stats.Mixture([stats.truncate(NORMAL, ub=5), NORMAL + 3]),
    ],
)
def test_transformed_distributions(dist):
    buyer = spm.Buyer.from_distribution(dist, points=64)
    assert buyer.accept_probs == close(dist.ccdf(buyer.values), rel=1e-6)
    fine = np.linspace(0, buyer.values[-1], 500)
    assert (buyer.values * buyer.accept_probs).max() >= 0.995 * (fine * dist.ccdf(fine)).max()


class TwoPeaks(type(stats.poisson).__base__):
    def _pmf(self, k):
        return np.where(k < 600, 0.95 / 600, np.where(k == 7000, 0.05, 0.0))


def test_a_far_peak_is_on_the_grid():
    values, masses = [*range(1, 1501), 40_000, 40_002], [*[0.8 / 1500] * 1500, 0.1998, 0.0002]
    histogram = stats.rv_histogram(([987, *[0] * 58, 13], np.arange(61.0)), density=False)
    peaks = [stats.Uniform(a=0, b=1), stats.Uniform(a=300, b=300.5)]
    for dist, best in (
        (stats.rv_discrete(values=(values, masses)), 8000),
        (TwoPeaks(a=0, b=9000), 350),
        (histogram, 59 * 0.013),
        (histogram(scale=2), 118 * 0.013),
        (stats.Mixture(peaks, weights=[0.987, 0.013]), 3.9),
    ):
        for points in (8, 256):
            buyer = spm.Buyer.from_distribution(dist, points)
            assert len(buyer.values) <= points
            assert (buyer.values * buyer.accept_probs).max() == close(best)
    assert set(range(1, 60)) <= set(spm.Buyer.from_distribution(histogram).values)


def test_a_long_list_of_values_is_thinned_with_little_loss_among_rivals():
    rng = np.random.default_rng(0)
    values, masses = np.sort(rng.lognormal(0, 1.5, 5000)), rng.dirichlet(np.full(5000, 0.05))
    thinned = spm.Buyer.from_distribution(stats.rv_discrete(values=(values, masses)))
    for rivals in (1, 10, 300):
        markets = (spm.Market([each] * rivals, 1) for each in (thinned, spm.Buyer(values, masses)))
        kept, whole = map(spm.lp_bound, markets)
        assert kept >= 0.998 * whole
