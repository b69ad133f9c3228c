"""Draws what shows a flock's motion on the open plane: a grid, a scale bar and the flock's path."""

import math

import numpy as np
import pygame

from ..playback.layers import PlaneLayer
from .axes import round_step
from .camera import Camera
from .canvas import Canvas
from .draw_context import DrawContext
from .theme import Theme


def _draw_grid(canvas: Canvas, camera: Camera, context: DrawContext, gap: float) -> float:
    """Draw a square grid that is fixed to the plane, with lines at least `gap` pixels apart.

    The grid fills the rectangle of `camera`. `context` gives only the frame's origin, the colour
    and the width of the lines, so `canvas` and `camera` may be those of an inset.

    Returns:
        The distance between the lines, which is a round number in the flock's units.
    """
    rect, spacing = camera.rect, round_step(gap / camera.scale)
    pixels = spacing * camera.scale
    x, y = camera.to_pixels(-(context.frame.origin + camera.centre) % spacing + camera.centre)
    columns = np.arange(rect.left + (x - rect.left) % pixels, rect.right, pixels)
    rows = np.arange(rect.top + (y - rect.top) % pixels, rect.bottom, pixels)
    lines = [(x, rect.top, x, rect.bottom) for x in columns]
    lines += [(rect.left, y, rect.right, y) for y in rows]
    canvas.segments(lines, context.theme.dim, context.u, 0.13)
    return spacing


def _draw_scale_bar(canvas: Canvas, camera: Camera, theme: Theme, u: float, length: float) -> None:
    """Draw a labelled bar, `length` long in the flock's units, at the camera's bottom left."""
    x, y = camera.rect.left + 14 * u, camera.rect.bottom - 12 * u
    end = x + length * camera.scale
    canvas.line([(x, y - 4 * u), (x, y), (end, y), (end, y - 4 * u)], theme.dim, 1.4 * u)
    canvas.text(f"{length:g}", 12 * u, theme.dim, midbottom=((x + end) / 2, y - 2 * u))


def draw_plane(plane: PlaneLayer, context: DrawContext) -> None:
    """Draw a grid, a scale bar and the recent path in `plane`, on the canvas in `context`.

    An inset maps the whole path, if there is room. A compact flock flies many times its own size in
    a second, so only the map shows whether it circles.
    """
    frame, canvas, _, camera, theme, u = context
    assert isinstance(camera, Camera)
    spacing = _draw_grid(canvas, camera, context, 110 * u)
    canvas.line(camera.to_pixels(plane.path[-200:]), theme.accent, 1.5 * u, 0.5)
    _draw_scale_bar(canvas, camera, theme, u, spacing)
    side = round(min(180 * u, canvas.rect.height * 0.4))
    if side < 40:
        return
    rect = pygame.Rect(canvas.rect.right - side - 14 * u, canvas.rect.top + 14 * u, side, side)
    canvas.box(rect, theme.panel, 8 * u, 0.9)
    canvas.box(rect, theme.line, 8 * u, line=u)
    low, high = plane.path.min(axis=0), plane.path.max(axis=0)
    extent = max(math.dist(low, high), 4 * frame.span)
    x, y = (low + high) / 2
    overview, inset = Camera(rect, 0.8 * side / extent, (x, y)), canvas.within(rect.inflate(-2, -2))
    spacing = _draw_grid(inset, overview, context, side / 6)
    inset.line(overview.to_pixels(plane.path), theme.accent, 1.5 * u)
    x, y = overview.to_pixels((0, 0))
    inset.disc((x, y), 3.5 * u, theme.text)
    inset.text("Path", 12 * u, theme.dim, topleft=(rect.left + 10 * u, rect.top + 6 * u))
    _draw_scale_bar(inset, overview, theme, u, spacing)
