"""Every bird with each of its neighbours."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flock.birds.params import Params, in_cone
from flock.core.vectors import Array
from flock.errors import InputError

MOST_PAIRS = 30_000_000  # about a gigabyte


class Pairs(NamedTuple):
    """Bird `i[k]` listens to bird `j[k]`, which lies at `offset[k]` from it. Sorted by i."""

    i: NDArray[np.int64]
    j: NDArray[np.int64]
    offset: Array  # (pairs, d), the short way round a periodic box


def _require_room(count: int) -> None:
    if count > MOST_PAIRS:
        raise InputError(
            f"the birds make {count:,} pairs, and the limit is {MOST_PAIRS:,}: lower n, the "
            "radius or k, or spread them out"
        )


def find_pairs(positions: Array, directions: Array, p: Params) -> Pairs:
    """By the neighbour rule and the vision cone of `p`. No bird is paired with itself."""
    if p.neighbours == "nearest":
        i, j, offset = _nearest(positions, p)
    else:
        i, j, offset = _within_radius(positions, p)
    if p.vision_degrees == 360:
        return Pairs(i, j, offset)
    seen = np.flatnonzero(in_cone(offset, directions.take(i, 0), p))
    return Pairs(i[seen], j[seen], offset.take(seen, 0))


def _nearest(positions: Array, p: Params) -> Pairs:
    from scipy.spatial import cKDTree

    k, birds = min(p.k, p.n - 1), np.arange(p.n)
    _require_room(p.n * k)
    periods = p.size if p.space.wraps else None
    tree = cKDTree(positions, balanced_tree=False, compact_nodes=False, boxsize=periods)
    found = np.empty((p.n, k + 1), np.int64)
    # In the tree's own order, one search leaves in the cache what the next one needs.
    found[tree.indices] = tree.query(positions[tree.indices], k + 1)[1].reshape(p.n, -1)
    others = found != birds[:, None]
    others[others.all(axis=1), -1] = False  # among birds on one point, it may not find itself
    i, j = birds.repeat(k), found[others]
    return Pairs(i, j, p.space.displacement(positions.take(i, 0), positions.take(j, 0)))


def _within_radius(positions: Array, p: Params) -> Pairs:
    """The grid wraps round whatever the boundary, so a far-flung flock needs no more cells."""
    from flock.birds.kernels import pairs

    n, d = positions.shape
    points = np.zeros((3, n))
    points[:d] = positions.T
    low = points.min(axis=1)
    periods = np.array([*p.periods, 0.0][:3])
    extents = np.where(periods, periods, points.max(axis=1) - low)
    sides = np.maximum(p.radius, 1e-9 * extents + 1e-300) * (1 + 1e-6)  # clear of rounding
    counts = np.floor(extents / sides) + (periods == 0)
    while counts.clip(1).prod() > 2 * n + 27:
        counts[counts.argmax()] //= 2
    counts[counts < 3] = 1  # or the cells on either side would be the same one
    sides = np.where(periods, periods / counts, sides)
    places = (points - low[:, None]) / sides[:, None]
    shape = counts.astype(np.int64)
    keys = np.ravel_multi_index(tuple(places.astype(np.int64) % shape[:, None]), shape, order="F")
    starts = np.append(0, np.bincount(keys, minlength=shape.prod()).cumsum())
    order = np.empty(n, np.int64)
    pairs.sort_into_cells(keys, starts.copy(), order)
    grid = pairs.Grid(points.take(order, 1), order, starts, tuple(shape), tuple(periods), p.radius)
    found, spare = np.zeros(n, np.int64), np.empty(n + pairs.SPARE, np.int64)
    pairs.list_pairs(grid, found, np.empty(0, np.int64), np.empty((0, d)), spare)
    _require_room(total := int(found.sum()))
    j, offset = np.empty(total, np.int64), np.empty((total, d))
    pairs.list_pairs(grid, found.cumsum() - found, j, offset, spare)
    return Pairs(np.arange(n).repeat(found), j, offset)
