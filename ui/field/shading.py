"""The kernel that colours the Toner–Tu field: lightness shows density, and hue shows direction."""

from typing import NamedTuple

import numpy as np

from flock.compiled.columns import Column
from flock.compiled.compiler import f32, i32, inline, kernel
from flock.compiled.intrinsics import greater, lesser
from flock.compiled.pointers import pointers, shifted

LEVELS = 4096  # The number of levels of linear light in the table of sRGB bytes.
# A density that is off the mean by this fraction lies 70% of the way to that end of the scale.
_CONTRAST = 0.24
_FULL_HUE = 0.17  # Where |m| is this fraction of the mean density, the hue has 70% of its strength.
# The mean density is shown this far toward the dense end, because hues look muddy in the middle.
_LIFT = 0.4

Matrix = tuple[tuple[float, ...], ...]


class ColourMap(NamedTuple):
    """The float32 matrices and the table that turn the field's values into a pixel.

    As in the Oklab colour space, one matrix gives the cube roots of the responses of the eye's
    three kinds of cone, and the other turns those responses into linear RGB.
    """

    to_cones: Matrix  # Shape (3, 4), applied to (1, density from -1 to 1, scaled mx, scaled my).
    to_rgb: Matrix  # Shape (3, 3).
    bytes: Column  # The sRGB byte for each of the LEVELS of linear light.


@inline
def _cone_response(row: tuple[float, ...], density: float, x: float, y: float) -> float:
    """Return the response of one kind of cone, given its row of the matrix `to_cones`.

    `row` has four weights, for 1, `density`, `x` and `y`, and the response is the cube of the
    weighted sum. `density` is the cell's excess over the mean density, squeezed into −1 to 1. (`x`,
    `y`) is its momentum, scaled to a length below 1.
    """
    root = row[0] + row[1] * density + row[2] * x + row[3] * y
    return root * root * root


@kernel
def shade_fluid(
    cells: Column, image: Column, mean: float, colours: ColourMap, spare: Column
) -> None:
    """Colour the field, with one pixel for each cell but the outermost.

    Args:
        cells: The values of ρ, mx and my as float32, bottom row first, shape (3, height + 2, width
            + 2).
        image: The 32-bit pixels to write, top row first, shape (height, width).
        mean: The mean density, relative to which density and momentum are shown.
        colours: The conversion from those values to a colour.
        spare: Scratch memory of int32, shape (3, width).
    """
    (height, width), stride = image.shape, cells.shape[2]
    per_mean, table, levels = f32(1 / mean), pointers(colours.bytes), pointers(spare)
    for row in range(height):
        rho = shifted(pointers(cells), (height - row) * stride + 1)
        mx, my = shifted(rho, cells[0].size), shifted(rho, 2 * cells[0].size)
        for i in range(width):
            # This blur takes out just the faint checkerboard that central differences leave.
            blurred = f32(0)
            for at, weight in ((i - stride, f32(1)), (i, f32(2)), (i + stride, f32(1))):
                blurred += weight * (rho[at - 1] + f32(2) * rho[at] + rho[at + 1])
            excess = blurred * (per_mean / f32(16)) - f32(1)
            density = excess / np.sqrt(excess * excess + f32(_CONTRAST**2))
            density += f32(_LIFT) * (f32(1) - density * density)
            x, y = mx[i] * per_mean, my[i] * per_mean
            vivid = (f32(0.6) + f32(0.35) * density) / np.sqrt(x * x + y * y + f32(_FULL_HUE**2))
            long = _cone_response(colours.to_cones[0], density, x * vivid, y * vivid)
            medium = _cone_response(colours.to_cones[1], density, x * vivid, y * vivid)
            short = _cone_response(colours.to_cones[2], density, x * vivid, y * vivid)
            for channel in range(3):
                mix = colours.to_rgb[channel]
                light = mix[0] * long + mix[1] * medium + mix[2] * short
                clamped = lesser(greater(light, f32(0)), f32(1))
                levels[channel * width + i] = i32(clamped * f32(LEVELS - 1))
        pixels = shifted(pointers(image), row * width)
        for i in range(width):
            red, green, blue = levels[i], levels[width + i], levels[2 * width + i]
            pixels[i] = 0xFF000000 | table[red] << 16 | table[green] << 8 | table[blue]
