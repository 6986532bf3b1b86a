"""Each kind of mechanism as rows for people to read."""

from collections.abc import Callable

import numpy as np

from spm_fast.arrays import Floats, Ints
from spm_fast.display.text import GAP, SELLING, Names, TextTable, Words, buyer_label, money, shown

_END_COLUMNS = 3

Tag = Callable[[int, float], str]
"""Writes the price that a buyer is offered."""


def plain(buyer: int, price: float) -> str:
    """A price with no mark."""
    return money(price)


def price_list(
    buyers: Ints,
    prices: Floats,
    names: Names,
    chances: Floats | None = None,
    net: Floats | None = None,
    words: Words = SELLING,
    tag: Tag = plain,
) -> TextTable:
    """`chances` holds P(each offer is reached) and P(it sells); `net`, what each sale earns."""
    earned = "net" if net is not None and words is SELLING else words.gain
    header = ["offer", "buyer", "price"] + [earned] * (net is not None)
    earnings = prices if net is None else net
    if chances is not None:
        header += ["reached", words.deal, f"expected {earned}"]

    def row(offer: int) -> list[str]:
        buyer = buyers[offer]
        cells = [str(offer + 1), buyer_label(names, buyer), tag(buyer, prices[offer])]
        if net is not None:
            cells.append(money(net[offer]))
        if chances is not None and buyer < 0:
            cells += [""] * 3
        elif chances is not None:
            reached, sale = chances[:, offer]
            cells += [f"{reached:.2%}", f"{sale:.2%}", f"{sale * earnings[offer]:#.6g}"]
        return cells

    return TextTable(header, len(buyers), row, "offers")


def price_table(
    buyers: Ints, prices: Floats, names: Names, *, whole: bool = False, tag: Tag = plain
) -> TextTable:
    """Columns run from the most units left to the fewest."""
    width = prices.shape[1]
    columns = shown(width, width if whole else _END_COLUMNS, _END_COLUMNS)
    stocks = [None if index is None else width - index for index in columns]
    header = ["offer", "buyer", *(GAP if left is None else f"{left} left" for left in stocks)]

    def row(offer: int) -> list[str]:
        buyer = buyers[offer]
        asked = (GAP if left is None else tag(buyer, prices[offer, left - 1]) for left in stocks)
        return [str(offer + 1), buyer_label(names, buyer), *asked]

    return TextTable(header, len(buyers), row, "buyers")


def waves(
    buyers: Ints,
    prices: Floats,
    numbers: Ints,
    units_left: Ints,
    names: Names,
    *,
    whole: bool,
    tag: Tag,
) -> TextTable:
    """A row for each buyer. Where a wave has no list for fewer units, its cells are blank."""
    width = int(units_left.max(initial=1))
    stocks = [
        None if at is None else width - at
        for at in shown(width, width if whole else _END_COLUMNS, _END_COLUMNS)
    ]
    titles = (
        [GAP if left is None else f"{left} left" for left in stocks] if width > 1 else ["price"]
    )
    made = np.flatnonzero(prices < np.inf)
    made = made[np.lexsort((-units_left[made], numbers[made]))]
    first_rows = made[np.sort(np.unique(buyers[made], return_index=True)[1])]

    def row(at: int) -> list[str]:
        buyer, in_wave = buyers[first_rows[at]], numbers == numbers[first_rows[at]]
        lists, own = np.unique(units_left[in_wave]), buyers == buyer
        asked = dict(zip(units_left[own].tolist(), prices[own].tolist(), strict=True))

        def cell(left: int | None) -> str:
            if left is None or left < lists[0]:
                return GAP if left is None and len(lists) > 1 else ""
            return tag(buyer, asked.get(lists[lists.searchsorted(left, side="right") - 1], np.inf))

        return [str(numbers[first_rows[at]]), buyer_label(names, buyer), *map(cell, stocks)]

    return TextTable(["wave", "buyer", *titles], len(first_rows), row, "buyers")


def decision_tree(
    buyers: Ints, prices: Floats, accepted: Ints, refused: Ints, names: Names
) -> TextTable:
    """Shared subtrees appear once, so each row says which row comes next."""

    def row(node: int) -> list[str]:
        moves = ("stop" if to < 0 else f"go to {to}" for to in (accepted[node], refused[node]))
        return [str(node), buyer_label(names, buyers[node]), money(prices[node]), *moves]

    header = ["node", "buyer", "price", "if accepted", "if refused"]
    return TextTable(header, len(buyers), row, "nodes")
