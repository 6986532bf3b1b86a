import pickle

import numpy as np
import pytest

import spm_fast as spm
from tests import naive
from tests.cases import player, random_mechanisms, tiny_markets


def test_a_sale_pays_what_the_naive_player_does():
    for market, people, rng in tiny_markets(60, seed=1):
        for mechanism in random_mechanisms(rng, people, market.units):
            for values, _ in naive.profiles(people):
                sale = spm.Sale(mechanism, market.units)
                while sale.offer:
                    sale.record(values[sale.offer.buyer] >= sale.offer.price)
                paid = player(mechanism, market.units)(values)
                assert (sale.revenue, sale.units_left) == (sum(paid), market.units - len(paid))


def test_a_sale_refuses_a_late_or_unclear_answer():
    sale = spm.Sale(spm.PriceList([0], [2]), 1)
    with pytest.raises(spm.InputError, match="True or False"):
        sale.record("no")
    sale.record(True)
    with pytest.raises(spm.InputError, match="over"):
        sale.record(True)


def test_a_tree_is_refused_exactly_when_a_path_repeats_a_buyer():
    rng = np.random.default_rng(0)
    for _ in range(300):
        size = rng.integers(1, 7)
        nodes = [
            (rng.integers(6), 1.0, *rng.choice([-1, *range(i + 1, size)], 2)) for i in range(size)
        ]
        every = (path for start in range(size) for path in naive.paths(nodes, start))
        if any(len(set(path)) < len(path) for path in every):
            with pytest.raises(spm.InputError, match="each buyer once"):
                spm.DecisionTree(*zip(*nodes, strict=True))
        else:
            assert len(spm.DecisionTree(*zip(*nodes, strict=True))) == size


def test_a_repeat_is_found_among_many_buyers():
    chain = [*range(1, 100), -1]
    buyers, following = (
        [*range(100), *range(99), 98],
        [*chain, *np.where(np.array(chain) < 0, -1, np.add(chain, 100))],
    )
    with pytest.raises(spm.InputError, match="node 199 asks buyer 98"):
        spm.DecisionTree(buyers, [1] * 200, following, following)


@pytest.mark.parametrize(
    ("kind", "arguments", "cause"),
    [
        (spm.PriceList, ([0.5], [1]), "whole number"),
        (spm.PriceList, ([-1], [1]), "whole number"),
        (spm.PriceList, ([0], [np.inf]), "finite"),
        (spm.PriceList, ([0, 1], [1]), "equally many"),
        (spm.PriceTable, ([0, 0], [[1], [1]]), "twice"),
        (spm.PriceTable, ([0], [[np.nan]]), "nan"),
        (spm.PriceTable, ([0], [[]]), "no column"),
        (spm.DecisionTree, ([0, 1], [1, 1], [1, 0], [-1, -1]), "cycle"),
        (spm.DecisionTree, ([0], [1], [1], [-1]), "no such node"),
    ],
)
def test_bad_mechanisms(kind, arguments, cause):
    with pytest.raises(spm.InputError, match=cause):
        kind(*arguments)


def test_mechanisms_pickle_and_print():
    for market, people, rng in tiny_markets(10, seed=2):
        for mechanism in random_mechanisms(rng, people, market.units):
            copy = pickle.loads(pickle.dumps(mechanism))
            assert copy == mechanism
            assert not copy.prices.flags.writeable
            is_waves = isinstance(copy, spm.Waves)  # They have a row for each buyer who is asked.
            rows = len(set(copy.offers()["position"])) if is_waves else len(copy)
            assert len(str(copy).splitlines()) == rows + 1


def test_a_solution_prints_as_a_table():
    buyers = [spm.Buyer([0, 10], [0.75, 0.25], "ana"), spm.Buyer([2.13], [1], "bo\x1b[2J\n")]
    lines = str(spm.solve(spm.Market(buyers, 1))).splitlines()
    assert lines[2].split() == ["offer", "buyer", "price", "reached", "sale", "expected", "revenue"]
    assert lines[3].split() == ["1", "ana", "10", "100.00%", "25.00%", "2.50000"]
    assert lines[4].split() == ["2", r"bo\x1b[2J\n", "2.13", "75.00%", "75.00%", "1.59750"]
    assert "4.0975" in lines[6]


def test_long_prints_are_shortened():
    market = spm.random_market("thin", 500, 50)
    for solution in (spm.solve_lp(market), spm.best_prices(market, range(500))):
        lines = str(solution).splitlines()
        assert len(lines) < 40
        assert max(map(len, lines)) < 120
        assert "24 of 500" in str(solution)
