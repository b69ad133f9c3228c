"""The compiled rasteriser, which draws birds and shapes into a buffer of pixels.

It must import nothing from the rest of `ui`, because a change there would not renew its cache.
"""

from pathlib import Path

from flock.compiled.cache_folder import cache_folder as folder_for


def cache_folder() -> Path | None:
    """Return the folder that caches the compiled rasteriser, or None if none is writable.

    Each version of this package, and of `flock/compiled`, has a folder of its own.
    """
    return folder_for(Path(__file__).parent, __name__)
