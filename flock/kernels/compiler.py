"""How kernels are compiled, and where the machine code is kept between launches."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs

F = TypeVar("F", bound=Callable[..., Any])

# Kernels allocate nothing, so they go without reference counts. No fastmath: a loop must give
# the same bits whether a bird falls in its vector part or in its remainder.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_HERE = Path(__file__).parent


@cache
def cache_folder() -> Path | None:
    """A writable folder for this very version of the kernels, if there is one.

    Numba notices a change to a kernel's own file but not to what it calls, hence the digest.
    """
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(_HERE.glob("*.py"))))
    chosen = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("vicsek-lab", False)
    for root in (Path(chosen), _HERE / "__pycache__"):
        folder = root / f"kernels-{digest.hexdigest()[:12]}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


def kernel(function: F) -> F:
    """Compile a function that Python calls. It releases the GIL."""
    folder = cache_folder()
    usual = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or usual)
    try:
        return cast(F, numba.njit(cache=folder is not None, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = usual


def part(function: F) -> F:
    """Compile a function that only kernels call."""
    return cast(F, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inline(function: F) -> F:
    """Like `part`, for a function that must melt into its caller's loop."""
    return cast(F, numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))
