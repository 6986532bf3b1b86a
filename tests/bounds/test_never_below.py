"""Each bound by itself against brute force. A bound below the optimum is the worst fault."""

import functools

import numpy as np
import pytest

import spm_fast as spm
from spm_fast.bounds.lagrangian import Relaxation
from spm_fast.bounds.lp import hulls_of
from spm_fast.bounds.subsets import states_of, subset_worth
from spm_fast.bounds.threshold import threshold_bound
from spm_fast.evaluate.listing import listing_of
from spm_fast.kernels.hull import useful_points
from spm_fast.model.kinds import kinds_of
from spm_fast.runtime.clock import Clock
from tests import naive
from tests.cases import close, offers_of, tiny_markets

ROUNDING = 1 - 1e-12


@functools.cache
def solved():
    cases = tiny_markets(3000, seed=0, buyers=6, points=3, harsh=True)
    return [(market, people, naive.best_list(people, market.units)) for market, people, _ in cases]


def random_listing(market, rng):
    offsets = market.curves.offsets
    choice = rng.integers(offsets[:-1], offsets[1:])
    return listing_of(market, np.where(rng.random(len(market)) < 0.2, -1, choice))


def relaxation(market, rng):
    allowed = useful_points(market.curves)
    return Relaxation(market, allowed, kinds_of(market), random_listing(market, rng))


def test_the_chain_of_adaptive_bounds():
    for market, people, best in solved():
        adaptive = naive.best_adaptive(people, market.units)
        assert subset_worth(states_of(market, hulls_of(market)), Clock())[-1, -1] == close(
            adaptive, 1e-12
        )
        assert adaptive >= best * ROUNDING
        assert spm.myerson_revenue(market) >= adaptive * ROUNDING
        assert spm.lp_bound(market) >= spm.myerson_revenue(market) * ROUNDING


def test_the_threshold_bound_from_any_reference():
    rng = np.random.default_rng(1)
    for market, _, best in solved():
        for _ in range(3):
            assert threshold_bound(market, random_listing(market, rng)) >= best * ROUNDING


def test_the_threshold_bound_is_no_less_than_its_definition():
    for market, people, rng in tiny_markets(300, seed=2):
        reference = random_listing(market, rng)
        defined = naive.threshold_bound(
            people, market.sellable_units, offers_of(reference.price_list())
        )
        assert threshold_bound(market, reference) >= defined - 1e-12


@pytest.mark.parametrize(("most", "slack"), [(1, 0), (2, 1), (3, 0.01), (64, 0)])
def test_the_lagrangian_bound_with_any_charges_and_few_labels(most, slack):
    rng = np.random.default_rng(most)
    for market, _, best in solved():
        offers = relaxation(market, rng)
        for scale in (offers.first_charges(), best * rng.random()):
            charges = scale * rng.choice([0, 0.5, 1, 1, 1.3], len(offers.sizes))
            assert offers.prove(charges, most, slack * best, Clock()).bound >= best * ROUNDING


def test_the_lagrangian_bound_is_no_more_than_its_definition():
    for market, _, rng in tiny_markets(200, seed=3, buyers=3):
        offers = relaxation(market, rng)
        charges = offers.first_charges() * rng.uniform(0.5, 1.5)
        each = np.arange(len(offers.points)).repeat(offers.copies)
        pairs = list(zip(offers.prices[each], offers.accept_probs[each], strict=True))
        inner = naive.lagrangian(pairs, charges[offers.groups[each]], market.sellable_units)
        defined = inner + charges @ offers.sizes
        assert offers.prove(charges, 1000, 0, Clock()).bound <= defined + 1e-12

        value, taken = offers.estimate(charges, 1000, 0, Clock())
        chosen = [pair for pair, at in zip(pairs, each, strict=True) if taken[at]]
        paid = charges[offers.groups] @ (taken * offers.copies) - charges @ offers.sizes
        assert value == pytest.approx(
            naive.sorted_revenue(chosen, market.sellable_units) - paid, abs=1e-12
        )


def test_solve_reports_a_true_bound_however_early_it_stops():
    rng = np.random.default_rng(4)
    for market, _, best in solved():
        solution = spm.solve(market, eps=rng.choice([0, 1e-3, 0.05, 0.3]))
        assert solution.revenue * ROUNDING <= best <= solution.upper_bound
