"""The birds: triangles while they can be told apart, and the field they make when they cannot."""

import math
from functools import cache, partial
from typing import Any

import numpy as np
import pygame
from numpy.typing import NDArray

from flock.core.threads import cut, run_on_threads, threads_to_draw
from flock.core.vectors import Array, unit

from ..drawing.camera import AnyCamera, Camera
from ..drawing.canvas import Canvas
from ..drawing.draw_context import DrawContext
from ..drawing.evening import flat_sky
from ..drawing.raster import density_image
from ..drawing.raster import draw as raster
from ..drawing.raster.packing import GROUP
from ..drawing.row_bands import in_bands
from ..drawing.theme import Theme, pack, palette
from ..playback.frame import Frame
from .layers import BirdLayer, Rows

# Bird lengths in pixels between which the field fades into triangles.
_FIELD_ONLY, _TRIANGLES_ONLY = 2.6, 3.3
RIM = 0.08  # of a bird's length


def spacing(frame: Frame, camera: AnyCamera) -> float:
    """The typical distance between birds in the picture, in pixels."""
    p = frame.params
    if p.dimensions == 3:  # as they show, one behind another
        area = 2 * frame.span**2 if p.space.is_open else 1.8 * p.space.volume ** (2 / 3)
    else:
        area = math.pi * frame.layer(BirdLayer).radius ** 2 if p.space.is_open else p.space.volume
    return camera.scale * math.sqrt(area / p.n) or 1e9


def largest_length(rect: pygame.Rect) -> float:
    """The length in pixels of a bird that has the picture to itself."""
    return max(math.sqrt(rect.width * rect.height) / 36, 4.0)


def bird_length(frame: Frame, camera: AnyCamera) -> float:
    """A length in pixels that suits the zoom and the crowd; in space, at the camera's focus."""
    # In space a bird keeps its true size as the camera comes closer.
    closeness = frame.view.zoom if frame.params.dimensions == 3 else 1.0
    gap, largest = spacing(frame, camera), closeness * largest_length(camera.rect)
    arrows = 1.35 if frame.view.shape == "arrows" else 1.0
    return frame.view.bird_size * arrows / math.hypot(1 / gap, 1 / largest)


def _lens(
    frame: Frame, camera: Camera, corner: tuple[int, int] = (0, 0), cell: float = 1
) -> raster.ScreenTransform:
    p, back = frame.params, 1.0 - frame.glide
    x, y = (camera.to_pixels(back * frame.drift) - corner) / cell
    (width, height), flown = p.size, 16 * (p.update == "backward")
    periods: tuple[float, float] = (width, height) if p.space.wraps else (0.0, 0.0)
    walls: tuple[float, float] = (width, height) if p.space.has_walls else (0.0, 0.0)
    return raster.ScreenTransform(camera.scale / cell, x, y, back, *periods, *walls, p.speed, flown)


def _heading_bytes(frame: Frame, rows: Rows) -> NDArray[np.uint8]:
    """Shape (count, 2, d): after the last step, and before it."""
    packed = frame.layer(BirdLayer).packed
    level = packed.headings[rows].view(np.uint8).reshape(-1, 2, 2)
    if frame.params.dimensions == 2:
        return level
    return np.dstack([level, packed.climbs[rows].view(np.uint8).reshape(-1, 2, 1)])


def _headings(frame: Frame, rows: Rows) -> tuple[Array, Array]:
    both = (_heading_bytes(frame, rows) - 128.0) / 127
    return both[:, 0], both[:, 1]


def places_of(frame: Frame, rows: Rows) -> Array:
    """Where those birds are drawn, part way through their last step."""
    packed, p = frame.layer(BirdLayer).packed, frame.params
    flown = _headings(frame, rows)[1 if p.update == "backward" else 0]
    speeds = (
        p.speed * packed.speed_factors[rows, None] / 255 if len(packed.speed_factors) else p.speed
    )
    behind = (1.0 - frame.glide) * (speeds * flown - frame.drift)
    return p.space.confine(packed.places(rows) - behind)


def directions_of(frame: Frame, rows: Rows) -> Array:
    """The headings that those birds are drawn with."""
    now, before = _headings(frame, rows)
    return unit(frame.glide * now + (1 - frame.glide) * before, unit(now))


