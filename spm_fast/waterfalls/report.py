"""A mediation report as a market, and the waterfall that runs today."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from spm_fast import checks
from spm_fast.arrays import Floats, Ints
from spm_fast.errors import InputError, warn_of_data
from spm_fast.evaluate.exact import expected_revenue
from spm_fast.model.buyer import Buyer
from spm_fast.model.market import Market
from spm_fast.model.mechanisms import PriceList
from spm_fast.reading.columns import Columns
from spm_fast.reading.markets import terms_by_name
from spm_fast.reading.options import Reading
from spm_fast.reading.reports.chains import Chain, asking_order
from spm_fast.reading.reports.lines import chain_of, lines_of
from spm_fast.reading.reports.rows import PER_MILLE, Lines, Report, read_report
from spm_fast.reading.sources.formats import Table, open_table
from spm_fast.waterfalls.new_floors import with_new_floors

_AGREEMENT = 0.01
"""Today's revenue may differ from the report's earnings by this share, for rounding."""
_NEVER_SHOWN = 1e-12
"""The show rate of a network with no impression, since a payout cannot be 0."""


class Line(NamedTuple):
    """A line of a report. With no floor and no fill, its `price` is `None`."""

    buyer: int
    name: str
    price: float | None
    requests: float | None
    fill_rate: float


@dataclass(frozen=True, slots=True)
class MediationReport:
    """What `read_waterfall` learns from a mediation report.

    Attributes
    ----------
    market : Market
        The networks, with one unit. Their payouts, in its terms, allow for fills never shown.
    price_list : PriceList
        The waterfall as it runs today, with each bidder at their eCPM.
    lines : tuple of Line
        The report's lines in that order, each with its `buyer`, `name`, `price`, `requests` (`None`
        where only rates were given) and `fill_rate`. Those with no price come last, and are not in
        `price_list`.
    bidders : tuple of int
        The positions of the networks that bid in real time, for `solve_waterfall`.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("report.csv").write_text("network,floor,fill rate\\nA,8,25%\\nA,2,50%")
    >>> spm.read_waterfall("report.csv").lines[1]
    Line(buyer=0, name='', price=2.0, requests=None, fill_rate=0.5)
    """

    market: Market
    price_list: PriceList
    lines: tuple[Line, ...]
    bidders: tuple[int, ...]

    def __repr__(self) -> str:
        return f"<MediationReport: {len(self.lines):,} lines, {len(self.market):,} networks>"


def _ratios(lines: Lines, above: Floats, below: Floats, count: int) -> Floats:
    """For each network, one sum over another, or 1. Lines where either is NaN are left out."""
    known = ~np.isnan(above + below)
    top, bottom = (
        np.bincount(lines.networks[known], each[known], count) for each in (above, below)
    )
    ratios: Floats = np.divide(top, bottom, out=np.ones(count), where=bottom > 0)
    return ratios


def _prices_and_payouts(report: Report, lines: Lines) -> tuple[Floats, Floats]:
    """Each line's price, and the share of its prices that each network's fills earn.

    That share is eCPM over floor, times impressions over fills.
    """
    count, has_floor = len(report.network_names), lines.floors > 0
    paid = np.where(has_floor & (lines.ecpms > 0), lines.shown * lines.ecpms, np.nan)
    payouts = report.terms.get("payout", _ratios(lines, paid, lines.shown * lines.floors, count))
    # A line with no floor is worth its eCPM, which is already what the network paid.
    has_floor |= np.isnan(lines.ecpms)
    prices = np.where(has_floor, lines.floors, lines.ecpms / payouts[lines.networks])
    show_rates = _ratios(lines, lines.shown * prices, lines.fills * prices, count)
    return prices, payouts * np.maximum(show_rates, _NEVER_SHOWN)


def _doubt_today(report: Report, lines: Lines, market: Market, price_list: PriceList) -> None:
    """Warn unless today's waterfall earns what the report's own earnings come to."""
    requests, earnings = lines.requests.max(), report.rows.earnings
    if np.isnan(earnings).all() or requests == 0:
        return
    today, own = expected_revenue(market, price_list), PER_MILLE * np.nansum(earnings) / requests
    if np.isclose(today, own, rtol=_AGREEMENT, atol=0):
        return
    by_ecpm = np.nansum(lines.shown * np.where(lines.ecpms > 0, lines.ecpms, lines.floors))
    by_ecpm /= requests
    if not np.isclose(by_ecpm, own, rtol=_AGREEMENT, atol=0):
        cause = (
            f"its impressions at their prices come to {by_ecpm:.4g}; check that prices are per "
            "thousand impressions, in the currency of the earnings, and that no cell is missing"
        )
    elif "payout" in report.terms:
        cause = "the column of payouts was used in place of what the networks paid"
    else:
        cause = (
            "the lines' requests are not just what the lines above them left, so requests were "
            "lost on the way, or several waterfalls or bidders are mixed in"
        )
    excess = f" ({today / own - 1:+.1%})" if own > 0 else ""
    warn_of_data(
        f"today's waterfall was read as earning {today:.4g} per thousand requests, against "
        f"{own:.4g} by the report's own earnings{excess}, since {cause}"
    )


def _todays_order(report: Report, lines: Lines, prices: Floats) -> Ints:
    """The priced lines in the order that their counts show, or failing that by falling price."""
    by_price = np.argsort(-prices, kind="stable")[: (~np.isnan(prices)).sum()]
    in_chain = (lines.requests > 0) & ~report.bids[lines.networks]
    if chain_of(report, lines) < Chain.LOOSELY:
        if report.counted and lines.fills[by_price[in_chain[by_price]][:-1]].any():
            warn_of_data(
                "the counts do not chain, as each line's requests should be at most what the line "
                "above it left, and a network's prices should fall; the lines were taken to run by "
                "falling price, and if each was asked of all "
                "requests, use read_market (--fill-rates unconditional)"
            )
        return by_price
    asked, rest = by_price[in_chain[by_price]], by_price[~in_chain[by_price]]
    asked = asked[asking_order(prices[asked], lines.requests[asked], lines.fills[asked])]
    places = np.searchsorted(-np.minimum.accumulate(prices[asked]), -prices[rest])
    return np.insert(asked, places, rest)


def _fill_rates(report: Report, lines: Lines) -> Floats:
    """P(each line fills, if it is reached), for lines in today's order.

    A bidder is sent every request, but can only win those that no line above its price filled.
    """
    reached = lines.requests
    if report.counted:
        left = lines.requests.max(initial=0) - (lines.fills.cumsum() - lines.fills)
        could_be_wins = report.bids[lines.networks] & (left >= lines.fills)
        reached = np.where(could_be_wins, np.minimum(left, reached), reached)
    rates: Floats = np.divide(lines.fills, reached, out=np.zeros(len(reached)), where=reached > 0)
    return rates


def _curve(prices: Floats, rates: Floats) -> tuple[Floats, Floats]:
    """One network's P(value ≥ price) = 1 − Π(1 − rate), over its lines at that price or more."""
    if len(prices) == 0:
        return np.zeros(1), np.zeros(1)
    values, which = np.unique(prices, return_inverse=True)
    with np.errstate(divide="ignore"):
        refusals = np.bincount(which, np.log1p(-rates))
    return values, np.abs(np.expm1(refusals[::-1].cumsum()[::-1]))


