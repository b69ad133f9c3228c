"""Summaries of a series of any length, in memory that does not grow with it."""

import numpy as np

from flock.analysis.statistics import spectrum
from flock.core.vectors import Array

_MOST_BINS = 1 << 14
_SEGMENT = 1 << 14


class Binned:
    """Rows averaged in bins of equal length, which double as the series grows."""

    def __init__(self, columns: int) -> None:
        self.bin_length = 1
        self.means = np.zeros((0, columns))
        self._partial, self._count = np.zeros(columns), 0

    def add(self, rows: Array) -> None:
        """Take more rows."""
        missing = self.bin_length - self._count
        self._partial += rows[:missing].sum(axis=0)
        self._count += len(rows[:missing])
        if self._count < self.bin_length:
            return
        rest, width = rows[missing:], rows.shape[1]
        whole = len(rest) - len(rest) % self.bin_length
        filled = rest[:whole].reshape(-1, self.bin_length, width).mean(axis=1)
        self.means = np.vstack([self.means, self._partial / self.bin_length, filled])
        self._partial, self._count = rest[whole:].sum(axis=0), len(rest) - whole
        while len(self.means) > _MOST_BINS:
            if len(self.means) % 2:
                self._partial += self.means[-1] * self.bin_length
                self._count += self.bin_length
            self.means = self.means[: len(self.means) // 2 * 2].reshape(-1, 2, width).mean(axis=1)
            self.bin_length *= 2


class RunningSpectrum:
    """The root mean square of the spectra of half-overlapping segments (Welch's method)."""

    def __init__(self, interval: int) -> None:
        self._interval, self._segments = interval, 0
        self._waiting, self._power = np.zeros(0), np.zeros(_SEGMENT // 2)
        self._latest = np.zeros(0)

    def add(self, values: Array) -> None:
        """Take more values."""
        self._waiting = np.concatenate([self._waiting, values])
        self._latest = np.concatenate([self._latest, values])[-_SEGMENT:]
        while len(self._waiting) >= _SEGMENT:
            self._power += spectrum(self._waiting[:_SEGMENT])[1] ** 2
            self._waiting, self._segments = self._waiting[_SEGMENT // 2 :], self._segments + 1

    def result(self) -> tuple[Array, Array]:
        """Frequencies in cycles a step, and amplitudes."""
        if not self._segments:
            return spectrum(self._waiting, self._interval)
        frequencies, last = spectrum(self._latest, self._interval)
        # Values too few for a segment of their own get one that overlaps more, and counts less.
        weight = len(self._waiting) / (_SEGMENT // 2) - 1
        return frequencies, np.sqrt((self._power + weight * last**2) / (self._segments + weight))
