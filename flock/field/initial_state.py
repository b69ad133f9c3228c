"""The field at its start, as the user gives it, and when its grid or its mean density changes."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from flock.core.markers import all_moved, no_markers
from flock.core.vectors import Array
from flock.errors import InputError
from flock.field.params import FieldParams
from flock.field.snapshot import FieldSnapshot
from flock.storage.arrays import checked_array

TRACERS = 1500
_RIPPLE = 0.1  # The standard deviation of each component of m in a cell at the start.


def initial_snapshot(params: FieldParams, seed: int) -> FieldSnapshot:
    """Return a new field under `params` at step 0, with its random parts drawn from `seed`.

    The density is uniform, and the momentum has ripples for order or bands to grow from.
    """
    random = np.random.default_rng(seed)
    values = np.full((3, *params.grid), params.density)
    values[1:] = random.normal(0, _RIPPLE, (2, *params.grid))
    if params.start == "aligned":
        values[1] += min(max(params.uniform_momentum, 2 * _RIPPLE), params.density)
    tracers = random.random((TRACERS, 2)) * params.size
    return FieldSnapshot(params, seed, 0, no_markers(2), values, tracers)


def with_density(field: FieldSnapshot, density: ArrayLike) -> FieldSnapshot:
    """Return `field` with a new `density` (rows, columns), whose mean becomes the parameter."""
    rho = checked_array("density", density, field.params.grid)
    if rho.min() < -rho.mean():  # A saved field may dip a little below 0.
        raise InputError(f"density must not be negative, and its lowest value is {rho.min():g}")
    params = replace(field.params, density=float(f"{rho.mean():.12g}"))
    return replace(field, params=params, values=np.array([rho, *field.momentum]))


def with_momentum(field: FieldSnapshot, momentum: ArrayLike) -> FieldSnapshot:
    """Return `field` with a new `momentum`, which has the shape (rows, columns, 2)."""
    m = checked_array("momentum", momentum, (*field.params.grid, 2))
    return replace(field, values=np.array([field.density, m[..., 0], m[..., 1]]))


def _resampled(values: Array, count: int, axis: int) -> Array:
    """Interpolate `values` (3, rows, columns) linearly to `count` cells on a periodic `axis`."""
    old = values.shape[axis]
    below, share = np.divmod((np.arange(count) + 0.5) * old / count - 0.5, 1)
    low, high = (values.take(below.astype(int) + k, axis, mode="wrap") for k in (0, 1))
    return low + (high - low) * (share if axis == 2 else share[:, None])


def adapted(field: FieldSnapshot, params: FieldParams) -> FieldSnapshot:
    """Return `field` stretched over the box and grid of `params`, and scaled to their density."""
    values = _resampled(_resampled(field.values, params.grid[0], 1), params.grid[1], 2)
    mean = values[0].mean()
    if mean < field.params.density / 2:  # A coarse grid has missed where the mass was.
        values[0], mean = 1.0, 1.0
    values[0] *= params.density / mean

    def stretched(points: Array) -> Array:
        return params.space.confine(points * np.divide(params.size, field.params.size))

    markers, tracers = all_moved(field.markers, stretched), stretched(field.tracers)
    return FieldSnapshot(params, field.seed, field.step, markers, values, tracers)
