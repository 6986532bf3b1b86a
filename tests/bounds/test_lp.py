import math

import numpy as np
import pytest
from scipy import optimize, stats

import spm_fast as spm
from spm_fast.bounds.lp import hulls_of
from tests import naive
from tests.cases import FAMILIES, as_naive, close, tiny_markets


def test_hulls_follow_the_envelope():
    for market, people, _ in tiny_markets(200, seed=0, buyers=1, points=6):
        hulls, options = hulls_of(market), naive.options(people[0])
        chances, revenues = hulls.widths.cumsum(), (hulls.widths * hulls.slopes).cumsum()
        for _, q in options:
            rising = max(naive.envelope(people[0], p) for _, p in options if p <= q)
            assert np.interp(q, [0, *chances], [0, *revenues]) == pytest.approx(rising, abs=1e-12)


def test_the_bound_equals_highs():
    for market, people, _ in tiny_markets(300, seed=1, buyers=6):
        assert spm.lp_bound(market) == pytest.approx(naive.paper_lp(people, market.units), abs=1e-7)
    for family in FAMILIES:
        market = spm.random_market(family, 30, 4, points=8)
        assert spm.lp_bound(market) == close(naive.paper_lp(as_naive(market), 4), 1e-7)


def test_the_dual_needs_a_constraint_for_each_price():
    """One buyer worth 1 or 2: the printed dual, which sums over prices, gives 1.5 and not 1."""
    costs, zeta = [1, 1, 0, 0], [[-1, 0, -1, 0], [-1, 0, 0, -1]]  # τ, λ, ζ₁, ζ₂
    printed = optimize.linprog(costs, [*zeta, [0, -1, 1, 0.5]], [-1, -2, 0]).fun
    mended = optimize.linprog(costs, [*zeta, [0, -1, 1, 0], [0, -1, 0, 0.5]], [-1, -2, 0, 0]).fun
    assert printed == close(1.5)
    assert mended == close(spm.lp_bound(spm.Market([spm.Buyer([1, 2], [0.5, 0.5])], 1)))


@pytest.mark.parametrize("units", [1, 2, 10, 100, 101, 5000])
def test_the_guarantee_is_a_poisson_mean(units):
    sales = np.arange(3 * units + 60)
    expected = stats.poisson.pmf(sales, units) @ np.minimum(sales, units) / units
    assert spm.lp_guarantee(units) == close(expected, 1e-10)
    assert spm.lp_guarantee(units) >= 1 - 1 / math.sqrt(2 * math.pi * units)


def test_the_guarantee_for_huge_units():
    assert 1 - spm.lp_guarantee(10**12) == close(1 / math.sqrt(2e12 * math.pi), 1e-8)
    assert spm.lp_guarantee(10**400) == 1
