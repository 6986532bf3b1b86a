import itertools

import numpy as np
import pytest

import spm_fast as spm
from tests import naive


def checked_profit(profits, sizes, capacities, discounts, sets):
    """The reported profit, once the assignment is seen to be feasible and to earn it."""
    result = spm.version_gap(profits, sizes, capacities, discounts, sets)
    allowed = {(), *map(tuple, sets if sets is not None else singles(len(capacities)))}
    used, earned = np.zeros(len(capacities), int), 0.0
    for item, row in enumerate(result.assignment):
        bins = (row >= 0).nonzero()[0]
        assert tuple(bins) in allowed
        used[bins] += sizes[item, row[bins]]
        earned += discounts[bins] @ profits[item, row[bins]]
    assert (used <= capacities).all()
    assert result.profit == pytest.approx(earned, abs=1e-12)
    return result.profit


def singles(bins):
    return [(axis,) for axis in range(bins)]


def random_sets(rng, bins):
    every = [s for size in range(1, bins + 1) for s in itertools.combinations(range(bins), size)]
    return [each for each in every if rng.random() < 0.5]


def test_it_equals_brute_force():
    rng = np.random.default_rng(0)
    for _ in range(400):
        shape, bins = (rng.integers(1, 4), rng.integers(1, 3)), rng.integers(1, 4)
        data = rng.uniform(-1, 5, shape), rng.integers(0, 6, shape), rng.integers(0, 5, bins)
        discounts = rng.choice([0, 0.3, 1, 1], bins)
        sets = random_sets(rng, bins) if rng.random() < 0.6 else None
        expected = naive.version_gap(*data, discounts, singles(bins) if sets is None else sets)
        assert checked_profit(*data, discounts, sets) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("multi_bin", [False, True])
def test_it_equals_highs(multi_bin):
    rng = np.random.default_rng(1)
    for _ in range(12):
        bins = rng.integers(2, 4 if multi_bin else 6)
        shape = (10, 2) if multi_bin else (25, 4)
        data = (
            rng.random(shape),
            rng.integers(0, 14, shape),
            rng.integers(0, 16, bins),
            rng.random(bins),
        )
        sets = random_sets(rng, bins) if multi_bin else singles(bins)
        assert checked_profit(*data, sets) == pytest.approx(
            naive.version_gap_milp(*data, sets), abs=1e-7
        )


def test_pruning_equals_the_dense_table():
    """A set that nothing fits in turns the pruning off without changing the problem."""
    rng = np.random.default_rng(2)
    for case in range(300):
        shape, bins = (rng.integers(1, 30), rng.integers(1, 6)), rng.integers(3, 5)
        sizes, capacities = rng.integers(1, 10, shape), np.append(rng.integers(6, 14, bins), 0)
        profits = [
            rng.random(shape),
            sizes * 1.0,
            sizes + rng.random(shape),
            rng.integers(0, 3, shape),
        ][case % 4]
        discounts = rng.random(bins + 1) if case % 3 else np.ones(bins + 1)
        data = profits * 10.0 ** rng.integers(-6, 1), sizes, capacities, discounts
        dense = checked_profit(*data, [*singles(bins), (0, bins)])
        assert checked_profit(*data, None) == pytest.approx(dense, rel=1e-9)


def test_nothing_to_place():
    assert spm.version_gap(np.empty((0, 2)), np.empty((0, 2)), [3], [1]).assignment.shape == (0, 1)
    assert spm.version_gap([[1]], [[1]], [], []).profit == 0


def test_a_table_past_the_limit_is_refused():
    with pytest.raises(spm.TooLargeError, match="size tables"):
        spm.version_gap([[1]], [[1]], [100] * 40, [1] * 40)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"sizes": [[1.5]]}, "whole number"),
        ({"sizes": [[1, 1]]}, "must match"),
        ({"profits": [[np.nan]]}, "finite"),
        ({"capacities": [-1]}, "capacities"),
        ({"discounts": [1, 1]}, "equally many"),
        ({"feasible_sets": [(1,)]}, "below 1"),
        ({"feasible_sets": [(0, 0)]}, "distinct"),
        ({"feasible_sets": [0]}, "tuples"),
    ],
)
def test_bad_input(change, cause):
    with pytest.raises(spm.InputError, match=cause):
        spm.version_gap(
            **{"profits": [[1]], "sizes": [[1]], "capacities": [1], "discounts": [1]} | change
        )
