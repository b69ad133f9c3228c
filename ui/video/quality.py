"""How good a movie is, and how to make it smaller by a given factor."""

import math
from typing import NamedTuple

_SMALLEST_SIDE = 90


class EncoderSettings(NamedTuple):
    """A picture size, and how finely the format stores it."""

    drawn: tuple[int, int]
    size: tuple[int, int]  # as stored; drawn that small, birds would give way to a field
    level: float  # the encoder's rate factor, where more is coarser; or a GIF's number of colours


class _Scale(NamedTuple):
    levels: dict[str, float]  # by quality
    halving: float  # the rise in level that halves the file
    worth_shrinking: float  # beyond this level, a smaller picture looks better in the same bytes
    coarsest: float


# Measured on the opening scene; benchmarks/movies.py gives the sizes and likenesses.
_SCALES = {
    "mp4": _Scale({"small": 32, "standard": 27.5, "best": 18}, 6.5, 36, 51),
    "webm": _Scale({"small": 55, "standard": 49, "best": 34}, 9.5, 58, 63),
}
_GIF_COLOURS = {"small": 32, "standard": 96, "best": 256}
PALETTES = (256, 160, 96, 56, 32)
_PALETTE_HALVINGS = 0.14  # from each of those to the next


def encoder_settings(
    kind: str, size: tuple[int, int], quality: str, halvings: float = 0.0
) -> EncoderSettings:
    """The grade of that quality, lowered so that the file is halved about so many times."""
    if kind not in _SCALES:
        colours = PALETTES[PALETTES.index(_GIF_COLOURS[quality]) :]
        fewer = min(math.ceil(halvings / _PALETTE_HALVINGS), len(colours) - 1)
        left = max(0.0, halvings - fewer * _PALETTE_HALVINGS)
        return EncoderSettings(size, _shrunk(size, left)[0], colours[fewer])
    scale = _SCALES[kind]
    level = scale.levels[quality]
    by_level = min(halvings, (scale.worth_shrinking - level) / scale.halving)
    stored, left = _shrunk(size, halvings - by_level)
    level = min(level + (by_level + left) * scale.halving, scale.coarsest)
    return EncoderSettings(size, stored, round(level, 2 if kind == "mp4" else None))


def _shrunk(size: tuple[int, int], halvings: float) -> tuple[tuple[int, int], float]:
    """A smaller size of the same shape, and the halvings that it falls short by."""
    power = 1.5  # the file goes as this power of the width: a smaller picture has as many birds
    most = power * max(0.0, math.log2(min(size) / _SMALLEST_SIDE))
    if not (used := min(halvings, most)):
        return size, halvings
    width, height = (2 * int(side * 2 ** (-used / power) / 2 + 1e-9) for side in size)
    return (width, height), halvings - used
