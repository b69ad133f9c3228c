"""The sort of the birds into grid cells, after which neighbours lie in a few ranges of indices.

The usual grid is even: its cells are all alike, and its rows are about one radius thick. If the
birds pile up, a graded grid replaces it (see `graded_grid.py`). Both map rising coordinates to
rising cells. That is all that the searches need to be exact, and the rest only affects speed.
"""

import math

from numba.extending import register_jitable

from flock.birds.kernels import layout
from flock.birds.kernels.layout import CHUNK, Cells, Work
from flock.birds.kernels.move import OPEN
from flock.birds.kernels.rules import Rules
from flock.birds.kernels.scan import may_all_cohere, outline
from flock.compiled.columns import Column, Record
from flock.compiled.compiler import i32, i64, inline, part
from flock.compiled.intrinsics import copy_four, greater, lesser, prefetch
from flock.compiled.pointers import shifted
from flock.compiled.vector import Vector, at, dot, each, filled, put, z_of

max_rows = register_jitable(layout.max_rows)
max_cells = register_jitable(layout.max_cells)

# With more candidate neighbours a bird than this, the graded grid is the faster.
_CROWDED_2D, _CROWDED_3D = 500, 1500
TINY = 1e-12  # The thinnest that a grid may be, as a fraction of `Rules.length_scale`.


@inline
def bin_of(value: float, origin: float, scale: float, bins: int) -> int:
    """Return the bin that holds a coordinate. The two end bins also take all beyond them.

    Args:
        value: The coordinate.
        origin: The coordinate at which bin 0 begins.
        scale: The number of bins per unit of length.
        bins: The number of bins.
    """
    place = (value - origin) * scale
    place = place if place > 0.0 else 0.0
    return i32(place if place < bins - 1.0 else bins - 1.0)


@inline
def all_rows(grid: Record) -> int:
    """Return the number of rows in `grid`, over all its layers."""
    return grid.y.cells * grid.z.cells


@inline
def birds_of(cells: Cells, grid: Record, first_row: int, end_row: int) -> tuple[int, int]:
    """Return the indices (first, end) of the sorted birds in some consecutive grid rows.

    Args:
        cells: The index of the birds by cell.
        grid: The layout of the cells, a `GRID` record.
        first_row, end_row: The rows, as [first_row, end_row).
    """
    return i64(cells.start[first_row * grid.x.cells]), i64(cells.start[end_row * grid.x.cells])


@part
def first_row_from(cells: Cells, grid: Record, bird: int) -> int:
    """Return the first grid row that begins at a given bird or after it.

    Args:
        cells: The index of the birds by cell.
        grid: The layout of the cells, a `GRID` record.
        bird: An index into the sorted birds.
    """
    low, high = 0, all_rows(grid)
    while low < high:
        middle = (low + high) // 2
        if cells.start[middle * grid.x.cells] < bird:
            low = middle + 1
        else:
            high = middle
    return low


@part
def _set_axis(axis: Record, low: float, length: float, bins: int, period: float) -> None:
    """Divide `axis` of a grid into `bins` equal cells that cover `length` from `low` on.

    `period` is the length after which the box wraps along that axis, or 0 if it does not wrap. All
    lengths are in the units of the box.
    """
    axis.origin, axis.scale, axis.period = low, bins / length, period
    axis.bins = axis.cells = bins


@inline
def _all_cohere(r: Rules, size: Vector) -> bool:
    """Return whether cohesion pulls each bird to all others, in a flock with sides `size`.

    In a periodic box the flock must span less than half the box, so that all birds see the same
    images.
    """
    too_wide = r.periods.x > 0.0 and min(r.periods - 2.0 * size) <= 0.0
    return may_all_cohere(r) and not too_wide and dot(size, size) <= r.cohesion_radius**2


