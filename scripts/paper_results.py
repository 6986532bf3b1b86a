"""Reproduce the paper's claims by computation, and draw them. Needs the `plot` extra.

The paper is Chakraborty, Even-Dar, Guha, Mansour and Muthukrishnan, "Approximation Schemes for
Sequential Posted Pricing in Multi-Unit Auctions". The exit status is 1 if a claim fails.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

import spm_fast as spm
from spm_fast.cli import EXAMPLE
from spm_fast.families import FAMILIES

ROUNDING = 1 + 1e-9


def lp_ratio(ax: Axes, quick: bool) -> bool:
    """The LP algorithm keeps its guarantee, and many unlikely buyers make it tight."""
    units = [1, 2, 4, 8] if quick else [1, 2, 4, 8, 16, 32, 64, 128, 256]

    def ratio(market: spm.Market) -> float:
        return spm.solve_lp(market).revenue / spm.lp_bound(market)

    ratios = {f: [ratio(spm.random_market(f, 10 * k, k)) for k in units] for f in FAMILIES}
    unlikely = spm.Buyer.from_acceptance([1], [1 / 500])
    tight = np.array([ratio(spm.Market([unlikely] * (500 * k), k)) for k in units])
    guarantee = np.array([spm.lp_guarantee(k) for k in units])
    stirling = 1 - 1 / np.sqrt(2 * np.pi * np.array(units))
    for family, values in ratios.items():
        ax.plot(units, values, ".-", label=f"{family}, n = 10·K")
    ax.plot(units, tight, "ko", fillstyle="none", label="tight: 500·K unlikely buyers")
    ax.plot(units, guarantee, "k-", label=r"$1 - K^K/(K!\,e^K)$")
    ax.plot(units, stirling, "k:", label=r"$1 - 1/\sqrt{2\pi K}$")
    ax.set(xscale="log", xlabel="units K", ylabel="revenue / LP optimum")
    ax.set_title("The LP algorithm against its guarantee")
    kept = (np.array([*ratios.values(), tight]) >= guarantee).all() and (
        guarantee >= stirling
    ).all()
    return bool(kept and (tight - guarantee).max() < 1e-3)


def adaptivity_gap(ax: Axes, quick: bool) -> bool:
    """What adaptivity adds vanishes as the units grow."""
    units, holds = [2, 4, 64] if quick else [2, 4, 8, 16, 32, 64, 128, 256, 512], True
    for family in list(FAMILIES)[:1] if quick else FAMILIES:
        markets = [spm.random_market(family, 5 * k, k, points=8) for k in units]
        lists = [spm.solve(market, time_limit=1) for market in markets]
        plans = [spm.solve(market, adaptive=True, time_limit=1) for market in markets]
        found = [1 - a.revenue / b.revenue for a, b in zip(lists, plans, strict=True)]
        most = np.array([1 - a.revenue / b.upper_bound for a, b in zip(lists, plans, strict=True)])
        (line,) = ax.plot(units, found, ".-", label=family)
        ax.fill_between(units, found, most, color=line.get_color(), alpha=0.15)
        holds &= bool((most <= [1 - spm.lp_guarantee(k) for k in units]).all())
        holds &= bool(most[-1] < most[:3].max())
    ax.set(xscale="log", xlabel="units K, with n = 5·K", ylabel="1 − price list / adaptive")
    ax.set_title("The adaptivity gap: found (line), and proven at most (band)")
    return holds


def schemes(ax: Axes, quick: bool) -> bool:
    """The schemes approach the optimum as their resolution grows."""
    ladder, holds = [(1, 4), (2, 4), (3, 4), (3, 8), (4, 8)][: 3 if quick else 5], True
    for adaptive, units in ((False, 1), (False, 2), (False, 3), (True, 2), (True, 3)):
        families = list(FAMILIES)[:1] if quick else FAMILIES
        markets = [spm.random_market(family, 4, units, points=6) for family in families]
        best = [spm.solve(market, adaptive=adaptive, eps=0).revenue for market in markets]
        found = [
            [spm.solve_ptas(m, adaptive=adaptive, segments=c, grid=g).revenue for m in markets]
            for c, g in ladder
        ]
        shares = np.array(found) / best
        label = f"{'ASPM' if adaptive else 'SPM'}, K = {units}"
        ax.plot(
            [str(rung) for rung in ladder],
            shares.mean(axis=1),
            ".--" if adaptive else ".-",
            label=label,
        )
        holds &= bool(shares.max() <= ROUNDING and shares[-1].mean() > shares[0].mean())
    ax.set(xlabel="(segments, grid)", ylabel="revenue / optimum of its class")
    ax.set_title("The approximation schemes, n = 4")
    return holds


def single_price(market: spm.Market) -> float:
    """The revenue of the best one price for everybody."""
    prices = np.unique(market.curves.values)
    return max(spm.best_order(market, np.full(len(market), price)).revenue for price in prices)


def side_by_side(ax: Axes, quick: bool) -> bool:
    """`solve` beats one price and the LP algorithm; adaptive beats it, and Myerson beats all."""
    rows = []
    for family in FAMILIES:
        market = spm.random_market(family, 8 if quick else 16, 3)
        solutions = spm.solve_lp(market), spm.solve(market, eps=0), spm.solve(market, adaptive=True)
        revenues = [single_price(market), *(each.revenue for each in solutions)]
        rows.append(np.append(np.array(revenues) / spm.myerson_revenue(market), 1))
    shares, places = np.array(rows).T, np.arange(len(FAMILIES))
    names = "best single price", "LP algorithm", "solve", "solve, adaptive", "Myerson's auction"
    for rank, (name, marker) in enumerate(zip(names, "xso^_", strict=True)):
        ax.plot(places + 0.12 * (rank - 2), shares[rank], marker, ms=9, mew=2, label=name)
    ax.set_xticks(places, list(FAMILIES))
    ax.vlines(places[1:] - 0.5, 0, 1, transform=ax.get_xaxis_transform(), colors="0.85")
    ax.set(
        ylabel="share of Myerson's revenue",
        title=f"Five ways to sell 3 units to {len(market)} buyers",
    )
    return bool(
        (shares[1:-1] <= shares[2:] * ROUNDING).all() and (shares[0] <= shares[2] * ROUNDING).all()
    )


def gallery(folder: Path) -> None:
    """The pictures of `spm_fast.plot`, on the packaged example."""
    market = spm.read_market(EXAMPLE, 3)
    price_list = spm.solve(market).mechanism
    figure = Figure((8, 4), layout="constrained")
    spm.plot.mechanism(market, price_list, figure.add_subplot())
    figure.savefig(folder / "price_list.png", dpi=90)
    figure = Figure((13, 8), layout="constrained")
    curve, table, tree, histogram = figure.subplots(2, 2).flat
    spm.plot.revenue_curve(market[1], curve)
    spm.plot.mechanism(market, spm.best_prices(market, price_list.buyers).mechanism, table)
    spm.plot.mechanism(market, spm.solve(market, adaptive=True).mechanism, tree)
    spm.plot.revenue_histogram(spm.simulate(market, price_list, 100_000, keep=True), histogram)
    figure.savefig(folder / "gallery.png", dpi=80)


def main() -> int:
    """Check each claim, and save its figure."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", default=Path("results"))
    parser.add_argument("--quick", action="store_true", help="fewer and smaller markets")
    args = parser.parse_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    failures = 0
    for claim in (lp_ratio, adaptivity_gap, schemes, side_by_side):
        figure = Figure((8, 4.2), layout="constrained")
        ax = figure.add_subplot()
        holds = claim(ax, args.quick)
        ax.yaxis.set_major_formatter(PercentFormatter(1))
        ax.grid(axis="y", alpha=0.3)
        figure.legend(loc="outside right center", frameon=False, fontsize=9)
        figure.savefig(args.folder / f"{claim.__name__}.png", dpi=90)
        print(f"{'holds' if holds else 'FAILS'}: {claim.__doc__}", flush=True)
        failures += not holds
    gallery(args.folder)
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
