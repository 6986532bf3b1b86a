import pickle

import numpy as np
import pytest

import spm_fast as spm
from spm_fast.model.mixed import Rounds
from tests import naive
from tests.cases import offers_of, player, pooled, random_mechanisms, tiny_markets, tiny_mixtures


def near(expected):
    return pytest.approx(expected, abs=1e-11)


def test_every_mechanisms_revenue_equals_brute_force():
    for market, states, rng in tiny_mixtures(300, seed=0):
        for mechanism in random_mechanisms(rng, pooled(states), market.units):
            expected = naive.mixed_revenue(states, player(mechanism, market.units))
            assert spm.expected_revenue(market, mechanism) == near(expected)


def test_reach_is_the_weighted_sum_over_states():
    for market, states, rng in tiny_mixtures(200, seed=1):
        price_list = next(random_mechanisms(rng, pooled(states), market.units))
        expected = sum(
            weight
            * naive.reach(
                [naive.accept(people[i], p) for i, p in offers_of(price_list)], market.units
            )
            for weight, people in states
        )
        assert spm.reach_probabilities(market, price_list) == near(expected)


def test_one_state_evaluates_as_its_market():
    for market, people, rng in tiny_markets(100, seed=2):
        for mechanism in random_mechanisms(rng, people, market.units):
            mixed = spm.expected_revenue(spm.MixedMarket([market]), mechanism)
            assert mixed == near(spm.expected_revenue(market, mechanism))


def test_it_keeps_its_markets_compares_by_value_and_pickles():
    markets = [spm.random_market("thin", 3, 2, seed=seed) for seed in range(2)]
    markets.append(spm.Market([spm.Buyer([2], [1])] * 3, 2))
    mixed = spm.MixedMarket(markets, [2, 1, 1])
    assert (len(mixed), mixed.units, mixed.weights.tolist()) == (3, 2, [0.5, 0.25, 0.25])
    assert mixed.markets == markets
    assert mixed.with_units(1).markets[-1] == markets[-1].with_units(1)
    copy = pickle.loads(pickle.dumps(mixed))
    assert copy == mixed != spm.MixedMarket(markets)
    assert hash(copy) == hash(mixed)
    assert not any(array.flags.writeable for array in copy.states)


def test_bids_round_down_to_their_buyers_prices():
    rounds = Rounds(np.array([0, 2, 3]), np.array([0, 1, 1]), np.array([4.5, 1, 9]), np.ones(2) / 2)
    offsets, values = np.array([0, 2, 4]), np.array([3.0, 5, 2, 6])
    mixed = spm.MixedMarket.from_states(offsets, values, np.empty((0, 4)), [], rounds, None, 1)
    assert mixed.curves.accept_probs.tolist() == [0.5, 0, 0.5, 0.5]
    assert [market.curves.values.tolist() for market in mixed.markets] == [[3, 0], [0, 6]]


ONE = spm.random_market("thin", 2, 1)


@pytest.mark.parametrize(
    ("markets", "weights", "cause"),
    [
        ([], None, "empty"),
        (ONE, None, "list of Market"),
        ([ONE, "x"], None, r"markets\[1\] is a str"),
        ([ONE, ONE.with_units(2)], None, "units"),
        ([ONE, spm.random_market("thin", 3, 1)], None, "number of buyers"),
        ([ONE, spm.Market([spm.Buyer([1], [1], name="a")] * 2, 1)], None, "names"),
        ([ONE, ONE.with_terms(spm.Terms(unit_cost=1))], None, "terms"),
        ([ONE], [1, 2], "2 entries"),
        ([ONE], [0], "is 0"),
        ([ONE], [-1], "weights"),
    ],
)
def test_bad_mixtures(markets, weights, cause):
    with pytest.raises(spm.InputError, match=cause):
        spm.MixedMarket(markets, weights)
