"""The bound on kinds and its plans, each by itself against brute force."""

import numpy as np
import pytest
from scipy import optimize

import spm_fast as spm
from spm_fast.bounds import layers
from spm_fast.bounds.catalogue import KINDS
from spm_fast.bounds.kinds import best_fees, relaxation
from spm_fast.bounds.layers import BINS, LayeredDP, layout_of
from spm_fast.bounds.lp import hulls_of
from spm_fast.runtime.clock import Clock
from spm_fast.solvers.adaptive.trees import layered_tree
from tests import naive
from tests.cases import FAMILIES, as_naive, close, nodes_of, tiny_markets


def random_cases(count, seed):
    """Yield a market with kinds, a cap, its layout, and a `top` that is often far from right."""
    long_hulls = [spm.random_market(family, 7, 3, points=40) for family in FAMILIES]
    rng = np.random.default_rng(seed)
    tiny = [market for market, _, _ in tiny_markets(count, seed, buyers=7, harsh=True)]
    for market in (*tiny, *long_hulls):
        labels = rng.integers(rng.integers(1, 5), size=len(market))
        kind_of = np.unique(labels, return_inverse=True)[1]
        cap = int(rng.choice([len(market), rng.integers(1, len(market) + 1)]))
        layout = layout_of(np.minimum(np.bincount(kind_of), cap), cap, min(market.units, cap))
        top = (spm.lp_bound(market) or 1.0) * rng.choice([1e-3, 0.3, 1, 1e3])
        yield market, kind_of, cap, layout, top, rng


def test_any_kinds_and_any_fees_give_the_defined_bound_and_cover_the_optimum():
    loose = 0
    for market, kind_of, cap, layout, top, rng in random_cases(300, seed=0):
        people, hulls = as_naive(market), hulls_of(market)
        best = naive.best_adaptive(people, market.units, cap)
        monopoly = np.array([(buyer.values * buyer.accept_probs).max() for buyer in market])
        noise = best * rng.normal(size=len(market)) * rng.choice([0.01, 0.3, 10])
        for fees in (np.zeros(len(market)), monopoly * rng.random(), noise):
            bound = relaxation(market, hulls, layout, kind_of, fees, top).optimum(Clock())
            assert KINDS.rounded_up(market, bound) >= best
            assert bound == close(naive.bound_on_kinds(people, market.units, cap, kind_of, fees))
            loose += bound > 1.01 * best
    assert loose > 200


def test_a_kind_for_each_buyer_gives_the_optimum_whatever_the_fees():
    for market, _, cap, _, top, rng in random_cases(100, seed=1):
        alone, fees = np.arange(len(market)), top * rng.normal(size=len(market))
        layout = layout_of(np.ones(len(market), np.int64), cap, min(market.units, cap))
        bound = relaxation(market, hulls_of(market), layout, alone, fees, top).optimum(Clock())
        assert bound == close(naive.best_adaptive(as_naive(market), market.units, cap))


def test_the_plan_is_the_best_for_its_turns_and_its_usage_counts_its_offers():
    passed = 0
    for market, _, cap, layout, top, rng in random_cases(300, seed=2):
        people, buyers = as_naive(market), rng.permutation(len(market))[: layout.sizes.sum()]
        kinds = np.split(buyers, layout.sizes.cumsum()[:-1])
        turns = [[naive.turn(people[buyer]) for buyer in kind] for kind in kinds]
        program = LayeredDP(layout, market.curves, hulls_of(market), buyers, top)
        visits = list(program.visits(Clock()))
        tree = layered_tree(visits, buyers, program.prices)
        best = naive.best_in_turns(turns, market.units, cap)
        assert program.optimum(Clock()) == close(best) == spm.expected_revenue(market, tree)
        assert spm.DecisionTree(*(getattr(tree, name) for name in tree.FIELDS)) == tree

        nodes, reach = nodes_of(tree), np.eye(1, len(tree) + 1)[0]
        assert not nodes or max(map(len, naive.paths(nodes))) <= cap
        for node, (buyer, price, yes, no) in enumerate(nodes):
            q = naive.accept(people[buyer], price)
            reach[yes] += reach[node] * q
            reach[no] += reach[node] * (1 - q)
        asked = np.bincount(tree.buyers, reach[:-1], len(market))[buyers]
        usage = program.usage(Clock(), passed_weight=0.0).sum(axis=1)
        assert usage == pytest.approx(asked, abs=1e-5)
        passed += program.usage(Clock()).sum() > usage.sum() + 0.1
    assert passed > 10


def test_usage_has_the_bin_of_what_the_unit_would_earn_later():
    market = spm.Market([spm.Buyer([0, 10], [0.5, 0.5]), spm.Buyer([4], [1])], 1)
    layout = layout_of(np.array([2]), offers=2, units=1)
    program = LayeredDP(layout, market.curves, hulls_of(market), np.arange(2), top=16.0)
    expected = np.zeros((2, BINS))
    expected[0, BINS // 4], expected[1, 0] = 1.0, 0.5
    assert (program.usage(Clock()) == expected).all()


@pytest.mark.parametrize("job_work", [1, 100, 1000])
def test_jobs_and_threads_change_nothing(job_work, monkeypatch, on_threads):
    market, kind_of = spm.random_market("rough", 14, 4), np.arange(14) % 4
    layout, fees = layout_of(np.bincount(kind_of), 9, 4), np.linspace(0, 9, 14)

    def bound():
        return relaxation(market, hulls_of(market), layout, kind_of, fees, 100.0).optimum(Clock())

    whole = bound()
    monkeypatch.setattr(layers, "_JOB_WORK", job_work)
    assert on_threads(bound) == [whole] * 3


@pytest.mark.parametrize("turns", [2, 5])
def test_the_fees_are_near_the_best_for_a_usage(turns):
    rng, worths = np.random.default_rng(turns), np.linspace(0, 1, 12)
    gains = rng.uniform(0.1, 0.6, (5, 1)) * np.maximum(rng.uniform(1, 2, (5, 1)) - worths, 0)
    chances = np.linspace(1, 0.3, turns)
    usage = rng.dirichlet(np.ones(12), turns) * chances[:, np.newaxis]

    def earned(fees):
        credits = chances @ np.sort(fees)[::-1][:turns]
        return (gains - fees[:, np.newaxis]).max(axis=0) @ usage.sum(axis=0) + credits

    # The dual: buyers share each turn, and then take bins in all as they took turns.
    by_bin, by_turn = (np.kron(np.ones(5), np.eye(count)) for count in (12, turns))
    in_bins, in_turns = (np.kron(np.eye(5), np.ones(count)) for count in (12, turns))
    least = -optimize.linprog(
        np.append(-gains.ravel(), np.zeros(5 * turns)),
        A_ub=np.hstack([0 * in_bins, in_turns]),
        b_ub=np.ones(5),
        A_eq=np.block(
            [
                [by_bin, np.zeros((12, 5 * turns))],
                [np.zeros((turns, 60)), by_turn],
                [in_bins, -in_turns * np.tile(chances, 5)],
            ]
        ),
        b_eq=np.concatenate([usage.sum(axis=0), np.ones(turns), np.zeros(5)]),
    ).fun
    fees = np.zeros(5)
    for _ in range(3):
        fees, by_buyer = best_fees(gains, usage, fees, revenue=least)
    assert least * (1 - 1e-9) <= earned(fees) < least * 1.003 < earned(np.zeros(5))
    assert by_buyer.sum(axis=0) == close(usage.sum(axis=0))
