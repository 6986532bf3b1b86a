"""Several histories as one."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from spm_fast.arrays import Array
from spm_fast.errors import InputError, warn_of_data
from spm_fast.model.history import INTERVAL, History
from spm_fast.model.lots import joined_features


def _in_rounds(history: History) -> History:
    """A log in which nobody is asked twice, such as one sale's, is one round."""
    if history.has_rounds or history.only_bids or history.bids_each.max() > 1:
        return history
    return history.changed(rounds=np.zeros(len(history), np.int64), round_names=("(log)",))


def _without_rounds(history: History) -> History:
    """As independent draws. Each absence becomes a bid that no price meets."""
    history = history.highest()
    if not history.has_rounds:
        return history
    missed = history.absences
    absent, whole = np.flatnonzero(missed), history.spelled_out().changed(counts=history.weights)
    never = np.full(len(absent), history.buy_below or 0.0)
    ends = {"values": never, "highs": never + np.inf if history.trade.buying else never}
    added = {"buyers": absent, "counts": missed[absent], **ends}
    added["kinds"] = np.full(len(absent), INTERVAL)
    columns = {name: np.append(getattr(whole, name), more) for name, more in added.items()}
    return whole.changed(
        **columns, rounds=None, round_names=(), dates=None, references=None, features=()
    )


def _stacked(parts: Sequence[Any]) -> Array | None:
    return None if any(part is None for part in parts) else np.concatenate(parts)


def joined(histories: Sequence[History]) -> History:
    """Buyers are matched by name. Each history's rounds follow the last's, or go by their dates."""
    if len(histories) == 1:
        return histories[0]
    if any(first == second for first, second in combinations(histories, 2)):
        raise InputError("two of the tables hold the same rows; give each table once")
    if any(each.terms != histories[0].terms for each in histories):
        raise InputError("the tables' costs or payouts differ; give them once, as terms")
    if any(each.trade != histories[0].trade or None in each.buyer_names for each in histories):
        raise InputError("to be joined, histories need buyers' names, and one direction and unit")
    histories = [_in_rounds(each) for each in histories]
    if len({each.has_rounds for each in histories}) > 1:
        warn_of_data(
            "one of the tables has no rounds, so those of the others were set aside, and buyers "
            "are taken as independent; give each table a round column"
        )
        histories = [_without_rounds(each) for each in histories]
    names = tuple(dict.fromkeys(name for each in histories for name in each.buyer_names))
    if len(names) == sum(each.buyer_count for each in histories):
        warn_of_data("no buyer is in two of the tables; check that they spell the names alike")
    places, parts, rounds = {name: at for at, name in enumerate(names)}, [], 0
    for each in histories:
        buyers = np.array([places[name] for name in each.buyer_names])[each.buyers]
        later = each.round_of_row + rounds if each.has_rounds else None
        parts.append(each.spelled_out().changed(buyers=buyers, rounds=later, counts=each.weights))
        rounds += each.round_count
    arrays = {
        name: _stacked([getattr(part, name) for part in parts])
        for name in (*History.BY_ROW, "dates", "references")
    }
    if all(each.counts is None for each in histories):
        arrays["counts"] = None
    if all(each.only_bids for each in histories):
        arrays["highs"] = arrays["kinds"] = None
    whole = histories[0].changed(
        **arrays,
        buyer_names=names,
        round_names=tuple(name for each in histories for name in each.round_names),
        features=joined_features([(each.round_count, each.features) for each in histories]),
        reference_header=min((each.reference_header for each in histories), key="reference".__eq__),
        weighted=any(each.weighted for each in histories),
        origin="; then ".join(each.origin for each in histories),
    )
    return whole if whole.dates is None else whole.select(whole.dates.argsort(kind="stable"))
