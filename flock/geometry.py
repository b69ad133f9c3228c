"""The boundary, for NumPy arrays of points, shape (..., 2)."""

import numpy as np
from numpy.typing import NDArray

from flock.params import Params

Array = NDArray[np.float64]
VANISHES = 1e-6  # a vector shorter than this has no direction


def closest_image(offsets: Array, params: Params) -> Array:
    """Offsets taken the short way round a periodic box."""
    if params.boundary != "periodic":
        return offsets
    size = np.array(params.size)
    return offsets - size * np.rint(offsets / size)


def _wrap(points: Array, size: Array) -> Array:
    wrapped = np.mod(points, size)
    return np.where(wrapped < size, wrapped, 0.0)  # np.mod(-1e-17, 10.0) is 10.0


def confine(points: Array, params: Params) -> tuple[Array, Array]:
    """Points wrapped or mirrored into the box, and the sign that their headings take."""
    size, signs = np.array(params.size), np.ones_like(points)
    if params.boundary == "periodic":
        return _wrap(points, size), signs
    if params.boundary == "reflecting":
        unfolded = _wrap(points, 2 * size)
        mirrored = unfolded > size
        return np.where(mirrored, 2 * size - unfolded, unfolded), np.where(mirrored, -1.0, 1.0)
    return points, signs


def laps(points: Array, params: Params) -> NDArray[np.int32]:
    """By how many periods `confine` moves each coordinate back; 0 unless the box is periodic."""
    if params.boundary != "periodic":
        return np.zeros(points.shape, np.int32)
    periods = (points - confine(points, params)[0]) / params.size
    return np.rint(np.clip(periods, -2e9, 2e9)).astype(np.int32)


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
