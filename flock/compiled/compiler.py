"""The decorators that compile functions with Numba.

Python calls a `kernel`. The other decorators are for functions that only compiled code calls.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.compiler import Compiler

from flock.compiled.cache import enable_cache
from flock.compiled.cache_folder import cache_folder

F = TypeVar("F", bound=Callable[..., Any])

# Kernels cast often, as Numba widens arithmetic to 64 bits, which halves the lanes of a vector.
f32: Any = np.float32
i32: Any = np.int32
i64: Any = np.int64
u32: Any = np.uint32
u64: Any = np.uint64

# Kernels allocate nothing, so they need no reference counts. Fastmath is off, because a loop must
# give the same bits whether a bird falls in its vector part or in its remainder.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def _cached(function: F, **options: Any) -> F:
    """Wrap `function` for Numba, keeping its machine code in its package's cache folder."""
    package = function.__module__.rpartition(".")[0]
    compiled = numba.njit(**_OPTIONS, **options)(function)
    if folder := cache_folder(Path(function.__code__.co_filename).parent, package):
        enable_cache(folder, compiled)
    return cast(F, compiled)


def kernel(function: F) -> F:
    """Make `function` a compiled, cached function for Python to call. It releases the GIL."""
    return _cached(function)


def large_part(function: F) -> F:
    """Compile `function` for kernels to call by address, with an entry of its own in the cache.

    Another process can then compile it while this one compiles the kernel. It must return nothing.
    Get its address from `address_of`, and run it with `pointers.call`.
    """
    return _cached(function, no_cpython_wrapper=True)


def address_of(function: Any, arguments: tuple[Any, ...]) -> int:
    """Compile a `large_part` `function` for the Numba types `arguments`, and return its address."""
    function.compile(arguments)
    compiled = function.overloads[arguments]
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


class _DeferredCompiler(Compiler):
    """A Numba pipeline that leaves optimising and generating machine code to the calling kernel.

    Numba would otherwise do both for each function, and again for each level of calls above it.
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


# The pipeline uses Numba's internals, which is why pyproject.toml bounds its version.
_PART: dict[str, Any] = {"no_cpython_wrapper": True, "pipeline_class": _DeferredCompiler} | _OPTIONS


def part(function: F) -> F:
    """Compile `function` for use by other compiled code only. It is cached with its callers."""
    return cast(F, numba.njit(**_PART)(function))


def inline(function: F) -> F:
    """Compile `function` like `part`, but always inline it into its caller's loop."""
    return cast(F, numba.njit(forceinline=True, **_PART)(function))


def fused(function: F) -> F:
    """Compile `function` like `inline`, but allow fused multiply-adds, which round only once.

    Use it only for loops in which each element keeps its place whatever the number of threads,
    because the vector part of a loop and its remainder may round differently.
    """
    return cast(F, numba.njit(forceinline=True, fastmath={"contract"}, **_PART)(function))
