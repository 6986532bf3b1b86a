"""Checks on arguments and arrays, which name the first fault in the user's terms."""

import difflib
import functools
import inspect
import math
import numbers
from collections.abc import Callable, Iterable
from typing import Any, ParamSpec, TypeGuard, TypeVar

import numpy as np

from spm_fast import limits
from spm_fast.arrays import Array, Flags, Floats, Ints
from spm_fast.errors import InputError

A = TypeVar("A", bound=Array)
P = ParamSpec("P")
R = TypeVar("R")

Locate = Callable[[int], str]
"""Names the place of a flat index in the user's terms, such as "line 7, column 'bid'"."""

ROUNDING = 1e-5
"""How far a sum of probabilities may be from 1. It covers float32 and six printed decimals."""


def nearest(name: str, known: Iterable[str]) -> str:
    """The known name that is most like a mistyped one. There must be at least one."""
    by_folded = {each.casefold(): each for each in known}
    return by_folded[difflib.get_close_matches(name.casefold(), by_folded, n=1, cutoff=0)[0]]


def naming_typos(function: Callable[P, R]) -> Callable[P, R]:
    """Make an unknown keyword argument an `InputError` that suggests the nearest one."""
    known = list(inspect.signature(function).parameters)

    @functools.wraps(function)
    def checked(*args: P.args, **kwargs: P.kwargs) -> R:
        for name in kwargs:
            if name not in known:
                raise InputError(
                    f"{function.__qualname__} has no option {name!r}; did you mean "
                    f"{nearest(name, known)!r}? It takes {', '.join(known)}"
                )
        return function(*args, **kwargs)

    return checked


def require(good: Flags, array: Array, locate: Locate, rule: str) -> None:
    """Raise for the first entry of `array` that is not `good`."""
    if not good.all():
        first = int(good.argmin())
        raise InputError(f"{locate(first)} is {array.flat[first]}; {rule}")


def require_amounts(array: Floats, locate: Locate, top: float = limits.MAX_VALUE) -> None:
    """Raise unless every entry lies in [0, top]."""
    if array.size and not (array.min() >= 0 and array.max() <= top):
        rule = f"it must be a finite number from 0 to {top:g}"
        require((array >= 0) & (array <= top), array, locate, rule)


def frozen(array: A) -> A:
    """Mark the array read-only and return it."""
    array.setflags(write=False)
    return array


def is_number(value: object) -> TypeGuard[float]:
    """Whether an argument is a real number, which True and False are not."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def whole_number(value: object, what: str, minimum: int = 1) -> int:
    """An integer of at least `minimum`. 3.0 passes; 2.5, True and "3" do not."""
    if is_number(value) and minimum <= value < math.inf and value == int(value):
        return int(value)
    raise InputError(f"{what} must be a whole number of at least {minimum}, not {value!r}")


def tolerance(eps: object) -> float:
    """A relative gap in [0, 1)."""
    if is_number(eps) and 0 <= float(eps) < 1:
        return float(eps)
    raise InputError(f"eps must be at least 0 and below 1 (0.001 is 0.1%), not {eps!r}")


def seconds_allowed(time_limit: object) -> float:
    """A time limit in seconds; `None` becomes infinity."""
    if time_limit is None:
        return math.inf
    if isinstance(time_limit, numbers.Real) and float(time_limit) >= 0:
        return float(time_limit)
    raise InputError(f"time_limit must be at least 0 seconds, or None, not {time_limit!r}")


def as_written(array: Array) -> Array:
    """A float32 2.35 as the double 2.35, and not 2.3499999. Other types stay as they are."""
    if array.dtype.kind != "f" or array.itemsize >= np.dtype(np.float64).itemsize:
        return array
    distinct, places = np.unique(array, return_inverse=True)
    return distinct.astype(str).astype(np.float64)[places].reshape(array.shape)


def floats(data: Any, what: str, ndim: int = 1) -> Floats:
    """A fresh C-ordered float64 array with `ndim` axes."""
    if np.ma.is_masked(data):
        raise InputError(f"{what} has masked entries; fill or remove them")
    try:
        array = np.asarray(data)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"found {'text' if array.dtype.kind in 'US' else array.dtype}")
        limits.require_at_most(array.size, limits.MAX_POINTS, f"numbers in {what}", "pass fewer")
        array = np.array(as_written(array), dtype=np.float64, order="C")
    except InputError:
        raise
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{what} must be an array of real numbers: {error}") from None
    if array.ndim != ndim:
        raise InputError(f"{what} must be {ndim}-dimensional, not of shape {array.shape}")
    return array


def at_index(what: str, array: Array) -> Locate:
    """Names a place as `what[2]` or `what[2, 5]`."""
    return lambda flat: f"{what}[{', '.join(map(str, np.unravel_index(flat, array.shape)))}]"


def amounts(data: Any, what: str, ndim: int = 1, top: float = limits.MAX_VALUE) -> Floats:
    """An array of prices, weights or probabilities, each in [0, top]."""
    array = floats(data, what, ndim)
    require_amounts(array, at_index(what, array), top)
    return array


def integers(data: Any, what: str, ndim: int = 1, minimum: int = 0) -> Ints:
    """An array of whole numbers of at least `minimum`."""
    array = floats(data, what, ndim)
    good = (array >= minimum) & (array <= 2.0**53) & (array == np.floor(array))
    require(good, array, at_index(what, array), f"it must be a whole number from {minimum} up")
    return array.astype(np.int64)


def require_same_length(owner: str, **arrays: Array) -> None:
    """Raise unless the named arrays are equally long."""
    if len({len(array) for array in arrays.values()}) > 1:
        lengths = ", ".join(f"{len(array)} {name}" for name, array in arrays.items())
        raise InputError(f"{owner} has {lengths}; they must be equally many")
