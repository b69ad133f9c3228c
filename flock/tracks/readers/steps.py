"""Finds true steps where they are not differences of positions: of bodies, on Earth, in a box."""

import numpy as np

from flock.core.vectors import Array
from flock.tracks.data import Mask

_EARTH_RADIUS = 6_371_000.0  # metres
_TINY = 1e-100  # This is added to a length that may be 0, and is divided by.
_FRAMES_TO_WAIT = 15  # A hidden part that stays so for longer is taken to be gone.


def differences(values: Array) -> Array:
    """Return the change from each row of `values` to the next, with NaN after the last."""
    found = np.empty(values.shape)
    np.subtract(values[1:], values[:-1], out=found[:-1])
    found[-1] = np.nan
    return found


def _mean_of_seen(parts: Array) -> Array:
    """Return the mean (rows, d) of the finite `parts` (rows, parts, d), or NaN."""
    seen = np.isfinite(parts[..., :1])
    counts = seen.sum(axis=1)
    return np.where(seen, parts, 0).sum(axis=1) / np.where(counts, counts, np.nan)


def of_bodies(parts: Array, is_linked: Mask) -> tuple[Array, Array]:
    """Return the positions and steps (rows, d) of bodies, whose hidden `parts` are NaN.

    A body moves by the mean step of the parts that are seen at both ends. It is at the mean of its
    parts where most are seen, and follows its steps in between. `is_linked` says which rows have
    the same animal in the next frame.
    """
    if parts.shape[1] == 1:
        return parts[:, 0], differences(parts[:, 0])
    from scipy.ndimage import maximum_filter1d

    means, steps = _mean_of_seen(parts), _mean_of_seen(differences(parts))
    is_last = ~(is_linked & np.isfinite(steps[:, 0]))
    path = np.where(is_last[:, None], 0, steps).cumsum(axis=0)
    path = np.vstack([0 * path[:1], path[:-1]])
    counts = np.isfinite(parts[..., 0]).sum(axis=1)
    is_sure = counts == maximum_filter1d(counts, 2 * _FRAMES_TO_WAIT + 1)
    is_sure |= is_last | np.append(True, is_last[:-1])
    unsure, sure = np.flatnonzero(~is_sure), np.flatnonzero(is_sure)
    for axis, offsets in enumerate((means - path)[sure].T):
        means[unsure, axis] = path[unsure, axis] + np.interp(unsure, sure, offsets)
    return means, steps


def on_earth(places: Array) -> tuple[Array, Array]:
    """Return the positions and steps in metres of `places` (rows, d) by longitude and latitude.

    The positions are on a map that keeps distances from their middle. A step has the length of the
    great circle, and points east and north as that does halfway.
    """
    longitudes, latitudes = np.radians(places[:, 0]), np.radians(places[:, 1])
    rings = np.cos(latitudes)
    points = np.array([rings * np.cos(longitudes), rings * np.sin(longitudes), np.sin(latitudes)])
    middle = np.median(points[:, :: 1 + len(places) // 10_000], axis=1)
    middle /= np.linalg.norm(middle)
    eastward = np.array([-middle[1], middle[0], 0]) / np.hypot(*middle[:2])
    east, north, up = np.array([eastward, np.cross(middle, eastward), middle]) @ points
    sines = np.sqrt(east**2 + north**2) + _TINY
    stretch = _EARTH_RADIUS * np.arctan2(sines, up) / sines
    positions = np.column_stack([stretch * east, stretch * north, places[:, 2:]])

    # The chord of a step is level with the ground under its middle.
    (dx, dy, dz), (x, y, z) = np.diff(points), points[:, 1:] + points[:, :-1]
    chords, ring = np.sqrt(dx**2 + dy**2 + dz**2) + _TINY, np.sqrt(x**2 + y**2) + _TINY
    height = np.sqrt(ring**2 + z**2)
    stretch = 2 * _EARTH_RADIUS * np.arctan2(chords, height) / (chords * ring)
    steps = differences(positions)
    steps[:-1, 0], steps[:-1, 1] = stretch * (x * dy - y * dx), stretch * height * dz
    return positions, steps


def in_box(positions: Array, sides: Array, laps: Array | None) -> Array:
    """Return the steps between `positions` (rows, d) in periodic boxes with those `sides`.

    They go the short way round, unless the `laps` of each row are known. The stretching of a box
    about its middle is no motion of the animals.
    """
    shares = differences(positions / sides)
    shares += -np.rint(shares) if laps is None else differences(laps)
    return shares * sides
