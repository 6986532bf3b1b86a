import itertools

import numpy as np
import pytest

import spm_fast as spm
from spm_fast.kernels.segments import reach_in_segments
from spm_fast.kernels.version_gap import solve_batch
from spm_fast.schemes import scheme
from spm_fast.schemes.configurations import Resolution, Versions, versions_of
from spm_fast.schemes.segment_plans import assignment_revenues
from spm_fast.schemes.shapes import shapes
from tests import naive
from tests.cases import as_market, close, player


def on_quarters(rng, buyers):
    people = []
    for _ in range(buyers):
        masses = rng.multinomial(4, [1 / 3] * 3) / 4
        people.append(list(zip(rng.uniform(1, 10, 3).tolist(), masses.tolist(), strict=True)))
    return people


@pytest.fixture
def uncertified(monkeypatch):
    """With no bound there is no early stop: every configuration is solved or skipped."""
    monkeypatch.setattr(scheme, "certify", lambda *_, **__: None)


@pytest.mark.parametrize("units", [1, 2, 3])
def test_the_spm_scheme_is_exact_on_its_grid(uncertified, units):
    rng = np.random.default_rng(units)
    for _ in range(25):
        people = on_quarters(rng, 4)
        solution = spm.solve_ptas(as_market(people, units), segments=4, grid=4, time_limit=None)
        assert solution.revenue == close(naive.best_list(people, units))
        assert isinstance(solution.mechanism, spm.PriceList)


def test_the_aspm_scheme_is_exact_where_it_beats_every_list():
    rng = np.random.default_rng(0)
    markets = (on_quarters(rng, 3) for _ in itertools.count())
    strict = (
        each for each in markets if naive.best_adaptive(each, 2) > naive.best_list(each, 2) * 1.001
    )
    for people in itertools.islice(strict, 12):
        solution = spm.solve_ptas(
            as_market(people, 2), adaptive=True, segments=5, grid=4, time_limit=None
        )
        tree = solution.mechanism
        assert solution.status == "optimal"
        assert solution.revenue == close(naive.best_adaptive(people, 2))
        assert solution.revenue == close(naive.revenue(people, player(tree, 2)))
        assert spm.DecisionTree(tree.buyers, tree.prices, tree.if_accepted, tree.if_refused) == tree


def test_small_segments_hold_several_buyers(monkeypatch):
    entered, enter = [], scheme._consider
    monkeypatch.setattr(
        scheme, "_consider", lambda search, c, *rest: (entered.append(c), enter(search, c, *rest))
    )
    market = spm.random_market("thin", 100, 1)
    solution = spm.solve_ptas(market, segments=3, grid=4, time_limit=None)
    best = max(entered, key=lambda candidate: candidate.revenue)
    assert solution.revenue == close(best.revenue)
    assert np.sort((best.assignment >= 0).sum(axis=0))[-2] >= 5
    assert solution.revenue >= 0.95 * spm.solve(market).revenue


def test_a_coarse_scheme_returns_its_own_answer_and_a_true_bound():
    market = spm.random_market("uniform", 8, 3)
    for adaptive in (False, True):
        coarse, best = (
            spm.solve_ptas(market, adaptive=adaptive, segments=1, grid=2),
            spm.solve(market, adaptive=adaptive),
        )
        assert coarse.revenue < 0.6 * best.revenue <= 0.6 * coarse.upper_bound
        assert coarse.status == "best_effort"


def test_theorem_one_dispatch():
    market = spm.random_market("lognormal", 60, 20)
    eps = 1 - spm.lp_guarantee(20) + 1e-9
    solution = spm.solve_ptas(market, eps=eps)
    assert (solution.mechanism, solution.status) == (spm.solve_lp(market).mechanism, "within_eps")
    tree = spm.solve_ptas(market, eps=eps, adaptive=True).mechanism
    assert isinstance(tree, spm.DecisionTree)
    assert spm.expected_revenue(market, tree) == close(solution.revenue)
    small = spm.solve_ptas(spm.random_market("lognormal", 5, 1), eps=0.02, time_limit=None)
    assert small.method.startswith("ptas")
    assert small.gap <= 0.02


def test_time_limit_progress_and_threads(capsys, on_threads):
    market = spm.random_market("rough", 9, 2)
    hurried = spm.solve_ptas(market, segments=9, grid=50, time_limit=0.05, progress=True)
    assert (hurried.status, hurried.revenue > 0) == ("time_limit", True)
    assert "revenue" in capsys.readouterr().err
    first, *others = on_threads(
        lambda: spm.solve_ptas(market, segments=4, grid=5, time_limit=None).mechanism
    )
    assert others == [first, first]


