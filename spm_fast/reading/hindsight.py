"""Warning of a feature that is probably known only after its round."""

import re
from collections.abc import Iterator

import numpy as np

from spm_fast.arrays import Array, Floats
from spm_fast.errors import warn_of_data
from spm_fast.model.answers import said_yes
from spm_fast.model.history import BID, History
from spm_fast.model.lots import Feature
from spm_fast.reading.columns import plain

_OUTCOME_HEADER = re.compile(
    r"winn(er|ing)|award|^(final|clearing|closing|paid|sold)|(lowest|highest|best)(bid|quote)"
    r"|^(n|no|num|number|count)(of)?(bid|quote|offer)(s|ders)$|(bid|bidder|quote)s?count"
)
_MOST_ROUNDS = 0.8
"""A feature is taken for an outcome if the two agree in this share of the rounds."""
_FEWEST_ROUNDS = 8
_CLOSE = 0.002
"""Amounts agree if they differ by less than this share, which allows for rounding."""


def _outcomes(history: History) -> Iterator[tuple[str, Floats]]:
    """Figures that each round's rows settle, with their names. NaN is no figure."""
    best, rows = history.highest(), np.ones(len(history))
    yield "the number of its rows", history.by_round(rows)
    yield f"the number of its {history.trade.words.party}s", best.by_round(rows[: len(best)])
    taken = best.take(best.of_kind(BID) | (best.is_answer & said_yes(best)))
    if not history.only_bids:
        yield "the number of its deals", taken.by_round(rows[: len(taken)])
    sizes = np.bincount(taken.round_of_row, minlength=history.round_count)
    order = np.lexsort((taken.stated, taken.round_of_row))
    rising, first = np.append(taken.stated[order], np.nan), sizes.cumsum() - sizes

    def ranked(ranks: Array | int) -> Floats:
        is_there = (ranks >= 0) & (ranks < sizes)
        return np.asarray(rising[np.where(is_there, first + ranks, -1)])

    amounts = {
        "its lowest bid or deal": ranked(0),
        "its second lowest bid": ranked(1),
        "its highest bid or deal": ranked(sizes - 1),
        "its second highest bid": ranked(sizes - 2),
        "its median bid": (ranked(sizes // 2) + ranked((sizes - 1) // 2)) / 2,
        "its mean bid": taken.by_round(taken.stated) / np.where(sizes > 0, sizes, np.nan),
    }
    yield from amounts.items()
    if history.references is not None:
        yield from ((name, each * history.references) for name, each in amounts.items())


def _agrees(values: Floats, outcome: Floats) -> bool:
    both = ~np.isnan(values + outcome)
    if both.sum() < _FEWEST_ROUNDS:
        return False
    equal = np.isclose(values[both], outcome[both], rtol=_CLOSE, atol=0)
    # Two columns that both are nearly constant agree by chance.
    commonest = np.unique(values[both], return_counts=True)[1].max()
    return bool(equal.mean() >= _MOST_ROUNDS and (equal.all() or equal.sum() > commonest)) and (
        commonest < both.sum()
    )


def _names_the_winner(feature: Feature, history: History) -> bool:
    best = history.highest()
    order = np.lexsort((-best.ends[0], best.round_of_row))
    rounds, first = np.unique(best.round_of_row[order], return_index=True)
    winners = [history.buyer_names[buyer] for buyer in best.buyers[order[first]].tolist()]
    pairs = zip(feature.take(rounds).cells(), winners, strict=True)
    agree = [cell == winner for cell, winner in pairs if cell is not None]
    return len(agree) >= _FEWEST_ROUNDS and bool(np.mean(agree) >= _MOST_ROUNDS)


def signs_of_hindsight(feature: Feature, history: History) -> list[str]:
    """The reasons to think that a feature is known only after its round."""
    if feature.categories is None:
        outcomes = _outcomes(history)
        signs = [f"it matches {name}" for name, each in outcomes if _agrees(feature.values, each)]
    else:
        signs = ["it names the winner"] * _names_the_winner(feature, history)
    has_header = bool(_OUTCOME_HEADER.search(plain(feature.header)))
    return signs + ["its header names an outcome"] * has_header


def doubt_hindsight(history: History) -> None:
    """Warn of each feature that repeats an outcome of its round, or is headed like one."""
    for feature in history.features:
        if signs := signs_of_hindsight(feature, history):
            warn_of_data(
                f"the feature {feature.header!r} is probably known only after a round, as "
                f"{signs[0]}. The backtest would then promise more than a plan can earn; leave it "
                "out unless you know it before you make offers"
            )
