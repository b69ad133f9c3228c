"""The kernels that draw anti-aliased shapes and flat birds, LANES pixels at a time.

A dart is the triangle or arrow that stands for a bird. Coordinates are in pixels, with y down.
"""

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
    square_root,
    where,
)
from flock.compiled.pointers import pointers

from .packing import GROUP, PackedBirds

PADDING = LANES  # Pixels are written LANES at a time, so a buffer needs this many after its end.
_RIM_COVER = (
    0.6  # The outline's opacity. With more, a dense flock would look darker than a thin one.
)


class Clip(NamedTuple):
    """The rectangle of pixels [left, right) × [top, bottom) that may be drawn on."""

    left: int
    top: int
    right: int
    bottom: int
    stride: int  # The number of pixels from one row of the buffer to the next.


class Brush(NamedTuple):
    """The colours of a triangle or arrow, and of its outline.

    An outline in the sky's colour sets a bird apart from those under it.
    """

    colour: int  # A 32-bit pixel.
    alpha: float  # The opacity, from 0 to 1.
    rim: float  # The outline's width in pixels, or 0 for none.
    rim_colour: int


class ScreenTransform(NamedTuple):
    """The mapping from a packed bird to a pixel, in two dimensions.

    The bird is first moved back along its last step, for a frame between two steps. A position (x,
    y) then appears at (x_shift + scale · x, y_shift - scale · y).
    """

    scale: float  # Pixels per unit of length.
    x_shift: float
    y_shift: float
    back: float  # The fraction of the last step to undo, from 0 to 1.
    period_x: float  # The sides of a periodic box, or 0.
    period_y: float
    wall_x: float  # The sides of a box with walls, or 0.
    wall_y: float
    speed: float  # The length of a step at full speed.
    flown: int  # The bit of `PackedBirds.headings` at which the heading flown begins: 0 or 16.


@inline
def blend(
    pixels: Column, clip: Clip, x: int, y: int, colour: int, cover: Lanes, alpha: float
) -> None:
    """Blend a colour over LANES pixels of one row, leaving out any to the right of the clip.

    Args:
        pixels: A pointer to the picture's 32-bit pixels.
        clip: The rectangle that may be drawn on.
        x, y: The leftmost pixel, which must be inside the clip.
        colour: The colour, as a 32-bit pixel.
        cover: The fraction of each pixel that the shape covers. It is clamped to [0, 1].
        alpha: The opacity, from 0 to 1.
    """
    cover = lesser(greater(cover, 0), 1) * (256.0 * alpha)
    paint(pixels, y * clip.stride + x, colour, where(counting_from(x) < clip.right, cover, 0))


