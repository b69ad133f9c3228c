"""Icons, drawn as shapes so that they are sharp at any scale."""

import numpy as np

from flock.core.vectors import from_angles

from ...drawing.canvas import Canvas, Point
from ...drawing.markers import draw_attractor, draw_predator
from ...drawing.theme import Colour
from .style import FILL, THEME

# Each icon has a line width and segments (x0, y0, x1, y1), in layout units from its centre.
_STROKES = {
    "pause": (3.4, [(-3.5, -5, -3.5, 5), (3.5, -5, 3.5, 5)]),
    "step": (2.4, [(5.5, -5.5, 5.5, 5.5)]),
    "move": (1.5, [(-5, 0, 5, 0), (0, -5, 0, 5)]),
    "add": (2, [(-5, 0, 5, 0), (0, -5, 0, 5)]),
    "erase": (2, [(-4.5, -4.5, 4.5, 4.5), (-4.5, 4.5, 4.5, -4.5)]),
    "wall": (3.2, [(-6, 5, -2.5, -1), (-2.5, -1, 2.5, 1), (2.5, 1, 6, -5)]),
    "edit": (1.8, [(-5, -5, 5, -5), (0, -5, 0, 6)]),
    "close_talk": (1.5, [(-4, -4, 4, 4), (-4, 4, 4, -4)]),
    "transition": (
        1.5,
        [(-4, 4, 4, -4), (0, -4, 4, -4), (4, -4, 4, 0), (-4, 0, -4, 4), (-4, 4, 0, 4)],
    ),
    "menu": (1.6, [(-4, -2, 0, 2), (0, 2, 4, -2)]),
}
_POLYGONS = {"play": [(-3.5, -5.5), (5.5, 0), (-3.5, 5.5)], "step": [(-5, -5), (2, 0), (-5, 5)]}


def draw_icon(canvas: Canvas, name: str, at: Point, u: float, colour: Colour | None = None) -> None:
    """Draw an icon about 16 layout units across.

    Args:
        canvas: The canvas to draw on.
        name: Which icon, such as "pause" or the name of a tool. An unknown name draws nothing.
        at: Its centre, in pixels.
        u: The number of pixels in a layout unit.
        colour: The colour of its lines, or None for that of text.
    """
    colour = colour or (THEME.dim if name == "menu" else THEME.text)
    if name in _STROKES:
        width, lines = _STROKES[name]
        canvas.segments(np.array(lines) * u + [*at, *at], colour, width * u)
    if name in _POLYGONS:
        canvas.polygon(np.array(_POLYGONS[name]) * u + at, colour)
    if name == "move":
        directions = from_angles(np.arange(4) * np.pi / 2)
        canvas.darts(
            np.column_stack([directions * 5 * u + at, directions, np.full(4, 6.5 * u)]), colour
        )
    elif name == "restart":
        arc = from_angles(np.linspace(-2.3, 2.7, 24)) * 6 * u + at
        canvas.line(arc, colour, 1.9 * u)
        canvas.line(arc[0] + np.array([(-1, -3), (-1.4, 1.2), (3, 1.4)]) * u, colour, 1.9 * u)
    elif name == "predator":
        draw_predator(canvas, at, np.array([0.0, -1.0]), 6.5 * u, THEME.predator, FILL)
    elif name == "attractor":
        draw_attractor(canvas, at, 9.5 * u, THEME.attractor, FILL)
    elif name == "pick":
        canvas.disc(at, 8 * u, colour, line=1.3 * u)
        canvas.darts([*at, 0.7, -0.7, 9 * u], colour)
    elif name == "presets":
        for x, y in ((-6, -6), (1, -6), (-6, 1), (1, 1)):
            canvas.box((at[0] + x * u, at[1] + y * u, 5 * u, 5 * u), THEME.dim, u)
    elif name == "duplicate":
        for x in (-6, -2):
            canvas.box((at[0] + x * u, at[1] + x * u, 8.5 * u, 8.5 * u), colour, u, line=1.4 * u)
    elif name == "record":
        canvas.disc(at, 5.5 * u, THEME.predator)
    elif name == "stop":
        canvas.box((at[0] - 5 * u, at[1] - 5 * u, 10 * u, 10 * u), colour, 2 * u)
