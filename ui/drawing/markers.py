"""Draws predators, attractors and any other markers, with their ranges."""

import itertools
from collections.abc import Iterator

import numpy as np
import pygame

from flock.core.markers import Markers
from flock.core.space import MAX_LENGTH
from flock.core.vectors import Array

from ..playback.frame import Frame
from ..playback.layers import MarkerLayer
from .canvas import Canvas, Point
from .draw_context import DrawContext
from .theme import Colour, mix

# This is the outline of the left half of a hawk that flies along +x, seen from above.
_HALF = [
    (0.72, 0), (0.52, 0.12), (0.34, 0.15),  # head
    (0.42, 0.55), (0.2, 0.9), (-0.34, 1.22), (-0.08, 0.66), (-0.14, 0.16),  # wing
    (-0.4, 0.12), (-0.86, 0.28), (-0.94, 0),  # tail
]  # fmt: skip
_HAWK = np.array(_HALF + [(x, -y) for x, y in _HALF[-2:0:-1]])
_MAX_RANGES = 12  # Ranges or lines for more markers than this would hide the birds.


def draw_predator(
    canvas: Canvas, at: Point, direction: Array, size: float, colour: Colour, edge: Colour | None
) -> None:
    """Draw the symbol of a predator.

    Args:
        canvas: The canvas to draw on.
        at: The symbol's centre, in pixels.
        direction: The unit vector along which it flies, with y pointing down.
        size: Roughly the distance from its centre to a wing tip, in pixels.
        colour: The colour of its body.
        edge: The colour of its outline, or None for no outline.
    """
    ux, uy = direction
    outline = _HAWK @ np.array([[ux, uy], [-uy, ux]]) * size + at
    if edge:
        canvas.line([*outline, outline[0]], edge, 2 + size / 5)
    canvas.polygon(outline, colour)


def draw_attractor(
    canvas: Canvas, at: Point, size: float, colour: Colour, edge: Colour, repels: bool = False
) -> None:
    """Draw the symbol of an attractor, which is a ring around a dot.

    Args:
        canvas: The canvas to draw on.
        at: The symbol's centre, in pixels.
        size: Roughly its radius, in pixels.
        colour: The colour of the ring and the dot.
        edge: The colour of the disc behind them.
        repels: Whether to draw a minus sign in place of the dot.
    """
    canvas.disc(at, size * 0.86, edge, 0.9)
    canvas.disc(at, size * 0.72, colour, line=size * 0.16)
    if repels:
        canvas.segments([at[0] - size / 3, at[1], at[0] + size / 3, at[1]], colour, size / 5)
    else:
        canvas.disc(at, size * 0.34, colour)


def periodic_images(frame: Frame, point: Array, reach: float) -> list[Array]:
    """Return `point` and those of its periodic copies that are within `reach` of the box.

    The box is that of `frame`, and `reach` is tested along each axis. In three dimensions, the list
    holds only the point itself.
    """
    if len(point) == 3:  # In perspective, no edge of the picture would cut a copy off.
        return [point]
    options = []
    for value, period in zip(point.tolist(), frame.params.space.periods, strict=True):
        values = [value]
        if period and value < reach:
            values.append(value + period)
        if period and value > period - reach:
            values.append(value - period)
        options.append(values)
    return [np.array(image) for image in itertools.product(*options)]


def _draw_range(
    context: DrawContext, at: Array, reach: float, colour: Colour, fill_alpha: float, alpha: float
) -> None:
    """Draw a circle of radius `reach` about the point `at`, and about its periodic copies.

    Both are in the flock's units. `fill_alpha` is the opacity of the inside, and `alpha` of the
    rim.
    """
    camera, space = context.camera, context.frame.params.space
    if not (radius := reach * float(camera.scale_at(at))) <= 1e5:
        return
    for x, y in camera.to_pixels(periodic_images(context.frame, at, reach)):
        # Beyond half a periodic box another copy is the closer one, so the circle stops there.
        clipped = space.wraps and space.dimensions == 2
        size = np.minimum(np.multiply(space.size, camera.scale), 1e6) if clipped else (1e6, 1e6)
        nearest = pygame.Rect(0, 0, *size).move_to(center=np.clip((x, y), -1e6, 1e6))
        canvas = context.canvas.within(nearest)
        if fill_alpha:
            canvas.disc((x, y), radius, colour, fill_alpha)
        canvas.disc((x, y), radius, colour, alpha, line=1.3 * context.u)


