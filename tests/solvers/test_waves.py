"""Plans of waves, against playing every outcome."""

import itertools

import numpy as np
import pytest

import spm_fast as spm
from spm_fast.kernels.waves import WaveLists, firm_outcomes, follow_wave, reprice_wave
from spm_fast.solvers.waves.states import search_states
from tests import naive
from tests.cases import close, tiny_markets, tiny_mixtures
from tests.solvers.test_mixed_tables import described

EXACT = {"eps": 0, "time_limit": None}


def played(solution, values, earn=lambda name, price: price, rng=None):
    """What one sale earns through `Sale`. With `rng`, the yeses arrive in a random order."""
    sale, total, asked = solution.sale(), 0.0, []
    while wave := sale.wave:
        asked += wave
        yes = [name for name, price in wave.items() if values[int(name[1:])] >= price]
        winners = sale.record_wave(yes if rng is None else rng.permutation(yes).tolist())
        total += sum(earn(name, wave[name]) for name in winners)
    assert len(asked) == len(set(asked))
    return [total]


def tiny_cases(seed):
    for market, people, rng in tiny_markets(25, seed, buyers=5):
        yield market, [(1.0, people)], rng
    yield from tiny_mixtures(25, seed, buyers=4)


@pytest.mark.parametrize("first_come", [False, True])
@pytest.mark.parametrize("cap", [None, 2])
def test_the_revenue_is_that_of_playing_every_outcome(first_come, cap):
    for market, states, rng in tiny_cases(seed=1):
        solution = spm.solve(market, waves=2, first_come=first_come, max_offers=cap, **EXACT)
        plan = solution.mechanism
        assert type(plan) is (spm.FirmWaves if first_come else spm.Waves)
        assert plan.step_count <= 2 and plan.most_offers <= (cap or len(market))
        through_sale = naive.mixed_revenue(states, lambda v: played(solution, v, rng=rng))  # noqa: B023
        assert solution.revenue == close(through_sale)


def test_one_wave_is_the_best_list_and_more_waves_never_earn_less():
    gained = 0
    for market, _, _ in tiny_cases(seed=2):
        listed = spm.solve(market, **EXACT).revenue
        for first_come in (False, True):
            revenues = [
                spm.solve(market, waves=waves, first_come=first_come, **EXACT).revenue
                for waves in (1, 2, 3, 9)
            ]
            assert revenues == sorted(revenues)
            assert (
                revenues[0] <= listed * (1 + 1e-12) if first_come else revenues[0] == close(listed)
            )
            gained += revenues[-1] > listed * 1.001
    assert gained >= 5


@pytest.mark.parametrize("first_come", [False, True])
def test_the_bound_covers_every_plan_of_waves(first_come):
    """Two waves cannot beat a seller who asks in turn and remembers; one cannot beat a list."""
    for market, states, _ in tiny_mixtures(25, seed=3, buyers=3):
        solve = lambda waves: spm.solve(market, waves=waves, first_come=first_come, **EXACT)  # noqa: B023, E731
        best = naive.best_policy_with_memory(*described(market), market.units)
        assert solve(2).revenue <= best * (1 + 1e-12) <= solve(2).upper_bound * (1 + 1e-11)
        assert naive.best_mixed_list(states, market.units) <= solve(1).upper_bound * (1 + 1e-12)


def test_one_firm_wave_has_the_best_single_price():
    for market, people, _ in tiny_markets(30, seed=4):
        best = max(
            price * naive.expected_sales([naive.accept(b, price) for b in people], market.units)
            for buyer in people
            for price, _ in buyer
        )
        assert spm.solve(market, waves=1, first_come=True).revenue == close(best)


@pytest.mark.parametrize("first_come", [False, True])
def test_buying_with_fees_and_allowed_prices(first_come):
    rng, prices = np.random.default_rng(5), [2.0, 4.0, 6.0, 8.0]
    for _ in range(10):
        costs = np.sort(rng.uniform(1, 9, (4, 2)), axis=1)
        suppliers = [spm.Supplier(each, [0.5, 0.5]) for each in costs]
        market = spm.Market(suppliers, 2, buy_below=10).with_terms(spm.Terms(0.5, prices=prices))
        solution = spm.solve(market, waves=2, first_come=first_come, **EXACT)
        assert set(solution.mechanism.prices.tolist()) <= {*prices, np.inf}
        savings = []
        for outcome in itertools.product(*costs):
            sale = solution.sale()
            while wave := sale.wave:
                sale.record_wave([n for n, price in wave.items() if outcome[int(n[1:])] <= price])
            savings.append(9.5 * (2 - sale.units_left) - sale.revenue)
        assert solution.revenue == close(np.mean(savings))
        naive_costs = [[(cost, 0.5) for cost in each] for each in costs]
        best = naive.best_adaptive_saving(naive_costs, prices, 2, 10, fee=0.5)
        assert solution.revenue <= best * (1 + 1e-12) <= solution.upper_bound * (1 + 1e-11)


def test_with_unequal_costs_a_firm_wave_earns_at_least_its_revenue_in_any_order():
    for market, people, rng in tiny_markets(20, seed=6):
        costs = rng.uniform(0, 2, len(market))
        solution = spm.solve(market.with_terms(spm.Terms(costs)), waves=2, first_come=True)
        net = lambda name, price: price - costs[int(name[1:])]  # noqa: B023, E731
        shuffled = naive.revenue(people, lambda values: played(solution, values, net, rng))  # noqa: B023
        assert solution.revenue <= shuffled * (1 + 1e-12)


