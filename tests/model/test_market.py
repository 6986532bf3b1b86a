import math
import pickle

import numpy as np
import pytest

import spm_fast as spm
from spm_fast import limits
from tests.cases import FAMILIES

BUYER = spm.Buyer([1, 2], [0.5, 0.5], name="ana")


@pytest.mark.parametrize("units", [0, -1, 1.5, math.nan, math.inf, True, "2", None])
def test_bad_units(units):
    with pytest.raises(spm.InputError, match="units must be a whole number"):
        spm.Market([BUYER], units)


@pytest.mark.parametrize("buyers", [[], [BUYER, 3], BUYER])
def test_bad_buyers(buyers):
    with pytest.raises(spm.InputError, match="buyers"):
        spm.Market(buyers, 1)


def test_a_market_is_an_immutable_sequence():
    market = spm.Market([BUYER] * 1000, np.int32(2))
    assert (len(market), market.units, market[-1]) == (1000, 2, BUYER)
    with pytest.raises(IndexError):
        market[1000]
    with pytest.raises(AttributeError):
        market.units = 3
    for copy in (market, pickle.loads(pickle.dumps(market))):
        assert copy == market
        with pytest.raises(ValueError, match="read-only"):
            copy.curves.values[0] = 5


def test_from_arrays_equals_one_buyer_at_a_time():
    rng = np.random.default_rng(0)
    values, probs = rng.integers(0, 6, (50, 5)), rng.dirichlet(np.ones(5), 50)
    assert spm.Market.from_arrays(values, probs, 3) == spm.Market(map(spm.Buyer, values, probs), 3)
    probs[7] /= 2
    with pytest.raises(spm.InputError, match="buyer 7: probabilities sum"):
        spm.Market.from_arrays(values, probs, 3)
    with pytest.raises(spm.InputError, match="same shape"):
        spm.Market.from_arrays(values, probs[:, 1:], 3)


def read_only(array):
    array.setflags(write=False)
    return array


@pytest.mark.parametrize(
    "dress",
    [np.ndarray.tolist, np.float32, np.asfortranarray, read_only, lambda a: a.repeat(2, 1)[:, ::2]],
)
def test_any_array_works_and_stays_the_callers(dress):
    values, probs = np.array([[3.0, 1], [2, 4]]), np.array([[0.25, 0.75], [0.5, 0.5]])
    expected = spm.Market.from_arrays(values.astype(int), probs, 1)
    given = dress(values.copy()), dress(probs.copy())
    assert spm.Market.from_arrays(*given, 1) == expected
    assert np.array_equal(given, (values, probs))


def test_changing_the_arrays_later_changes_nothing():
    values, probs = np.array([[1.0, 2]]), np.array([[0.5, 0.5]])
    market, buyer = spm.Market.from_arrays(values, probs, 1), spm.Buyer(values[0], probs[0])
    price_list = spm.PriceList([0, 1], values[0])
    values[:] = probs[:] = 9
    assert market[0] == buyer == spm.Buyer([1, 2], [0.5, 0.5])
    assert price_list.prices.tolist() == [1, 2]


@pytest.mark.parametrize("family", FAMILIES)
def test_families_are_seeded(family):
    market = spm.random_market(family, 5, 2, points=7, seed=1)
    assert [len(buyer.values) for buyer in market] == [7] * 5
    assert market == spm.random_market(family, 5, 2, points=7, seed=1)
    assert market != spm.random_market(family, 5, 2, points=7, seed=2)
    assert len(set(market)) == (1 if family == "identical" else 5)
    assert len(spm.random_market(family, 2, 1, points=1)[0].values) == 1


def test_limits_refuse_before_allocating():
    with pytest.raises(spm.TooLargeError, match="buyers is over the limit"):
        spm.random_market("thin", limits.MAX_BUYERS + 1, 1)
    huge = np.broadcast_to(1.0, (10**6, 10**6))
    with pytest.raises(spm.TooLargeError):
        spm.Market.from_arrays(huge, huge, 1)
    with pytest.raises(spm.InputError, match="family must be one of"):
        spm.random_market("normal", 1, 1)
