"""Pictures of buyers, mechanisms, simulations and backtests. Needs the `plot` extra.

Each function draws on the axes `ax`, or on a new figure, and returns the axes. A `Solution` may
stand for its mechanism. An argument of the wrong kind raises `InputError`, and a new figure without
Matplotlib raises `ImportError`.
"""

from collections.abc import Callable
from itertools import cycle
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from spm_fast.bounds.lp import hulls_of
from spm_fast.display.text import buyer_label, buyer_name, counted, printable
from spm_fast.errors import InputError
from spm_fast.evaluate.exact import evaluate_list
from spm_fast.evaluate.offers import offer_acceptance
from spm_fast.evaluate.simulation import Simulation
from spm_fast.learning.fitting.model import FittedModel
from spm_fast.learning.validation.result import Backtest
from spm_fast.model.any_market import AnyMarket
from spm_fast.model.buyer import Buyer, Supplier
from spm_fast.model.market import Market
from spm_fast.model.matching import Plan, mechanism_for
from spm_fast.model.mechanisms import DecisionTree, Mechanism, PriceList, PriceTable
from spm_fast.model.waves import Waves
from spm_fast.runtime.extras import import_extra

if TYPE_CHECKING:
    from matplotlib.axes import Axes

T = TypeVar("T")

_BLUE, _PALE, _ORANGE, _GREEN, _GREY = "#2b6ca3", "#a9c8e4", "#d9730d", "#2e8b57", "#777777"
_LINE_COLOURS = _ORANGE, _BLUE, _GREEN, _GREY
_MOST_NAMES, _MOST_EFFECTS = 40, 24
_MOST_ROUNDS, _MOST_TICKS, _LONGEST_NAME = 200, 8, 20
_WAVE_SPACING = 0.3
_NO_FORECAST = "These figures are for the market as modelled, and are no forecast of a real one."
_AS_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}  # a name may hold $ or \


def _axes(ax: "Axes | None") -> "Axes":
    if ax is None:
        pyplot = import_extra("matplotlib.pyplot", "plot")
        ax = pyplot.figure(figsize=(8, 4.5), layout="constrained").add_subplot()
    return ax


def _require(value: object, kind: type[T]) -> T:
    if not isinstance(value, kind):
        raise InputError(f"this plot needs a {kind.__name__}, not a {type(value).__name__}")
    return value


def _price(market: AnyMarket) -> str:
    return "price" + ", as a multiple of the reference" * market.trade.relative


def _cut(name: str) -> str:
    name = printable(name)
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"


def _short(market: AnyMarket, buyer: int) -> str:
    return _cut(buyer_name(market.buyer_names, buyer))


def _name_offers(ax: "Axes", market: AnyMarket, mechanism: Mechanism) -> None:
    ax.set_xlabel("offer, in order")
    if len(mechanism) <= _MOST_NAMES:
        names = [_short(market, buyer) for buyer in mechanism.buyers]
        slant: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
        ax.set_xticks(np.arange(1, len(names) + 1), names, **slant, **_AS_TEXT)


