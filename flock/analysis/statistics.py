"""Means and honest errors of series whose neighbouring values are correlated."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from flock.core.vectors import Array
from flock.errors import InputError

_FEWEST_BLOCKS = 4
_AT_REST = 1e-6  # with no noise a value may creep for ever, but by less than matters
_TIMES_A_BLOCK = 16  # correlation times; shorter blocks are correlated and hide part of the error


def _as_series(values: ArrayLike) -> Array:
    series = np.asarray(values, dtype=float)
    if series.ndim != 1 or not len(series) or not np.isfinite(series).all():
        raise InputError("series must be a list of finite numbers, and not empty")
    return series


def correlation_time(series: Array) -> float:
    """The integrated autocorrelation time, ½ for independent values (Sokal's window)."""
    n = len(series)
    centred = series - series.mean()
    if n < 4 or not centred.any():
        return 0.5
    covariance = np.fft.irfft(np.abs(np.fft.rfft(centred, 2 * n)) ** 2)[:n]
    times = np.cumsum(covariance / covariance[0]) - 0.5
    enough = np.flatnonzero(np.arange(n) >= 6 * times)
    return max(0.5, float(times[: enough[0] + 1].max() if len(enough) else times.max()))


def is_long_enough(series: Array) -> bool:
    """Whether the series holds enough correlation times for blocking to be trusted."""
    return len(series) >= _FEWEST_BLOCKS * _TIMES_A_BLOCK * correlation_time(series)


def blocks(series: Array) -> list[Array]:
    """The series cut into stretches long enough to be independent, or into four at the least."""
    count = int(len(series) / (_TIMES_A_BLOCK * correlation_time(series)))
    return np.array_split(series, min(max(count, _FEWEST_BLOCKS), 64, len(series)))


def jackknife(samples: Array, estimate: Callable[[Array], Any]) -> float:
    """The standard error of `estimate(mean of the rows)`, from leaving out each row in turn."""
    count = len(samples)
    if count < 2:
        return math.nan
    without = (samples.sum(axis=0) - samples) / (count - 1)
    return math.sqrt((count - 1) * np.var([estimate(row) for row in without]))


def mean_and_error(series: ArrayLike) -> tuple[float, float]:
    """The mean of a correlated series of shape (samples,), and its standard error by blocking."""
    series = _as_series(series)
    means = np.array([block.mean() for block in blocks(series)])
    return float(series.mean()), jackknife(means, float)


def find_steady_state(series: ArrayLike, scale: float | None = None) -> tuple[int, bool]:
    """How many values of a series (samples,) to drop as transient, and if the rest is steady.

    The cut is the one that leaves the smallest naive standard error (White's MSER). If that is
    past half way, or the rest still drifts or wanders, the series has not settled and its first
    half is dropped. One that moves by under a millionth of `scale` is steady; by default, that is
    its largest size, so the unit does not matter.
    """
    series = _as_series(series)
    n = len(series)
    if n < 20:
        return n // 2, False
    centred = (series - series[n // 2 :].mean())[::-1]
    kept = np.arange(1, n + 1)
    spread = (np.cumsum(centred**2) - np.cumsum(centred) ** 2 / kept) / kept**2
    cut = int(np.argmin(spread[::-1][: n * 7 // 10]))
    if np.ptp(series[n // 2 :]) <= _AT_REST * (scale or np.abs(series).max()):
        return min(cut, n // 2), True
    if cut > n // 2 or _drifts(series[cut:]) or _wanders(series[cut:]):
        return n // 2, False
    return cut, True


def _wanders(series: Array) -> bool:
    # With so few correlation times, a steady state cannot be told from a slow walk.
    varies = series.std() > 0.01 * abs(series.mean())
    return bool(varies and len(series) < _TIMES_A_BLOCK * correlation_time(series))


def _drifts(series: Array) -> bool:
    # The errors come from what is left after a straight line, which a drift cannot inflate.
    time = np.linspace(-1, 1, len(series))
    slope = (time * (series - series.mean())).sum() / (time * time).sum()
    rest = series - slope * time
    error = rest.std() * math.sqrt(2 * correlation_time(rest) / len(series))
    return bool(abs(slope) > max(9 * error, 1e-3 * abs(series.mean())))


def spectrum(series: ArrayLike, interval: float = 1.0) -> tuple[Array, Array]:
    """Frequencies in cycles a step, and the amplitude at each (Hann window, mean removed).

    `interval` is the number of steps between samples. Both results have the shape (samples // 2,).

    >>> frequencies, amplitudes = spectrum(np.sin(np.arange(64) * math.tau / 8))
    >>> float(frequencies[amplitudes.argmax()])
    0.125
    """
    series = _as_series(series)
    window = np.hanning(len(series) + 2)[1:-1]
    amplitudes = 2 * np.abs(np.fft.rfft((series - series.mean()) * window)) / window.sum()
    return np.fft.rfftfreq(len(series), interval)[1:].astype(float), amplitudes[1:]
