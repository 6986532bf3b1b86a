"""The kernels inside the searches, each against its naive twin."""

import itertools

import numpy as np
import pytest

import spm_fast as spm
from spm_fast import tuning
from spm_fast.arrays import Ladders, Offers, Workspace
from spm_fast.bounds.lagrangian import Relaxation
from spm_fast.bounds.lp import hulls_of
from spm_fast.evaluate.listing import by_falling_price, listing_of
from spm_fast.kernels import labels
from spm_fast.kernels.few_buyers import FewOffers, fill_adaptive_worth
from spm_fast.kernels.fixed_order import reorder
from spm_fast.kernels.ladders import best_sharing
from spm_fast.kernels.responses import respond
from spm_fast.model.kinds import kinds_of
from spm_fast.runtime.clock import Clock
from spm_fast.solvers.adaptive.trees import shared_tree
from tests import naive
from tests.cases import nodes_of, random_tree, tiny_markets, tiny_mixtures


def near(expected):
    return pytest.approx(expected, abs=1e-10)


def chosen(market, choice):
    _, values, accept_probs = market.curves
    return {i: (values[point], accept_probs[point]) for i, point in enumerate(choice) if point >= 0}


def test_useful_points():
    for market, people, _ in tiny_markets(100, seed=0, buyers=1, points=6):
        revenues = [price * q for price, q in naive.options(people[0])]
        expected = [own > max([0, *revenues[i + 1 :]]) for i, own in enumerate(revenues)]
        assert hulls_of(market).useful.tolist() == expected


def offers_in(market, choice):
    return [(buyer, price) for buyer, (price, _) in chosen(market, choice).items()]


def test_best_responses_with_and_without_a_cap():
    plain = [(m, [(1, people)], rng) for m, people, rng in tiny_markets(200, 1, buyers=6, points=4)]
    for market, states, rng in (*plain, *tiny_mixtures(300, seed=1, buyers=5)):
        offsets, units, buyers = market.curves.offsets, market.sellable_units, len(market)
        choice, buyer = rng.integers(offsets[:-1], offsets[1:]), rng.integers(buyers)
        choice[rng.random(buyers) < 0.3] = -1
        others = [offer for offer in offers_in(market, choice) if offer[0] != buyer]
        cap = rng.choice([buyers, len(others) + 1])
        rivals = [buyer] if cap == buyers else set(range(buyers)) - {i for i, _ in others}
        expected = max(
            naive.list_revenue(states, [*others, (rival, price)], units)
            for rival in rivals
            for price in naive.mixed_prices(states, rival)
        )
        work, ranked = Workspace.of(market.states, units), by_falling_price(market, choice)
        revenue, _ = respond(market.states, work, cap, choice, ranked, np.array([buyer]), 1)
        assert revenue == near(expected) == listing_of(market, choice).revenue


@pytest.mark.parametrize("most", [2, 1000])
@pytest.mark.parametrize("shared_from", [0, 10**9])
def test_the_labels_at_each_offer_cover_every_subset_before_it(monkeypatch, most, shared_from):
    monkeypatch.setattr(tuning, "SHARED_LABEL_CELLS", shared_from)
    for market, _, rng in tiny_markets(60, seed=8):
        guide = listing_of(market, market.curves.offsets[:-1].copy())
        offers = Relaxation(market, hulls_of(market).useful, kinds_of(market), guide, len(market))
        multipliers = offers.first_multipliers()
        proof = offers.prove(multipliers, most, 0.0, Clock(), keep=True)
        at = rng.integers(len(offers.points) + 1)
        each = np.arange(at).repeat(offers.copies[:at])
        pairs = list(zip(offers.prices[each], offers.accept_probs[each], strict=True))
        delta = offers.guide[at, 1:]
        expected = naive.label_value(pairs, multipliers[offers.groups[each]], len(delta), delta)
        value = (np.append(1, delta) @ proof.labels[at, :, : proof.counts[at]]).max()
        assert value == near(expected) if most > 2 else value >= expected - 1e-10


def test_the_worth_of_going_down_the_offers():
    for market, _, rng in tiny_markets(100, seed=9):
        _, values, accept_probs = market.curves
        order, units, cap = (-values).argsort(), market.sellable_units, rng.integers(1, 5)
        owners, prices, chances = market.curves.owners()[order], values[order], accept_probs[order]
        places = cap - np.bitwise_count(np.arange(2 ** len(market))).astype(int)
        worth = np.zeros((len(order) + 1, len(places), units + 1))
        fill_adaptive_worth(FewOffers(prices, chances, 1 << owners, 0 * owners), places, worth)
        offers = list(zip(owners, prices, chances, strict=True))
        assert worth[0, 0, units] == near(naive.best_going_down(offers, units, cap))


