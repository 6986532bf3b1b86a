"""The options that every reader takes."""

import copy
from collections.abc import Iterable, Mapping

import numpy as np

from spm_fast import limits
from spm_fast.errors import InputError
from spm_fast.model.trade import Trade
from spm_fast.reading import hints
from spm_fast.reading.cells import label_of, word_of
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


def _labels(given: object) -> frozenset[str]:
    """One value or several, as a table's cells are named."""
    if isinstance(given, Iterable) and not isinstance(given, str | bytes):
        return frozenset(map(label_of, given))
    return frozenset([label_of(given)])


def _check_where(where: object) -> dict[str, frozenset[str]]:
    if where is None:
        return {}
    if not isinstance(where, Mapping):
        raise InputError(f'where must be a dict such as {{"Country": "US"}}, not {where!r}')
    return {str(header): _labels(wanted) for header, wanted in where.items()}


def _check_answers(yes: object, no: object) -> dict[str, str]:
    """The user's own words, mapped as `ANSWERS` maps the usual ones."""
    accepting, refusing = ({*map(word_of, _labels(() if w is None else w))} for w in (yes, no))
    if both := accepting & refusing:
        raise InputError(f"{min(both)!r} is given as both yes and no; keep one")
    return dict.fromkeys(accepting, "1") | dict.fromkeys(refusing, "0")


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
        yes: object = None,
        no: object = None,
        sum_rows: object = None,
        reference_buyer: object = None,
    ) -> None:
        if layout not in ("long", "wide", None):
            raise InputError(f'layout must be "long" or "wide", not {layout!r}')
        if not isinstance(skip_missing, bool | np.bool_):
            raise InputError(f"skip_missing must be True or False, not {skip_missing!r}")
        for name, given in (("dayfirst", dayfirst), ("sum_rows", sum_rows)):
            if not isinstance(given, bool | np.bool_ | None):
                raise InputError(f"{name} must be True, False or None, not {given!r}")
        if not isinstance(reference_buyer, str | int | np.integer | None):
            raise InputError(f"reference_buyer must be one name, not {reference_buyer!r}")
        if decimal not in (".", ",", None):
            raise InputError(f'decimal must be ".", "," or None, not {decimal!r}')
        self.columns = check_columns(columns)
        self.decimal = None if decimal is None else str(decimal)
        self.encoding, self.sheet = encoding, sheet
        self.prefers_unicode = False
        """Whether `encoding` applies only if the file is not Unicode."""
        self.skip_missing = bool(skip_missing)
        self.where = _check_where(where)
        self.wide = layout == "wide"
        self.dayfirst = None if dayfirst is None else bool(dayfirst)
        self.sum_rows = None if sum_rows is None else bool(sum_rows)
        self.reference_buyer = None if reference_buyer is None else label_of(reference_buyer)
        has_column = self.columns.get("reference") is not None
        if has_column and reference_buyer is not None:
            raise InputError("a round has one reference; give its column or reference_buyer")
        if self.sum_rows and self.wide:
            raise InputError("a wide table has one row for a round, so sum_rows has nothing to add")
        self.trade = Trade.checked(buy_below, relative=has_column or reference_buyer is not None)
        self.direction_given = buy_below is not None
        self.features = _check_features(features)
        self.answers = _check_answers(yes, no)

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
        """The options for a log beside tables of another form, whose layout it does not share."""
        reading = copy.copy(self)
        reading.wide, reading.sheet, reading.prefers_unicode = False, None, True
        reading.sum_rows = reading.reference_buyer = None
        reading.columns = {
            role: header
            for role, header in self.columns.items()
            if role not in ("price", "accepted")
            and plain(header or "") not in ("price", "accepted")
        }
        return reading

    def require_no_words(self) -> None:
        """Raise if the user gave words for answers. Call this where no column holds any."""
        if self.answers:
            raise InputError(
                "yes and no give the words of a column of answers, but none was read; name it, as "
                f"in {hints.column('accepted', 'HEADER')}, or leave them out"
            )

    def rules_out(self, role: str) -> bool:
        """Whether the user said that no column has this role."""
        return role in self.columns and self.columns[role] is None
