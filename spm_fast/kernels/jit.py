"""The one place that says how kernels are compiled, or with `NUMBA_DISABLE_JIT=1` interpreted."""

import functools
import gc
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core.compiler import Compiler
from numba.extending import intrinsic, register_jitable

F = TypeVar("F", bound=Callable[..., Any])

as_int = cast(Callable[[Any], int], np.int64)
"""Inside a kernel, `int` keeps an unsigned, narrow or literal type; this makes a plain int64."""

as_index = cast(Callable[[Any], int], int if numba.config.DISABLE_JIT else np.uint64)
"""An index that is not negative. Unsigned, it needs no test for that, which spoils vector loops."""

# No kernel is passed around as a C function, so none needs the wrapper for that. Numba's rewrites
# fuse expressions on whole arrays, which kernels spell out as loops.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "no_rewrites": True}


class _Compiler(Compiler):  # type: ignore[misc]
    """Numba's own, with the garbage collector paused: it would keep searching the growing IR."""

    def compile_extra(self, function: Any) -> Any:
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()


def _boxed(result: Any) -> Any:
    if type(result) is tuple:
        return tuple(map(_boxed, result))
    return result.item() if isinstance(result, np.generic) else result


def _interpret(function: F) -> F:
    """As when compiled, integers wrap and 1/0 is infinite silently, and results are Python's."""

    @functools.wraps(function)
    def run(*arguments: Any, **named: Any) -> Any:
        with np.errstate(all="ignore"):
            return _boxed(function(*arguments, **named))

    return cast(F, run)


def kernel(*, sums: bool = False, allocates: bool = False) -> Callable[[F], F]:
    """Compile on first call. With `sums`, sums may be reordered and fused so that they vectorise.

    Only a kernel that `allocates` may make an array, itself or in a helper; any other that tries
    fails to compile. The others count no references to arrays, and so compile much sooner.
    """
    fastmath = {"reassoc", "contract"} if sums else False
    # Serial nogil kernels are safe from any thread and after fork; parallel=True is not.
    options = dict(
        _OPTIONS, nogil=True, pipeline_class=_Compiler, fastmath=fastmath, _nrt=allocates
    )

    def compiled(function: F) -> F:
        if numba.config.DISABLE_JIT:
            return _interpret(function)
        # The cache does not record this flag, so it would mix checked code with unchecked.
        cache = not numba.config.BOUNDSCHECK
        try:
            return cast(F, numba.njit(cache=cache, **options)(function))
        except RuntimeError:  # no cache folder is writable
            return cast(F, numba.njit(**options)(function))

    return compiled


def cache_is_empty(compiled: Callable[..., Any]) -> bool:
    """Whether this kernel has a cache folder, and no kernel was ever stored there."""
    folder = getattr(getattr(compiled, "stats", None), "cache_path", None)
    return folder is not None and not any(Path(folder).glob("*.nbc"))


def inner(function: F) -> F:
    """A helper that only kernels call. It compiles once, and with no wrapper for Python.

    It takes its caller's options. Called from Python, it is interpreted.
    """
    return cast(F, register_jitable(**_OPTIONS)(function))


def borrowing(function: F) -> F:
    """As `inner`, for a helper that counts no references although its caller `allocates`."""
    return cast(F, register_jitable(_nrt=False, **_OPTIONS)(function))


def inlined(function: F) -> F:
    """A helper pasted into its callers, which saves a call and its reference counting."""
    return cast(F, numba.njit(inline="always", error_model="numpy")(function))


def instruction(interpreted: F, typed: Callable[..., tuple[Any, Any]]) -> F:
    """Code written in LLVM's IR, as `numba.extending.intrinsic` takes it, with its plain twin."""
    return interpreted if numba.config.DISABLE_JIT else cast(F, intrinsic(typed))


def _larger(_context: Any, _a: Any, _b: Any) -> tuple[Any, Any]:
    def generate(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        double = arguments[0].type
        signature = ir.FunctionType(double, [double, double])
        maxnum = builder.module.declare_intrinsic("llvm.maxnum", [double], signature)
        return builder.call(maxnum, arguments, fastmath=("nnan", "nsz"))

    return numba.float64(numba.float64, numba.float64), generate


larger: Callable[[float, float], float] = instruction(max, _larger)
"""The larger of two numbers, neither NaN, inside a kernel.

LLVM turns `a[i] = max(a[i], b)` into a masked store, which is slow on AMD; this stays one `maxpd`.
"""


def _bits_set(_context: Any, _word: Any) -> tuple[Any, Any]:
    def generate(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return numba.int64(numba.int64), generate


bits_set: Callable[[int], int] = instruction(
    lambda word: (int(word) % 2**64).bit_count(), _bits_set
)
"""How many of a word's 64 bits are 1, inside a kernel."""


def _widest_vectors(_context: Any) -> tuple[Any, Any]:
    def generate(target: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
        # llvmlite's own `add` knows only the attributes that have no value.
        set.add(builder.function.attributes, '"prefer-vector-width"="512"')
        return target.get_dummy_value()

    return numba.none(), generate


widest_vectors: Callable[[], None] = instruction(lambda: None, _widest_vectors)
"""Called in a kernel, lets its loops use 512-bit vectors where the processor has them.

LLVM stops at 256 bits on most such processors, as wider arithmetic lowers their clock. So this pays
only in long loops that are bound by arithmetic.
"""
