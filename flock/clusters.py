"""Groups of birds that are linked as neighbours, in memory that grows with neither R nor k."""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from flock.snapshot import Snapshot, once_per_snapshot

_MOST_CELLS = 1 << 30  # along one axis, so that a cell's number fits 64 bits
_MOST_LINKS = 1 << 22  # held at a time


@once_per_snapshot
def cluster_labels(flock: Snapshot) -> NDArray[np.int64]:
    """For each row, the number of its group, counting from 0."""
    find = _linked_as_nearest if flock.params.neighbours == "nearest" else _linked_within_radius
    return find(flock)


def _linked_as_nearest(flock: Snapshot) -> NDArray[np.int64]:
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


def _linked_within_radius(flock: Snapshot) -> NDArray[np.int64]:
    """A cell's diagonal is the radius, so its birds are one group. Only occupied cells exist."""
    from flock.kernels.surveys import join_cells

    params = flock.params
    periodic, side = params.space.wraps, params.radius / math.sqrt(2.000001)
    counts, reaches, places, tight = [], [], [], True
    for values, period in zip(flock.positions.T, params.periods, strict=True):
        low = 0.0 if periodic else values.min()
        length = period or max(values.max() - low, 1e-300)
        tight &= side * _MOST_CELLS > length
        count = math.ceil(length / side) if side * _MOST_CELLS > length else _MOST_CELLS
        counts.append(count)
        reaches.append(min(math.ceil(min(params.radius / length, 1) * count), count - 1))
        places.append(np.minimum(((values - low) / length * count).astype(np.int64), count - 1))
    keys = places[1] * counts[0] + places[0]
    order = np.argsort(keys)
    occupied, start, sizes = np.unique(keys[order], return_index=True, return_counts=True)
    parent = np.repeat(start, sizes) if tight else np.arange(len(order))
    x, y = (values[order] for values in flock.positions.T)
    start = np.append(start, len(order))
    rows, columns = np.divmod(occupied, counts[0])
    for up, across in itertools.product(range(reaches[1] + 1), range(-reaches[0], reaches[0] + 1)):
        if (up, across) < (0, int(tight)):
            continue
        row, column = rows + up, columns + across
        if periodic:
            row, column = row % counts[1], column % counts[0]
        wanted = row * counts[0] + column
        others = np.minimum(np.searchsorted(occupied, wanted), len(occupied) - 1)
        cells = np.flatnonzero(occupied[others] == wanted)
        join_cells(x, y, start, cells, others[cells], params.radius, params.periods, tight, parent)
    while not np.array_equal(roots := parent[parent], parent):
        parent = roots
    labels = np.empty(len(order), np.int64)
    labels[order] = (np.cumsum(parent == np.arange(len(parent))) - 1)[parent]
    return labels
