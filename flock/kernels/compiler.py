"""How kernels are compiled."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

from flock.kernel_cache import cache_folder

F = TypeVar("F", bound=Callable[..., Any])

# Casts. Numba widens all arithmetic to 64 bits, which halves the width of a vector.
f32: Any = np.float32
i32: Any = np.int32
i64: Any = np.int64
u32: Any = np.uint32
u64: Any = np.uint64

# Kernels allocate nothing, so they go without reference counts. No fastmath: a loop must give
# the same bits whether a bird falls in its vector part or in its remainder.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def _cached(function: F, **more: Any) -> F:
    package = function.__module__.rpartition(".")[0]
    folder = cache_folder(Path(function.__code__.co_filename).parent, package)
    usual = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or usual)
    try:
        return cast(F, numba.njit(cache=folder is not None, **_OPTIONS, **more)(function))
    finally:
        numba.config.CACHE_DIR = usual


def kernel(function: F) -> F:
    """Compile a function that Python calls. It releases the GIL."""
    return _cached(function)


def large_part(function: F) -> F:
    """A `part` that is cached by itself, so that another process can compile it meanwhile."""
    return _cached(function, no_cpython_wrapper=True)


def part(function: F) -> F:
    """Compile a function that only kernels call."""
    return cast(F, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inline(function: F) -> F:
    """Like `part`, for a function that must melt into its caller's loop."""
    return cast(F, numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))


def section(function: F) -> F:
    """A piece of one kernel, given a name. It is pasted in before compiling.

    As a `part` it would be optimised once more for each level of calls, at the first launch's cost.
    """
    return cast(F, numba.njit(inline="always")(function))
