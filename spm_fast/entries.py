"""Checks on an array's entries, which name the first bad one in the user's terms."""

from collections.abc import Callable

from spm_fast import limits
from spm_fast.arrays import Array, Flags, Floats
from spm_fast.errors import InputError

Locate = Callable[[int], str]
"""Names the place of a flat index in the user's terms, such as "line 7, column 'bid'"."""

ROUNDING = 1e-5
"""How far a sum of probabilities may be from 1. It covers float32 and six printed decimals."""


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
