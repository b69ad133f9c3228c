"""Draws what stands out among the birds: leaders, and the hull with its forces."""

import numpy as np

from ..drawing.draw_context import DrawContext
from ..drawing.markers import nearness_of
from ..drawing.theme import Colour
from .drawing_2d import bird_length, directions_of, places_of
from .layers import HullLayer, LeaderLayer, Rows


def highlight(context: DrawContext, rows: Rows, length: float, colour: Colour) -> None:
    """Draw some birds again, in one colour."""
    camera, places = context.camera, places_of(context.frame, rows)
    ways = camera.ways(places, directions_of(context.frame, rows))
    shapes, nearness = (
        np.column_stack([camera.to_pixels(places), ways]),
        nearness_of(context, places),
    )
    for size, paint in ((1.5 * length, context.theme.sky), (length, colour)):
        context.canvas.darts(np.column_stack([shapes, size * nearness]), paint)


def draw_leaders(leaders: LeaderLayer, context: DrawContext) -> None:
    """Leaders are larger, and stand out from the palette."""
    colour = context.theme.accent if context.frame.view.colour == "plain" else context.theme.text
    highlight(
        context, leaders.rows, max(1.35 * bird_length(context.frame, context.camera), 6), colour
    )


def draw_hull(hull: HullLayer, context: DrawContext) -> None:
    """The convex hull, and an arrow for each corner's force, scaled to the typical one."""
    frame, canvas, _, camera, theme, u = context
    corners, forces = camera.to_pixels(places_of(frame, hull.rows)), hull.forces
    canvas.line([*corners, *corners[:1]], theme.text, 1.2 * u, 0.55)
    sizes = np.hypot(*forces.T)
    if sizes.any():
        lengths = (
            min(26, max(16, 900 / len(sizes)))
            * u
            * np.clip(np.sqrt(sizes / sizes.mean()), 0.4, 1.8)[:, None]
        )
        ways = camera.on_screen(forces / np.maximum(sizes, 1e-300)[:, None])
        canvas.darts(
            np.hstack([corners + 0.4 * lengths * ways, ways, lengths]), theme.text, 0.8, True
        )
