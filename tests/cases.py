"""Seeded tiny markets, in both the package's form and that of tests/naive.py."""

import itertools
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import spm_fast as spm
from tests import naive

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT.parent / "shared" / "data"
FAMILIES = ("lognormal", "uniform", "rough", "thin", "identical")

needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the real markets are not here")


def close(expected, rel=1e-9):
    """Relative only, since revenues run from 1e-18 to 1e13."""
    return pytest.approx(expected, rel=rel, abs=1e-300)


def as_market(buyers, units):
    curves = (zip(*naive.options(buyer), strict=True) for buyer in buyers)
    return spm.Market([spm.Buyer.from_acceptance(*curve) for curve in curves], units)


def as_naive(market):
    return [
        list(zip(b.values.tolist(), (-np.diff(b.accept_probs, append=0)).tolist(), strict=True))
        for b in market
    ]


def tiny_buyer(rng, points, harsh):
    count = rng.integers(1, points + 1)
    tied = rng.random() < 0.5
    values = rng.choice(7, count, replace=False) if tied else rng.uniform(0, 7, count)
    masses = (
        rng.dirichlet(np.ones(count))
        if rng.random() < 0.7
        else rng.multinomial(4, [1 / count] * count) / 4
    )
    if rng.random() < 0.2:
        masses = masses * rng.choice(
            [0.5, 0.1, 1e-12, 1 - 1e-4, 1 - 1e-13] if harsh else [0.5, 0.1]
        )
    return [(float(value), float(mass)) for value, mass in zip(values, masses, strict=True)]


def tiny_markets(count, seed, buyers=4, points=3, units=None, harsh=False):
    """Yield (market, naive buyers, rng): ties, certain and identical buyers, zeros, K ≥ n.

    `harsh` adds chances of 1e-12 and of almost 1, and scales the values by 1e-6 to 1e12.
    """
    rng = np.random.default_rng(seed)
    for _ in range(count):
        people = [tiny_buyer(rng, points, harsh)]
        for _ in range(rng.integers(buyers)):
            people.append(people[-1] if rng.random() < 0.25 else tiny_buyer(rng, points, harsh))
        if harsh:
            scale, rarity = 10.0 ** rng.integers(-6, 13), 1e-12 if rng.random() < 0.05 else 1
            people = [[(v * scale, p * rarity) for v, p in buyer] for buyer in people]
        most = len(people) + 1 if rng.random() < 0.2 else max(len(people) - 1, 1)
        yield as_market(people, units or rng.integers(1, most + 1)), people, rng


def tiny_round(rng, buyers):
    """A state in which each buyer is absent, or has one certain value."""
    return [
        [(float(rng.choice([*range(7), 2.5])), float(rng.random() < 0.7))] for _ in range(buyers)
    ]


def tiny_mixtures(count, seed, buyers=4, points=2, units=None, harsh=False):
    """Yield (market, naive states, rng). A naive state is a (weight, buyers) pair.

    Some mixtures are all past rounds, some have none, and some have a state of no weight.
    """
    rng = np.random.default_rng(seed)
    for _ in range(count):
        size, past = rng.integers(1, buyers + 1), rng.choice([0, 0.5, 0.5, 1])
        states = [
            tiny_round(rng, size)
            if rng.random() < past
            else [tiny_buyer(rng, points, harsh) for _ in range(size)]
            for _ in range(rng.integers(1, 4))
        ]
        weights = rng.dirichlet(np.ones(len(states)))
        weights[1:] *= rng.random(len(states) - 1) < 0.95
        stock = units or rng.integers(1, size + 1 + (rng.random() < 0.2))
        market = spm.MixedMarket([as_market(people, stock) for people in states], weights)
        yield market, list(zip(weights / weights.sum(), states, strict=True)), rng


def pooled(states):
    """Each buyer's values in any state, to draw prices from."""
    everyone = zip(*(people for _, people in states), strict=True)
    return [[pair for own in buyer for pair in own] for buyer in everyone]


def offers_of(price_list):
    return list(zip(price_list.buyers.tolist(), price_list.prices.tolist(), strict=True))


def nodes_of(tree):
    return list(zip(*(getattr(tree, name).tolist() for name in tree.FIELDS), strict=True))


def player(mechanism, units):
    """The naive function from values to the prices paid."""
    if isinstance(mechanism, spm.PriceList):
        return partial(naive.play_list, offers_of(mechanism), units)
    if isinstance(mechanism, spm.PriceTable):
        return partial(naive.play_table, mechanism.buyers, mechanism.prices, units)
    if isinstance(mechanism, spm.Waves):
        return partial(naive.play_waves, nodes_of(mechanism), units)
    return partial(naive.play_tree, nodes_of(mechanism), units)


def random_price(rng, buyer):
    return rng.choice([*(value for value, _ in buyer), rng.uniform(0, 8)])


def random_tree(rng, people):
    """Layers of shared nodes, each layer for one buyer, so a node is reached with varied units."""
    order = rng.permutation(len(people))
    widths = [1, *rng.integers(1, 3, len(people) - 1)]
    ends = list(itertools.accumulate(widths))
    nodes = [
        (buyer, random_price(rng, people[buyer]), *rng.choice([-1, *range(end, ends[-1])], 2))
        for buyer, width, end in zip(order, widths, ends, strict=True)
        for _ in range(width)
    ]
    return spm.DecisionTree(*zip(*nodes, strict=True))


def random_waves(rng, people, units):
    """Up to three waves, each with lists for some numbers of units."""
    wave_of, rows = rng.integers(1, 4, len(people)), []
    for wave in np.unique(wave_of):
        for left in np.unique(rng.integers(1, units + 2, 2)):
            for buyer in rng.permutation(np.flatnonzero(wave_of == wave)):
                price = np.inf if rng.random() < 0.15 else random_price(rng, people[buyer])
                rows.append((buyer, price, wave, left))
    return spm.Waves(*zip(*rows, strict=True))


def random_mechanisms(rng, people, units):
    """One of each kind, in no sensible order; and a waterfall, if there is one unit."""
    order = rng.permutation(len(people))[: rng.integers(1, len(people) + 1)]
    yield spm.PriceList(order, [random_price(rng, people[i]) for i in order])
    columns = rng.integers(1, units + 2)
    prices = np.array([[random_price(rng, people[i]) for _ in range(columns)] for i in order])
    yield spm.PriceTable(order, np.where(rng.random(prices.shape) < 0.2, np.inf, prices))
    yield random_tree(rng, people)
    yield random_waves(rng, people, units)
    if units == 1:
        again = rng.integers(len(people), size=6)
        yield spm.PriceList(again, [random_price(rng, people[i]) for i in again])
