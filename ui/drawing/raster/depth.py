"""Birds in perspective, painted from the farthest to the nearest."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from flock.compiled.columns import Column
from flock.compiled.compiler import f32, i32, i64, inline, kernel, u32
from flock.compiled.intrinsics import LANES, greater, largest, lesser, load, pointers
from flock.compiled.vector import Vector, Vector3, dot, each

from .draw import Clip, Ink, between, blend, dart, glide, span
from .packing import GROUP, PackedBirds

SLABS = 4096  # of depth; within one, birds are painted in any order
_SPECK = 2.6  # the length in pixels below which a bird has no shape
_HEAD_ON = 0.4  # of its length, what shows of a bird that flies at the camera


class Eye(NamedTuple):
    """A camera. Its vectors are float32, and those that are places are relative to the birds'."""

    place: Vector
    right: Vector
    down: Vector
    forward: Vector
    focal: float  # in pixels
    x: float  # the pixel that it looks at
    y: float
    closest: float  # nothing nearer than this shows
    clear: float  # the depths between which the haze thickens
    hazy: float


class Motion(NamedTuple):
    """How birds are set back along their last step; as in `Lens`."""

    back: float
    speed: float
    backward: bool  # they flew along the old heading
    periods: Vector
    walls: Vector


class Plumage(NamedTuple):
    """How the birds look."""

    length: float  # in the flock's own units
    longest: float  # in pixels; a bird that comes closer still fades away
    arrow: bool
    rim: float  # as a share of the length
    haze: float  # the share of `sky` in the colour of the farthest
    sky: int
    bank: float  # the tangent of a bird's roll, for each radian that it turns in a step


def narrow_vector(components: Iterable[float]) -> Vector:
    """Three numbers, as `Eye` and `Motion` hold them."""
    return Vector3(*map(np.float32, components))


@inline
def _heading_bytes(c: PackedBirds, i: int, old: bool) -> Vector:
    level, climb = u32(c.headings[i] >> (16 if old else 0)), u32(c.climbs[i] >> (8 if old else 0))
    return Vector3(i32(level & 255), i32(level >> 8 & 255), i32(climb & 255))


class Projected(NamedTuple):
    """Where the birds show."""

    x: Column  # in pixels
    y: Column
    depth: Column  # 0 for a bird out of sight
    tops: Column  # for each GROUP, the rows of pixels that its birds may touch
    bottoms: Column


@inline
def _reach(eye: Eye, length: float, depth: float) -> float:
    """The most pixels from a bird's middle to any that it touches."""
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
    """Fill in `projected` for those groups of birds."""
    c, out = pointers(packed), pointers(projected)
    back, paced = f32(motion.back * motion.speed / 127), len(packed.speed_factors) > 0
    focal, middle_x, middle_y = f32(eye.focal), f32(eye.x), f32(eye.y)
    for group in range(*groups):
        top, bottom = i32(clip.bottom), i32(clip.top)
        for i in range(group * GROUP, lesser(len(packed.x), (group + 1) * GROUP)):
            behind = back * f32(c.speed_factors[i]) * f32(1 / 255) if paced else back
            flown, place = _heading_bytes(c, i, motion.backward), Vector3(c.x[i], c.y[i], c.z[i])
            ray = each(glide, place, flown, behind, motion.periods, motion.walls) - eye.place
            depth = dot(ray, eye.forward)
            scale, pad = focal / depth, _reach(eye, length, depth)
            x, y = middle_x + scale * dot(ray, eye.right), middle_y + scale * dot(ray, eye.down)
            shows = (x + pad > f32(clip.left)) & (x - pad < f32(clip.right))
            shows &= (y + pad > f32(clip.top)) & (y - pad < f32(clip.bottom))
            shows &= depth > f32(eye.closest)
            out.x[i], out.y[i], out.depth[i] = x, y, depth if shows else f32(0)
            top = lesser(top, i32(greater(y - pad, f32(0)) if shows else f32(clip.bottom)))
            bottom = greater(bottom, i32(lesser(y + pad, f32(clip.bottom)) if shows else f32(0)))
        out.tops[group], out.bottoms[group] = top, bottom + 1


