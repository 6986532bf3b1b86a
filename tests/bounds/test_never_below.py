"""Each bound by itself against brute force. A bound below the optimum is the worst fault."""

import functools
import itertools

import numpy as np
import pytest

import spm_fast as spm
from spm_fast import tuning
from spm_fast.bounds.cover import cover_of
from spm_fast.bounds.lagrangian import Relaxation
from spm_fast.bounds.lp import capped_lp, hulls_of
from spm_fast.bounds.prefixes import prefixes_of
from spm_fast.bounds.tangent import TangentBound
from spm_fast.evaluate.listing import listing_of
from spm_fast.kernels.prefixes import BEST, HIGHEST_CUT, search_prefixes
from spm_fast.model.kinds import kinds_of
from spm_fast.runtime.clock import Clock
from spm_fast.solvers.adaptive.subset_dp import subset_dp
from spm_fast.solvers.lists import stages
from spm_fast.solvers.lists.state import ListSearch
from tests import naive
from tests.cases import close, tiny_markets, tiny_mixtures

ROUNDING = 1 - 1e-12


@functools.cache
def solved():
    cases = tiny_markets(3000, seed=0, buyers=6, points=3, harsh=True)
    return [(market, people, naive.best_list(people, market.units)) for market, people, _ in cases]


@functools.cache
def solved_under_caps():
    cases = []
    for market, people, rng in tiny_markets(500, seed=5, buyers=5, points=3, harsh=True):
        cap = int(rng.integers(1, len(market) + 1))
        cases.append((market, people, cap, naive.best_mixed_list([(1, people)], market.units, cap)))
    return cases


@functools.cache
def solved_mixtures():
    cases = []
    for market, states, rng in tiny_mixtures(400, seed=6, harsh=True):
        cap = int(rng.choice([len(market), rng.integers(1, len(market) + 1)]))
        cases.append((market, states, cap, naive.best_mixed_list(states, market.units, cap)))
    return cases


def tangent_cases():
    plain = [(market, [(1, people)], len(market), best) for market, people, best in solved()[:600]]
    capped = [
        (market, [(1, people)], cap, best) for market, people, cap, best in solved_under_caps()
    ]
    return [case for case in (*plain, *capped, *solved_mixtures()) if case[3] > 0]


def random_listing(market, rng):
    offsets = market.curves.offsets
    choice = rng.integers(offsets[:-1], offsets[1:])
    return listing_of(market, np.where(rng.random(len(market)) < 0.2, -1, choice))


def relaxation(market, rng, cap=None):
    allowed = hulls_of(market).useful
    return Relaxation(
        market, allowed, kinds_of(market), random_listing(market, rng), cap or len(market)
    )


def test_the_chain_of_adaptive_bounds():
    for market, people, best in solved():
        adaptive = naive.best_adaptive(people, market.units)
        assert subset_dp(market, hulls_of(market)).optimum(Clock()) == close(adaptive, 1e-12)
        assert adaptive >= best * ROUNDING
        assert spm.myerson_revenue(market) >= adaptive * ROUNDING
        assert spm.lp_bound(market) >= spm.myerson_revenue(market) * ROUNDING


@pytest.mark.parametrize(("most", "slack"), [(1, 0), (2, 1), (3, 0.01), (64, 0)])
def test_the_lagrangian_bound_with_any_multipliers_and_few_labels(most, slack):
    rng = np.random.default_rng(most)
    for market, _, best in solved():
        offers = relaxation(market, rng)
        for scale in (offers.first_multipliers(), best * rng.random()):
            multipliers = scale * rng.choice([0, 0.5, 1, 1, 1.3], len(offers.sizes))
            assert offers.prove(multipliers, most, slack * best, Clock()).bound >= best * ROUNDING


