"""Groups of birds that are linked as neighbours, in memory that grows with neither R nor k."""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from flock.birds.snapshot import BirdSnapshot, once_per_snapshot

_CELL_BITS = 60  # A cell's number has this many bits, which the axes share.
_MAX_LINKS = 1 << 22  # No more than about this many links are held in memory at a time.


@once_per_snapshot
def cluster_labels(flock: BirdSnapshot) -> NDArray[np.int64]:
    """Return the number of the cluster that each row of `flock` is in, from 0, shape (n,)."""
    find = _labels_by_nearest if flock.params.neighbours == "nearest" else _labels_by_radius
    return find(flock)


def _labels_by_nearest(flock: BirdSnapshot) -> NDArray[np.int64]:
    """Return the number of each bird's cluster, shape (n,), in the order of `flock.positions`.

    Two birds are linked if either is among the other's k nearest.
    """
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import cKDTree

    n, k = flock.params.n, flock.params.k
    if 2 * (k + 1) > n:  # A cluster holds over k birds, so there is no room for two.
        return np.zeros(n, np.int64)
    points = flock.positions
    periods = flock.space.size if flock.space.wraps else None
    tree = cKDTree(points, balanced_tree=False, boxsize=periods)
    labels, batch_size = np.arange(n), max(1, _MAX_LINKS // k)
    for first in range(0, n, batch_size):
        part = slice(first, first + batch_size)
        ends = np.repeat(labels[part], k + 1), labels[tree.query(points[part], k + 1)[1].ravel()]
        links = coo_matrix((np.ones(len(ends[0]), bool), ends), (labels.max() + 1,) * 2)
        labels = connected_components(links, directed=False)[1][labels]
    return labels.astype(np.int64)


def _labels_by_radius(flock: BirdSnapshot) -> NDArray[np.int64]:
    """Return the number of each bird's cluster, shape (n,), in the order of `flock.positions`.

    Two birds are linked if they are within the radius. The birds are sorted into cells whose
    diagonal is the radius, so that those in one cell are all linked. Only occupied cells are
    stored. If there would be too many cells to number, they are made larger, and the birds within
    each are compared too.
    """
    from flock.birds.kernels.measurements import join_cells
    from flock.compiled.vector import vector_of

    params, dimensions = flock.params, flock.params.dimensions
    periodic, side = params.space.wraps, params.radius / math.sqrt(dimensions + 1e-6)
    max_cells = 1 << _CELL_BITS // dimensions
    counts, reaches, places, cells_linked = [], [], [], True
    for values, period in zip(flock.positions.T, params.periods, strict=True):
        low = 0.0 if periodic else values.min()
        length = period or max(values.max() - low, 1e-300)
        cells_linked &= side * max_cells > length
        count = math.ceil(length / side) if side * max_cells > length else max_cells
        counts.append(count)
        reaches.append(min(math.ceil(min(params.radius / length, 1) * count), count - 1))
        places.append(np.minimum(((values - low) / length * count).astype(np.int64), count - 1))
    keys = np.ravel_multi_index(places, counts, order="F")
    order = np.argsort(keys)
    occupied, start, sizes = np.unique(keys[order], return_index=True, return_counts=True)
    parent = np.repeat(start, sizes) if cells_linked else np.arange(len(order))
    place = vector_of(values[order] for values in flock.positions.T)
    start, periods = np.append(start, len(order)), vector_of(params.periods)
    indices = np.array(np.unravel_index(occupied, counts, order="F"))
    for offset in itertools.product(*(range(-reach, reach + 1) for reach in reaches)):
        # Visit each pair of cells once. A cell whose birds are all linked need not meet itself.
        if offset < (0,) * (dimensions - 1) + (int(cells_linked),):
            continue
        shifted = tuple(indices + np.array(offset)[:, None])
        wanted = np.ravel_multi_index(shifted, counts, "wrap" if periodic else "clip", "F")
        others = np.minimum(np.searchsorted(occupied, wanted), len(occupied) - 1)
        cells = np.flatnonzero(occupied[others] == wanted)
        join_cells(place, start, cells, others[cells], params.radius, periods, cells_linked, parent)
    # Each bird points to another of its cluster. Follow these pointers to the cluster's root.
    while not np.array_equal(roots := parent[parent], parent):
        parent = roots
    labels = np.empty(len(order), np.int64)
    labels[order] = (np.cumsum(parent == np.arange(len(parent))) - 1)[parent]
    return labels
