"""A quicker way to stage candidates: once for a whole stretch of a grid row.

On an even grid, all blocks of a row take their candidates from the same few rows around it. Where
that shortcut cannot be used, each block finds and stages its own, as in `candidates.py`.
`next_search` and `next_slices` hide the difference from the searches.
"""

from typing import NamedTuple

from flock.birds.kernels.candidates import (
    UNNUMBERED,
    WIDEST,
    Block,
    Edges,
    Inside,
    edges_near,
    find_spans,
    next_block,
    stage_birds,
    stage_gap,
    stage_next,
)
from flock.birds.kernels.grid import bin_of
from flock.birds.kernels.layout import GROUP, MAX_STAGED_ROWS, STAGE, Scratch, Work
from flock.compiled.columns import Column, Record
from flock.compiled.compiler import i64, inline, part
from flock.compiled.intrinsics import LANES, greater, lesser
from flock.compiled.pointers import shifted
from flock.compiled.vector import Vector, at, filled, like


class Stretch(NamedTuple):
    """Consecutive birds of one grid row whose candidates are staged together.

    For each staged row, `Scratch.spans` holds three numbers: its first cell, its number of birds,
    and the shift from a bird's index to its index in the staging buffer. For each block of LANES
    birds, `Scratch.slices` holds the range of its candidates in each of those rows.
    """

    first: int  # The index of its first bird.
    end: int  # The index after its last bird.
    rows: int  # The number of staged grid rows, or 0 if nothing is staged.
    origin: Vector  # The point from which the staged offsets are measured.


@inline
def no_stretch(w: Work, first: int, end: int) -> Stretch:
    """Return the birds [`first`, `end`) of `w` as a stretch with nothing staged."""
    return Stretch(first, end, 0, filled(w.old.place, 0.0))


@inline
def _margin(axis: Record, reach: float) -> int:
    """Return how many cells on either side of a bird's own can be within `reach` along an axis."""
    return int(lesser(reach * 1.000001 * axis.scale, axis.cells - 0.5)) + 1


@inline
def _column(axis: Record, x: float) -> int:
    """Return the column that holds the coordinate `x`, where `axis` is an even grid's x axis."""
    return i64(bin_of(x, axis.origin, axis.scale, axis.bins))


@inline
def _wrapped(axis: Record, index: int) -> tuple[int, int]:
    """Return a cell boundary wrapped or clamped into the box, and the laps that this took off.

    Boundary `index` is the lower edge of the cell with that number along `axis`. It may lie up to
    one box outside. The laps are -1, 0 or 1, and always 0 on an axis that does not wrap.
    """
    laps = int(index >= axis.cells) - int(index < 0) if axis.period > 0.0 else 0
    return lesser(greater(index - laps * axis.cells, 0), axis.cells), laps


@inline
def _birds_before(start: Column, spans: Column, row: int, edge: tuple[int, int]) -> int:
    """Return the index of the first bird after a cell boundary, in one of the staged rows.

    The index counts on past either end of a periodic row.

    Args:
        start: The index of each cell's first bird.
        spans: Three numbers for each staged row, beginning with its first cell and its bird count.
        row: The row's place among the staged rows, from 0.
        edge: The boundary, as its column inside the box and its laps of the box.
    """
    return start[spans[3 * row] + edge[0]] + edge[1] * spans[3 * row + 1]


@inline
def _range_near(axis: Record, own: int, margin: int) -> tuple[int, int]:
    """Return the range of rows or layers within `margin` of `own`, not yet wrapped.

    `axis` is the grid's y or z axis, and `own` and `margin` count cells along it. The range is
    (first, end), and stops at the edges of the grid unless the axis is periodic.
    """
    if axis.period > 0.0:
        return own - margin, own + margin + 1
    return greater(own - margin, 0), lesser(own + margin + 1, axis.cells)


