"""Anti-aliased shapes, a vector of pixels at a time."""

import math
from typing import NamedTuple

from flock.compiled.columns import Column
from flock.compiled.compiler import f32, i32, i64, inline, kernel, part, u32
from flock.compiled.intrinsics import (
    LANES,
    Lanes,
    counting_from,
    greater,
    lesser,
    paint,
    pointers,
    square_root,
    where,
)

from .packing import GROUP, PackedBirds

PADDING = LANES  # pixels are rewritten LANES at a time, so the last row needs room behind it
_RIM_COVER = 0.6  # any more, and a dense crowd would look darker than a thin one


class Clip(NamedTuple):
    """The pixels that may be drawn on, and the length of a row of the buffer."""

    left: int
    top: int
    right: int
    bottom: int
    stride: int


class Ink(NamedTuple):
    """How a dart is painted. A rim in the sky's colour keeps it apart from those under it."""

    colour: int
    alpha: float
    rim: float  # its width in pixels
    rim_colour: int


class Lens(NamedTuple):
    """From a bird's place to pixels: x_shift + scale · x, y_shift - scale · y."""

    scale: float
    x_shift: float
    y_shift: float
    back: float  # the share of the last step that is still to be flown
    period_x: float
    period_y: float
    wall_x: float  # where the far walls are; 0 if there are none
    wall_y: float
    speed: float
    flown: int  # where in a bird's headings, in bits, the one it flew along begins


@inline
def blend(
    pixels: Column, clip: Clip, x: int, y: int, colour: int, cover: Lanes, alpha: float
) -> None:
    cover = lesser(greater(cover, 0), 1) * (256.0 * alpha)
    paint(pixels, y * clip.stride + x, colour, where(counting_from(x) < clip.right, cover, 0))


@inline
def span(low: float, high: float, first: int, end: int) -> tuple[int, int]:
    """The pixels between two coordinates, within [first, end). None for NaN."""
    return int(lesser(greater(low, first), end)), int(lesser(greater(high + 1.0, first), end))


@part
def dart(
    pixels: Column,
    clip: Clip,
    x: float,
    y: float,
    ux: float,
    uy: float,
    length: float,
    breadth: float,
    arrow: bool,
    ink: Ink,
) -> None:
    """A triangle or an arrow, centred on (x, y) and pointing along (ux, uy), in pixels.

    A triangle is `breadth` times as wide as is usual for its length.
    """
    nose, tail = 0.6 * length, -0.4 * length
    # The sine and cosine of half the angle at the nose, and where the head ends.
    sine, cosine, base = (0.42, 0.907, 0.15 * length) if arrow else (0.3, 0.954, tail)
    wing = 0.32 * length * breadth
    if breadth != 1.0:
        per_side = 1.0 / math.sqrt((sine * breadth) ** 2 + cosine**2)
        sine, cosine = sine * breadth * per_side, cosine * per_side
    low_x, high_x = tail * ux - wing * abs(uy), tail * ux + wing * abs(uy)
    low_y, high_y = tail * uy - wing * abs(ux), tail * uy + wing * abs(ux)
    pad = 0.5 + 0.2 * length * arrow + ink.rim
    left, right = span(
        x + min(low_x, nose * ux) - pad, x + max(high_x, nose * ux) + pad, clip.left, clip.right
    )
    top, bottom = span(
        y + min(low_y, nose * uy) - pad, y + max(high_y, nose * uy) + pad, clip.top, clip.bottom
    )
    for column in range(left, right, LANES):
        across = counting_from(column) + (0.5 - x)
        for row in range(top, bottom):
            down = f32(row + 0.5 - y)
            along, aside = across * ux + down * f32(uy), abs(across * uy - down * f32(ux))
            inside = lesser((nose - along) * sine - aside * cosine, along - base)
            inside = lesser(inside, nose - along)
            if arrow:
                shaft = lesser(lesser(max(0.045 * length, 0.4) - aside, along - tail), nose - along)
                inside = greater(inside, shaft)
            if ink.rim:
                blend(
                    pixels,
                    clip,
                    column,
                    row,
                    ink.rim_colour,
                    inside + (0.5 + ink.rim),
                    _RIM_COVER * ink.alpha,
                )
            blend(pixels, clip, column, row, ink.colour, inside + 0.5, ink.alpha)


