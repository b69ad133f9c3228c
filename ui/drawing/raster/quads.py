"""The kernel that fills four-sided shapes, of which solid things in perspective are made."""

import math

from flock.compiled.columns import Column
from flock.compiled.compiler import f32, inline, kernel
from flock.compiled.intrinsics import LANES, counting_from, lesser
from flock.compiled.pointers import pointers

from .draw import Clip, blend, pixel_range


@inline
def _edge(corners: Column, quad: int, first: int, sign: float) -> tuple[float, float, float]:
    """Return (a, b, c) such that a·x + b·y + c is a pixel's distance inside one edge.

    The edge starts at the corner `first` of that `quad` in `corners`. `sign` is that of its area.
    """
    x, y = corners[quad, first, 0], corners[quad, first, 1]
    dx, dy = corners[quad, (first + 1) % 4, 0] - x, corners[quad, (first + 1) % 4, 1] - y
    size = math.sqrt(dx * dx + dy * dy)
    if size < 1e-9:
        return 0.0, 0.0, 9.0
    return -sign * dy / size, sign * dx / size, sign * (x * dy - y * dx) / size


@kernel
def quads(buffer: Column, clip: Clip, corners: Column, colours: Column) -> None:
    """Fill convex shapes of four corners, in order. Each is half a pixel larger, to leave no seams.

    Args:
        buffer: The picture's 32-bit pixels, row after row, followed by `PADDING` spare ones.
        clip: The rectangle that may be drawn on.
        corners: The pixels of their corners, in order round each, shape (count, 4, 2). A shape that
            has a NaN is skipped.
        colours: A 32-bit pixel for each.
    """
    pixels = pointers(buffer)
    for i in range(len(corners)):
        x = corners[i, 0, 0], corners[i, 1, 0], corners[i, 2, 0], corners[i, 3, 0]
        y = corners[i, 0, 1], corners[i, 1, 1], corners[i, 2, 1], corners[i, 3, 1]
        area = (x[2] - x[0]) * (y[3] - y[1]) - (y[2] - y[0]) * (x[3] - x[1])
        if not 0.0 < abs(area) < 1e14:
            continue
        sign = math.copysign(1.0, area)
        first, second = _edge(corners, i, 0, sign), _edge(corners, i, 1, sign)
        edges = first, second, _edge(corners, i, 2, sign), _edge(corners, i, 3, sign)
        top, bottom = pixel_range(min(y) - 0.5, max(y) + 0.5, clip.top, clip.bottom)
        for row in range(top, bottom):
            low, high = min(x) - 0.5, max(x) + 0.5
            for a, b, c in edges:
                if abs(a) > 1e-6:
                    crossing = -(b * (row + 0.5) + c + 1.0) / a
                    low, high = (max(low, crossing), high) if a > 0 else (low, min(high, crossing))
            left, right = pixel_range(low - 0.5, high - 0.5, clip.left, clip.right)
            for column in range(left, right, LANES):
                across = counting_from(0)
                cover = (high + 0.5 - column) * 9.0 - across * 9.0
                for a, b, c in edges:
                    at_column = f32(a * (column + 0.5) + b * (row + 0.5) + c + 1.0)
                    cover = lesser(cover, across * f32(a) + at_column)
                blend(pixels, clip, column, row, colours[i], cover, 1.0)
