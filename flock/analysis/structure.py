"""The measurements of a group's structure that studies of real animals use.

Each builds up over a run of a `Simulation` or of `Tracks`: call `add` as it goes, and then `table`.
"""

import math
from typing import Any

import numpy as np

from flock.core.individuals import Individuals
from flock.core.source import Source
from flock.core.vectors import Array, unit

_MAX_PAIRS = 500_000  # In a larger group, only some individuals are paired with all the others.
STATE_CUTS = (0.35, 0.65)  # Studies of fish cut the map of states here.


def _offsets(group: Individuals, rows: Any, others: Array) -> Array:
    """Return the vectors (rows, m, d) from some `rows` of `group` to the points `others` (m, d)."""
    return group.space.displacement(group.positions[rows, None], others)


def _some_rows(count: int, sample: int) -> Any:
    """Return the rows among `count` to pair with all. They differ from one `sample` to the next."""
    most = max(1, _MAX_PAIRS // max(count, 1))
    return np.arange(count) if count <= most else np.random.default_rng(sample).choice(count, most)


class _Histogram:
    """Sums of some `columns` in bins of a distance. The bins widen to hold whatever comes."""

    _BINS = 96

    def __init__(self, columns: int) -> None:
        self.width, self.sums = 0.0, np.zeros((columns, self._BINS))

    def add(self, distances: Array, *columns: Array | None) -> None:
        """Add the `columns` at those `distances`, all of one shape. A column of None counts."""
        farthest = float(distances.max(initial=0))
        self.width = self.width or farthest / (0.75 * self._BINS)
        while self.width and farthest >= self._BINS * self.width:
            halves = self.sums.reshape(len(self.sums), -1, 2).sum(axis=2)
            self.width, self.sums = 2 * self.width, np.hstack([halves, np.zeros(halves.shape)])
        bins = np.minimum((distances / (self.width or 1)).astype(int), self._BINS - 1)
        for sums, values in zip(self.sums, columns, strict=True):
            sums += np.bincount(bins, values, self._BINS)


class Correlation:
    """The correlation C(r) of the velocities' fluctuations at a distance r, and its length ξ.

    With w a velocity less the group's mean, C(r) is the mean of wᵢ·wⱼ over the pairs at the
    distance r, scaled so that C(0) = 1. Those that have no direction are left out.

    Examples:
        >>> from flock import Simulation
        >>> sim, correlation = Simulation(), Correlation()
        >>> sim.step(100)
        >>> correlation.add(sim)
        >>> list(correlation.table()), correlation.length() > 1
        (['distance', 'correlation', 'pairs'], True)
    """

    def __init__(self) -> None:
        self._pairs, self._own, self._samples = _Histogram(3), np.zeros(2), 0

    def add(self, source: Source) -> None:
        """Add the present moment as one more sample.

        Args:
            source: A `Simulation` or `Tracks`.
        """
        group = source.snapshot().individuals.moving()
        if (n := len(group.positions)) < 2:
            return
        rows, w = _some_rows(n, self._samples), group.velocities - group.velocities.mean(axis=0)
        others = rows[:, None] != np.arange(n)
        distances = np.linalg.norm(_offsets(group, rows, group.positions), axis=2)[others]
        self._pairs.add(distances, None, distances, (w[rows] @ w.T)[others])
        self._own += len(rows), (w[rows] ** 2).sum()
        self._samples += 1

    def table(self) -> dict[str, Array]:
        """Return C(r) over the samples so far.

        Returns:
            A dict of columns, with a row for each bin of r that holds pairs: their mean "distance",
            the "correlation", and the number of "pairs". The first row pairs each with itself.
        """
        sums = np.column_stack([(self._own[0], 0, self._own[1]), self._pairs.sums])
        pairs, distances, products = sums[:, sums[0] > 0]
        scale = self._own[1] / self._own[0] if self._own[1] else math.nan
        return {
            "distance": distances / pairs,
            "correlation": products / pairs / scale,
            "pairs": pairs,
        }

    def length(self) -> float:
        """Return ξ, the distance at which C(r) first falls to zero, or NaN if there is none."""
        distance, correlation, _ = self.table().values()
        if not len(below := np.flatnonzero(correlation <= 0)):
            return math.nan
        ends = [below[0], below[0] - 1]
        return float(np.interp(0, correlation[ends], distance[ends]))


class NearestDistances:
    """The distribution of the distance from an individual to its nearest neighbour."""

    def __init__(self) -> None:
        self._counts = _Histogram(1)

    def add(self, source: Source) -> None:
        """Add the present moment as one more sample.

        Args:
            source: A `Simulation` or `Tracks`.
        """
        self._counts.add(source.snapshot().individuals.nearest_distances(), None)

    def table(self) -> dict[str, Array]:
        """Return the distribution over the samples so far.

        Returns:
            A dict of columns, with a row for each bin: the "distance" at its middle, and the
            "probability_density" there, per unit of length.
        """
        counts, width = np.trim_zeros(self._counts.sums[0], "b"), self._counts.width or 1.0
        return {
            "distance": (np.arange(len(counts)) + 0.5) * self._counts.width,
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
        offsets = _offsets(everyone, rows, everyone.positions)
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

    def add(self, source: Source) -> None:
        """Add the present moment as one more sample, unless it has no order.

        Args:
            source: A `Simulation` or `Tracks`.
        """
        point = np.array([source.measure("milling"), source.measure("order")])
        if np.isfinite(point).all():
            self._counts[*np.minimum(point * self._BINS, self._BINS - 1).astype(int)] += 1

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
        """Return the shares of the time spent as a "swarm", a "mill" and a "school".

        A mill has milling above 0.65 and order below 0.35, and a school the reverse. In a swarm,
        both are below 0.35.
        """
        (order, milling, share), (low, high) = self.table().values(), STATE_CUTS
        return {
            "swarm": float(share[(order < low) & (milling < low)].sum()),
            "mill": float(share[(order < low) & (milling > high)].sum()),
            "school": float(share[(order > high) & (milling < low)].sum()),
        }
