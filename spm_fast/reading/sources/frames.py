"""Tables from dicts of columns, and from pandas, Polars and Arrow, none of which is imported."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from spm_fast import checks, limits
from spm_fast.errors import InputError
from spm_fast.reading.cells import Cells, has_long_floats
from spm_fast.reading.columns import names_rounds, role_of
from spm_fast.reading.options import Reading
from spm_fast.reading.source import SAMPLE_ROWS, Block, Source

_BEYOND_NUMPY = re.compile(r"Int128|tz=|time_zone='")
"""The types of column that NumPy lacks: very long integers, and times in a zone."""


def _cells(series: Any, header: str) -> Cells:
    """A column as an array of numbers where that loses nothing, and otherwise as a list."""
    if as_list := getattr(series, "to_pylist", None) or getattr(series, "to_list", None):
        is_arrow = hasattr(series, "to_pylist")
        kind = series.type if is_arrow else getattr(series, "dtype", "")
        # Arrow loses the nulls of a column of categories on the way to NumPy.
        if _BEYOND_NUMPY.search(str(kind)) or (hasattr(kind, "index_type") and series.null_count):
            return list(as_list())
        array = np.asarray(series) if is_arrow else series.to_numpy()
        # A null turns integers into floats, which would round the long ones.
        return list(as_list()) if has_long_floats(array) else _cells(array, header)
    if hasattr(series, "to_numpy"):
        return _cells(series.to_numpy(), header)
    if isinstance(series, np.ndarray) and series.ndim == 1:
        if series.dtype.kind in "biuf" and not np.ma.is_masked(series):
            return checks.as_written(np.asarray(series))
        return list(series) if series.dtype.kind in "mM" else series.tolist()  # dates stay dates
    if isinstance(series, Sequence) and not isinstance(series, str | bytes):
        return series
    raise InputError(f"column {header!r} must be a list or a one-dimensional array")


def _distinct_at_least(series: Any) -> int:
    """A count of a long column's values, by its own library where that is quicker."""
    if hasattr(series, "n_unique"):
        return int(series.n_unique())
    if hasattr(series, "unique"):
        return len(series.unique())
    return len(series) if isinstance(series, range) else 0


def _index_levels(frame: Any, reading: Reading) -> Iterator[tuple[str, Any]]:
    """The levels of a pandas index that add to its columns, as after `groupby` or `pivot`."""
    headers = [str(key) for key in frame.columns]
    taken = {role_of(header) for header in headers} - {None}
    for at, name in enumerate(getattr(getattr(frame, "index", None), "names", ())):
        level, header = frame.index.get_level_values(at), "index" if name is None else str(name)
        if header in headers or role_of(header) in taken - {"round"}:
            continue
        asked_for = header in (*reading.where, *reading.features, *reading.columns.values())
        has_role = names_rounds(header) or (role_of(header) and not reading.wide)
        only_numbers_rows = name is None and level.dtype.kind in "iu"
        could_name = name is None if reading.wide else "buyer" not in taken
        is_dated = name is None and level.dtype.kind == "M"
        if asked_for or has_role or is_dated or (could_name and not only_numbers_rows):
            yield header, level


class Frame(Source):
    """A table that is already in memory."""

    def __init__(self, frame: Any, reading: Reading) -> None:
        if hasattr(frame, "column_names") and hasattr(frame, "num_rows"):  # Arrow
            keys, self._series = frame.column_names, list(frame.columns)
        elif isinstance(frame, Mapping):
            keys, self._series = list(frame), list(frame.values())
        elif hasattr(type(frame), "to_numpy") and hasattr(frame, "columns"):
            keys = list(frame.columns)
            self._series = [frame[key] for key in keys]
            for name, level in _index_levels(frame, reading):
                keys.append(name)
                self._series.append(level)
        else:
            library = type(frame).__module__.partition(".")[0].replace("builtins", "Python")
            raise InputError(
                "the table must be a file name, a dict of columns, or a pandas, Polars or Arrow "
                f"table, not a {library.title()} {type(frame).__name__}; if it is lazy, pass the "
                "result of its compute() or collect()"
            )
        super().__init__([str(key) for key in keys], reading)

    def vet(self, roles: Mapping[int, str]) -> None:
        """Refuse too many rows or buyers before any cell is converted."""
        series = {at: self._series[at] for at in roles if hasattr(self._series[at], "__len__")}
        lengths = [len(each) for each in series.values() if getattr(each, "ndim", 1)]
        rows = sum(lengths) if self.reading.wide else max(lengths, default=0)
        limits.require_at_most(rows, limits.MAX_POINTS, "rows", "pass fewer, or count equal ones")
        if rows > limits.MAX_BUYERS and not (self.filters or self.reading.skip_missing):
            for place, each in series.items():
                if roles[place] == "buyer":
                    limits.require_market_fits(_distinct_at_least(each), 0)

    def _fetch(self, places: Sequence[int]) -> Block:
        cells = {place: _cells(self._series[place], self.headers[place]) for place in places}
        if len({len(column) for column in cells.values()}) > 1:
            lengths = (f"{self.headers[place]!r} has {len(each)}" for place, each in cells.items())
            raise InputError(f"the columns must have equally many rows, but {', '.join(lengths)}")
        return Block(cells, "row {}".format)

    @cached_property
    def sample(self) -> list[list[Any]]:
        sample = []
        for series in self._series:
            try:
                sample.append(list(_cells(getattr(series, "iloc", series)[:SAMPLE_ROWS], "")))
            except (InputError, TypeError, LookupError):  # a column with no role may be anything
                sample.append([])
        return sample
