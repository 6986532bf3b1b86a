"""Warnings for a table that was read, but perhaps not as it was meant."""

import re
import unicodedata
from collections.abc import Mapping

import numpy as np

from spm_fast.arrays import Array, Floats, Ints
from spm_fast.checks import Locate
from spm_fast.demand.curves import OfferCounts
from spm_fast.errors import warn_of_data
from spm_fast.reading import hints
from spm_fast.reading.cells import Column, Labels
from spm_fast.reading.numerals import FAILED_FORMULAS, GAPS

_NOBODY = re.compile(
    r"(?im)^[- *]*((?P<estimate>(?:(?:eng|owner|state)\S*[ _])?estimated?|eng\S*[ _]est\.?"
    r"|reserve price|budget)|unknown|anonymous)[- *]*$"
)


def _fold(text: str) -> str:
    """Names, each ended by a NUL, without case, repeated spaces or a closing full stop."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split()).replace(".\0", "\0")


def doubt_names(labels: Mapping[str, Labels]) -> None:
    """Warn of a name that stands for a missing one, and of two spellings of one buyer."""
    for role, (codes, names) in labels.items():
        if role != "line" and (marks := GAPS.intersection(names) - {""}):
            rows = int((codes == names.index(min(marks))).sum())
            warn_of_data(
                f"{min(marks)!r} was read as the name of one {role}, in {rows:,} of {len(codes):,} "
                f"rows; if it marks a missing name, leave those out with {hints.SKIP_MISSING}"
            )
    names = labels["buyer"].names
    if nobody := _NOBODY.search("\n".join(names)):
        instead = f", or price in multiples of its bids with {hints.reference_buyer(nobody[0])}"
        warn_of_data(
            f"{nobody[0]!r} was read as one party, who can be made an offer; if it is not, remove "
            f"its rows{instead * bool(nobody['estimate'])}"
        )
    joined = "\0".join(names) + "\0"
    if (folded := _fold(joined)) != joined and len(set(folded[:-1].split("\0"))) < len(names):
        seen: dict[str, str] = {}
        for name in names:
            if (first := seen.setdefault(_fold(f"{name}\0"), name)) != name:
                warn_of_data(
                    f"{first!r} and {name!r} were read as two buyers; if they are one, spell the "
                    "name one way"
                )
                return


def doubt_failed_formulas(column: Column, meaning: str) -> None:
    """Warn where a spreadsheet's error is about to be given the `meaning` of an empty cell."""
    if isinstance(column.cells, np.ndarray):
        return
    for row, cell in enumerate(column.cells):
        if isinstance(cell, str) and cell in FAILED_FORMULAS:
            warn_of_data(f"{column.locate(row)} is {cell}, which was read as {meaning}; check it")
            return


def doubt_free_supplies(costs: Floats, locate: Locate) -> None:
    """Warn of suppliers' bids of 0, which records often have in place of no bid."""
    if (free := costs == 0).any():
        warn_of_data(
            f"{free.sum():,} of {len(free):,} bids are 0, and were read as offers to supply for "
            f"nothing; the first is {locate(int(free.argmax()))}. If 0 means no bid, remove them"
        )


_FEWEST_BIDS = 5
_LONE_BID_OVER_NEXT = 10
_LONE_BID_OVER_MARKET = 3


