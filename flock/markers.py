"""The predators and attractors of a simulation, in the columns that the kernels read."""

import numpy as np

from flock.geometry import Array
from flock.kernels.layout import PREDATOR_IDS, Birds, Markers, new_birds


def pack(predators: Array, attractors: Array) -> Markers:
    """Columns from rows of (x, y, ux, uy, held) and of (x, y)."""
    count = len(predators)
    now = new_birds(count)
    for column, values in zip(now[:4], predators.T, strict=False):
        column[:count] = values
    now.id[:count] = PREDATOR_IDS + np.arange(count)
    old = Birds(*(column.copy() for column in now))
    held = (predators[:, 4] != 0).astype(np.uint8)
    return Markers(now, old, np.zeros(count, np.float32), held, attractors.flatten())


def predator_rows(markers: Markers, old: bool = False) -> Array:
    """Rows of (x, y, ux, uy, held), now or one step ago."""
    birds, count = markers.old_predators if old else markers.predators, len(markers.held)
    return np.column_stack([*(column[:count] for column in birds[:4]), markers.held])
