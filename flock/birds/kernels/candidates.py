"""The tools with which the searches find the candidates for a block of birds.

A block is a few consecutive sorted birds of one grid row, and its candidates are the birds in the
cells around it, which may be its neighbours. They lie in a few spans, or ranges of indices. To
stage them is to copy them to the staging buffer, `Scratch.stage`, as float32 offsets from the
block. The block's birds sit in the lanes of a SIMD vector, so that each candidate is tested against
all of them at once.
"""

import math
from operator import truediv
from typing import NamedTuple

from flock.birds.kernels.geometry import closest_image
from flock.birds.kernels.grid import bin_of
from flock.birds.kernels.layout import STAGE, Cells, Scratch
from flock.compiled.columns import BirdColumns, Column, Record
from flock.compiled.compiler import i64, inline, part
from flock.compiled.intrinsics import (
    LANES,
    Lanes,
    any_of,
    counting_from,
    greater,
    largest,
    lesser,
    load,
    load_offsets,
    rounded,
    spread,
    store,
    where,
)
from flock.compiled.pointers import shifted
from flock.compiled.vector import Vector, at, choose, dot, each, filled, like, z_of

# Where the candidates' offsets, headings and indices (ROW) begin in `Scratch.stage`.
X, Y, Z, UX, UY, UZ, ROW = (row * (STAGE + LANES) for row in range(7))
# These are options of `find_spans` and `stage_next`. They are NumPy numbers, because Numba would
# compile a function again for each plain constant.
NO_SUM, SUM_PLACES = i64(0), i64(1)
NUMBERED, UNNUMBERED = i64(1), i64(0)
# Offsets within a block are float32, so it may reach only this many radii from its middle.
WIDEST = 128.0


class Block(NamedTuple):
    """Some consecutive sorted birds, and their bounding box."""

    first: int  # The index of the first bird.
    birds: int  # The number of birds.
    middle: Vector  # The centre of the box.
    half: Vector  # Half of each side of the box.


@inline
def block_at(birds: BirdColumns, first: int, count: int) -> Block:
    """Return a block of consecutive birds, with its bounding box worked out.

    Args:
        birds: The sorted birds.
        first: The index of the block's first bird.
        count: The number of birds in the block.
    """
    origin = at(birds.place, first)
    highest = lowest = filled(origin, spread(0))
    for i in range(0, count, LANES):
        offsets = each(load_offsets, birds.place, first + i, origin, 0.0)
        offsets = each(where, counting_from(i) < count, offsets, 0)
        highest, lowest = each(greater, highest, offsets), each(lesser, lowest, offsets)
    above, below = each(largest, highest), each(largest, 0 - lowest)
    return Block(first, count, origin + 0.5 * (above - below), 0.500001 * (above + below))


