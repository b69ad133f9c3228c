"""Draws what stands out among the birds: leaders, and the hull with its forces."""

import numpy as np

from ..drawing.draw_context import DrawContext
from ..drawing.markers import size_factors
from ..drawing.theme import Colour
from .drawing_2d import bird_length, drawn_directions, drawn_positions
from .layers import HullLayer, LeaderLayer, Rows


def highlight(context: DrawContext, rows: Rows, length: float, colour: Colour) -> None:
    """Draw some birds again in one colour, with an outline in the sky's, so that they stand out.

    Args:
        context: The frame, and the canvas and camera to draw it with.
        rows: The birds' indices among the packed birds.
        length: Their length in pixels. In three dimensions, it is that at the camera's focus.
        colour: The colour, as (red, green, blue).
    """
    camera, places = context.camera, drawn_positions(context.frame, rows)
    directions = camera.screen_directions(places, drawn_directions(context.frame, rows))
    shapes = np.column_stack([camera.to_pixels(places), directions])
    factors = size_factors(context, places)
    for size, fill in ((1.5 * length, context.theme.sky), (length, colour)):
        context.canvas.darts(np.column_stack([shapes, size * factors]), fill)


def draw_leaders(leaders: LeaderLayer, context: DrawContext) -> None:
    """Draw the `leaders` larger than other birds, and in another colour."""
    colour = context.theme.accent if context.frame.view.colour == "plain" else context.theme.text
    length = max(1.35 * bird_length(context.frame, context.camera), 6)
    highlight(context, leaders.rows, length, colour)


def draw_hull(hull: HullLayer, context: DrawContext) -> None:
    """Draw the convex `hull`, and an arrow for the force on each corner, using `context`.

    An arrow's length grows as the square root of its force over the mean force, within limits.
    """
    frame, canvas, _, camera, theme, u = context
    corners, forces = camera.to_pixels(drawn_positions(frame, hull.rows)), hull.forces
    canvas.line([*corners, *corners[:1]], theme.text, 1.2 * u, 0.55)
    sizes = np.hypot(*forces.T)
    if sizes.any():
        typical = min(26, max(16, 900 / len(sizes))) * u
        lengths = typical * np.clip(np.sqrt(sizes / sizes.mean()), 0.4, 1.8)[:, None]
        directions = camera.on_screen(forces / np.maximum(sizes, 1e-300)[:, None])
        shapes = np.hstack([corners + 0.4 * lengths * directions, directions, lengths])
        canvas.darts(shapes, theme.text, 0.8, arrow=True)
