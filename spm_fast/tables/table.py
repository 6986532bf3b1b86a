"""Checked rows from a table in any of the six forms."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from spm_fast import entries, limits
from spm_fast.arrays import Array, Floats, Ints
from spm_fast.errors import InputError
from spm_fast.tables.cells import Column, read_amounts, read_names
from spm_fast.tables.columns import Columns, assign_roles, check_columns
from spm_fast.tables.numerals import check_decimal

_TOTALS = {"total", "totals", "grand total", "sum", "summe", "gesamt"}


class Table(NamedTuple):
    """The header and cells of each role, and how to name a row to the user."""

    headers: dict[str, str]
    cells: Mapping[str, Sequence[Any] | Array]
    row_name: Callable[[int], str]
    point_is_usual: bool = True

    def column(self, role: str) -> Column:
        """One role's cells."""
        header = self.headers[role]
        return Column(
            role, self.cells[role], lambda row: f"{self.row_name(row)}, column {header!r}"
        )


class Rows(NamedTuple):
    """Each row's buyer, the buyers' names, and the numbers and header of each role."""

    buyers: Ints
    names: tuple[str, ...]
    data: dict[str, Floats]
    headers: dict[str, str]


def table_rows(table: Table, decimal: str | None) -> Rows:
    """The table's cells, read and checked."""
    if len(table.cells["buyer"]) == 0:
        raise InputError("the table has a header but no rows; it needs at least one buyer")
    buyers, names = read_names(table.column("buyer"))
    limits.require_market_fits(len(names), len(buyers))
    columns = [table.column(role) for role in table.headers if role != "buyer"]
    data = read_amounts(columns, decimal, table.point_is_usual)
    _refuse_totals(table, data, buyers, names)
    for role, cells, locate in columns:
        share = role.endswith("probability")
        if share and "%" in table.headers[role] and "%" not in str(cells[0]):
            if data[role].max() > 1:
                data[role] /= 100
            elif "price" in data and data[role].any():  # a demand curve has no sum to settle it
                raise InputError(
                    f"column {table.headers[role]!r} is headed as a percentage, but no number in "
                    "it is above 1; write % after each number, or take it out of the header"
                )
        entries.require_amounts(
            data[role], locate, 1 + entries.ROUNDING if share else limits.MAX_VALUE
        )
    if "accepted" in data:
        accepted, locate = data["accepted"], table.column("accepted").locate
        if "offered" in data:
            rule = "it cannot be more than the number offered"
            entries.require(accepted <= data["offered"], accepted, locate, rule)
        else:
            rule = "it must be yes or no, true or false, 1 or 0; counts need an `offered` column"
            entries.require((accepted == 0) | (accepted == 1), accepted, locate, rule)
    return Rows(buyers, names, data, table.headers)


def _refuse_totals(
    table: Table, data: dict[str, Floats], buyers: Ints, names: tuple[str, ...]
) -> None:
    """A closing row of totals would otherwise become a very rich buyer."""
    is_new = len(buyers) > 2 and buyers[-1] > buyers[:-1].max()
    if is_new and names[-1].casefold().rstrip(":") in _TOTALS:
        with np.errstate(all="ignore"):
            if any(np.isclose(each[-1], each[:-1].sum(), rtol=1e-3) for each in data.values()):
                raise InputError(f"{table.row_name(len(buyers) - 1)} is a row of totals; remove it")


def _frame_cells(series: Any, header: str) -> Sequence[Any] | Array:
    if hasattr(series, "to_numpy"):
        series = series.to_numpy()
    if isinstance(series, np.ndarray) and series.ndim == 1:
        if series.dtype.kind in "biuf" and not np.ma.is_masked(series):
            return np.asarray(series)
        return list(series) if series.dtype.kind in "mM" else series.tolist()  # dates stay dates
    if isinstance(series, Sequence) and not isinstance(series, str | bytes):
        return series
    raise InputError(f"column {header!r} must be a list or a one-dimensional array")


def frame_rows(frame: Any, columns: Columns | None, decimal: str | None) -> Rows:
    """`table_rows` for a dict of columns, or a pandas or Polars frame."""
    if not isinstance(frame, Mapping) and not (
        hasattr(type(frame), "to_numpy") and hasattr(frame, "columns")
    ):
        raise InputError(
            f"table must be a dict of columns or a pandas or Polars DataFrame, not a "
            f"{type(frame).__name__}; for a file use read_market, and collect a lazy frame first"
        )
    keys = list(frame if isinstance(frame, Mapping) else frame.columns)
    roles = assign_roles([str(key) for key in keys], check_columns(columns))
    headers = {role: str(keys[at]) for role, at in roles.items()}
    cells = {role: _frame_cells(frame[keys[at]], headers[role]) for role, at in roles.items()}
    if len({len(column) for column in cells.values()}) > 1:
        lengths = ", ".join(f"{headers[role]!r} has {len(each)}" for role, each in cells.items())
        raise InputError(f"the columns must have equally many rows, but {lengths}")
    return table_rows(Table(headers, cells, "row {}".format), check_decimal(decimal))
