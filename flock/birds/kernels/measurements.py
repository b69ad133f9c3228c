"""The kernels that measure a flock without moving it."""

import math

import numpy as np

from flock.birds.kernels.geometry import closest_image, cross
from flock.birds.kernels.hull import corner_force, measure_hull
from flock.birds.kernels.layout import SUM_UNIT
from flock.compiled.columns import BirdColumns, Column, Record
from flock.compiled.compiler import f32, i32, i64, inline, kernel, part
from flock.compiled.intrinsics import pointers
from flock.compiled.noise import direction
from flock.compiled.vector import Vector, at, choose, dot, each, filled, put


@part
def sum_headings(heading: Vector, first: int, end: int) -> Vector:
    """Return the sum of some birds' headings as integers, scaled by SUM_UNIT.

    Args:
        heading: The birds' unit headings.
        first, end: The birds to work on, as indices [first, end).
    """
    total = filled(heading, 0)
    for i in range(first, end):
        total += each(i32, at(heading, i) * f32(SUM_UNIT))
    return total


@kernel
def heading_sums(heading: Vector) -> Vector:
    """Return the sum of all unit vectors in `heading` times SUM_UNIT, rounded as in the step."""
    return sum_headings(pointers(heading), i64(0), len(heading.x))


@kernel
def hull_and_forces(
    place: Vector, spare: Column, hull: Column, grids: Record, kind: int, forces: Column
) -> int:
    """Find the convex hull and the force on each of its corners. Return the number of corners.

    Args:
        place: The positions of n birds in two dimensions.
        spare: Scratch memory for n integers, and at least 8.
        hull: The array to fill with the corners' indices, counter-clockwise, shape (2n + 1,).
        grids: An array of one `GRID` record, used as scratch memory.
        kind: The `code` of the `hull_force` setting, which is 0 for no force.
        forces: The array to fill, a row (x, y) for each corner. It is left as it is if there is no
            force, or if there are fewer than three corners.
    """
    grid, columns = grids[0], pointers(place)
    measure_hull(columns, len(place.x), pointers(spare), pointers(hull), grid)
    for corner in range(grid.corners if kind and grid.corners >= 3 else 0):
        x, y = corner_force(columns, pointers(hull), grid, kind, corner)
        forces[corner, 0], forces[corner, 1] = x, y
    return grid.corners


@kernel
def circular_mean(values: Column, period: float) -> float:
    """Return the circular mean of the coordinates `values`, which wrap round after `period`."""
    sum_cos = sum_sin = 0  # Integer sums let the compiler vectorise the loop.
    column, per_period = pointers(values), 1.0 / period
    for i in range(len(values)):
        cosine, sine = direction(f32(column[i] * per_period))
        sum_cos += i32(cosine * f32(SUM_UNIT))
        sum_sin += i32(sine * f32(SUM_UNIT))
    return (math.atan2(sum_sin, sum_cos) / math.tau % 1.0) * period


@kernel
def measure_about_centre(
    birds: BirdColumns,
    centre: Vector,
    periods: Vector,
    least: float,
    distances: Column,
    spins: Vector,
) -> None:
    """Record each bird's distance from a centre c, and its rotation about it.

    Only birds that are closer to c than their entry in `distances` are updated. So after a call for
    each of several centres, each bird has the values for its nearest one.

    Args:
        birds: The flock, with positions r and unit headings u.
        centre: The point c.
        periods: The box's period along each axis, or 0 if it does not wrap.
        least: The distance from c below which a bird's spin is 0.
        distances: The values of |r - c| to update, shape (n,). Start them at infinity.
        spins: The values of unit(r - c) × u to update. In two dimensions only `spins.x` is written,
            with the z of that product.
    """
    b, closest, spin = pointers(birds), pointers(distances), pointers(spins)
    for i in range(len(distances)):
        offset = each(f32, each(closest_image, at(b.place, i) - centre, periods))
        distance, u = np.sqrt(dot(offset, offset)), at(b.heading, i)
        per_distance = f32(1) / distance if distance >= least else f32(0)
        closer = distance < closest[i]
        if len(centre) == 2:
            spin.x[i] = (offset.x * u.y - offset.y * u.x) * per_distance if closer else spin.x[i]
        else:
            put(spin, i, choose(closer, cross(offset, u) * per_distance, at(spin, i)))
        closest[i] = min(distance, closest[i])


@inline
def _root(parent: Column, i: int) -> int:
    """Return the root of bird `i` in a union-find forest, shortening the path on the way.

    `parent` (n,) holds the index of each bird's parent, and is changed in place. A root is its own
    parent.
    """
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
    """Merge the clusters of birds that are within a radius of each other, in given pairs of cells.

    Args:
        place: The birds' positions, sorted by cell.
        start: The index of each cell's first bird, and at the end the number of birds.
        cells, others: The first and the second cell of each pair.
        radius: The greatest distance at which two birds are linked.
        periods: The box's period along each axis, or 0 if it does not wrap.
        tight: Whether each cell's birds are one cluster already, so that one link joins two cells.
        parent: The union-find forest to update, shape (n,).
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
