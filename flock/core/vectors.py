"""Vectors in NumPy arrays, with the components along the last axis."""

from functools import reduce

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
VANISHES = 1e-6  # a sum of unit vectors that is shorter than this has no direction


def unit(vectors: Array, otherwise: Array | float = 0.0, *, least: float = VANISHES) -> Array:
    """Vectors scaled to length 1, and `otherwise` where they are shorter than `least`.

    The default suits pure numbers. Offsets have a unit of length, and so must `least` for them.
    """
    size = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.where(size < least, otherwise, vectors / np.maximum(size, least))


def cross(a: Array, b: Array) -> Array:
    """The z component of a × b."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def length(vectors: Array) -> Array:
    """The lengths of the vectors, however large or small."""
    return reduce(np.hypot, np.moveaxis(vectors, -1, 0))


def level(angles: Array, dimensions: int) -> Array:
    """Unit vectors at these angles about the vertical, with a z of 0 in three dimensions."""
    return np.stack([np.cos(angles), np.sin(angles), 0 * angles][:dimensions], axis=-1)


def on_sphere(around: Array, down: Array) -> Array:
    """Unit vectors, uniform on the sphere if the two shares are uniform from 0 to 1."""
    z = 1 - 2 * down[..., None]
    return np.concatenate([np.sqrt(1 - z * z) * from_angles(2 * np.pi * around), z], axis=-1)


def from_angles(angles: Array) -> Array:
    """Unit vectors at these angles."""
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1)


def to_angles(vectors: Array) -> Array:
    """The angles of these vectors, in (-π, π]."""
    return np.arctan2(vectors[..., 1] + 0.0, vectors[..., 0])  # adding 0.0 turns -0.0 into 0.0


def bin_centres(bins: int, length: float) -> Array:
    """Return the middles of that many equal `bins`, which span a `length` about 0."""
    return ((np.arange(bins) + 0.5) / bins - 0.5) * length
