"""One waterfall's lines, from a report whose rows may repeat them day by day."""

import re
from collections.abc import Iterator

import numpy as np

from spm_fast.arrays import Flags, Ints
from spm_fast.errors import InputError, warn_of_data
from spm_fast.reading import hints
from spm_fast.reading.columns import stem
from spm_fast.reading.groups import count_groups, crossed
from spm_fast.reading.reports.chains import Chain, chaining, sums
from spm_fast.reading.reports.rows import BREAKDOWN, Lines, Report

_PER_LINE = re.compile(r"adunit|placement")
"""The breakdowns that a network also uses for its own lines."""


def _line_of_rows(report: Report) -> Ints:
    """Rows are one line's if they agree in network, line name and floor.

    With neither name nor floor, a network's rows on different days are one line's, and failing that
    only the eCPM tells its lines apart.
    """
    rows = report.rows
    lines = crossed(rows.networks, rows.names, rows.floors)
    unnamed = (rows.names == "") & np.isnan(rows.floors)
    if report.days is not None and count_groups(lines, report.days) == len(lines):
        return lines
    return crossed(lines, np.where(unnamed, rows.ecpms, 0))


def _sum_rows(rows: Lines, line_of: Ints) -> Lines:
    _, first, line_of = np.unique(line_of, return_index=True, return_inverse=True)
    requests, fills, shown = (sums(line_of, n) for n in (rows.requests, rows.fills, rows.shown))
    # A day with no eCPM, or one of 0, says nothing of the price.
    paid = rows.ecpms > 0
    weights = np.where(sums(line_of, rows.shown * paid)[line_of] > 0, rows.shown, 1) * paid
    lowest = np.full(len(first), np.nan)  # a mean taken over this is exact where the days agree
    np.fmin.at(lowest, line_of[paid], rows.ecpms[paid])
    excess = sums(line_of, weights * np.nan_to_num(rows.ecpms - lowest[line_of]))
    ecpms = lowest + excess / np.maximum(sums(line_of, weights), np.finfo(float).tiny)
    ecpms[np.isnan(ecpms) & (sums(line_of, rows.shown * (rows.ecpms == 0)) > 0)] = 0
    return rows.take(first)._replace(ecpms=ecpms, requests=requests, fills=fills, shown=shown)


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
    entries, line_count = count_groups(line_of, days), count_groups(line_of)
    by_breakdown = sorted(report.others, key=lambda header: not BREAKDOWN.fullmatch(stem(header)))
    for header in by_breakdown:
        groups, names = report.others[header]
        if len(names) < 2:
            continue
        is_breakdown = bool(BREAKDOWN.fullmatch(stem(header)))
        repeats_lines = count_groups(line_of, days, groups) > entries
        names_lines = len(names) == line_count == count_groups(line_of, groups)
        names_lines &= bool(_PER_LINE.match(stem(header))) or not is_breakdown
        if not repeats_lines and (names_lines or chain == Chain.SURELY):
            continue
        if (
            repeats_lines
            or is_breakdown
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
        first_of_day = np.unique(crossed(line_of[own], days[own]), return_index=True)[1]
        most_at_once = np.bincount(days[own][first_of_day]).max()
        line_count = count_groups(line_of[own])
        if report.bids[network] or line_count == most_at_once:
            continue
        if (rows.names[own] == "").all() and np.isnan(rows.floors[own]).all():
            raise InputError(
                f"network {name!r} has several rows a day, and nothing says which are one line's; "
                f"name the column of lines, as in {hints.column('line', 'HEADER')}"
            )
        warn_of_data(
            f"network {name!r} has {line_count} lines, and no day has them all; they "
            "were read as running together, so if its lines or floors were changed, keep only the "
            "days since, with where= (--where)"
        )
        return


def _line_name(report: Report, lines: Lines, flagged: Flags) -> str:
    at = flagged.argmax()
    line = f"line {str(lines.names[at])!r}" if lines.names[at] else "a line"
    return f"{line} of {report.network_names[lines.networks[at]]!r}"


def lines_of(report: Report) -> Lines:
    """One waterfall's lines, each with its rows added up and its eCPM weighted by impressions."""
    rows, line_of = report.rows, _line_of_rows(report)
    lines = _sum_rows(rows, line_of)
    _refuse_several(report, line_of, chain_of(report, lines))
    _require_steady_lines(report, line_of)
    if (unpriced := np.isnan(lines.prices) & (lines.shown > 0)).any():
        raise InputError(
            f"{_line_name(report, lines, unpriced)} has fills, but neither a floor nor an eCPM; "
            "fill one in"
        )
    if (borrowed := ~(rows.ecpms > 0) & (rows.shown > 0) & (lines.ecpms[line_of] > 0)).any():
        warn_of_data(
            f"{_line_name(report, rows, borrowed)} has a row with fills but no eCPM, which was "
            f"given the eCPM of its other rows ({borrowed.sum():,} of {len(borrowed):,} rows are "
            "like it); fill the eCPM in, or add a column of impressions or earnings"
        )
    # A network that fills and is never paid still keeps those requests from the lines below.
    never_paid = ~np.isin(lines.networks, lines.networks[lines.prices > 0])
    return lines._replace(ecpms=np.where(never_paid & (lines.fills > 0), 0, lines.ecpms))
