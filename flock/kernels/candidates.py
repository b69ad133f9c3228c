"""Which birds may be neighbours of a block: up to sixteen consecutive birds of one row.

The block sits in the vector lanes, and each candidate is tested against all of it at once.
"""

import math
from typing import NamedTuple

from flock.kernels.compiler import i64, inline
from flock.kernels.grid import bin_of
from flock.kernels.intrinsics import (
    LANES,
    Lanes,
    counting_from,
    largest,
    load,
    load_offsets,
    multiply_add,
    rounded,
    store,
    where,
)
from flock.kernels.layout import STAGE, BirdColumns, Cells, Column, Record, Scratch
from flock.kernels.steering import closest_image

# Where each quantity begins in `Scratch.stage`.
X, Y, UX, UY, PLACE = (row * (STAGE + LANES) for row in range(5))
# What `find_spans` sums. As NumPy numbers, they do not make Numba compile it once for each.
NOTHING, HEADINGS, PLACES = (i64(code) for code in range(3))
NUMBERED, UNNUMBERED = i64(1), i64(0)  # whether `stage_next` notes each candidate's PLACE
# Offsets within a block are float32, so a block may be only so many neighbour distances across.
WIDEST = 128.0


class Block(NamedTuple):
    """Some consecutive birds, and the rectangle around them."""

    first: int
    birds: int
    x: float
    y: float
    half_width: float
    half_height: float


@inline
def _middle_and_half(column: Column, first: int, count: int) -> tuple[float, float]:
    offsets = where(counting_from(0) < count, load_offsets(column, first, column[first], 0.0), 0)
    above, below = largest(offsets), largest(0 - offsets)
    return column[first] + 0.5 * (above - below), 0.500001 * (above + below)


@inline
def block_at(birds: BirdColumns, first: int, count: int) -> Block:
    """Birds [first, first + count)."""
    x, half_width = _middle_and_half(birds.x, first, count)
    y, half_height = _middle_and_half(birds.y, first, count)
    return Block(first, count, x, y, half_width, half_height)


