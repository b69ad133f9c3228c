"""The convex hull of a flock in two dimensions, and the force on the birds at its corners."""

import math

from flock.birds.kernels.rules import code
from flock.compiled.columns import Column, Record
from flock.compiled.compiler import inline, part
from flock.compiled.vector import Vector

CURVATURE, MEAN, FAR = (code("hull_force", kind) for kind in ("curvature", "mean", "far"))
Point = tuple[float, float]


@inline
def _is_left(a: Point, b: Point, c: Point) -> bool:
    """Return whether `c` is left of the line from `a` to `b`, by more than rounding."""
    left, right = (b[0] - a[0]) * (c[1] - a[1]), (b[1] - a[1]) * (c[0] - a[0])
    return left - right - 1e-14 * (abs(left) + abs(right)) > 0.0


@part
def _outer_birds(x: Column, y: Column, n: int, outer: Column) -> int:
    """List in `outer` the birds that may be corners of the hull, and return their number.

    `x` and `y` hold the coordinates of the `n` birds, and `outer` gets indices into them. This
    leaves out the birds inside the polygon of the farthest ones in eight directions.
    """
    for side in range(4):
        along_x, along_y = (1.0, 1.0, 0.0, -1.0)[side], (0.0, 1.0, 1.0, 1.0)[side]
        low, high = math.inf, -math.inf
        for i in range(n):
            reach = along_x * x[i] + along_y * y[i]
            if reach > high:
                high, outer[side] = reach, i
            if reach < low:
                low, outer[side + 4] = reach, i
    extremes = (outer[0], outer[1], outer[2], outer[3], outer[4], outer[5], outer[6], outer[7])
    # At first `outer` flags the birds that are inside, since loops over flags can be vectorised.
    for i in range(n):
        outer[i] = extremes[0] != extremes[4] or extremes[2] != extremes[6]
    for side in range(8):
        a, b = extremes[side], extremes[(side + 1) & 7]
        start, end = (x[a], y[a]), (x[b], y[b])
        for i in range(n if a != b else 0):
            outer[i] &= _is_left(start, end, (x[i], y[i]))
    count = 0
    for i in range(n):
        if not outer[i]:
            outer[count] = i
            count += 1
    return count


@part
def _sort_by_position(x: Column, y: Column, order: Column, count: int) -> None:
    """Sort the first `count` indices in `order` by x and then by y, using Shell's sort."""
    gap = count
    while gap > 1:
        gap = max(1, gap * 5 // 11 | 1) if gap > 3 else 1
        for i in range(gap, count):
            bird, j = order[i], i
            while j >= gap:
                other = order[j - gap]
                if x[other] < x[bird] or (x[other] == x[bird] and y[other] <= y[bird]):
                    break
                order[j] = other
                j -= gap
            order[j] = bird


@part
def convex_hull(x: Column, y: Column, n: int, spare: Column, hull: Column) -> int:
    """Find the corners of the convex hull, by Andrew's monotone chain, and return their number.

    Args:
        x, y: The birds' coordinates.
        n: The number of birds.
        spare: Scratch memory for n integers, and at least 8.
        hull: The array to fill with the corners' indices, counter-clockwise. It needs room for 2n +
            1.
    """
    count = _outer_birds(x, y, n, spare)
    _sort_by_position(x, y, spare, count)
    corners, floor = 0, 2
    for visit in range(2 * count - 1):
        bird = spare[visit if visit < count else 2 * count - 2 - visit]
        if visit == count:
            floor = corners + 1
        while corners >= floor:
            a, b = hull[corners - 2], hull[corners - 1]
            if _is_left((x[a], y[a]), (x[b], y[b]), (x[bird], y[bird])):
                break
            corners -= 1
        hull[corners] = bird
        corners += 1
    return max(corners - 1, 1)


@part
def corner_force(
    place: Vector, hull: Column, grid: Record, kind: int, corner: int
) -> tuple[float, float]:
    """Return the force (x, y) on one corner of the hull, before `hull_strength` scales it.

    Args:
        place: The birds' positions.
        hull: The indices of the corners, counter-clockwise.
        grid: The `GRID` record that `measure_hull` has filled in.
        kind: The `code` of the `hull_force` setting.
        corner: The corner's place in `hull`.
    """
    x, y, here = place.x, place.y, hull[corner]
    if kind == MEAN:
        return grid.mean_x - x[here], grid.mean_y - y[here]
    before, after = hull[(corner - 1) % grid.corners], hull[(corner + 1) % grid.corners]
    ax, ay = x[here] - x[before], y[here] - y[before]
    bx, by = x[after] - x[here], y[after] - y[here]
    a, b = math.sqrt(ax * ax + ay * ay), math.sqrt(bx * bx + by * by)
    if a * b == 0.0:
        return 0.0, 0.0
    bend_x, bend_y, weight = bx / b - ax / a, by / b - ay / a, 2.0 / (a + b)
    if kind == CURVATURE:
        return weight * bend_x, weight * bend_y
    far_x, far_y = weight * (bx - ax), weight * (by - ay)
    if kind == FAR:
        return far_x, far_y
    along = 2.0 * (far_x * bend_x + far_y * bend_y) / max(bend_x**2 + bend_y**2, 1e-300)
    return along * bend_x - far_x, along * bend_y - far_y


@part
def measure_hull(place: Vector, n: int, spare: Column, hull: Column, grid: Record) -> None:
    """Find the convex hull and the mean position, which `corner_force` needs.

    In three dimensions this does nothing.

    Args:
        place: The birds' positions.
        n: The number of birds.
        spare, hull: Scratch memory and the array for the corners, as for `convex_hull`.
        grid: The `GRID` record that receives the number of corners and the mean position.
    """
    if len(place) == 3:  # This keeps the hull's code out of the three-dimensional step.
        return
    grid.corners = convex_hull(place.x, place.y, n, spare, hull)
    sum_x = sum_y = 0.0
    for i in range(n):
        sum_x += place.x[i]
        sum_y += place.y[i]
    grid.mean_x, grid.mean_y = sum_x / n, sum_y / n
