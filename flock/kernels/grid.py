"""Sorting birds into cells, so that neighbours lie in a few slices of the columns.

The usual grid is even, with rows one radius high. Where birds pile up it gives way to a graded
grid, whose rows and columns each hold an equal share of the flock. Either maps coordinates to
cells in rising order, which is all that exactness needs; the rest is speed.
"""

import math

from numba.extending import register_jitable

from flock.kernels import layout
from flock.kernels.compiler import i32, inline, part
from flock.kernels.flight import OPEN
from flock.kernels.layout import CHUNK, BirdColumns, Cells, Column, Record, Work
from flock.kernels.rules import Rules
from flock.kernels.steering import closest_image

max_rows = register_jitable(layout.max_rows)
fine_bins = register_jitable(layout.fine_bins)

_CROWDED = 500  # candidates a bird, beyond which the graded grid is the faster
_TINY = 1e-12


@inline
def bin_of(value: float, origin: float, scale: float, bins: int) -> int:
    """The bin that holds `value`; the first and last take all beyond them."""
    place = (value - origin) * scale
    place = place if place > 0.0 else 0.0
    return i32(place if place < bins - 1.0 else bins - 1.0)


@part
def extent(values: Column, n: int) -> tuple[float, float]:
    """The lowest and highest of the values."""
    low = high = values[0]
    for i in range(n):
        value = values[i]
        low = value if value < low else low
        high = value if value > high else high
    return low, high


@part
def _divide(axis: Record, low: float, length: float, bins: int) -> None:
    axis.origin, axis.scale = low, bins / length
    axis.bins = axis.cells = bins


@part
def _survey_cohesion(birds: BirdColumns, r: Rules, grid: Record) -> bool:
    """Whether every bird is drawn to all the others. If so, note their mean position.

    A periodic flock must lie within half a box of one bird, for all to see the same images.
    """
    left = right = bottom = top = sum_x = sum_y = 0.0
    for i in range(r.n):
        dx = closest_image(birds.x[i] - birds.x[0], r.period_x)
        dy = closest_image(birds.y[i] - birds.y[0], r.period_y)
        left, right, bottom, top = min(left, dx), max(right, dx), min(bottom, dy), max(top, dy)
        sum_x, sum_y, width, height = sum_x + dx, sum_y + dy, right - left, top - bottom
        torn = 0.0 < r.period_x <= 2.0 * width or 0.0 < r.period_y <= 2.0 * height
        if torn or r.cone > -1.0 or width * width + height * height > r.cohesion_radius**2:
            return False
    grid.centre_x, grid.centre_y = birds.x[0] + sum_x / r.n, birds.y[0] + sum_y / r.n
    return True