@kernel
def darts(
    buffer: Column, clip: Clip, shapes: Column, colour: int, alpha: float, arrow: bool
) -> None:
    """Triangles or arrows from rows of (x, y, ux, uy, length)."""
    for x, y, ux, uy, length in shapes:
        dart(
            pointers(buffer),
            clip,
            x,
            y,
            ux,
            uy,
            length,
            1.0,
            arrow,
            Ink(i64(colour), alpha, 0.0, i64(0)),
        )


@inline
def in_sight(bounds: Column, group: int, lens: Lens, clip: Clip, margin: float) -> bool:
    """Whether a group of birds may show, allowing for their glide and for wrapping."""
    pad, seen = lens.speed + margin / lens.scale, True
    x_range = (clip.left - lens.x_shift, clip.right - lens.x_shift, lens.period_x, 0)
    y_range = (lens.y_shift - clip.bottom, lens.y_shift - clip.top, lens.period_y, 2)
    for first, last, period, side in (x_range, y_range):
        low, high = bounds[group, side] - pad, bounds[group, side + 1] + pad
        first, last = first / lens.scale, last / lens.scale
        wraps = period > 0.0 and (low + period < last or high - period > first)
        seen &= wraps or (low < last and high > first)
    return seen


@inline
def glide(place: float, heading: int, back: float, period: float, wall: float) -> float:
    """One coordinate, set `back` along a byte of heading, and wrapped or mirrored."""
    place -= back * f32(i32(heading & 255) - i32(128))
    if wall > 0:
        return wall - abs(wall - abs(place))
    place = place + period if place < 0 else place
    return place - period if place > period else place


@inline
def colour_index(c: PackedBirds, i: int, shaded: bool) -> int:
    return c.shades[i] if shaded else (c.headings[i] >> 2 & 0x3F80) | (c.headings[i] >> 1 & 0x7F)


@kernel
def birds(
    buffer: Column,
    clip: Clip,
    packed: PackedBirds,
    lens: Lens,
    palette: Column,
    length: float,
    arrow: bool,
    ink: Ink,
) -> None:
    """Every bird in sight, in its own colour. One on a periodic edge shows on both sides."""
    c, pixels, shaded = pointers(packed), pointers(buffer), len(packed.shades) > 0
    lap_x, lap_y = lens.period_x * lens.scale, lens.period_y * lens.scale
    for group in range(len(packed.bounds)):
        if not in_sight(packed.bounds, group, lens, clip, length + 2.0):
            continue
        for i in range(group * GROUP, min(len(packed.x), (group + 1) * GROUP)):
            bits, back = i64(c.headings[i]), lens.back * lens.speed / 127
            back *= c.speed_factors[i] / 255 if len(packed.speed_factors) else 1.0
            x = lens.scale * glide(c.x[i], bits >> lens.flown, back, lens.period_x, lens.wall_x)
            y = lens.scale * glide(c.y[i], bits >> lens.flown + 8, back, lens.period_y, lens.wall_y)
            ux = (bits & 255) - 128.0 + lens.back * ((bits >> 16 & 255) - (bits & 255))
            uy = (bits >> 8 & 255) - 128.0 + lens.back * ((bits >> 24) - (bits >> 8 & 255)) + 1e-9
            norm, colour = 1.0 / math.sqrt(ux * ux + uy * uy), palette[colour_index(c, i, shaded)]
            own = Ink(i64(colour), ink.alpha, ink.rim, ink.rim_colour)
            twin_x = lap_x * (int(x < length) - int(x > lap_x - length))
            twin_y = lap_y * (int(y < length) - int(y > lap_y - length))
            for image in range(4 if twin_x or twin_y else 1):
                if (image & 1 and not twin_x) or (image & 2 and not twin_y):
                    continue
                at_x = lens.x_shift + x + twin_x * (image & 1)
                at_y = lens.y_shift - y - twin_y * (image >> 1)
                if clip.left - length < at_x < clip.right + length:
                    dart(pixels, clip, at_x, at_y, ux * norm, -uy * norm, length, 1.0, arrow, own)


