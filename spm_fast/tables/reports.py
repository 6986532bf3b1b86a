"""The lines of a mediation report, from rows that may repeat them day by day."""

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from spm_fast.arrays import Array, Flags, Floats, Ints
from spm_fast.errors import InputError, warn_of_data
from spm_fast.tables import forms, hints
from spm_fast.tables.cells import Labels, read_labels
from spm_fast.tables.chains import Chain, chaining, sums
from spm_fast.tables.columns import REPORTS, candidates, is_row_label, pick, require_named, stem
from spm_fast.tables.layouts import long_table
from spm_fast.tables.rows import pop_terms, read_numbers
from spm_fast.tables.source import Source

_BREAKDOWN = re.compile(
    r"(max|mediation)?(country|geo|region|adunit|app|application|package|bundle|store|platform|os"
    r"|device|(ad)?format|adtype|group|segment|abtest|adunittest|(adunit)?waterfall|placement)"
    r"(s|id|name|code|key|type)?"
)
"""Headers by which the platforms split traffic among waterfalls."""

_PER_LINE = re.compile(r"adunit|placement")
"""Of those, the ones that a network also uses for its own lines."""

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
        places["round"] = forms.round_column(source, found["round"])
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


def _codes(*columns: Array) -> Ints:
    """One number for each different row of these columns. NaN equals NaN."""
    codes = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        values, own = np.unique(column, return_inverse=True)
        codes = np.unique(codes * len(values) + own, return_inverse=True)[1]
    return codes


def _count(*columns: Array) -> int:
    return int(_codes(*columns).max(initial=-1)) + 1


def _split_off_bidding(networks: Labels, lines: Labels | None) -> Labels:
    """A network that both bids and has floors is two buyers."""
    if lines is None:
        return networks
    codes, names = networks.codes.copy(), list(networks.names)
    bids = np.array([bool(_BIDDING.search(name)) for name in lines.names])[lines.codes]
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
        bids[codes[np.array([bool(_BIDDING.search(n)) for n in lines.names])[lines.codes]]] = True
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
        and (_BREAKDOWN.fullmatch(stem(header)) or not source.is_numeric(place))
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


def _line_of_rows(report: Report) -> Ints:
    """Rows are one line's if they agree in network, line name and floor.

    With neither name nor floor, a network's rows on different days are one line's, and failing that
    only the eCPM tells its lines apart.
    """
    rows = report.rows
    lines = _codes(rows.networks, rows.names, rows.floors)
    unnamed = (rows.names == "") & np.isnan(rows.floors)
    if report.days is not None and _count(lines, report.days) == len(lines):
        return lines
    return _codes(lines, np.where(unnamed, rows.ecpms, 0))


def _sum_rows(rows: Lines, line_of: Ints) -> Lines:
    _, first, line_of = np.unique(line_of, return_index=True, return_inverse=True)
    fills = sums(line_of, rows.fills)
    # A day with fills but no impression has no eCPM, or one of 0, and says nothing of the price.
    paid = rows.ecpms > 0
    weights = np.where(fills[line_of] > 0, rows.fills, 1) * paid
    lowest = np.full(len(first), np.nan)
    np.fmin.at(lowest, line_of[paid], rows.ecpms[paid])
    excess = np.bincount(line_of, weights * np.nan_to_num(rows.ecpms - lowest[line_of]))
    ecpms = lowest + excess / np.maximum(np.bincount(line_of, weights), np.finfo(float).tiny)
    ecpms[np.isnan(ecpms) & (np.bincount(line_of, rows.fills * (rows.ecpms == 0)) > 0)] = 0
    requests = sums(line_of, rows.requests)
    return rows.take(first)._replace(ecpms=ecpms, requests=requests, fills=fills)


def chain_of(report: Report, lines: Lines) -> Chain:
    """How well the counts of the lines that are not bids chain."""
    if not report.counted:
        return Chain.NOT
    asked = lines.take(~report.bids[lines.networks])
    chain = chaining(asked.networks, asked.prices, asked.requests, asked.fills)
    return Chain.SURELY if chain == Chain.LOOSELY and report.bids.any() else chain


_GROUPS_TRIED = 20


def _chains_apart(report: Report, line_of: Ints, groups: Ints) -> Iterator[Chain]:
    for group in np.unique(groups)[:_GROUPS_TRIED]:
        own = groups == group
        yield chain_of(report, _sum_rows(report.rows.take(own), line_of[own]))


def best_chain(report: Report) -> Chain:
    """How well the counts chain: together, or in most of the groups that some column makes."""
    line_of = _line_of_rows(report)
    chains = [chain_of(report, _sum_rows(report.rows, line_of))]
    for groups in report.others.values():
        apart = sorted(_chains_apart(report, line_of, groups.codes))
        chains.append(apart[len(apart) // 2])
    return max(chains)


def _refuse_several(report: Report, line_of: Ints, chain: Chain) -> None:
    days = np.zeros(len(line_of)) if report.days is None else report.days
    entries, line_count = _count(line_of, days), _count(line_of)
    by_breakdown = sorted(report.others, key=lambda header: not _BREAKDOWN.fullmatch(stem(header)))
    for header in by_breakdown:
        groups, names = report.others[header]
        if len(names) < 2:
            continue
        repeats_lines = _count(line_of, days, groups) > entries
        names_lines = len(names) == line_count == _count(line_of, groups)
        names_lines &= bool(_PER_LINE.match(stem(header))) or not _BREAKDOWN.fullmatch(stem(header))
        if not repeats_lines and (names_lines or chain == Chain.SURELY):
            continue
        if (
            repeats_lines
            or _BREAKDOWN.fullmatch(stem(header))
            or min(_chains_apart(report, line_of, groups)) == Chain.SURELY
        ):
            raise InputError(
                f"the report holds several waterfalls, as column {header!r} has "
                f"{hints.listing(names, 5)}; pick one, as in {hints.where(header, names[0])}"
            )


def _require_steady_lines(report: Report, line_of: Ints) -> None:
    """Lines that took each other's place from day to day must not be read as one below another."""
    rows, days = report.rows, report.days
    if days is None:
        return
    for network, name in enumerate(report.network_names):
        own = np.flatnonzero(rows.networks == network)
        first_of_day = np.unique(_codes(line_of[own], days[own]), return_index=True)[1]
        most_at_once = np.bincount(days[own][first_of_day]).max()
        if report.bids[network] or _count(line_of[own]) == most_at_once:
            continue
        if (rows.names[own] == "").all() and np.isnan(rows.floors[own]).all():
            raise InputError(
                f"network {name!r} has several rows a day, and nothing says which are one line's; "
                f"name the column of lines, as in {hints.column('line', 'HEADER')}"
            )
        warn_of_data(
            f"network {name!r} has {_count(line_of[own])} lines, and no day has them all; they "
            "were read as running together, so if its lines or floors were changed, keep only the "
            "days since, with where= (--where)"
        )
        return


def lines_of(report: Report) -> Lines:
    """One waterfall's lines, each with its rows added up and its eCPM weighted by fills."""
    line_of = _line_of_rows(report)
    lines = _sum_rows(report.rows, line_of)
    _refuse_several(report, line_of, chain_of(report, lines))
    _require_steady_lines(report, line_of)
    if (unpriced := np.isnan(lines.prices) & (lines.fills > 0)).any():
        network = report.network_names[lines.networks[unpriced.argmax()]]
        line = str(lines.names[unpriced.argmax()])
        raise InputError(
            f"{f'line {line!r}' if line else 'a line'} of {network!r} has fills, but neither a "
            "floor nor an eCPM; fill one in"
        )
    return lines
