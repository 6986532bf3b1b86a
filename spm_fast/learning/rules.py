"""The user's rules that are checked against the history: an order, and only tried prices."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from spm_fast import checks
from spm_fast.errors import InputError
from spm_fast.learning.records import Records
from spm_fast.learning.task import Task
from spm_fast.model.history import History
from spm_fast.model.terms import Terms


def _names(history: History, rule: str) -> list[str]:
    if None in history.buyer_names:
        raise InputError(f"{rule} needs the buyers' names; give names to History.from_array")
    return list(map(str, history.buyer_names))


def _checked_order(history: History, order: object) -> tuple[str, ...]:
    if isinstance(order, str | set) or not isinstance(order, Iterable):
        raise InputError(f"order must be a list of names, not {order!r}")
    names, known = tuple(map(str, order)), _names(history, "order")
    if not names:
        raise InputError("order is empty; name at least one buyer, or leave it out")
    if unknown := set(names) - set(known):
        name = min(unknown)
        raise InputError(
            f"order has {name!r}, who is not in the history; did you mean "
            f"{checks.nearest(name, known)!r}?"
        )
    name, times = Counter(names).most_common(1)[0]
    if times > 1:
        raise InputError(f"order has {name!r} twice; list each buyer once")
    return names


def _with_tried_prices(history: History) -> History:
    """The history, under terms that allow each buyer only the prices that they have answered."""
    names, rows = _names(history, "tried_only"), Records.of(history).history
    rows, terms = rows.take(rows.is_answer), history.terms or Terms()
    if len(rows) == 0:
        raise InputError(
            "tried_only keeps to the prices in a log of offers, and this history has no answers; "
            "give the prices as Terms(prices={name: [...]}) (--prices NAME=P)"
        )
    rows = rows.take(rows.trade.allowed(terms, names, rows.buyers, rows.stated) == rows.stated)
    tried: dict[str, list[float]] = {name: [] for name in names}
    for buyer, price in np.unique([rows.buyers, rows.stated], axis=1).T.tolist():
        tried[names[int(buyer)]].append(price)
    return history.changed(terms=replace(terms, prices=tried))


def under_rules(
    history: History, task: Task, *, tried_only: object, order: object, max_per_buyer: object
) -> tuple[History, Task]:
    """The history and the task, with a user's rules checked and written in."""
    if not isinstance(tried_only, bool | np.bool_):
        raise InputError(f"tried_only must be True or False, not {tried_only!r}")
    repeats = 1 if max_per_buyer is None else checks.whole_number(max_per_buyer, "max_per_buyer")
    if repeats > 1 and task.units > 1:
        raise InputError(
            f"a buyer can be asked again only when there is one unit, and there are {task.units}; "
            "leave out max_per_buyer"
        )
    ways = {"order": order is not None, "max_per_buyer": repeats > 1, "waves": task.waves}
    if len(given := [name for name, is_given in ways.items() if is_given]) > 1:
        raise InputError(
            f"{given[0]} and {given[1]} each settle in their own way who is asked when; give only "
            "one of the two"
        )
    names = None if order is None else _checked_order(history, order)[: task.max_offers]
    task = replace(task, tried_only=bool(tried_only), order=names, max_per_buyer=repeats)
    return _with_tried_prices(history) if tried_only else history, task
