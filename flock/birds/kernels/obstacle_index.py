"""A grid over the obstacles, whose cells list the few segments that matter to a bird in them.

A cell lists a segment if that may be the nearest to some point of the cell, or if a move of one
cell's length from there may touch it. So a wall costs about the same however finely it is drawn.
"""

import math
from typing import NamedTuple

from flock.birds.kernels.layout import ObstacleIndex
from flock.compiled.columns import Column
from flock.compiled.compiler import i32, inline, kernel, part
from flock.compiled.intrinsics import greater, lesser
from flock.compiled.pointers import pointers

# A segment is a row of this many numbers: its start, the vector to its end, one over the square of
# its length (0 for a pillar), and its radius.
ROW = 6
FIND_NEAREST, COUNT, FILL = range(3)


class ObstacleGrid(NamedTuple):
    """The layout of the cells of an `ObstacleIndex`."""

    x: float  # The corner of the first cell.
    y: float
    scale: float  # One over the side of a cell.
    columns: int
    rows: int
    reach: float  # Distances from surfaces are found up to this.
    skin: float  # Moves stop this far short of a surface, so that rounding lets no bird in.
    period_x: float  # The sides of a periodic box, or 0.
    period_y: float


@inline
def grid_of(o: ObstacleIndex) -> ObstacleGrid:
    """Return the layout of the cells of the index `o`."""
    g = o.grid
    return ObstacleGrid(g[0], g[1], g[2], int(g[3]), int(g[4]), g[5], g[6], g[7], g[8])


@inline
def offset_from(segments: Column, segment: int, x: float, y: float) -> tuple[float, float]:
    """Return the vector to (`x`, `y`) from the middle line of that `segment` of `segments`."""
    row = ROW * segment
    x, y, dx, dy = x - segments[row], y - segments[row + 1], segments[row + 2], segments[row + 3]
    share = lesser(greater((x * dx + y * dy) * segments[row + 4], 0.0), 1.0)
    return x - share * dx, y - share * dy


@inline
def _gap(segments: Column, segment: int, x: float, y: float) -> float:
    """Return the distance of (`x`, `y`) from the surface of that `segment`, negative inside."""
    off_x, off_y = offset_from(segments, segment, x, y)
    return math.sqrt(off_x * off_x + off_y * off_y) - segments[ROW * segment + 5]


@inline
def cell_at(grid: ObstacleGrid, x: float, y: float) -> int:
    """Return the cell of `grid` at (`x`, `y`), or for a point outside the grid the nearest cell."""
    column = i32(lesser(greater((x - grid.x) * grid.scale, 0.0), grid.columns - 1.0))
    row = i32(lesser(greater((y - grid.y) * grid.scale, 0.0), grid.rows - 1.0))
    return i32(row * i32(grid.columns) + column)


@inline
def nearest_listed(o: ObstacleIndex, first: int, end: int, x: float, y: float) -> int:
    """Return the segment of `o.lists[first:end]` whose surface is nearest to (`x`, `y`).

    If that list is empty, no surface is within reach, and the result is any segment.
    """
    least, nearest = math.inf, o.lists[first]
    for place in range(first, end):
        gap = _gap(o.segments, o.lists[place], x, y)
        nearest, least = o.lists[place] if gap < least else nearest, lesser(gap, least)
    return nearest


@part
def _is_never_nearer(
    segments: Column, segment: int, rival: int, x: float, y: float, half: float
) -> bool:
    """Return whether `rival` is nearer than `segment` in all the square of (`x`, `y`) ± `half`.

    Both are rows of `segments`. A distance is convex, so it lies above its tangent plane, and
    exceeds any plane most at a corner.
    """
    off_x, off_y = offset_from(segments, segment, x, y)
    distance = math.sqrt(off_x * off_x + off_y * off_y)
    gap = distance - segments[ROW * segment + 5] - 1e-3 * half  # Rounding must not settle a tie.
    for corner in range(4):
        dx, dy = half if corner & 1 else -half, half if corner & 2 else -half
        rise = (off_x * dx + off_y * dy) / distance if distance > 0.0 else 0.0
        if _gap(segments, rival, x + dx, y + dy) >= gap + rise:
            return False
    return True


@kernel
def visit_cells(index: ObstacleIndex, gaps: Column, nearest: Column, stage: int) -> None:
    """Pair each segment with each cell in its reach, for one `stage` of building `index`.

    Args:
        index: The index. `COUNT` counts into its `starts`, and `FILL` counts them back down.
        gaps, nearest: For each cell's middle, the distance of the nearest surface and its segment.
        stage: `FIND_NEAREST`, `COUNT` or `FILL`, which must come in that order.
    """
    o, grid = pointers(index), grid_of(index)
    side = 1.0 / grid.scale
    corner, touch = 0.71 * side, 1.72 * side + grid.skin
    for segment in range(len(index.segments) // ROW - 1, -1, -1):
        at, numbers = ROW * segment, o.segments
        x0, y0, dx, dy = numbers[at], numbers[at + 1], numbers[at + 2], numbers[at + 3]
        radius = numbers[at + 5]
        reach = radius + max(grid.reach + corner, touch)
        left, right = x0 + min(dx, 0.0) - reach - grid.x, x0 + max(dx, 0.0) + reach - grid.x
        low, high = y0 + min(dy, 0.0) - reach - grid.y, y0 + max(dy, 0.0) + reach - grid.y
        for row in range(int(max(low / side, 0.0)), int(min(high / side + 1.0, grid.rows))):
            for column in range(
                int(max(left / side, 0.0)), int(min(right / side + 1.0, grid.columns))
            ):
                x, y = grid.x + (column + 0.5) * side, grid.y + (row + 0.5) * side
                cell, gap = row * grid.columns + column, _gap(o.segments, segment, x, y)
                if stage == FIND_NEAREST:
                    if gap <= gaps[cell]:
                        gaps[cell], nearest[cell] = gap, segment
                    continue
                if gap > touch and (
                    gap > min(grid.reach + corner, gaps[cell] + 2.0 * corner)
                    or _is_never_nearer(o.segments, segment, nearest[cell], x, y, 0.501 * side)
                ):
                    continue
                o.starts[cell] += 1 if stage == COUNT else -1
                if stage == FILL:
                    o.lists[o.starts[cell]] = segment
