"""Sorting birds into cells, so that neighbours lie in a few slices of the columns.

The usual grid is even, with rows one radius thick. Where birds pile up it gives way to a graded
grid. Either maps coordinates to cells in rising order, which is all that exactness needs; the rest
is speed.
"""

import math

from numba.extending import register_jitable

from flock.birds.kernels import layout
from flock.birds.kernels.layout import CHUNK, Cells, Work
from flock.birds.kernels.move import OPEN
from flock.birds.kernels.rules import Rules
from flock.birds.kernels.scan import may_all_cohere, outline
from flock.compiled.columns import Record
from flock.compiled.compiler import i32, i64, inline, part
from flock.compiled.intrinsics import greater
from flock.compiled.vector import Vector, at, dot, each, filled, put, z_of

max_rows = register_jitable(layout.max_rows)
most_cells = register_jitable(layout.most_cells)

# Candidates a bird, beyond which the graded grid is the faster: in the plane, and in space.
_CROWDED, _CROWDED_SPACE = 500, 1500
TINY = 1e-12  # the thinnest that a grid may be, as a share of `Rules.length_scale`


@inline
def bin_of(value: float, origin: float, scale: float, bins: int) -> int:
    """The bin that holds `value`; the first and last take all beyond them."""
    place = (value - origin) * scale
    place = place if place > 0.0 else 0.0
    return i32(place if place < bins - 1.0 else bins - 1.0)


@inline
def all_rows(grid: Record) -> int:
    """The rows of all layers together."""
    return grid.y.cells * grid.z.cells


@inline
def birds_of(cells: Cells, grid: Record, first_row: int, end_row: int) -> tuple[int, int]:
    """The sorted birds [first, end) that are in those rows."""
    return i64(cells.start[first_row * grid.x.cells]), i64(cells.start[end_row * grid.x.cells])


@part
def first_row_from(cells: Cells, grid: Record, bird: int) -> int:
    """The first row that begins at that sorted bird or later."""
    low, high = 0, all_rows(grid)
    while low < high:
        middle = (low + high) // 2
        if cells.start[middle * grid.x.cells] < bird:
            low = middle + 1
        else:
            high = middle
    return low


@part
def _divide(axis: Record, low: float, length: float, bins: int, period: float) -> None:
    axis.origin, axis.scale, axis.period = low, bins / length, period
    axis.bins = axis.cells = bins


@inline
def _all_cohere(r: Rules, size: Vector) -> bool:
    """Whether every bird of a flock of that size is drawn to all the others.

    A periodic flock must lie within half a box, for all to see the same images.
    """
    torn = r.periods.x > 0.0 and min(r.periods - 2.0 * size) <= 0.0
    return may_all_cohere(r) and not torn and dot(size, size) <= r.cohesion_radius**2


@part
def fit_rows(rows: float, layers: float, most: int, least: int) -> tuple[int, int]:
    """Whole numbers of rows and layers in about that proportion, and no more than `most` in all."""
    shrink = min(math.sqrt(most / max(rows * layers, 1.0)), 1.0)
    whole_layers = int(min(max(layers * shrink, least), most // least))
    return int(max(min(rows, most // whole_layers), least)), whole_layers


@part
def plan_even(w: Work, place: Vector, r: Rules, grid: Record) -> None:
    """Lay an even grid, of about a cell a bird, over the box or the flock."""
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
    if 1.0 <= per_reach <= columns:  # a whole number of columns within reach leaves none half used
        columns = int(int(columns / per_reach + 0.3) * per_reach)
    _divide(grid.x, low.x, size.x, min(columns, most_cells(r.n) // (rows * layers)), r.periods.x)
    _divide(grid.y, low.y, size.y, rows, r.periods.y)
    _divide(grid.z, z_of(low), z_of(size) or 1.0, layers, z_of(r.periods))
    grid.graded = 0


@part
def assign_cells(w: Work, grid: Record, n: int, first_chunk: int, end_chunk: int) -> None:
    """Note the cell of each bird in these chunks."""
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
    """Where a share of the sort begins. Birds are still nearly in order, so a few tell the way.

    Shares then hold about as many birds, and are those that the same thread has just flown.
    """
    cell = 0 if share < shares else all_rows(grid) * grid.x.cells
    for earlier in range(1, share + 1):
        cell = greater(cell, w.key[n * earlier // shares])
    return cell


@part
def sort_cells(w: Work, n: int, first: int, end: int) -> int:
    """Copy the birds of cells [first, end) to their sorted places. Returns Σ (birds in a cell)².

    A stable counting sort has one result, so threads may share the cells out in any way.
    """
    start, chunks = w.cells.start, (n + CHUNK - 1) // CHUNK
    for cell in range(first, end):
        start[cell + 1] = 0
    before = 0
    for chunk in range(chunks):
        begin, stop = chunk * CHUNK, min(n, (chunk + 1) * CHUNK)
        if w.key_range[2 * chunk + 1] < first:
            before += stop - begin
        elif w.key_range[2 * chunk] < end:
            for i in range(begin, stop):
                key = w.key[i]
                if key < first:
                    before += 1
                elif key < end:
                    start[key + 1] += 1
    squares, lowest = 0, before
    for cell in range(first, end):
        count = start[cell + 1]
        start[cell + 1] = before
        before += count
        squares += count * count
    for chunk in range(chunks):
        if w.key_range[2 * chunk + 1] >= first and w.key_range[2 * chunk] < end:
            for i in range(chunk * CHUNK, min(n, (chunk + 1) * CHUNK)):
                key = w.key[i]
                if first <= key < end:
                    place = start[key + 1]
                    start[key + 1], w.came_from[place] = place + 1, i
    for place in range(lowest, before):
        i = w.came_from[place]
        here, heading, bird = at(w.now.place, i), at(w.now.heading, i), w.now.id[i]
        put(w.old.place, place, here)
        put(w.old.heading, place, heading)
        w.old.id[place] = bird
    return squares


@part
def is_crowded(grid: Record, r: Rules, squares: int) -> bool:
    """Whether the even grid would leave a typical bird too many candidates.

    A small flock never is, and has no room for a graded grid.
    """
    company = squares / r.n - 1.0
    columns = min(2.0 * max(grid.reach, grid.pair_reach) * grid.x.scale + 1.0, grid.x.cells)
    rows = min(max(3.0, 2.0 * grid.pair_reach * grid.y.scale), grid.y.cells)
    layers = min(max(3.0, 2.0 * grid.pair_reach * grid.z.scale), grid.z.cells)
    most = _CROWDED if r.dimensions == 2 else _CROWDED_SPACE
    return min(company * columns * rows * layers, r.n) > most