@part
def fit_rows(rows: float, layers: float, most: int, least: int) -> tuple[int, int]:
    """Return whole numbers (rows, layers) for a grid, scaled down if there would be too many.

    Args:
        rows, layers: The wanted number of rows in a layer, and of layers.
        most: The limit on rows × layers.
        least: The smallest that either number may be.
    """
    shrink = min(math.sqrt(most / max(rows * layers, 1.0)), 1.0)
    whole_layers = int(min(max(layers * shrink, least), most // least))
    return int(max(min(rows, most // whole_layers), least)), whole_layers


@part
def plan_even(w: Work, place: Vector, r: Rules, grid: Record) -> None:
    """Plan an even grid, of about one cell a bird, over the box or over an open flock.

    Args:
        w: The arrays that all threads share, after `scan` has run.
        place: The birds' positions. Only their number of dimensions is used.
        r: The model's parameters.
        grid: The `GRID` record to fill in: its axes, how far to search, and the flock's centre.
    """
    low, high, centre = outline(w, r.n)
    grid.all_cohere = _all_cohere(r, high - low)
    grid.centre_x, grid.centre_y, grid.centre_z = centre.x, centre.y, z_of(centre)
    if r.boundary != OPEN:
        low, high = filled(place, 0.0), r.size
    size = each(greater, high - low, TINY * r.length_scale)
    if len(place) == 2:
        spacing = math.sqrt(size.x * size.y / r.n)
        kth_distance = 0.65 * spacing * math.sqrt(r.k + 1.0)
    else:
        spacing = (size.x * size.y * size.z / r.n) ** (1 / 3)
        kth_distance = 0.7 * spacing * (r.k + 1.0) ** (1 / 3)
    grid.reach = kth_distance if r.k else r.radius
    grid.pair_reach = max(r.separation_radius, 0.0 if grid.all_cohere else r.cohesion_radius)
    thickness = max(max(grid.reach, 0.0 if r.k else grid.pair_reach) * 1.00001, 0.5 * spacing)
    most = min(max_rows(r.n, len(place)), r.n)
    rows, layers = fit_rows(size.y / thickness, z_of(size) / thickness, most, i64(1))
    columns, per_reach = r.n // (rows * layers), size.x / thickness
    if 1.0 <= per_reach <= columns:  # A whole number of columns within reach leaves none half used.
        columns = int(int(columns / per_reach + 0.3) * per_reach)
    _set_axis(grid.x, low.x, size.x, min(columns, max_cells(r.n) // (rows * layers)), r.periods.x)
    _set_axis(grid.y, low.y, size.y, rows, r.periods.y)
    _set_axis(grid.z, z_of(low), z_of(size) or 1.0, layers, z_of(r.periods))
    grid.graded = 0


@part
def assign_cells(w: Work, grid: Record, n: int, first_chunk: int, end_chunk: int) -> None:
    """Write the cell of some birds to `w.key`, and each chunk's range of cells to `w.key_range`.

    Args:
        w: The arrays that all threads share.
        grid: The layout of the cells, a `GRID` record.
        n: The number of birds.
        first_chunk, end_chunk: The birds to work on, as a range of chunks of CHUNK birds.
    """
    x0, x_scale, x_bins = grid.x.origin, grid.x.scale, grid.x.bins
    y0, y_scale, y_bins = grid.y.origin, grid.y.scale, grid.y.bins
    z0, z_scale, z_bins = grid.z.origin, grid.z.scale, grid.z.bins
    columns, rows, graded = i32(grid.x.cells), i32(grid.y.cells), grid.graded
    for chunk in range(first_chunk, end_chunk):
        low, high = i32(2**31 - 1), i32(0)
        for i in range(chunk * CHUNK, min(n, (chunk + 1) * CHUNK)):
            here = at(w.now.place, i)
            column, row = bin_of(here.x, x0, x_scale, x_bins), bin_of(here.y, y0, y_scale, y_bins)
            if graded:
                column, row = w.cells.x_map[column], w.cells.y_map[row]
            if len(here) == 3:
                layer = bin_of(z_of(here), z0, z_scale, z_bins)
                row = i32(row + rows * (w.cells.z_map[layer] if graded else layer))
            key = i32(row * columns + column)
            w.key[i] = key
            low, high = min(low, key), max(high, key)
        w.key_range[2 * chunk], w.key_range[2 * chunk + 1] = low, high


@part
def first_cell_of(w: Work, grid: Record, n: int, share: int, shares: int) -> int:
    """Return the cell at which one share of the sort begins.

    The birds are still nearly in order from the last step, so the cells of a few evenly spaced
    birds make good boundaries. The shares then hold about equally many birds, and each holds those
    that the same thread has just moved.

    Args:
        w: The arrays that all threads share.
        grid: The layout of the cells, a `GRID` record.
        n: The number of birds.
        share: The number of the share, from 0. If it equals `shares`, the result is the end of the
            last share.
        shares: How many shares there are.
    """
    cell = 0 if share < shares else all_rows(grid) * grid.x.cells
    for earlier in range(1, share + 1):
        cell = greater(cell, w.key[n * earlier // shares])
    return cell


@inline
def _count_birds(w: Work, begin: int, stop: int, first: int, end: int, are_inside: bool) -> int:
    """Count in `w.cells.start` the birds [`begin`, `stop`) that are in the cells [`first`, `end`).

    `are_inside` says that all of them are. Return how many belong to earlier cells.
    """
    before = 0
    for i in range(begin, stop):
        key = w.key[i]
        if are_inside or first <= key < end:
            w.cells.start[key + 1] += 1
        elif key < first:
            before += 1
    return before


@inline
def _take_place(w: Work, i: int) -> int:
    """Return the next free place in the cell of the bird at index `i`, and mark it as taken."""
    place = w.cells.start[w.key[i] + 1]
    w.cells.start[w.key[i] + 1] = place + 1
    return place


@inline
def _copy_sorted(w: Work, first: int, end: int, ahead: int) -> None:
    """Fill the places [`first`, `end`) of `w.old` with the birds that `w.came_from` lists.

    `ahead` is as for `sort_cells`.
    """
    now, old, place = w.now, w.old, first
    while place + 8 <= end:
        each(prefetch, now.place, place + ahead)
        each(prefetch, now.heading, place + ahead)
        prefetch(now.id, place + ahead)
        for _ in range(2):
            listed = shifted(w.came_from, place)
            four = listed[0], listed[1], listed[2], listed[3]
            each(copy_four, old.place, place, now.place, four)
            each(copy_four, old.heading, place, now.heading, four)
            copy_four(old.id, place, now.id, four)
            place += 4
    for last in range(place, end):
        i = w.came_from[last]
        put(old.place, last, at(now.place, i))
        put(old.heading, last, at(now.heading, i))
        old.id[last] = now.id[i]


@inline
def sorting_distance(grid: Record, r: Rules) -> int:
    """Return about the most that a bird's index changes in a step, given `grid` and `r`."""
    axis = grid.z if r.dimensions == 3 else grid.y
    return int(r.n * lesser((r.speed * axis.scale / axis.bins + 2.0 / axis.cells), 1.0))


@part
def sort_cells(w: Work, n: int, first: int, end: int, ahead: int, spare: Column) -> int:
    """Copy the birds of some cells from `w.now` to their sorted places in `w.old`.

    This also fills in `w.cells.start` for those cells. A stable counting sort has only one possible
    result, so threads may share out the cells in any way.

    Args:
        w: The arrays that all threads share, after `assign_cells` has run for all birds.
        n: The number of birds.
        first, end: The cells, as [first, end).
        ahead: The `sorting_distance`. Memory is fetched that many birds before it is needed, since
            the processor cannot foresee the scattered order. It affects only the speed.
        spare: This thread's scratch memory for CHUNK int32 numbers.

    Returns:
        The sum over those cells of (birds in the cell)², which measures crowding.
    """
    start, chunks = w.cells.start, (n + CHUNK - 1) // CHUNK
    for cell in range(first, end):
        start[cell + 1] = 0
    before = 0
    for chunk in range(chunks):
        begin, stop = chunk * CHUNK, min(n, (chunk + 1) * CHUNK)
        low, high = w.key_range[2 * chunk], w.key_range[2 * chunk + 1]
        if high < first:
            before += stop - begin
        elif first <= low and high < end:
            _count_birds(w, begin, stop, first, end, True)
        elif low < end:
            before += _count_birds(w, begin, stop, first, end, False)
    squares, lowest = 0, before
    for cell in range(first, end):
        count = start[cell + 1]
        start[cell + 1] = before
        before += count
        squares += count * count
    for chunk in range(chunks):
        begin, stop = chunk * CHUNK, min(n, (chunk + 1) * CHUNK)
        low, high = w.key_range[2 * chunk], w.key_range[2 * chunk + 1]
        if first <= low and high < end:
            # As one loop this takes twice as long, since each read would wait for the last write.
            for i in range(begin, stop):
                spare[i - begin] = _take_place(w, i)
            for i in range(begin, stop):
                w.came_from[spare[i - begin]] = i
        elif high >= first and low < end:
            for i in range(begin, stop):
                if first <= w.key[i] < end:
                    w.came_from[_take_place(w, i)] = i
    _copy_sorted(w, lowest, before, ahead)
    return squares


@part
def is_crowded(grid: Record, r: Rules, squares: int) -> bool:
    """Return whether the even grid leaves a typical bird too many others to test.

    This is never true of a small flock, whose arrays have no room for a graded grid.

    Args:
        grid: The layout of the cells, a `GRID` record.
        r: The model's parameters.
        squares: The sum over all cells of (birds in the cell)².
    """
    cellmates = squares / r.n - 1.0
    columns = min(2.0 * max(grid.reach, grid.pair_reach) * grid.x.scale + 1.0, grid.x.cells)
    rows = min(max(3.0, 2.0 * grid.pair_reach * grid.y.scale), grid.y.cells)
    layers = min(max(3.0, 2.0 * grid.pair_reach * grid.z.scale), grid.z.cells)
    most = _CROWDED_2D if r.dimensions == 2 else _CROWDED_3D
    return min(cellmates * columns * rows * layers, r.n) > most
