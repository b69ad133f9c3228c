"""A flock's hull, its centre, and a bird's neighbours.

The kernels are imported on first use, as Numba is slow to load and `--help` does not need it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flock.birds.params import effective_params, in_cone, negligible
from flock.birds.snapshot import BirdSnapshot, MeanHeading, once_per_snapshot
from flock.core.vectors import Array, length, unit
from flock.errors import InputError


class Hull(NamedTuple):
    """The c corners of the convex hull, counter-clockwise."""

    rows: NDArray[np.int32]  # The corner birds' rows in the snapshot, shape (c,).
    points: Array  # Their positions, shape (c, 2).
    forces: Array  # The hull force f before it is multiplied by `hull_strength`, shape (c, 2).


def _unwrap_at_widest_gap(values: Array, period: float) -> Array:
    """Return periodic coordinates with `period` added to those below the widest gap between them.

    `values` (n,) are the birds' coordinates along one axis. This puts a flock that lies across the
    edge of the box in one piece.
    """
    ordered = np.sort(values)
    after_gap = ordered[np.diff(ordered, prepend=ordered[-1] - period).argmax()]
    return np.where(values < after_gap, values + period, values)


@once_per_snapshot
def hull(flock: BirdSnapshot) -> Hull:
    """Return the convex hull of `flock`, with the force on each corner. In 3D, raise InputError.

    A flock that lies across a periodic edge is put together first, so corners may be outside the
    box.
    """
    from flock.birds.kernels import layout, measurements, rules
    from flock.compiled.columns import columns_of

    if flock.params.dimensions == 3:
        raise InputError("the hull is for two dimensions only")
    n, points = flock.params.n, flock.positions
    if flock.space.wraps:
        points = np.array([*map(_unwrap_at_widest_gap, points.T, flock.space.size)]).T
    place = columns_of(points, flock.directions, flock.ids).place
    spare, corners = np.empty(n + 8, np.int32), np.empty(2 * n + 1, np.int32)
    forces, kind = np.zeros((len(corners), 2)), rules.rules_for(flock.params, 0, 0).hull_force
    count = measurements.hull_and_forces(
        place, spare, corners, np.zeros(1, layout.GRID), kind, forces
    )
    rows = corners[:count].copy()
    return Hull(rows, np.ascontiguousarray(points[rows]), forces[:count].copy())


def heading_with_hull(flock: BirdSnapshot) -> MeanHeading:
    """Return the mean heading of `flock`, with the hull birds' part filled in.

    Under a hull force, the step has counted the birds that the force acted on. Most have just been
    pushed off the hull, yet their headings are not the bulk's. Otherwise the present corners count.
    """
    if flock.mean_heading.hull_share:
        return flock.mean_heading
    rows, n = hull(flock).rows, flock.params.n
    sums = np.array([component[rows].sum(dtype=float) for component in flock.directions.T])
    return MeanHeading(flock.mean_heading.whole, sums / n, len(rows) / n)


def full_copy(flock: BirdSnapshot) -> BirdSnapshot:
    """Return a copy of `flock` to save or to continue from.

    Of the step before, it keeps only the mean heading. In 2D, both mean headings have the hull
    birds' part filled in.
    """
    if flock.params.dimensions == 3:
        return flock.quick_copy()
    now, before = heading_with_hull(flock), heading_with_hull(flock.before)
    return replace(flock.quick_copy(), mean_heading=now, previous_mean_heading=before)


@once_per_snapshot
def centre(flock: BirdSnapshot) -> Array:
    """Return the mean position of `flock`, shape (d,). In a periodic box it is a circular mean."""
    from flock.birds.kernels import measurements
    from flock.compiled.columns import columns_of

    birds = columns_of(flock.positions, flock.directions, flock.ids)
    axes = zip(birds.place, flock.space.periods, strict=True)
    return np.array(
        [measurements.circular_mean(v, period) if period else v.mean() for v, period in axes]
    )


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


def hull_extents(flock: BirdSnapshot) -> Array:
    """Return how far the hull of `flock` stretches along its mean heading and across it."""
    return np.ptp(hull(flock).points @ flight_axes(flock.mean_heading.whole), axis=0)


class Orbit(NamedTuple):
    """How birds circle a centre c, which is each one's closest attractor or the flock's centre."""

    distance: float  # The mean of |r − c|.
    spin: float  # The length of the mean of unit(r − c) × heading.


@once_per_snapshot
def orbit(flock: BirdSnapshot) -> Orbit:
    """Return the mean distance and spin of `flock` about its attractors, its tank, or itself."""
    from flock.birds.kernels import measurements
    from flock.compiled.columns import columns_of
    from flock.compiled.vector import vector_of

    birds = columns_of(flock.positions, flock.directions, flock.ids)
    centres = np.array(flock.attractors.positions)
    if not len(centres):
        centres = np.array([flock.space.middle if flock.space.is_round else centre(flock)])
    distances = np.full(flock.params.n, np.inf, np.float32)
    spins, periods = np.zeros(flock.positions.T.shape, np.float32), vector_of(flock.space.periods)
    least = negligible(flock.params)
    for point in centres.tolist():
        measurements.measure_about_centre(
            birds, vector_of(point), periods, least, distances, vector_of(spins)
        )
    return Orbit(float(distances.mean()), float(length(spins.mean(axis=1))))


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
