"""Kernels that measure a flock rather than move it."""

import math

import numpy as np

from flock.kernels.compiler import f32, i32, i64, inline, kernel, part
from flock.kernels.hull import corner_force, survey_hull
from flock.kernels.intrinsics import pointers
from flock.kernels.layout import SUM_UNIT, BirdColumns, Column, Record
from flock.kernels.noise import direction
from flock.kernels.steering import closest_image


@part
def sum_headings(birds: BirdColumns, first: int, end: int) -> tuple[int, int]:
    """The sum of the headings of birds [first, end), in SUM_UNITs."""
    sum_x = sum_y = 0
    for i in range(first, end):
        sum_x += i32(birds.ux[i] * f32(SUM_UNIT))
        sum_y += i32(birds.uy[i] * f32(SUM_UNIT))
    return sum_x, sum_y


@kernel
def heading_sums(birds: BirdColumns) -> tuple[int, int]:
    """`sum_headings` over the flock, so rounded just as the step rounds it."""
    return sum_headings(pointers(birds), i64(0), len(birds.x))


@kernel
def hull_and_forces(
    birds: BirdColumns, spare: Column, hull: Column, grids: Record, kind: int, forces: Column
) -> int:
    """Find the hull's corners, and with a `kind` of force fill in `forces` for them."""
    grid, columns = grids[0], pointers(birds)
    survey_hull(columns, len(birds.x), pointers(spare), pointers(hull), grid)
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
def about_centres(
    birds: BirdColumns, centres: Column, period_x: float, period_y: float, out: Column
) -> None:
    """For each bird and its closest centre c: out[0] = |r - c|, out[1] = unit(r - c) × heading.

    `out` comes in with out[0] infinite.
    """
    b, distances, spins = pointers(birds), pointers(out[0]), pointers(out[1])
    for x, y in centres:
        for i in range(len(birds.x)):
            dx, dy = (
                f32(closest_image(b.x[i] - x, period_x)),
                f32(closest_image(b.y[i] - y, period_y)),
            )
            distance, closest, spin = np.sqrt(dx * dx + dy * dy), distances[i], spins[i]
            turn = (dx * b.uy[i] - dy * b.ux[i]) / distance if distance >= 1e-6 else f32(0)
            spins[i] = turn if distance < closest else spin
            distances[i] = min(distance, closest)


@inline
def _root(parent: Column, i: int) -> int:
    while parent[i] != i:
        parent[i] = parent[parent[i]]
        i = parent[i]
    return i


@kernel
def join_cells(
    x: Column,
    y: Column,
    start: Column,
    cells: Column,
    others: Column,
    radius: float,
    periods: tuple[float, float],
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
                dx, dy = (
                    closest_image(x[i] - x[j], periods[0]),
                    closest_image(y[i] - y[j], periods[1]),
                )
                if dx * dx + dy * dy <= radius * radius:
                    a, b = _root(parent, i), _root(parent, j)
                    parent[max(a, b)] = min(a, b)
                    joined = tight