def size_factors(context: DrawContext, places: Array) -> Array:
    """Return how much larger things at `places` (n, d) look than at the focus, shape (n,).

    The factors are for the camera in `context`, and are limited to between 0.6 and 1.8. They are
    NaN behind the camera, and 1 in two dimensions.
    """
    return np.clip(context.camera.scale_at(places) / context.camera.scale, 0.6, 1.8)


def _visible(context: DrawContext, markers: Markers) -> Iterator[tuple[Point, Array, float]]:
    """Yield the pixel, direction on screen and scale `u` of each marker ahead of the camera.

    The pixel is (x, y), and the direction has shape (2,). `u` is the scale of text and lines in
    `context`, times a factor for the marker's depth in 3D.
    """
    camera, places = context.camera, markers.positions
    directions = camera.screen_directions(places, markers.directions)
    scales = context.u * size_factors(context, places)
    for (x, y), direction, u in zip(camera.to_pixels(places), directions, scales, strict=True):
        if np.isfinite(u):
            yield (x, y), direction, u


def _draw_ranges(layer: MarkerLayer, context: DrawContext, predator_colour: Colour) -> None:
    params, theme, flat = layer.params, context.theme, context.frame.params.dimensions == 2
    if (reach := params.get("attractor_range", MAX_LENGTH)) < MAX_LENGTH:
        for place in layer.markers["attractor"].positions[:_MAX_RANGES]:
            _draw_range(context, place, reach, theme.attractor, 0, 0.4)
    count = _MAX_RANGES if params.get("predators_on") else 0
    for place in layer.markers["predator"].positions[:count]:
        if params.get("predator_flee") != "none":
            _draw_range(context, place, params["flee_radius"], predator_colour, 0.08, 0.5)
        if params.get("predator_hunt") == "centroid" and flat:
            _draw_range(context, place, params["predator_sight"], theme.dim, 0, 0.25)


def _draw_lines_to_floor(layer: MarkerLayer, context: DrawContext) -> None:
    """Draw a line from each marker to the floor of a 3D box, as nothing else shows its depth."""
    places = np.vstack([each.positions for each in layer.markers.values()][::-1])[:_MAX_RANGES]
    ends = context.camera.to_pixels(np.stack([places, places * (1, 1, 0)], axis=1))
    context.canvas.segments(ends, context.theme.text, context.u, 0.4)
    context.canvas.segments(ends[:, [1, 1]], context.theme.text, 5 * context.u, 0.6)


def draw_markers(layer: MarkerLayer, context: DrawContext) -> None:
    """Draw the markers of `layer`, with their ranges, on the canvas in `context`.

    A kind of marker that has no symbol of its own is drawn as a ring.
    """
    canvas, theme, space = context.canvas, context.theme, context.frame.params.space
    params, markers = layer.params, dict(layer.markers)
    active = params.get("predators_on", True)
    colour = theme.predator if active else mix(theme.predator, theme.dim, 0.7)
    if not theme.evening:
        _draw_ranges(layer, context, colour)
    if space.dimensions == 3 and not space.is_open:
        _draw_lines_to_floor(layer, context)
    unlimited = params.get("attractor_range") == MAX_LENGTH
    repels = params.get("attractor_strength", 0) < 0
    for index, (at, _, u) in enumerate(_visible(context, markers.pop("attractor"))):
        if theme.evening:  # At dusk an attractor is a star.
            for radius, alpha in ((13, 0.1), (9, 0.16), (6, 0.3), (3.6, 1)):
                canvas.disc(at, radius * u, theme.attractor, alpha)
            continue
        # A pull of unlimited range has no circle, so it is shown by rings that fade away.
        for ring in range(1, 4 if index < _MAX_RANGES and unlimited else 0):
            canvas.disc(at, (12 + 13 * ring) * u, theme.attractor, 0.5 / ring, line=1.3 * u)
        draw_attractor(canvas, at, 16 * u, theme.attractor, theme.sky, repels)
    size, edge = (10, None) if theme.evening else (19, theme.sky)
    for at, direction, u in _visible(context, markers.pop("predator")):
        draw_predator(canvas, at, direction, size * u, colour, edge)
    for others in markers.values():
        for at, _, u in _visible(context, others):
            canvas.disc(at, 10 * u, theme.text, line=3 * u)
