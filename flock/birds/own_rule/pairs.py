"""The search that lists every bird with each of its neighbours, for a user's own rule."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flock.birds.params import Params, in_cone
from flock.core.vectors import Array
from flock.errors import InputError

MAX_PAIRS = 30_000_000  # These take about a gigabyte.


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
    """Raise InputError if `count` pairs would take too much memory."""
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


def _within_radius(positions: Array, p: Params) -> Pairs:
    """Pair each bird at `positions` (n, d) with the others within `p.radius`, in any direction.

    The search uses a grid of cells. It wraps round whatever the boundary, so that a widely spread
    flock needs no more cells.
    """
    from flock.birds.kernels import pairs

    n, d = positions.shape
    points = np.zeros((3, n))
    points[:d] = positions.T
    low = points.min(axis=1)
    periods = np.array([*p.periods, 0.0][:3])
    extents = np.where(periods, periods, points.max(axis=1) - low)
    # Cells are a little wider than the radius, so that rounding cannot hide a neighbour.
    sides = np.maximum(p.radius, 1e-9 * extents + 1e-300) * (1 + 1e-6)
    counts = np.floor(extents / sides) + (periods == 0)
    while counts.clip(1).prod() > 2 * n + 27:
        counts[counts.argmax()] //= 2
    counts[counts < 3] = 1  # Otherwise the cells on either side would be the same one.
    sides = np.where(periods, periods / counts, sides)
    places = (points - low[:, None]) / sides[:, None]
    shape = counts.astype(np.int64)
    keys = np.ravel_multi_index(tuple(places.astype(np.int64) % shape[:, None]), shape, order="F")
    starts = np.append(0, np.bincount(keys, minlength=shape.prod()).cumsum())
    order = np.empty(n, np.int64)
    pairs.sort_into_cells(keys, starts.copy(), order)
    grid = pairs.Grid(points.take(order, 1), order, starts, tuple(shape), tuple(periods), p.radius)
    found, spare = np.zeros(n, np.int64), np.empty(n + pairs.SPARE, np.int64)
    # The first pass only counts each bird's pairs, and the second writes them.
    pairs.list_pairs(grid, found, np.empty(0, np.int64), np.empty((0, d)), spare)
    _check_pair_count(total := int(found.sum()))
    j, offset = np.empty(total, np.int64), np.empty((total, d))
    pairs.list_pairs(grid, found.cumsum() - found, j, offset, spare)
    return Pairs(np.arange(n).repeat(found), j, offset)
