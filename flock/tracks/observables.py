"""The quantities that can be measured of tracks. Each is worked out for many frames at once.

Those that birds have too are defined alike. An animal with no direction is left out of those that
need one, and a frame with too few animals has NaN.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from flock.birds.observables import OBSERVABLES
from flock.core.individuals import chance_order
from flock.core.observable import Observable
from flock.core.vectors import Array, cross, unit
from flock.tracks.data import TrackData

_ROWS_AT_ONCE = 500_000
_OVERVIEW_POINTS = 1500


class _Frames:
    """The frames of `data` from `first` up to `end`, with a method for each observable."""

    def __init__(self, data: TrackData, first: int, end: int) -> None:
        self._data, self._first, self._count = data, first, end - first
        self._rows = data.rows(first, end)
        self._frames = data.frames[self._rows] - first

    def _mean(self, values: Array, fewest: int = 1) -> Array:
        """Return each frame's mean of `values` (rows, ...), or NaN if under `fewest` are finite."""
        if values.ndim > 1:
            return np.column_stack([self._mean(column, fewest) for column in values.T])
        known = np.isfinite(values)
        counts = np.bincount(self._frames[known], None, self._count)
        sums = np.bincount(self._frames[known], values[known], self._count)
        return sums / np.where(counts >= fewest, counts, math.nan)

    @cached_property
    def _directions(self) -> Array:
        """Each row's unit direction, or NaN, shape (rows, d)."""
        lengths = np.linalg.norm(moves := self._data.moves[self._rows], axis=1, keepdims=True)
        return moves / np.where(lengths > 0, lengths, math.nan)

    def _spokes(self, places: Array) -> Array:
        """Return the vectors to `places` (rows, d) from each frame's centre of the finite ones."""
        if not (box := self._data.box):
            return places - self._mean(places)[self._frames]
        sides = box.sides[self._first + self._frames]
        angles = math.tau * places / sides
        centres = np.arctan2(self._mean(np.sin(angles)), self._mean(np.cos(angles)))
        turns = (angles - centres[self._frames]) / math.tau
        return (turns - np.rint(turns)) * sides

    def order(self) -> Array:
        return np.minimum(np.linalg.norm(self._mean(self._directions, 2), axis=1), 1)

    def turning(self) -> Array:
        start = max(self._first - 1, 0)
        wider = _Frames(self._data, start, self._first + self._count)
        means = wider._mean(wider._directions, 2)
        sines = cross(unit(means[:-1]), unit(means[1:]))
        sines[np.isnan(means[:-1, 0] + means[1:, 0])] = math.nan
        return np.append([math.nan] if self._first == 0 else [], sines)

    def milling(self) -> Array:
        places = self._data.places(self._rows) + 0 * self._directions
        spokes = np.nan_to_num(self._spokes(places))
        pair = unit(spokes), self._directions
        spins = np.cross(*pair) if spokes.shape[1] == 3 else cross(*pair)[:, None]
        return np.minimum(np.linalg.norm(self._mean(spins, 2), axis=1), 1)

    def swarm_radius(self) -> Array:
        return self._mean(np.linalg.norm(self._spokes(self._data.places(self._rows)), axis=1))

    def mean_speed(self) -> Array:
        return self._mean(np.linalg.norm(self._data.velocities(self._rows), axis=1))

    def nearest_distance(self) -> Array:
        space, places = self._data.space, self._data.places(self._rows)
        if self._count == 1 or len(places) < 2 or self._data.box_changes:
            frames = map(self._data.individuals, range(self._first, self._first + self._count))
            return np.array([mean_of_known(each.nearest_distances()) for each in frames])
        from scipy.spatial import cKDTree

        # One search serves all the frames, which a further coordinate sets far apart.
        apart = 2 * math.hypot(*space.size)
        points = np.column_stack([places, apart * self._frames])
        periods = (*space.size, apart * (self._count + 1)) if space.wraps else None
        tree = cKDTree(points, balanced_tree=False, boxsize=periods)
        return self._mean(tree.query(points, 2, distance_upper_bound=apart / 2)[0][:, 1])

    def animals(self) -> Array:
        return np.bincount(self._frames, None, self._count).astype(float)

    def chance_order(self) -> Array:
        counts = np.bincount(self._frames, np.isfinite(self._directions[:, 0]), self._count)
        return chance_order(np.where(counts >= 2, counts, math.nan), self._data.space.dimensions)


def series_of(data: TrackData, name: str, first: int, end: int) -> Array:
    """Return the observable `name` of `data` in the frames from `first` up to `end`.

    It is NaN in any frame past the last.
    """
    values, last = np.full(end - first, math.nan), min(end, len(data.times))
    stride = max(1, _ROWS_AT_ONCE * len(data.times) // len(data.frames))
    for start in range(first, last, stride):
        part = getattr(_Frames(data, start, min(start + stride, last)), name)()
        values[start - first : start - first + len(part)] = part
    return values


def mean_of_known(values: Array) -> float:
    """Return the mean of the finite `values`, or NaN if there are none."""
    known = values[np.isfinite(values)]
    return float(known.mean()) if len(known) else math.nan


def mean_over_frames(data: TrackData, name: str) -> float:
    """Return the mean of the observable `name` over all the frames of `data` that have it."""
    if ("mean", name) not in data.cache:
        data.cache["mean", name] = mean_of_known(series_of(data, name, 0, len(data.times)))
    return data.cache["mean", name]


def overview_stride(data: TrackData) -> int:
    """Return the frames from one value of an `overview` of `data` to the next."""
    return math.ceil(len(data.times) / _OVERVIEW_POINTS)


def overview(data: TrackData, name: str) -> Array:
    """Return the observable `name` in every `overview_stride`-th frame of `data`, for a graph."""
    if ("overview", name) not in data.cache:
        count, stride = len(data.times), overview_stride(data)
        data.cache["overview", name] = (
            series_of(data, name, 0, count)[::stride]
            if len(data.frames) <= _ROWS_AT_ONCE or stride == 1
            else np.concatenate([series_of(data, name, k, k + 1) for k in range(0, count, stride)])
        )
    return data.cache["overview", name]


def _measure(name: str, flock: Any) -> float:
    return float(series_of(flock.data, name, flock.step, flock.step + 1)[0])


def _like_the_birds(name: str, **changes: Any) -> Observable:
    suits: Callable[[Any], bool] = lambda _: name == "milling"  # noqa: E731
    measure = partial(_measure, name)
    return replace(
        OBSERVABLES[name], measure=measure, from_mean_headings=None, suits=suits, **changes
    )


TRACK_OBSERVABLES = {
    **{name: _like_the_birds(name) for name in ("order", "turning", "milling", "swarm_radius")},
    "mean_speed": _like_the_birds("mean_speed", help="The mean speed, in lengths a second."),
    "nearest_distance": _like_the_birds("nearest_distance"),
    "animals": Observable("Animals seen", "How many were seen.", partial(_measure, "animals")),
}
