"""The kinds of movie, and the sizes and frame rates that each can have."""

import math
import re
from pathlib import Path

from flock.errors import InputError

from ..scene.movie_settings import MovieSettings

SOFTWARE = "Vicsek Lab"  # Our PNG files name this, which tells them from a user's own.
GIF_RATES = (10, 20, 25, 50)
# This matches the place for a frame's number in the name of a PNG sequence: %04d or ####.
NUMBERING = re.compile(r"%0?(\d?)d(?![a-zA-Z])|#{2,}")
ENDINGS = {"mp4": ".mp4", "gif": ".gif", "webm": ".webm", "frames": ".png", "still": ".png"}


def kind_of(path: Path) -> str:
    """Return the kind of output that `path` names: "mp4", "gif", "webm", "frames" or "still".

    A PNG is "frames" if its name has a place for a number. An unknown ending raises InputError.
    """
    ending = path.suffix.lower()
    if ending == ".png":
        return "frames" if NUMBERING.search(path.name) else "still"
    if ending not in ENDINGS.values():
        raise InputError(
            f"cannot tell the format of {path}: end it in .mp4, .gif, .webm or .png "
            "(frame_%04d.png for numbered frames)"
        )
    return ending[1:]


def check(kind: str, size: tuple[int, int], fps: int) -> None:
    """Raise InputError if that `kind` of movie cannot have this `size` in pixels and `fps`."""
    width, height = size
    if kind == "mp4" and (width % 2 or height % 2):
        raise InputError(
            f"size {width}x{height} is odd, and H.264 stores colour for 2×2 pixels: "
            f"use {width + width % 2}x{height + height % 2}, or another format"
        )
    if kind == "gif" and (100 % fps or fps > 50):
        raise InputError(
            f"a GIF cannot play at {fps} fps, as its delays are whole hundredths of a second: "
            f"use fps {', '.join(map(str, GIF_RATES))}"
        )


def windows_limit_warning(kind: str, size: tuple[int, int], fps: int) -> str:
    """Return a warning if Windows' own decoder may not play a movie, and otherwise "".

    The movie has that `kind`, `size` in pixels and `fps`. Only an MP4 gets a warning.
    """
    width, height = size
    # H.264's level 5.1 allows 983,040 blocks of 16×16 pixels a second.
    max_fps = 983_040 // (math.ceil(width / 16) * math.ceil(height / 16))
    if width > 4096 or height > 2304 or min(size) < 48:
        limit = "from 48x48 to 4096x2304"
    else:
        limit = f"up to {max_fps} fps at that size" if fps > max_fps else ""
    if kind != "mp4" or not limit:
        return ""
    return (
        f"Windows and PowerPoint may not play an MP4 of {width}x{height} at {fps} fps: "
        f"they take {limit}"
    )


def numbered(pattern: Path, index: int) -> Path:
    """Return the path of frame number `index` in the PNG sequence that `pattern` names."""

    def digits(match: re.Match[str]) -> str:
        return str(index).zfill(len(match[0]) if match[1] is None else int(match[1] or 0))

    return pattern.with_name(NUMBERING.sub(digits, pattern.name, count=1))


def size_in_words(size: float) -> str:
    """Return a file's `size` in bytes as text, such as "1.5 MB" or "320 kB"."""
    return f"{size / 1e6:,.1f} MB" if size >= 1e6 else f"{size / 1e3:.0f} kB"


def shrinking_note(movie: MovieSettings, size: tuple[int, int]) -> str:
    """Return a note if the final `size` in pixels is not what `movie` asked for, or else ""."""
    if size == movie.pixels:
        return ""
    sizes = "from {}x{} to {}x{}".format(*movie.pixels, *size)
    return f"The picture was lowered {sizes}, to fit {movie.max_size}."
