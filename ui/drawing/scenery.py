"""Draws a flock's surroundings: a round tank, a 3D box, or the ground and the horizon."""

import itertools
import math

import numpy as np

from flock.core.vectors import Array, from_angles, length

from ..playback.layers import NearEdgesLayer, SceneryLayer, TankLayer
from .axes import round_step
from .draw_context import DrawContext
from .evening import draw_evening
from .perspective import Perspective
from .theme import mix, pack

_GROUND_LINES = 9  # The ground's grid has this many lines on either side of the flock.


def draw_tank(layer: TankLayer, context: DrawContext) -> None:
    """Cover all outside a 2D round tank, and draw its wall."""
    frame, canvas, stage, camera, theme, u = context
    space = frame.params.space
    (x, y), radius = camera.to_pixels(space.middle), space.tank_radius * camera.scale
    canvas.disc((x, y), 1.5 * radius, theme.outside, line=0.5 * radius)
    stage.disc((x, y), radius + 2.5 * u, theme.dim, line=3 * u)


def _draw_sphere(context: DrawContext, camera: Perspective, near: bool) -> None:
    """Draw the parallels of a round tank that face `camera` if `near`, or else its far side."""
    space, (theme, u) = context.frame.params.space, context[-2:]
    circle, sight = from_angles(np.linspace(0, math.tau, 97)), camera.eye - space.middle
    for latitude in np.radians([-60, -30, 0, 30, 60]):
        outward = np.column_stack([math.cos(latitude) * circle, np.full(97, math.sin(latitude))])
        points = space.middle + space.tank_radius * outward
        shown = (outward[1:] @ sight > space.tank_radius) == near
        lines = camera.segments(points[:-1], points[1:])[shown]
        context.canvas.segments(lines, theme.dim, u, 0.22 if near else 0.16)
    if not near and (share := space.tank_radius / length(sight)) < 1:
        first = camera.perpendicular(sight / length(sight))
        across = circle @ np.array([first, np.cross(sight / length(sight), first)])
        rim = space.middle + sight * share**2 + space.tank_radius * math.sqrt(1 - share**2) * across
        colour = mix(theme.sky, theme.dim, 0.55)
        context.canvas.segments(camera.segments(rim[:-1], rim[1:]), colour, 2.2 * u)


def _draw_edges(context: DrawContext, camera: Perspective, near: bool) -> None:
    """Draw the box's edges between two faces that face the camera if `near`, or else the rest."""
    space, starts, ends = context.frame.params.space, [], []
    if space.is_round:
        _draw_sphere(context, camera, near)
        return
    size = np.array(space.size)
    for axis, corner in itertools.product(range(3), itertools.product((0, 1), repeat=3)):
        facing = np.where(corner, camera.eye > size, camera.eye < 0)
        if not corner[axis] and np.delete(facing, axis).all() == near:
            starts.append(size * corner)
            ends.append(size * (corner + np.eye(3)[axis]))
    if starts:
        width = (2.2 if space.has_walls else 1.2) * context.u
        lines = camera.segments(np.array(starts), np.array(ends))
        context.canvas.segments(lines, context.theme.dim, width, 0.4 if near else 0.55)


def _draw_floor(context: DrawContext, camera: Perspective) -> None:
    width, depth, _ = context.frame.params.size
    step = round_step(max(width, depth) / 8)
    lines = [(x, 0, 0, x, depth, 0) for x in np.arange(step, 0.999 * width, step)]
    lines += [(0, y, 0, width, y, 0) for y in np.arange(step, 0.999 * depth, step)]
    starts, ends = np.hsplit(np.reshape(lines, (-1, 6)), 2)
    context.canvas.segments(camera.segments(starts, ends), context.theme.dim, context.u, 0.16)


def _draw_ground(context: DrawContext, camera: Perspective) -> None:
    """Draw the horizon, and a grid a little below the flock that slides by and fades far off."""
    frame, canvas, _, _, theme, u = context
    rect, (east, north, up) = canvas.rect, camera.axes[2]
    horizon = np.clip(camera.middle[1] + camera.focal * up / math.hypot(east, north), -1e5, 1e5)
    ground = mix(theme.sky, theme.line, 0.22)
    canvas.fill(ground, rect.move_to(top=max(round(horizon), rect.top)))
    canvas.segments([rect.left, horizon, rect.right, horizon], theme.dim, 1.2 * u, 0.4)
    step, ground_z = 2.0 ** round(math.log2(0.5 * frame.span)), frame.lag[2] - 1.1 * frame.span
    if camera.eye[2] <= ground_z:
        return
    indices = np.arange(-_GROUND_LINES, _GROUND_LINES + 1)
    knots: Array = step * np.stack(np.meshgrid(indices, indices), axis=-1) - frame.origin[:2] % step
    knots = np.dstack([knots, np.full(knots.shape[:2], ground_z)])
    starts = np.vstack([*knots[:-1], *knots[:, :-1]])
    ends = np.vstack([*knots[1:], *knots[:, 1:]])
    distances = np.hypot(*(starts + ends).T[:2]) / (2 * (_GROUND_LINES - 1) * step)
    shades = np.array([pack(mix(ground, theme.dim, k / 64)) for k in range(17)], np.uint32)
    shown = distances < 1
    fades = (16 * (1 - distances[shown]) ** 0.7).astype(int)
    canvas.segments(camera.segments(starts[shown], ends[shown]), shades[fades], u)


def draw_scenery(layer: SceneryLayer, context: DrawContext) -> None:
    """Fill the canvas with all that lies behind the birds."""
    frame, canvas, _, camera, theme, _ = context
    assert isinstance(camera, Perspective)
    if theme.evening:
        draw_evening(canvas, camera)
    else:
        canvas.fill(theme.sky)
    if not frame.params.space.is_open:
        if not frame.params.space.is_round:
            _draw_floor(context, camera)
        _draw_edges(context, camera, near=False)
    elif not theme.evening:
        _draw_ground(context, camera)


def draw_near_edges(layer: NearEdgesLayer, context: DrawContext) -> None:
    """Draw the box's edges in front of the birds."""
    assert isinstance(context.camera, Perspective)
    _draw_edges(context, context.camera, near=True)
