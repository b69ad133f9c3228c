"""The scenes that ship with Vicsek Lab."""

from functools import cache

from flock import parsing

from ..locations import ASSETS
from .scene import Scene, open_scene

# A file is named "NN-name.toml"; the number sets its place in the list.
_FILES = {p.stem.partition("-")[2]: p for p in sorted((ASSETS / "presets").glob("*.toml"))}
NAMES = tuple(_FILES)
OPENING = NAMES[0]


@cache
def preset(name: str) -> Scene:
    """The preset of that name, or InputError with the nearest name."""
    return open_scene(_FILES[parsing.choice("preset", name, NAMES)])
