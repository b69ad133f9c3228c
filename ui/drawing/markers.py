"""What is drawn over the birds: predators, attractors, leaders and the hull."""

import itertools
from collections.abc import Iterator

import numpy as np
import pygame

from flock.birds.params import MAX_LENGTH, Params, effective_params
from flock.core.markers import Markers
from flock.core.model import AnyParams
from flock.core.vectors import Array

from ..birds.drawing_2d import bird_length, directions_of, places_of
from ..playback.frame import Frame
from ..playback.layers import HullLayer, LeaderLayer, MarkerLayer, Rows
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


def _nearness(context: DrawContext, places: Array) -> Array:
    """How much larger things at those places look than at the focus; NaN behind the camera."""
    return np.clip(context.camera.scale_at(places) / context.camera.scale, 0.6, 1.8)


def _in_sight(context: DrawContext, markers: Markers) -> Iterator[tuple[Point, Array, float]]:
    """The pixel, the way and the unit of size of each marker that is ahead of the camera."""
    camera, places = context.camera, markers.positions
    ways, units = camera.ways(places, markers.directions), context.u * _nearness(context, places)
    for (x, y), way, u in zip(camera.to_pixels(places), ways, units, strict=True):
        if np.isfinite(u):
            yield (x, y), way, u


def _rules(context: DrawContext) -> AnyParams:
    return effective_params(p) if isinstance(p := context.frame.params, Params) else p


def _draw_ranges(markers: MarkerLayer, context: DrawContext, predator_colour: Colour) -> None:
    p, theme = _rules(context), context.theme
    for place in markers.attractors.positions[: _MOST_RANGES * (p.attractor_range < MAX_LENGTH)]:
        draw_range(context, place, p.attractor_range, theme.attractor, 0, strength=0.4)
    for place in markers.predators.positions[: _MOST_RANGES * p.predators_on]:
        if not isinstance(p, Params) or p.predator_flee != "none":
            draw_range(context, place, p.flee_radius, predator_colour, 0.08)
        if isinstance(p, Params) and p.predator_hunt == "centroid" and p.dimensions == 2:
            draw_range(context, place, p.predator_sight, theme.dim, 0, strength=0.25)


def _draw_plumb_lines(markers: MarkerLayer, context: DrawContext) -> None:
    """Down to the floor of the box, as nothing else shows how deep in it a marker is."""
    places = np.vstack([markers.attractors.positions, markers.predators.positions])[:_MOST_RANGES]
    ends = context.camera.to_pixels(np.stack([places, places * (1, 1, 0)], axis=1))
    context.canvas.segments(ends, context.theme.text, context.u, 0.4)
    context.canvas.segments(ends[:, [1, 1]], context.theme.text, 5 * context.u, 0.6)


def draw_markers(markers: MarkerLayer, context: DrawContext) -> None:
    """Attractors and predators, with their ranges. At dusk they are a star and a bare falcon."""
    canvas, theme, p = context.canvas, context.theme, _rules(context)
    colour = theme.predator if p.predators_on else mix(theme.predator, theme.dim, 0.7)
    if not theme.evening:
        _draw_ranges(markers, context, colour)
    if p.dimensions == 3 and not p.space.is_open:
        _draw_plumb_lines(markers, context)
    for index, (at, _, u) in enumerate(_in_sight(context, markers.attractors)):
        if theme.evening:
            for radius, alpha in ((13, 0.1), (9, 0.16), (6, 0.3), (3.6, 1)):
                canvas.disc(at, radius * u, theme.attractor, alpha)
            continue
        # If its pull has no range, rings only fade away.
        for ring in range(1, 4 if index < _MOST_RANGES and p.attractor_range == MAX_LENGTH else 0):
            canvas.disc(at, (12 + 13 * ring) * u, theme.attractor, 0.5 / ring, line=1.3 * u)
        draw_beacon(canvas, at, 16 * u, theme.attractor, theme.sky, p.attractor_strength < 0)
    size, edge = (10, None) if theme.evening else (19, theme.sky)
    for at, way, u in _in_sight(context, markers.predators):
        draw_hawk(canvas, at, way, size * u, colour, edge)


def highlight(context: DrawContext, rows: Rows, length: float, colour: Colour) -> None:
    """Draw some birds again, in one colour."""
    camera, places = context.camera, places_of(context.frame, rows)
    ways = camera.ways(places, directions_of(context.frame, rows))
    shapes, nearness = np.column_stack([camera.to_pixels(places), ways]), _nearness(context, places)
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
