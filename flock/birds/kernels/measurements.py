"""The kernels that measure a flock without moving it.

Most take the birds of a `Stack`, whose columns hold n values for each of several steps in turn.
"""

import math

import numpy as np

from flock.birds.kernels.geometry import closest_image, cross
from flock.birds.kernels.hull import corner_force, measure_hull
from flock.birds.kernels.layout import SUM_UNIT
from flock.compiled.columns import Column, Record
from flock.compiled.compiler import f32, i32, i64, inline, kernel, part
from flock.compiled.intrinsics import lesser
from flock.compiled.noise import direction
from flock.compiled.pointers import pointers, shifted
from flock.compiled.vector import Vector, at, choose, dot, each, filled, like, put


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
def hulls_and_forces(
    place: Vector,
    spare: Column,
    hulls: Column,
    counts: Column,
    grids: Record,
    kind: int,
    forces: Column,
) -> None:
    """Find the convex hull at each step, and the force on each corner of the last.

    Args:
        place: The positions in two dimensions, of n birds at each step.
        spare: Scratch memory for n integers, and at least 8.
        hulls: The array to fill with the corners' indices, counter-clockwise, (steps, 2n + 1).
        counts: The array to fill with the number of corners, shape (steps,).
        grids: An array of one `GRID` record, used as scratch memory.
        kind: The `code` of the `hull_force` setting, which is 0 for no force.
        forces: The array to fill, a row (x, y) for each corner. There is no force on fewer than
            three corners.
    """
    grid, n = grids[0], len(place.x) // len(counts)
    columns, hull = pointers(place), pointers(hulls)
    for step in range(len(counts)):
        columns = each(shifted, pointers(place), step * n)
        hull = shifted(pointers(hulls), step * hulls.shape[1])
        measure_hull(columns, n, pointers(spare), hull, grid)
        counts[step] = grid.corners
    for corner in range(min(grid.corners, len(forces))):
        has_force = kind and grid.corners >= 3
        x, y = corner_force(columns, hull, grid, kind, corner) if has_force else (0.0, 0.0)
        forces[corner, 0], forces[corner, 1] = x, y


@kernel
def circular_means(values: Column, period: float, means: Column) -> None:
    """Fill `means` with each step's circular mean of `values`, which wrap round after `period`."""
    n, per_period = len(values) // len(means), 1.0 / period
    for step in range(len(means)):
        sum_cos = sum_sin = 0  # Integer sums let the compiler vectorise the loop.
        column = shifted(pointers(values), step * n)
        for i in range(n):
            cosine, sine = direction(f32(column[i] * per_period))
            sum_cos += i32(cosine * f32(SUM_UNIT))
            sum_sin += i32(sine * f32(SUM_UNIT))
        means[step] = (math.atan2(sum_sin, sum_cos) / math.tau % 1.0) * period


@kernel
def measure_about_centre(
    place: Vector,
    heading: Vector,
    centres: Vector,
    periods: Vector,
    least: float,
    distances: Column,
    spins: Column,
) -> None:
    """Record each bird's distance from a centre c, and its rotation about it.

    Only birds that are closer to c than their entry in `distances` are updated. So after a call for
    each of several centres, each bird has the values for its nearest one.

    Args:
        place, heading: The positions r and unit headings u, of n birds at each step.
        centres: The point c at each step.
        periods: The box's period along each axis, or 0 if it does not wrap.
        least: The distance from c below which a bird's spin is 0.
        distances: The values of |r - c| to update, shape (steps × n,). Start them at infinity.
        spins: The values of unit(r - c) × u to update, shape (3, steps × n). In two dimensions it
            has one row, for the z of that product.
    """
    places, headings, closest = pointers(place), pointers(heading), pointers(distances)
    spin = each(shifted, pointers(spins), like(place, 0, 1, 2) * len(distances))
    n = len(distances) // len(centres.x)
    for step in range(len(centres.x)):
        centre = at(centres, step)
        for i in range(step * n, (step + 1) * n):
            offset = each(f32, each(closest_image, at(places, i) - centre, periods))
            distance, u = np.sqrt(dot(offset, offset)), at(headings, i)
            scale = f32(1) / distance if distance >= least else f32(0)
            closer = distance < closest[i]
            if len(periods) == 2:
                spin.x[i] = (offset.x * u.y - offset.y * u.x) * scale if closer else spin.x[i]
            else:
                put(spin, i, choose(closer, cross(offset, u) * scale, at(spin, i)))
            closest[i] = min(distance, closest[i])


@inline
def _shortest_way(offset: float, period: float) -> float:
    """Return the size of `closest_image` for that `offset` and `period`, without branching."""
    return lesser(abs(offset), abs(period - abs(offset)))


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
    places = pointers(place)
    for pair in range(len(cells)):
        first, other = cells[pair], others[pair]
        joined = tight and _root(parent, start[first]) == _root(parent, start[other])
        for i in range(start[first], start[first + 1]):
            here = at(places, i)
            for j in range(start[other], i if other == first else start[other + 1]):
                if joined:
                    break
                offset = each(_shortest_way, here - at(places, j), periods)
                if dot(offset, offset) <= radius * radius:
                    a, b = _root(parent, i), _root(parent, j)
                    parent[max(a, b)] = min(a, b)
                    joined = tight
