"""Telling a mediation report, whose fill rates are conditional, from a table of demand curves."""

import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager

import numpy as np

from spm_fast.errors import DataWarning, InputError, TooLargeError, warn_of_data
from spm_fast.model.trade import SALE
from spm_fast.reading import forms, hints
from spm_fast.reading.columns import PLATFORMS, role_of, stem
from spm_fast.reading.numerals import is_numeral
from spm_fast.reading.reports.chains import Chain, chaining, sums
from spm_fast.reading.reports.lines import best_chain
from spm_fast.reading.reports.rows import read_report, report_places
from spm_fast.reading.rows import Rows
from spm_fast.reading.source import Source

_AD_WORDS = frozenset({"fillrate", "fillrates", "fills", "requests"})
_ROWS_JUDGED = 20_000

_EITHER = (
    "if each line was asked only after those above it refused, use --fill-rates conditional; if "
    "each was asked of all requests, use --fill-rates unconditional"
)


def _has_ad_words(source: Source) -> bool:
    return not _AD_WORDS.isdisjoint(map(stem, source.headers))


def _places(source: Source) -> dict[str, int] | None:
    """The columns' roles in a report, if the table could be one."""
    found = source.candidates()
    if source.reading.columns.get("value") or "probability" in found:
        return None
    try:
        return report_places(source)
    except InputError:
        return None


def lacking_for_a_report(source: Source) -> str | None:
    """What a long table of sales, whose headers fit no form, would need to be a report."""
    reading, by_price = source.reading, any(map(is_numeral, source.headers))
    if reading.wide or reading.trade != SALE or by_price or forms.has_form(source):
        return None
    try:
        report_places(source)
    except InputError as error:
        return str(error)
    return None


def _is_a_platform_s(source: Source, places: dict[str, int]) -> bool:
    """Whether the headers are those of a mediation platform's export."""
    theirs = {role for role, at in places.items() if role_of(source.headers[at], PLATFORMS)}
    if "price" in places:  # a table of any kind may note these beside its floors
        theirs -= {"ecpm", "line"} if "offered" in places else {"ecpm"}
    return bool(theirs) or "price" not in places


@contextmanager
def pointing_to_reports(source: Source) -> Iterator[None]:
    """Lest an error's advice lead to reading a report as demand curves, say how to read one."""
    try:
        yield
    except TooLargeError:
        raise
    except InputError as error:
        places = _places(source)
        if places is not None and _is_a_platform_s(source, places) and not forms.has_form(source):
            raise InputError(
                f"the headers are those of a mediation report; read it with {hints.AS_REPORT}, "
                "or if each line was asked of all requests, name its columns (--column)"
            ) from None
        if places is not None and _has_ad_words(source):
            raise InputError(
                f"if this is a mediation report, read it with {hints.AS_REPORT}. Otherwise: {error}"
            ) from None
        raise


def doubt_report(source: Source, rows: Rows) -> None:
    """Warn if a table that was read as demand curves looks like a mediation report."""
    if rows.form not in (forms.DEMAND, forms.OFFER_COUNTS):
        return
    judged = slice(_ROWS_JUDGED)
    pairs = np.column_stack((rows.buyers.codes[judged], rows.data["price"][judged]))
    lines, line_of = np.unique(pairs, axis=0, return_inverse=True)
    networks = lines[:, 0].astype(np.int64)
    if np.diff(networks).all():  # with one line to a network, the two readings agree
        return
    if rows.form == forms.DEMAND:
        suspect = _has_ad_words(source)
    else:
        requests = sums(line_of.ravel(), rows.data["offered"][judged])
        fills = sums(line_of.ravel(), rows.data["accepted"][judged])
        least = Chain.PARTLY if _has_ad_words(source) else Chain.SURELY
        suspect = chaining(networks, lines[:, 1].astype(np.float64), requests, fills) >= least
    if suspect:
        warn_of_data(
            "this looks like a mediation report, but each rate was read as P(value ≥ price); if a "
            f"line was asked only after those above it refused, use {hints.AS_REPORT}"
        )


def why_a_report(source: Source, bidders: Collection[str]) -> str | None:
    """The sign that the table is a mediation report, if any. Where in doubt, warn."""
    if (places := _places(source)) is None:
        return None
    if _is_a_platform_s(source, places):
        return "its headers are a mediation platform's"
    try:
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            report = read_report(source, bidders)
    except InputError:  # reading it as a market will name the fault
        return None
    chain = best_chain(report)
    if chain == Chain.SURELY:
        return "each line's requests are what the lines above it left"
    asked = report.rows.take(~report.bids[report.rows.networks])
    repeats = len(set(zip(asked.networks, asked.prices, strict=True))) > len(set(asked.networks))
    speaks_of_ads = _has_ad_words(source) or "floor" in stem(source.headers[places["price"]])
    if repeats and (chain > Chain.NOT if report.counted else speaks_of_ads):
        warn_of_data(f"the fill rates were read as unconditional; {_EITHER}")
    return None
