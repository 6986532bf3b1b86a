"""Saved solutions, read back. docs/plans.md gives the format."""

import json
import math
from dataclasses import fields
from typing import Any

import numpy as np

from spm_fast import checks, limits
from spm_fast.arrays import Floats
from spm_fast.errors import InputError
from spm_fast.model.any_market import Names
from spm_fast.model.lots import Cell
from spm_fast.model.mechanisms import DecisionTree, Mechanism, PriceList, PriceTable, prices_or_none
from spm_fast.model.newcomers import Newcomers
from spm_fast.model.solution import PLAN_FORMAT, PLAN_VERSION, Solution, Status
from spm_fast.model.terms import Terms
from spm_fast.model.trade import SALE, Trade
from spm_fast.model.waves import FirmWaves, Waves
from spm_fast.reading.sources.files import Path, decode, read_bytes

_KINDS: dict[str, type[Mechanism]] = {
    kind.KIND: kind for kind in (PriceList, PriceTable, DecisionTree, Waves, FirmWaves)
}
_TERM_TYPES = int, float, list, dict, type(None)


def _field(record: dict[str, Any], name: str, *types: type) -> Any:
    if name not in record:
        raise InputError(f"the plan has no {name!r}; it is damaged, so save it again")
    if type(record[name]) not in types:
        raise InputError(f"the plan's {name!r} is a {type(record[name]).__name__}; it is damaged")
    return record[name]


def _amount(record: dict[str, Any], name: str) -> float:
    return float(checks.amounts([_field(record, name, int, float)], name, top=1e300)[0])


def _numbers(items: list[Any], name: str, blank: float | None = None) -> list[Any]:
    if blank is not None:
        items = [blank if item is None else item for item in items]
    if not set(map(type, items)) <= {int, float}:
        raise InputError(f"the plan's {name!r} holds something other than numbers; it is damaged")
    return items


def _rows(rows: list[Any], name: str, blank: float | None = None) -> Floats:
    if not all(type(row) is list for row in rows):
        raise InputError(f"the plan's {name!r} must be a list of rows; it is damaged")
    return checks.floats([_numbers(row, name, blank) for row in rows] or np.empty((0, 1)), name, 2)


def _mechanism(record: dict[str, Any]) -> Mechanism:
    if (kind := _KINDS.get(_field(record, "kind", str))) is None:
        raise InputError(f"the mechanism's kind is {record['kind']!r}, not one of {list(_KINDS)}")
    arrays: list[Any] = []
    for name in kind.FIELDS:
        items = _field(record, name, list)
        read = _rows if name == "prices" and kind.PRICE_DIMENSIONS == 2 else _numbers
        arrays.append(read(items, name, math.inf if name == "prices" and kind.MAY_SKIP else None))
    return kind(*arrays)


def _terms(plan: dict[str, Any], names: Names, trade: Trade) -> Terms | None:
    """Version 2 must have them, and later ones may."""
    if plan["version"] == 1 or (plan["version"] > 2 and "terms" not in plan):
        return None
    record = {"prices": None} | _field(plan, "terms", dict)
    numbers = {each.name: _field(record, each.name, *_TERM_TYPES) for each in fields(Terms)}
    return trade.fitting(Terms(**numbers), names)


def _newcomers(plan: dict[str, Any], mechanism: Mechanism) -> Newcomers | None:
    if plan["version"] < 3 or "newcomers" not in plan:
        return None
    record = _field(plan, "newcomers", dict)
    place, limit = _field(record, "place", int), _field(record, "limit", int, type(None))
    prices = prices_or_none(_numbers(_field(record, "prices", list), "prices", math.inf), ndim=1)
    fits = mechanism.has_place(place, prices.tolist()) and prices.min(initial=math.inf) < math.inf
    if not fits or (limit or 0) < 0:
        raise InputError("the plan's 'newcomers' do not fit its mechanism; it is damaged")
    return Newcomers(place, tuple(prices.tolist()), limit)


def _trade(plan: dict[str, Any]) -> Trade:
    if plan["version"] < 4 or not plan.keys() & set(Trade._fields):
        return SALE
    buy_below = _field(plan, "buy_below", int, float, type(None))
    return Trade.checked(buy_below, relative=_field(plan, "relative", bool))