@part
def plan_even(birds: BirdColumns, r: Rules, grid: Record) -> None:
    """Lay an even grid, of about a cell a bird, over the box or the flock."""
    left, right, bottom, top = 0.0, r.width, 0.0, r.height
    if r.boundary == OPEN:
        left, right = extent(birds.x, r.n)
        bottom, top = extent(birds.y, r.n)
    width, height = max(right - left, _TINY), max(top - bottom, _TINY)
    spacing = math.sqrt(width * height / r.n)
    grid.reach = 0.65 * spacing * math.sqrt(r.k + 1.0) if r.k else r.radius
    grid.all_cohere = r.cohesion_radius > 0.0 and _survey_cohesion(birds, r, grid)
    grid.pair_reach = max(r.separation_radius, 0.0 if grid.all_cohere else r.cohesion_radius)
    row_height = max(max(grid.reach, 0.0 if r.k else grid.pair_reach) * 1.00001, 0.5 * spacing)
    rows = max(1, int(min(height / row_height, min(max_rows(r.n), r.n))))
    _divide(grid.x, left, width, r.n // rows)
    _divide(grid.y, bottom, height, rows)
    grid.x.period, grid.y.period, grid.graded = r.period_x, r.period_y, 0


@part
def assign_cells(w: Work, grid: Record, n: int, first_chunk: int, end_chunk: int) -> None:
    """Note the cell of each bird in these chunks."""
    x0, x_scale, x_bins = grid.x.origin, grid.x.scale, grid.x.bins
    y0, y_scale, y_bins = grid.y.origin, grid.y.scale, grid.y.bins
    columns, graded = i32(grid.x.cells), grid.graded
    for chunk in range(first_chunk, end_chunk):
        low, high = i32(2**31 - 1), i32(0)
        for i in range(chunk * CHUNK, min(n, (chunk + 1) * CHUNK)):
            column = bin_of(w.now.x[i], x0, x_scale, x_bins)
            row = bin_of(w.now.y[i], y0, y_scale, y_bins)
            if graded:
                column, row = w.cells.x_map[column], w.cells.y_map[row]
            key = i32(row * columns + column)
            w.key[i] = key
            low, high = min(low, key), max(high, key)
        w.key_range[2 * chunk], w.key_range[2 * chunk + 1] = low, high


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
    squares = 0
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
                    start[key + 1] = place + 1
                    w.old.x[place], w.old.y[place] = w.now.x[i], w.now.y[i]
                    w.old.ux[place], w.old.uy[place] = w.now.ux[i], w.now.uy[i]
                    w.old.id[place] = w.now.id[i]
    return squares


@part
def is_crowded(grid: Record, n: int, squares: int) -> bool:
    """Whether the even grid would leave a typical bird too many candidates.

    A small flock never is, and has no room for a graded grid.
    """
    company = squares / n - 1.0
    columns = min(2.0 * max(grid.reach, grid.pair_reach) * grid.x.scale + 1.0, grid.x.cells)
    rows = min(max(3.0, 2.0 * grid.pair_reach * grid.y.scale), grid.y.cells)
    return min(company * columns * rows, n) > _CROWDED


@part
def _bin_with_rank(below: Column, rank: int) -> int:
    index = 0
    while below[index] <= rank:
        index += 1
    return index


@part
def _histogram(values: Column, n: int, axis: Record, below: Column) -> tuple[float, float]:
    """Count the values up to each fine bin, leaving far stragglers to the two outermost.

    Returns the length that the bins cover, and twice the length that holds the middle half.
    """
    bins = fine_bins(n)
    low, high = extent(values, n)
    while True:
        size = max(high - low, _TINY * (1.0 + abs(low))) / (bins - 3)
        origin, scale = low - 1.5 * size, 1.0 / size
        for index in range(bins):
            below[index] = 0
        for i in range(n):
            below[bin_of(values[i], origin, scale, bins)] += 1
        for index in range(1, bins):
            below[index] += below[index - 1]
        first, last = _bin_with_rank(below, n // 64), _bin_with_rank(below, n - 1 - n // 64)
        if 16 * (last - first) > bins or high - low <= _TINY * (1.0 + abs(low)):
            break
        low, high = origin + first * size, origin + (last + 1) * size
    axis.origin, axis.scale, axis.bins = origin, scale, bins
    middle = _bin_with_rank(below, 3 * n // 4) - _bin_with_rank(below, n // 4) + 1
    return bins * size, 2.0 * middle * size


@part
def _share_out(axis: Record, below: Column, n: int, cells: int) -> None:
    """Turn the counts into a map from bins to cells of equal share, and one more at either end."""
    axis.cells = cells
    share = (cells - 2) / (n + 1.0)
    for index in range(axis.bins - 2, 0, -1):
        below[index] = 1 + int(below[index - 1] * share)
    below[0], below[axis.bins - 1] = 0, cells - 1


@part
def plan_graded(birds: BirdColumns, cells: Cells, grid: Record, n: int, squares: int) -> None:
    """Replace the even grid by one that is fine where the birds are."""
    density = (squares / n - 1.0) * grid.x.scale * grid.y.scale
    width, _ = _histogram(birds.x, n, grid.x, cells.x_map)
    height, core_height = _histogram(birds.y, n, grid.y, cells.y_map)
    aspect = min(max(height / width, 1 / 16), 16.0)
    # Thinner rows leave a thinner rim to test, but each row costs time: 24 is the measured best.
    wanted = core_height * math.sqrt(density / 24.0)
    rows = int(min(max(wanted, math.sqrt(n * aspect / 24.0)), math.sqrt(n * aspect))) + 3
    _share_out(grid.y, cells.y_map, n, rows)
    _share_out(grid.x, cells.x_map, n, max(3, n // rows))
    grid.graded = 1


@part
def summarise_rows(birds: BirdColumns, cells: Cells, grid: Record) -> None:
    """Fill in the running sums of headings and the rows' ranges of y."""
    sum_x = sum_y = 0.0
    columns = grid.x.cells
    for row in range(grid.y.cells):
        low, high = math.inf, -math.inf
        for cell in range(row * columns, (row + 1) * columns):
            for i in range(cells.start[cell], cells.start[cell + 1]):
                sum_x += birds.ux[i]
                sum_y += birds.uy[i]
                low, high = min(low, birds.y[i]), max(high, birds.y[i])
            cells.sums[2 * cell + 2], cells.sums[2 * cell + 3] = sum_x, sum_y
        cells.row_range[2 * row], cells.row_range[2 * row + 1] = low, high


@part
def sum_places(birds: BirdColumns, cells: Cells, grid: Record) -> None:
    """Fill in the running sums of positions."""
    sum_x = sum_y = 0.0
    for cell in range(grid.x.cells * grid.y.cells):
        for i in range(cells.start[cell], cells.start[cell + 1]):
            sum_x += birds.x[i] - birds.x[0]
            sum_y += birds.y[i] - birds.y[0]
        cells.place_sums[2 * cell + 2], cells.place_sums[2 * cell + 3] = sum_x, sum_y
