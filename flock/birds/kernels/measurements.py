"""Kernels that measure a flock rather than move it."""

import math

import numpy as np

from flock.birds.kernels.geometry import closest_image, cross
from flock.birds.kernels.hull import corner_force, survey_hull
from flock.birds.kernels.layout import SUM_UNIT
from flock.compiled.columns import BirdColumns, Column, Record
from flock.compiled.compiler import f32, i32, i64, inline, kernel, part
from flock.compiled.intrinsics import pointers
from flock.compiled.noise import direction
from flock.compiled.vector import Vector, at, choose, dot, each, filled, put


@part
def sum_headings(heading: Vector, first: int, end: int) -> Vector:
    """The sum of the headings of birds [first, end), in SUM_UNITs."""
    total = filled(heading, 0)
    for i in range(first, end):
        total += each(i32, at(heading, i) * f32(SUM_UNIT))
    return total


@kernel
def heading_sums(heading: Vector) -> Vector:
    """`sum_headings` over the flock, so rounded just as the step rounds it."""
    return sum_headings(pointers(heading), i64(0), len(heading.x))


@kernel
def hull_and_forces(
    place: Vector, spare: Column, hull: Column, grids: Record, kind: int, forces: Column
) -> int:
    """Find the hull's corners, and with a `kind` of force fill in `forces` for them."""
    grid, columns = grids[0], pointers(place)
    survey_hull(columns, len(place.x), pointers(spare), pointers(hull), grid)
    for corner in range(grid.corners if kind and grid.corners >= 3 else 0):
        x, y = corner_force(columns, pointers(hull), grid, kind, corner)
        forces[corner, 0], forces[corner, 1] = x, y
    return grid.corners


@kernel
def circular_mean(values: Column, period: float) -> float:
    """The mean of coordinates that wrap round after `period`."""
    sum_cos = sum_sin = 0  # as integers, so that the loop vectorises
    column, per_period = pointers(values), 1.0 / period
    for i in range(len(values)):
        cosine, sine = direction(f32(column[i] * per_period))
        sum_cos += i32(cosine * f32(SUM_UNIT))
        sum_sin += i32(sine * f32(SUM_UNIT))
    return (math.atan2(sum_sin, sum_cos) / math.tau % 1.0) * period


@kernel
def about_centre(
    birds: BirdColumns,
    centre: Vector,
    periods: Vector,
    least: float,
    distances: Column,
    spins: Vector,
) -> None:
    """For each bird closer to the centre c than its distance so far: |r - c|, and unit(r - c) × u.

    In the plane, only `spins.x` is filled in, with the z of that product. It is 0 within
    `least` of the centre.
    """
    b, closest, spin = pointers(birds), pointers(distances), pointers(spins)
    for i in range(len(distances)):
        offset = each(f32, each(closest_image, at(b.place, i) - centre, periods))
        distance, u = np.sqrt(dot(offset, offset)), at(b.heading, i)
        per_distance, closer = (
            f32(1) / distance if distance >= least else f32(0),
            distance < closest[i],
        )
        if len(centre) == 2:
            spin.x[i] = (offset.x * u.y - offset.y * u.x) * per_distance if closer else spin.x[i]
        else:
            put(spin, i, choose(closer, cross(offset, u) * per_distance, at(spin, i)))
        closest[i] = min(distance, closest[i])


@inline
def _root(parent: Column, i: int) -> int:
    while parent[i] != i:
        parent[i] = parent[parent[i]]
        i = parent[i]
    return i


@kernel
def join_cells(
    place: Vector,
    start: Column,
    cells: Column,
    others: Column,
    radius: float,
    periods: Vector,
    tight: bool,
    parent: Column,
) -> None:
    """Unite the birds within `radius` of each other, between each of `cells` and its other.

    In `tight` cells all birds are united already, so one link joins two cells.
    """
    for pair in range(len(cells)):
        first, other = cells[pair], others[pair]
        joined = tight and _root(parent, start[first]) == _root(parent, start[other])
        for i in range(start[first], start[first + 1]):
            for j in range(start[other], start[other + 1]):
                if joined:
                    break
                offset = each(closest_image, at(place, i) - at(place, j), periods)
                if dot(offset, offset) <= radius * radius:
                    a, b = _root(parent, i), _root(parent, j)
                    parent[max(a, b)] = min(a, b)
                    joined = tight