def test_a_worthless_market_and_bad_options():
    market = spm.Market([spm.Buyer([0], [1])], 1)
    assert (
        spm.solve_ptas(market).status == spm.solve_ptas(market, adaptive=True).status == "optimal"
    )
    for options in ({"segments": 0}, {"grid": 1.5}, {"eps": 2}, {"grid": 10**9}):
        with pytest.raises(spm.InputError, match=next(iter(options))):
            spm.solve_ptas(market, **options)


def solved_batches(market, segments, grid, truncation=0.0):
    versions = versions_of(market)
    for batch in Resolution(market, versions, segments, grid).batches(
        adaptive=True, truncation=truncation
    ):
        picks = np.empty((len(batch.bounds), len(market), len(batch.shape.parents)), int)
        solve_batch(versions.profits, batch.instances, 0.0, picks)
        yield batch, picks, versions.profits[np.arange(len(market))[:, None], picks] * (picks >= 0)


@pytest.mark.parametrize("family", ["thin", "rough"])
def test_no_configuration_beats_its_bound_and_a_big_bin_holds_one_buyer(family):
    for batch, picks, profits in solved_batches(spm.random_market(family, 5, 2, points=4), 3, 4):
        assert (
            (profits.sum(axis=1) * batch.instances.discounts).sum(axis=1)
            <= batch.bounds * (1 + 1e-9)
        ).all()
        assert (
            (picks >= 0).sum(axis=1)[batch.instances.kinds < len(batch.instances.sizes) - 1] <= 1
        ).all()


@pytest.mark.parametrize("family", ["lognormal", "rough", "thin"])
def test_a_skipped_configuration_is_worth_no_more_than_the_answer(uncertified, family):
    for seed in range(3):
        market = spm.random_market(family, 5, 2, points=4, seed=seed)
        found = spm.solve_ptas(market, adaptive=True, segments=3, grid=4, time_limit=None).revenue
        for batch, picks, profits in solved_batches(market, 3, 4):
            values = (profits.sum(axis=1) * batch.instances.discounts).sum(axis=1)
            revenues = assignment_revenues(versions_of(market), batch.shape.children, picks)
            assert (np.minimum(values, revenues) <= found * (1 + 1e-9)).all()


def test_truncation_loses_at_most_half_of_eps(uncertified):
    rng, shares = np.random.default_rng(4), []
    for _ in range(25):
        people = on_quarters(rng, 4)
        market = as_market(people, 1)
        found = spm.solve_ptas(market, eps=0.3, segments=4, grid=4, time_limit=None)
        shares.append(found.revenue / naive.best_list(people, 1))
    assert 1 - 0.3 / 2 <= min(shares) < 1 - 1e-3


def test_truncation_drops_rarely_reached_ends():
    market = spm.random_market("uniform", 4, 1, points=4)
    least = [
        min(b.instances.discounts.min(initial=1) for b, _, _ in solved_batches(market, 3, 4, cut))
        for cut in (0, 0.2)
    ]
    assert 0 < least[0] < 0.2 < least[1]


def test_feasible_sets_are_the_antichains():
    for shape in shapes(6, 3, 4, adaptive=True):

        def lineage(segment, parents=shape.parents):
            return [] if segment < 0 else [segment, *lineage(parents[segment])]

        nodes = range(len(shape.parents))
        expected = {
            chosen
            for size in nodes
            for chosen in itertools.combinations(nodes, size + 1)
            if not any(a in lineage(b) for a, b in itertools.combinations(chosen, 2))
        }
        assert set(shape.feasible_sets()) == expected


def test_discounts_and_revenues_of_sequences_and_trees():
    rng = np.random.default_rng(0)
    for units in (1, 2, 3):
        for shape in shapes(5, units, 5, adaptive=True):
            size, children = len(shape.parents), shape.children
            weights, reached = rng.random((1, size)), np.zeros(size)
            for segment, chance, _ in naive.walk_segments(
                [[(0, w)] for w in weights[0]], children, units
            ):
                reached[segment] += chance
            assert reach_in_segments(weights[..., None], children).ravel() == close(reached)

            prices, chances, picks = (
                rng.random((2, 2)),
                rng.random((2, 2)),
                rng.integers(-1, 2, (1, 2, size)),
            )
            segments = [
                sorted(
                    ((prices[i, v], chances[i, v]) for i, v in enumerate(each) if v >= 0),
                    reverse=True,
                )
                for each in picks[0].T
            ]
            expected = sum(
                p * earned for _, p, earned in naive.walk_segments(segments, children, units)
            )
            assert assignment_revenues(
                Versions(prices, chances, prices * chances), children, picks
            )[0] == close(expected)