@inline
def pixel_range(low: float, high: float, first: int, end: int) -> tuple[int, int]:
    """Return the range (first, end) of the pixels between two coordinates, along one axis.

    Args:
        low, high: The coordinates. If they are NaN, the range is empty.
        first, end: The limits to which the range is clamped.
    """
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
    brush: Brush,
) -> None:
    """Draw one triangle or arrow.

    Args:
        pixels: A pointer to the picture's 32-bit pixels.
        clip: The rectangle that may be drawn on.
        x, y: The shape's centre, in pixels.
        ux, uy: The unit vector along which it points, with y down.
        length: Its length, in pixels.
        breadth: A factor for a triangle's width, where 1 gives the usual shape.
        arrow: Whether to draw an arrow, rather than a triangle.
        brush: Its colour, opacity and outline.
    """
    nose, tail = 0.6 * length, -0.4 * length
    # These are the sine and cosine of half the angle at the nose, and where the head ends.
    sine, cosine, base = (0.42, 0.907, 0.15 * length) if arrow else (0.3, 0.954, tail)
    wing = 0.32 * length * breadth
    if breadth != 1.0:
        per_side = 1.0 / math.sqrt((sine * breadth) ** 2 + cosine**2)
        sine, cosine = sine * breadth * per_side, cosine * per_side
    low_x, high_x = tail * ux - wing * abs(uy), tail * ux + wing * abs(uy)
    low_y, high_y = tail * uy - wing * abs(ux), tail * uy + wing * abs(ux)
    pad = 0.5 + 0.2 * length * arrow + brush.rim
    left, right = pixel_range(
        x + min(low_x, nose * ux) - pad, x + max(high_x, nose * ux) + pad, clip.left, clip.right
    )
    top, bottom = pixel_range(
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
            if brush.rim:
                cover = inside + (0.5 + brush.rim)
                blend(pixels, clip, column, row, brush.rim_colour, cover, _RIM_COVER * brush.alpha)
            blend(pixels, clip, column, row, brush.colour, inside + 0.5, brush.alpha)


@kernel
def darts(
    buffer: Column, clip: Clip, shapes: Column, colour: int, alpha: float, arrow: bool
) -> None:
    """Draw triangles or arrows of one colour, with no outline.

    Args:
        buffer: The picture's 32-bit pixels, row after row, followed by `PADDING` spare ones.
        clip: The rectangle that may be drawn on.
        shapes: A row (x, y, ux, uy, length) for each: its centre, unit direction and length, in
            pixels.
        colour: The colour, as a 32-bit pixel.
        alpha: The opacity, from 0 to 1.
        arrow: Whether to draw arrows, rather than triangles.
    """
    for x, y, ux, uy, length in shapes:
        brush = Brush(i64(colour), alpha, 0.0, i64(0))
        dart(pointers(buffer), clip, x, y, ux, uy, length, 1.0, arrow, brush)


@inline
def group_visible(
    bounds: Column, group: int, view: ScreenTransform, clip: Clip, margin: float
) -> bool:
    """Return whether any bird of a group may show in the clip.

    This allows for birds being moved back by up to a step, and so wrapping round the box.

    Args:
        bounds: The groups' bounding boxes, `PackedBirds.bounds`.
        group: The group's number.
        view: The mapping from the birds' positions to pixels.
        clip: The rectangle that may be drawn on.
        margin: How far from its centre a bird can paint, in pixels.
    """
    pad, seen = view.speed + margin / view.scale, True
    x_range = (clip.left - view.x_shift, clip.right - view.x_shift, view.period_x, 0)
    y_range = (view.y_shift - clip.bottom, view.y_shift - clip.top, view.period_y, 2)
    for first, last, period, side in (x_range, y_range):
        low, high = bounds[group, side] - pad, bounds[group, side + 1] + pad
        first, last = first / view.scale, last / view.scale
        wraps = period > 0.0 and (low + period < last or high - period > first)
        seen &= wraps or (low < last and high > first)
    return seen


@inline
def glide(place: float, heading: int, back: float, period: float, wall: float) -> float:
    """Return one coordinate of a bird, moved back along its heading and kept inside the box.

    Args:
        place: The coordinate after the last step.
        heading: An integer whose lowest byte is 128 + 127 u, for the heading's component u.
        back: The distance to move back, divided by 127.
        period: The side of a periodic box, or 0.
        wall: The side of a box with walls, or 0.
    """
    place -= back * f32(i32(heading & 255) - i32(128))
    mirrored = wall - abs(wall - abs(place))
    place = place + period if place < f32(0) else place
    place = place - period if place > period else place
    return mirrored if wall > f32(0) else place


@inline
def colour_index(c: PackedBirds, i: int, shaded: bool) -> int:
    """Return the index in the palette of a bird's colour.

    Args:
        c: The packed birds, as pointers.
        i: The bird's index.
        shaded: Whether to use the bird's shade. If not, the index is made of the top seven bits of
            the bytes for uy and ux.
    """
    return c.shades[i] if shaded else (c.headings[i] >> 2 & 0x3F80) | (c.headings[i] >> 1 & 0x7F)


@kernel
def birds(
    buffer: Column,
    clip: Clip,
    packed: PackedBirds,
    view: ScreenTransform,
    palette: Column,
    length: float,
    arrow: bool,
    brush: Brush,
) -> None:
    """Draw every visible bird in its own colour. One on a periodic edge shows on both sides.

    Args:
        buffer: The picture's 32-bit pixels, row after row, followed by `PADDING` spare ones.
        clip: The rectangle that may be drawn on.
        packed: The birds.
        view: The mapping from the birds' positions to pixels.
        palette: The colours as 32-bit pixels, indexed by `colour_index`.
        length: A bird's length, in pixels.
        arrow: Whether to draw arrows, rather than triangles.
        brush: The opacity and the outline. Its main colour is not used.
    """
    c, pixels, shaded = pointers(packed), pointers(buffer), len(packed.shades) > 0
    lap_x, lap_y = view.period_x * view.scale, view.period_y * view.scale
    for group in range(len(packed.bounds)):
        if not group_visible(packed.bounds, group, view, clip, length + 2.0):
            continue
        for i in range(group * GROUP, min(len(packed.x), (group + 1) * GROUP)):
            bits, back = i64(c.headings[i]), view.back * view.speed / 127
            back *= c.speed_factors[i] / 255 if len(packed.speed_factors) else 1.0
            x = view.scale * glide(c.x[i], bits >> view.flown, back, view.period_x, view.wall_x)
            y = view.scale * glide(c.y[i], bits >> view.flown + 8, back, view.period_y, view.wall_y)
            ux = (bits & 255) - 128.0 + view.back * ((bits >> 16 & 255) - (bits & 255))
            uy = (bits >> 8 & 255) - 128.0 + view.back * ((bits >> 24) - (bits >> 8 & 255)) + 1e-9
            norm, colour = 1.0 / math.sqrt(ux * ux + uy * uy), palette[colour_index(c, i, shaded)]
            own = Brush(i64(colour), brush.alpha, brush.rim, brush.rim_colour)
            twin_x = lap_x * (int(x < length) - int(x > lap_x - length))
            twin_y = lap_y * (int(y < length) - int(y > lap_y - length))
            for image in range(4 if twin_x or twin_y else 1):
                if (image & 1 and not twin_x) or (image & 2 and not twin_y):
                    continue
                at_x = view.x_shift + x + twin_x * (image & 1)
                at_y = view.y_shift - y - twin_y * (image >> 1)
                if clip.left - length < at_x < clip.right + length:
                    dart(pixels, clip, at_x, at_y, ux * norm, -uy * norm, length, 1.0, arrow, own)


@kernel
def strokes(
    buffer: Column, clip: Clip, segments: Column, colours: Column, width: float, alpha: float
) -> None:
    """Draw straight lines with round ends.

    Args:
        buffer: The picture's 32-bit pixels, row after row, followed by `PADDING` spare ones.
        clip: The rectangle that may be drawn on.
        segments: A row (x0, y0, x1, y1) for each line, in pixels. A line that has a NaN, or is
            absurdly long, is skipped.
        colours: One 32-bit pixel for all the lines, or one for each.
        width: The lines' width, in pixels. Below 1, they get fainter instead of thinner.
        alpha: The opacity, from 0 to 1.
    """
    pixels, reach = pointers(buffer), 0.5 * max(width, 1.0) + 0.5
    alpha *= min(width, 1.0)
    for index in range(len(segments)):
        x0, y0, x1, y1 = segments[index]
        dx, dy, colour = x1 - x0, y1 - y0, colours[min(index, len(colours) - 1)]
        if not abs(dx) + abs(dy) < 1e7:
            continue
        inverse = 1.0 / max(dx * dx + dy * dy, 1e-12)
        top, bottom = pixel_range(min(y0, y1) - reach, max(y0, y1) + reach, clip.top, clip.bottom)
        for row in range(top, bottom):
            down, enter, leave = row + 0.5 - y0, 0.0, 1.0
            if abs(dy) > 1e-9:
                enter = min(max((down - reach) / dy, 0.0), 1.0)
                leave = min(max((down + reach) / dy, 0.0), 1.0)
            low, high = x0 + min(enter * dx, leave * dx), x0 + max(enter * dx, leave * dx)
            left, right = pixel_range(low - reach, high + reach, clip.left, clip.right)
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
    """Draw a rectangle with round corners, as an outline or filled.

    Args:
        buffer: The picture's 32-bit pixels, row after row, followed by `PADDING` spare ones.
        clip: The rectangle that may be drawn on.
        box: The x and y of its centre, half its width and half its height, in pixels.
        radius: The radius of the corners, in pixels.
        thickness: How far inward from the edge to paint, in pixels. A large value fills the box.
        colour: The colour, as a 32-bit pixel.
        alpha: The opacity, from 0 to 1.
    """
    x, y, half_width, half_height = box
    left, right = pixel_range(x - half_width - 1, x + half_width + 1, clip.left, clip.right)
    top, bottom = pixel_range(y - half_height - 1, y + half_height + 1, clip.top, clip.bottom)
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
def mix_pixels(first: int, second: int, share: int) -> int:
    """Return an opaque mixture of two 32-bit pixels.

    Red and blue are mixed together, in one multiplication.

    Args:
        first, second: The pixels.
        share: The weight of the second, from 0 to 256.
    """
    rest = u32(256 - share)
    outer = u32(u32(first & 0xFF00FF) * rest + u32(second & 0xFF00FF) * u32(share))
    green = u32(u32(first & 0xFF00) * rest + u32(second & 0xFF00) * u32(share))
    return u32(u32(u32(outer & 0xFF00FF00) | u32(green & 0xFF0000)) >> 8) | u32(0xFF000000)
