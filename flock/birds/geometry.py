"""A flock's hull, its centre, and a bird's neighbours.

The kernels are imported on first use, as Numba is slow to load and `--help` does not need it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flock.birds.params import effective_params, in_cone, negligible
from flock.birds.snapshot import BirdSnapshot
from flock.birds.stack import MeanHeading, Stack, once_per_stack
from flock.core.vectors import Array, cross, length, unit
from flock.errors import InputError


class Hull(NamedTuple):
    """The c corners of the convex hull, counter-clockwise."""

    rows: NDArray[np.int32]  # The corner birds' rows in the snapshot, shape (c,).
    points: Array  # Their positions, shape (c, 2).
    forces: Array  # The hull force f before it is multiplied by `hull_strength`, shape (c, 2).


class Hulls(NamedTuple):
    """The convex hull at each step of a stack. A short list of corners repeats its first one."""

    counts: NDArray[np.int64]  # The number of corners, shape (steps,).
    rows: NDArray[np.int32]  # The corner birds' rows within their step, shape (steps, c).
    points: Array  # Their positions, shape (steps, c, 2).
    last_forces: Array  # The `Hull.forces` of the last step.


def sum_over_corners(values: Array) -> Array:
    """Return the sum of `values` along their last axis, with no rounding from zeros at its end."""
    return values.cumsum(axis=-1, dtype=float)[..., -1]


def _unwrap_at_widest_gap(values: Array, period: float) -> Array:
    """Return periodic coordinates with `period` added to those below the widest gap between them.

    `values` (steps, n) are the birds' coordinates along one axis. This puts a flock that lies
    across the edge of the box in one piece.
    """
    ordered = np.sort(values)
    gaps = ordered - np.concatenate([ordered[:, -1:] - period, ordered[:, :-1]], axis=1)
    after_gap = ordered[np.arange(len(ordered)), gaps.argmax(axis=1)]
    return values + period * (values < after_gap[:, None])


@once_per_stack
def hulls(stack: Stack) -> Hulls:
    """Return the convex hull at each step of `stack`. In 3D, raise InputError.

    A flock that lies across a periodic edge is put together first, so corners may be outside the
    box.
    """
    from flock.birds.kernels import layout, measurements, rules
    from flock.compiled.columns import read_only_vector

    params, axes, space = stack.params, stack.coordinates, stack.params.space
    if params.dimensions == 3:
        raise InputError("the hull is for two dimensions only")
    if space.wraps:
        axes = np.array([*map(_unwrap_at_widest_gap, axes, space.size)])
    kind = rules.code("hull_force", params.hull_force if space.is_open else "none")
    spare, counts = np.empty(params.n + 8, np.int32), np.empty(len(stack), np.int64)
    rows, forces = np.empty((len(stack), 2 * params.n + 1), np.int32), np.empty((params.n + 1, 2))
    place, grid = read_only_vector(axes.reshape(2, -1)), np.zeros(1, layout.GRID)
    measurements.hulls_and_forces(place, spare, rows, counts, grid, kind, forces)
    most = counts.max()
    rows = np.where(np.arange(most) < counts[:, None], rows[:, :most], rows[:, :1])
    points = axes.transpose(1, 2, 0)[np.arange(len(stack))[:, None], rows]
    return Hulls(counts, rows, points, forces[: counts[-1]].copy())


def hull(flock: BirdSnapshot) -> Hull:
    """Return the convex hull of `flock` as `hulls` finds it, with the force on each corner."""
    found = hulls(flock.stack)
    return Hull(found.rows[0], np.ascontiguousarray(found.points[0]), found.last_forces)


@once_per_stack
def heading_with_hull(stack: Stack) -> MeanHeading:
    """Return the mean heading at each step of `stack`, with the hull birds' part filled in.

    Under a hull force, the step has counted the birds that the force acted on. Most have just been
    pushed off the hull, yet their headings are not the bulk's. Otherwise the present corners count.
    """
    known, n = stack.mean_heading, stack.params.n
    if known.hull_share.all():
        return known
    counts, rows = hulls(stack)[:2]
    headings = stack.by_step(stack.birds.directions.T)[:, np.arange(len(stack))[:, None], rows]
    sums = sum_over_corners(headings * (np.arange(rows.shape[1]) < counts[:, None])).T
    is_known = known.hull_share > 0
    from_hull = np.where(is_known[:, None], known.from_hull, sums / n)
    return MeanHeading(known.whole, from_hull, np.where(is_known, known.hull_share, counts / n))


def full_copy(flock: BirdSnapshot) -> BirdSnapshot:
    """Return a copy of `flock` to save or to continue from.

    Of the step before, it keeps only the mean heading. In 2D, both mean headings have the hull
    birds' part filled in.
    """
    if flock.params.dimensions == 3:
        return flock.quick_copy()
    now, before = (
        MeanHeading(*(field[0] for field in heading_with_hull(each.stack)))
        for each in (flock, flock.before)
    )
    return replace(flock.quick_copy(), mean_heading=now, previous_mean_heading=before)


@once_per_stack
def centres(stack: Stack) -> Array:
    """Return the mean position at each step of `stack`, shape (d, steps).

    In a periodic box it is a circular mean.
    """
    from flock.birds.kernels import measurements
    from flock.compiled.columns import read_only_vector

    found = np.empty((stack.params.dimensions, len(stack)))
    columns = read_only_vector(stack.birds.positions.T)
    for values, period, means in zip(columns, stack.params.space.periods, found, strict=True):
        if period:
            measurements.circular_means(values, period, means)
        else:
            means[:] = stack.by_step(values).mean(axis=1)
    return found


def centre(flock: BirdSnapshot) -> Array:
    """Return the mean position of `flock` as `centres` finds it, shape (d,)."""
    return centres(flock.stack)[:, 0]


def flight_axes(heading: Array) -> Array:
    """Return a matrix (d, d) whose columns are unit axes along `heading` (d,), and then across it.

    In 2D the second axis points to the left. A heading of zero counts as +x.
    """
    along = unit(heading, np.eye(len(heading))[0])
    if len(along) == 2:
        return np.array([along, (-along[1], along[0])]).T
    # Take the box's two other axes, and turn them just enough to be perpendicular to the heading.
    others = np.delete(np.eye(3), np.abs(along).argmax(), axis=0)
    return np.array([along, *np.linalg.qr(np.array([along, *others]).T)[0].T[1:]]).T


@once_per_stack
def hull_extents(stack: Stack) -> Array:
    """Return how far each hull of `stack` stretches along P and across it, shape (2, steps)."""
    points, along = hulls(stack).points, unit(stack.mean_heading.whole, np.eye(2)[0])[:, None]
    return np.ptp([(along * points).sum(axis=2), cross(along, points)], axis=2)


class Orbits(NamedTuple):
    """How birds circle a centre c, which is each one's closest attractor or the flock's centre."""

    distance: Array  # The mean of |r − c|, shape (steps,).
    spin: Array  # The length of the mean of unit(r − c) × heading, shape (steps,).


@once_per_stack
def orbits(stack: Stack) -> Orbits:
    """Return the mean distance and spin of `stack` about its attractors, its tank, or itself."""
    from flock.birds.kernels import measurements
    from flock.compiled.columns import read_only_vector
    from flock.compiled.vector import vector_of

    (positions, directions, _), space = stack.birds, stack.params.space
    fixed = stack.attractors if len(stack.attractors) else np.array([space.middle] * space.is_round)
    points = fixed[..., None].repeat(len(stack), axis=2) if len(fixed) else [centres(stack)]
    birds = read_only_vector(positions.T), read_only_vector(directions.T.astype("f4", copy=False))
    distances = np.full(len(positions), np.inf, np.float32)
    spins = np.zeros((1 if space.dimensions == 2 else 3, len(positions)), np.float32)
    for point in points:
        measurements.measure_about_centre(
            *birds, vector_of(point), vector_of(space.periods), negligible(stack.params),
            distances, spins,
        )  # fmt: skip
    distance, spin = (stack.by_step(each).mean(axis=-1) for each in (distances, spins))
    return Orbits(distance.astype(float), np.abs(length(spin.T)).astype(float))


def neighbours_of(flock: BirdSnapshot, row: int) -> tuple[NDArray[np.int64], float]:
    """Return the rows of the other birds that the one in `row` of `flock` sees, and its range.

    The range is the radius, or the distance to the farthest of the k nearest birds.
    """
    params = effective_params(flock.params)
    offsets = flock.space.displacement(flock.positions[row], flock.positions)
    distances = length(offsets)
    distances[row] = np.inf
    if params.neighbours == "nearest":
        k = min(params.k, params.n - 1)
        rows = np.argpartition(distances, k)[:k]
        reach = float(distances[rows].max(initial=0))
    else:
        rows, reach = np.flatnonzero(distances <= params.radius), params.radius
    return rows[in_cone(offsets[rows], flock.directions[row], params)], reach
