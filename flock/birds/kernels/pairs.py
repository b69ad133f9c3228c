"""The kernels that sort birds into cells and list all pairs within a radius, for a user's rule."""

from typing import NamedTuple

from flock.birds.kernels.geometry import closest_image
from flock.compiled.columns import Column
from flock.compiled.compiler import i64, inline, kernel
from flock.compiled.intrinsics import LANES
from flock.compiled.pointers import pointers, shifted

SPANS = 9 * 4  # Room for (first, end) of two runs of birds in each of nine grid rows.
PADDING = LANES  # A vector may be loaded or stored this far past the last bird.


class Grid(NamedTuple):
    """Birds sorted into cells, which are numbered with x changing fastest.

    Each axis wraps round. It has either one cell or at least three, so that the cells on either
    side of a cell are never the same one.
    """

    x: Column  # The sorted positions, each of the shape (n + PADDING,). In a plane, z is empty.
    y: Column
    z: Column
    birds: Column  # The number of the bird at each of those positions, shape (n,).
    cells: Column  # The number of its cell, shape (n,).
    starts: Column  # The index of each cell's first bird, and at the end the number of birds.
    shape: tuple[int, ...]  # The number of cells along x, y and z.
    periods: tuple[float, ...]  # The box's period along each axis, or 0 if it does not wrap.
    radius: float  # The greatest distance between the birds of a pair.
    dimensions: int


@kernel
def sort_into_cells(
    g: Grid, axes: Column, ids: Column, low: Column, sides: Column, keys: Column
) -> None:
    """Fill the arrays of a grid, with a counting sort that keeps the order within a cell.

    Args:
        g: The grid, whose `starts` hold zeros.
        axes: The birds' coordinates, shape (d, n).
        ids: Their numbers, shape (n,).
        low: The lowest coordinate along each axis.
        sides: The side of a cell along each axis.
        keys: Scratch memory for n integers, which holds zeros.
    """
    d, n = axes.shape
    for axis in range(d - 1, -1, -1):
        count, origin, scale = g.shape[axis], low[axis], 1 / sides[axis]
        for i in range(n):
            cell = i64((axes[axis, i] - origin) * scale)
            keys[i] = keys[i] * count + (cell if cell < count else cell % count)
    for i in range(n):
        g.starts[keys[i]] += 1
    for cell in range(1, len(g.starts)):
        g.starts[cell] += g.starts[cell - 1]
    # Each entry is now the end of its cell. Filling the cell backwards moves it to the start.
    for i in range(n - 1, -1, -1):
        place = g.starts[keys[i]] = g.starts[keys[i]] - 1
        g.birds[place], g.cells[place] = ids[i], keys[i]
        g.x[place], g.y[place] = axes[0, i], axes[1, i]
        if d == 3:
            g.z[place] = axes[2, i]


@inline
def _offset(g: Grid, own: int, other: int) -> tuple[float, float, float]:
    """Return the shortest offset (x, y, z) from the sorted bird `own` to `other`."""
    x, y, z = pointers(g.x), pointers(g.y), pointers(g.z)
    return (
        closest_image(x[other] - x[own], g.periods[0]),
        closest_image(y[other] - y[own], g.periods[1]),
        closest_image(z[other] - z[own], g.periods[2]) if g.dimensions == 3 else 0.0,
    )


@inline
def _count_near(g: Grid, own: int, span: tuple[int, int], close: Column, listing: bool) -> int:
    """Count the other birds in `span` that are near `own`. If `listing`, write them to `close`.

    Near means within `g.radius`. `own` and the range `span`, which is (first, end), are indices of
    the sorted birds in `g`. The loop does not branch on the distance, as the processor could not
    predict that branch.
    """
    count = 0
    for other in range(*span):
        x, y, z = _offset(g, own, other)
        if listing:
            close[count] = other
        count += (x * x + y * y + z * z <= g.radius * g.radius) & (other != own)
    return count


@inline
def _wrapped(index: int, count: int) -> int:
    """Return the cell `index`, which may be one off either end, wrapped among `count` cells."""
    return index + count * (i64(index < 0) - i64(index >= count))


@inline
def list_spans(g: Grid, row: int, low: int, high: int, spans: Column) -> int:
    """Fill `spans` with (first, end) for each run of birds in or next to some cells of `g`.

    The cells are those from column `low` to `high` of a `row`, which is counted through all layers.
    Return the number of entries, which is two for each run.
    """
    (columns, rows, layers), count = g.shape, 0
    (z, y), first, end = divmod(row, rows), max(low - 1, 0), min(high + 2, columns)
    far = columns - 1 if low == 0 else 0 if high == columns - 1 else first
    for layer in range(z - (layers > 1), z + (layers > 1) + 1):
        for line in range(y - (rows > 1), y + (rows > 1) + 1):
            base = (_wrapped(layer, layers) * rows + _wrapped(line, rows)) * columns
            starts = shifted(pointers(g.starts), base)
            spans[count], spans[count + 1] = starts[first], starts[end]
            count += 2
            if not first <= far < end:  # This is the column across the grid's edge.
                spans[count], spans[count + 1] = starts[far], starts[far + 1]
                count += 2
    return count


@kernel
def list_pairs(g: Grid, places: Column, j: Column, offset: Column, spare: Column) -> None:
    """List each bird's neighbours within the radius or, if `j` is empty, only count them.

    Args:
        g: The birds, sorted into cells.
        places: For each bird number, the row of the output at which its pairs begin, shape (n,).
            Each is advanced past those pairs, so zeros end up as counts.
        j: The array to fill with the neighbour's number for each pair, shape (pairs,).
        offset: The array to fill with the offset from bird to neighbour, shape (pairs, d).
        spare: Scratch memory for n + SPANS integers.
    """
    spans, close, d = pointers(spare), shifted(pointers(spare), SPANS), offset.shape[1]
    for cell in range(len(g.starts) - 1):
        first, end = g.starts[cell], g.starts[cell + 1]
        row, column = divmod(cell, g.shape[0])
        ends = list_spans(g, row, column, column, spans) if first < end else 0
        for own in range(first, end):
            count, at = 0, places[g.birds[own]]
            for k in range(0, ends, 2):
                count += _count_near(
                    g, own, (spans[k], spans[k + 1]), shifted(close, count), len(j) > 0
                )
            for k in range(count if len(j) else 0):
                target, vector = shifted(pointers(offset), d * (at + k)), _offset(g, own, close[k])
                target[d - 1] = vector[2]  # In two dimensions, y overwrites this.
                target[0], target[1], j[at + k] = vector[0], vector[1], g.birds[close[k]]
            places[g.birds[own]] = at + count
