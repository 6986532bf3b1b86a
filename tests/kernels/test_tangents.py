"""The tangents to expected sales, and the kernels that add them up, against their twins."""

from functools import partial
from itertools import combinations_with_replacement, product

import numpy as np
import pytest
from scipy import stats

from spm_fast import tuning
from spm_fast.bounds.prefixes import accepted_in_rounds
from spm_fast.bounds.quasi_newton import minimise
from spm_fast.bounds.tangent import TangentBound
from spm_fast.bounds.tangent_table import KNOTS, SLOPES, tangent_table
from spm_fast.evaluate.listing import listing_of
from spm_fast.solvers.lists.state import ListSearch
from tests import naive
from tests.cases import tiny_mixtures


def random_chances(rng, units):
    """A few kinds of offer, certain and almost certain ones among them, with demand near K."""
    kinds = rng.choice(
        [*rng.random(4), *rng.random(2) / 8, 1, 1 - 1e-3, 1 - 1e-9], rng.integers(1, 4)
    )
    shares = rng.dirichlet(np.ones(len(kinds))) * (units + rng.normal() * 1.5 * units**0.5)
    return np.append(
        kinds.repeat(np.clip(shares / kinds, 0, 300).round().astype(int)), rng.random()
    )


@pytest.mark.parametrize("units", [1, 2, 3, 5, 12, 60])
def test_no_offers_sell_more_than_any_tangent_says(units):
    rng, (constants, costs) = np.random.default_rng(units), tangent_table(units)
    excesses = []
    for _ in range(400):
        chances = random_chances(rng, units)
        weights = np.array([np.interp(chances, KNOTS, row).sum() for row in np.eye(len(KNOTS))])
        excesses.append((constants + costs @ weights).min() - naive.expected_sales(chances, units))
    assert min(excesses) >= -1e-12
    assert np.median(excesses) < 0.02 * units**0.5


@pytest.mark.parametrize(("units", "row"), [(1, 80), (2, 70), (2, 120), (3, 97), (6, 40), (6, 110)])
def test_a_tangents_constant_is_all_but_the_least(units, row):
    constants, costs = tangent_table(units)
    cost = partial(np.interp, xp=KNOTS, fp=costs[row])
    most = naive.most_above_tangent(cost, units, [*KNOTS[::3], 1], range(3 * units + 4))
    assert most <= constants[row] <= most + 0.01


@pytest.mark.parametrize("units", [1000, tuning.BENT_TANGENT_UNITS])
def test_tangents_for_many_units_lie_just_above_binomial_sales(units):
    constants, costs = tangent_table(units)
    for knot, deviations in product((1, 8, 32, 56), (-3, -1, 0, 1, 3)):
        chance = KNOTS[knot]
        count = round((units + deviations * units**0.5) / chance)
        sales = units - stats.binom.cdf(np.arange(units), count, chance).sum()
        assert sales <= (constants + count * costs[:, knot]).min() <= sales + 3e-4 * units


def test_straight_tangents_serve_very_many_units():
    constants, costs = tangent_table(10**6)
    assert constants + costs[:, -1] * 10**6 == pytest.approx(10**6)
    assert costs[:, -1].tolist() == SLOPES.tolist()


def tangents_at_random(count, seed):
    for market, _, rng in tiny_mixtures(count, seed):
        offsets, cap = market.curves.offsets, int(rng.integers(1, len(market) + 1))
        reference = listing_of(market, rng.integers(offsets[:-1], offsets[1:]))
        if reference.revenue > 0:
            tangents = TangentBound(market, ListSearch(market).allowed, cap, reference)
            settings = rng.uniform(
                tangents._low, np.minimum(tangents._high, [*tangents._high[:-1], 1])
            )
            yield market, min(cap, market.units), tangents, settings, rng


def test_scores_equal_their_definition():
    for market, units, tangents, settings, rng in tangents_at_random(100, seed=0):
        states, edges = market.states, tangents._tiered.edges
        slopes = settings[: len(states.weights) * (len(edges) - 1)].reshape(-1, len(edges) - 1)
        rows = rng.integers(1, len(SLOPES) - 1, slopes.shape)
        slopes[:] = SLOPES[rows]
        table, thresholds = tangent_table(units).costs, settings[slopes.size : -1]
        blended = (table[:-2] + 6 * table[1:-1] + table[2:]) / 8
        costs = [[partial(np.interp, xp=KNOTS, fp=blended[at - 1]) for at in row] for row in rows]
        expected, offers = [], []
        for point, buyer in zip(
            tangents.points, market.curves.owners()[tangents.points], strict=True
        ):
            own = slice(*states.bid_starts[buyer : buyer + 2])
            numbers, values = states.bid_rounds[own], states.values[states.bid_points[own]]
            bids = [*zip(states.round_weights[numbers], values, thresholds[numbers], strict=True)]
            chances = states.accept_probs[:, point]
            expected.append(
                naive.tier_score(states.values[point], chances, states.weights, edges, costs, bids)
            )
            offers.append((states.values[point], chances, bids))
        assert tangents._weigh(settings, 8)[2].scores == pytest.approx(expected, abs=1e-12)

        order = (-states.values[tangents.points]).argsort()
        points, tangents.settings = tangents.points[order], settings
        accepted = accepted_in_rounds(states, points, market.curves.owners()[points])
        scores = tangents.below(points, accepted)[1]
        for i, j in combinations_with_replacement(range(len(points)), 2):
            (price, chances, bids), limit = offers[order[i]], offers[order[j]][0]
            below = naive.score_below(price, limit, chances, states.weights, edges, costs, bids)
            assert scores[i, j] == pytest.approx(below, abs=1e-12)


def test_the_gradient_is_the_smoothed_bounds():
    for _, _, tangents, settings, rng in tangents_at_random(100, seed=1):
        step = 1e-8 * rng.normal(size=len(settings)) * (tangents._high > tangents._low)
        value, gradient, weighing = tangents._weigh(settings, 8)
        change = tangents._weigh(settings + step, 8)[0] - tangents._weigh(settings - step, 8)[0]
        assert change / 2 == pytest.approx(gradient @ step, abs=1e-12)
        assert value >= weighing.bound - 1e-12


def test_the_minimiser_finds_a_quadratics_least_point_in_a_box():
    curvatures, centre = np.array([1.0, 30, 900]), np.array([0.3, 2, -0.5])

    def bowl(point):
        return float(curvatures @ (point - centre) ** 2), 2 * curvatures * (point - centre)

    *_, last = minimise(bowl, np.zeros(3), -np.ones(3), np.ones(3), np.ones(3))
    assert last == pytest.approx([0.3, 1, -0.5], abs=1e-6)
