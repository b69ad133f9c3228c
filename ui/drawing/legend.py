"""Draws the legend, which says what the colours of the birds or the field mean."""

import math
from functools import cache

import numpy as np

from flock.core.vectors import from_angles

from ..playback.layers import LegendLayer
from .draw_context import DrawContext
from .theme import Colour, Theme, heading_pixels, palette

_END_LABELS = {"density": ("sparse", "dense"), "speed": ("still", "full speed")}
_WHEEL_ANGLES = np.linspace(0, math.tau, 12, endpoint=False)


@cache
def _wheel_colours(theme: Theme) -> list[Colour]:
    pixels = heading_pixels(theme, _WHEEL_ANGLES).tolist()
    return [(pixel >> 16 & 255, pixel >> 8 & 255, pixel & 255) for pixel in pixels]


def draw_legend(legend: LegendLayer, context: DrawContext) -> None:
    """Draw any wheel of headings or colour scale at the bottom right of the stage."""
    frame, _, canvas, _, theme, u = context
    if not frame.view.wheel:
        return
    x, y = canvas.rect.right - 50 * u, canvas.rect.bottom - 50 * u
    if frame.colouring == "heading":
        canvas.disc((x, y), 38 * u, theme.sky, 0.88)
        # In three dimensions the wheel is a compass seen from above, with the camera at its foot.
        azimuth = math.radians(frame.view.azimuth) if frame.params.dimensions == 3 else 0.0
        directions = from_angles(azimuth - _WHEEL_ANGLES)
        shapes = np.column_stack([directions * 23 * u + (x, y), directions, np.full(12, 15 * u)])
        for shape, colour in zip(shapes, _wheel_colours(theme), strict=True):
            canvas.darts(shape, colour)
    elif frame.colouring in _END_LABELS:
        low, high = _END_LABELS[frame.colouring]
        canvas.box((x - 122 * u, y - 4 * u, 160 * u, 42 * u), theme.sky, 8 * u, 0.88)
        ends = np.linspace(x - 108 * u, x + 24 * u, 257)
        bar_y = np.full(256, y + 9 * u)
        bar = np.column_stack([ends[:-1], bar_y, ends[1:], bar_y])
        canvas.segments(bar, palette(theme, frame.colouring), 7 * u)
        canvas.text(low, 12 * u, theme.dim, topleft=(x - 112 * u, y + 17 * u))
        canvas.text(high, 12 * u, theme.dim, topright=(x + 28 * u, y + 17 * u))