@kernel
def strokes(
    buffer: Column, clip: Clip, segments: Column, colours: Column, width: float, alpha: float
) -> None:
    """Lines with round ends from rows of (x0, y0, x1, y1), in one colour or one each."""
    pixels, reach = pointers(buffer), 0.5 * max(width, 1.0) + 0.5
    alpha *= min(width, 1.0)
    for index in range(len(segments)):
        x0, y0, x1, y1 = segments[index]
        dx, dy, colour = x1 - x0, y1 - y0, colours[min(index, len(colours) - 1)]
        if not abs(dx) + abs(dy) < 1e7:
            continue
        inverse = 1.0 / max(dx * dx + dy * dy, 1e-12)
        top, bottom = span(min(y0, y1) - reach, max(y0, y1) + reach, clip.top, clip.bottom)
        for row in range(top, bottom):
            down, enter, leave = row + 0.5 - y0, 0.0, 1.0
            if abs(dy) > 1e-9:
                enter = min(max((down - reach) / dy, 0.0), 1.0)
                leave = min(max((down + reach) / dy, 0.0), 1.0)
            low, high = x0 + min(enter * dx, leave * dx), x0 + max(enter * dx, leave * dx)
            left, right = span(low - reach, high + reach, clip.left, clip.right)
            for column in range(left, right, LANES):
                across = counting_from(column) + (0.5 - x0)
                share = lesser(greater(across * (dx * inverse) + down * dy * inverse, 0), 1)
                off_x, off_y = across - share * dx, down - share * dy
                cover = reach - square_root(off_x * off_x + off_y * off_y)
                blend(pixels, clip, column, row, colour, cover, alpha)


@kernel
def rounded_box(
    buffer: Column,
    clip: Clip,
    box: tuple[float, float, float, float],
    radius: float,
    thickness: float,
    colour: int,
    alpha: float,
) -> None:
    """A box (middle x, y, half width, half height) with round corners, filled `thickness` deep."""
    x, y, half_width, half_height = box
    left, right = span(x - half_width - 1, x + half_width + 1, clip.left, clip.right)
    top, bottom = span(y - half_height - 1, y + half_height + 1, clip.top, clip.bottom)
    for row in range(top, bottom):
        down = abs(row + 0.5 - y) - half_height + radius
        for column in range(left, right, LANES):
            across = abs(counting_from(column) + (0.5 - x)) - (half_width - radius)
            out = greater(across, 0)
            depth = radius - square_root(out * out + max(down, 0.0) ** 2)
            depth -= lesser(greater(across, down), 0)
            cover = lesser(depth, thickness - depth) + 0.5
            blend(pointers(buffer), clip, column, row, colour, cover, alpha)


@inline
def between(first: int, second: int, share: int) -> int:
    """Two pixels mixed, `share` of 256 from the second; red and blue go in one multiplication."""
    rest = u32(256 - share)
    outer = u32(u32(first & 0xFF00FF) * rest + u32(second & 0xFF00FF) * u32(share))
    green = u32(u32(first & 0xFF00) * rest + u32(second & 0xFF00) * u32(share))
    return u32(u32(u32(outer & 0xFF00FF00) | u32(green & 0xFF0000)) >> 8) | u32(0xFF000000)
