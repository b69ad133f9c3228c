"""Compiled geometry for one bird at a time: periodic offsets and unit vectors."""

import math

import numpy as np

from flock.compiled.compiler import f32, inline
from flock.compiled.vector import Vector, Vector2, Vector3, choose, dot

MIN_SQUARED = 1e-12  # A sum of unit vectors with a smaller squared length has no direction.


@inline
def closest_image(offset: float, period: float) -> float:
    """Return the shortest equivalent of `offset` along an axis that wraps after `period`.

    The offset must be at most one period long. A period of 0 leaves it unchanged.
    """
    return offset - math.copysign(period, offset) if abs(offset) > 0.5 * period else offset


@inline
def unit_or(v: Vector, otherwise: Vector) -> Vector:
    """Return `v` scaled to length 1, or `otherwise` so scaled if `v` is too short for that."""
    v = choose(dot(v, v) < f32(MIN_SQUARED), otherwise, v)
    return v * (f32(1) / np.sqrt(dot(v, v)))


@inline
def cross(a: Vector, b: Vector) -> Vector:
    """Return the cross product `a` × `b` of two vectors in three dimensions."""
    return Vector3(a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x)


@inline
def across(heading: Vector, toward: Vector) -> tuple[Vector, float]:
    """Return the unit vector perpendicular to `heading` that lies on the side of `toward`.

    Both arguments are unit vectors. If they are parallel, the result points to the bird's left.

    Returns:
        That vector, and the sine of the angle between the arguments, from 0 to 1.
    """
    if len(heading) == 2:
        sine = heading.x * toward.y - heading.y * toward.x
        return Vector2(-heading.y, heading.x) * (f32(1) if sine >= 0 else f32(-1)), abs(sine)
    axis = cross(heading, toward)
    upright = abs(heading.z) > f32(0.999)
    left = choose(
        upright, Vector3(heading.z, f32(0), -heading.x), Vector3(-heading.y, heading.x, f32(0))
    )
    return unit_or(cross(axis, heading), left), np.sqrt(dot(axis, axis))
