"""The birds: triangles while they can be told apart, and the field they make when they cannot."""

import math
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flock.vectors import Array, unit

from ..raster import draw as raster
from ..raster.packing import GROUP
from ..stage.frame import Frame
from ..stage.layers import BirdLayer, Rows
from .camera import Camera
from .canvas import Canvas
from .easel import Easel
from .theme import Theme, pack, palette

# Bird lengths in pixels between which the field fades into triangles.
_FIELD_ONLY, _TRIANGLES_ONLY = 2.6, 3.3
_RIM = 0.08  # of a bird's length


def spacing(frame: Frame, camera: Camera) -> float:
    """The typical distance between birds, in pixels."""
    p = frame.params
    area = math.pi * frame.layer(BirdLayer).radius ** 2 if p.space.is_open else p.space.volume
    return camera.scale * math.sqrt(area / p.n) or 1e9


def bird_length(frame: Frame, camera: Camera) -> float:
    """A length in pixels that suits the zoom and the crowd."""
    gap, largest = spacing(frame, camera), math.sqrt(camera.rect.width * camera.rect.height) / 36
    arrows = 1.35 if frame.view.shape == "arrows" else 1.0
    return frame.view.bird_size * arrows / math.hypot(1 / gap, 1 / max(largest, 4))


def _lens(
    frame: Frame, camera: Camera, corner: tuple[int, int] = (0, 0), cell: float = 1
) -> raster.Lens:
    p, back = frame.params, 1.0 - frame.glide
    x, y = (camera.to_pixels(back * frame.drift) - corner) / cell
    walls = p.size if p.space.has_walls else (0.0, 0.0)
    flown = 16 * (p.update == "backward")
    return raster.Lens(camera.scale / cell, x, y, back, *p.periods, *walls, p.speed, flown)


def _headings(frame: Frame, rows: Rows) -> tuple[Array, Array]:
    """After the last step, and before it."""
    packed = frame.layer(BirdLayer).packed.headings[rows]
    parts = (packed.view(np.uint8).reshape(-1, 4) - 128.0) / 127
    return parts[:, :2], parts[:, 2:]


def places_of(frame: Frame, rows: Rows) -> Array:
    """Where those birds are drawn, part way through their last step."""
    packed, p = frame.layer(BirdLayer).packed, frame.params
    flown = _headings(frame, rows)[1 if p.update == "backward" else 0]
    speeds = p.speed * packed.paces[rows, None] / 255 if len(packed.paces) else p.speed
    behind = (1.0 - frame.glide) * (speeds * flown - frame.drift)
    return p.space.confine(np.column_stack([packed.x[rows], packed.y[rows]]) - behind)


def directions_of(frame: Frame, rows: Rows) -> Array:
    """The headings that those birds are drawn with."""
    now, before = _headings(frame, rows)
    return unit(frame.glide * now + (1 - frame.glide) * before, unit(now))


def draw_birds(birds: BirdLayer, easel: Easel) -> None:
    """Draw the sky and the birds over all of the canvas's rectangle."""
    frame, canvas, _, camera, theme, _ = easel
    view, length = frame.view, bird_length(frame, camera)
    solid = min(max((length - _FIELD_ONLY) / (_TRIANGLES_ONLY - _FIELD_ONLY), 0.0), 1.0)
    if frame.params.n < 3000:  # too few to make a field
        solid, length = 1.0, max(length, 2.0)
    if solid < 1 and canvas.rect.width and canvas.rect.height:
        _draw_field(canvas, frame, camera, theme, 1 - solid)
    else:
        canvas.fill(theme.sky)
    if solid:
        colours, packed = palette(theme, view.colour), birds.packed
        _draw_trails(canvas, frame, camera, colours, length, solid)
        lens, arrow = _lens(frame, camera), view.shape == "arrows"
        ink = raster.Ink(0, solid, _RIM * length, pack(theme.sky))
        raster.birds(canvas.buffer, canvas.clip, packed, lens, colours, length, arrow, ink)


@cache
def _field_weights(theme: Theme, colour: str) -> Any:
    pixels = palette(theme, colour).astype(np.uint64)
    return sum(((pixels >> (8 * i + 2)) & 63) << (16 * i) for i in range(3)) + np.uint64(1 << 48)


def _draw_field(
    canvas: Canvas, frame: Frame, camera: Camera, theme: Theme, strength: float
) -> None:
    rect, gap = canvas.rect, spacing(frame, camera)
    # Cells of a few birds: smaller ones show only chance, and larger ones blur the bands.
    cell = max(min(1.1 * gap, 4.0), 1.8 if gap > 0.5 else 1.0)
    width, height = math.ceil(rect.width / cell), math.ceil(rect.height / cell)
    sums = np.zeros((height + 2, width + 2), np.uint64)
    lens, clip = (
        _lens(frame, camera, rect.topleft, cell),
        raster.Clip(0, 0, width, height, width + 2),
    )
    weights, spare = _field_weights(theme, frame.view.colour), np.empty(GROUP, np.int32)
    raster.gather_field(sums, clip, frame.layer(BirdLayer).packed, lens, weights, spare)
    sums[0], sums[-1] = sums[1], sums[-2]
    sums[:, 0], sums[:, -1] = sums[:, 1], sums[:, -2]
    small = Canvas((width, height))
    usual = min((cell / gap) ** 2, 20) / strength
    raster.shade_field(sums, small.pixels, usual, pack(theme.sky))
    raster.enlarge(
        small.pixels, canvas.buffer, canvas.clip, cell, np.empty(2 * rect.width, np.uint32)
    )


def unbroken(frame: Frame, starts: Array, ends: Array) -> NDArray[Any]:
    """Which segments do not jump across a periodic box."""
    if not frame.params.space.wraps:
        return np.ones(len(starts), bool)
    jumps, (width, height) = np.abs(ends - starts), frame.params.size
    return (jumps[:, 0] < width / 2) & (jumps[:, 1] < height / 2)


def _draw_trails(
    canvas: Canvas, frame: Frame, camera: Camera, colours: NDArray[Any], length: float, alpha: float
) -> None:
    birds = frame.layer(BirdLayer)
    if not len(birds.trails):
        return
    rows, packed = birds.trail_rows, birds.packed
    by_heading = (packed.headings[rows] >> 2 & 0x3F80) | (packed.headings[rows] >> 1 & 0x7F)
    own = colours[packed.shades[rows] if len(packed.shades) else by_heading]
    places = [*birds.trails, places_of(frame, rows)]
    pixels = [camera.to_pixels(sample) for sample in places]
    for index in range(len(birds.trails)):
        kept = unbroken(frame, places[index], places[index + 1])
        ends = np.hstack(pixels[index : index + 2])[kept]
        fade = (index + 1 - frame.glide * (index == 0)) / len(places)
        canvas.segments(ends, own[kept], 0.11 * length, 0.55 * fade * alpha)
