"""Groups of birds that are linked as neighbours, in memory that grows with neither R nor k."""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from flock.birds.params import Params
from flock.birds.snapshot import BirdSnapshot
from flock.birds.stack import Stack, once_per_stack
from flock.core.vectors import Array

_CELL_BITS = 60  # A cell's number has this many bits, which the axes share.
_MAX_LINKS = 1 << 22  # No more than about this many links are held in memory at a time.
_MAX_WITHOUT_CELLS = 500  # For fewer birds, comparing all with all is faster.

Labels = NDArray[np.int64]


@once_per_stack
def stacked_cluster_labels(stack: Stack) -> Labels:
    """Return the number of each row's cluster at each step of `stack`, from 0, shape (steps, n)."""
    params = stack.params
    if params.neighbours == "radius" and params.n <= _MAX_WITHOUT_CELLS:
        return _labels_by_comparing_all(stack)
    find = _labels_by_nearest if params.neighbours == "nearest" else _labels_by_radius
    return np.array([find(points, params) for points in stack.coordinates.transpose(1, 2, 0)])


def cluster_labels(flock: BirdSnapshot) -> Labels:
    """Return the number of the cluster that each row of `flock` is in, from 0, shape (n,)."""
    return stacked_cluster_labels(flock.stack)[0]


def _numbered_roots(parent: Labels) -> Labels:
    """Return the number of each bird's cluster, given the index of another in it in `parent`."""
    while not np.array_equal(roots := parent[parent], parent):
        parent = roots
    return (np.cumsum(parent == np.arange(len(parent))) - 1)[parent]


def _labels_by_comparing_all(stack: Stack) -> Labels:
    from flock.birds.kernels.measurements import join_cells
    from flock.compiled.columns import read_only_vector
    from flock.compiled.vector import vector_of

    params, positions, cells = stack.params, stack.birds.positions, np.arange(len(stack))
    place, periods = read_only_vector(positions.T), vector_of(params.periods)
    start, parent = params.n * np.arange(len(stack) + 1), np.arange(len(positions))
    join_cells(place, start, cells, cells, params.radius, periods, False, parent)
    labels = _numbered_roots(parent).reshape(len(stack), -1)
    return labels - labels[:, :1]


def _labels_by_nearest(points: Array, params: Params) -> Labels:
    """Return the number of each bird's cluster, shape (n,), for birds at `points` under `params`.

    Two birds are linked if either is among the other's k nearest.
    """
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import cKDTree

    n, k = params.n, params.k
    if 2 * (k + 1) > n:  # A cluster holds over k birds, so there is no room for two.
        return np.zeros(n, np.int64)
    periods = params.size if params.space.wraps else None
    tree = cKDTree(points, balanced_tree=False, boxsize=periods)
    labels, batch_size = np.arange(n), max(1, _MAX_LINKS // k)
    for first in range(0, n, batch_size):
        part = slice(first, first + batch_size)
        ends = np.repeat(labels[part], k + 1), labels[tree.query(points[part], k + 1)[1].ravel()]
        links = coo_matrix((np.ones(len(ends[0]), bool), ends), (labels.max() + 1,) * 2)
        labels = connected_components(links, directed=False)[1][labels]
    return labels.astype(np.int64)


def _labels_by_radius(points: Array, params: Params) -> Labels:
    """Return the number of each bird's cluster, shape (n,), for birds at `points` under `params`.

    Two birds are linked if they are within the radius. The birds are sorted into cells whose
    diagonal is the radius, so that those in one cell are all linked. Only occupied cells are
    stored. If there would be too many cells to number, they are made larger, and the birds within
    each are compared too.
    """
    from flock.birds.kernels.measurements import join_cells
    from flock.compiled.columns import read_only_vector
    from flock.compiled.vector import vector_of

    dimensions = params.dimensions
    periodic, side = params.space.wraps, params.radius / math.sqrt(dimensions + 1e-6)
    max_cells = 1 << _CELL_BITS // dimensions
    counts, reaches, places, cells_linked = [], [], [], True
    for values, period in zip(points.T, params.periods, strict=True):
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
    place = read_only_vector([values[order] for values in points.T])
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
    labels = np.empty(len(order), np.int64)
    labels[order] = _numbered_roots(parent)
    return labels
