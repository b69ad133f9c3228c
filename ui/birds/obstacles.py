"""Draws walls and pillars: flat in two dimensions, and standing upright in three."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flock.birds.index_building import obstacle_index
from flock.birds.kernels.obstacles import find_blocked, measure_points
from flock.core.obstacles import Obstacles, all_segments, segments_near_box
from flock.core.space import Space
from flock.core.vectors import Array, from_angles, length, unit

from ..drawing.draw_context import DrawContext
from ..drawing.markers import draw_markers
from ..drawing.perspective import Perspective, obstacle_heights, within_heights
from ..drawing.theme import Colour, Theme, mix, pack_all
from ..playback.frame import Frame
from ..playback.layers import MarkerLayer
from .layers import ObstacleLayer

_FACETS = 28  # A pillar is drawn with this many flat sides.
_LIGHT = unit(np.array([-0.55, -0.83]))  # The light comes from this direction, along the floor.


def _colours(theme: Theme) -> tuple[Colour, Colour]:
    if theme.evening:
        return mix(theme.outside, theme.dim, 0.35), theme.outside
    return mix(theme.sky, theme.dim, 0.34), theme.dim


@lru_cache(4)
def _segments(obstacles: Obstacles, space: Space) -> Array:
    """Return the segments of `obstacles` that may show in `space`."""
    return segments_near_box(all_segments(obstacles), space, 0.0)


def draw_flat(layer: ObstacleLayer, context: DrawContext) -> None:
    """Draw the obstacles of a 2D frame, with one outline."""
    frame, canvas, _, camera, theme, u = context
    rows, (body, outline) = _segments(frame.obstacles, frame.params.space), _colours(theme)
    ends = camera.to_pixels(rows[:, :4].reshape(-1, 2, 2) - frame.origin).reshape(-1, 4)
    widths = np.clip(np.round(2 * camera.scale * rows[:, 4], 1), 1.5 * u, 1e6)
    for colour, inset in ((outline, 0.0), (body, 2.6 * u)):
        for width in np.unique(widths[widths > inset]):
            canvas.segments(ends[widths == width], colour, width - inset)


class _Shape(NamedTuple):
    """The outline of all obstacles together, and pieces that cover them, seen from above."""

    edges: Array  # (count, 2, 2): each runs counter-clockwise round its obstacle.
    pieces: Array  # (count, 4, 2)


@lru_cache(4)
def _shape(obstacles: Obstacles, space: Space) -> _Shape:
    rows = _segments(obstacles, space)
    # Long segments are cut up, as the sides are drawn in order of their middles' distances.
    spans, extent = (
        length(rows[:, 2:4] - rows[:, :2]),
        np.ptp(rows[:, :4].reshape(-1, 2), axis=0).max(),
    )
    longest = np.maximum(2 * rows[:, 4], max(extent / 60, spans.sum() / 4000))
    counts = np.maximum(np.ceil(spans / longest), 1).astype(int)
    whole, parts = np.repeat(rows, counts, axis=0), np.repeat(counts, counts)[:, None]
    along = (whole[:, 2:4] - whole[:, :2]) / parts
    starts = whole[:, :2] + along * np.concatenate([np.arange(k) for k in counts])[:, None]
    right = unit(along[:, ::-1] * (1, -1), least=1e-300) * whole[:, 4:]
    strips = np.stack(
        [starts + right, starts + along + right, starts + along - right, starts - right], 1
    )
    strips = strips[along.any(axis=1)]
    discs = np.unique(np.vstack([rows[:, [0, 1, 4]], rows[:, 2:]]), axis=0)
    rims = discs[:, None, :2] + discs[:, None, 2:] * from_angles(
        np.linspace(0, math.tau, _FACETS + 1)
    )
    arcs = np.stack([rims[:, :-1], rims[:, 1:]], axis=2).reshape(-1, 2, 2)
    edges = np.vstack([strips[:, :2], strips[:, 2:], arcs])
    middles = np.broadcast_to(discs[:, None, :2], rims[:, 2::2].shape)
    slices = np.stack([middles, rims[:, :-2:2], rims[:, 1::2], rims[:, 2::2]], axis=2)
    pieces = np.vstack([strips, slices.reshape(-1, 4, 2)])
    # An edge with both ends inside other obstacles cannot be seen.
    flat = Space(space.size[:2], space.boundary if space.wraps else "open")
    points, thinnest = flat.confine(edges.reshape(-1, 2)), rows[:, 4].min()
    index, found = obstacle_index(obstacles, flat, thinnest, 0), np.empty((len(points), 3))
    measure_points(index, points[:, 0].copy(), points[:, 1].copy(), found)
    edges = edges[found[:, 0].reshape(-1, 2).max(axis=1) > -1e-3 * thinnest]
    if space.wraps:
        edges, pieces = (
            np.clip(
                each[(np.abs(each.mean(axis=1) / flat.size - 0.5) < 0.5).all(axis=1)], 0, flat.size
            )
            for each in (edges, pieces)
        )
    return _Shape(edges, pieces)


def _at_height(points: Array, z: float, frame: Frame) -> Array:
    """Return the flock's `points` (..., 2) relative to the origin of `frame`, at the height `z`."""
    return np.concatenate([points - frame.origin[:2], np.full((*points.shape[:-1], 1), z)], -1)


