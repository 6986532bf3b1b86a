"""The rows of a mediation report, and which of its networks bid in real time."""

import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from spm_fast.arrays import Array, Flags, Floats, Ints
from spm_fast.errors import InputError, warn_of_data
from spm_fast.model.trade import SALE
from spm_fast.reading import forms, hints
from spm_fast.reading.cells import Column, Labels, gaps, read_labels
from spm_fast.reading.columns import REPORTS, is_row_label, pick, require_named, stem, time_unit
from spm_fast.reading.doubts import doubt_names
from spm_fast.reading.guesses import naming
from spm_fast.reading.layouts import long_table
from spm_fast.reading.rows import pop_terms, read_numbers
from spm_fast.reading.source import Source

BREAKDOWN = re.compile(
    r"(max|mediation)?(country|geo|region|adunit|app|application|package|bundle|store|platform|os"
    r"|device|(ad)?format|adtype|group|segment|abtest|adunittest|(adunit)?waterfall|placement)"
    r"(s|id|name|code|key|type)?"
)
"""Headers by which the platforms split traffic among waterfalls."""

_BIDDING = re.compile(r"(?<![a-z])bidding|(?<=[a-z])Bidding|(?<![A-Za-z])(BIDDING|Bidding)")
_MAY_BE_BLANK = "line round price ecpm accept_probability impressions show_rate earnings is_bidder"
_ROLES = (*_MAY_BE_BLANK.split(), "offered", "accepted", "custom_network")
_ADMOB_MONEY = re.compile(r"(?i)observed_ecpm|estimated_earnings")
_MICROS, _FEWEST_MICROS = 1_000_000, 10_000
"""AdMob's API counts money in millionths. A column that stays under a cent has been converted."""
_OTHER_UNITS = 100
"""Earnings this many times the price of the fills are in other units, and complete nothing."""

PER_MILLE = 1000
"""Floors and eCPMs are prices of this many impressions."""


class Lines(NamedTuple):
    """A report's rows, or its lines. `shown` counts paid impressions. What is unknown is NaN."""

    networks: Ints
    names: Array
    floors: Floats
    ecpms: Floats
    requests: Floats
    fills: Floats
    shown: Floats
    earnings: Floats

    @property
    def prices(self) -> Floats:
        """The floor, or for a line with none its eCPM."""
        return np.where((self.floors > 0) | np.isnan(self.ecpms), self.floors, self.ecpms)

    def take(self, rows: Ints | Flags) -> "Lines":
        """Only these."""
        return Lines._make(column[rows] for column in self)


class Report(NamedTuple):
    """A report's rows. With rates and no counts, each row has one request, or none."""

    rows: Lines
    network_names: tuple[str, ...]
    bids: Flags
    """Whether each network bids in real time."""
    counted: bool
    days: Ints | None
    others: dict[str, Labels]
    """The columns that could split the rows among several waterfalls."""
    terms: dict[str, Floats]


def report_places(source: Source) -> dict[str, int]:
    """The column of each role that a report needs or can use."""
    headers, columns = source.headers, source.reading.columns
    if source.reading.trade != SALE:
        raise InputError(
            "a mediation report is of sales in money; leave out buy_below and reference"
        )
    if source.reading.wide:
        raise InputError("a mediation report has a row to each line; leave out the layout")
    require_named(headers, columns)
    found = source.candidates(REPORTS)
    if "value" in found and not found.keys() & {"price", "ecpm"}:
        found["price"] = found.pop("value")
    has_rate, has_counts = "accept_probability" in found, found.keys() >= {"offered", "accepted"}
    has_prices = found.keys() & {"price", "ecpm"} or found.keys() >= {"earnings", "offered"}
    needs = ["buyer", *([] if has_rate else ["offered", "accepted"]), *["ecpm"] * (not has_prices)]
    if missing := [role for role in needs if role not in found]:
        taken = [at for role in found.keys() - {"impressions"} for at in found[role]]
        raise InputError(
            "a mediation report needs a network (buyer), a floor (price) or ecpm, and either "
            "requests and fills (offered, accepted) or a fill rate (accept_probability). Found "
            f"{hints.listing(headers)}; name what is missing, as in "
            f"{naming(source, missing, forms.spare_columns(source, taken))}"
        )
    # Counts say more than rates, unless the user names the rate.
    by_counts = has_counts and not columns.get("accept_probability")
    found.pop("accept_probability" if by_counts else "accepted", None)
    if found.keys() >= {"impressions", "offered"}:
        found.pop("impressions" if columns.get("show_rate") else "show_rate", None)
    if "round" in found:
        found["round"] = [min(found["round"], key=lambda at: time_unit(headers[at]) == "week")]
    places = {role: pick(headers, role, found[role]) for role in _ROLES if role in found}
    return forms.buyer_roles(source, found) | places


def _per_row(labels: Labels) -> Array:
    return np.array(labels.names)[labels.codes]


