"""The rows of a mediation report, and which of its networks bid in real time."""

import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from spm_fast.arrays import Array, Flags, Floats, Ints
from spm_fast.errors import InputError
from spm_fast.model.trade import SALE
from spm_fast.reading import forms, hints
from spm_fast.reading.cells import Labels, read_labels
from spm_fast.reading.columns import (
    REPORTS,
    candidates,
    is_row_label,
    pick,
    require_named,
    stem,
    time_unit,
)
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
_LINE_ROLES = "line", "price", "ecpm", "offered", "accepted", "accept_probability"
_MAY_BE_BLANK = dict.fromkeys(("line", "round", "price", "ecpm", "accept_probability"), np.nan)


class Lines(NamedTuple):
    """A report's rows, or its lines. An unknown floor or eCPM is NaN."""

    networks: Ints
    names: Array
    floors: Floats
    ecpms: Floats
    requests: Floats
    fills: Floats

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
    found = candidates(headers, columns, REPORTS)
    if "value" in found and not found.keys() & {"price", "ecpm"}:
        found["price"] = found.pop("value")
    if found.keys() >= {"offered", "accepted"} and not columns.get("accept_probability"):
        found.pop("accept_probability", None)  # counts say more
    else:
        found.pop("accepted", None)
    needs = {"buyer": "buyer", "price": "ecpm", "accept_probability": "accepted"}
    for role, other in needs.items():
        if not found.keys() & {role, other}:
            raise _missing(source, role)
    places = forms.buyer_roles(source, found)
    places |= {role: pick(headers, role, found[role]) for role in _LINE_ROLES if role in found}
    if "round" in found:
        weeks_last = sorted(found["round"], key=lambda at: time_unit(headers[at]) == "week")
        places["round"] = weeks_last[0]
    return places


def _missing(source: Source, role: str) -> InputError:
    headers = source.headers
    found = candidates(headers, source.reading.columns, REPORTS)
    if role == "accept_probability" and found.keys() & {"offered", "accepted"}:
        role = "accepted" if "offered" in found else "offered"
    spare = forms.spare_columns(source, [at for places in found.values() for at in places])
    likely = [headers[at] for at in spare if source.is_numeric(at) == (role != "buyer")]
    return InputError(
        "a mediation report needs a network (buyer), a floor (price) or ecpm, and either requests "
        "and fills (offered, accepted) or a fill rate (accept_probability). Found "
        f"{hints.listing(headers)}; name what is missing, as in "
        f"{hints.column(role, likely[0] if likely else 'HEADER')}"
    )


def _says_bidding(labels: Labels) -> Flags:
    """Whether each row's name has the word."""
    return np.array([bool(_BIDDING.search(name)) for name in labels.names])[labels.codes]


def _split_off_bidding(networks: Labels, lines: Labels | None) -> Labels:
    """A network that both bids and has floors is two buyers."""
    if lines is None:
        return networks
    codes, names = networks.codes.copy(), list(networks.names)
    bids = _says_bidding(lines)
    for network in np.unique(codes[bids]):
        own, name = codes == network, f"{names[network]} (bidding)"
        if _BIDDING.search(names[network]) or bids[own].all():
            continue
        if name not in names:
            names.append(name)
        codes[own & bids] = names.index(name)
    return Labels(codes, tuple(names))


def _bidding(networks: Labels, lines: Labels | None, bidders: Collection[str]) -> Flags:
    codes, names = networks
    if unknown := set(bidders) - set(names):
        raise InputError(
            f"the bidder {min(unknown)!r} is not in the report; there are: {hints.listing(names)}"
        )
    bids = np.array([name in bidders or bool(_BIDDING.search(name)) for name in names])
    if lines is not None:
        bids[codes[_says_bidding(lines)]] = True
    return bids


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
    table = long_table(source, (), places, source.rows([*places.values(), *spare]), _MAY_BE_BLANK)
    data = read_numbers(source, table)
    lines, length = table.labels.get("line"), len(table.labels["buyer"].codes)
    networks = _split_off_bidding(table.labels["buyer"], lines)
    terms = pop_terms(table._replace(labels={"buyer": networks}), data)
    requests, unknown = data.get("offered", np.ones(length)), np.full(length, np.nan)
    if "accepted" not in data:
        requests = np.where(np.isnan(data["accept_probability"]), 0, requests)
        data["accepted"] = requests * np.nan_to_num(data["accept_probability"])
    rows = Lines(
        networks=networks.codes,
        names=np.zeros(length, str) if lines is None else np.array(lines.names)[lines.codes],
        floors=data.get("price", unknown),
        ecpms=data.get("ecpm", unknown),
        requests=requests,
        fills=data["accepted"],
    )
    block = table.block
    return Report(
        rows=rows,
        network_names=networks.names,
        bids=_bidding(networks, lines, bidders),
        counted="offered" in data,
        days=table.labels["round"].codes if "round" in table.labels else None,
        others={source.headers[at]: read_labels(source.column(block, at, "other")) for at in spare},
        terms=terms,
    )
