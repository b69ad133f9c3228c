"""The measurements of a group's structure that studies of real animals use.

Each builds up over a run of a `Simulation` or of `Tracks`: call `add` as it goes, and then `table`.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from flock.analysis.statistics import block_means, standard_error
from flock.analysis.streams import BinnedSeries
from flock.core.source import Source
from flock.core.vectors import Array, unit

_MAX_PAIRS = 500_000  # In a larger group, the map of neighbours is as some of them see it.
STATE_CUTS = (0.35, 0.65)  # Studies of fish cut the map of states here.
_STATES = ("swarm", "mill", "school", "mixed")
SHARE_NAMES = tuple(f"{state}_share" for state in _STATES)  # as a summary has them


def _some_rows(count: int, sample: int) -> Any:
    """Return the rows among `count` to pair with all. They differ from one `sample` to the next."""
    most = max(1, _MAX_PAIRS // max(count, 1))
    return np.arange(count) if count <= most else np.random.default_rng(sample).choice(count, most)


class NearestDistances:
    """The distribution of the distance from an individual to its nearest neighbour."""

    _BINS = 96

    def __init__(self) -> None:
        self._width, self._counts = 0.0, np.zeros(self._BINS)

    def add(self, source: Source) -> None:
        """Add the present moment as one more sample.

        Args:
            source: A `Simulation` or `Tracks`.
        """
        distances = source.snapshot().individuals.nearest_distances()
        farthest = float(distances.max(initial=0))
        self._width = self._width or farthest / (0.75 * self._BINS)
        while self._width and farthest >= self._BINS * self._width:  # Widen the bins to hold it.
            halves = self._counts.reshape(-1, 2).sum(axis=1)
            self._width, self._counts = 2 * self._width, np.pad(halves, (0, len(halves)))
        bins = np.minimum((distances / (self._width or 1)).astype(int), self._BINS - 1)
        self._counts += np.bincount(bins, minlength=self._BINS)

    def table(self) -> dict[str, Array]:
        """Return the distribution over the samples so far.

        Returns:
            A dict of columns, with a row for each bin: the "distance" at its middle, and the
            "probability_density" there, per unit of length.
        """
        counts, width = np.trim_zeros(self._counts, "b"), self._width or 1.0
        return {
            "distance": (np.arange(len(counts)) + 0.5) * self._width,
            "probability_density": counts / (max(counts.sum(), 1) * width),
        }


class NeighbourMap:
    """Where the others are, as seen from an individual that heads along the first axis.

    In three dimensions the second axis is level, and the map takes in all within `reach` above and
    below it.

    Args:
        reach: Half the side of the square map. By default it is four times the mean distance to
            the nearest neighbour, in the first sample.
        bins: The number of cells along each side.
    """

    def __init__(self, reach: float | None = None, bins: int = 41) -> None:
        self._reach, self._bins = reach or 0.0, bins
        self._counts, self._viewers = np.zeros(bins * bins), 0

    def add(self, source: Source) -> None:
        """Add the present moment as one more sample.

        Args:
            source: A `Simulation` or `Tracks`.
        """
        everyone = source.snapshot().individuals
        moving = np.flatnonzero(np.abs(everyone.velocities).max(axis=1) > 0)
        if len(everyone.positions) < 2 or not len(moving):
            return
        self._reach = self._reach or 4 * float(everyone.nearest_distances().mean())
        rows = moving[_some_rows(len(moving), self._viewers)]
        ahead = unit(everyone.velocities[rows])
        offsets = everyone.space.displacement(everyone.positions[rows, None], everyone.positions)
        left = np.zeros(ahead.shape)
        left[:, :2] = unit(ahead[:, 1::-1] * (-1, 1), np.array([0.0, 1.0]))
        axes = [ahead, left, *([np.cross(ahead, left)] if ahead.shape[1] == 3 else [])]
        places = np.einsum("ijk,aik->ija", offsets, np.array(axes))
        is_another = rows[:, None] != np.arange(offsets.shape[1])
        seen = is_another & (np.abs(places) < self._reach).all(axis=2)
        cells = ((places[seen, :2] / (2 * self._reach or 1) + 0.5) * self._bins).astype(int)
        indices = cells.clip(0, self._bins - 1) @ (1, self._bins)
        self._counts += np.bincount(indices, minlength=self._bins**2)
        self._viewers += len(rows)

    def table(self) -> dict[str, Array]:
        """Return the map over the samples so far.

        Returns:
            A dict of columns with a row for each cell, shape (bins²,): how far its middle is
            "ahead" and to the "left", and the mean number of others per unit area, its "density".
            "ahead" varies fastest.
        """
        side = 2 * self._reach / self._bins
        middles = (np.arange(self._bins) + 0.5 - self._bins / 2) * side
        return {
            "ahead": np.tile(middles, self._bins),
            "left": np.repeat(middles, self._bins),
            "density": self._counts / (max(self._viewers, 1) * (side or 1) ** 2),
        }


class StateMap:
    """The share of the time that a group spends at each pair of order and milling."""

    _BINS = 20  # The cuts then fall on the edges of cells.

    def __init__(self) -> None:
        self._counts = np.zeros((self._BINS, self._BINS))
        self._in_state = np.zeros(len(_STATES))
        self._history = BinnedSeries(len(_STATES))

    def add(self, source: Source) -> None:
        """Add the present moment as one more sample, unless it has no order.

        Args:
            source: A `Simulation` or `Tracks`.
        """
        point = np.array([source.measure("milling"), source.measure("order")])
        if not np.isfinite(point).all():
            return
        self._counts[*np.minimum(point * self._BINS, self._BINS - 1).astype(int)] += 1
        is_state = np.array(_STATES) == _state_at(*point)
        self._in_state += is_state
        self._history.add(is_state[None])

    def table(self) -> dict[str, Array]:
        """Return the map over the samples so far.

        Returns:
            A dict of columns with a row for each of 20 × 20 cells: the "order" and "milling" at its
            middle, and its "share" of the samples. "order" varies fastest.
        """
        middles = (np.arange(self._BINS) + 0.5) / self._BINS
        return {
            "order": np.tile(middles, self._BINS),
            "milling": np.repeat(middles, self._BINS),
            "share": self._counts.ravel() / max(self._counts.sum(), 1),
        }

    def shares(self) -> dict[str, float]:
        """Return the shares of the time as a "swarm", a "mill", a "school" and "mixed".

        A mill has milling above 0.65 and order below 0.35, and a school the reverse. In a swarm,
        both are below 0.35. All else is mixed, so the four add up to 1. With no sample they are 0.
        """
        shares = self._in_state / max(self._in_state.sum(), 1)
        return dict(zip(_STATES, shares.tolist(), strict=True))

    def share_errors(self) -> dict[str, float]:
        """Return the standard error of each of the `shares`, or NaN if the state never changed."""
        errors = dict.fromkeys(_STATES, math.nan)
        for state, series in zip(_STATES, self._history.means.T, strict=True):
            if len(series) and np.ptp(series):
                errors[state] = min(standard_error(block_means(series)[None]), 0.5)
        return errors


def _state_at(milling: float, order: float) -> str:
    low, high = STATE_CUTS
    if order < low and milling < low:
        return "swarm"
    if order < low and milling >= high:
        return "mill"
    return "school" if order >= high and milling < low else "mixed"


def structure_summary(measurements: Mapping[str, Any]) -> dict[str, tuple[float, float]]:
    """Return ξ and the shares of the states by their names in a summary, each with its error.

    They come from the "correlation" and the "state_map", if those are among the `measurements`.
    """
    summary = {}
    if correlation := measurements.get("correlation"):
        summary["correlation_length"] = correlation.length(), correlation.length_error()
    if states := measurements.get("state_map"):
        pairs = zip(states.shares().values(), states.share_errors().values(), strict=True)
        summary |= dict(zip(SHARE_NAMES, pairs, strict=True))
    return summary
