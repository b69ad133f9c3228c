"""Vectors in NumPy arrays, with the components along the last axis."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
VANISHES = 1e-6  # a vector shorter than this has no direction


def unit(vectors: Array, otherwise: Array | float = 0.0) -> Array:
    """Vectors scaled to length 1, and `otherwise` where they vanish."""
    length = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.where(length < VANISHES, otherwise, vectors / np.maximum(length, VANISHES))


def cross(a: Array, b: Array) -> Array:
    """The z component of a × b."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def from_angles(angles: Array) -> Array:
    """Unit vectors at these angles."""
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1)


def to_angles(vectors: Array) -> Array:
    """The angles of these vectors, in (-π, π]."""
    return np.arctan2(vectors[..., 1] + 0.0, vectors[..., 0])  # adding 0.0 turns -0.0 into 0.0
