"""The colours of the Toner–Tu field: lightness for density, and hue for direction."""

from typing import NamedTuple

import numpy as np

from flock.compiled.columns import Column
from flock.compiled.compiler import f32, i32, inline, kernel
from flock.compiled.intrinsics import greater, lesser, pointers, shifted

LEVELS = 4096  # of linear light, in the table that turns it into a pixel's byte
_CONTRAST = 0.24  # the share of the mean density that is 70% of the way to either end
_FULL_HUE = 0.17  # |m| over the mean density, likewise
_LIFT = 0.4  # of the mean density toward the dense end, as hues are muddy half way

Matrix = tuple[tuple[float, ...], ...]


class Dye(NamedTuple):
    """In float32: from (1, density, mx, my) to the eye's cones, and from their cubes to RGB."""

    to_cones: Matrix
    to_rgb: Matrix
    bytes: Column


@inline
def _cone(row: tuple[float, ...], crowd: float, x: float, y: float) -> float:
    root = row[0] + row[1] * crowd + row[2] * x + row[3] * y
    return root * root * root


@kernel
def shade_fluid(cells: Column, image: Column, mean: float, dye: Dye, spare: Column) -> None:
    """Colour all but the outermost cells, top row first. `spare` has three of the image's rows."""
    (height, width), stride = image.shape, cells.shape[2]
    per_mean, table, levels = f32(1 / mean), pointers(dye.bytes), pointers(spare)
    for row in range(height):
        rho = shifted(pointers(cells), (height - row) * stride + 1)
        mx, my = shifted(rho, cells[0].size), shifted(rho, 2 * cells[0].size)
        for i in range(width):
            # This blur takes out just the faint checkerboard that central differences leave.
            blurred = f32(0)
            for at, weight in ((i - stride, f32(1)), (i, f32(2)), (i + stride, f32(1))):
                blurred += weight * (rho[at - 1] + f32(2) * rho[at] + rho[at + 1])
            excess = blurred * (per_mean / f32(16)) - f32(1)
            crowd = excess / np.sqrt(excess * excess + f32(_CONTRAST**2))
            crowd += f32(_LIFT) * (f32(1) - crowd * crowd)
            x, y = mx[i] * per_mean, my[i] * per_mean
            vivid = (f32(0.6) + f32(0.35) * crowd) / np.sqrt(x * x + y * y + f32(_FULL_HUE**2))
            long = _cone(dye.to_cones[0], crowd, x * vivid, y * vivid)
            medium = _cone(dye.to_cones[1], crowd, x * vivid, y * vivid)
            short = _cone(dye.to_cones[2], crowd, x * vivid, y * vivid)
            for channel in range(3):
                mix = dye.to_rgb[channel]
                light = mix[0] * long + mix[1] * medium + mix[2] * short
                levels[channel * width + i] = i32(
                    lesser(greater(light, f32(0)), f32(1)) * f32(LEVELS - 1)
                )
        pixels = shifted(pointers(image), row * width)
        for i in range(width):
            red, green, blue = levels[i], levels[width + i], levels[2 * width + i]
            pixels[i] = 0xFF000000 | table[red] << 16 | table[green] << 8 | table[blue]
