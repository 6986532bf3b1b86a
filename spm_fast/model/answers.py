"""Yes and no as intervals, and the rows of a history that speak of one and the same value."""

import numpy as np

from spm_fast.arrays import Flags, Floats, Ints
from spm_fast.model.history import ANSWER, SOLD_OUT, History
from spm_fast.model.trade import Trade

_MOSTLY_CONSISTENT = 0.1
"""If more of the repeated askings than this do not fit one value, a buyer stands for many."""


def as_intervals(prices: Floats, accepted: Flags, trade: Trade) -> tuple[Floats, Floats]:
    """The low and high ends that these answers put on a value or cost."""
    at_least = accepted != trade.buying
    return np.where(at_least, prices, 0.0), np.where(at_least, np.inf, prices)


def said_yes(answers: History) -> Flags:
    """For rows that are answers, mark those that accept."""
    return np.isinf(answers.high_ends) ^ answers.trade.buying


def too_late(history: History) -> Flags:
    """Mark the rows of those who did not win in a firm wave that sold out."""
    return history.of_kind(SOLD_OUT) & ~said_yes(history)


def joint_ends(history: History, groups: Ints) -> tuple[Floats, Floats]:
    """For each group of rows, the highest of their low ends and the lowest of their high ends."""
    count = groups.max(initial=-1) + 1
    lows, highs = np.zeros(count), np.full(count, np.inf)
    np.maximum.at(lows, groups, history.values)
    np.minimum.at(highs, groups, history.high_ends)
    return lows, highs


def draws(history: History) -> tuple[Ints, Flags]:
    """Number the rows by the value that they speak of, and mark those that no one value fits.

    A buyer who is asked again in a round, as in a waterfall, has one value in it. Answers that
    contradict each other, and a second yes, are each taken as a draw of their own.
    """
    alone = np.arange(len(history))
    if not history.has_rounds or history.counts is not None:
        return alone, np.zeros(len(history), np.bool_)
    keys = history.round_of_row * history.buyer_count + history.buyers
    keys = np.where(too_late(history), -1 - alone, keys)  # A silence puts no limit on a value.
    pairs = np.unique(keys, return_inverse=True)[1]
    lows, highs = joint_ends(history, pairs)
    repeated = np.bincount(pairs) > 1
    odd = repeated & ((lows >= highs) | (np.bincount(pairs, said_yes(history)) > 1))
    if odd.sum() > _MOSTLY_CONSISTENT * repeated.sum():
        return alone, odd[pairs]
    groups = np.where(odd[pairs], len(history) + alone, pairs)
    return np.unique(groups, return_inverse=True)[1], odd[pairs]


def first_answers(history: History) -> History:
    """Only each value's first answer, taken to be the one at the best price for us."""
    answers = history.take(history.of_kind(ANSWER))
    answers = answers.take(np.argsort(-answers.trade.signed(answers.stated), kind="stable"))
    return answers.take(np.unique(draws(answers)[0], return_index=True)[1])


def merged(history: History) -> History:
    """One row for each of the history's `draws`, with the interval that all its rows leave."""
    groups, _ = draws(history)
    lows, highs = joint_ends(history, groups)
    return history.take(np.unique(groups, return_index=True)[1]).changed(values=lows, highs=highs)