def test_firm_outcomes_agree_with_every_run_of_answers():
    rng = np.random.default_rng(7)
    for units in (1, 2, 4):
        chances, earnings = rng.random((2, 5, 3)).round(1), rng.random((5, 3))
        members = rng.permutation(5)[:3]
        counts, revenues = np.empty((2, 2, units, 3))
        firm_outcomes(chances, earnings, members, counts, revenues)
        for state, price in np.ndindex(2, 3):
            wanted = naive.wave_outcomes(
                chances[state, members, price], earnings[members, price], units
            )
            assert counts[state, :, price] == pytest.approx(wanted[0], abs=1e-12)
            assert revenues[state, :, price] == pytest.approx(wanted[1], abs=1e-12)


def test_a_wave_is_followed_and_repriced_as_by_brute_force():
    for market, _, rng in tiny_mixtures(25, seed=8, buyers=3, units=2):
        states, order = search_states(market), rng.permutation(len(market))
        points = rng.integers(states.offsets[order], states.offsets[order + 1])
        wave = WaveLists(np.array([1, 2]), order[np.newaxis].copy(), points[np.newaxis].copy())
        start, end, worth = np.zeros((3, len(states.weights), 3))
        start[:, 2], reach = states.weights, np.empty((len(start), len(order) + 1, 3))
        follow_wave(states, wave, start, end, reach)
        for state, weight in enumerate(states.weights):
            counts, _ = naive.wave_outcomes(states.accept_probs[state, points], points * 0.0, 2)
            assert end[state, :0:-1] == pytest.approx(weight * counts, abs=1e-12)

        def revenue(points, states=states):
            made = points[points >= 0]
            outcomes = (
                naive.wave_outcomes(q[made], states.values[made], 2) for q in states.accept_probs
            )
            return states.weights @ [revenues.sum() for _, revenues in outcomes]

        reprice_wave(states, wave, start, worth, reach)
        for place in reversed(range(len(order))):
            earned = []
            for point in (-1, *range(*states.offsets[order[place] : order[place] + 2])):
                points[place] = point
                earned.append(revenue(points))
            points[place] = wave.points[0, place]
            assert revenue(points) == pytest.approx(max(earned), abs=1e-12)
        assert states.weights @ worth[:, 2] == pytest.approx(revenue(points), abs=1e-12)


@pytest.mark.parametrize("first_come", [False, True])
def test_waves_are_saved_simulated_printed_and_put_in_a_table(first_come, tmp_path):
    market = spm.random_market("lognormal", 30, 5, seed=1)
    solution = spm.solve(market, waves=3, first_come=first_come)
    solution.save(tmp_path / "plan.json")
    loaded = spm.load_solution(tmp_path / "plan.json")
    assert (loaded, str(loaded), loaded.to_dict()["version"]) == (solution, str(solution), 5)
    assert ("first to accept" if first_come else "best prices win") in str(solution)
    simulated = spm.simulate(market, solution.mechanism, trials=40_000)
    assert abs(simulated.mean - solution.revenue) < 4 * simulated.stderr
    table = solution.to_table()
    first = [at for at, wave in enumerate(table["wave"]) if wave == 1]
    assert {table["buyer"][at]: table["price"][at] for at in first} == solution.sale().wave


@pytest.mark.parametrize("first_come", [False, True])
def test_far_more_units_or_waves_than_buyers(first_come):
    market = spm.Market([spm.Buyer([4], [1]), spm.Buyer([7], [1])], units=10**12)
    solution = spm.solve(market, waves=10**12, first_come=first_come)
    assert solution.revenue == 11 == played(solution, [4, 7])[0]


def test_a_long_plan_says_how_many_offers_it_makes_in_turn():
    rare = spm.Market([spm.Buyer.from_acceptance([5], [0.02])] * 200, units=1)
    solution = spm.solve(rare)
    assert solution.offers_in_turn == pytest.approx((1 - 0.98**200) / 0.02, rel=0.1)
    assert "waves" in str(solution) and "max_offers" in str(solution)
    for short in (spm.solve(rare, waves=2), spm.solve(rare, max_offers=15)):
        assert "max_offers" not in str(short)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"first_come": True}, "also give waves"),
        ({"waves": 2, "adaptive": True}, "only one of the two"),
        ({"waves": 0}, "waves must be a whole number"),
        ({"waves": 2, "first_come": "no"}, "True or False"),
    ],
)
def test_senseless_options_are_refused(options, cause):
    with pytest.raises(spm.InputError, match=cause):
        spm.solve(spm.random_market("uniform", 3, 2), **options)


def test_a_buyer_is_in_one_wave_and_a_firm_list_has_one_price():
    with pytest.raises(spm.InputError, match="asked once"):
        spm.Waves([0, 0], [5, 4], waves=[1, 2])
    with pytest.raises(spm.InputError, match="one price"):
        spm.FirmWaves([0, 1], [5, 4], waves=[1, 1])


@pytest.mark.parametrize(
    ("names", "cause"), [("#0", "a list"), (["#2"], "no offer"), (["#0", "#0"], "twice")]
)
def test_a_wrong_answer_to_a_wave_changes_nothing(names, cause):
    sale = spm.Sale(spm.Waves([0, 1, 2], [9, 8, 5], waves=[1, 1, 2]), units=2)
    with pytest.raises(spm.InputError, match=cause):
        sale.record_wave(names)
    assert (sale.wave, sale.units_left, sale.log["buyer"]) == ({"#0": 9, "#1": 8}, 2, [])


def test_any_plan_can_be_played_by_waves_of_one():
    sale = spm.Sale(spm.PriceList([1, 0], [9, 6]), units=1)
    assert (sale.wave, sale.record_wave([]), sale.wave) == ({"#1": 9}, [], {"#0": 6})
    assert (sale.record_wave(["#0"]), sale.wave, sale.revenue) == (["#0"], {}, 6)