def doubt_lone_bids(buyers: Labels, values: Floats, counts: Floats | None) -> None:
    """Warn if a price would rest on one bid far above all others, such as a slip of the pen.

    The bid is ten times its buyer's next and three times any usual bid, and asking for it earns
    more than asking for any of the buyer's others.
    """
    codes, names = buyers
    weights = np.ones(len(values)) if counts is None else counts
    values = np.where(weights > 0, values, 0)
    top, second = np.zeros(len(names)), np.zeros(len(names))
    np.maximum.at(top, codes, values)
    is_top = values == top[codes]
    np.maximum.at(second, codes, np.where(is_top, 0, values))
    bids = np.bincount(codes, weights, len(names))
    alone = np.bincount(codes, weights * is_top, len(names)) == 1
    lone = alone & (bids >= _FEWEST_BIDS) & (second > 0) & (top >= _LONE_BID_OVER_NEXT * second)
    lone &= top >= _LONE_BID_OVER_MARKET * np.where(lone, second, top).max()
    if lone.any():
        buyer = int(np.where(lone, top / np.maximum(bids, 1), 0).argmax())
        rest = np.flatnonzero((codes == buyer) & ~is_top)
        rest = rest[values[rest].argsort()[::-1]]
        if top[buyer] > (values[rest] * (1 + weights[rest].cumsum())).max():
            warn_of_data(
                f"one bid carries the plan: {names[buyer]!r} bid {top[buyer]:g} once in "
                f"{bids[buyer]:,.0f} bids, and otherwise at most {second[buyer]:g}; check that "
                "bid, or cap prices with Terms(max_price=) (--max-price)"
            )


_OFFERS_FOR_A_PRICE, _PRICES_THAT_COUNT = 30, 5
"""The offers that a curve needs at each price, and the prices beyond which neighbours pool."""


def thin_log(offers: Array, prices: Ints) -> str:
    """The warning for `solve` to give, if the typical buyer had too few offers for a curve."""
    if np.median(offers / np.minimum(prices, _PRICES_THAT_COUNT)) >= _OFFERS_FOR_A_PRICE:
        return ""
    return (
        f"the median buyer had only {np.median(offers):,.0f} offers, so a plan on their own rates "
        "leans on luck, and may earn much less than it says; `spm-fast learn` pools the buyers' "
        "answers"
    )


_FALSE_ALARMS = 1e-3
"""The chance that falling curves, all buyers' together, are taken to rise."""


def _chances_of_rise(counts: OfferCounts, fitted: Floats) -> Floats:
    """For each buyer, how likely a falling curve is to give counts that rise as theirs do."""
    from scipy.special import chdtrc, ndtr, rel_entr

    offsets, _, accepted, offered = counts

    def total(terms: Floats) -> Floats:
        return np.add.reduceat(terms, offsets[:-1])

    # A trend test sees a steady rise, even with one offer at each price.
    sizes, offers = np.diff(offsets), total(offered)
    mean = total(accepted) / offers
    rank = offered.cumsum() - offered / 2 - (offers.cumsum() - offers / 2).repeat(sizes)
    trend = total(rank * accepted) / np.sqrt(mean * (1 - mean) * total(offered * rank**2))
    # A test of fit sees a bump. Each of its two statistics errs high on some thin counts.
    expected = fitted * offered
    pooled = (fitted > 0) & (fitted < 1) & ~np.isclose(expected, accepted)
    pearson = (accepted - expected) ** 2 / (expected * (1 - fitted))
    deviance = 2 * (rel_entr(accepted, expected) + rel_entr(offered - accepted, offered - expected))
    misfit = np.minimum(total(np.where(pooled, pearson, 0)), total(np.where(pooled, deviance, 0)))
    return np.where(misfit > 0, 2 * np.minimum(ndtr(-trend), chdtrc(sizes - 1, misfit)), 1)


def doubt_rising_demand(
    names: tuple[str, ...], counts: OfferCounts, fitted: Floats, *, buying: bool
) -> None:
    """Warn if acceptance rises with the price beyond chance."""
    with np.errstate(all="ignore"):
        rises = _chances_of_rise(counts, fitted) < _FALSE_ALARMS / len(names)
    if rises.any() and buying:
        warn_of_data(
            f"supplier {names[rises.argmax()]!r} accepts less often as the price rises, beyond "
            "chance, and the curve was flattened; check that the answers are not reversed, and "
            "that you do buy"
        )
    elif rises.any():
        warn_of_data(
            f"buyer {names[rises.argmax()]!r} accepts more often as the price rises, beyond "
            "chance, and the curve was flattened; check that the answers are not reversed, and "
            f"that higher prices were not kept for keener buyers; {hints.BUYING}"
        )
