"""The one path from a table in any form and layout to checked rows of numbers."""

from typing import NamedTuple

import numpy as np

from spm_fast import checks
from spm_fast.arrays import Floats
from spm_fast.errors import InputError, warn_of_data
from spm_fast.model.lots import Feature
from spm_fast.reading import forms, hints
from spm_fast.reading.cells import SHARES, Column, Labels, is_gap, read_amounts
from spm_fast.reading.columns import TERMS_ROLES, require_named, stem
from spm_fast.reading.doubts import doubt_free_supplies, doubt_names
from spm_fast.reading.features import read_features
from spm_fast.reading.items import summed, without_reference_buyer
from spm_fast.reading.layouts import BY_PRICE, LongTable, lay_out
from spm_fast.reading.references import divide_by_reference, doubt_direction, doubt_fallback
from spm_fast.reading.source import Source
from spm_fast.reading.totals import refuse_totals
from spm_fast.reading.wide import doubt_buyers, wide_table

_TWO_BY_TWO = 4
"""Rounds say nothing unless two buyers could have met in two of them."""


class Rows(NamedTuple):
    """A table, read.

    `data` has the numbers of the form's roles, and of `count` if the rows are weighted. `terms` has
    each buyer's `unit_cost` or `payout`. `in_rounds` says that there are rounds, read or not.
    """

    form: forms.Form
    buyers: Labels
    data: dict[str, Floats]
    terms: dict[str, Floats]
    in_rounds: bool
    table: LongTable
    references: Floats | None
    features: tuple[Feature, ...]


def _as_shares(column: Column, numbers: Floats, *, sums_to_one: bool) -> Floats:
    """Numbers under a header such as `rate (%)` are percentages, unless the cells say so too."""
    is_levelplay_s = stem(column.header).endswith("availabilityrate") and (numbers > 1).any()
    if "%" not in column.header and not is_levelplay_s:
        return numbers
    if "%" in str(next((cell for cell in column.cells if not is_gap(cell)), "%")):
        return numbers
    if np.nanmax(numbers) > 1:
        return numbers / 100
    if not sums_to_one and np.nansum(numbers):
        raise InputError(
            f"column {column.header!r} is headed as a percentage, but no number in it is above 1; "
            "write % after each number, or take it out of the header"
        )
    return numbers


def _check_answers(table: LongTable, data: dict[str, Floats]) -> None:
    accepted, locate = data["accepted"], table.columns["accepted"].locate
    if "offered" in data:
        rule = "it cannot be more than the number offered"
        checks.require(~(accepted > data["offered"]), accepted, locate, rule)
        return
    rule = "it must be yes or no, true or false, 1 or 0; counts need an `offered` column"
    if "count" in data and (accepted <= data["count"]).all():
        rule += f", as in {hints.column('offered', table.columns['count'].header)}"
    else:
        rule += f", and codes need {hints.YES_AND_NO}"
    checks.require(np.isin(accepted, (0, 1)) | np.isnan(accepted), accepted, locate, rule)


def read_numbers(source: Source, table: LongTable) -> dict[str, Floats]:
    """The table's numbers by role, each within its range."""
    data = read_amounts(list(table.columns.values()), source.reading.decimal, source.point_is_usual)
    refuse_totals(table.labels, data, table.row_name)
    for role, column in table.columns.items():
        if role in SHARES:
            data[role] = _as_shares(column, data[role], sums_to_one=table.form == forms.MASSES)
        given = data[role]
        if column.blank is not None:
            given = np.where(np.isnan(given) | (given == column.blank), 0, given)
        is_chance = role.endswith("probability")
        checks.require_amounts(given, column.locate)
        if is_chance:
            rule = "a probability is at most 1; if it is a percentage, write % after it"
            checks.require(given <= 1 + checks.ROUNDING, given, column.locate, rule)
        if is_chance and table.form != forms.MASSES:
            data[role] = np.minimum(data[role], 1)
    if "accepted" in data:
        _check_answers(table, data)
    if "low" in data:
        highs, rule = data["high"], "it cannot be below the low end"
        checks.require(highs >= data["low"], highs, table.columns["high"].locate, rule)
    if "payout" in data:
        payouts = data["payout"]
        checks.require(payouts > 0, payouts, table.columns["payout"].locate, "it must be above 0")
    return data