@inline
def next_block(birds: BirdColumns, first: int, end: int, most: int, radius: float) -> Block:
    """Up to `most` birds from `first` on, but fewer if they lie many radii apart."""
    # The last two blocks share alike, as a wide block has more candidates.
    count = min(most, end - first if end - first <= LANES else (end - first + 1) // 2)
    while True:
        b = block_at(birds, first, count)
        if count == 1 or max(b.half_width, b.half_height) <= WIDEST * radius:
            return b
        count //= 2


@inline
def lanes_of(birds: BirdColumns, b: Block) -> tuple[Lanes, Lanes]:
    """The x and y of a block's birds, as offsets from its middle."""
    return load_offsets(birds.x, b.first, b.x, 0.0), load_offsets(birds.y, b.first, b.y, 0.0)


@inline
def _cell_at(axis: Record, cell_map: Column, graded: int, value: float) -> int:
    """The row or column of `value`, counted on past either end of a periodic box."""
    laps = int(value >= axis.period) - int(value < 0.0) if axis.period > 0.0 else 0
    index = bin_of(value - laps * axis.period, axis.origin, axis.scale, axis.bins)
    return (cell_map[index] if graded else index) + laps * axis.cells


@inline
def _cover(
    axis: Record, cell_map: Column, graded: int, middle: float, half: float
) -> tuple[int, int]:
    """The rows or columns [first, end) that cover middle ± half, none of them twice."""
    half += 1e-15 * (abs(middle) + axis.period)
    if axis.period > 0.0:
        half = min(half, 0.500001 * axis.period)
    first = _cell_at(axis, cell_map, graded, middle - half)
    return first, min(_cell_at(axis, cell_map, graded, middle + half) + 1, first + axis.cells)


@inline
def _pieces(columns: int, first: int, end: int) -> tuple[int, int, int]:
    """Columns [first, end) brought into the box: from, to, and how many more from column 0."""
    shift = columns * (int(first < 0) - int(first >= columns))
    return first + shift, min(end + shift, columns), max(end + shift - columns, 0)


@inline
def _note(
    start: Column, spans: Column, at: int, row: int, columns: int, first: int, end: int
) -> int:
    """Add to `spans` the birds in columns [first, end) of the row whose first cell is `row`."""
    first, end, more = _pieces(columns, first, end)
    spans[at], spans[at + 1] = start[row + first], start[row + end]
    at += 2 * (spans[at] < spans[at + 1])
    if more:
        spans[at], spans[at + 1] = start[row], start[row + more]
        at += 2
    return at


@inline
def _row_distances(cells: Cells, row: int, b: Block, period: float) -> tuple[float, float]:
    """Bounds on the distance in y between a bird of the block and a bird of the row."""
    low, high = cells.row_range[2 * row], cells.row_range[2 * row + 1]
    apart, slack = abs(0.5 * (low + high) - b.y), 0.5 * (high - low) + b.half_height
    if period > 0.0:
        apart = min(apart, period - apart)
        return max(apart - slack, 0.0), min(apart + slack, 0.5 * period)
    return max(apart - slack, 0.0), apart + slack


class Inside(NamedTuple):
    """The sums over the cells that lie within reach of a whole block."""

    x: float
    y: float
    birds: int


@inline
def _add_inside(
    total: Inside, cells: Cells, grid: Record, what: int, base: int, first: int, end: int, y: float
) -> Inside:
    """Add columns [first, end) of the row whose first cell is `base`, and whose image is at +y."""
    sum_x, sum_y, birds = total
    sums, columns = cells.place_sums if what == PLACES else cells.sums, grid.x.cells
    left, right, more = _pieces(columns, first, end)
    laps = int(first > left) - int(first < left)
    for low, high, lap in ((base + left, base + right, laps), (base, base + more, laps + 1)):
        count = cells.start[high] - cells.start[low]
        sum_x += sums[2 * high] - sums[2 * low]
        sum_y += sums[2 * high + 1] - sums[2 * low + 1]
        birds += count
        if what == PLACES:
            sum_x, sum_y = sum_x + count * lap * grid.x.period, sum_y + count * y
    return Inside(sum_x, sum_y, birds)


@inline
def find_spans(
    cells: Cells, grid: Record, spans: Column, b: Block, reach: float, what: int
) -> tuple[int, Inside]:
    """List in `spans` the slices that hold every bird within `reach` of one in the block.

    On a graded grid, `what` may ask for the HEADINGS or PLACES of the cells within reach of the
    whole block to be summed instead. Returns the length of the list, and those sums.
    """
    columns, rows, graded, start = grid.x.cells, grid.y.cells, grid.graded, cells.start
    outer = reach * 1.000001
    first_row, end_row = _cover(grid.y, cells.y_map, graded, b.y, b.half_height + outer)
    left, right = _cover(grid.x, cells.x_map, graded, b.x, b.half_width + outer)
    at, inside = 0, Inside(0.0, 0.0, 0)
    for unwrapped in range(first_row, end_row):
        row = unwrapped + rows * (int(unwrapped < 0) - int(unwrapped >= rows))
        base = row * columns
        if graded:
            near, far = _row_distances(cells, row, b, grid.y.period)
            if start[base] == start[base + columns] or near > outer:
                continue
            chord = math.sqrt(outer * outer - near * near)
            left, right = _cover(grid.x, cells.x_map, graded, b.x, b.half_width + chord)
            chord, image = math.sqrt(max(reach * reach - far * far, 0.0)), 0.0
            if what == PLACES and grid.y.period > 0.0:
                # Only cells that the whole block sees through the same edge can be summed.
                chord = min(chord, 0.499999 * grid.x.period) * (far < 0.5 * grid.y.period)
                offset = cells.row_range[2 * row] - b.y
                image = closest_image(offset, grid.y.period) - offset
            if what != NOTHING and chord > b.half_width:
                first, end = left, right
                if not 0.0 < grid.x.period <= 2.0 * chord:
                    first = _cell_at(grid.x, cells.x_map, graded, b.x + b.half_width - chord) + 1
                    end = _cell_at(grid.x, cells.x_map, graded, b.x - b.half_width + chord)
                if first < end:
                    at = _note(start, spans, at, base, columns, left, first)
                    inside = _add_inside(inside, cells, grid, what, base, first, end, image)
                    left = end
        at = _note(start, spans, at, base, columns, left, right)
    return at, inside


@inline
def periods_near(grid: Record, b: Block, reach: float) -> tuple[float, float, bool]:
    """The periods that matter to a block (0 away from the edges), and whether they must be
    applied to each pair: a candidate's closest image may differ from lane to lane."""
    across, up = (b.half_width + reach) * 1.00001, (b.half_height + reach) * 1.00001
    period_x = 0.0 if across < b.x < grid.x.period - across else grid.x.period
    period_y = 0.0 if up < b.y < grid.y.period - up else grid.y.period
    return period_x, period_y, 0.0 < period_x <= 2.0 * across or 0.0 < period_y <= 2.0 * up


@inline
def stage_next(
    birds: BirdColumns,
    s: Scratch,
    b: Block,
    period_x: float,
    period_y: float,
    at: int,
    end: int,
    numbered: int,
) -> tuple[int, int]:
    """Copy out candidates from spans [at, end), as offsets from the block, until the stage is full.

    Uses up the spans. Returns how many were staged, and the span to go on from.
    """
    count = 0
    while at < end and count < STAGE:
        first = s.spans[at]
        stop = min(s.spans[at + 1], first + STAGE - count)
        for j in range(first, stop, LANES):
            to = count + j - first
            store(s.stage, X + to, load_offsets(birds.x, j, b.x, period_x))
            store(s.stage, Y + to, load_offsets(birds.y, j, b.y, period_y))
            store(s.stage, UX + to, load(birds.ux, j))
            store(s.stage, UY + to, load(birds.uy, j))
            if numbered:
                store(s.stage, PLACE + to, counting_from(j))
        count += stop - first
        s.spans[at] = stop
        at += 2 * (stop == s.spans[at + 1])
    return count, at


@inline
def offsets_to(
    stage: Column, j: int, x: Lanes, y: Lanes, periods: tuple[float, float], fold: bool
) -> tuple[Lanes, Lanes, Lanes]:
    """From each lane to staged candidate `j`: dx, dy and the squared distance."""
    dx, dy = stage[X + j] - x, stage[Y + j] - y
    if fold:
        dx -= rounded(dx * (1.0 / periods[0])) * periods[0]
        dy -= rounded(dy * (1.0 / periods[1])) * periods[1]
    return dx, dy, multiply_add(dx, dx, dy * dy)


@inline
def in_cone(dx: Lanes, dy: Lanes, squared: Lanes, ux: Lanes, uy: Lanes, cone: float) -> Lanes:
    """Whether an offset is in sight: heading · offset ≥ cos · distance, squared with its signs."""
    ahead = multiply_add(dx, ux, dy * uy)
    return ahead * abs(ahead) >= squared * cone
