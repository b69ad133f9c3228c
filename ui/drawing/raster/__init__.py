"""The compiled rasteriser. It takes nothing from the rest of `ui`, or its cache could go stale."""

from pathlib import Path

from flock.compiled.cache_folder import cache_folder as folder_for


def cache_folder() -> Path | None:
    """Where it is kept once compiled. Another version of it, or of the step, has another folder."""
    return folder_for(Path(__file__).parent, __name__)