@inline
def slices_of(s: Scratch, stretch: Stretch, first: int) -> Column:
    """Return the part of `s.slices` for the block of `stretch` that begins at the bird `first`."""
    return shifted(s.slices, 2 * stretch.rows * ((first - stretch.first) // LANES))


@inline
def _list_slices(w: Work, grid: Record, s: Scratch, stretch: Stretch, margin: int) -> None:
    """List in `s.slices` the candidates of every block of a `stretch` that has been staged.

    They lie within `margin` columns of the block. The processor can overlap this work for many
    blocks, whereas between two searches it would have to wait for it.
    """
    x, start, axis = w.old.place.x, w.cells.start, grid.x
    for first in range(stretch.first, stretch.end, LANES):
        last, slices = lesser(first + LANES, stretch.end) - 1, slices_of(s, stretch, first)
        left = _wrapped(axis, _column(axis, x[first]) - margin)
        right = _wrapped(axis, _column(axis, x[last]) + margin + 1)
        for index in range(stretch.rows):
            shift = s.spans[3 * index + 2]
            low = _birds_before(start, s.spans, index, left) + shift
            high = _birds_before(start, s.spans, index, right) + shift
            slices[2 * index], slices[2 * index + 1] = low, high


@part
def stage_stretch(
    w: Work, grid: Record, s: Scratch, row: int, first: int, reach: float, finest: float
) -> Stretch:
    """Stage the candidates for as many consecutive birds of a grid row as the buffer has room for.

    Args:
        w: The arrays that all threads share.
        grid: The layout of the cells, a `GRID` record.
        s: This thread's scratch memory.
        row: The number of the grid row.
        first: The index of the stretch's first bird.
        reach: The distance to search.
        finest: The smallest radius that will be tested, which limits how wide a stretch may be in
            float32.

    Returns:
        The stretch. Its `rows` is 0 if its blocks must each stage their own candidates.
    """
    start, x, columns = w.cells.start, w.old.place.x, grid.x.cells
    end, (own_layer, own_row) = i64(start[(row + 1) * columns]), divmod(row, grid.y.cells)
    periods = like(w.old.place, grid.x.period, grid.y.period, grid.z.period)
    first_row, end_row = _range_near(grid.y, own_row, _margin(grid.y, reach))
    first_layer, end_layer = _range_near(grid.z, own_layer, _margin(grid.z, reach))
    rows, widest = (end_row - first_row) * (end_layer - first_layer), WIDEST * finest
    thickest = 1.0 / min(like(periods, grid.x.scale, grid.y.scale, grid.z.scale))
    # Each image of a bird is staged by itself, so no two of them may be within reach.
    twice = periods.x > 0.0 and min(periods) <= 2.00001 * reach
    if grid.graded or twice or rows > MAX_STAGED_ROWS or thickest > widest:
        return no_stretch(w, first, end)
    for index in range(rows):
        layer, line = divmod(index, end_row - first_row)
        layer = _wrapped(grid.z, first_layer + layer)[0]
        line = _wrapped(grid.y, first_row + line)[0]
        base = (layer * grid.y.cells + line) * columns
        s.spans[3 * index], s.spans[3 * index + 1] = base, start[base + columns] - start[base]

    count, margin = lesser(end - first, STAGE // (LANES * rows) * LANES), _margin(grid.x, reach)
    while True:
        left = _wrapped(grid.x, _column(grid.x, x[first]) - margin)
        right = _wrapped(grid.x, _column(grid.x, x[first + count - 1]) + margin + 1)
        staged = GROUP * rows
        for index in range(rows):
            staged += _birds_before(start, s.spans, index, right)
            staged -= _birds_before(start, s.spans, index, left)
        if staged <= STAGE and x[first + count - 1] - x[first] <= widest:
            break
        if count <= LANES:
            return no_stretch(w, first, lesser(first + 4 * LANES, end))
        count = greater(count * 2 // (3 * LANES), 1) * LANES

    origin, staged = at(w.old.place, first + count // 2), 0
    for index in range(rows):
        layer, line = divmod(index, end_row - first_row)
        z_laps = _wrapped(grid.z, first_layer + layer)[1]
        y_laps = _wrapped(grid.y, first_row + line)[1]
        base = s.spans[3 * index]
        s.spans[3 * index + 2] = staged - _birds_before(start, s.spans, index, left)
        for laps in range(left[1], right[1] + 1):
            low = i64(start[base + (left[0] if laps == left[1] else 0)])
            high = i64(start[base + (right[0] if laps == right[1] else columns)])
            seen_from = origin - periods * like(periods, laps, y_laps, z_laps)
            stage_birds(w.old, s, low, high, seen_from, filled(origin, 0.0), staged)
            staged += high - low
        stage_gap(s, staged)
        staged += GROUP
    stretch = Stretch(first, first + count, rows, origin)
    _list_slices(w, grid, s, stretch, margin)
    return stretch


class Search(NamedTuple):
    """One block of birds, and where to find its candidates."""

    block: Block
    edges: Edges
    slices: Column  # The part of `Scratch.slices` that lists its candidates.
    spans: int  # Call `next_slices` until the `span` that it returns reaches this.
    inside: Inside  # The birds that were summed instead of being listed as candidates.


@inline
def next_search(
    w: Work,
    grid: Record,
    s: Scratch,
    stretch: Stretch,
    first: int,
    most: int,
    reach: float,
    finest: float,
    sum_kind: int,
) -> Search:
    """Return the next block of a stretch, and where to find its candidates.

    Args:
        w: The arrays that all threads share.
        grid: The layout of the cells, a `GRID` record.
        s: This thread's scratch memory.
        stretch: The stretch that the block is in. If it is staged, the block has up to LANES birds,
            and the arguments after `first` are not used.
        first: The index of the block's first bird.
        most: The most birds that the block may have.
        reach: The distance to search.
        finest: The smallest radius that will be tested.
        sum_kind: NO_SUM or SUM_PLACES, as for `find_spans`.
    """
    if stretch.rows:
        zero = filled(stretch.origin, 0.0)
        block = Block(first, lesser(LANES, stretch.end - first), stretch.origin, zero)
        slices = slices_of(s, stretch, first)
        return Search(block, Edges(zero, False, zero), slices, 1, Inside(zero, 0))
    block = next_block(w.old, first, stretch.end, most, finest)
    spans, inside = find_spans(w.cells, grid, s.spans, block, reach, sum_kind)
    return Search(block, edges_near(grid, block, reach), s.slices, spans, inside)


@inline
def next_slices(
    w: Work, s: Scratch, stretch: Stretch, search: Search, span: int
) -> tuple[int, int]:
    """Make `search.slices` list the next ranges of a block's candidates, staging them if need be.

    A search may read up to GROUP - 1 entries past a range. Those are out of the block's reach.

    Args:
        w: The arrays that all threads share.
        s: This thread's scratch memory.
        stretch: The stretch that the block is in.
        search: The block, from `next_search`.
        span: 0 on the first call, and then the value that the last call returned.

    Returns:
        The number of ranges, and the `span` for the next call. No candidate is left once that
        reaches `search.spans`.
    """
    if stretch.rows:
        return stretch.rows, 1
    count, span = stage_next(w.old, s, search.block, search.edges, span, search.spans, UNNUMBERED)
    search.slices[0], search.slices[1] = 0, count
    stage_gap(s, count)
    return 1, span
