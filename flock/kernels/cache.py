"""Where compiled kernels are kept between launches. Importing this does not import Numba."""

import contextlib
import hashlib
import os
import sys
import tempfile
from functools import cache
from pathlib import Path

import platformdirs

_HERE = Path(__file__).parent


@cache
def cache_folder() -> Path | None:
    """A writable folder for this very version of the kernels, if there is one.

    Numba notices a change to a kernel's own file but not to what it calls, hence the digest.
    """
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(_HERE.glob("*.py"))))
    digest.update(f"{_HERE} {sys.version}".encode(errors="replace"))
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


def is_compiled() -> bool:
    """Whether all that the window needs has been compiled into the cache."""
    folder = cache_folder()
    return folder is not None and (folder / "complete").exists()


def mark_compiled() -> None:
    """Make `is_compiled` true."""
    if folder := cache_folder():
        with contextlib.suppress(OSError):
            (folder / "complete").touch()
