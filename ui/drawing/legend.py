"""What the birds' colours mean."""

import math

import numpy as np

from flock.core.vectors import from_angles

from ..playback.layers import LegendLayer
from .draw_context import DrawContext
from .theme import heading_pixels, palette

_SCALES = {"density": ("sparse", "dense"), "speed": ("still", "full speed")}


def draw_legend(legend: LegendLayer, context: DrawContext) -> None:
    """A wheel of headings or a scale, in the corner of the stage."""
    frame, _, canvas, _, theme, u = context
    if not frame.view.wheel:
        return
    x, y = canvas.rect.right - 50 * u, canvas.rect.bottom - 50 * u
    if frame.colouring == "heading":
        angles = np.linspace(0, math.tau, 12, endpoint=False)
        canvas.disc((x, y), 38 * u, theme.sky, 0.88)
        # In space it is a compass seen from above, with the camera at its foot.
        turned = math.radians(frame.view.azimuth) if frame.params.dimensions == 3 else 0.0
        for way, pixel in zip(
            from_angles(turned - angles), heading_pixels(theme, angles).tolist(), strict=True
        ):
            colour = (pixel >> 16 & 255, pixel >> 8 & 255, pixel & 255)
            canvas.darts([*(way * 23 * u + (x, y)), *way, 15 * u], colour)
    elif frame.colouring in _SCALES:
        low, high = _SCALES[frame.colouring]
        canvas.box((x - 122 * u, y - 4 * u, 160 * u, 42 * u), theme.sky, 8 * u, 0.88)
        ends = np.linspace(x - 108 * u, x + 24 * u, 257)
        level = np.full(256, y + 9 * u)
        bar = np.column_stack([ends[:-1], level, ends[1:], level])
        canvas.segments(bar, palette(theme, frame.colouring), 7 * u)
        canvas.text(low, 12 * u, theme.dim, topleft=(x - 112 * u, y + 17 * u))
        canvas.text(high, 12 * u, theme.dim, topright=(x + 28 * u, y + 17 * u))
