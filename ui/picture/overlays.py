"""What is drawn over the birds: predators, attractors, leaders and the hull."""

import itertools

import numpy as np
import pygame

from flock.params import MAX_LENGTH, in_force
from flock.vectors import Array

from ..stage.frame import Frame
from ..stage.layers import HullLayer, LeaderLayer, MarkerLayer, Rows
from .birds import bird_length, directions_of, places_of
from .canvas import Canvas, Point
from .easel import Easel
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
DOWN = (1, -1)  # from a heading to its direction in pixels
_MOST_RANGES = 12  # predators whose ranges are drawn; more would hide the birds


def draw_hawk(
    canvas: Canvas, at: Point, heading: Array, size: float, colour: Colour, edge: Colour
) -> None:
    """The predator's shape, `size` from its middle to a wing tip."""
    ux, uy = heading * DOWN
    outline = _HAWK @ np.array([[ux, uy], [-uy, ux]]) * size + at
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
    options = [
        [v] + ([v + period] * (v < reach) + [v - period] * (v > period - reach)) * (period > 0)
        for v, period in zip(point.tolist(), frame.params.periods, strict=True)
    ]
    return [np.array(image) for image in itertools.product(*options)]


def draw_range(
    easel: Easel, at: Array, reach: float, colour: Colour, wash: float, strength: float = 0.5
) -> None:
    """A circle about a point of the plane, filled with a `wash` of its colour."""
    camera, space = easel.camera, easel.frame.params.space
    if (radius := reach * camera.scale) > 1e5:
        return
    for x, y in camera.to_pixels(images(easel.frame, at, reach)):
        # Beyond half a periodic box another copy is the closer one, so the circle stops there.
        size = np.minimum(np.multiply(space.size, camera.scale), 1e6) if space.wraps else (1e6, 1e6)
        canvas = easel.canvas.within(
            pygame.Rect(0, 0, *size).move_to(center=np.clip((x, y), -1e6, 1e6))
        )
        if wash:
            canvas.disc((x, y), radius, colour, wash)
        canvas.disc((x, y), radius, colour, strength, line=1.3 * easel.u)


def draw_markers(markers: MarkerLayer, easel: Easel) -> None:
    """Attractors and predators, with their ranges."""
    frame, canvas, _, camera, theme, u = easel
    p, predators = in_force(frame.params), markers.predators
    ranged = p.attractor_range < MAX_LENGTH
    for place in markers.attractors.positions[: _MOST_RANGES * ranged]:
        draw_range(easel, place, p.attractor_range, theme.attractor, 0, strength=0.4)
    for index, (x, y) in enumerate(camera.to_pixels(markers.attractors.positions)):
        # If its pull has no range, rings only fade away.
        for ring in range(1, 4 if index < _MOST_RANGES and not ranged else 0):
            canvas.disc((x, y), (12 + 13 * ring) * u, theme.attractor, 0.5 / ring, line=1.3 * u)
        draw_beacon(canvas, (x, y), 16 * u, theme.attractor, theme.sky, p.attractor_strength < 0)
    colour = theme.predator if p.predators_on else mix(theme.predator, theme.dim, 0.7)
    for place in predators.positions[: _MOST_RANGES * p.predators_on]:
        if p.predator_flee != "none":
            draw_range(easel, place, p.flee_radius, colour, 0.08)
        if p.predator_hunt == "centroid":
            draw_range(easel, place, p.predator_sight, theme.dim, 0, strength=0.25)
    for (x, y), way in zip(
        camera.to_pixels(predators.positions), predators.directions, strict=True
    ):
        draw_hawk(canvas, (x, y), way, 19 * u, colour, theme.sky)


def highlight(easel: Easel, rows: Rows, length: float, colour: Colour) -> None:
    """Draw some birds again, in one colour."""
    pixels = easel.camera.to_pixels(places_of(easel.frame, rows))
    shapes = np.column_stack([pixels, directions_of(easel.frame, rows) * DOWN])
    for size, paint in ((1.5 * length, easel.theme.sky), (length, colour)):
        easel.canvas.darts(np.column_stack([shapes, np.full(len(rows), size)]), paint)


def draw_leaders(leaders: LeaderLayer, easel: Easel) -> None:
    """Leaders are larger, and stand out from the palette."""
    colour = easel.theme.accent if easel.frame.view.colour == "plain" else easel.theme.text
    highlight(easel, leaders.rows, max(1.35 * bird_length(easel.frame, easel.camera), 6), colour)


def draw_hull(hull: HullLayer, easel: Easel) -> None:
    """The convex hull, and an arrow for each corner's force, scaled to the typical one."""
    frame, canvas, _, camera, theme, u = easel
    corners, forces = camera.to_pixels(places_of(frame, hull.rows)), hull.forces
    canvas.line([*corners, *corners[:1]], theme.text, 1.2 * u, 0.55)
    sizes = np.hypot(*forces.T)
    if sizes.any():
        lengths = (
            min(26, max(16, 900 / len(sizes)))
            * u
            * np.clip(np.sqrt(sizes / sizes.mean()), 0.4, 1.8)[:, None]
        )
        ways = forces / np.maximum(sizes, 1e-300)[:, None] * DOWN
        canvas.darts(
            np.hstack([corners + 0.4 * lengths * ways, ways, lengths]), theme.text, 0.8, True
        )
