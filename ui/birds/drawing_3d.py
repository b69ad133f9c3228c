"""The birds of a flock in three dimensions."""

import math
from functools import partial
from typing import Any

import numpy as np

from flock.birds.params import effective_params
from flock.core.threads import cut, run_on_threads, threads_to_draw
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

_STEEPEST_BANK = 1.2  # the tangent of the roll of a bird that turns as hard as it can


def _eye(frame: Frame, camera: Perspective) -> raster.Eye:
    place = camera.eye - (1.0 - frame.glide) * frame.drift
    depths = camera.distance - camera.extent, camera.distance + camera.extent
    eye, right, down, forward = map(raster.float32_vector, (place, *camera.axes))
    x, y = camera.middle.tolist()
    return raster.Eye(eye, right, down, forward, camera.focal, x, y, camera.closest, *depths)


def projected(frame: Frame, camera: Perspective) -> raster.Projected:
    """Where each bird shows."""
    p, packed = frame.params, frame.layer(BirdLayer).packed
    walls = p.size if p.space.has_walls else (0, 0, 0)
    edges = raster.float32_vector(p.periods), raster.float32_vector(walls)
    motion = raster.Motion(1.0 - frame.glide, p.speed, p.update == "backward", *edges)
    clip, groups = Clip(*camera.rect.topleft, *camera.rect.bottomright, 0), len(packed.bounds)
    out = raster.Projected(*np.empty((3, p.n), np.float32), *np.empty((2, groups), np.int32))
    length = bird_length(frame, camera) / camera.scale
    job = partial(raster.project, packed, motion, _eye(frame, camera), clip, length, out)
    run_on_threads(job, cut(0, groups, threads_to_draw(p.n)))
    return out


def birds_under(frame: Frame, camera: Perspective, pixel: Array, count: int) -> tuple[Any, Array]:
    """The positions of up to `count` birds that show closest to a pixel, and their depths."""
    x, y, depths, *_ = projected(frame, camera)
    rows = np.flatnonzero(depths > 0)
    if len(rows) > count:
        apart = (x[rows] - pixel[0]) ** 2 + (y[rows] - pixel[1]) ** 2
        rows = rows[np.argpartition(apart, count)[:count]]
    return frame.layer(BirdLayer).packed.places(rows), depths[rows].astype(float)


def draw_birds_in_space(birds: BirdLayer, context: DrawContext) -> None:
    """Draw the birds over the sky that is there."""
    frame, canvas, _, camera, theme, _ = context
    assert isinstance(camera, Perspective)
    length, colours = bird_length(frame, camera), palette(theme, frame.colouring, 3)
    draw_trails(canvas, frame, camera, colours, max(length, 4.0), 1.0)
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

    def paint(band: Clip) -> None:
        order, starts = (
            np.empty(frame.params.n, np.int32),
            np.zeros(raster.SLABS + 1, np.int32),
        )
        count = raster.sort_far_to_near(places, eye, band, style.length, starts, order)
        seen = birds.packed, places, order[:count]
        raster.birds(canvas.buffer, band, *seen, eye, 1.0 - frame.glide, colours, style)

    in_bands(canvas.clip, threads_to_draw(frame.params.n), paint)
