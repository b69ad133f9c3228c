"""The compiled rasteriser. It takes nothing from the rest of `ui`, or its cache could go stale."""

from pathlib import Path
from typing import Literal

from flock.compiled.cache_folder import cache_folder as folder_for

# Kernels that are compiled together: those for birds in so many dimensions, or for the field.
KernelGroup = int | Literal["field"]


def cache_folder() -> Path | None:
    """Where it is kept once compiled. Another version of it, or of the step, has another folder."""
    return folder_for(Path(__file__).parent, __name__)


def is_compiled(group: KernelGroup) -> bool:
    """Whether all that the window needs of that kit is in the cache. This imports Numba."""
    from flock.compiled.cache import marker_holds

    folder = cache_folder()
    return folder is not None and marker_holds(folder / f"complete-{group}")


def mark_compiled(group: KernelGroup) -> None:
    """Make `is_compiled` true, unless the cache could not take a kernel."""
    from flock.compiled.cache import write_marker

    if folder := cache_folder():
        write_marker(folder / f"complete-{group}")
