"""Groups of birds that are linked as neighbours, in memory that grows with neither R nor k."""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from flock.birds.snapshot import BirdSnapshot, once_per_snapshot

_CELL_BITS = 60  # of a cell's number, shared among the axes
_MOST_LINKS = 1 << 22  # held at a time


@once_per_snapshot
def cluster_labels(flock: BirdSnapshot) -> NDArray[np.int64]:
    """For each row, the number of its group, counting from 0."""
    find = _linked_as_nearest if flock.params.neighbours == "nearest" else _linked_within_radius
    return find(flock)


def _linked_as_nearest(flock: BirdSnapshot) -> NDArray[np.int64]:
    """Two birds are linked if either is among the other's k nearest."""
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import cKDTree

    n, k = flock.params.n, flock.params.k
    if 2 * (k + 1) > n:  # a group holds over k birds, so there is no room for two
        return np.zeros(n, np.int64)
    points = flock.positions
    periods = flock.space.size if flock.space.wraps else None
    tree = cKDTree(points, balanced_tree=False, boxsize=periods)
    labels, at_a_time = np.arange(n), max(1, _MOST_LINKS // k)
    for first in range(0, n, at_a_time):
        part = slice(first, first + at_a_time)
        ends = np.repeat(labels[part], k + 1), labels[tree.query(points[part], k + 1)[1].ravel()]
        links = coo_matrix((np.ones(len(ends[0]), bool), ends), (labels.max() + 1,) * 2)
        labels = connected_components(links, directed=False)[1][labels]
    return labels.astype(np.int64)


def _linked_within_radius(flock: BirdSnapshot) -> NDArray[np.int64]:
    """A cell's diagonal is the radius, so its birds are one group. Only occupied cells exist."""
    from flock.birds.kernels.measurements import join_cells
    from flock.compiled.vector import vector_of

    params, dimensions = flock.params, flock.params.dimensions
    periodic, side = params.space.wraps, params.radius / math.sqrt(dimensions + 1e-6)
    most_cells = 1 << _CELL_BITS // dimensions
    counts, reaches, places, tight = [], [], [], True
    for values, period in zip(flock.positions.T, params.periods, strict=True):
        low = 0.0 if periodic else values.min()
        length = period or max(values.max() - low, 1e-300)
        tight &= side * most_cells > length
        count = math.ceil(length / side) if side * most_cells > length else most_cells
        counts.append(count)
        reaches.append(min(math.ceil(min(params.radius / length, 1) * count), count - 1))
        places.append(np.minimum(((values - low) / length * count).astype(np.int64), count - 1))
    keys = np.ravel_multi_index(places, counts, order="F")
    order = np.argsort(keys)
    occupied, start, sizes = np.unique(keys[order], return_index=True, return_counts=True)
    parent = np.repeat(start, sizes) if tight else np.arange(len(order))
    place = vector_of(values[order] for values in flock.positions.T)
    start, periods = np.append(start, len(order)), vector_of(params.periods)
    indices = np.array(np.unravel_index(occupied, counts, order="F"))
    for offset in itertools.product(*(range(-reach, reach + 1) for reach in reaches)):
        # Each pair of cells is met once, and a tight cell need not meet itself.
        if offset < (0,) * (dimensions - 1) + (int(tight),):
            continue
        shifted = tuple(indices + np.array(offset)[:, None])
        wanted = np.ravel_multi_index(shifted, counts, "wrap" if periodic else "clip", "F")
        others = np.minimum(np.searchsorted(occupied, wanted), len(occupied) - 1)
        cells = np.flatnonzero(occupied[others] == wanted)
        join_cells(place, start, cells, others[cells], params.radius, periods, tight, parent)
    while not np.array_equal(roots := parent[parent], parent):
        parent = roots
    labels = np.empty(len(order), np.int64)
    labels[order] = (np.cumsum(parent == np.arange(len(parent))) - 1)[parent]
    return labels