def price_list(market: AnyMarket, mechanism: Plan, ax: "Axes | None" = None) -> "Axes":
    """A price list or waterfall: each offer's price, and its chance of being reached.

    Parameters
    ----------
    market : Market or MixedMarket
        Under terms, the title gives net earnings. Prices are those that buyers see.
    mechanism : PriceList, or its Solution
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> market = spm.random_market("uniform", 4, units=2)
    >>> spm.plot.price_list(market, spm.solve(market).mechanism).get_title()
    'Price list: expected revenue ...'
    """
    mechanism = _require(mechanism_for(market, mechanism), PriceList)
    revenue, chances = evaluate_list(market, mechanism)
    ax, places = _axes(ax), np.arange(1, len(mechanism) + 1)
    few = len(mechanism) <= _MOST_NAMES
    if few:
        ax.bar(places, mechanism.prices, color=_PALE, edgecolor=_BLUE)
    else:
        some = slice(None, None, 1 + len(places) // 5000)
        ax.fill_between(places[some], mechanism.prices[some], step="mid", color=_PALE, ec=_BLUE)
    ax.set_ylim(bottom=0)
    ax.set_ylabel(_price(market), color=_BLUE)
    _name_offers(ax, market, mechanism)
    right: Any = ax.twinx()
    right.plot(places, chances[0], color=_ORANGE, marker="o" if few else "")
    right.set_ylim(0, 1.05)
    right.set_ylabel("chance of being reached", color=_ORANGE)
    ax.set_title(f"Price list: expected {market.trade.words.earnings(market.terms)} {revenue:.6g}")
    ax.set_xlabel(f"{ax.get_xlabel()}\n{_NO_FORECAST}")
    return ax


def revenue_curve(buyer: Buyer, ax: "Axes | None" = None) -> "Axes":
    """A buyer's expected revenue at each price, and the rising hull that the LP chooses from.

    Parameters
    ----------
    buyer : Buyer
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> spm.plot.revenue_curve(spm.Buyer([4, 9], [0.6, 0.4], name="Ana")).get_title()
    'Revenue curve of Ana'
    """
    if isinstance(_require(buyer, Buyer), Supplier):
        raise InputError("a supplier has no revenue curve; plot a plan for their market instead")
    ax, revenues = _axes(ax), buyer.values * buyer.accept_probs
    corners = hulls_of(Market([buyer], 1)).points
    hull = np.append(0, buyer.accept_probs[corners]), np.append(0, revenues[corners])
    ax.plot(buyer.accept_probs, revenues, "o:", color=_BLUE, ms=4, label="one price")
    ax.plot(*hull, color=_ORANGE, label="upper hull, to the best price")
    ax.set(xlabel="chance of acceptance", ylabel="expected revenue", xlim=(0, 1.02), ylim=(0, None))
    of_whom = "" if buyer.name is None else f" of {buyer_label([buyer.name], 0)}"
    ax.set_title(f"Revenue curve{of_whom}", **_AS_TEXT)
    ax.legend()
    return ax


def price_table(market: AnyMarket, mechanism: Plan, ax: "Axes | None" = None) -> "Axes":
    """A price table as a heat map. A blank cell is no offer.

    Parameters
    ----------
    market : Market or MixedMarket
    mechanism : PriceTable, or its Solution
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> market = spm.random_market("uniform", 4, units=2)
    >>> spm.plot.price_table(market, spm.PriceTable([0, 1], [[9, 7], [5, 5]])).get_title()
    'Price table'
    """
    mechanism = _require(mechanism_for(market, mechanism), PriceTable)
    mechanism.require_buyers(len(market))
    ax, (offers, units) = _axes(ax), mechanism.prices.shape
    prices = np.ma.masked_invalid(mechanism.prices[:: 1 + offers // 2000, :: 1 + units // 2000].T)
    extent = 0.5, max(offers, 1) + 0.5, 0.5, units + 0.5
    image = ax.imshow(prices, origin="lower", aspect="auto", extent=extent, interpolation="nearest")
    ax.figure.colorbar(image, ax=ax, label=_price(market))
    if offers <= 16 and units <= 12:
        for row, column in np.argwhere(np.inf > mechanism.prices.T):
            price = prices[row, column]
            shade = "black" if 2 * price > prices.min() + prices.max() else "white"
            ax.text(column + 1, row + 1, f"{price:.4g}", ha="center", va="center", c=shade, size=7)
    ax.locator_params(axis="y", integer=True, min_n_ticks=1)
    ax.set(ylabel="units to buy" if market.trade.buying else "units left", title="Price table")
    _name_offers(ax, market, mechanism)
    return ax


def waves(market: AnyMarket, mechanism: Plan, ax: "Axes | None" = None) -> "Axes":
    """Waves: the prices in each wave, against the units left when it goes out.

    Parameters
    ----------
    market : Market or MixedMarket
    mechanism : Waves or FirmWaves, or its Solution
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> market = spm.random_market("uniform", 9, units=3)
    >>> spm.plot.waves(market, spm.solve(market, waves=2)).get_title()
    '2 waves; if too many accept, the best prices win'
    """
    mechanism = _require(mechanism_for(market, mechanism), Waves)
    mechanism.require_buyers(len(market))
    ax, colours, top = _axes(ax), cycle(_LINE_COLOURS), min(market.units, mechanism.unit_columns)
    fewest = top  # No fewer units can be left when a wave goes out.
    for step in range(mechanism.step_count):
        stocks = np.unique(np.linspace(fewest, top, _MOST_NAMES).round().astype(np.int64))
        lists = [
            [price for _, price in mechanism.group(step, left) if price < np.inf] for left in stocks
        ]
        low, middle, high = np.array([np.quantile(each or np.nan, (0, 0.5, 1)) for each in lists]).T
        label = f"wave {step + 1}: up to {counted(max(map(len, lists)), 'offer')}"
        fewest = max(fewest - max(map(len, lists)), 1)
        places = stocks + _WAVE_SPACING * (step / max(mechanism.step_count - 1, 1) - 0.5)
        ax.errorbar(
            places,
            middle,
            (middle - low, high - middle),
            fmt="o-",
            color=next(colours),
            label=label,
        )
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    ax.set(xlabel="units left when the wave goes out", title=mechanism.rule())
    ax.set_ylabel(f"{_price(market)} (median and range)")
    if 0 < mechanism.step_count <= _MOST_TICKS:
        ax.legend(frameon=False)
    return ax


def decision_tree(
    market: AnyMarket, mechanism: Plan, ax: "Axes | None" = None, *, depth: int = 5
) -> "Axes":
    """The first `depth` offers of a decision tree, or as many of those as have room.

    Parameters
    ----------
    market : Market or MixedMarket
        A node shows the chance that its buyer accepts, whatever the answers before.
    mechanism : DecisionTree, or its Solution
    depth : int, default 5
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> market = spm.random_market("uniform", 4, units=2)
    >>> tree = spm.DecisionTree([0, 1], [9, 5], if_accepted=[-1, -1], if_refused=[1, -1])
    >>> len(spm.plot.decision_tree(market, tree).texts)
    2
    """
    mechanism = _require(mechanism_for(market, mechanism), DecisionTree)
    accept_probs, ax = offer_acceptance(market, mechanism), _axes(ax)
    nodes, column = [0][: len(mechanism)], 0
    while nodes:
        pairs = [(mechanism.if_accepted[node], mechanism.if_refused[node]) for node in nodes]
        following = list(dict.fromkeys(child for pair in pairs for child in pair if child >= 0))
        if column + 1 >= depth or len(following) > 10:
            following = []
        for row, (node, pair) in enumerate(zip(nodes, pairs, strict=True)):
            here = column, 1 - (row + 0.5) / len(nodes)
            text = f"{_short(market, mechanism.buyers[node])}\n{mechanism.prices[node]:.6g}"
            text += f" ({accept_probs[node]:.0%})" + " …" * bool(not following and max(pair) >= 0)
            box = {"boxstyle": "round", "fc": "white", "ec": _BLUE}
            ax.text(*here, text, ha="center", va="center", size=8, bbox=box, **_AS_TEXT)
            for child, colour, dash in zip(pair, (_GREEN, _GREY), ("-", "--"), strict=True):
                if child in following:
                    there = 1 - (following.index(child) + 0.5) / len(following)
                    ax.plot([column, column + 1], [here[1], there], dash, color=colour)
        nodes, column = following, column + 1
    ax.plot([], [], "-", color=_GREEN, label="accepted")
    ax.plot([], [], "--", color=_GREY, label="refused")
    ax.legend(loc="lower left", frameon=False)
    words = market.trade.words
    title = f"Decision tree: {words.party}, price (chance of a {words.deal})"
    ax.set(xlim=(-0.5, max(column, 1) - 0.5), ylim=(0, 1), title=title)
    ax.set_axis_off()
    return ax


def revenue_histogram(
    simulation: Simulation, ax: "Axes | None" = None, *, bins: int = 50
) -> "Axes":
    """The revenues of a simulation run with `keep=True`.

    Parameters
    ----------
    simulation : Simulation
    bins : int, default 50
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> market = spm.random_market("uniform", 4, units=2)
    >>> result = spm.simulate(market, spm.solve(market).mechanism, 1000, keep=True)
    >>> spm.plot.revenue_histogram(result).get_title()
    'Revenue in 1,000 simulated sales'
    """
    _require(simulation, Simulation)
    revenues = simulation.revenues
    if len(revenues) == 0:
        raise InputError("the simulation kept no revenues; run simulate with keep=True")
    ax, shares = _axes(ax), np.full(len(revenues), 1 / len(revenues))
    span = min(float(revenues.min()), 0.0), max(float(revenues.max()), 0.0) or 1.0
    ax.hist(revenues, bins=bins, range=span, weights=shares, color=_PALE, edgecolor=_BLUE)
    ax.axvline(simulation.mean, color=_ORANGE, label=f"mean {simulation.mean:.6g}")
    what = simulation.trade.words.earnings(simulation.terms)
    deal = simulation.trade.words.deal
    title = f"{what.capitalize()} in {simulation.trials:,} simulated {deal}s"
    ax.set(xlabel=what, ylabel=f"share of {deal}s", title=title)
    ax.legend()
    return ax


def backtest(result: Backtest, ax: "Axes | None" = None) -> "Axes":
    """The learned plan's running gain over each simple rival, in the held-out rounds.

    Parameters
    ----------
    result : Backtest
        With no rounds, each fold is a point.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> history = spm.History.from_array(np.random.default_rng(0).uniform(1, 9, (12, 4)))
    >>> spm.plot.backtest(spm.backtest(history, units=2)).get_title()
    "The learned plan's running gain in held-out revenue"
    """
    _require(result, Backtest)
    ax, count = _axes(ax), len(result.revenues)
    places = np.arange(1, count + 1) if result.dates is None else result.dates
    some = np.unique(np.linspace(0, count - 1, _MOST_ROUNDS).round().astype(np.int64))
    colours = cycle(_LINE_COLOURS)
    for label, earned in result.rivals_by_round().items():
        gains = (result.revenues - earned).cumsum()
        text = f"{result.revenue - earned.mean():+.4g} a round"
        ax.plot(places[some], gains[some], ".-", color=next(colours), label=f"over {label}: {text}")
    ax.axhline(0, color=_GREY, lw=0.8)
    if result.by_round and result.folds <= _MOST_NAMES:
        for at, first in enumerate(np.flatnonzero(np.diff(result.fold_of)) + 1):
            label = "_" * (at > 0) + "a new plan is learned here"  # The legend skips a leading _.
            ax.axvline(places[first], color=_PALE, ls="--", zorder=0, label=label)
    what, where = result.trade.words.earnings(result.terms), "round" if result.by_round else "fold"
    if result.dates is not None:
        dates = import_extra("matplotlib.dates", "plot")
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ax.xaxis.get_major_locator()))
    else:
        ticks = some[:: 1 + len(some) // _MOST_TICKS]
        names = [_cut(result.round_names[at]) if result.by_round else str(at + 1) for at in ticks]
        ax.set_xticks(places[ticks], names, **_AS_TEXT)
    ax.set(xlabel=where, ylabel="total gain so far")
    ax.set_title(f"The learned plan's running gain in held-out {what}")
    ax.legend(frameon=False, loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=2)
    return ax


def mechanism(market: AnyMarket, mechanism: Plan, ax: "Axes | None" = None) -> "Axes":
    """Any mechanism, in the picture that suits its kind.

    Parameters
    ----------
    market : Market or MixedMarket
    mechanism : PriceList, PriceTable, DecisionTree or Waves, or a Solution
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> market = spm.random_market("uniform", 4, units=2)
    >>> spm.plot.mechanism(market, spm.solve(market).mechanism).figure.savefig("plan.png")
    """
    mechanism = mechanism_for(market, mechanism)
    pictures: dict[type, Callable[..., Axes]] = {
        PriceList: price_list,
        PriceTable: price_table,
        DecisionTree: decision_tree,
        Waves: waves,
    }
    draw = next(picture for kind, picture in pictures.items() if isinstance(mechanism, kind))
    return draw(market, mechanism, ax)


def effects(model: FittedModel, ax: "Axes | None" = None) -> "Axes":
    """What the features do to the level of the values, each with two standard errors.

    Parameters
    ----------
    model : FittedModel
        Of a feature with many categories, those with the largest effects are shown.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> result = spm.learn(spm.datasets.freight(), units=1, max_offers=5, backtest=False)
    >>> spm.plot.effects(result.model).get_title()
    'What the features do to all costs'
    """
    table = _require(model, FittedModel).effects()
    if not table["feature"]:
        raise InputError("this model has no features to plot; read the history with features=")
    ax, colours, labels = _axes(ax), cycle(_LINE_COLOURS), list[str]()
    changes, errors = 100 * np.array([table["effect"], table["stderr"]])
    headers = list(dict.fromkeys(table["feature"]))
    for header in headers:
        rows = np.flatnonzero([each == header for each in table["feature"]])
        if not changes[rows].any():
            labels.append(f"{_cut(header)}: no clear effect")
            continue
        most = max(_MOST_EFFECTS // len(headers), 2)
        rows = np.sort(rows[np.argsort(-np.abs(changes[rows]), kind="stable")[:most]])
        places = len(labels) + np.arange(len(rows))
        ax.errorbar(changes[rows], places, xerr=2 * errors[rows], fmt="o", color=next(colours))
        labels += [f"{_cut(header)}: {_cut(table['value'][at])}" for at in rows]
    ax.axvline(0, color=_GREY, lw=0.8)
    ax.set_yticks(np.arange(len(labels)), labels, fontsize="small", **_AS_TEXT)
    ax.set(
        xlabel="change from a typical lot, in % (± 2 standard errors)",
        ylim=(len(labels) - 0.5, -0.5),
    )
    ax.set_title(
        f"What the features do to all {'costs' if model.records.history.trade.buying else 'values'}"
    )
    return ax
