"""Arithmetic on vectors in NumPy arrays, with the components along the last axis."""

from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
MIN_DIRECTION_LENGTH = 1e-6  # A sum of unit vectors that is shorter than this has no direction.


def unit(
    vectors: Array, otherwise: Array | float = 0.0, *, least: float = MIN_DIRECTION_LENGTH
) -> Array:
    """Return `vectors` scaled to length 1, with `otherwise` for any that are shorter than `least`.

    The default `least` suits pure numbers. For vectors with a unit of length, give one in that
    unit.
    """
    size = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.where(size < least, otherwise, vectors / np.maximum(size, least))


def cross(a: Array, b: Array) -> Array:
    """Return the z component of the cross product of the vectors `a` and `b`."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """Return a view of `array` that cannot be written to."""
    view = array.view()
    view.flags.writeable = False
    return view


def length(vectors: Array) -> Array:
    """Return the lengths of `vectors`, without overflow or underflow, however large or small."""
    return reduce(np.hypot, np.moveaxis(vectors, -1, 0))


def horizontal_directions(angles: Array, dimensions: int) -> Array:
    """Return horizontal unit vectors in that many `dimensions`, at `angles` in radians from +x."""
    return np.stack([np.cos(angles), np.sin(angles), 0 * angles][:dimensions], axis=-1)


def on_sphere(around: Array, down: Array) -> Array:
    """Return unit vectors of shape (..., 3) from two arrays of numbers between 0 and 1.

    `around` is the share of a turn about the z axis, and `down` is the share of the way from z = 1
    to z = -1. If both are uniformly distributed, the vectors are uniform on the sphere.
    """
    z = 1 - 2 * down[..., None]
    return np.concatenate([np.sqrt(1 - z * z) * from_angles(2 * np.pi * around), z], axis=-1)


def from_angles(angles: Array) -> Array:
    """Return unit vectors of shape (..., 2) at `angles` in radians counter-clockwise from +x."""
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1)


def to_angles(vectors: Array) -> Array:
    """Return the angles of `vectors` in radians counter-clockwise from +x, in (-π, π]."""
    return np.arctan2(vectors[..., 1] + 0.0, vectors[..., 0])  # Adding 0.0 turns -0.0 into 0.0.


def bin_centres(bins: int, length: float) -> Array:
    """Return the middles of that many equal `bins`, which span a `length` about 0."""
    return ((np.arange(bins) + 0.5) / bins - 0.5) * length
