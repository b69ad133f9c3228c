"""Which birds may be neighbours of a block: up to LANES consecutive birds of one row.

The block sits in the vector lanes, and each candidate is tested against all of it at once.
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
    shifted,
    spread,
    store,
    where,
)
from flock.compiled.vector import Vector, at, choose, dot, each, filled, like, z_of

# Where each quantity begins in `Scratch.stage`.
X, Y, Z, UX, UY, UZ, ROW = (row * (STAGE + LANES) for row in range(7))
# What `find_spans` sums. As NumPy numbers, they do not make Numba compile it once for each.
NOTHING, PLACES = i64(0), i64(1)
NUMBERED, UNNUMBERED = i64(1), i64(0)  # whether `stage_next` notes each candidate's ROW
# Offsets within a block are float32, so a block may be only so many neighbour distances across.
WIDEST = 128.0


class Block(NamedTuple):
    """Some consecutive birds, and the box around them."""

    first: int
    birds: int
    middle: Vector
    half: Vector  # of each side


@inline
def block_at(birds: BirdColumns, first: int, count: int) -> Block:
    """Birds [first, first + count)."""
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
    """Up to `most` birds from `first` on, but fewer if they lie many radii apart."""
    # The last two blocks share alike, as a wide block has more candidates.
    count = min(most, end - first if end - first <= LANES else (end - first + 1) // 2)
    while True:
        b = block_at(birds, first, count)
        if count == 1 or max(b.half) <= WIDEST * radius:
            return b
        count //= 2


@inline
def lanes_of(birds: BirdColumns, b: Block) -> Vector:
    """The positions of a block's birds, as offsets from its middle. Spare lanes are far away."""
    offsets = each(load_offsets, birds.place, b.first, b.middle, 0.0)
    return choose(counting_from(0) < b.birds, offsets, filled(offsets, spread(math.inf)))


@inline
def _cell_at(axis: Record, cell_map: Column, graded: int, value: float) -> int:
    """The row or column of `value`, counted on past either end of a periodic box."""
    laps = int(value >= axis.period) - int(value < 0.0) if axis.period > 0.0 else 0
    index = bin_of(value - laps * axis.period, axis.origin, axis.scale, axis.bins)
    return (cell_map[index] if graded else index) + laps * axis.cells


@inline
def cover(
    axis: Record, cell_map: Column, graded: int, middle: float, half: float
) -> tuple[int, int]:
    """The rows or columns [first, end) that cover middle ± half, none of them twice."""
    half += 1e-15 * (abs(middle) + axis.period)
    if axis.period > 0.0:
        half = min(half, 0.500001 * axis.period)
    first = _cell_at(axis, cell_map, graded, middle - half)
    return first, min(_cell_at(axis, cell_map, graded, middle + half) + 1, first + axis.cells)


@inline
def pieces(columns: int, first: int, end: int) -> tuple[int, int, int]:
    """Columns [first, end) brought into the box: from, to, and how many more from column 0."""
    shift = columns * (int(first < 0) - int(first >= columns))
    return first + shift, min(end + shift, columns), max(end + shift - columns, 0)


@inline
def _note(
    start: Column, spans: Column, listed: int, row: int, columns: int, first: int, end: int
) -> int:
    """Add to `spans` the birds in columns [first, end) of the row whose first cell is `row`."""
    first, end, more = pieces(columns, first, end)
    spans[listed], spans[listed + 1] = start[row + first], start[row + end]
    listed += 2 * (spans[listed] < spans[listed + 1])
    if more:
        spans[listed], spans[listed + 1] = start[row], start[row + more]
        listed += 2
    return listed


class Gap(NamedTuple):
    """Along y or z, between a bird of a block and a bird of a row."""

    least: float
    most: float
    image: float  # the shift to the row's closest image
    either_way: bool  # whether the block may see the row through both edges


