"""Means, standard errors and spectra of time series whose neighbouring values are correlated."""

import math

import numpy as np
from numpy.typing import ArrayLike

from flock.core.vectors import Array
from flock.errors import InputError

_BLOCKS = 64
_NEGLIGIBLE_CHANGE = 1e-6  # With no noise, a value may creep for ever by less than this share.
_CORRELATION_TIMES_TO_SETTLE = 16
# By degrees of freedom, a third of the value that Student's t exceeds in 4% of trials, either way.
_STUDENT_FACTORS = {1: 5.30, 2: 1.62, 3: 1.16, 4: 1.0}


def _as_series(values: ArrayLike) -> Array:
    """Return `values` as floats of the shape (samples,), or raise InputError if they are not so.

    There must be at least one, and all must be finite.
    """
    series = np.asarray(values, dtype=float)
    if series.ndim != 1 or not len(series) or not np.isfinite(series).all():
        raise InputError("series must be a list of finite numbers, and not empty")
    return series


def _lagged_products(centred: Array) -> Array:
    """Return the sum of x[i] · x[i + lag] along the last axis of `centred`, for each lag from 0."""
    n = centred.shape[-1]
    return np.fft.irfft(np.abs(np.fft.rfft(centred, 2 * n)) ** 2)[..., :n]


def correlation_time(series: Array) -> float:
    """Return the integrated autocorrelation time of `series` (samples,), in samples.

    It is ½ for independent values, and never less. The sum is cut off by Sokal's window, at the
    first lag that is six times the estimate.
    """
    n = len(series)
    centred = series - series.mean()
    if n < 4 or not centred.any():
        return 0.5
    covariance = _lagged_products(centred)
    times = np.cumsum(covariance / covariance[0]) - 0.5
    enough = np.flatnonzero(np.arange(n) >= 6 * times)
    return max(0.5, float(times[: enough[0] + 1].max() if len(enough) else times.max()))


def block_means(series: Array) -> Array:
    """Return the means of `series` (samples, ...) over 64 consecutive blocks, shape (blocks, ...).

    A shorter series has a block for each sample.
    """
    count = min(_BLOCKS, len(series))
    edges = np.arange(count + 1) * len(series) // count
    return (np.add.reduceat(series, edges[:-1]).T / np.diff(edges)).T


def student_factor(degrees_of_freedom: float) -> float:
    """Return what widens an error from so few degrees of freedom, until three errors cover 96%."""
    return float(np.interp(degrees_of_freedom, [*_STUDENT_FACTORS], [*_STUDENT_FACTORS.values()]))


def standard_error(blocks: Array) -> float:
    """Return the error of the mean of `blocks`, the `block_means` of each run (runs, blocks).

    Blocks need not be independent, and runs may settle in different states. The result is NaN for
    a single value, or if one is not finite.
    """
    if blocks.size < 2 or not np.isfinite(blocks).all():
        return math.nan
    if not (spread := float(np.ptp(blocks))):
        return 0.0
    centred = (blocks - blocks.mean()) / spread
    error, freedom = _error_from_covariance(centred)

    # Where rare dips make up the scatter, a run that met too few also has too small an error.
    skewness_of_mean = min(abs((centred**3).mean()) / centred.var() ** 2 * error, 1.0)
    skew_factor = skewness_of_mean + math.hypot(1, skewness_of_mean)
    error *= max(skew_factor, student_factor(freedom))
    if len(blocks) > 1:
        error = max(error, _error_between_runs(centred))
    return spread * error


def _error_from_covariance(centred: Array) -> tuple[float, float]:
    """Return the error of the mean of `centred` (runs, blocks), and its degrees of freedom."""
    runs, count = centred.shape
    covariance = _lagged_products(centred).mean(axis=0) / count
    # Over all its lags, the covariance of a single run about its own mean would sum to 0.
    lags = _correlated_lags(covariance[: count if runs > 1 else count // 2])
    total = max(2 * covariance[:lags].sum() - covariance[0], covariance[0] / 2)
    # Subtracting the mean took as much from that sum as this many blocks would add.
    lost = 2 * (1 - np.arange(lags) / count).sum() - 1
    return math.sqrt(total / (centred.size - lost)), centred.size / lost - 1


def _correlated_lags(covariance: Array) -> int:
    """Return how many lags, from 0 on, come before two in a row sum to 0 or less (Geyer's rule)."""
    pairs = covariance[:-1:2] + covariance[1::2]
    ends = np.flatnonzero(pairs <= 0)
    return max(1, 2 * int(ends[0])) if len(ends) else len(covariance)


def _error_between_runs(blocks: Array) -> float:
    """Return the error of the mean of `blocks` (runs, blocks) from the runs' scatter alone."""
    runs, means = len(blocks), blocks.mean(axis=1, keepdims=True)
    between = float(means.std(ddof=1)) / math.sqrt(runs)
    within, _ = _error_from_covariance(blocks - means)
    # Only what the blocks cannot explain rests on as few values as there are runs.
    unexplained = math.sqrt(max(between**2 - (3 * within) ** 2, 0))
    return max(between, unexplained * student_factor(runs - 1))


def mean_and_error(series: ArrayLike) -> tuple[float, float]:
    """Return the mean of a time series, with an error that allows for correlations in time.

    The error may be too small if the series spans fewer than 64 correlation times.

    Args:
        series: Finite values at equal intervals, of the shape (samples,). Drop any transient first,
            as found by `find_steady_state`.

    Returns:
        The mean, and its standard error. The error of a single value is NaN.

    Raises:
        ValueError: If the series is empty, is not one-dimensional, or holds NaN or infinity.

    Examples:
        >>> mean_and_error([1, 3] * 64)
        (2.0, 0.0)
    """
    series = _as_series(series)
    return float(series.mean()), standard_error(block_means(series)[None])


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
    return bool(varies and len(series) < _CORRELATION_TIMES_TO_SETTLE * correlation_time(series))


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
