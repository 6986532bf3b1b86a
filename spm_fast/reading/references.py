"""Amounts as multiples of a figure known before each round, and nudges where none was named."""

import numpy as np

from spm_fast.arrays import Floats, significant
from spm_fast.errors import InputError, warn_of_data
from spm_fast.model.history import ABSURD_RATIO, absurd
from spm_fast.model.trade import Trade
from spm_fast.reading import hints
from spm_fast.reading.columns import headed, plain, speaks_of_buying
from spm_fast.reading.layouts import LongTable
from spm_fast.reading.source import Source

_AMOUNTS = ("value", "price", "low", "high")
_DIGITS = 12
"""Multiples are rounded to this many digits, so that the currency cannot sway their last bits."""
_FAR_ABOVE = 100


def _round_of(table: LongTable, row: int) -> str:
    rounds = table.labels.get("round")
    if rounds is None:
        return table.row_name(row)
    return f"round {rounds.names[rounds.codes[row]]!r} ({table.row_name(row)})"


def divide_by_reference(table: LongTable, data: dict[str, Floats]) -> Floats | None:
    """Restate the amounts in `data`. Return each round's reference, if there are rounds."""
    given, header = data.pop("reference"), table.columns["reference"].header
    if (bad := ~(given > 0)).any():
        fault = "is 0" if given[bad.argmax()] == 0 else "is missing"
        raise InputError(
            f"the reference of {_round_of(table, int(bad.argmax()))} {fault} in column {header!r}; "
            "each round needs one above 0, so fix it or leave the round out"
        )
    references = None
    if (rounds := table.labels.get("round")) is not None:
        references = np.zeros(len(rounds.names))
        references[rounds.codes[::-1]] = given[::-1]
        if (differs := ~np.isclose(given, references[rounds.codes], rtol=1e-9, atol=0)).any():
            row = int(differs.argmax())
            raise InputError(
                f"the reference of {_round_of(table, row)} is {given[row]:.9g}, but "
                f"{references[rounds.codes[row]]:.9g} in an earlier row; a round has one, so fix "
                "it, or name the columns that tell the rounds apart"
            )
    for role in data.keys() & set(_AMOUNTS):
        data[role] = significant(data[role] / given, _DIGITS)
    ratios = data.get("value", data.get("price"))
    if ratios is not None and (odd := absurd(ratios)).any():
        warn_of_data(
            f"{odd.sum():,} of {len(odd):,} amounts are over {ABSURD_RATIO} times the usual "
            f"multiple of their reference, or under 1/{ABSURD_RATIO} of it; the first is "
            f"{ratios[odd][0]:.4g} in {_round_of(table, int(odd.argmax()))}. Check them; `learn` "
            "leaves them out of its fit"
        )
    return references


def doubt_fallback(trade: Trade, multiples: Floats) -> None:
    """Warn if `buy_below` seems to be in money, where the bids are multiples of a reference."""
    usual = float(np.median(multiples))
    if trade.buy_below is not None and trade.buy_below > _FAR_ABOVE * usual > 0:
        warn_of_data(
            f"buy_below is {trade.buy_below:g} times the reference, and the usual bid only "
            f"{usual:.3g} times; give it as a multiple of the reference, and not in money"
        )


def doubt_direction(source: Source, headers: list[str]) -> None:
    """Warn if a table that is read as a sale has these headers, and one of them suggests buying."""
    if not source.reading.direction_given and (signs := list(filter(speaks_of_buying, headers))):
        warn_of_data(
            f"the header {signs[0]!r} suggests that you buy, but the table was read as a sale, in "
            f"which the highest bid wins; {hints.BUYING}"
        )


def doubt_currencies(table: LongTable) -> None:
    """Warn if amounts that are not multiples of a reference are in several currencies."""
    for header, (_, names) in table.unused.items():
        if "currency" in plain(header) and len(names) > 1 and "reference" not in table.columns:
            warn_of_data(
                f"column {header!r} has {hints.listing(names, 5)}, but all amounts were read as "
                f"one currency's; convert them, or pick one, as in {hints.where(header, names[0])}"
            )


def point_to_reference(header: str, remark: str) -> None:
    """Warn that an unused column may be the reference."""
    warn_of_data(
        f"column {header!r} was not used, {remark}; if it is known before each round, as an "
        f"estimate or a reserve is, price in multiples of it with "
        f"{hints.column('reference', header)}, and if not, use {hints.column('reference', None)}"
    )


def doubt_unused_reference(source: Source, table: LongTable) -> bool:
    """Warn of an unused column of numbers that is headed `reference`, and say whether it did."""
    if "reference" in source.reading.columns or source.reading.trade.relative:
        return False
    used = [*table.headers.values(), *(table.timeline.headers if table.timeline else ())]
    used += [column.header for column in table.features.values()]
    for place in headed(source.headers, "reference"):
        if source.is_numeric(place) and source.headers[place] not in used:
            point_to_reference(source.headers[place], "so all amounts were read as money")
            return True
    return False
