"""The size, length and quality that a scene asks for when it is rendered."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from flock.core import parsing
from flock.core.settings import all_sides, read_changes, read_fields, setting, show
from flock.errors import InputError

QUALITIES = ("small", "standard", "best")
_UNITS = {"k": 10**3, "m": 10**6, "g": 10**9, "ki": 2**10, "mi": 2**20, "gi": 2**30}


@dataclass(frozen=True)
class MovieSettings:
    """The settings of a movie, which a scene's `[movie]` table and the flags of `render` give.

    Each field is described by its help text below. An invalid value raises InputError.
    """

    # fmt: off
    size: float | tuple[float, float] = setting(
        (1920, 1080), "size", "Size", "Width×height in pixels.", limits=(16, 8192))
    fps: int = setting(30, "count", "Frame rate", "Frames a second.", limits=(1, 240))
    seconds: float = setting(10.0, "number", "Length", "Length in seconds.", limits=(0, 36_000))
    skip: float = setting(
        0.0, "number", "Skip", "Seconds of the scene that pass before the first frame.",
        limits=(0, 36_000))
    settle: bool = setting(
        False, "switch", "Settle", "Let the flock's order settle before the scene begins.")
    quality: str | None = setting(
        None, "choice", "Quality", "With none, standard; or under a max size, as good as fits.",
        choices=QUALITIES, optional=True)
    max_size: str | None = setting(
        None, "text", "Max size", "The most that the file may take, such as 25MB.", optional=True)
    # fmt: on

    def __post_init__(self) -> None:
        read_fields(self)
        if self.pixels != all_sides(self.size, 2):
            raise InputError(f"size must be in whole pixels, not {show(self.size)}")
        if self.max_bytes is not None and self.max_bytes < 10_000:
            raise InputError(f"max_size must be at least 10kB, not {parsing.quoted(self.max_size)}")

    @property
    def pixels(self) -> tuple[int, int]:
        """The width and height in pixels."""
        width, height = all_sides(self.size, 2)
        return int(width), int(height)

    @property
    def frames(self) -> int:
        return round(self.seconds * self.fps)

    @property
    def max_bytes(self) -> int | None:
        """The limit `max_size` in bytes, or None if there is no limit."""
        if self.max_size is None:
            return None
        if not (found := re.fullmatch(r"([^a-z]+)([kmg]i?)b?\s*", self.max_size.lower())):
            raise InputError(
                f"max_size needs a number and kB, MB or GB, not {parsing.quoted(self.max_size)}"
            )
        return int(min(parsing.number("max_size", found[1].strip()), 1e15) * _UNITS[found[2]])


def read_movie(table: object) -> dict[str, Any]:
    """Check a scene's `[movie]` table, and return the settings that this `table` gives, by name."""
    chosen = read_changes("movie", MovieSettings, table)
    MovieSettings(**chosen)
    return chosen


class MovieOptions(NamedTuple):
    """Where a movie is to go, and what it is to be like."""

    folder: Path
    kind: str  # This is "mp4", "gif", "webm" or "frames".
    settings: Mapping[str, Any]  # These are as in a scene's [movie] table.
