"""The offers for many coming lots, as one table in money."""

from functools import partial
from typing import Any

import numpy as np

from spm_fast.display.text import TextTable, buyer_name, money, printable
from spm_fast.errors import InputError
from spm_fast.learning.lot_plans import LotPlanner
from spm_fast.model.lots import Lots
from spm_fast.model.sale import times_reference


def offers_table(planner: LotPlanner, lots: Lots) -> dict[str, list[Any]]:
    """See `Learned.offers_for`."""
    history = planner.model.records.history
    if lots.reference is not None and (missing := np.isnan(lots.reference.values)).any():
        raise InputError(
            f"lot {lots.names[missing.argmax()]!r} has no {lots.reference.header!r}, which its "
            "prices are multiples of; fill it in"
        )
    names = [buyer_name(history.buyer_names, at) for at in range(history.buyer_count)]
    table: dict[str, list[Any]] = {"lot": [], "offer": [], "buyer": [], "price": []}
    for at, (plan, _) in enumerate(planner.open_plans(lots)):
        offers = plan.offers()
        prices = offers.pop("price").tolist()
        if lots.reference is not None:
            in_money = partial(
                times_reference, lots.reference.values[at].item(), history.trade.buying
            )
            prices = list(map(in_money, prices))
        table["lot"] += [lots.names[at]] * len(prices)
        table["buyer"] += [names[buyer] for buyer in offers.pop("position").tolist()]
        table["price"] += prices
        for header, column in offers.items():
            table.setdefault(header, []).extend(column.tolist())
    return table


def offers_text(table: dict[str, list[Any]], party: str, *, whole: bool) -> str:
    """Such a table, for a terminal."""

    def row(at: int) -> list[str]:
        return [
            money(column[at]) if header == "price" else printable(str(column[at]))
            for header, column in table.items()
        ]

    header = [party if each == "buyer" else each.replace("_", " ") for each in table]
    return TextTable(header, len(table["lot"]), row, "offers", texts=(0, 2)).text(whole=whole)
