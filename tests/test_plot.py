import io

import numpy as np
import pytest
from matplotlib.figure import Figure

import spm_fast as spm
from spm_fast import plot
from tests.cases import close

NAME = r"$\bad{ $5"
MARKET = spm.Market(
    [spm.Buyer([1, 3, 4], [0.6, 0.1, 0.3], NAME), *spm.random_market("lognormal", 3, 1)], 2
)


@pytest.fixture
def ax():
    figure = Figure()
    yield figure.add_subplot()
    figure.savefig(io.BytesIO(), format="png")  # fails if a name is taken for mathematics


def test_a_price_list(ax):
    solution = spm.solve(MARKET)
    assert plot.price_list(MARKET, solution.mechanism, ax) is ax
    assert [bar.get_height() for bar in ax.patches] == solution.mechanism.prices.tolist()
    assert ax.figure.axes[1].lines[0].get_ydata() == close(solution.chances[0])
    assert NAME in [label.get_text() for label in ax.get_xticklabels()]


def test_a_revenue_curve(ax):
    curve, hull = plot.revenue_curve(MARKET[0], ax).lines
    assert curve.get_ydata() == close([1, 1.2, 1.2])
    assert hull.get_xydata()[:2].ravel() == close([0, 0, 0.3, 1.2])


def test_a_price_table(ax):
    table = spm.PriceTable([0, 1], [[np.inf, 3], [2, 1]])
    assert plot.mechanism(MARKET, table, ax).images[0].get_array().tolist() == [[None, 2], [3, 1]]


def test_a_decision_tree(ax):
    tree = spm.solve(MARKET, adaptive=True).mechanism
    assert len(plot.mechanism(MARKET, tree, ax).texts) == len(tree)


def test_a_histogram(ax):
    mechanism = spm.solve(MARKET).mechanism
    plot.revenue_histogram(spm.simulate(MARKET, mechanism, 500, keep=True), ax)
    assert sum(bar.get_height() for bar in ax.patches) == close(1)
    with pytest.raises(spm.InputError, match="keep=True"):
        plot.revenue_histogram(spm.simulate(MARKET, mechanism, 500), ax)


@pytest.mark.parametrize(
    "mechanism",
    [
        spm.PriceList([], []),
        spm.DecisionTree([], [], [], []),
        spm.PriceTable([], np.empty((0, 1))),
        spm.PriceList([0] * 500, range(500, 0, -1)),
    ],
)
def test_empty_and_long_mechanisms(ax, mechanism):
    assert plot.mechanism(MARKET.with_units(1), mechanism, ax).get_title()


def test_a_mixed_market_under_terms(ax):
    market = spm.MixedMarket([MARKET, MARKET]).with_terms(spm.Terms(unit_cost=1))
    title = plot.mechanism(market, spm.PriceList([0], [4]), ax).get_title()
    assert title == "Price list: expected net earnings 0.9"
    assert (
        "4 (30%)"
        in plot.mechanism(market, spm.DecisionTree([0], [4], [-1], [-1]), ax).texts[0].get_text()
    )
    assert plot.mechanism(market, spm.PriceTable([0], [[4]]), ax).images


@pytest.mark.parametrize(("rounds", "points"), [(8, 8), (402, 200)])
def test_a_backtest(ax, rounds, points):
    history = spm.History.from_array(np.random.default_rng(0).integers(1, 9, (rounds, 2)))
    result = spm.backtest(history, 1, folds=2, terms=spm.Terms(payout=0.5))
    gains = plot.backtest(result, ax).lines[0].get_ydata()
    assert (len(gains), gains[-1] / rounds) == (points, close(result.revenue - result.single_price))
    assert ax.get_title() == "The learned plan's running gain in held-out net earnings"
    assert ax.get_legend().get_texts()[-1].get_text() == "a new plan is learned here"


def test_a_histogram_under_terms_keeps_its_losses(ax):
    market = MARKET.with_terms(spm.Terms(unit_cost=5))
    plot.revenue_histogram(spm.simulate(market, spm.PriceList([0], [4]), 99, keep=True), ax)
    assert sum(bar.get_height() for bar in ax.patches) == close(1)
    assert ax.get_xlabel() == "net earnings"
