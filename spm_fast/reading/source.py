"""A table wherever it comes from: its headers, and its columns on demand."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from spm_fast.arrays import Ints
from spm_fast.errors import InputError
from spm_fast.reading import hints
from spm_fast.reading.cells import Cells, Column, is_gap, read_labels, take
from spm_fast.reading.columns import USUAL, Vocabulary, candidates, headed, named_columns
from spm_fast.reading.numerals import is_numeral
from spm_fast.reading.options import Reading

SAMPLE_ROWS = 2000
"""What kind of thing a column holds is judged from this many first rows."""


class Block(NamedTuple):
    """Some columns' cells, by the column's place, and how to name a row to the user."""

    cells: Mapping[int, Cells]
    row_name: Callable[[int], str]

    @property
    def length(self) -> int:
        """The number of rows."""
        return len(next(iter(self.cells.values())))

    def take(self, rows: Ints) -> "Block":
        """Only these rows, which keep their names."""
        if len(rows) == self.length:
            return self
        cells, row_name = self  # the closure must not keep the other rows' cells alive
        kept = {place: take(column, rows) for place, column in cells.items()}
        return Block(kept, lambda row: row_name(int(rows[row])))


class Source:
    """A frame, or the table in a file, with the options for reading it."""

    point_is_usual = True
    """Whether 1.234 may be taken to have a decimal point when nothing else settles it."""

    def __init__(self, headers: Sequence[str], reading: Reading) -> None:
        self.headers = [header.strip() for header in headers]
        self.reading = reading

    def _fetch(self, places: Sequence[int]) -> Block:
        """These columns, whole."""
        raise NotImplementedError

    @cached_property
    def sample(self) -> Sequence[Sequence[Any]]:
        """Up to `SAMPLE_ROWS` first cells of every column, whatever `where` says."""
        raise NotImplementedError

    def vet(self, roles: Mapping[int, str]) -> None:
        """Raise or warn if the columns at these places cannot be trusted in these roles."""

    def candidates(self, vocabulary: Vocabulary = USUAL) -> dict[str, list[int]]:
        """For each role, the columns that could have it."""
        found = candidates(self.headers, self.reading.columns, vocabulary)
        free = {
            role: [
                at
                for at in places
                if at not in self.features.values() or role in self.reading.columns
            ]
            for role, places in found.items()
        }
        return {role: places for role, places in free.items() if places}

    @property
    def features(self) -> dict[str, int]:
        """The place of each feature. Such a column gets no role by its header."""
        return {header: self._place_of(header, "features") for header in self.reading.features}

    def _place_of(self, header: str, option: str) -> int:
        if len(places := headed(self.headers, header)) != 1:
            raise InputError(
                f"{'several columns are' if places else 'no column is'} headed {header!r} "
                f"(for {option}); there are: {hints.listing(self.headers)}"
            )
        return places[0]

    def named(self, role: str) -> list[int]:
        """The columns that the user gave this role."""
        return named_columns(self.headers, self.reading.columns, role)

    def filled_sample(self, place: int) -> list[Any]:
        """The first cells of a column, without the missing ones."""
        return [cell for cell in self.sample[place] if not is_gap(cell)]

    def is_numeric(self, place: int) -> bool:
        """Whether the first cells of a column are numbers, but for gaps and slips."""
        filled = self.filled_sample(place)
        return bool(filled) and 2 * sum(map(is_numeral, filled)) >= len(filled)

    @cached_property
    def filters(self) -> dict[int, frozenset[str]]:
        """The values that `where` asks for, by the column's place."""
        where = self.reading.where
        return {self._place_of(header, "where"): wanted for header, wanted in where.items()}

    def column(self, block: Block, place: int, role: str) -> Column:
        """One column of a block, in a role."""
        header, row_name = self.headers[place], block.row_name
        cells = block.cells[place]
        return Column(role, header, cells, lambda row: f"{row_name(row)}, column {header!r}")

    def rows(self, places: Sequence[int]) -> Block:
        """These columns, in the rows that `where` keeps."""
        block = self._fetch(list(dict.fromkeys([*places, *self.filters])))
        if block.length == 0:
            raise InputError("the table has a header but no rows; it needs at least one buyer")
        for place, wanted in self.filters.items():
            codes, names = read_labels(self.column(block, place, "where"))
            if not wanted or wanted - set(names):
                absent = min(wanted - set(names), default="")
                raise InputError(
                    f"no row has {absent!r} in column {self.headers[place]!r} (for where); "
                    f"there are: {hints.listing(names)}"
                )
            is_wanted = np.array([name in wanted for name in names])
            block = block.take(np.flatnonzero(is_wanted[codes]))
        return block
