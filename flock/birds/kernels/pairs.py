"""Lists the birds within a radius of each other, for a user's own rule."""

from typing import NamedTuple

from flock.birds.kernels.geometry import closest_image
from flock.compiled.columns import Column
from flock.compiled.compiler import inline, kernel
from flock.compiled.intrinsics import pointers, shifted

SPARE = 9 * 4  # two stretches in each of nine rows


class Grid(NamedTuple):
    """Birds sorted into cells, x fastest. Each axis wraps round, and has 1 cell or over 2."""

    points: Column  # (3, n); in the plane, z is 0
    birds: Column  # the number of each
    starts: Column  # where each cell's birds begin
    shape: tuple[int, ...]
    periods: tuple[float, ...]
    radius: float


@kernel
def sort_into_cells(keys: Column, starts: Column, order: Column) -> None:
    """Fill `order` with the birds, cell by cell. This uses up `starts`."""
    for bird in range(len(keys)):
        order[starts[keys[bird]]] = bird
        starts[keys[bird]] += 1


@inline
def _offset(g: Grid, own: int, other: int) -> tuple[float, float, float]:
    points, n = pointers(g.points), len(g.birds)
    return (
        closest_image(points[other] - points[own], g.periods[0]),
        closest_image(points[n + other] - points[n + own], g.periods[1]),
        closest_image(points[2 * n + other] - points[2 * n + own], g.periods[2]),
    )


@inline
def _meet(g: Grid, own: int, span: tuple[int, int], close: Column, listing: bool) -> int:
    """How many of a stretch are near. With no branch on that, which could not be foreseen."""
    count = 0
    for other in range(*span):
        x, y, z = _offset(g, own, other)
        if listing:
            close[count] = other
        count += (x * x + y * y + z * z <= g.radius * g.radius) & (other != own)
    return count


@inline
def _stretches(g: Grid, cell: int, spans: Column) -> int:
    """Fill `spans` with the first and the end of each run of birds in or around a cell."""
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
    """Write each bird's pairs from its place on, and move that past them.

    With an empty `j` nothing is written, so places that start at 0 end as counts. `spare` has
    room for SPARE more numbers than there are birds.
    """
    spans, close, d = pointers(spare), shifted(pointers(spare), SPARE), offset.shape[1]
    for cell in range(len(g.starts) - 1):
        first, end = g.starts[cell], g.starts[cell + 1]
        ends = _stretches(g, cell, spans) if first < end else 0
        for own in range(first, end):
            count, at = 0, places[g.birds[own]]
            for k in range(0, ends, 2):
                count += _meet(g, own, (spans[k], spans[k + 1]), shifted(close, count), len(j) > 0)
            for k in range(count if len(j) else 0):
                target, vector = shifted(pointers(offset), d * (at + k)), _offset(g, own, close[k])
                target[d - 1] = vector[2]  # in the plane, y overwrites this
                target[0], target[1], j[at + k] = vector[0], vector[1], g.birds[close[k]]
            places[g.birds[own]] = at + count
