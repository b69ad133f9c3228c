"""Groups of birds connected within the radius, in time and memory that do not grow with it."""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from flock.kernels.layout import Birds
from flock.kernels.surveys import join_cells
from flock.params import Params

_MOST_CELLS = 1 << 30  # along one axis, so that a cell's number fits 64 bits


def cluster_labels(birds: Birds, params: Params) -> NDArray[np.int64]:
    """For each row of `birds`, the number of its group, counting from 0.

    A cell's diagonal is the radius, so its birds are one group, and only occupied cells exist.
    """
    periodic, side = params.boundary == "periodic", params.radius / math.sqrt(2.000001)
    counts, reaches, places, tight = [], [], [], True
    for values, period in zip((birds.x, birds.y), params.periods, strict=True):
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
    x, y, start = birds.x[order], birds.y[order], np.append(start, len(order))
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
