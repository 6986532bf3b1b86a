"""The options that every reader takes."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from spm_fast.errors import InputError
from spm_fast.model.trade import Trade
from spm_fast.reading.cells import label_of
from spm_fast.reading.columns import Columns, check_columns
from spm_fast.reading.numerals import check_decimal

Where = Mapping[str, Any]
"""Headers mapped to the value, or the list of values, that a row must have to be read."""


class Reading(NamedTuple):
    """How to read a table, checked."""

    columns: Columns
    decimal: str | None
    skip_missing: bool
    where: Mapping[str, frozenset[str]]
    wide: bool
    dayfirst: bool | None
    trade: Trade
    direction_given: bool


def _check_where(where: object) -> dict[str, frozenset[str]]:
    if where is None:
        return {}
    if not isinstance(where, Mapping):
        raise InputError(f'where must be a dict such as {{"Country": "US"}}, not {where!r}')
    checked = {}
    for header, wanted in where.items():
        several = isinstance(wanted, Iterable) and not isinstance(wanted, str | bytes)
        checked[str(header)] = frozenset(map(label_of, wanted if several else [wanted]))
    return checked


def check_reading(
    columns: object,
    *,
    decimal: object = None,
    skip_missing: object = False,
    where: object = None,
    layout: object = "long",
    dayfirst: object = None,
    buy_below: object = None,
) -> Reading:
    """The user's options, checked."""
    if layout not in ("long", "wide", None):
        raise InputError(f'layout must be "long" or "wide", not {layout!r}')
    if not isinstance(skip_missing, bool | np.bool_):
        raise InputError(f"skip_missing must be True or False, not {skip_missing!r}")
    if not isinstance(dayfirst, bool | np.bool_ | None):
        raise InputError(f"dayfirst must be True, False or None, not {dayfirst!r}")
    roles = check_columns(columns)
    return Reading(
        columns=roles,
        decimal=check_decimal(decimal),
        skip_missing=bool(skip_missing),
        where=_check_where(where),
        wide=layout == "wide",
        dayfirst=None if dayfirst is None else bool(dayfirst),
        trade=Trade.checked(buy_below, relative=roles.get("reference") is not None),
        direction_given=buy_below is not None,
    )
