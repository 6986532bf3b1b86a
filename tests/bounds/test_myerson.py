import pytest
from scipy import stats

import spm_fast as spm
from tests import naive
from tests.cases import FAMILIES, as_naive, close, tiny_markets


def test_myerson_equals_enumeration():
    for market, people, _ in tiny_markets(400, seed=0, buyers=5):
        assert spm.myerson_revenue(market) == close(naive.myerson(people, market.units))


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(("buyers", "units"), [(40, 3), (230, 1), (230, 100)])
def test_myerson_on_larger_markets(family, buyers, units):
    market = spm.random_market(family, buyers, units, points=3)
    assert spm.myerson_revenue(market) == close(naive.myerson_by_integral(as_naive(market), units))


def test_two_uniform_buyers():
    market = spm.Market([spm.Buyer.from_distribution(stats.uniform(), points=4096)] * 2, 1)
    assert spm.myerson_revenue(market) == pytest.approx(5 / 12, abs=1e-4)
