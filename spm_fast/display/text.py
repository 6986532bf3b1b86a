"""Rows of cells as aligned text or as HTML, shortened when long."""

import html
import unicodedata
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np

from spm_fast.errors import printable as printable

GAP = "..."
Names = Sequence[str | None]

_FIRST_ROWS, _LAST_ROWS = 20, 4


class Words(NamedTuple):
    """What a print calls the other side, one deal, and what we gain from it."""

    party: str
    deal: str
    gain: str
    net_gain: str
    done: str

    def earnings(self, terms: object) -> str:
        """The gain, which is net where there are terms."""
        return self.gain if terms is None else self.net_gain


SELLING = Words("buyer", "sale", "revenue", "net earnings", "sold")
BUYING = Words("supplier", "purchase", "saving", "net saving", "bought")
NEWCOMER = "(newcomer)"


def buyer_name(names: Names, buyer: int) -> str:
    """A buyer's name, or `#position` if there is none. Position −1 stands for any newcomer."""
    if buyer < 0:
        return NEWCOMER
    name = names[buyer] if buyer < len(names) else None
    return f"#{buyer}" if name is None else name


def buyer_label(names: Names, buyer: int) -> str:
    """`buyer_name`, safe to print."""
    return printable(buyer_name(names, buyer))


def money(amount: float) -> str:
    """A price or revenue, to nine significant digits; a dash for no offer."""
    return "-" if amount == np.inf else f"{amount:.9g}"


def rounded(amount: float) -> str:
    """An estimate to four significant digits, with no exponent at everyday sizes."""
    return f"{float(f'{amount:.4g}'):,.12g}"


def counted(count: int, noun: str) -> str:
    """As in "1 unit" and "2,000 units"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def shown(count: int, head: int, tail: int) -> list[int | None]:
    """The indices to print, with `None` where some are left out."""
    if count <= head + tail + 1:
        return list(range(count))
    return [*range(head), None, *range(count - tail, count)]


def _width(text: str) -> int:
    return sum(
        0 if unicodedata.combining(char) else 1 + (unicodedata.east_asian_width(char) in "WF")
        for char in text
    )


class TextTable(NamedTuple):
    """`length` rows, each made on demand. The `texts` columns align left, and numbers right."""

    header: list[str]
    length: int
    row: Callable[[int], list[str]]
    noun: str
    texts: Collection[int] = (1,)

    def _rows(self, whole: bool) -> tuple[list[list[str]], str]:
        """The rows to show, and a note if they are not all."""
        indices = shown(self.length, self.length if whole else _FIRST_ROWS, _LAST_ROWS)
        rows = [[GAP] * len(self.header) if at is None else self.row(at) for at in indices]
        note = f"({len(rows) - 1} of {self.length:,} {self.noun} shown)" * (None in indices)
        return rows, note

    def text(self, *, whole: bool = False) -> str:
        """The rows, aligned for a terminal."""
        if self.length == 0:
            return "no offers"
        rows, note = self._rows(whole)
        widths = [max(map(_width, column)) for column in zip(self.header, *rows, strict=True)]

        def padded(column: int, cell: str) -> str:
            pad = " " * (widths[column] - _width(cell))
            return cell + pad if column in self.texts else pad + cell

        lines = [
            "  ".join(padded(*each) for each in enumerate(cells)).rstrip()
            for cells in (self.header, *rows)
        ]
        return "\n".join([*lines, note]).rstrip("\n")

    def html(self) -> str:
        """The rows as an HTML table, with every cell escaped."""
        if self.length == 0:
            return "<p>no offers</p>"
        rows, note = self._rows(whole=False)

        def line(tag: str, cells: list[str]) -> str:
            sides = ("left" if at in self.texts else "right" for at in range(len(cells)))
            marked = (
                f'<{tag} style="text-align: {side}">{html.escape(cell)}</{tag}>'
                for side, cell in zip(sides, cells, strict=True)
            )
            return f"<tr>{''.join(marked)}</tr>"

        head, body = line("th", self.header), "\n".join(line("td", cells) for cells in rows)
        table = f"<table>\n<thead>{head}</thead>\n<tbody>\n{body}\n</tbody>\n</table>"
        return table + f"\n<p>{note}</p>" * bool(note)


def html_block(*parts: str) -> str:
    """HTML for a notebook, which must not take two dollar signs in names for mathematics."""
    return "\n".join(('<div class="tex2jax_ignore mathjax_ignore">', *parts, "</div>"))


def rough(error: float) -> str:
    """An error to two significant digits, with no exponent at everyday sizes."""
    return f"{float(f'{error:.2g}'):.9g}"
