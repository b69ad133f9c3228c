"""The kernels that draw birds in perspective, from the farthest to the nearest."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from flock.compiled.columns import Column
from flock.compiled.compiler import f32, i32, i64, inline, kernel, u32
from flock.compiled.intrinsics import LANES, greater, largest, lesser, load
from flock.compiled.pointers import pointers
from flock.compiled.vector import Vector, Vector3, dot, each

from .draw import Brush, Clip, blend, dart, glide, mix_pixels, pixel_range
from .packing import GROUP, PackedBirds

SLABS = 4096  # Birds are sorted into this many slices of depth, and not within a slice.
_DOT_LENGTH = 2.6  # A bird shorter than this many pixels is drawn as a dot.
_HEAD_ON = 0.4  # The fraction of its length that a bird shows when it flies at the camera.


class Eye(NamedTuple):
    """A perspective camera. Its vectors are float32."""

    place: Vector  # Its position, from the same origin as the packed birds.
    right: Vector  # Its three unit axes.
    down: Vector
    forward: Vector
    focal: float  # The focal length, in pixels.
    x: float  # The pixel that it looks straight at.
    y: float
    closest: float  # Nothing at a smaller depth than this is drawn.
    clear: float  # The depth at which the haze begins.
    hazy: float  # The depth at which the haze is thickest.


class Motion(NamedTuple):
    """The values needed to move birds back along their last step, for a frame between two steps."""

    back: float  # The fraction of the last step to undo, from 0 to 1.
    speed: float  # The length of a step at full speed.
    backward: bool  # Whether the birds flew along their old headings.
    periods: Vector  # The sides of a periodic box, or zeros.
    walls: Vector  # The sides of a box with walls, or zeros.


class BirdStyle(NamedTuple):
    """The size, shape and shading of birds that are drawn in perspective."""

    length: float  # In the model's units.
    longest: float  # The length in pixels at which a near bird has faded away. It starts at half.
    arrow: bool  # Whether birds are arrows, rather than triangles.
    rim: float  # The width of a bird's outline, as a fraction of its length.
    haze: float  # The fraction of `sky` in the colour of the farthest birds.
    sky: int  # The colour of the haze and the outlines, as a 32-bit pixel.
    bank: float  # The tangent of a bird's roll, for each radian that it turns in a step.


def float32_vector(components: Iterable[float]) -> Vector:
    """Return three `components` as a float32 vector, as the camera and `Motion` hold them."""
    return Vector3(*map(np.float32, components))


@inline
def _heading_bytes(c: PackedBirds, i: int, old: bool) -> Vector:
    """Return the heading of bird `i` in `c`, or if `old` its heading before the last step.

    Each component u of the unit heading becomes the integer 128 + 127 u.
    """
    level, climb = u32(c.headings[i] >> (16 if old else 0)), u32(c.climbs[i] >> (8 if old else 0))
    return Vector3(i32(level & 255), i32(level >> 8 & 255), i32(climb & 255))


class Projected(NamedTuple):
    """The place on the screen, and the depth, of each bird."""

    x: Column  # In pixels.
    y: Column
    depth: Column  # The distance along the camera's axis, or 0 for a bird out of sight.
    tops: Column  # For each GROUP, the pixel rows [top, bottom) that its birds may touch.
    bottoms: Column


@inline
def _pixel_radius(eye: Eye, length: float, depth: float) -> float:
    """Return a bound on how many pixels from its middle a bird at that depth can paint.

    `length` is the bird's length, and `depth` its distance ahead of the camera `eye`. Both are in
    the flock's units.
    """
    return f32(1.2 * eye.focal * length) / depth + f32(2)


@kernel
def project(
    packed: PackedBirds,
    motion: Motion,
    eye: Eye,
    clip: Clip,
    length: float,
    projected: Projected,
    groups: tuple[int, int],
) -> None:
    """Work out where some birds appear on the screen, and at what depth.

    Args:
        packed: The birds.
        motion: How to move the birds back along their last step.
        eye: The camera.
        clip: The rectangle of the view. Birds outside it get a depth of 0.
        length: A bird's length, in the model's units.
        projected: The arrays to fill in.
        groups: The birds to work on, as a range (first, end) of groups of GROUP birds.
    """
    c, out = pointers(packed), pointers(projected)
    back, varies = f32(motion.back * motion.speed / 127), len(packed.speed_factors) > 0
    focal, middle_x, middle_y = f32(eye.focal), f32(eye.x), f32(eye.y)
    for group in range(*groups):
        top, bottom = i32(clip.bottom), i32(clip.top)
        for i in range(group * GROUP, lesser(len(packed.x), (group + 1) * GROUP)):
            behind = back * f32(c.speed_factors[i]) * f32(1 / 255) if varies else back
            flown, place = _heading_bytes(c, i, motion.backward), Vector3(c.x[i], c.y[i], c.z[i])
            ray = each(glide, place, flown, behind, motion.periods, motion.walls) - eye.place
            depth = dot(ray, eye.forward)
            scale, pad = focal / depth, _pixel_radius(eye, length, depth)
            x, y = middle_x + scale * dot(ray, eye.right), middle_y + scale * dot(ray, eye.down)
            shows = (x + pad > f32(clip.left)) & (x - pad < f32(clip.right))
            shows &= (y + pad > f32(clip.top)) & (y - pad < f32(clip.bottom))
            shows &= depth > f32(eye.closest)
            out.x[i], out.y[i], out.depth[i] = x, y, depth if shows else f32(0)
            top = lesser(top, i32(greater(y - pad, f32(0)) if shows else f32(clip.bottom)))
            bottom = greater(bottom, i32(lesser(y + pad, f32(clip.bottom)) if shows else f32(0)))
        out.tops[group], out.bottoms[group] = top, bottom + 1


@kernel
def sort_far_to_near(
    projected: Projected, eye: Eye, band: Clip, length: float, starts: Column, order: Column
) -> int:
    """List the birds that may show in a band of pixel rows, farthest first, and count them.

    Args:
        projected: The birds' places on the screen, from `project`.
        eye: The camera.
        band: The rows of pixels.
        length: A bird's length, in the model's units.
        starts: Scratch memory for the counting sort, which must be SLABS + 1 zeros.
        order: The array to fill with the birds' indices, shape (n,).
    """
    c, start, listed = pointers(projected), pointers(starts), pointers(order)
    thickness = eye.hazy - eye.clear
    farthest, per_slab = f32(eye.hazy + thickness), f32(SLABS / (3.0 * thickness))
    for placing in (False, True):
        for group in range(len(projected.tops)):
            if c.bottoms[group] <= band.top or c.tops[group] >= band.bottom:
                continue
            for i in range(group * GROUP, lesser(len(projected.x), (group + 1) * GROUP)):
                depth, pad = c.depth[i], _pixel_radius(eye, length, c.depth[i])
                if (depth > 0) & (c.y[i] + pad > band.top) & (c.y[i] - pad < band.bottom):
                    slab = i32(lesser(greater((farthest - depth) * per_slab, 0.0), SLABS - 1))
                    if placing:
                        listed[start[slab]] = i
                    start[slab + (not placing)] += 1
        for slab in range(0 if placing else SLABS):
            start[slab + 1] += start[slab]
    return start[SLABS]


@inline
def _draw_dot(pixels: Column, clip: Clip, x: float, y: float, area: float, colour: int) -> None:
    """Draw a tiny bird by spreading its `area`, in pixels, over the four nearest pixels.

    Each bird hides a share of what is behind it, so a thick flock dims the sky as in a photograph.
    Its centre is (`x`, `y`), in pixels, and `colour` is a 32-bit pixel. `pixels` holds the picture
    row after row, and nothing outside the rectangle `clip` is painted.
    """
    x, y = x - f32(0.5), y - f32(0.5)
    left, top = np.floor(x), np.floor(y)
    for row in range(2):
        share = f32(256) * area * (y - top if row else f32(1) - (y - top))
        for column in range(2):
            cover = i32(share * (x - left if column else f32(1) - (x - left)) + f32(0.5))
            at_x, at_y = i64(left) + column, i64(top) + row
            if clip.left <= at_x < clip.right and clip.top <= at_y < clip.bottom:
                pixel = at_y * clip.stride + at_x
                pixels[pixel] = mix_pixels(pixels[pixel], colour, lesser(cover, 256))


@inline
def _wing_breadth(u: Vector, turn: Vector, sight: Vector) -> float:
    """Return a factor for a bird's width, from 0.6 with its wings edge on to 1.3 face on.

    A bird rolls into a turn, so a flock shows darker where it turns. `u` is its unit heading, and
    `sight` is the unit vector along which the camera looks. `turn` is the change of its heading in
    the last step, times the strength of banking.
    """
    lift = Vector3(turn.x, turn.y, 1.0)
    lift -= u * dot(lift, u)
    return 0.6 + 0.7 * abs(dot(lift, sight)) / math.sqrt(dot(lift, lift) + 1e-6)


@kernel
def birds(
    buffer: Column,
    clip: Clip,
    packed: PackedBirds,
    projected: Projected,
    order: Column,
    eye: Eye,
    back: float,
    palette: Column,
    style: BirdStyle,
) -> None:
    """Draw birds in perspective: foreshortened, and smaller and hazier with distance.

    Args:
        buffer: The picture's 32-bit pixels, row after row, followed by `PADDING` spare ones.
        clip: The rectangle that may be drawn on.
        packed: The birds.
        projected: Their places on the screen, from `project`.
        order: The indices of the birds to draw, farthest first.
        eye: The camera.
        back: The fraction of the last step to undo, from 0 to 1.
        palette: The colours as 32-bit pixels, indexed by a bird's shade or else by its heading.
        style: The birds' size, shape and shading.
    """
    c, pixels, shaded = pointers(packed), pointers(buffer), len(packed.shades) > 0
    xs, ys, depths = pointers(projected.x), pointers(projected.y), pointers(projected.depth)
    per_depth, colours = 1.0 / (eye.hazy - eye.clear), pointers(palette)
    for i in order:
        x, y, depth, now = xs[i], ys[i], depths[i], _heading_bytes(c, i, False)
        length = style.length * eye.focal / depth
        own = colours[c.shades[i] if shaded else now.x >> 3 | now.y >> 3 << 5 | now.z >> 4 << 10]
        haze = style.haze * lesser(greater((depth - eye.clear) * per_depth, 0.0), 1.0)
        colour = mix_pixels(own, style.sky, i32(256.0 * haze))
        if length < _DOT_LENGTH:
            _draw_dot(pixels, clip, x, y, f32(0.27 * length * length), colour)
            continue
        turn = (now - _heading_bytes(c, i, True)) * (1 / 127)
        u = (now - 128) * (1 / 127) - back * turn
        off_x, off_y = (x - eye.x) / eye.focal, (y - eye.y) / eye.focal
        away = dot(u, eye.forward)
        ux, uy = dot(u, eye.right) - away * off_x, dot(u, eye.down) - away * off_y + 1e-9
        across = math.sqrt(ux * ux + uy * uy)
        shown = lesser(greater(across, _HEAD_ON), 1.0)
        wings = _wing_breadth(u, turn * style.bank, eye.forward) if style.bank else 1.0
        alpha = lesser(2.0 - 2.0 * length / style.longest, 1.0)
        if alpha > 0.0:
            brush = Brush(i64(colour), alpha, style.rim * length, style.sky)
            breadth = 1.0 if style.arrow else wings / shown
            way_x, way_y = ux / across, uy / across
            dart(pixels, clip, x, y, way_x, way_y, length * shown, breadth, style.arrow, brush)


@kernel
def skyline(
    buffer: Column, clip: Clip, tops: Column, bottoms: Column, colour: int, alpha: float
) -> None:
    """Fill each column of pixels between two heights, as for the outline of distant hills.

    Args:
        buffer: The picture's 32-bit pixels, row after row, followed by `PADDING` spare ones.
        clip: The rectangle that may be drawn on.
        tops, bottoms: The y, in pixels, at which the fill begins and ends in each column of the
            clip. Both are float32, with LANES spare values at the end.
        colour: The colour, as a 32-bit pixel.
        alpha: The opacity, from 0 to 1.
    """
    pixels, top, bottom = pointers(buffer), pointers(tops), pointers(bottoms)
    for column in range(clip.left, clip.right, LANES):
        high, low = load(top, column - clip.left), load(bottom, column - clip.left)
        first, end = pixel_range(-largest(0 - high), largest(low), clip.top, clip.bottom)
        for row in range(first, end):
            blend(pixels, clip, column, row, colour, lesser((row + 1) - high, low - row), alpha)
