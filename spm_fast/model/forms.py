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


def bid_curves(buyers: Ints, buyer_count: int, values: Floats, counts: Floats | None) -> Curves:
    """From bids in any order, with positive `counts`. A buyer with no bid never buys."""
    silent = np.flatnonzero(np.bincount(buyers, minlength=buyer_count) == 0)
    weights = np.ones(len(values)) if counts is None else counts
    buyers = np.append(buyers, silent)
    order = buyers.argsort(kind="stable")
    flat = curves.from_weights(
        np.append(0, np.bincount(buyers).cumsum()),
        np.append(values, np.zeros(len(silent)))[order],
        np.append(weights, np.ones(len(silent)))[order],
        "buyer {}".format,
        sum_to_one=False,
    )
    flat.accept_probs[flat.offsets[silent]] = 0
    return flat
