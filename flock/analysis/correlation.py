"""The correlation of the velocities' fluctuations, and its length."""

import math

import numpy as np

from flock.analysis.statistics import block_means, standard_error
from flock.analysis.streams import BinnedSeries
from flock.core.source import Source
from flock.core.vectors import Array

_FINEST_BIN = 1 / 1024  # of the group's width in the first sample
_ENOUGH_PAIRS = 2000  # Bins are joined into a row until it has so many, or a 50th of all.
_BEYOND_CHANCE = 4  # errors; the test is made at every distance, so three would pass too often


class Correlation:
    """The correlation C(r) of the velocities' fluctuations at a distance r, and its length ξ.

    With w a velocity less the group's mean, C(r) is the mean of wᵢ·wⱼ over the pairs at the
    distance r, scaled so that C(0) = 1. Those that have no direction are left out. All pairs count.
    In a group of over 2,000, all but the close ones are summed on a fine grid.

    Call `add` at equal intervals of a run, and then `table`, `length` or `length_error`.

    Examples:
        >>> from flock import Simulation
        >>> sim, correlation = Simulation(), Correlation()
        >>> for _ in range(200):
        ...     sim.step(20)
        ...     correlation.add(sim)
        >>> list(correlation.table()), correlation.length() > 3 * correlation.length_error()
        (['distance', 'correlation', 'pairs'], True)
    """

    def __init__(self) -> None:
        self._finest = self._blur = 0.0
        self._samples, self._dimensions = 0, 2
        # A row a bin holds its pairs, distances and products. The first pairs each with itself.
        self._sums: Array = np.zeros((1, 3))
        self._history = BinnedSeries(0)  # It holds each sample's sums, for the errors.

    def add(self, source: Source) -> None:
        """Add the present moment as one more sample.

        Args:
            source: A `Simulation` or `Tracks`.
        """
        from flock.analysis.pair_sums import pair_sums  # It imports Numba.

        group = source.snapshot().individuals.moving()
        if (n := len(group.positions)) < 2:
            return
        width = float(np.ptp(group.positions, axis=0).max()) or max(group.space.size)
        self._finest = self._finest or _FINEST_BIN * width
        w = group.velocities - group.velocities.mean(axis=0)
        sums, blur = pair_sums(group.positions, w, group.space, self._finest)
        sums = np.vstack([(n, 0, (w**2).sum()), sums])
        if not self._samples:
            self._sums, self._history = np.zeros(sums.shape), BinnedSeries(sums.size, max_bins=256)
        self._sums += sums
        self._history.add(sums.reshape(1, -1))
        self._samples, self._dimensions = self._samples + 1, w.shape[1]
        self._blur = max(self._blur, blur)

    def _row_starts(self) -> list[int]:
        """Return the first bin of each row of the table."""
        pairs = self._sums[:, 0].tolist()
        enough, starts, in_row = min(_ENOUGH_PAIRS, sum(pairs[1:]) / 50), [0], math.inf
        for index, count in enumerate(pairs[1:], 1):
            if count and in_row >= enough:
                starts.append(index)
                in_row = 0
            in_row += count
        return starts

    def _rows(self) -> Array:
        """Return the pairs, distances and products in each row of the table, shape (3, rows)."""
        return np.add.reduceat(self._sums, self._row_starts()).T

    def _rows_by_block(self) -> Array:
        """Return the mean `_rows` of a sample in each block of time, shape (3, rows, blocks)."""
        blocks = block_means(self._history.means).reshape(-1, *self._sums.shape)
        return np.add.reduceat(blocks, self._row_starts(), axis=1).T

    @property
    def _mean_square(self) -> float:
        """The mean of w², or NaN if all fly alike."""
        count, _, squares = self._sums[0]
        return squares / count if squares else math.nan

    def table(self) -> dict[str, Array]:
        """Return C(r) over the samples so far.

        Returns:
            A dict of columns, with a row for each bin of r that holds pairs: their mean "distance",
            the "correlation", and the number of "pairs". The first row pairs each with itself.
        """
        pairs, distances, products = self._rows() if self._samples else np.zeros((3, 0))
        return {
            "distance": distances / pairs,
            "correlation": products / pairs / self._mean_square,
            "pairs": pairs,
        }

    def _first_row_beyond_chance(self) -> int | None:
        """Return the first row up to which the pairs are surely correlated, if there is one."""
        if not self._samples:
            return None
        pairs, _, products = self._rows()[:, 1:].cumsum(axis=1)
        by_block = self._rows_by_block()[2, 1:].cumsum(axis=0)
        # Chance gives random vectors this sum. It gives more if samples repeat each other.
        least = self._mean_square * np.sqrt(2 * pairs / self._dimensions)
        most = least * math.sqrt(self._samples)
        for row in np.flatnonzero(products > _BEYOND_CHANCE * least):
            scatter = standard_error(by_block[row][None]) * self._samples
            if products[row] > _BEYOND_CHANCE * np.fmin(scatter, most[row]):
                return int(row) + 1
        return None

    def length(self) -> float:
        """Return ξ, the distance at which C(r) first falls to zero.

        It is NaN unless closer pairs are correlated beyond chance, or if a pile-up is too small for
        the grid.
        """
        if (first := self._first_row_beyond_chance()) is None:
            return math.nan
        distance, correlation, _ = self.table().values()
        length = _first_zero(distance, correlation, first)
        return length if length > 2 * self._blur else math.nan

    def length_error(self) -> float:
        """Return the standard error of `length`. It is NaN if that is, or for a single sample."""
        first, length = self._first_row_beyond_chance(), self.length()
        if first is None or math.isnan(length) or self._samples < 2:
            return math.nan
        distance, correlation, pairs = self.table().values()
        counts, _, products = self._rows_by_block()
        changes = products / self._mean_square - correlation[:, None] * counts
        errors = np.array([standard_error(row[None]) for row in changes]) * self._samples / pairs
        # C(r) may be flat and ragged near its zero, so a slope there would say little.
        nearest = _first_zero(distance, correlation - errors, first)
        farthest = _first_zero(distance, correlation + errors, first)
        return length - nearest if math.isnan(farthest) else (farthest - nearest) / 2


def _first_zero(x: Array, y: Array, first: int) -> float:
    """Return the x at which `y` first falls to 0 from the row `first` on, or NaN if it does not."""
    below = first + np.flatnonzero(y[first:] <= 0)
    if not len(below):
        return math.nan
    ends = [below[0], below[0] - 1]
    return float(np.interp(0, y[ends], x[ends]) if y[ends[1]] > 0 else x[ends[1]])