def draw_upright(context: DrawContext, camera: Perspective) -> None:
    """Draw the obstacles of the 3D frame in `context` from far to near, as `camera` shows them."""
    frame, canvas, _, _, theme, _ = context
    (edges, pieces), (floor, ceiling) = (
        _shape(frame.obstacles, frame.params.space),
        obstacle_heights(frame),
    )
    along, eye = edges[:, 1] - edges[:, 0], camera.eye[:2] + frame.origin[:2]
    outward, to_eye = unit(along[:, ::-1] * (1, -1), least=1e-300), eye - edges.mean(axis=1)
    facing = np.flatnonzero((outward * to_eye).sum(axis=1) > 0)
    facing = facing[np.argsort(-length(to_eye[facing]))]
    feet, heads = (_at_height(edges[facing].reshape(-1, 2), z, frame) for z in (floor, ceiling))
    posts = camera.segments(feet, heads).reshape(-1, 2, 2, 2)
    corners = np.concatenate([posts[:, 0], posts[:, 1, ::-1]], axis=1)
    body, outline = (np.array(colour, float) for colour in _colours(theme))
    shades = body * (0.86 + 0.26 * outward[facing] @ _LIGHT)[:, None]
    depths = camera.depth_of((feet + heads)[::2] / 2) - camera.distance + camera.extent
    haze = 0.6 * theme.haze * np.clip(depths / (2 * camera.extent), 0, 1)[:, None]
    canvas.quads(corners, pack_all(np.minimum(shades + haze * (theme.sky - shades), 255)))
    if not floor <= camera.eye[2] <= ceiling:
        end = camera.to_pixels(
            _at_height(pieces, ceiling if camera.eye[2] > floor else floor, frame)
        )
        canvas.quads(end, np.full(len(end), pack_all((body + outline) / 2), np.uint32))


def behind_obstacles(frame: Frame, camera: Perspective, points: Array) -> NDArray[np.bool_]:
    """Return a mask (n,) of the `points` (n, 3) of `frame` that an obstacle hides from `camera`."""
    space = frame.params.space
    starts, ends = within_heights(points, camera.eye, *obstacle_heights(frame))
    if space.wraps:  # The obstacles' copies beyond the box are not drawn.
        with np.errstate(all="ignore"):
            exits = (np.where(ends > starts, space.size, 0) - starts) / (ends - starts)
        ends = starts + (ends - starts) * np.clip(np.nanmin(exits, axis=1), 0, 1)[:, None]
    lines = np.hstack([starts[:, :2], ends[:, :2]]) + np.tile(frame.origin[:2], 2)
    flat = Space(space.size[:2], space.boundary if space.wraps else "open")
    index = obstacle_index(frame.obstacles, flat, camera.extent / 8, 0)
    hidden = np.zeros(len(points), bool)
    find_blocked(index, np.nan_to_num(lines), hidden)
    return hidden & np.isfinite(lines[:, 0])


def draw_visible_markers(layer: MarkerLayer, context: DrawContext) -> None:
    """Draw the markers of `layer` in `context`, but for those that an obstacle hides in 3D."""
    frame, camera, markers = context.frame, context.camera, dict(layer.markers)
    for kind, each in layer.markers.items() if frame.obstacles else ():
        if isinstance(camera, Perspective):
            for row in np.flatnonzero(behind_obstacles(frame, camera, each.positions))[::-1]:
                markers[kind] = markers[kind].removed(row)
    draw_markers(replace(layer, markers=markers), context)
