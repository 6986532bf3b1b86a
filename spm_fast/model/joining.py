"""Several histories as one."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from spm_fast.arrays import Array
from spm_fast.errors import InputError, warn_of_data
from spm_fast.model.any_market import Names
from spm_fast.model.history import INTERVAL, History
from spm_fast.model.lots import joined_features
from spm_fast.model.terms import NEUTRAL, Terms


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


def _is_one_sale(history: History) -> bool:
    """Two sales may well have the same answers, or no buyer in common."""
    return history.round_count == 1 and bool(history.is_answer.all())


def _terms(histories: Sequence[History], names: Names) -> Terms | None:
    """Answers with no terms take the others'. A buyer whom those lack gets the median."""
    owners = [each for each in histories if each.terms or not each.is_answer.all()] or histories
    terms = owners[0].terms
    if any(each.terms != terms for each in owners):
        raise InputError("the tables' costs or payouts differ; give them once, as terms")
    known = {name for each in owners for name in each.buyer_names}
    changes: dict[str, Any] = {}
    for role in NEUTRAL:
        if isinstance(given := getattr(terms, role, None), Mapping):
            usual = float(np.median(list(given.values())))
            changes[role] = {**given, **{name: usual for name in names if name not in known}}
    return terms and replace(terms, **changes)


def _stacked(parts: Sequence[Any]) -> Array | None:
    return None if any(part is None for part in parts) else np.concatenate(parts)


def joined(histories: Sequence[History]) -> History:
    """Buyers are matched by name. Each history's rounds follow the last's, or go by their dates."""
    if len(histories) == 1:
        return histories[0]
    if any(one == other and not _is_one_sale(one) for one, other in combinations(histories, 2)):
        raise InputError("two of the tables hold the same rows; give each table once")
    if any(each.trade != histories[0].trade or None in each.buyer_names for each in histories):
        raise InputError("to be joined, histories need buyers' names, and one direction and unit")
    names = tuple(dict.fromkeys(name for each in histories for name in each.buyer_names))
    terms = _terms(histories, names)
    histories = [_in_rounds(each) for each in histories]
    if len({each.has_rounds for each in histories}) > 1:
        warn_of_data(
            "one of the tables has no rounds, so those of the others were set aside, and buyers "
            "are taken as independent; give each table a round column"
        )
        histories = [_without_rounds(each) for each in histories]
    are_apart = len(names) == sum(each.buyer_count for each in histories)
    if are_apart and not all(map(_is_one_sale, histories)):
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
        terms=terms,
        round_names=tuple(name for each in histories for name in each.round_names),
        features=joined_features([(each.round_count, each.features) for each in histories]),
        reference_header=min((each.reference_header for each in histories), key="reference".__eq__),
        weighted=any(each.weighted for each in histories),
        origin="; then ".join(each.origin for each in histories),
    )
    return whole if whole.dates is None else whole.select(whole.dates.argsort(kind="stable"))
