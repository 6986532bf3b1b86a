"""Finding the header among a file's rows, and collecting the columns under it."""

import itertools
from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from operator import itemgetter
from typing import Any, NamedTuple

from spm_fast.errors import InputError
from spm_fast.reading.cells import is_gap
from spm_fast.reading.columns import LIKELY_A_HEADER, SURELY_A_HEADER, headed, header_score, role_of
from spm_fast.reading.numerals import is_numeral
from spm_fast.reading.options import Reading
from spm_fast.reading.source import SAMPLE_ROWS, Block, Source

HEADER_WITHIN = 100
"""The header must be among this many first rows."""

Row = tuple[int, Sequence[Any]]
"""A line number and its cells."""


class Header(NamedTuple):
    """The row that is likeliest to be the header. A higher score is likelier."""

    score: tuple[int, int, int]
    line: int


def _texts(cells: Sequence[Any]) -> list[str]:
    texts = ["" if cell is None else str(cell) for cell in cells]
    while texts and not texts[-1].strip():
        texts.pop()
    return texts


def find_header(rows: Iterable[Row], reading: Reading) -> Header:
    """The first row that surely is a header, or else the likeliest."""
    filled = [(line, texts) for line, cells in rows if (texts := _texts(cells))]
    best = Header((0, 0, 0), 0)
    for (line, texts), (_, below) in itertools.pairwise([*filled, (0, [])]):
        score = header_score(texts, reading.columns)
        if reading.features and all(headed(texts, header) for header in reading.features):
            score = max(score, (LIKELY_A_HEADER, len(reading.features), min(len(texts), 2)))
        is_bid = [is_numeral(cell) or is_gap(cell) for cell in below]
        if 0 < len(below) <= len(texts) and any(is_bid):
            if reading.wide:  # buyers have any names, so only the shape tells
                score = max(score[0], LIKELY_A_HEADER) * (len(texts) > 1), 0, 2
            elif len(texts) == 1 and role_of(texts[0]):
                score = 0, 1, 1
        if score > best.score:
            best = Header(score, line)
            if score[0] == SURELY_A_HEADER:
                break
    return best


class RowSource(Source):
    """The table under a header. `rows` gives the file's rows afresh, from the header's on."""

    def __init__(self, rows: Callable[[], Iterator[Row]], noun: str, reading: Reading) -> None:
        _, cells = next(rows(), (0, []))
        if not (headers := _texts(cells)):
            raise InputError("the file is empty; it needs a header and a row for each bid")
        super().__init__(headers, reading)
        self._rows, self._noun = rows, noun

    def _fetch(self, places: Sequence[int]) -> Block:
        return self._collect(itertools.islice(self._rows(), 1, None), places)

    @cached_property
    def sample(self) -> list[Sequence[Any]]:
        rows = itertools.islice(self._rows(), 1, SAMPLE_ROWS + 1)
        return [list(each) for each in self._collect(rows, range(len(self.headers))).cells.values()]

    def _collect(self, rows: Iterable[Row], places: Sequence[int]) -> Block:
        """Only blank rows are passed over, unless one is a round in which nobody bid."""
        width, first, noun, wide = len(self.headers), places[0], self._noun, self.reading.wide
        lines, kept, unbid = array("q"), list[Any](), list[int]()
        wanted = itemgetter(*places) if len(places) > 1 else itemgetter(slice(first, first + 1))
        for line, cells in rows:
            if len(cells) != width or unbid or not str(cells[first] or "").strip():
                filled = len(_texts(cells))
                if filled == 0:
                    if wide and lines and len(cells) > 1:
                        unbid.append(line)
                    continue
                if filled > width:
                    raise InputError(
                        f"{noun} {line} has {filled} cells but the header has {width}; head every "
                        "column, and put quotes around any cell that holds the separator"
                    )
                cells = [*cells, *[""] * (width - len(cells))]
                lines.extend(unbid)
                kept += [""] * (len(places) * len(unbid))
                unbid.clear()
            lines.append(line)
            kept += wanted(cells)
        by_place = {place: kept[at :: len(places)] for at, place in enumerate(places)}
        return Block(by_place, lambda row: f"{noun} {lines[row]}")