def _says_bidding(labels: Labels) -> Flags:
    """Whether each row's name has the word."""
    return np.array([bool(_BIDDING.search(name)) for name in labels.names])[labels.codes]


def _networks(names: Array, bids: Flags) -> Labels:
    """Each row's buyer. A network that both bids and has floors is two, and the bidder is later."""
    apart = np.where(bids & np.isin(names, names[~bids]), names + " (bidding)", names)
    codes, distinct = read_labels(Column("buyer", "", np.append(names, apart).tolist(), str))
    return Labels(codes[len(names) :], distinct)


def _in_money(header: str, amounts: Floats) -> Floats:
    """The amounts in whole currency units, where the header shows that they are micros."""
    known = np.nan_to_num(amounts)
    could_be_micros = (known == known.round()).all() and known.max() >= _FEWEST_MICROS
    is_micros = "micros" in header.casefold() or (could_be_micros and _ADMOB_MONEY.search(header))
    return amounts / _MICROS if is_micros else amounts


def _lines(networks: Ints, names: Array, data: dict[str, Floats]) -> Lines:
    """The rows, completed by the rule that earnings = impressions × eCPM / 1000."""
    if "offered" not in data and data.keys() & {"impressions", "earnings"}:
        warn_of_data(
            "the report does not count requests, so its impressions and earnings were not used, "
            "and today's revenue may differ from them; add the column of requests"
        )
        data = {role: data[role] for role in data.keys() - {"impressions", "earnings"}}
    unknown = np.full(len(networks), np.nan)
    floors, ecpms, shown, show_rates, earnings = (
        data.get(role, unknown)
        for role in ("price", "ecpm", "impressions", "show_rate", "earnings")
    )
    requests, fills = data.get("offered", np.ones(len(networks))), data.get("accepted")
    if fills is None:
        requests = np.where(np.isnan(data["accept_probability"]), 0, requests)
        fills = requests * np.nan_to_num(data["accept_probability"])
    at_prices = np.nansum(fills * np.fmax(floors, ecpms))
    paid = unknown if PER_MILLE * np.nansum(earnings) > _OTHER_UNITS * at_prices > 0 else earnings
    with np.errstate(divide="ignore", invalid="ignore"):
        for otherwise in (fills * show_rates, PER_MILLE * paid / ecpms, fills):
            shown = np.where(np.isfinite(shown), shown, otherwise)
        ecpms = np.where(~(ecpms > 0) & (paid * shown > 0), PER_MILLE * paid / shown, ecpms)
    shown = np.where((paid == 0) & ~(ecpms > 0), 0, shown)
    return Lines(networks, names, floors, ecpms, requests, fills, shown, earnings)


def read_report(source: Source, bidders: Collection[str]) -> Report:
    """The rows of a report, checked."""
    places = report_places(source)
    source.vet({place: role for role, place in places.items()})
    spare = [
        place
        for place in range(len(source.headers))
        if place not in places.values()
        and not is_row_label(header := source.headers[place])
        and stem(header) not in REPORTS
        and (BREAKDOWN.fullmatch(stem(header)) or not source.is_numeric(place))
    ]
    block, custom = source.rows([*places.values(), *spare]), places.pop("custom_network", None)
    table = long_table(source, (), places, block, dict.fromkeys(_MAY_BE_BLANK.split(), np.nan))
    data, block, networks = read_numbers(source, table), table.block, table.labels["buyer"]
    doubt_names(table.labels)
    if source.reading.answers or source.reading.sum_rows or source.reading.reference_buyer:
        raise InputError("a report has no use for --yes, --no, --sum-rows or --reference-buyer")
    for role in data.keys() & {"price", "ecpm", "earnings"}:
        data[role] = _in_money(table.headers[role], data[role])
    lines = table.labels.get("line", Labels(np.zeros(block.length, np.int64), ("",)))
    bids = _says_bidding(networks) | _says_bidding(lines) | (data.get("is_bidder", 0) > 0)
    names = _per_row(networks)
    if custom is not None:
        own_names = _per_row(read_labels(source.column(block, custom, "other")))
        names = np.where(gaps(block.cells[custom]), names, own_names)
    networks = _networks(names, bids)
    if unknown := set(bidders) - set(networks.names):
        raise InputError(
            f"the bidder {min(unknown)!r} is not in the report; there are: "
            f"{hints.listing(networks.names)}"
        )
    return Report(
        rows=_lines(networks.codes, _per_row(lines), data),
        network_names=networks.names,
        bids=(np.bincount(networks.codes, bids) > 0) | np.isin(networks.names, list(bidders)),
        counted="offered" in data,
        days=table.labels["round"].codes if "round" in table.labels else None,
        others={source.headers[at]: read_labels(source.column(block, at, "other")) for at in spare},
        terms=pop_terms(table._replace(labels={"buyer": networks}), data),
    )
