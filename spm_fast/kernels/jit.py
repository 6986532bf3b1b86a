"""The one place that says how kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

F = TypeVar("F", bound=Callable[..., Any])

as_int = cast(Callable[[Any], int], np.int64)
"""Inside a kernel, `int` keeps an unsigned, narrow or literal type; this makes a plain int64."""


def _compile(function: F, **options: Any) -> F:
    # Serial nogil kernels are safe from any thread and after fork; parallel=True is not.
    options.update(nogil=True, error_model="numpy")
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no cache folder is writable
        return cast(F, numba.njit(**options)(function))


def kernel(function: F) -> F:
    """Compile on first call, with strict floating point."""
    return _compile(function)


def summing_kernel(function: F) -> F:
    """As `kernel`, but sums may be reordered and fused so that they vectorise."""
    return _compile(function, fastmath={"reassoc", "contract"})


def inlined(function: F) -> F:
    """A helper pasted into its callers, which saves a call and its reference counting."""
    return cast(F, numba.njit(inline="always", error_model="numpy")(function))


def _larger(_context: Any, _a: Any, _b: Any) -> tuple[Any, Any]:
    def generate(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        double = arguments[0].type
        signature = ir.FunctionType(double, [double, double])
        maxnum = builder.module.declare_intrinsic("llvm.maxnum", [double], signature)
        return builder.call(maxnum, arguments, fastmath=("nnan", "nsz"))

    return numba.float64(numba.float64, numba.float64), generate


larger = cast(Callable[[float, float], float], intrinsic(_larger))
"""The larger of two numbers, neither NaN, inside a kernel.

LLVM turns `a[i] = max(a[i], b)` into a masked store, which is slow on AMD; this stays one `maxpd`.
"""