def test_the_lagrangian_bound_is_no_more_than_its_definition():
    for market, _, rng in tiny_markets(200, seed=3, buyers=3):
        offers = relaxation(market, rng)
        multipliers = offers.first_multipliers() * rng.uniform(0.5, 1.5)
        each = np.arange(len(offers.points)).repeat(offers.copies)
        pairs = list(zip(offers.prices[each], offers.accept_probs[each], strict=True))
        inner = naive.lagrangian(pairs, multipliers[offers.groups[each]], market.sellable_units)
        defined = inner + multipliers @ offers.sizes
        assert offers.prove(multipliers, 1000, 0, Clock()).bound <= defined + 1e-12

        value, taken = offers.estimate(multipliers, 1000, 0, Clock(), layered=rng.random() < 0.5)
        chosen = [pair for pair, at in zip(pairs, each, strict=True) if taken[at]]
        paid = multipliers[offers.groups] @ (taken * offers.copies) - multipliers @ offers.sizes
        assert value == pytest.approx(
            naive.sorted_revenue(chosen, market.sellable_units) - paid, abs=1e-12
        )


def test_each_bound_under_a_cap():
    rng = np.random.default_rng(7)
    for market, people, cap, best in solved_under_caps():
        bound, choice = capped_lp(hulls_of(market), market.sellable_units, cap)
        assert bound >= naive.best_adaptive(people, market.units, cap) * ROUNDING
        assert np.count_nonzero(choice >= 0) <= cap
        offers = relaxation(market, rng, cap)
        for multipliers in (offers.first_multipliers(), best * rng.random(len(offers.sizes))):
            assert offers.prove(multipliers, 3, 0.01 * best, Clock()).bound >= best * ROUNDING


def test_the_state_by_state_bounds_of_a_mixture():
    for market, states, _, best in solved_mixtures():
        told = sum(weight * naive.myerson(people, market.units) for weight, people in states)
        assert spm.myerson_revenue(market) == pytest.approx(told, abs=1e-9)
        assert spm.myerson_revenue(market) >= best * ROUNDING
        assert spm.lp_bound(market) >= spm.myerson_revenue(market) * ROUNDING


def test_the_tangent_bound_however_it_is_tuned_and_all_that_it_rules_out():
    rng, tight = np.random.default_rng(8), []
    for market, states, cap, best in tangent_cases():
        allowed = ListSearch(market).allowed
        tangents = TangentBound(market, allowed, cap, random_listing(market, rng))
        bounds = [tangents.least.bound, *tangents.tune(int(rng.choice([8, 512])), 12)]
        assert min(bounds) >= best * ROUNDING
        tight.append(min(bounds) < 1.02 * best)
        if len(market) <= 3:
            kept, ruled_out = tangents.narrowed(best * rng.choice([0.9, 1 - 1e-9]))
            values, owners = market.curves.values, market.curves.owners()
            gone = set(zip(owners[allowed & ~kept], values[allowed & ~kept], strict=True))
            for offers in naive.lists(
                [values[allowed & (owners == i)] for i in range(len(market))], cap
            ):
                if gone & set(offers):
                    assert (
                        naive.list_revenue(states, offers, market.units) * ROUNDING
                        <= ruled_out + 1e-15 * best
                    )
    assert np.mean(tight) > 0.5


def prefix_cases(seed):
    """Tables from barely tuned tangents, with all the lists of each, as its offers, by revenue."""
    rng = np.random.default_rng(seed)
    for market, states, cap, best in solved_mixtures():
        if best > 0 and not market.independent:
            allowed = ListSearch(market).allowed
            tangents = TangentBound(market, allowed, cap, random_listing(market, rng))
            list(tangents.tune(64, int(rng.integers(12))))
            allowed = allowed & (rng.random(len(allowed)) < 0.9)
            required = rng.random(len(market)) < 0.5
            points, table = prefixes_of(market, tangents, allowed, required, cap)
            buyers = market.curves.owners()[points].tolist()
            offers = list(zip(buyers, table.prices, strict=True))
            own = [[j for j, i in enumerate(buyers) if i == buyer] for buyer in range(len(market))]
            revenues = {
                tuple(sorted(j for _, j in each)): naive.list_revenue(
                    states, [offers[j] for _, j in each], market.units
                )
                for each in naive.lists(own, cap)
                if {i for i in buyers if required[i]} <= {i for i, _ in each}
            }
            yield market, states, cap, table, offers, revenues, rng


