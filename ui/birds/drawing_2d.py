"""Draws birds in two dimensions: as triangles, or as a density image when they are too small.

The sizes, positions and trails of birds that are worked out here serve three dimensions too.
"""

import math
from functools import cache, partial
from typing import Any

import numpy as np
import pygame
from numpy.typing import NDArray

from flock.core.threads import run_on_threads, split_range, threads_to_draw
from flock.core.vectors import Array, unit

from ..drawing.camera import AnyCamera, Camera
from ..drawing.draw_context import DrawContext
from ..drawing.evening import flat_sky
from ..drawing.raster import density_image
from ..drawing.raster import draw as raster
from ..drawing.raster.packing import GROUP
from ..drawing.row_bands import in_bands
from ..drawing.theme import Theme, pack, palette
from ..playback.frame import Frame
from .layers import BirdLayer, Rows

# Between these lengths of a bird, in pixels, the density image fades into triangles.
_IMAGE_ONLY, _TRIANGLES_ONLY = 2.6, 3.3
RIM = 0.08  # The width of a bird's outline, as a share of its length.


def _pixel_spacing(frame: Frame, camera: AnyCamera) -> float:
    """Return the typical distance between birds in the picture, in pixels."""
    p = frame.params
    if p.dimensions == 3:  # This is roughly the area that the birds cover in the picture.
        area = 2 * frame.span**2 if p.space.is_open else 1.8 * p.space.volume ** (2 / 3)
    else:
        area = math.pi * frame.layer(BirdLayer).radius ** 2 if p.space.is_open else p.space.volume
    return camera.scale * math.sqrt(area / p.n) or 1e9


def largest_length(rect: pygame.Rect) -> float:
    """Return the length in pixels of a bird that has the picture `rect` to itself."""
    return max(math.sqrt(rect.width * rect.height) / 36, 4.0)


def bird_length(frame: Frame, camera: AnyCamera) -> float:
    """Return the length in pixels at which `camera` draws the birds of `frame`.

    It shrinks as birds crowd the picture. In three dimensions, it is the length at the camera's
    focus.
    """
    # In three dimensions, a bird keeps its true size as the camera comes closer.
    closeness = frame.view.zoom if frame.params.dimensions == 3 else 1.0
    gap, largest = _pixel_spacing(frame, camera), closeness * largest_length(camera.rect)
    shape_factor = 1.35 if frame.view.shape == "arrows" else 1.0
    return frame.view.bird_size * shape_factor / math.hypot(1 / gap, 1 / largest)


def _screen_transform(
    frame: Frame, camera: Camera, corner: tuple[int, int] = (0, 0), cell: float = 1
) -> raster.ScreenTransform:
    """Return the rasteriser's mapping from packed birds to pixels, part way through a step.

    `frame.glide` says how far through the step the birds are shown. For a coarser image, the
    mapping counts squares of `cell` pixels from the pixel `corner`.
    """
    p, back = frame.params, 1.0 - frame.glide
    x, y = (camera.to_pixels(back * frame.drift) - corner) / cell
    (width, height), flown = p.size, 16 * (p.update == "backward")
    periods: tuple[float, float] = (width, height) if p.space.wraps else (0.0, 0.0)
    walls: tuple[float, float] = (width, height) if p.space.has_walls else (0.0, 0.0)
    return raster.ScreenTransform(camera.scale / cell, x, y, back, *periods, *walls, p.speed, flown)


def _heading_bytes(frame: Frame, rows: Rows) -> NDArray[np.uint8]:
    """Return the packed headings of the birds in `rows`, as bytes of shape (count, 2, d).

    The middle axis holds the heading after the last step, and then the heading before it.
    """
    packed = frame.layer(BirdLayer).packed
    horizontal = packed.headings[rows].view(np.uint8).reshape(-1, 2, 2)
    if frame.params.dimensions == 2:
        return horizontal
    return np.dstack([horizontal, packed.climbs[rows].view(np.uint8).reshape(-1, 2, 1)])


def _headings(frame: Frame, rows: Rows) -> tuple[Array, Array]:
    """Return the heading vectors of the birds in `rows` after and before the last step.

    `rows` indexes the frame's packed birds. Each result has shape (count, d), and holds unit
    vectors that have been rounded to a byte for each component.
    """
    both = (_heading_bytes(frame, rows) - 128.0) / 127
    return both[:, 0], both[:, 1]


def drawn_positions(frame: Frame, rows: Rows) -> Array:
    """Return where the birds in `rows` of `frame` are drawn, part way through their last step.

    The positions have shape (count, d), and are relative to the frame's origin.
    """
    packed, p = frame.layer(BirdLayer).packed, frame.params
    flown = _headings(frame, rows)[1 if p.update == "backward" else 0]
    factors = packed.speed_factors
    speeds = p.speed * factors[rows, None] / 255 if len(factors) else p.speed
    behind = (1.0 - frame.glide) * (speeds * flown - frame.drift)
    return p.space.confine(packed.places(rows) - behind)


def drawn_directions(frame: Frame, rows: Rows) -> Array:
    """Return the unit vectors, shape (count, d), that the birds in `rows` of `frame` point along.

    They blend the headings before and after the last step.
    """
    now, before = _headings(frame, rows)
    return unit(frame.glide * now + (1 - frame.glide) * before, unit(now))