@inline
def _gap(ranges: Column, index: int, middle: float, half: float, period: float) -> Gap:
    low, high = ranges[index], ranges[index + 1]
    apart, slack = abs(0.5 * (low + high) - middle), 0.5 * (high - low) + half
    if period > 0.0:
        apart, image = (
            min(apart, period - apart),
            closest_image(low - middle, period) - (low - middle),
        )
        most = min(apart + slack, 0.5 * period)
        return Gap(max(apart - slack, 0.0), most, image, most >= 0.5 * period)
    return Gap(max(apart - slack, 0.0), apart + slack, 0.0, False)


class Inside(NamedTuple):
    """The sum of the positions in the cells that lie within reach of a whole block."""

    total: Vector
    birds: int


@inline
def _add_inside(
    so_far: Inside,
    cells: Cells,
    grid: Record,
    base: int,
    first: int,
    end: int,
    y: Gap,
    z: Gap,
) -> Inside:
    """Add columns [first, end) of the row whose first cell is `base`."""
    total, birds = so_far
    sums, columns = cells.place_sums, grid.x.cells
    left, right, more = pieces(columns, first, end)
    laps = int(first > left) - int(first < left)
    for low, high, lap in ((base + left, base + right, laps), (base, base + more, laps + 1)):
        count = cells.start[high] - cells.start[low]
        total += at(sums, high) - at(sums, low)
        birds += count
        total += like(total, lap * grid.x.period, y.image, z.image) * count
    return Inside(total, birds)


@inline
def within(index: int, count: int) -> int:
    """A row or layer that `cover` gave, brought into the box."""
    return index + count * (int(index < 0) - int(index >= count))


@part
def find_spans(
    cells: Cells, grid: Record, spans: Column, b: Block, reach: float, what: int
) -> tuple[int, Inside]:
    """List in `spans` the slices that hold every bird within `reach` of one in the block.

    On a graded grid, `what` may ask for the PLACES of the cells within reach of the
    whole block to be summed instead. Returns the length of the list, and that sum.
    """
    columns, graded, start = grid.x.cells, grid.graded, cells.start
    middle, half, outer = b.middle, b.half, reach * 1.000001
    first_layer, end_layer, in_space = 0, 1, len(middle) == 3
    if in_space:
        first_layer, end_layer = cover(
            grid.z, cells.z_map, graded, z_of(middle), z_of(half) + outer
        )
    first_row, end_row = cover(grid.y, cells.y_map, graded, middle.y, half.y + outer)
    left, right = cover(grid.x, cells.x_map, graded, middle.x, half.x + outer)
    listed, inside = 0, Inside(filled(middle, 0.0), 0)
    for layer in range(first_layer, end_layer):
        below = within(layer, grid.z.cells) * grid.y.cells if in_space else 0
        for unwrapped in range(first_row, end_row):
            row = below + within(unwrapped, grid.y.cells)
            base = row * columns
            if graded:
                y = _gap(cells.row_range, 4 * row, middle.y, half.y, grid.y.period)
                z = Gap(0.0, 0.0, 0.0, False)
                if in_space:
                    z = _gap(cells.row_range, 4 * row + 2, z_of(middle), z_of(half), grid.z.period)
                room = outer * outer - y.least * y.least - z.least * z.least
                if start[base] == start[base + columns] or room < 0.0:
                    continue
                left, right = cover(grid.x, cells.x_map, graded, middle.x, half.x + math.sqrt(room))
                chord = math.sqrt(max(reach * reach - y.most * y.most - z.most * z.most, 0.0))
                if what == PLACES and grid.x.period > 0.0:
                    # Only cells that the whole block sees through the same edge can be summed.
                    chord = min(chord, 0.499999 * grid.x.period) * (
                        not (y.either_way or z.either_way)
                    )
                if what != NOTHING and chord > half.x:
                    first, end = left, right
                    if not 0.0 < grid.x.period <= 2.0 * chord:
                        first = _cell_at(grid.x, cells.x_map, graded, middle.x + half.x - chord) + 1
                        end = _cell_at(grid.x, cells.x_map, graded, middle.x - half.x + chord)
                    if first < end:
                        listed = _note(start, spans, listed, base, columns, left, first)
                        inside = _add_inside(inside, cells, grid, base, first, end, y, z)
                        left = end
            listed = _note(start, spans, listed, base, columns, left, right)
    return listed, inside