def test_each_prefix_bounds_every_list_that_it_begins():
    for market, states, _, table, offers, revenues, _ in prefix_cases(10):
        for path, revenue in revenues.items():
            for length, offer in enumerate(path):
                prefix = [offers[j] for j in path[:length]]
                exact = naive.earned_above(states, prefix, market.units, table.prices[offer])
                rest = table.bounds[offer] + table.changes[list(path[:length]), offer].sum()
                assert exact + rest >= revenue * ROUNDING


def test_the_parts_of_a_prefix_search_find_or_bound_every_list():
    for market, states, cap, table, offers, revenues, rng in prefix_cases(11):
        cut, fork, parts = rng.choice([0, 0.2]), int(rng.integers(3)), int(rng.integers(1, 4))
        marks, winner = np.zeros(2), np.full(cap, -1)
        for part in range(parts):
            assert search_prefixes(table, cut, fork, part, parts, 10**6, marks, winner)
        found = naive.list_revenue(states, [offers[j] for j in winner if j >= 0], market.units)
        assert marks[BEST] == close(found)
        assert found >= marks[HIGHEST_CUT] * (1 - cut) * ROUNDING
        assert marks.max() >= max(revenues.values(), default=0) * ROUNDING


def test_a_cover_earns_at_least_as_much_as_its_market():
    rng, dropped = np.random.default_rng(9), 0
    for market, people, _ in tiny_markets(300, seed=9, buyers=3, points=7, harsh=True):
        allowed, points = ListSearch(market).allowed, len(market.curves.values)
        leeway = rng.choice([0.01, 0.3, 10], points)
        cover = cover_of(market, allowed, rng.random(points) < 0.1, leeway)
        options = [list(zip(each.values, each.accept_probs, strict=True)) for each in cover.market]
        covered = max(
            naive.sorted_revenue(chosen, market.units) for chosen in itertools.product(*options)
        )
        assert covered >= naive.best_list(people, market.units) * ROUNDING
        highest = market.curves.accept_probs * (1 + leeway)
        assert (cover.market.curves.accept_probs * ROUNDING <= highest[cover.points]).all()
        dropped += allowed.sum() - allowed[cover.points].sum()
    assert dropped > 50


def test_a_rough_cover_and_then_a_fine_one_keep_the_bound_true(monkeypatch):
    markets = [spm.random_market("uniform", 6, 3, 64, seed=seed) for seed in range(3)]
    optima = [spm.solve(market, eps=0, time_limit=None).revenue for market in markets]
    gaps, leeway = [], stages.leeway_by_score
    monkeypatch.setattr(tuning, "FEW_BUYERS_CELLS", 0)
    monkeypatch.setattr(stages, "leeway_by_score", lambda *a: gaps.append(a[-1]) or leeway(*a))
    for market, best in zip(markets, optima, strict=True):
        solution = spm.solve(market, time_limit=None)
        assert solution.revenue * ROUNDING <= best <= solution.upper_bound
        assert solution.gap <= 1e-3
    assert min(gaps) == tuning.COVER_GAP < max(gaps)


def test_solve_reports_a_true_bound_however_early_it_stops(monkeypatch):
    rng = np.random.default_rng(4)
    for market, _, best in solved():
        monkeypatch.setattr(tuning, "FEW_BUYERS_VISITS", rng.choice([5, 10**5]))
        solution = spm.solve(market, eps=rng.choice([0, 1e-3, 0.05, 0.3]))
        assert solution.revenue * ROUNDING <= best <= solution.upper_bound
