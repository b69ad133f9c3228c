"""Means, standard errors and spectra of time series whose neighbouring values are correlated."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from flock.core.vectors import Array
from flock.errors import InputError

_FEWEST_BLOCKS = 4
_NEGLIGIBLE_CHANGE = 1e-6  # With no noise, a value may creep for ever by less than this share.
_CORRELATION_TIMES_PER_BLOCK = 16  # Shorter blocks are correlated, and hide part of the error.


def _as_series(values: ArrayLike) -> Array:
    """Return `values` as floats of the shape (samples,), or raise InputError if they are not so.

    There must be at least one, and all must be finite.
    """
    series = np.asarray(values, dtype=float)
    if series.ndim != 1 or not len(series) or not np.isfinite(series).all():
        raise InputError("series must be a list of finite numbers, and not empty")
    return series


def correlation_time(series: Array) -> float:
    """Return the integrated autocorrelation time of `series` (samples,), in samples.

    It is ½ for independent values, and never less. The sum is cut off by Sokal's window, at the
    first lag that is six times the estimate.
    """
    n = len(series)
    centred = series - series.mean()
    if n < 4 or not centred.any():
        return 0.5
    covariance = np.fft.irfft(np.abs(np.fft.rfft(centred, 2 * n)) ** 2)[:n]
    times = np.cumsum(covariance / covariance[0]) - 0.5
    enough = np.flatnonzero(np.arange(n) >= 6 * times)
    return max(0.5, float(times[: enough[0] + 1].max() if len(enough) else times.max()))


def is_long_enough(series: Array) -> bool:
    """Return whether `series` spans enough correlation times to trust an error from its blocks."""
    return len(series) >= _FEWEST_BLOCKS * _CORRELATION_TIMES_PER_BLOCK * correlation_time(series)


def split_into_blocks(series: Array) -> list[Array]:
    """Split `series` (samples,) into consecutive blocks that are long enough to be independent.

    There are at most 64. A short series still gets four, or one for each value if it has fewer.
    """
    count = int(len(series) / (_CORRELATION_TIMES_PER_BLOCK * correlation_time(series)))
    return np.array_split(series, min(max(count, _FEWEST_BLOCKS), 64, len(series)))


def jackknife(samples: Array, estimate: Callable[[Array], Any]) -> float:
    """Return the standard error of `estimate(mean of the samples)`, by leaving out each in turn.

    `samples` has the shape (count,) or (count, columns), and its rows must be independent.
    `estimate` turns a mean row into a number. With fewer than two rows, the result is NaN.
    """
    count = len(samples)
    if count < 2:
        return math.nan
    means_without_one = (samples.sum(axis=0) - samples) / (count - 1)
    return math.sqrt((count - 1) * np.var([estimate(row) for row in means_without_one]))


def mean_and_error(series: ArrayLike) -> tuple[float, float]:
    """Return the mean of a time series, with an error that allows for correlations in time.

    The error comes from the scatter between the means of 4 to 64 consecutive blocks. It may be too
    small if the series spans fewer than 64 correlation times.

    Args:
        series: Finite values at equal intervals, of the shape (samples,). Drop any transient first,
            as found by `find_steady_state`.

    Returns:
        The mean, and its standard error. The error of a single value is NaN.

    Raises:
        ValueError: If the series is empty, is not one-dimensional, or holds NaN or infinity.

    Examples:
        >>> mean_and_error([1, 3] * 32)
        (2.0, 0.0)
    """
    series = _as_series(series)
    means = np.array([block.mean() for block in split_into_blocks(series)])
    return float(series.mean()), jackknife(means, float)


def find_steady_state(series: ArrayLike, scale: float | None = None) -> tuple[int, bool]:
    """Find where the transient at the start of a time series ends.

    The cut is the one that leaves the smallest naive standard error (White's MSER rule). If that is
    past half way, or the rest still drifts or wanders, the series has not settled, and its first
    half is to be dropped. The same holds for any series of fewer than 20 values.

    Args:
        series: Finite values at equal intervals, of the shape (samples,).
        scale: A typical size of the values. A series whose second half moves by under a millionth
            of it is steady. By default it is the largest absolute value, so units do not matter.

    Returns:
        How many values to drop from the start, and whether the rest is steady.

    Raises:
        ValueError: If the series is empty, is not one-dimensional, or holds NaN or infinity.

    Examples:
        >>> find_steady_state([0.0] * 10 + [1.0] * 90)
        (10, True)
    """
    series = _as_series(series)
    n = len(series)
    if n < 20:
        return n // 2, False
    # Summing from the end gives the squared error of the mean for every possible cut at once.
    centred = (series - series[n // 2 :].mean())[::-1]
    kept = np.arange(1, n + 1)
    squared_errors = (np.cumsum(centred**2) - np.cumsum(centred) ** 2 / kept) / kept**2
    cut = int(np.argmin(squared_errors[::-1][: n * 7 // 10]))
    if np.ptp(series[n // 2 :]) <= _NEGLIGIBLE_CHANGE * (scale or np.abs(series).max()):
        return min(cut, n // 2), True
    if cut > n // 2 or _drifts(series[cut:]) or _wanders(series[cut:]):
        return n // 2, False
    return cut, True


def _wanders(series: Array) -> bool:
    """Return whether `series` varies by over 1% of its mean, and spans few correlation times.

    A steady state cannot then be told from a slow random walk.
    """
    varies = series.std() > 0.01 * abs(series.mean())
    return bool(varies and len(series) < _CORRELATION_TIMES_PER_BLOCK * correlation_time(series))


def _drifts(series: Array) -> bool:
    """Return whether `series` has a linear trend that is well beyond its noise.

    A trend of under 0.1% of the mean over half the series does not count.
    """
    # The errors come from what is left after a straight line, which a drift cannot inflate.
    time = np.linspace(-1, 1, len(series))
    slope = (time * (series - series.mean())).sum() / (time * time).sum()
    residuals = series - slope * time
    error = residuals.std() * math.sqrt(2 * correlation_time(residuals) / len(series))
    return bool(abs(slope) > max(9 * error, 1e-3 * abs(series.mean())))


def spectrum(series: ArrayLike, interval: float = 1.0) -> tuple[Array, Array]:
    """Return the amplitude spectrum of a time series, with its mean removed and a Hann window.

    Args:
        series: Finite values at equal intervals, of the shape (samples,).
        interval: The number of steps from one sample to the next.

    Returns:
        The frequencies above 0, in cycles a step, and the amplitude at each, in the series' own
        unit. Both have the shape (samples // 2,).

    Raises:
        ValueError: If the series is empty, is not one-dimensional, or holds NaN or infinity.

    Examples:
        >>> frequencies, amplitudes = spectrum(np.sin(np.arange(64) * math.tau / 8))
        >>> float(frequencies[amplitudes.argmax()])
        0.125
    """
    series = _as_series(series)
    window = np.hanning(len(series) + 2)[1:-1]
    amplitudes = 2 * np.abs(np.fft.rfft((series - series.mean()) * window)) / window.sum()
    return np.fft.rfftfreq(len(series), interval)[1:].astype(float), amplitudes[1:]
