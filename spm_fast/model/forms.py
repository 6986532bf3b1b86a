"""Buyers from a table's rows, in any of the forms."""

import contextlib

import numpy as np

from spm_fast.arrays import Floats, Ints
from spm_fast.errors import InputError
from spm_fast.model import checks, curves
from spm_fast.model.curves import Curves
from spm_fast.tables.table import Rows


def row_curves(rows: Rows) -> tuple[Curves, tuple[str, ...]]:
    """The buyers' demand curves and names, in order of first appearance."""
    buyers, names, data, headers = rows
    order = buyers.argsort(kind="stable")
    offsets = np.append(0, np.bincount(buyers).cumsum())
    data = {role: column[order] for role, column in data.items()}
    return _curves(offsets, data, lambda buyer: f"buyer {names[buyer]!r}", headers), names


def _curves(
    offsets: Ints, data: dict[str, Floats], who: checks.Locate, headers: dict[str, str]
) -> Curves:
    if "value" in data:
        weights = data.get("probability", data.get("count", np.ones(offsets[-1])))
        exact = "probability" in data
        return curves.from_weights(offsets, data["value"], weights, who, sum_to_one=exact)
    prices = data["price"]
    if "accepted" in data:
        offered = data.get("offered", np.ones(len(prices)))
        return curves.from_offers(offsets, prices, data["accepted"], offered, who)
    if "accept_probability" in data:
        chances = np.minimum(data["accept_probability"], 1)
        return curves.from_acceptance(offsets, prices, chances, who)

    readings, chances = [], np.minimum(data["probability"], 1)
    with contextlib.suppress(InputError):
        masses = chances.copy()
        readings.append(curves.from_weights(offsets, prices.copy(), masses, who, sum_to_one=True))
    with contextlib.suppress(InputError):
        readings.append(curves.from_acceptance(offsets, prices, chances, who))
    if len(readings) != 1:
        raise InputError(
            f"column {headers['probability']!r} could be P(value = price) or P(value ≥ price), and "
            f'the numbers do not settle it; pass columns={{"value": "{headers["price"]}"}} for the '
            f'first or columns={{"accept_probability": "{headers["probability"]}"}} for the second '
            "(--column ROLE=HEADER)"
        )
    return readings[0]
