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

# A hawk from above, flying along +x: its left half, from the beak round the wing to the tail.
_HALF = [
    (0.72, 0),
    (0.52, 0.12),
    (0.34, 0.15),
    (0.42, 0.55),
    (0.2, 0.9),
    (-0.34, 1.22),
    (-0.08, 0.66),
]
_HALF += [(-0.14, 0.16), (-0.4, 0.12), (-0.86, 0.28), (-0.94, 0)]
_HAWK = np.array(_HALF + [(x, -y) for x, y in _HALF[-2:0:-1]])
_MOST_RANGES = 12  # predators whose ranges are drawn; more would hide the birds


def draw_hawk(
    canvas: Canvas, at: Point, way: Array, size: float, colour: Colour, edge: Colour | None
) -> None:
    """The predator's shape, `size` from its middle to a wing tip. In `way`, y points down."""
    ux, uy = way
    outline = _HAWK @ np.array([[ux, uy], [-uy, ux]]) * size + at
    if edge:
        canvas.line([*outline, outline[0]], edge, 2 + size / 5)
    canvas.polygon(outline, colour)


def draw_beacon(
    canvas: Canvas, at: Point, size: float, colour: Colour, edge: Colour, repels: bool = False
) -> None:
    """The attractor's shape: a target, with a bar in place of the dot when it repels."""
    canvas.disc(at, size * 0.86, edge, 0.9)
    canvas.disc(at, size * 0.72, colour, line=size * 0.16)
    if repels:
        canvas.segments([at[0] - size / 3, at[1], at[0] + size / 3, at[1]], colour, size / 5)
    else:
        canvas.disc(at, size * 0.34, colour)


def images(frame: Frame, point: Array, reach: float) -> list[Array]:
    """The point, and its periodic copies whose circles of `reach` enter the box."""
    if len(point) == 3:  # there is no edge of the picture to cut a copy off at
        return [point]
    options = [
        [v] + ([v + period] * (v < reach) + [v - period] * (v > period - reach)) * (period > 0)
        for v, period in zip(point.tolist(), frame.params.space.periods, strict=True)
    ]
    return [np.array(image) for image in itertools.product(*options)]


def draw_range(
    context: DrawContext,
    at: Array,
    reach: float,
    colour: Colour,
    wash: float,
    strength: float = 0.5,
) -> None:
    """A circle about a point, filled with a `wash` of its colour."""
    camera, space = context.camera, context.frame.params.space
    if not (radius := reach * float(camera.scale_at(at))) <= 1e5:
        return
    for x, y in camera.to_pixels(images(context.frame, at, reach)):
        # Beyond half a periodic box another copy is the closer one, so the circle stops there.
        cut = space.wraps and space.dimensions == 2
        size = np.minimum(np.multiply(space.size, camera.scale), 1e6) if cut else (1e6, 1e6)
        canvas = context.canvas.within(
            pygame.Rect(0, 0, *size).move_to(center=np.clip((x, y), -1e6, 1e6))
        )
        if wash:
            canvas.disc((x, y), radius, colour, wash)
        canvas.disc((x, y), radius, colour, strength, line=1.3 * context.u)


def nearness_of(context: DrawContext, places: Array) -> Array:
    """How much larger things at those places look than at the focus; NaN behind the camera."""
    return np.clip(context.camera.scale_at(places) / context.camera.scale, 0.6, 1.8)


def _in_sight(context: DrawContext, markers: Markers) -> Iterator[tuple[Point, Array, float]]:
    """The pixel, the way and the unit of size of each marker that is ahead of the camera."""
    camera, places = context.camera, markers.positions
    ways, units = camera.ways(places, markers.directions), context.u * nearness_of(context, places)
    for (x, y), way, u in zip(camera.to_pixels(places), ways, units, strict=True):
        if np.isfinite(u):
            yield (x, y), way, u


def _draw_ranges(layer: MarkerLayer, context: DrawContext, predator_colour: Colour) -> None:
    rules, theme, flat = layer.rules, context.theme, context.frame.params.dimensions == 2
    if (reach := rules.get("attractor_range", MAX_LENGTH)) < MAX_LENGTH:
        for place in layer.markers["attractor"].positions[:_MOST_RANGES]:
            draw_range(context, place, reach, theme.attractor, 0, strength=0.4)
    hunting = _MOST_RANGES if rules.get("predators_on") else 0
    for place in layer.markers["predator"].positions[:hunting]:
        if rules.get("predator_flee") != "none":
            draw_range(context, place, rules["flee_radius"], predator_colour, 0.08)
        if rules.get("predator_hunt") == "centroid" and flat:
            draw_range(context, place, rules["predator_sight"], theme.dim, 0, strength=0.25)


def _draw_plumb_lines(layer: MarkerLayer, context: DrawContext) -> None:
    """Down to the floor of the box, as nothing else shows how deep in it a marker is."""
    places = np.vstack([each.positions for each in layer.markers.values()][::-1])[:_MOST_RANGES]
    ends = context.camera.to_pixels(np.stack([places, places * (1, 1, 0)], axis=1))
    context.canvas.segments(ends, context.theme.text, context.u, 0.4)
    context.canvas.segments(ends[:, [1, 1]], context.theme.text, 5 * context.u, 0.6)


def draw_markers(layer: MarkerLayer, context: DrawContext) -> None:
    """Draw the markers, with their ranges. A kind that has no shape of its own is a ring."""
    canvas, theme, space = context.canvas, context.theme, context.frame.params.space
    rules, markers = layer.rules, dict(layer.markers)
    active = rules.get("predators_on", True)
    colour = theme.predator if active else mix(theme.predator, theme.dim, 0.7)
    if not theme.evening:
        _draw_ranges(layer, context, colour)
    if space.dimensions == 3 and not space.is_open:
        _draw_plumb_lines(layer, context)
    endless = rules.get("attractor_range") == MAX_LENGTH
    repels = rules.get("attractor_strength", 0) < 0
    for index, (at, _, u) in enumerate(_in_sight(context, markers.pop("attractor"))):
        if theme.evening:  # At dusk an attractor is a star.
            for radius, alpha in ((13, 0.1), (9, 0.16), (6, 0.3), (3.6, 1)):
                canvas.disc(at, radius * u, theme.attractor, alpha)
            continue
        # If its pull has no range, rings only fade away.
        for ring in range(1, 4 if index < _MOST_RANGES and endless else 0):
            canvas.disc(at, (12 + 13 * ring) * u, theme.attractor, 0.5 / ring, line=1.3 * u)
        draw_beacon(canvas, at, 16 * u, theme.attractor, theme.sky, repels)
    size, edge = (10, None) if theme.evening else (19, theme.sky)
    for at, way, u in _in_sight(context, markers.pop("predator")):
        draw_hawk(canvas, at, way, size * u, colour, edge)
    for at, _, u in (seen for each in markers.values() for seen in _in_sight(context, each)):
        canvas.disc(at, 10 * u, theme.text, line=3 * u)
