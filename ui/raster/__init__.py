"""The compiled rasteriser. It takes nothing from the rest of `ui`, or its cache could go stale."""

import contextlib
from pathlib import Path

from flock import kernel_cache


def cache_folder() -> Path | None:
    """Where it is kept once compiled. Another version of it, or of the step, has another folder."""
    return kernel_cache.cache_folder(Path(__file__).parent, __name__)


def is_compiled(dimensions: int) -> bool:
    """Whether all that the window needs in those dimensions has been compiled into the cache."""
    folder = cache_folder()
    return folder is not None and (folder / f"complete-{dimensions}d").exists()


def mark_compiled(dimensions: int) -> None:
    """Make `is_compiled` true."""
    if folder := cache_folder():
        with contextlib.suppress(OSError):
            (folder / f"complete-{dimensions}d").touch()