def pop_terms(table: LongTable, data: dict[str, Floats]) -> dict[str, Floats]:
    """Take the seller's terms out of `data`, as one number for each buyer."""
    codes, names = table.labels["buyer"]
    terms = {}
    for role in TERMS_ROLES:
        if role in data:
            given, terms[role] = data.pop(role), np.ones(len(names))
            buyers, first_rows = np.unique(codes, return_index=True)
            terms[role][buyers] = given[first_rows]
            rule = f"an earlier row gives this buyer another {role}, and each buyer has one"
            checks.require(given == terms[role][codes], given, table.columns[role].locate, rule)
    return terms


def _settle(table: LongTable, data: dict[str, Floats]) -> forms.Form:
    """Whether probabilities beside prices are P(value = price) or P(value ≥ price)."""
    codes, prices, chances = table.labels["buyer"].codes, data["price"], data["probability"]
    sum_to_one = (np.abs(np.bincount(codes, chances) - 1) <= checks.ROUNDING).all()
    order = np.lexsort((prices, codes))
    steps, same_price = np.diff(chances[order]), np.diff(prices[order]) == 0
    falling = not ((np.diff(codes[order]) == 0) & ((steps > 0) | (same_price & (steps != 0)))).any()
    if table.form == BY_PRICE:
        if sum_to_one and falling and ((chances > 0) & (chances < 1)).any():
            warn_of_data(
                "each cell was read as P(value ≥ price), though each buyer's sum to 1; for "
                "P(value = price), give the columns buyer, value and probability"
            )
        return forms.MASSES if sum_to_one and not falling else forms.DEMAND
    if sum_to_one == falling:
        price, chance = (table.columns[role].header for role in forms.UNSETTLED)
        raise InputError(
            f"column {chance!r} could be P(value = price) or P(value ≥ price), and the numbers do "
            f"not settle it; use {hints.column('value', price)} for the first or "
            f"{hints.column('accept_probability', chance)} for the second"
        )
    return forms.MASSES if sum_to_one else forms.DEMAND


def read_rows(source: Source, *, with_rounds: bool = False) -> Rows:
    """The table's rows, read and checked."""
    require_named(source.headers, source.reading.columns)
    table = (wide_table if source.reading.wide else lay_out)(source, with_rounds=with_rounds)
    form, data = table.form, read_numbers(source, table)
    features = read_features(source, table)
    if source.reading.sum_rows:
        table, data = summed(table, data)
    if source.reading.reference_buyer is not None:
        table, data = without_reference_buyer(table, data, source.reading)
    doubt_names(table.labels)
    if source.reading.wide:
        doubt_buyers(table, data["value"])
    if form == forms.BIDS and source.reading.trade.buying:
        doubt_free_supplies(data["value"], table.row_name)
    terms = pop_terms(table, data)
    references = divide_by_reference(table, data) if "reference" in data else None
    if references is not None and form == forms.BIDS:
        doubt_fallback(source.reading.trade, data["value"])
    if form in (forms.UNSETTLED, BY_PRICE):
        form = _settle(table, data | {"price": source.reading.trade.signed(data["price"])})
        data = dict(zip(form, (data["price"], data["probability"]), strict=True))
    naming = forms.round_columns(source, source.candidates())
    used = [header for role, header in table.headers.items() if role not in TERMS_ROLES]
    doubt_direction(source, [*used, *(source.headers[at] for at in naming)])
    buyers = table.labels["buyer"]
    in_rounds = bool(source.reading.wide or naming) and len(buyers.codes) >= _TWO_BY_TWO
    in_rounds &= not source.reading.rules_out("round")
    return Rows(form, buyers, data, terms, in_rounds, table, references, features)