@inline
def next_block(birds: BirdColumns, first: int, end: int, most: int, radius: float) -> Block:
    """Return the next block of a grid row, with fewer birds if they lie too far apart for float32.

    Args:
        birds: The sorted birds.
        first, end: The birds that are left, as indices [first, end).
        most: The most birds that the block may have.
        radius: The smallest radius that will be tested. Half of the block's longest side is at most
            WIDEST times this.
    """
    # The last two blocks get equally many birds, as a wide block has more candidates.
    count = min(most, end - first if end - first <= LANES else (end - first + 1) // 2)
    while True:
        b = block_at(birds, first, count)
        if count == 1 or max(b.half) <= WIDEST * radius:
            return b
        count //= 2


@inline
def lanes_of(birds: BirdColumns, b: Block) -> Vector:
    """Return the offsets from its middle of the `birds` in block `b`, one bird in each lane.

    Unused lanes hold infinity, so they have no neighbours.
    """
    offsets = each(load_offsets, birds.place, b.first, b.middle, 0.0)
    return choose(counting_from(0) < b.birds, offsets, filled(offsets, spread(math.inf)))


@inline
def _cell_at(axis: Record, cell_map: Column, graded: int, value: float) -> int:
    """Return the cell of `value` along an axis, counting on past the ends of a periodic box.

    `value` is a coordinate along `axis`. If the grid is `graded`, `cell_map` gives the cell of each
    fine bin. Otherwise each bin is a cell.
    """
    laps = int(value >= axis.period) - int(value < 0.0) if axis.period > 0.0 else 0
    index = bin_of(value - laps * axis.period, axis.origin, axis.scale, axis.bins)
    return (cell_map[index] if graded else index) + laps * axis.cells


@inline
def cell_range(
    axis: Record, cell_map: Column, graded: int, middle: float, half: float
) -> tuple[int, int]:
    """Return the range (first, end) of the cells along one axis that cover middle ± half.

    On a periodic axis the range may run past either end of the box, but has no cell twice.

    Args:
        axis: One axis of the grid.
        cell_map: The cell of each fine bin along that axis, which only a graded grid uses.
        graded: Whether the grid is graded.
        middle, half: The centre of the interval to cover, and half its length.
    """
    half += 1e-15 * (abs(middle) + axis.period)
    if axis.period > 0.0:
        half = min(half, 0.500001 * axis.period)
    first = _cell_at(axis, cell_map, graded, middle - half)
    return first, min(_cell_at(axis, cell_map, graded, middle + half) + 1, first + axis.cells)


@inline
def split_at_edge(columns: int, first: int, end: int) -> tuple[int, int, int]:
    """Split a range of grid columns, which may cross a periodic edge, into two inside the box.

    Args:
        columns: The number of columns in the grid.
        first, end: The range, from `cell_range`.

    Returns:
        (first, end, more), for the ranges [first, end) and [0, more). The second may be empty.
    """
    shift = columns * (int(first < 0) - int(first >= columns))
    return first + shift, min(end + shift, columns), max(end + shift - columns, 0)


@inline
def _add_spans(
    start: Column, spans: Column, listed: int, row: int, columns: int, first: int, end: int
) -> int:
    """Append to `spans` the birds in columns [first, end) of the row whose first cell is `row`.

    `start` holds the index of each cell's first bird, and `columns` is the number of cells in a
    row. The range may cross a periodic edge. `listed` is the number of entries in `spans` so far,
    two for each range of birds. Return the new number.
    """
    first, end, more = split_at_edge(columns, first, end)
    spans[listed], spans[listed + 1] = start[row + first], start[row + end]
    listed += 2 * (spans[listed] < spans[listed + 1])
    if more:
        spans[listed], spans[listed + 1] = start[row], start[row + more]
        listed += 2
    return listed


class Gap(NamedTuple):
    """The distances, along y or z, between the birds of a block and those of a grid row."""

    least: float
    most: float
    image: float  # The shift that takes the row to its closest periodic image.
    either_way: bool  # Whether the block may see the row through both edges of the box.


@inline
def _gap(ranges: Column, index: int, middle: float, half: float, period: float) -> Gap:
    """Return the gap from the interval middle ± half to the one at ranges[index : index + 2].

    Both lie along one axis, which wraps after the length `period`, or not at all if that is 0.
    `ranges` holds the lowest and highest coordinates of each grid row's birds.
    """
    low, high = ranges[index], ranges[index + 1]
    apart, slack = abs(0.5 * (low + high) - middle), 0.5 * (high - low) + half
    if period > 0.0:
        apart = min(apart, period - apart)
        image = closest_image(low - middle, period) - (low - middle)
        most = min(apart + slack, 0.5 * period)
        return Gap(max(apart - slack, 0.0), most, image, most >= 0.5 * period)
    return Gap(max(apart - slack, 0.0), apart + slack, 0.0, False)


class Inside(NamedTuple):
    """The birds in the cells that are within reach of every bird of a block, as one sum."""

    total: Vector  # The sum of their offsets from the flock's first bird.
    birds: int  # Their number.


@inline
def _add_inside(
    so_far: Inside, cells: Cells, grid: Record, base: int, first: int, end: int, y: Gap, z: Gap
) -> Inside:
    """Return `so_far` plus the birds in columns [first, end) of the row that starts at `base`.

    `base` is the number of the row's first cell. `y` and `z` are the gaps from the block to the
    row, whose shifts take these birds to their closest periodic images.
    """
    total, birds = so_far
    sums, columns = cells.place_sums, grid.x.cells
    left, right, more = split_at_edge(columns, first, end)
    laps = int(first > left) - int(first < left)
    for low, high, lap in ((base + left, base + right, laps), (base, base + more, laps + 1)):
        count = cells.start[high] - cells.start[low]
        total += at(sums, high) - at(sums, low)
        birds += count
        total += like(total, lap * grid.x.period, y.image, z.image) * count
    return Inside(total, birds)


@inline
def wrap_index(index: int, count: int) -> int:
    """Return a row or layer `index` from `cell_range`, wrapped into [0, `count`)."""
    return index + count * (int(index < 0) - int(index >= count))


@part
def find_spans(
    cells: Cells, grid: Record, spans: Column, b: Block, reach: float, sum_kind: int
) -> tuple[int, Inside]:
    """List the ranges of sorted birds that include all within reach of any bird of a block.

    Args:
        cells: The index of the birds by cell.
        grid: The layout of the cells, a `GRID` record.
        spans: The array to fill with pairs of indices (first, end).
        b: The block of birds.
        reach: The distance to search.
        sum_kind: NO_SUM or SUM_PLACES. With the latter, on a graded grid, the cells that are within
            reach of the whole block are not listed, and their birds' positions are summed instead.

    Returns:
        The number of entries in `spans`, which is two for each range, and that sum.
    """
    columns, graded, start = grid.x.cells, grid.graded, cells.start
    middle, half, outer = b.middle, b.half, reach * 1.000001
    first_z, end_z, in_space = 0, 1, len(middle) == 3
    if in_space:
        first_z, end_z = cell_range(grid.z, cells.z_map, graded, z_of(middle), z_of(half) + outer)
    first_row, end_row = cell_range(grid.y, cells.y_map, graded, middle.y, half.y + outer)
    left, right = cell_range(grid.x, cells.x_map, graded, middle.x, half.x + outer)
    listed, inside = 0, Inside(filled(middle, 0.0), 0)
    for layer in range(first_z, end_z):
        below = wrap_index(layer, grid.z.cells) * grid.y.cells if in_space else 0
        for unwrapped in range(first_row, end_row):
            row = below + wrap_index(unwrapped, grid.y.cells)
            base = row * columns
            if graded:
                y = _gap(cells.row_range, 4 * row, middle.y, half.y, grid.y.period)
                z = Gap(0.0, 0.0, 0.0, False)
                if in_space:
                    z = _gap(cells.row_range, 4 * row + 2, z_of(middle), z_of(half), grid.z.period)
                room = outer * outer - y.least * y.least - z.least * z.least
                if start[base] == start[base + columns] or room < 0.0:
                    continue
                half_x = half.x + math.sqrt(room)
                left, right = cell_range(grid.x, cells.x_map, graded, middle.x, half_x)
                chord = math.sqrt(max(reach * reach - y.most * y.most - z.most * z.most, 0.0))
                if sum_kind == SUM_PLACES and grid.x.period > 0.0:
                    # Only cells that the whole block sees through the same edge can be summed.
                    one_way = not (y.either_way or z.either_way)
                    chord = min(chord, 0.499999 * grid.x.period) * one_way
                if sum_kind != NO_SUM and chord > half.x:
                    first, end = left, right
                    if not 0.0 < grid.x.period <= 2.0 * chord:
                        first = _cell_at(grid.x, cells.x_map, graded, middle.x + half.x - chord) + 1
                        end = _cell_at(grid.x, cells.x_map, graded, middle.x - half.x + chord)
                    if first < end:
                        listed = _add_spans(start, spans, listed, base, columns, left, first)
                        inside = _add_inside(inside, cells, grid, base, first, end, y, z)
                        left = end
            listed = _add_spans(start, spans, listed, base, columns, left, right)
    return listed, inside


class Edges(NamedTuple):
    """The edges of a periodic box that a block's search must allow for."""

    near: Vector  # The box's period along each axis, or 0 where the block is far from both edges.
    fold: bool  # Whether a candidate's closest image may differ among the birds of the block.
    periods: Vector  # The box's period along each axis, or 0 if it does not wrap.


@inline
def _period_near(period: float, middle: float, half: float) -> float:
    """Return `period` if the interval middle ± half reaches an edge of the box, or else 0."""
    return 0.0 if half < middle < period - half else period


@inline
def edges_near(grid: Record, b: Block, reach: float) -> Edges:
    """Return the edges of a periodic box that are within reach of a block.

    Args:
        grid: The layout of the cells, a `GRID` record.
        b: The block of birds.
        reach: The distance to search.
    """
    periods = like(b.middle, grid.x.period, grid.y.period, grid.z.period)
    half = (b.half + reach) * 1.00001
    near = each(_period_near, periods, b.middle, half)
    return Edges(near, periods.x > 0.0 and min(periods - 2.0 * half) <= 0.0, periods)


@inline
def staged_offsets(s: Scratch, template: Vector) -> Vector:
    """Return the arrays of staged offsets in `s`, one for each component of `template`."""
    return each(shifted, s.stage, like(template, X, Y, Z))


@inline
def staged_headings(s: Scratch, template: Vector) -> Vector:
    """Return the arrays of staged headings in `s`, one for each component of `template`."""
    return each(shifted, s.stage, like(template, UX, UY, UZ))


@inline
def stage_birds(
    birds: BirdColumns, s: Scratch, first: int, end: int, origin: Vector, periods: Vector, to: int
) -> None:
    """Copy the offsets and headings of some consecutive birds to the staging buffer.

    Args:
        birds: The sorted birds.
        s: This thread's scratch memory. Up to LANES - 1 more entries may be overwritten.
        first, end: The birds to copy, as indices [first, end).
        origin: The point from which their offsets are measured.
        periods: The box's period along each axis on which to take the closest image, or else 0.
        to: The first bird's index in the staging buffer.
    """
    for j in range(first, end, LANES):
        offsets = each(load_offsets, birds.place, j, origin, periods)
        each(store, staged_offsets(s, origin), to + j - first, offsets)
        each(store, staged_headings(s, origin), to + j - first, each(load, birds.heading, j))


@inline
def stage_gap(s: Scratch, to: int) -> None:
    """Stage in `s`, from the index `to` on, LANES candidates that are too far away to be seen."""
    store(s.stage, X + to, math.inf)


@part
def stage_next(
    birds: BirdColumns, s: Scratch, b: Block, edges: Edges, span: int, end: int, numbered: int
) -> tuple[int, int]:
    """Copy a block's next candidates to the staging buffer, until it is full or none is left.

    The copied birds are removed from `s.spans`, so that another call continues with the rest.

    Args:
        birds: The sorted birds.
        s: This thread's scratch memory.
        b: The block of birds.
        edges: The periodic edges near the block.
        span, end: The entries of `s.spans` that are left, as [span, end).
        numbered: NUMBERED to stage each candidate's index too, or else UNNUMBERED.

    Returns:
        The number of candidates staged, and the `span` for the next call.
    """
    count = 0
    while span < end and count < STAGE:
        first = s.spans[span]
        stop = min(s.spans[span + 1], first + STAGE - count)
        stage_birds(birds, s, first, stop, b.middle, edges.near, count)
        for j in range(first, stop if numbered else first, LANES):
            store(s.stage, ROW + count + j - first, counting_from(j))
        count += stop - first
        s.spans[span] = stop
        span += 2 * (stop == s.spans[span + 1])
    return count, span


@inline
def folded(offset: Vector, edges: Edges) -> Vector:
    """Return `offset` to the closest periodic image in each lane, if `edges` calls for that."""
    if edges.fold:
        offset -= each(rounded, offset * each(truediv, 1.0, edges.periods)) * edges.periods
    return offset


@inline
def offsets_from(stage: Column, j: int, here: Vector, edges: Edges) -> tuple[Vector, Lanes]:
    """Return the offset from one staged candidate to each bird of a block, and its squared length.

    With the subtraction this way round, AVX-512 copies the candidate to all lanes at no cost.

    Args:
        stage: The array `Scratch.stage`.
        j: The candidate's index in the staging buffer.
        here: The offsets of the block's birds from its middle, one bird in each lane.
        edges: The periodic edges near the block.
    """
    offset = folded(here - like(here, stage[X + j], stage[Y + j], stage[Z + j]), edges)
    return offset, dot(offset, offset)


@inline
def squared_from(stage: Column, j: int, here: Vector) -> Lanes:
    """Return the squared distance from one staged candidate to each bird of a block.

    This is quicker than `offsets_from`, but right only if `Edges.fold` is false.

    Args:
        stage: The array `Scratch.stage`.
        j: The candidate's index in the staging buffer.
        here: The offsets of the block's birds from its middle, one bird in each lane.
    """
    offset = here - like(here, stage[X + j], stage[Y + j], stage[Z + j])
    return dot(offset, offset)


@inline
def cull(s: Scratch, slices: Column, ranges: int, here: Vector, edges: Edges, reach: float) -> int:
    """List in `s.close` the staged candidates within reach of any bird of a block, and count them.

    The loop has no branch, so it is quick, and costlier work can be kept for the few that pass.

    Args:
        s: This thread's scratch memory.
        slices: Pairs (first, end) of indices in the staging buffer.
        ranges: The number of those pairs.
        here: The offsets of the block's birds from its middle, one bird in each lane.
        edges: The periodic edges near the block.
        reach: The distance to search.
    """
    count, limit = 0, spread(reach * reach)
    for index in range(ranges):
        candidates = range(slices[2 * index], slices[2 * index + 1])
        if edges.fold:
            for j in candidates:
                s.close[count] = j
                count += any_of(offsets_from(s.stage, j, here, edges)[1] <= limit)
        else:
            for j in candidates:
                s.close[count] = j
                count += any_of(squared_from(s.stage, j, here) <= limit)
    return count


@inline
def in_cone(offset: Vector, squared: Lanes, heading: Vector, cone: float) -> Lanes:
    """Return a mask of the birds of a block that have a candidate inside their vision cone.

    The test is (distance ahead) ≥ cos · distance. Both sides are squared, keeping their signs, to
    save a square root.

    Args:
        offset: The offset from the candidate to each bird.
        squared: The squared length of that offset.
        heading: Each bird's unit heading.
        cone: The threshold `Rules.cone`, which is cos · |cos| of half the cone's opening.
    """
    behind = dot(offset, heading)
    return behind * abs(behind) <= squared * -cone
