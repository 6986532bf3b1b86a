"""Mechanisms as plain-text tables."""

import unicodedata
from collections.abc import Callable, Sequence

import numpy as np

from spm_fast.arrays import Floats, Ints

_GAP = "..."
Names = Sequence[str | None]


def buyer_label(names: Names, buyer: int) -> str:
    """A buyer's name with control characters spelled out, or `#position` if there is none."""
    name = names[buyer] if buyer < len(names) else None
    if name is None:
        return f"#{buyer}"
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in name)


def money(amount: float) -> str:
    """A price or revenue, to nine significant digits; a dash for no offer."""
    return "-" if amount == np.inf else f"{amount:.9g}"


def _width(text: str) -> int:
    return sum(
        0 if unicodedata.combining(char) else 1 + (unicodedata.east_asian_width(char) in "WF")
        for char in text
    )


def _shown(count: int, head: int, tail: int) -> list[int | None]:
    """The indices to print, with `None` where some are left out."""
    if count <= head + tail + 1:
        return list(range(count))
    return [*range(head), None, *range(count - tail, count)]


def _table(header: list[str], count: int, row: Callable[[int], list[str]], noun: str) -> str:
    if count == 0:
        return "no offers"
    shown = _shown(count, 20, 4)
    rows = [header, *([_GAP] * len(header) if index is None else row(index) for index in shown)]
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    lines = []
    for cells in rows:
        pads = [" " * (width - _width(cell)) for cell, width in zip(cells, widths, strict=True)]
        padded = [pad + cell for pad, cell in zip(pads, cells, strict=True)]
        padded[1] = cells[1] + pads[1]  # names align left, numbers right
        lines.append("  ".join(padded))
    if None in shown:
        lines.append(f"({len(shown) - 1} of {count:,} {noun} shown)")
    return "\n".join(lines)


def price_list(buyers: Ints, prices: Floats, names: Names, chances: Floats | None = None) -> str:
    """`chances` holds, for each offer, P(it is reached) and P(it makes a sale)."""
    header = ["offer", "buyer", "price"]
    if chances is not None:
        header += ["reached", "sale", "expected revenue"]

    def row(offer: int) -> list[str]:
        cells = [str(offer + 1), buyer_label(names, buyers[offer]), money(prices[offer])]
        if chances is not None:
            reached, sale = chances[:, offer]
            cells += [f"{reached:.2%}", f"{sale:.2%}", f"{sale * prices[offer]:#.6g}"]
        return cells

    return _table(header, len(buyers), row, "offers")


def price_table(buyers: Ints, prices: Floats, names: Names) -> str:
    """Columns run from the most units left to the fewest."""
    width = prices.shape[1]
    stocks = [None if index is None else width - index for index in _shown(width, 3, 3)]
    header = ["offer", "buyer", *(_GAP if left is None else f"{left} left" for left in stocks)]

    def row(offer: int) -> list[str]:
        asked = (_GAP if left is None else money(prices[offer, left - 1]) for left in stocks)
        return [str(offer + 1), buyer_label(names, buyers[offer]), *asked]

    return _table(header, len(buyers), row, "buyers")


def decision_tree(buyers: Ints, prices: Floats, accepted: Ints, refused: Ints, names: Names) -> str:
    """Shared subtrees appear once, so each row says which row comes next."""

    def row(node: int) -> list[str]:
        moves = ("stop" if to < 0 else f"go to {to}" for to in (accepted[node], refused[node]))
        return [str(node), buyer_label(names, buyers[node]), money(prices[node]), *moves]

    return _table(
        ["node", "buyer", "price", "if accepted", "if refused"], len(buyers), row, "nodes"
    )