@kernel
def far_to_near(
    projected: Projected, eye: Eye, band: Clip, length: float, starts: Column, order: Column
) -> int:
    """List in `order` the birds of a band, and count them. `starts` is SLABS + 1 zeros."""
    c, start, listed = pointers(projected), pointers(starts), pointers(order)
    thickness = eye.hazy - eye.clear
    farthest, per_slab = f32(eye.hazy + thickness), f32(SLABS / (3.0 * thickness))
    for placing in (False, True):
        for group in range(len(projected.tops)):
            if c.bottoms[group] <= band.top or c.tops[group] >= band.bottom:
                continue
            for i in range(group * GROUP, lesser(len(projected.x), (group + 1) * GROUP)):
                depth, pad = c.depth[i], _reach(eye, length, c.depth[i])
                if (depth > 0) & (c.y[i] + pad > band.top) & (c.y[i] - pad < band.bottom):
                    slab = i32(lesser(greater((farthest - depth) * per_slab, 0.0), SLABS - 1))
                    if placing:
                        listed[start[slab]] = i
                    start[slab + (not placing)] += 1
        for slab in range(0 if placing else SLABS):
            start[slab + 1] += start[slab]
    return start[SLABS]


@inline
def _speck(pixels: Column, clip: Clip, x: float, y: float, area: float, colour: int) -> None:
    """A bird hides its share of four pixels, so light fades with thickness as in a photograph."""
    x, y = x - f32(0.5), y - f32(0.5)
    left, top = np.floor(x), np.floor(y)
    for row in range(2):
        share = f32(256) * area * (y - top if row else f32(1) - (y - top))
        for column in range(2):
            cover = i32(share * (x - left if column else f32(1) - (x - left)) + f32(0.5))
            at_x, at_y = i64(left) + column, i64(top) + row
            if clip.left <= at_x < clip.right and clip.top <= at_y < clip.bottom:
                pixel = at_y * clip.stride + at_x
                pixels[pixel] = between(pixels[pixel], colour, lesser(cover, 256))


@inline
def _wings_shown(u: Vector, turn: Vector, sight: Vector) -> float:
    """From 0.6, with its wings edge on, to 1.3. A bird rolls into a turn, so turns show dark."""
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
    plumage: Plumage,
) -> None:
    """The birds of `order`, foreshortened, and smaller and hazier with distance."""
    c, pixels, shaded = pointers(packed), pointers(buffer), len(packed.shades) > 0
    xs, ys, depths = pointers(projected.x), pointers(projected.y), pointers(projected.depth)
    per_depth, colours = 1.0 / (eye.hazy - eye.clear), pointers(palette)
    for i in order:
        x, y, depth, now = xs[i], ys[i], depths[i], _heading_bytes(c, i, False)
        length = plumage.length * eye.focal / depth
        own = colours[c.shades[i] if shaded else now.x >> 3 | now.y >> 3 << 5 | now.z >> 4 << 10]
        haze = plumage.haze * lesser(greater((depth - eye.clear) * per_depth, 0.0), 1.0)
        colour = between(own, plumage.sky, i32(256.0 * haze))
        if length < _SPECK:
            _speck(pixels, clip, x, y, f32(0.27 * length * length), colour)
            continue
        turn = (now - _heading_bytes(c, i, True)) * (1 / 127)
        u = (now - 128) * (1 / 127) - back * turn
        off_x, off_y = (x - eye.x) / eye.focal, (y - eye.y) / eye.focal
        away = dot(u, eye.forward)
        ux, uy = dot(u, eye.right) - away * off_x, dot(u, eye.down) - away * off_y + 1e-9
        across = math.sqrt(ux * ux + uy * uy)
        shown = lesser(greater(across, _HEAD_ON), 1.0)
        wings = _wings_shown(u, turn * plumage.bank, eye.forward) if plumage.bank else 1.0
        alpha = lesser(2.0 - 2.0 * length / plumage.longest, 1.0)
        if alpha > 0.0:
            ink = Ink(i64(colour), alpha, plumage.rim * length, plumage.sky)
            breadth = 1.0 if plumage.arrow else wings / shown
            way_x, way_y = ux / across, uy / across
            dart(pixels, clip, x, y, way_x, way_y, length * shown, breadth, plumage.arrow, ink)


@kernel
def skyline(
    buffer: Column, clip: Clip, tops: Column, bottoms: Column, colour: int, alpha: float
) -> None:
    """Fill each column of the clip from its top to its bottom. Both are padded by LANES."""
    pixels, top, bottom = pointers(buffer), pointers(tops), pointers(bottoms)
    for column in range(clip.left, clip.right, LANES):
        high, low = load(top, column - clip.left), load(bottom, column - clip.left)
        first, end = span(-largest(0 - high), largest(low), clip.top, clip.bottom)
        for row in range(first, end):
            blend(pixels, clip, column, row, colour, lesser((row + 1) - high, low - row), alpha)
