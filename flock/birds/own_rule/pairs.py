"""The searches for each bird's neighbours, which list them or sum over them for a user's rule."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from flock.birds.params import Params, cone_threshold, in_cone
from flock.core.vectors import Array
from flock.errors import InputError

if TYPE_CHECKING:
    from flock.birds.kernels.pairs import Grid

MAX_PAIRS = 30_000_000  # These take about a gigabyte.
_MAX_SHARING_CELLS = 5e9  # A search of more pairs could not be interrupted for about a minute.


class Pairs(NamedTuple):
    """Every bird with each of its neighbours, sorted by `i`.

    Attributes:
        i: The number of the bird that looks, shape (pairs,).
        j: The number of its neighbour, shape (pairs,).
        offset: The vector from i to j, the short way round a periodic box, shape (pairs, d).
    """

    i: NDArray[np.int64]
    j: NDArray[np.int64]
    offset: Array


def _check_pair_count(count: int) -> None:
    if count > MAX_PAIRS:
        raise InputError(
            f"the birds make {count:,} pairs, and the limit is {MAX_PAIRS:,}: lower n, the "
            "radius or k, or spread them out"
        )


def find_pairs(positions: Array, directions: Array, p: Params) -> Pairs:
    """Return each bird paired with the others that the neighbour rule and cone of `p` let it see.

    `positions` and the unit `directions` have the shape (n, d). More than `MAX_PAIRS` pairs before
    the cone is applied raise InputError.
    """
    if p.neighbours == "nearest":
        i, j, offset = _nearest(positions, p)
    else:
        i, j, offset = _within_radius(positions, p)
    if p.vision_degrees == 360:
        return Pairs(i, j, offset)
    seen = np.flatnonzero(in_cone(offset, directions.take(i, 0), p))
    return Pairs(i[seen], j[seen], offset.take(seen, 0))


def _nearest(positions: Array, p: Params) -> Pairs:
    """Pair each bird at `positions` (n, d) with the `p.k` nearest others, in any direction."""
    from scipy.spatial import cKDTree

    k, birds = min(p.k, p.n - 1), np.arange(p.n)
    _check_pair_count(p.n * k)
    periods = p.size if p.space.wraps else None
    tree = cKDTree(positions, balanced_tree=False, compact_nodes=False, boxsize=periods)
    found = np.empty((p.n, k + 1), np.int64)
    # Searching in the tree's own order keeps what the next search needs in the processor's cache.
    found[tree.indices] = tree.query(positions[tree.indices], k + 1)[1].reshape(p.n, -1)
    others = found != birds[:, None]
    # Among many birds on one point, a bird may not find itself, and then has one too many.
    others[others.all(axis=1), -1] = False
    i, j = birds.repeat(k), found[others]
    return Pairs(i, j, p.space.displacement(positions.take(i, 0), positions.take(j, 0)))


def grid_of(positions: Array, ids: NDArray[np.uint32], p: Params) -> "Grid":
    """Sort the birds `ids` (n,) at `positions` (n, d) into cells at least `p.radius` wide.

    The grid wraps round whatever the boundary, so that a widely spread flock needs no more cells.
    InputError is raised if the birds are too crowded to search.
    """
    from flock.birds.kernels import pairs

    (n, d), axes = positions.shape, np.ascontiguousarray(positions.T)
    low, high = np.zeros((2, 3))
    low[:d], high[:d] = axes.min(axis=1), axes.max(axis=1)
    periods = np.array([*p.periods, 0.0][:3])
    extents = np.where(periods, periods, high - low)
    # Cells are a little wider than the radius, so that rounding cannot hide a neighbour.
    sides = np.maximum(p.radius, 1e-9 * extents + 1e-300) * (1 + 1e-6)
    counts = np.floor(extents / sides) + (periods == 0)
    while counts.clip(1).prod() > 2 * n + 27:
        counts[counts.argmax()] //= 2
    counts[counts < 3] = 1  # Otherwise the cells on either side would be the same one.
    sides = np.where(periods, periods / counts, sides)
    shape = counts.astype(np.int64)
    x, y, z = (np.zeros(n + pairs.PADDING if axis < d else 0) for axis in range(3))
    birds, cells, keys, starts = (np.zeros(size, np.int32) for size in (n, n, n, shape.prod() + 1))
    grid = pairs.Grid(x, y, z, birds, cells, starts, tuple(shape), tuple(periods), p.radius, d)
    pairs.sort_into_cells(grid, axes, ids, low, sides, keys)
    if n * n > _MAX_SHARING_CELLS and (np.diff(starts) ** 2.0).sum() > _MAX_SHARING_CELLS:
        raise InputError(
            f"the birds make over {_MAX_SHARING_CELLS:,.0f} pairs: lower n or the radius, or "
            "spread them out"
        )
    return grid


def _within_radius(positions: Array, p: Params) -> Pairs:
    """Pair each bird at `positions` (n, d) with the others within `p.radius`, in any direction."""
    from flock.birds.kernels import pairs

    n, d = positions.shape
    grid = grid_of(positions, np.arange(n, dtype=np.uint32), p)
    found, spare = np.zeros(n, np.int64), np.empty(n + pairs.SPANS, np.int64)
    # The first pass only counts each bird's pairs, and the second writes them.
    pairs.list_pairs(grid, found, np.empty(0, np.int64), np.empty((0, d)), spare)
    _check_pair_count(total := int(found.sum()))
    j, offset = np.empty(total, np.int64), np.empty((total, d))
    pairs.list_pairs(grid, found.cumsum() - found, j, offset, spare)
    return Pairs(np.arange(n).repeat(found), j, offset)


def sum_within_radius(grid: "Grid", directions: Array | None, values: Array, p: Params) -> Array:
    """Sum `values` (n, columns) over the neighbours of each bird in `grid`, listing no pairs.

    The result has the same shape. The birds' unit `directions` (n, d) aim the vision cone of `p`,
    and are None if that goes all round. Row i of each array is bird i.
    """
    from flock.birds.kernels import neighbour_sums, pairs

    headings = np.empty((0, 0))
    if directions is not None:
        padding = (0, 3 - p.dimensions), (0, pairs.PADDING)
        headings = np.ascontiguousarray(np.pad(directions[grid.birds].T, padding))
    work = neighbour_sums.summing(values, headings, cone_threshold(p))
    neighbour_sums.sum_over_neighbours(grid, work)
    return work.sums
