"""Helps compiled libraries to load on Windows, and explains why one did not."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

DLL_ADVICE = (
    "Windows could not load a DLL. Either Microsoft's Visual C++ runtime (MSVCP140.dll) is "
    "missing: run install.ps1, or `winget install Microsoft.VCRedist.2015+.x64` (.arm64 on ARM). "
    "Or Smart App Control has blocked the file: see App & browser control in Windows Security"
)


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


# Where Windows lacks the runtime, install.ps1 puts a private copy in the environment's folder.
if sys.platform == "win32" and os.path.exists(os.path.join(sys.prefix, "msvcp140.dll")):
    os.add_dll_directory(sys.prefix)
