"""The encoder's settings for each quality, and how to lower them to get a smaller file."""

import math
from typing import NamedTuple

_SMALLEST_SIDE = 90


class EncoderSettings(NamedTuple):
    """The size of a movie's picture, and how finely it is stored.

    Attributes:
        drawn: The width and height in pixels at which frames are drawn.
        size: The width and height at which they are stored, which may be smaller. Frames are scaled
            down afterwards, since a small drawing would show a field in place of the birds.
        level: The encoder's rate factor, where more is coarser, or a GIF's number of colours.
    """

    drawn: tuple[int, int]
    size: tuple[int, int]
    level: float


class _LevelScale(NamedTuple):
    """How an encoder's rate factor, or level, bears on the size of its file."""

    levels: dict[str, float]  # Each named quality has its level.
    halving: float  # This rise in level halves the file.
    worth_shrinking: float  # Beyond this level, a smaller picture looks better in the same bytes.
    coarsest: float  # This is the highest level that the encoder takes.


# These were measured on the opening scene. benchmarks/movies.py gives the sizes and likenesses.
_LEVEL_SCALES = {
    "mp4": _LevelScale({"small": 32, "standard": 27.5, "best": 18}, 6.5, 36, 51),
    "webm": _LevelScale({"small": 55, "standard": 49, "best": 34}, 9.5, 58, 63),
}
_GIF_COLOURS = {"small": 32, "standard": 96, "best": 256}
PALETTES = (256, 160, 96, 56, 32)
_PALETTE_HALVINGS = 0.14  # Each next palette halves the file this many times.


def encoder_settings(
    kind: str, size: tuple[int, int], quality: str, halvings: float = 0.0
) -> EncoderSettings:
    """Return the settings for a named quality, lowered if the file must be smaller.

    Args:
        kind: The kind of movie, as `formats.kind_of` gives it.
        size: The width and height of the frames, in pixels.
        quality: "small", "standard" or "best".
        halvings: About how many times the file is to be halved. The encoding is made coarser first,
            and then the picture smaller.
    """
    if kind not in _LEVEL_SCALES:
        colours = PALETTES[PALETTES.index(_GIF_COLOURS[quality]) :]
        fewer = min(math.ceil(halvings / _PALETTE_HALVINGS), len(colours) - 1)
        remaining = max(0.0, halvings - fewer * _PALETTE_HALVINGS)
        return EncoderSettings(size, _shrunk(size, remaining)[0], colours[fewer])
    scale = _LEVEL_SCALES[kind]
    level = scale.levels[quality]
    by_level = min(halvings, (scale.worth_shrinking - level) / scale.halving)
    stored, remaining = _shrunk(size, halvings - by_level)
    level = min(level + (by_level + remaining) * scale.halving, scale.coarsest)
    return EncoderSettings(size, stored, round(level, 2 if kind == "mp4" else None))


def _shrunk(size: tuple[int, int], halvings: float) -> tuple[tuple[int, int], float]:
    """Shrink a `size` in pixels, keeping its shape, to halve the file `halvings` times.

    Return the new size, and the halvings that remain because the picture may get no smaller.
    """
    power = 1.5  # The file goes as this power of the width, as a smaller picture has as many birds.
    possible = power * max(0.0, math.log2(min(size) / _SMALLEST_SIDE))
    if not (used := min(halvings, possible)):
        return size, halvings
    width, height = (2 * int(side * 2 ** (-used / power) / 2 + 1e-9) for side in size)
    return (width, height), halvings - used
