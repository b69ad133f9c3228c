"""The kernels that list all pairs of birds within a radius, for a user's own rule."""

from typing import NamedTuple

from flock.birds.kernels.geometry import closest_image
from flock.compiled.columns import Column
from flock.compiled.compiler import inline, kernel
from flock.compiled.intrinsics import pointers, shifted

SPARE = 9 * 4  # Room for (first, end) of two runs of birds in each of nine grid rows.


class Grid(NamedTuple):
    """Birds sorted into cells, which are numbered with x changing fastest.

    Each axis wraps round. It has either one cell or at least three, so that the cells on either
    side of a cell are never the same one.
    """

    points: Column  # The sorted positions, shape (3, n). In two dimensions z is 0.
    birds: Column  # The number of the bird at each of those positions.
    starts: Column  # The index of each cell's first bird, and at the end the number of birds.
    shape: tuple[int, ...]  # The number of cells along x, y and z.
    periods: tuple[float, ...]  # The box's period along each axis, or 0 if it does not wrap.
    radius: float  # The greatest distance between the birds of a pair.


@kernel
def sort_into_cells(keys: Column, starts: Column, order: Column) -> None:
    """Sort the birds by cell, with a counting sort.

    Args:
        keys: Each bird's cell, shape (n,).
        starts: The place in `order` at which each cell begins. It is overwritten.
        order: The array to fill with the birds' numbers, cell by cell, shape (n,).
    """
    for bird in range(len(keys)):
        order[starts[keys[bird]]] = bird
        starts[keys[bird]] += 1


@inline
def _offset(g: Grid, own: int, other: int) -> tuple[float, float, float]:
    """Return the shortest offset (x, y, z) from the sorted bird `own` to `other`."""
    points, n = pointers(g.points), len(g.birds)
    return (
        closest_image(points[other] - points[own], g.periods[0]),
        closest_image(points[n + other] - points[n + own], g.periods[1]),
        closest_image(points[2 * n + other] - points[2 * n + own], g.periods[2]),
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
def _list_spans(g: Grid, cell: int, spans: Column) -> int:
    """Fill `spans` with (first, end) for each run of birds in or next to a cell.

    Return the number of entries, which is two for each run.
    """
    (columns, rows, layers), count = g.shape, 0
    x, y, z = cell % columns, cell // columns % rows, cell // (columns * rows)
    for layer in range(z - (layers > 1), z + (layers > 1) + 1):
        for row in range(y - (rows > 1), y + (rows > 1) + 1):
            starts = shifted(pointers(g.starts), (layer % layers * rows + row % rows) * columns)
            spans[count], spans[count + 1] = starts[max(x - 1, 0)], starts[min(x + 2, columns)]
            count += 2
            if columns > 1 and (x == 0 or x == columns - 1):
                spans[count], spans[count + 1] = starts[columns - 1 - x], starts[columns - x]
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
        spare: Scratch memory for n + SPARE integers.
    """
    spans, close, d = pointers(spare), shifted(pointers(spare), SPARE), offset.shape[1]
    for cell in range(len(g.starts) - 1):
        first, end = g.starts[cell], g.starts[cell + 1]
        ends = _list_spans(g, cell, spans) if first < end else 0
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