def report_of(report: Report, *, new_floors: bool) -> MediationReport:
    """The market behind a report's rows."""
    lines, names = lines_of(report), report.network_names
    prices, payouts = _prices_and_payouts(report, lines)
    order, unpriced = _todays_order(report, lines, prices), np.flatnonzero(np.isnan(prices))
    today, asked = lines.take(order), prices[order]
    rates = _fill_rates(report, today)

    buyers = []
    for network, name in enumerate(names):
        own = today.networks == network
        values, accept_probs = _curve(asked[own], rates[own])
        if new_floors and not report.bids[network]:
            tested = np.isin(values, asked[own & (today.requests > 0)])
            requests = today.requests[own].max(initial=0) if report.counted else None
            values, accept_probs = with_new_floors(values, accept_probs, tested, requests)
        buyers.append(Buyer._trusted(values, accept_probs, name))
    market = Market(buyers, units=1).with_terms(terms_by_name(names, {"payout": payouts}))
    # An untested floor may have gained acceptance, which today's waterfall must not be credited.
    running = (today.requests > 0) | (not new_floors)
    price_list = PriceList(today.networks[running], asked[running])
    _doubt_today(report, lines, market, price_list)
    listed = tuple(
        Line(
            buyer=int(lines.networks[at]),
            name=str(lines.names[at]),
            price=None if np.isnan(prices[at]) else float(prices[at]),
            requests=float(lines.requests[at]) if report.counted else None,
            fill_rate=float(lines.fills[at] / (lines.requests[at] or 1)),
        )
        for at in (*order, *unpriced)
    )
    return MediationReport(
        market=market.with_terms(terms_by_name(names, report.terms | {"payout": payouts})),
        price_list=price_list,
        lines=listed,
        bidders=tuple(np.flatnonzero(report.bids).tolist()),
    )


