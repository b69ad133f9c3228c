"""Draws the dusk theme's sunset over still water, with a far shore. All of it is at infinity."""

import math
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flock.core.vectors import Array

from .canvas import Canvas
from .perspective import Perspective
from .raster.density_image import enlarge
from .theme import pack_all

# By height above the horizon in degrees, the sky's colour toward the sun and away from it.
_SKY = {
    0: [(250, 146, 84), (150, 138, 168)],
    2.5: [(253, 178, 112), (186, 152, 170)],
    7: [(249, 203, 156), (220, 172, 172)],
    14: [(226, 196, 180), (196, 174, 188)],
    24: [(178, 172, 190), (156, 158, 188)],
    40: [(128, 140, 180), (120, 132, 174)],
    90: [(96, 112, 160), (96, 112, 160)],
}
_SUNWARD, _AWAY = np.stack(list(_SKY.values()), axis=1)
_SUN = math.radians(-12)  # The sun's bearing. Bearings are measured to the right of +y.
_GLOW, _CLOUD, _WATER = np.array([(255, 232, 170), (214, 140, 134), (72, 72, 112)], np.float32)
# Each ridge has a colour, a mean height in degrees, and {bumps around the horizon: their height}.
_RIDGES = (
    ((168, 112, 112), 1.0, {24: 0.55, 90: 0.16, 400: 0.03}),
    ((52, 38, 56), 0.42, {40: 0.2, 260: 0.1, 1100: 0.07, 3600: 0.035}),
)
_CELLS = 72  # The sky is computed about this many cells high, and then enlarged.


def _gradient(table: Array, degrees: NDArray[Any]) -> Array:
    """Interpolate a `table` with a colour for each height in `_SKY`, at heights in `degrees`."""
    return np.stack([np.interp(degrees, list(_SKY), channel) for channel in table.T], axis=-1)


def flat_sky(rows: int) -> NDArray[np.uint32]:
    """Return the sky of a 2D picture: a 32-bit pixel for each of its `rows`, from the top down."""
    return pack_all(_gradient(_SUNWARD, np.linspace(30, 3, rows)))


@cache
def _panorama() -> NDArray[np.uint32]:
    """Return the pixels of the sky and the water all round, with the sun's glow and clouds.

    Rows go by the sine of the height, from −1 to 1, and columns by the bearing, from −π to π.
    """
    up, bearing = np.linspace(-1, 1, 1025)[:, None], np.linspace(-math.pi, math.pi, 721)
    height, from_sun = np.degrees(np.arcsin(np.abs(up))), bearing - _SUN
    sunward = ((1 + np.cos(from_sun)) / 2)[:, None] ** 2
    colours = _gradient(_AWAY, height) * (1 - sunward) + _gradient(_SUNWARD, height) * sunward
    glow = np.exp(40 * (np.cos(from_sun) - 1) - (height / 5) ** 2)
    colours += 0.75 * glow[..., None] * (_GLOW - colours)
    streaks = np.sin(1.1 * height + 1.7 * np.sin(3 * bearing) + 0.6 * np.sin(11 * bearing + 1))
    streaks += np.sin(0.47 * height + 5 * bearing + 2) + 0.5 * np.sin(2.3 * height - 8 * bearing)
    cloud = np.clip(streaks - 0.5, 0, None) ** 1.5 * np.exp(-(((height - 6) / 7) ** 2))
    colours += 0.16 * cloud[..., None] * (_CLOUD - colours)
    colours += (up < 0)[..., None] * 0.36 * (_WATER - colours)
    return pack_all(colours)


@lru_cache(4)
def _small_sky(size: tuple[int, int], focal: float, axes: tuple[float, ...]) -> NDArray[np.uint32]:
    """Return a coarse image, `size` = (width, height) cells, of the panorama as a camera sees it.

    `focal` is the focal length in cells. `axes` is `Perspective.axes`, flattened for the cache.
    """
    right, down, forward = np.reshape(axes, (3, 3, 1, 1)).astype(np.float32)
    x, y = ((np.arange(side, dtype=np.float32) + 0.5 - side / 2) / focal for side in size)
    east, north, up = forward + x * right + y[:, None] * down
    sky = _panorama()
    rows = (up / np.sqrt(east**2 + north**2 + up**2) + 1) * ((len(sky) - 1) / 2) + 0.5
    columns = (np.arctan2(east, north) / math.tau + 0.5) * (sky.shape[1] - 1) + 0.5
    return sky[rows.astype(np.int32), columns.astype(np.int32)]


@cache
def _ridge_line(ridge: int) -> tuple[Array, Array]:
    """Return bearings from −π to π, and the tangent of the height of `_RIDGES[ridge]` at each."""
    _, height, bumps = _RIDGES[ridge]
    bearings, random = np.linspace(-math.pi, math.pi, 14_401), np.random.default_rng(ridge)
    heights = np.full(len(bearings), height)
    for count, size in bumps.items():
        knots, place = random.uniform(-size, size, count), (bearings / math.tau + 0.5) * count
        index, eased = place.astype(int), (1 - np.cos(math.pi * (place % 1))) / 2
        heights += knots[index % count] * (1 - eased) + knots[(index + 1) % count] * eased
    return bearings, np.tan(np.radians(np.maximum(heights, 0.06)))


def _draw_shore(canvas: Canvas, camera: Perspective) -> None:
    rect, (east, north, up) = canvas.rect, camera.axes[2]
    horizontal = math.hypot(east, north)
    horizon = camera.middle[1] + camera.focal * up / horizontal
    across = (np.arange(rect.left, rect.right) + 0.5 - camera.middle[0]) / camera.focal
    bearings = math.atan2(east, north) + np.arctan(across * horizontal)
    bearings = (bearings + math.pi) % math.tau - math.pi
    for ridge, (colour, *_) in enumerate(_RIDGES):
        heights = camera.focal / horizontal**2 * np.interp(bearings, *_ridge_line(ridge))
        canvas.skyline(horizon - heights, np.full(rect.width, horizon + 0.5), colour)
        canvas.skyline(np.full(rect.width, horizon - 0.5), horizon + 0.9 * heights, colour, 0.6)


def draw_evening(canvas: Canvas, camera: Perspective) -> None:
    """Fill `canvas` with the sky, the water and the shore, as `camera` sees them."""
    rect = canvas.rect
    if not (rect.width and rect.height):
        return
    cell = max(math.sqrt(rect.width * rect.height) / (1.33 * _CELLS), 1.0)
    size = math.ceil(rect.width / cell), math.ceil(rect.height / cell)
    small = _small_sky(size, camera.focal / cell, tuple(camera.axes.flat))
    enlarge(small, canvas.buffer, canvas.clip, (cell, cell), (0, 0), (0, rect.height))
    _draw_shore(canvas, camera)
