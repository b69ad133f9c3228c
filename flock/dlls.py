"""Helps compiled libraries to load on Windows, and explains why one did not."""

import ctypes
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path

import platformdirs

from flock.storage.files import write_file

DLL_ADVICE = (
    "Windows could not load a DLL. Either Microsoft's Visual C++ runtime (MSVCP140.dll) is "
    "missing: run `winget install Microsoft.VCRedist.2015+.x64` (.arm64 on ARM). "
    "Or Smart App Control has blocked the file: see App & browser control in Windows Security"
)
_RUNTIME = "msvcp140.dll"


def is_dll_failure(error: BaseException) -> bool:
    """Return whether `error` is what an import raises on Windows for a missing or blocked DLL."""
    signs = ("dll load failed", "llvmlite.dll", "visual c++ runtime", "application control policy")
    return any(sign in str(error).lower() for sign in signs)


@contextmanager
def loading_dlls() -> Iterator[None]:
    """Around an import, turn a missing or blocked DLL into an ImportError with `DLL_ADVICE`."""
    try:
        yield
    except (ImportError, OSError) as error:
        if is_dll_failure(error):
            raise ImportError(DLL_ADVICE) from error
        raise


def supply_cpp_runtime() -> None:
    """If Windows lacks the C++ runtime that Numba needs, load a private copy.

    Microsoft's installer would need an administrator. The wheels of llvmlite and NumPy hold the
    same library under another name, and Windows goes by the name, so one is copied to our cache.
    If that fails, the import of Numba fails too, and says what to do.
    """
    if sys.platform != "win32":
        return
    with suppress(OSError):
        ctypes.WinDLL(_RUNTIME)
        return
    specs = filter(None, map(find_spec, ("llvmlite", "numpy")))  # llvmlite's is as new as Numba.
    folders = (Path(f"{Path(spec.origin or '').parent}.libs") for spec in specs)
    for shipped in (file for folder in folders for file in folder.glob("msvcp140-*.dll")):
        with suppress(OSError):
            copy = platformdirs.user_cache_path("vicsek-lab", False) / shipped.stem / _RUNTIME
            if not copy.exists():
                copy.parent.mkdir(parents=True, exist_ok=True)
                write_file(copy, shipped.read_bytes())
            ctypes.WinDLL(str(copy))
            return
