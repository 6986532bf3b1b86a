"""The options that every reader takes."""

import copy
from collections.abc import Iterable, Mapping

import numpy as np

from spm_fast import limits
from spm_fast.errors import InputError
from spm_fast.model.trade import Trade
from spm_fast.reading.cells import label_of
from spm_fast.reading.columns import Columns, check_columns, plain
from spm_fast.reading.logs import OWN_COLUMNS

CATEGORY, AMOUNT = "category", "amount"


def _check_features(features: object) -> dict[str, str | None]:
    """Each feature's header, with its kind if the user gave one."""
    if features is None:
        return {}
    if not isinstance(features, Iterable) or isinstance(features, bytes):
        raise InputError(f'features must be a list of headers, such as ["lane"], not {features!r}')
    if not isinstance(features, Mapping):
        features = dict.fromkeys([features] if isinstance(features, str) else map(str, features))
    limits.require_at_most(len(features), limits.MAX_FEATURES, "features", "keep the likeliest")
    for header, kind in features.items():
        if kind not in (None, CATEGORY, AMOUNT):
            raise InputError(
                f'the feature {header!r} must be a "{CATEGORY}" or an "{AMOUNT}", not {kind!r}'
            )
        if plain(str(header)) in OWN_COLUMNS:
            raise InputError(
                f"a feature cannot be headed {header!r}, as a log uses that header; rename it"
            )
    return {str(header).strip(): kind for header, kind in features.items()}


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


class Reading:
    """How to read a table: the user's options, checked."""

    def __init__(
        self,
        columns: object,
        *,
        decimal: object = None,
        encoding: str | None = None,
        sheet: str | None = None,
        skip_missing: object = False,
        where: object = None,
        layout: object = "long",
        dayfirst: object = None,
        buy_below: object = None,
        features: object = None,
    ) -> None:
        if layout not in ("long", "wide", None):
            raise InputError(f'layout must be "long" or "wide", not {layout!r}')
        if not isinstance(skip_missing, bool | np.bool_):
            raise InputError(f"skip_missing must be True or False, not {skip_missing!r}")
        if not isinstance(dayfirst, bool | np.bool_ | None):
            raise InputError(f"dayfirst must be True, False or None, not {dayfirst!r}")
        if decimal not in (".", ",", None):
            raise InputError(f'decimal must be ".", "," or None, not {decimal!r}')
        self.columns = check_columns(columns)
        self.decimal = None if decimal is None else str(decimal)
        self.encoding, self.sheet = encoding, sheet
        self.skip_missing = bool(skip_missing)
        self.where = _check_where(where)
        self.wide = layout == "wide"
        self.dayfirst = None if dayfirst is None else bool(dayfirst)
        self.trade = Trade.checked(buy_below, relative=self.columns.get("reference") is not None)
        self.direction_given = buy_below is not None
        self.features = _check_features(features)

    def with_columns(self, columns: Columns) -> "Reading":
        """The same options for a table with other headers."""
        reading = copy.copy(self)
        reading.columns = columns
        return reading

    def with_features(self, features: Iterable[str]) -> "Reading":
        """The same options for a table that has these features."""
        reading = copy.copy(self)
        reading.features = {header: self.features.get(header) for header in features}
        return reading

    def for_a_log(self) -> "Reading":
        """A log has one form, so the options that describe other tables would misread it."""
        return Reading(
            {"reference": self.columns["reference"]} if self.trade.relative else {},
            skip_missing=self.skip_missing,
            features=self.features,
            buy_below=(self.trade.buy_below or False) if self.direction_given else None,
        )

    def rules_out(self, role: str) -> bool:
        """Whether the user said that no column has this role."""
        return role in self.columns and self.columns[role] is None
