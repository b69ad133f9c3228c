"""Birds or animals at one moment, as a plain value that knows no model."""

import math
from typing import NamedTuple

import numpy as np

from flock.core.space import Space
from flock.core.vectors import Array

_MAX_WITHOUT_TREE = 70  # For fewer, comparing all with all is faster, and needs no SciPy.


class Individuals(NamedTuple):
    """Those that are present at one moment.

    Attributes:
        positions: Where they are in `space`, shape (n, d).
        velocities: Their velocities, shape (n, d). A row is NaN if it is not known.
        space: The box and its boundary.
    """

    positions: Array
    velocities: Array
    space: Space

    def moving(self) -> "Individuals":
        """Return those that have a direction."""
        kept = np.abs(self.velocities).max(axis=1) > 0
        return Individuals(self.positions[kept], self.velocities[kept], self.space)

    def nearest_distances(self) -> Array:
        """Return each one's distance to its nearest neighbour, shape (n,), or none if n is 1."""
        return nearest_distances(self.positions, self.space)


def nearest_distances(points: Array, space: Space) -> Array:
    """Return the distance from each of `points` (n, d) in `space` to the nearest other, if any."""
    if len(points) < 2:
        return np.zeros(0)
    if len(points) <= _MAX_WITHOUT_TREE:
        offsets = space.displacement(points[:, None], points)
        squared = np.einsum("ijk,ijk->ij", offsets, offsets)
        np.fill_diagonal(squared, math.inf)
        return np.sqrt(squared.min(axis=1))
    from scipy.spatial import cKDTree

    periods = space.size if space.wraps else None
    return cKDTree(points, balanced_tree=False, boxsize=periods).query(points, 2)[0][:, 1]


def chance_order(count: Array | float, dimensions: int) -> Array:
    """Return about the order that `count` random headings have, in that many `dimensions`."""
    return np.sqrt((math.pi / 4 if dimensions == 2 else 8 / (3 * math.pi)) / np.asarray(count))
