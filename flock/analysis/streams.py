"""Summaries of a series of any length, in memory that does not grow with it."""

import numpy as np

from flock.analysis.statistics import spectrum
from flock.core.vectors import Array

_SEGMENT_LENGTH = 1 << 14


class BinnedSeries:
    """A growing series of rows of `columns` numbers, kept as the means of bins of equal length.

    Whenever there are more than `max_bins` bins, neighbouring ones are merged in pairs.

    Attributes:
        bin_length: How many rows each bin averages.
        means: The mean of each full bin, of the shape (bins, columns).
    """

    def __init__(self, columns: int, max_bins: int = 1 << 14) -> None:
        self.bin_length, self._max_bins = 1, max_bins
        self.means = np.zeros((0, columns))
        # These are the sum and the number of the rows in the bin that is not yet full.
        self._open_sum, self._open_count = np.zeros(columns), 0

    def add(self, rows: Array) -> None:
        """Append `rows`, of the shape (count, columns), to the series."""
        missing = self.bin_length - self._open_count
        self._open_sum += rows[:missing].sum(axis=0)
        self._open_count += len(rows[:missing])
        if self._open_count < self.bin_length:
            return
        rest, width = rows[missing:], rows.shape[1]
        whole = len(rest) - len(rest) % self.bin_length
        filled = rest[:whole].reshape(-1, self.bin_length, width).mean(axis=1)
        self.means = np.vstack([self.means, self._open_sum / self.bin_length, filled])
        self._open_sum, self._open_count = rest[whole:].sum(axis=0), len(rest) - whole
        while len(self.means) > self._max_bins:
            if len(self.means) % 2:
                self._open_sum += self.means[-1] * self.bin_length
                self._open_count += self.bin_length
            self.means = self.means[: len(self.means) // 2 * 2].reshape(-1, 2, width).mean(axis=1)
            self.bin_length *= 2


class RunningSpectrum:
    """The amplitude spectrum of a growing series, whose samples are `interval` steps apart.

    It is the root mean square of the spectra of half-overlapping segments (Welch's method).
    """

    def __init__(self, interval: int) -> None:
        self._interval, self._segments = interval, 0
        self._pending, self._power = np.zeros(0), np.zeros(_SEGMENT_LENGTH // 2)
        self._latest = np.zeros(0)  # It holds the last values, up to one segment of them.

    def add(self, values: Array) -> None:
        """Append `values`, of the shape (count,), to the series."""
        self._pending = np.concatenate([self._pending, values])
        self._latest = np.concatenate([self._latest, values])[-_SEGMENT_LENGTH:]
        while len(self._pending) >= _SEGMENT_LENGTH:
            self._power += spectrum(self._pending[:_SEGMENT_LENGTH])[1] ** 2
            self._pending = self._pending[_SEGMENT_LENGTH // 2 :]
            self._segments += 1

    def result(self) -> tuple[Array, Array]:
        """Return the frequencies, in cycles a step, and the amplitude so far at each."""
        if not self._segments:
            return spectrum(self._pending, self._interval)
        frequencies, last = spectrum(self._latest, self._interval)
        # Values too few for a segment of their own get one that overlaps more, and counts less.
        weight = len(self._pending) / (_SEGMENT_LENGTH // 2) - 1
        return frequencies, np.sqrt((self._power + weight * last**2) / (self._segments + weight))