class Edges(NamedTuple):
    """What the edges of a periodic box mean to a block."""

    near: Vector  # the periods that matter to it: 0 along an axis where it is far from both edges
    fold: bool  # whether a candidate's closest image may differ from lane to lane
    periods: Vector


@inline
def _period_near(period: float, middle: float, half: float) -> float:
    return 0.0 if half < middle < period - half else period


@inline
def edges_near(grid: Record, b: Block, reach: float) -> Edges:
    """The edges within `reach` of the block."""
    periods = like(b.middle, grid.x.period, grid.y.period, grid.z.period)
    half = (b.half + reach) * 1.00001
    near = each(_period_near, periods, b.middle, half)
    return Edges(near, periods.x > 0.0 and min(periods - 2.0 * half) <= 0.0, periods)


@inline
def staged_offsets(s: Scratch, model: Vector) -> Vector:
    """The columns of the candidates' offsets."""
    return each(shifted, s.stage, like(model, X, Y, Z))


@inline
def staged_headings(s: Scratch, model: Vector) -> Vector:
    """The columns of the headings that `stage_next` copies out."""
    return each(shifted, s.stage, like(model, UX, UY, UZ))


@part
def stage_next(
    birds: BirdColumns, s: Scratch, b: Block, edges: Edges, span: int, end: int, numbered: int
) -> tuple[int, int]:
    """Copy out candidates from spans [span, end), as offsets from the block, to fill the stage.

    Uses up the spans. Returns how many were staged, and the span to go on from.
    """
    count = 0
    while span < end and count < STAGE:
        first = s.spans[span]
        stop = min(s.spans[span + 1], first + STAGE - count)
        for j in range(first, stop, LANES):
            to = count + j - first
            offsets = each(load_offsets, birds.place, j, b.middle, edges.near)
            each(store, s.stage, like(offsets, X, Y, Z) + to, offsets)
            each(store, staged_headings(s, offsets), to, each(load, birds.heading, j))
            if numbered:
                store(s.stage, ROW + to, counting_from(j))
        count += stop - first
        s.spans[span] = stop
        span += 2 * (stop == s.spans[span + 1])
    return count, span


@inline
def folded(offset: Vector, edges: Edges) -> Vector:
    """The offsets, to the closest image lane by lane where that is needed."""
    if edges.fold:
        offset -= each(rounded, offset * each(truediv, 1.0, edges.periods)) * edges.periods
    return offset


@inline
def offsets_from(stage: Column, j: int, here: Vector, edges: Edges) -> tuple[Vector, Lanes]:
    """From staged candidate `j` to each lane: the offset, and its square.

    This way round, AVX-512 spreads the candidate over the lanes at no cost.
    """
    offset = folded(here - like(here, stage[X + j], stage[Y + j], stage[Z + j]), edges)
    return offset, dot(offset, offset)


@inline
def squared_from(stage: Column, j: int, here: Vector) -> Lanes:
    """The square alone, where nothing is to be folded."""
    offset = here - like(here, stage[X + j], stage[Y + j], stage[Z + j])
    return dot(offset, offset)


@inline
def sift(s: Scratch, slices: int, here: Vector, edges: Edges, reach: float) -> int:
    """List in `s.close` the candidates in `s.slices` within `reach` of any lane, and count them.

    That takes no branch, so it is quick, and costly work can be kept for those few.
    """
    count, limit = 0, spread(reach * reach)
    for index in range(slices):
        candidates = range(s.slices[3 * index], s.slices[3 * index + 1])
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
    """Whether lanes see what they are offset from: ahead ≥ cos · distance, squared with signs."""
    behind = dot(offset, heading)
    return behind * abs(behind) <= squared * -cone
