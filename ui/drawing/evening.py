"""The dusk theme's sunset over still water, with a far shore. All of it is at infinity."""

import math
from functools import cache, lru_cache
from typing import Any

import numpy as np
import pygame
from numpy.typing import NDArray

from flock.core.vectors import Array

from .canvas import Canvas
from .perspective import Perspective
from .raster.density_image import enlarge

# Degrees above the horizon, and the sky's colour there: toward the sun, and away from it.
_HEIGHTS = (0, 2.5, 7, 14, 24, 40, 90)
_SUNWARD = np.array(
    [
        (250, 146, 84),
        (253, 178, 112),
        (249, 203, 156),
        (226, 196, 180),
        (178, 172, 190),
        (128, 140, 180),
        (96, 112, 160),
    ]
)
_AWAY = np.array(
    [
        (150, 138, 168),
        (186, 152, 170),
        (220, 172, 172),
        (196, 174, 188),
        (156, 158, 188),
        (120, 132, 174),
        (96, 112, 160),
    ]
)
_SUN = math.radians(-12)  # to the right of +y
_GLOW, _CLOUD, _WATER = np.array([(255, 232, 170), (214, 140, 134), (72, 72, 112)], np.float32)
# Each ridge's colour, its height in degrees, and the size of its bumps at each of some scales.
_RIDGES = (
    ((168, 112, 112), 1.0, {24: 0.55, 90: 0.16, 400: 0.03}),
    ((52, 38, 56), 0.42, {40: 0.2, 260: 0.1, 1100: 0.07, 3600: 0.035}),
)
_CELLS = 72  # down the picture; the sky is worked out this coarsely, and enlarged


def _pixels(colours: NDArray[Any]) -> NDArray[np.uint32]:
    red, green, blue = np.moveaxis((colours + 0.5).astype(np.uint32), -1, 0)
    return np.uint32(0xFF000000) | red << 16 | green << 8 | blue


def _gradient(table: Array, degrees: NDArray[Any]) -> Array:
    return np.stack([np.interp(degrees, _HEIGHTS, channel) for channel in table.T], axis=-1)


def flat_sky(rows: int) -> NDArray[np.uint32]:
    """A pixel for each row of a picture with no horizon, from the top down."""
    return _pixels(_gradient(_SUNWARD, np.linspace(30, 3, rows)))


@cache
def _panorama() -> NDArray[np.uint32]:
    """The sky and the water, by the sine of the height (rows) and the bearing (columns)."""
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
    return _pixels(colours)


@lru_cache(4)
def _small_sky(size: tuple[int, int], focal: float, axes: tuple[float, ...]) -> NDArray[np.uint32]:
    right, down, forward = np.reshape(axes, (3, 3, 1, 1)).astype(np.float32)
    x, y = ((np.arange(side, dtype=np.float32) + 0.5 - side / 2) / focal for side in size)
    east, north, up = forward + x * right + y[:, None] * down
    sky = _panorama()
    rows = (up / np.sqrt(east**2 + north**2 + up**2) + 1) * ((len(sky) - 1) / 2) + 0.5
    columns = (np.arctan2(east, north) / math.tau + 0.5) * (sky.shape[1] - 1) + 0.5
    return sky[rows.astype(np.int32), columns.astype(np.int32)]


@cache
def _ridge_line(ridge: int) -> tuple[Array, Array]:
    """Bearings all round, and the tangent of the ridge's height at each."""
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
    level = math.hypot(east, north)
    horizon = camera.middle[1] + camera.focal * up / level
    across = (np.arange(rect.left, rect.right) + 0.5 - camera.middle[0]) / camera.focal
    bearings = (math.atan2(east, north) + np.arctan(across * level) + math.pi) % math.tau - math.pi
    for ridge, (colour, *_) in enumerate(_RIDGES):
        heights = camera.focal / level**2 * np.interp(bearings, *_ridge_line(ridge))
        canvas.skyline(horizon - heights, np.full(rect.width, horizon + 0.5), colour)
        canvas.skyline(np.full(rect.width, horizon - 0.5), horizon + 0.9 * heights, colour, 0.6)


def draw_evening(canvas: Canvas, camera: Perspective) -> None:
    """Fill the canvas with what the camera sees of the evening."""
    rect: pygame.Rect = canvas.rect
    if not (rect.width and rect.height):
        return
    cell = max(math.sqrt(rect.width * rect.height) / (1.33 * _CELLS), 1.0)
    size = math.ceil(rect.width / cell), math.ceil(rect.height / cell)
    small = _small_sky(size, camera.focal / cell, tuple(camera.axes.flat))
    enlarge(small, canvas.buffer, canvas.clip, (cell, cell), (0, 0), (0, rect.height))
    _draw_shore(canvas, camera)