@checks.naming_typos
def read_waterfall(
    path: Table,
    columns: Columns | None = None,
    *,
    new_floors: bool = False,
    bidders: Collection[str] = (),
    buy_below: float | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    skip_missing: bool = False,
    where: Mapping[str, object] | None = None,
    layout: Literal["long", "wide"] = "long",
    dayfirst: bool | None = None,
) -> MediationReport:
    """Read a mediation report, in which a line is asked only after all above it refused.

    Parameters
    ----------
    path : str, path or frame
        A table in any format that `read_market` reads, with a network, a floor or an eCPM, and
        either requests and fills or a fill rate. The headers of AppLovin MAX, AdMob and LevelPlay
        are known. Rows may come in any order, and those of one line add up.
    columns : dict, optional
        Other headers for the roles `network`, `line`, `floor`, `ecpm`, `requests`, `fills`,
        `fill_rate`, `impressions`, `show_rate`, `earnings`, `is_bidder`, `custom_network`,
        `unit_cost` and `payout`.
    new_floors : bool
        Add prices between each network's tested floors, with interpolated acceptance.
    bidders : list of str
        The networks that bid in real time, beside any flagged or with "bidding" in their name.
    buy_below, decimal, encoding, sheet, skip_missing, where, layout, dayfirst
        As in `read_market`. A report is never wide.

    Returns
    -------
    MediationReport
        With the `market`, and today's waterfall as its `price_list`.

    Raises
    ------
    InputError
        As `read_market` does, and if the report holds several waterfalls; pick one with `where`.

    Warns
    -----
    DataWarning
        If today's revenue is not the report's earnings, or the reading is otherwise doubtful.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("report.csv").write_text("network,floor,requests,fills\\nA,8,80,20\\nA,2,60,30")
    >>> report = spm.read_waterfall("report.csv")
    >>> report.market[0].accept_probs.round(6).tolist()
    [0.625, 0.25]
    >>> round(spm.expected_revenue(report.market, report.price_list), 6)
    2.75
    """
    if isinstance(bidders, str) or not isinstance(bidders, Collection):
        raise InputError(f"bidders must be a list of names, not {bidders!r}")
    reading = Reading(
        columns,
        buy_below=buy_below,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        skip_missing=skip_missing,
        where=where,
        layout=layout,
        dayfirst=dayfirst,
    )
    with open_table(path, reading) as source:
        return report_of(read_report(source, list(map(str, bidders))), new_floors=new_floors)
