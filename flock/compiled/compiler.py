"""How kernels are compiled."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.compiler import Compiler

from flock.compiled.cache import keep_in
from flock.compiled.cache_folder import cache_folder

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
    compiled = numba.njit(**_OPTIONS, **more)(function)
    if folder := cache_folder(Path(function.__code__.co_filename).parent, package):
        keep_in(folder, compiled)
    return cast(F, compiled)


def kernel(function: F) -> F:
    """Compile a function that Python calls. It releases the GIL."""
    return _cached(function)


def large_part(function: F) -> F:
    """A `part` that is cached by itself, so that another process can compile it meanwhile.

    Kernels call it by its `address_of`, and it returns nothing.
    """
    return _cached(function, no_cpython_wrapper=True)


def address_of(function: Any, arguments: tuple[Any, ...]) -> int:
    """Where the machine code of a `large_part` is, for arguments of those Numba types."""
    function.compile(arguments)
    compiled = function.overloads[arguments]
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


class _Unfinished(Compiler):
    """Leaves a function unoptimised and with no machine code, for its kernel to finish.

    Numba would do both for each function, and again for each level of calls above it.
    """

    def compile_extra(self, function: Any) -> Any:
        context = self.state.targetctx
        library = self.state.library = context.codegen().create_library(function.__qualname__)
        vars(library).update(
            _optimize_final_module=lambda: None,
            _finalize_final_module=lambda: vars(library).update(_finalized=True),
        )
        self.state.flags.no_compile = True
        compiled = super().compile_extra(function)
        # Numba files a function under its entry point, which must be a built-in of its own.
        entry_point = list[None]().append
        context.insert_user_function(entry_point, compiled.fndesc, [library])
        return compiled._replace(entry_point=entry_point)


_PART: dict[str, Any] = {"no_cpython_wrapper": True, **_OPTIONS}
# That reaches into Numba, so a release later than those tried takes the usual, slower way.
if numba.version_info.short <= (0, 68):
    _PART["pipeline_class"] = _Unfinished


def part(function: F) -> F:
    """Compile a function that only kernels call."""
    return cast(F, numba.njit(**_PART)(function))


def inline(function: F) -> F:
    """Like `part`, for a function that must melt into its caller's loop."""
    return cast(F, numba.njit(forceinline=True, **_PART)(function))


def fused(function: F) -> F:
    """Like `inline`, but a product and a sum may be one instruction, rounded once.

    Only for loops whose every element keeps its place, whatever the number of threads.
    """
    return cast(F, numba.njit(forceinline=True, fastmath={"contract"}, **_PART)(function))