def _lot(plan: dict[str, Any], trade: Trade) -> tuple[dict[str, Cell] | None, float | None]:
    """The lot that the plan is for, and its reference."""
    if plan["version"] < 5 or "lot" not in plan:
        return None, None
    lot = _field(plan, "lot", dict)
    for header in lot:
        _field(lot, header, str, int, float, type(None))
    if _field(plan, "reference", int, float, type(None)) is None:
        return lot, None
    if not (trade.relative and (reference := _amount(plan, "reference")) > 0):
        raise InputError("the plan's 'reference' does not fit its prices; it is damaged")
    return lot, reference


def _bidders(plan: dict[str, Any], buyers: int) -> tuple[int, ...]:
    bidders = _field(plan, "bidders", list) if "bidders" in plan else []
    if not all(type(each) is int and 0 <= each < buyers for each in bidders):
        raise InputError("the plan's 'bidders' are not positions of its buyers; it is damaged")
    return tuple(bidders)


def _solution(plan: Any) -> Solution:
    if not isinstance(plan, dict) or plan.get("format") != PLAN_FORMAT:
        raise InputError("this is not an spm_fast plan; use a file from Solution.save or --output")
    version = checks.whole_number(_field(plan, "version", int), "the plan's version")
    if version > PLAN_VERSION:
        raise InputError(
            f"the plan has format version {version}, newer than the version {PLAN_VERSION} that "
            "this release reads; upgrade spm_fast"
        )
    names = tuple(_field(plan, "buyer_names", list))
    if not set(map(type, names)) <= {str, type(None)}:
        raise InputError("the plan's 'buyer_names' must be text or null; it is damaged")
    units = checks.whole_number(_field(plan, "units", int), "the plan's units")
    limits.require_at_most(units, int(limits.MAX_VALUE), "units", "the plan is damaged")
    mechanism = _mechanism(_field(plan, "mechanism", dict))
    mechanism.require_buyers(len(names))
    chances = _field(plan, "chances", list, type(None))
    mechanism.require_units(units)
    if chances is not None:
        chances = checks.amounts(_rows(chances, "chances"), "chances", 2, top=1 + 1e-6)
        if not isinstance(mechanism, PriceList) or chances.shape != (2, len(mechanism)):
            raise InputError("the plan's 'chances' do not fit its mechanism; it is damaged")
    revenue, bound = _amount(plan, "revenue"), _amount(plan, "upper_bound")
    if revenue > bound:
        raise InputError("the plan's revenue is above its upper bound; it is damaged")
    if (status := _field(plan, "status", str)) not in list(Status):
        raise InputError(f"the plan's status is {status!r}, not one of {', '.join(Status)}")
    trade = _trade(plan)
    lot, reference = _lot(plan, trade)
    return Solution(
        mechanism=mechanism,
        units=units,
        buyer_names=names,
        revenue=revenue,
        upper_bound=bound,
        status=Status(status),
        method=_field(plan, "method", str),
        bound_method=_field(plan, "bound_method", str),
        seconds=_amount(plan, "seconds"),
        chances=chances,
        terms=_terms(plan, names, trade),
        bidders=_bidders(plan, len(names)),
        newcomers=_newcomers(plan, mechanism),
        trade=trade,
        lot=lot,
        reference=reference,
        offers_in_turn=_amount(plan, "offers_in_turn") if "offers_in_turn" in plan else None,
    )


def load_solution(path: Path) -> Solution:
    """Read a plan written by `Solution.save` or `--output`.

    Parameters
    ----------
    path : str or path
        The file, or "-" for standard input.

    Returns
    -------
    Solution

    Raises
    ------
    InputError
        If the file cannot be read, is damaged or no plan, or is from a newer release.

    Examples
    --------
    >>> market = spm.Market([spm.Buyer([4, 9], [0.5, 0.5], name="Ana")], units=1)
    >>> spm.solve(market).save("plan.json")
    >>> spm.load_solution("plan.json").revenue
    4.5
    """
    try:
        text = decode(read_bytes(path))
        try:
            plan = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(
                f"this is not whole JSON, so it is truncated or not a plan ({error})"
            ) from None
        return _solution(plan)
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
