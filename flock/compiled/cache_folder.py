"""Where compiled kernels are kept between launches. Importing this does not import Numba."""

import contextlib
import hashlib
import os
import sys
from functools import cache
from pathlib import Path

import platformdirs

from flock.storage.files import try_writing

_KERNELS = Path(__file__).parent
_PARAMS = Path(__file__).parents[1] / "birds" / "params.py"


@cache
def cache_folder(package: Path, name: str) -> Path | None:
    """A writable folder for this very version of the kernels in `package`, if there is one.

    Numba notices a change to a kernel's own file, but not to the functions and constants that it
    takes from others. So the folder's name is a digest of all files in `package`, those in
    `flock/kernels` and the table of parameters; kernels must take nothing from anywhere else. The
    cache also names classes by their module, so it depends on the `name` of the package.
    """
    sources = sorted({*package.glob("*.py"), *_KERNELS.glob("*.py"), _PARAMS})
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources))
    digest.update(f"{package} {name} {sys.version}".encode(errors="replace"))
    chosen = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("vicsek-lab", False)
    for root in (Path(chosen), package / "__pycache__"):
        with contextlib.suppress(OSError):
            try_writing(folder := root / f"{package.name}-{digest.hexdigest()[:12]}")
            return folder
    return None
