"""Directions and distances for one bird at a time."""

import math

import numpy as np

from flock.compiled.compiler import f32, inline
from flock.compiled.vector import Vector, Vector2, Vector3, choose, dot

VANISHES = 1e-12  # the squared length below which a sum of unit vectors has no direction


@inline
def closest_image(offset: float, period: float) -> float:
    """The shortest way between two points of a box; a period of 0 changes nothing."""
    return offset - math.copysign(period, offset) if abs(offset) > 0.5 * period else offset


@inline
def unit_or(v: Vector, otherwise: Vector) -> Vector:
    """`v` at length 1; or if it vanishes, `otherwise`."""
    v = choose(dot(v, v) < f32(VANISHES), otherwise, v)
    return v * (f32(1) / np.sqrt(dot(v, v)))


@inline
def cross(a: Vector, b: Vector) -> Vector:
    """a × b in space."""
    return Vector3(a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x)


@inline
def across(heading: Vector, toward: Vector) -> tuple[Vector, float]:
    """The unit vector across a heading on the side of another, and the sine between the two.

    If they are in line, it is the bird's left.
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