def draw_birds(birds: BirdLayer, context: DrawContext) -> None:
    """Fill the canvas in `context` with the sky and the `birds`, with their trails."""
    frame, canvas, _, camera, theme, _ = context
    assert isinstance(camera, Camera)
    view, length = frame.view, bird_length(frame, camera)
    opacity = min(max((length - _IMAGE_ONLY) / (_TRIANGLES_ONLY - _IMAGE_ONLY), 0.0), 1.0)
    if frame.params.n < 3000:  # So few birds would not make a smooth density image.
        opacity, length = 1.0, max(length, 2.0)
    if opacity < 1 and canvas.rect.width and canvas.rect.height:
        _draw_density_image(context, camera, 1 - opacity)
    else:
        height = canvas.rect.height
        canvas.area[:] = _sky_rows(theme, height)[:, None] if theme.evening else pack(theme.sky)
    if opacity:
        colours, packed = palette(theme, frame.colouring), birds.packed
        draw_trails(context, colours, length, opacity)
        transform, arrow = _screen_transform(frame, camera), view.shape == "arrows"
        brush = raster.Brush(0, opacity, 0.0 if theme.evening else RIM * length, pack(theme.sky))

        def paint(band: raster.Clip) -> None:
            raster.birds(canvas.buffer, band, packed, transform, colours, length, arrow, brush)

        in_bands(canvas.clip, threads_to_draw(frame.params.n), paint)


def _sky_rows(theme: Theme, rows: int) -> NDArray[np.uint32]:
    """Return the sky's 32-bit pixel for each of a picture's `rows`, from the top down."""
    return flat_sky(rows) if theme.evening else np.full(rows, pack(theme.sky), np.uint32)


@cache
def _cell_increments(theme: Theme, colour: str) -> Any:
    """Return, for each colour of the palette, the uint64 that a bird adds to its cell's sum.

    Its four 16-bit parts hold the top six bits of blue, green and red, and a count of 1. `colour`
    names the colouring, such as "heading" or "density", which with `theme` picks the palette.
    """
    pixels = palette(theme, colour).astype(np.uint64)
    return sum(((pixels >> (8 * i + 2)) & 63) << (16 * i) for i in range(3)) + np.uint64(1 << 48)


def _draw_density_image(context: DrawContext, camera: Camera, strength: float) -> None:
    """Fill the canvas with a smooth image of the birds' density and mean colour.

    Birds are counted into cells, which are shaded and then enlarged. As `strength` falls from 1
    toward 0, the image fades into the sky.
    """
    frame, canvas, _, _, theme, _ = context
    rect, gap = canvas.rect, _pixel_spacing(frame, camera)
    # A cell holds a few birds. Smaller ones show only chance, and larger ones blur the bands.
    cell = max(min(1.1 * gap, 4.0), 1.8 if gap > 0.5 else 1.0)
    width, height = math.ceil(rect.width / cell), math.ceil(rect.height / cell)
    sums = np.zeros((height + 2, width + 2), np.uint64)
    transform = _screen_transform(frame, camera, rect.topleft, cell)
    increments = _cell_increments(theme, frame.colouring)
    # The next step runs meanwhile, and is held up less if some cores are left to it alone.
    packed, threads = frame.layer(BirdLayer).packed, max(1, threads_to_draw(frame.params.n) // 2)

    def count_birds(rows: tuple[int, int]) -> None:
        band, spare = raster.Clip(0, rows[0], width, rows[1], width + 2), np.empty((3, GROUP), "i4")
        density_image.count_into_cells(sums, band, packed, transform, increments, spare)

    run_on_threads(count_birds, split_range(0, height, min(threads, height)))
    sums[0], sums[-1] = sums[1], sums[-2]
    sums[:, 0], sums[:, -1] = sums[:, 1], sums[:, -2]
    small, usual = np.empty((height, width), np.uint32), min((cell / gap) ** 2, 20) / strength
    shade = partial(density_image.shade_cells, sums, small, usual, _sky_rows(theme, height))
    run_on_threads(shade, split_range(0, height, threads))
    enlarge = partial(density_image.enlarge, small, canvas.buffer, canvas.clip, (cell,) * 2, (0, 0))
    run_on_threads(enlarge, split_range(0, rect.height, threads))


def not_wrapped(frame: Frame, starts: Array, ends: Array) -> NDArray[Any]:
    """Return a mask (n,) of the segments that do not jump across a periodic box of `frame`.

    The segments run from `starts` to `ends`, both of shape (n, d).
    """
    if not frame.params.space.wraps:
        return np.ones(len(starts), bool)
    axes = zip(np.abs(ends - starts).T, frame.params.size, strict=True)
    return np.logical_and.reduce([jumps < side / 2 for jumps, side in axes])


def draw_trails(context: DrawContext, colours: NDArray[Any], length: float, alpha: float) -> None:
    """Draw fading lines behind the birds that have trails.

    Args:
        context: The frame, and the canvas and camera to draw it with.
        colours: The birds' palette, from `palette`.
        length: The length of a bird in pixels, which sets the lines' width.
        alpha: A factor on the lines' opacity, from 0 to 1.
    """
    frame, canvas, _, camera, _, _ = context
    birds = frame.layer(BirdLayer)
    if not len(birds.trails):
        return
    rows, packed = birds.trail_rows, birds.packed
    ux, uy, *uz = _heading_bytes(frame, rows)[:, 0].T.astype(int)
    # This is the index into the palette, as `palette` describes it.
    by_heading = ux >> 3 | uy >> 3 << 5 | uz[0] >> 4 << 10 if uz else ux >> 1 | uy >> 1 << 7
    trail_colours = colours[packed.shades[rows] if len(packed.shades) else by_heading]
    places = [*birds.trails, drawn_positions(frame, rows)]
    pixels = [camera.to_pixels(sample) for sample in places]
    for index in range(len(birds.trails)):
        kept = not_wrapped(frame, places[index], places[index + 1])
        ends = np.hstack(pixels[index : index + 2])[kept]
        fade = (index + 1 - frame.glide * (index == 0)) / len(places)
        canvas.segments(ends, trail_colours[kept], 0.11 * length, 0.55 * fade * alpha)
