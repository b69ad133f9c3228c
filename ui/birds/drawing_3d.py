"""Draws birds in three dimensions, in perspective."""

import math
from functools import partial
from typing import Any

import numpy as np

from flock.birds.params import effective_params
from flock.core.threads import run_on_threads, split_range, threads_to_draw
from flock.core.vectors import Array

from ..drawing.draw_context import DrawContext
from ..drawing.perspective import Perspective
from ..drawing.raster import depth as raster
from ..drawing.raster.draw import Clip
from ..drawing.row_bands import in_bands
from ..drawing.theme import pack, palette
from ..playback.frame import Frame
from .drawing_2d import RIM, bird_length, draw_trails, largest_length
from .layers import BirdLayer
from .obstacles import behind_obstacles, draw_upright

_STEEPEST_BANK = 1.2  # The tangent of the roll angle of a bird that turns as hard as it can.


def _eye(frame: Frame, camera: Perspective) -> raster.Eye:
    """Return `camera` as the rasteriser takes it, relative to the packed birds' origin."""
    place = camera.eye - (1.0 - frame.glide) * frame.drift
    depths = camera.distance - camera.extent, camera.distance + camera.extent
    eye, right, down, forward = map(raster.float32_vector, (place, *camera.axes))
    x, y = camera.middle.tolist()
    return raster.Eye(eye, right, down, forward, camera.focal, x, y, camera.closest, *depths)


def projected(frame: Frame, camera: Perspective) -> raster.Projected:
    """Return the pixel and the depth at which `camera` shows each bird of `frame`.

    The birds are in their packed order. One that is out of sight has a depth of 0.
    """
    p, packed = frame.params, frame.layer(BirdLayer).packed
    walls = p.size if p.space.has_walls else (0, 0, 0)
    edges = raster.float32_vector(p.periods), raster.float32_vector(walls)
    motion = raster.Motion(1.0 - frame.glide, p.speed, p.update == "backward", *edges)
    clip, groups = Clip(*camera.rect.topleft, *camera.rect.bottomright, 0), len(packed.bounds)
    out = raster.Projected(
        *np.empty((3, len(packed.x)), np.float32), *np.empty((2, groups), np.int32)
    )
    length = bird_length(frame, camera) / camera.scale
    job = partial(raster.project, packed, motion, _eye(frame, camera), clip, length, out)
    run_on_threads(job, split_range(0, groups, threads_to_draw(p.n)))
    return out


def birds_under(frame: Frame, camera: Perspective, pixel: Array, count: int) -> tuple[Any, Array]:
    """Find the visible birds that show closest to a pixel.

    Args:
        frame: The frame that is shown.
        camera: The camera that shows it.
        pixel: The pixel (x, y).
        count: The most birds to return.

    Returns:
        Their positions (k, 3), relative to the frame's origin, and their depths (k,), unsorted.
    """
    x, y, depths, *_ = projected(frame, camera)
    rows = np.flatnonzero(depths > 0)
    if len(rows) > count:
        squared_distances = (x[rows] - pixel[0]) ** 2 + (y[rows] - pixel[1]) ** 2
        rows = rows[np.argpartition(squared_distances, count)[:count]]
    return frame.layer(BirdLayer).packed.places(rows), depths[rows].astype(float)


def draw_birds_in_space(birds: BirdLayer, context: DrawContext) -> None:
    """Draw `birds` from far to near, with trails and obstacles, on the canvas in `context`."""
    frame, canvas, _, camera, theme, _ = context
    assert isinstance(camera, Perspective)
    length, colours = bird_length(frame, camera), palette(theme, frame.colouring, 3)
    draw_trails(context, colours, max(length, 4.0), 1.0)
    eye, places = _eye(frame, camera), projected(frame, camera)
    # Without a turn limit headings jump about, and rolling with them would only flicker.
    limit = effective_params(frame.params).max_turn_degrees
    style = raster.BirdStyle(
        length=length / camera.scale,
        longest=max(6 * largest_length(camera.rect), 3 * length / frame.view.zoom),
        arrow=frame.view.shape == "arrows",
        rim=0.0 if theme.evening else RIM,
        haze=theme.haze,
        sky=pack(theme.sky),
        bank=_STEEPEST_BANK / math.radians(limit) if 1 <= limit <= 30 else 0.0,
    )

    def paint(some: raster.Projected, band: Clip) -> None:
        order = np.empty(len(some.depth), np.int32)
        starts = np.zeros(raster.SLABS + 1, np.int32)
        count = raster.sort_far_to_near(some, eye, band, style.length, starts, order)
        visible = birds.packed, some, order[:count]
        raster.birds(canvas.buffer, band, *visible, eye, 1.0 - frame.glide, colours, style)

    threads = threads_to_draw(frame.params.n)
    if frame.obstacles:  # A bird that is behind one may still peep out at its edge.
        points = birds.packed.places() + (1.0 - frame.glide) * frame.drift
        hidden = behind_obstacles(frame, camera, points)
        in_bands(canvas.clip, threads, partial(paint, places._replace(depth=places.depth * hidden)))
        draw_upright(context, camera)
        places = places._replace(depth=places.depth * ~hidden)
    in_bands(canvas.clip, threads, partial(paint, places))
