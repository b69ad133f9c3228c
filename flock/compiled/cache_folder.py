"""Where compiled kernels are kept between launches."""

import contextlib
import hashlib
import os
import sys
from collections.abc import Iterable
from functools import cache
from pathlib import Path

import platformdirs

from flock.storage.files import try_writing


def source_digest(paths: Iterable[Path]) -> str:
    """Return a short digest of the content of the files at `paths`."""
    return hashlib.sha256(b"".join(map(Path.read_bytes, sorted(set(paths))))).hexdigest()[:12]


@cache
def cache_folder(package: Path, name: str) -> Path | None:
    """Return a writable folder for this very version of the kernels in `package`, if there is one.

    Numba notices a change to a kernel's own file, but not to the functions and constants that it
    takes from others. So the folder's name is a digest of the files in `package`, those in
    `flock/compiled`, and any params.py beside `package`. Kernels must take nothing from anywhere
    else. The cache names classes by their module, so the package's import `name` counts too.
    """
    shared = [*Path(__file__).parent.glob("*.py"), *package.parent.glob("params.py")]
    version = source_digest([*package.glob("*.py"), *shared])
    digest = hashlib.sha256(f"{version} {package} {name} {sys.version}".encode(errors="replace"))
    chosen = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("vicsek-lab", False)
    for root in (Path(chosen), package / "__pycache__"):
        with contextlib.suppress(OSError):
            try_writing(folder := root / f"{package.name}-{digest.hexdigest()[:12]}")
            return folder
    return None
