"""The graded grid, for a flock that has piled up in a small part of its box.

Its rows and columns are spaced so that each holds an equal share of the birds.
"""

import math

from numba.extending import register_jitable

from flock.birds.kernels import layout
from flock.birds.kernels.grid import TINY, all_rows, bin_of, birds_of, fit_rows, max_rows
from flock.birds.kernels.layout import DENSE_BLOCK, TILE, Cells
from flock.birds.kernels.rules import Rules
from flock.compiled.columns import Column, Record
from flock.compiled.compiler import i64, part
from flock.compiled.intrinsics import greater, lesser
from flock.compiled.vector import Vector, at, each, filled, put, z_of

fine_bins = register_jitable(layout.fine_bins)
# The wanted number of birds in a square or cube as thick as a row. It lies between the sizes of a
# tile and of a block, to keep both compact.
_COMPACT = (TILE + DENSE_BLOCK) / 2
_STRIDE = 4  # The histograms sample every fourth bird.


@part
def _bin_with_rank(below: Column, rank: int) -> int:
    """Return the bin that holds the value of that rank, given cumulative counts in `below`."""
    index = 0
    while below[index] <= rank:
        index += 1
    return index


@part
def _histogram(values: Column, r: Rules, axis: Record, below: Column) -> tuple[float, float]:
    """Fit the fine bins of `axis` to a sample of `values`, and put cumulative counts in `below`.

    Far outliers are left to the two end bins.

    Returns:
        The length that the bins cover, and twice the length that holds the middle half of the
        values.
    """
    bins, low, high, samples = fine_bins(r.n), values[0], values[0], r.n // _STRIDE
    for i in range(samples):
        low, high = lesser(low, values[_STRIDE * i]), greater(high, values[_STRIDE * i])
    while True:
        size = max(high - low, TINY * (r.length_scale + abs(low))) / (bins - 3)
        origin, scale = low - 1.5 * size, 1.0 / size
        for index in range(bins):
            below[index] = 0
        for i in range(samples):
            below[bin_of(values[_STRIDE * i], origin, scale, bins)] += 1
        for index in range(1, bins):
            below[index] += below[index - 1]
        first = _bin_with_rank(below, samples // 64)
        last = _bin_with_rank(below, samples - 1 - samples // 64)
        if 16 * (last - first) > bins or high - low <= TINY * (r.length_scale + abs(low)):
            break
        low, high = origin + first * size, origin + (last + 1) * size
    axis.origin, axis.scale, axis.bins = origin, scale, bins
    middle = _bin_with_rank(below, 3 * samples // 4) - _bin_with_rank(below, samples // 4) + 1
    return bins * size, 2.0 * middle * size


@part
def _map_bins_to_cells(axis: Record, below: Column, n: int, cells: int) -> None:
    """Overwrite the cumulative counts in `below` with the cell of each bin.

    `axis` is one axis of the grid, and gets that many `cells`. The counts are those of a sample of
    every `_STRIDE`-th of the `n` birds. The two end bins get a cell each. The other cells hold
    equal shares of the birds.
    """
    axis.cells = cells
    share = (cells - 2) / (n // _STRIDE + 1.0)
    for index in range(axis.bins - 2, 0, -1):
        below[index] = 1 + int(below[index - 1] * share)
    below[0], below[axis.bins - 1] = 0, cells - 1


@part
def plan_graded(place: Vector, cells: Cells, grid: Record, r: Rules, squares: int) -> None:
    """Replace the even grid by a graded one, whose cells are small where the birds are dense.

    Args:
        place: The birds' positions.
        cells: The index whose maps from bins to cells are filled in.
        grid: The `GRID` record of the even grid, which is changed in place.
        r: The model's parameters.
        squares: The sum over the even grid's cells of (birds in the cell)².
    """
    n = r.n
    density = (squares / n - 1.0) * grid.x.scale * grid.y.scale * grid.z.scale
    width, core_x = _histogram(place.x, r, grid.x, cells.x_map)
    height, core_y = _histogram(place.y, r, grid.y, cells.y_map)
    if len(place) == 2:
        aspect = min(max(height / width, 1 / 16), 16.0)
        wanted = core_y * math.sqrt(density / _COMPACT)
        rows = int(min(max(wanted, math.sqrt(n * aspect / _COMPACT)), math.sqrt(n * aspect))) + 3
    else:
        _, core_z = _histogram(place.z, r, grid.z, cells.z_map)
        per_length = (n / (_COMPACT * core_x * core_y * core_z)) ** (1 / 3)
        most = min(max_rows(n, 3), n // 3)
        rows, layers = fit_rows(core_y * per_length + 2, core_z * per_length + 2, most, i64(3))
        _map_bins_to_cells(grid.z, cells.z_map, n, layers)
    _map_bins_to_cells(grid.y, cells.y_map, n, rows)
    _map_bins_to_cells(grid.x, cells.x_map, n, max(3, n // all_rows(grid)))
    grid.graded = 1


@part
def measure_row(place: Vector, cells: Cells, grid: Record, row: int) -> None:
    """Write the lowest and highest y and z of a grid row's birds to `cells.row_range`.

    Args:
        place: The positions of the sorted birds.
        cells: The index of the birds by cell.
        grid: The layout of the cells, a `GRID` record.
        row: The number of the grid row.
    """
    low, high = filled(place, math.inf), filled(place, -math.inf)
    first, end = birds_of(cells, grid, row, row + 1)
    for i in range(first, end):
        low, high = each(lesser, low, at(place, i)), each(greater, high, at(place, i))
    for index, value in enumerate((low.y, high.y, z_of(low), z_of(high))):
        cells.row_range[4 * row + index] = value


@part
def sum_places(place: Vector, cells: Cells, grid: Record) -> None:
    """Fill `cells.place_sums` with the running sum of the birds' offsets from the first bird.

    Args:
        place: The positions of the sorted birds.
        cells: The index of the birds by cell.
        grid: The layout of the cells, a `GRID` record.
    """
    total = filled(place, 0.0)
    for cell in range(grid.x.cells * all_rows(grid)):
        for i in range(cells.start[cell], cells.start[cell + 1]):
            total += at(place, i) - at(place, 0)
        put(cells.place_sums, cell + 1, total)