def draw_birds(birds: BirdLayer, context: DrawContext) -> None:
    """Draw the sky and the birds over all of the canvas's rectangle."""
    frame, canvas, _, camera, theme, _ = context
    assert isinstance(camera, Camera)
    view, length = frame.view, bird_length(frame, camera)
    solid = min(max((length - _FIELD_ONLY) / (_TRIANGLES_ONLY - _FIELD_ONLY), 0.0), 1.0)
    if frame.params.n < 3000:  # too few to make a field
        solid, length = 1.0, max(length, 2.0)
    if solid < 1 and canvas.rect.width and canvas.rect.height:
        _draw_field(canvas, frame, camera, theme, 1 - solid)
    else:
        rect = canvas.rect
        skies = _skies(theme, rect.height)[:, None] if theme.evening else pack(theme.sky)
        canvas.pixels[rect.top : rect.bottom, rect.left : rect.right] = skies
    if solid:
        colours, packed = palette(theme, frame.colouring), birds.packed
        draw_trails(canvas, frame, camera, colours, length, solid)
        transform, arrow = _lens(frame, camera), view.shape == "arrows"
        ink = raster.Brush(0, solid, 0.0 if theme.evening else RIM * length, pack(theme.sky))
        in_bands(
            canvas.clip,
            threads_to_draw(frame.params.n),
            lambda band: raster.birds(
                canvas.buffer, band, packed, transform, colours, length, arrow, ink
            ),
        )


def _skies(theme: Theme, rows: int) -> NDArray[np.uint32]:
    return flat_sky(rows) if theme.evening else np.full(rows, pack(theme.sky), np.uint32)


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
    transform, weights = (
        _lens(frame, camera, rect.topleft, cell),
        _field_weights(theme, frame.colouring),
    )
    packed, threads = frame.layer(BirdLayer).packed, threads_to_draw(frame.params.n)

    def gather(rows: tuple[int, int]) -> None:
        band, spare = raster.Clip(0, rows[0], width, rows[1], width + 2), np.empty((2, GROUP), "i4")
        density_image.count_into_cells(sums, band, packed, transform, weights, spare)

    run_on_threads(gather, cut(0, height, min(threads, height)))
    sums[0], sums[-1] = sums[1], sums[-2]
    sums[:, 0], sums[:, -1] = sums[:, 1], sums[:, -2]
    small, usual = np.empty((height, width), np.uint32), min((cell / gap) ** 2, 20) / strength
    shade = partial(density_image.shade_cells, sums, small, usual, _skies(theme, height))
    run_on_threads(shade, cut(0, height, threads))
    enlarge = partial(
        density_image.enlarge, small, canvas.buffer, canvas.clip, (cell, cell), (0, 0)
    )
    run_on_threads(enlarge, cut(0, rect.height, threads))


def unbroken(frame: Frame, starts: Array, ends: Array) -> NDArray[Any]:
    """Which segments do not jump across a periodic box."""
    if not frame.params.space.wraps:
        return np.ones(len(starts), bool)
    axes = zip(np.abs(ends - starts).T, frame.params.size, strict=True)
    return np.logical_and.reduce([jumps < side / 2 for jumps, side in axes])


def draw_trails(
    canvas: Canvas,
    frame: Frame,
    camera: AnyCamera,
    colours: NDArray[Any],
    length: float,
    alpha: float,
) -> None:
    """Fading lines behind birds of that length, in their `colours`."""
    birds = frame.layer(BirdLayer)
    if not len(birds.trails):
        return
    rows, packed = birds.trail_rows, birds.packed
    ux, uy, *uz = _heading_bytes(frame, rows)[:, 0].T.astype(int)
    by_heading = ux >> 3 | uy >> 3 << 5 | uz[0] >> 4 << 10 if uz else ux >> 1 | uy >> 1 << 7
    own = colours[packed.shades[rows] if len(packed.shades) else by_heading]
    places = [*birds.trails, places_of(frame, rows)]
    pixels = [camera.to_pixels(sample) for sample in places]
    for index in range(len(birds.trails)):
        kept = unbroken(frame, places[index], places[index + 1])
        ends = np.hstack(pixels[index : index + 2])[kept]
        fade = (index + 1 - frame.glide * (index == 0)) / len(places)
        canvas.segments(ends, own[kept], 0.11 * length, 0.55 * fade * alpha)