def test_a_list_prices_one_more_offer():
    for market, _, rng in tiny_markets(200, seed=2, buyers=6):
        offsets, units = market.curves.offsets, market.sellable_units
        choice = np.append(-1, rng.integers(offsets[1:-1], offsets[2:]))
        listing, listed = listing_of(market, choice), chosen(market, choice)
        prices = rng.uniform(0, 8, 3)
        gains = [
            naive.sorted_revenue([*listed.values(), (p, 1)], units) - listing.revenue
            for p in prices
        ]
        assert listing.integrals_at(prices)[0] == near(gains)


@pytest.mark.parametrize("stride", [1, 3])
def test_ceilings_cover_every_real_list(stride):
    for market, _, _ in tiny_markets(100, seed=3):
        _, values, accept_probs = market.curves
        order, units = (-values).argsort(kind="stable"), market.sellable_units
        prices, chances, owners = values[order], accept_probs[order], market.curves.owners()[order]
        ceilings = np.zeros((len(order) + 1, units + 2))
        offered = Offers(prices, chances, np.ones(len(order), int), owners)
        labels.fill_ceilings(offered, np.ones(len(market), int), stride, ceilings)
        for picks in itertools.product(*((owners == i).nonzero()[0] for i in range(len(market)))):
            guide = np.zeros((len(order) + 1, units + 1))
            labels.fill_guide(prices, chances, np.bincount(picks, minlength=len(order)), guide)
            delta = naive.sale_prices([(prices[at], chances[at]) for at in sorted(picks)], units)
            assert guide[0, 1:] == near(delta)
            assert (guide[:, 1:] <= ceilings[:, 1:-1] + 1e-12).all()


def test_reordering_reports_its_orders_revenue_and_never_loses():
    for market, people, rng in tiny_markets(200, seed=4, buyers=6):
        order, units, hulls = rng.permutation(len(market)), market.sellable_units, hulls_of(market)
        before = naive.best_for_order(people, units, tuple(order))
        revenue = reorder(market.curves, hulls, order, units, order.copy())
        assert sorted(order) == list(range(len(market)))
        assert revenue == near(naive.best_for_order(people, units, tuple(order)))
        assert revenue >= before - 1e-12


def test_equal_subtrees_are_shared():
    rng = np.random.default_rng(5)
    for _ in range(200):
        tree = random_tree(rng, [[(1.0, 1.0)]] * 5)
        arrays = [getattr(tree, name).copy() for name in tree.FIELDS]
        arrays[1][:] = 1
        before = nodes_of(spm.DecisionTree(*arrays))
        after = nodes_of(shared_tree(*arrays))
        subtrees = [naive.unfolded(after, node) for node in range(len(after))]
        assert subtrees[0] == naive.unfolded(before, 0)
        assert len(set(subtrees)) == len(subtrees)


def test_ladders_and_their_sharing():
    rng, none = np.random.default_rng(6), np.empty(0)
    for _ in range(300):
        sizes, depth, lines = rng.integers(0, 7, 3), rng.integers(1, 4), int(rng.integers(1, 6))
        states = rng.integers(1, 3)
        masses = [np.sort(rng.random((states, size))) for size in sizes]
        areas = [-np.sort(-rng.integers(0, 9, (states, size)) / 2) for size in sizes]
        ranges = np.array([[(0, size)] * depth for size in sizes])
        buyer, line = rng.integers(3), rng.integers(depth)
        if line < sizes[buyer]:
            ranges[buyer, line] = np.sort(rng.integers(0, sizes[buyer] + 1, 2))
        worths = list(map(naive.ladder_worths, masses, areas, ranges))
        expected = max(
            sum(each[count] for each, count in zip(worths, counts, strict=True))
            for counts in itertools.product(range(depth + 1), repeat=3)
            if sum(counts) <= lines
        )
        offsets, listed = np.append(0, sizes.cumsum()), np.zeros(sizes.sum(), bool)
        no_bids = np.zeros(4, int), none.astype(int), none, none
        ladders = Ladders(
            offsets, np.ones(sizes.sum()), np.hstack(masses), np.hstack(areas), *no_bids
        )
        depths, links = np.minimum(sizes, depth), np.empty((rng.choice([1, 3]), depth, 7), np.int32)
        value = best_sharing(
            ladders, depths, np.array([buyer]), ranges[[buyer]], lines, links, listed
        )
        assert value == near(expected)
        if value > -np.inf:
            marked = (own.nonzero()[0] for own in np.split(listed, offsets[1:-1]))
            assert sum(map(naive.ladder_worth, marked, masses, areas)) == near(value)
