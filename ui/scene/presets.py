"""The scenes that ship with Vicsek Lab."""

from functools import cache
from pathlib import Path

from flock.core import parsing
from flock.errors import InputError

from ..locations import ASSETS
from .scene_file import Scene, open_scene

# A file is named "NN-name.toml"; the number sets its place in the list.
_FILES = {p.stem.partition("-")[2]: p for p in sorted((ASSETS / "presets").glob("*.toml"))}
NAMES = tuple(_FILES)
OPENING = "schools"  # This preset is shown when no scene is asked for.
LESSON, LESSON_FOLDER = "lesson", ASSETS / "lesson"  # This one is a talk, so it is not in `NAMES`.
_LESSON_COVER = Scene(
    title="A first lesson",
    description="Eight slides, from one bird to a murmuration. Click through, or change them.",
)
RULE_GALLERY = (
    *("bearings", "two-species", "non-reciprocal", "inertial-spin"),
    *("nematic", "informed", "pursuit"),
)
# Each group is a row of the window's preset picker.
GROUPS = {
    "Lifelike flocks": (
        "schools",
        "boids",
        "zones",
        "jams",
        "murmuration",
        "starlings",
        "tunnel-vision",
    ),
    "Three dimensions": ("dusk", "torus", "cube", "sheets"),
    "The flock as a fluid": ("field-bands", "field-vortices"),
    "Order and noise": (
        "classroom",
        "transition",
        "bands",
        "million",
        "1995-groups",
        "1995-correlated",
        "1995-ordered",
    ),
    "Hunted, lured and led": ("hawk", "chase", "attack", "mill", "midges", "leaders", "chiral"),
    "Walls": ("room", "tank", "funnel", "forest"),
    "The open plane": ("droplet", "ellipse", "circling", "balloon"),
    "Rules to open and change": RULE_GALLERY,
}
# These presets open on the tab of controls where there is most to try.
OPENS_ON_TAB = {"boids": "Steer", "jams": "Steer"}


def thumbnail_path(name: str) -> Path:
    """Return the path of the preset `name`'s thumbnail, which `python docs/pictures.py` makes."""
    return ASSETS / "thumbnails" / f"{name}.jpg"


@cache
def preset(name: str) -> Scene:
    """Return the preset called `name`, or raise an InputError that suggests the nearest name."""
    if (name := parsing.choice("preset", name, (LESSON, *NAMES))) == LESSON:
        raise InputError(
            "the lesson is a talk: open it in the window, or render it with --out FOLDER/"
        )
    return open_scene(_FILES[name])


def cover(name: str) -> Scene:
    """Return a scene with the title and description of the preset `name`, or of the lesson."""
    return _LESSON_COVER if name == LESSON else preset(name)
