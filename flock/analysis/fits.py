"""Critical exponents and power laws, each with its errors and the window it was fitted in."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from flock.core.parsing import ROUNDING
from flock.core.vectors import Array
from flock.errors import InputError

Window = tuple[float, float]


@dataclass(frozen=True)
class Fit:
    """y = amplitude · |x − critical| ^ exponent. A plain power law has critical 0.

    The errors are scaled up by √(χ² per degree of freedom) where that exceeds 1.
    """

    exponent: float
    exponent_error: float
    critical: float
    critical_error: float
    amplitude: float
    window: Window
    points: int
    reduced_chi_squared: float

    def __call__(self, x: ArrayLike) -> Array:
        """The fitted curve."""
        return self.amplitude * np.abs(np.asarray(x, float) - self.critical) ** self.exponent


def _usable(
    x: ArrayLike, y: ArrayLike, error: ArrayLike | None, window: Window | None, fewest: int
) -> tuple[Array, Array, Array | None]:
    x, y = np.asarray(x, float), np.asarray(y, float)
    low, high = window or (-math.inf, math.inf)
    kept = (x >= low - ROUNDING * abs(low)) & (x <= high + ROUNDING * abs(high)) & (y > 0)
    if len(set(x[kept])) < fewest:
        where = f" from {low:g} to {high:g}" if window else ""
        raise InputError(
            f"the fit needs {fewest} points above zero, and has {len(set(x[kept]))}{where}"
            ": sweep more values, or widen the window"
        )
    errors = None if error is None else np.asarray(error, float)[kept]
    return x[kept], y[kept], errors if errors is not None and (errors > 0).all() else None


def _errors(jacobian: Array, residuals: Array, weighted: bool) -> tuple[Array, float]:
    chi_squared = float(residuals @ residuals) / (len(residuals) - jacobian.shape[1])
    variances = np.diag(np.linalg.pinv(jacobian.T @ jacobian))
    scale = max(chi_squared, 1.0) if weighted else chi_squared
    return np.sqrt(variances * scale), chi_squared if weighted else math.nan


def fit_power_law(
    x: ArrayLike,
    y: ArrayLike,
    error: ArrayLike | None = None,
    window: Window | None = None,
    *,
    x_error: ArrayLike | None = None,
) -> Fit:
    """y ∼ x^exponent, by least squares on log axes.

    `x`, `y` and y's standard `error` have the shape (points,); `window` is a range of x. Where x
    is measured too, its `x_error` counts as much as the fitted slope makes it move y.

    >>> round(fit_power_law([1, 2, 4, 8], [3, 12, 48, 192]).exponent, 6)
    2.0
    """
    fit = _straight_on_log_axes(x, y, error, window)
    for _ in range(0 if x_error is None else 5):
        with np.errstate(divide="ignore", invalid="ignore"):  # such points are left out
            carried = fit.exponent * np.asarray(y, float) * np.asarray(x_error, float) / x
        fit = _straight_on_log_axes(x, y, np.hypot(0 if error is None else error, carried), window)
    return fit


def _straight_on_log_axes(
    x: ArrayLike, y: ArrayLike, error: ArrayLike | None, window: Window | None
) -> Fit:
    x, y, error = _usable(x, np.where(np.asarray(x) > 0, y, 0), error, window, fewest=3)
    weights = np.ones(len(x)) if error is None else y / error
    design = np.column_stack([weights, np.log(x) * weights])
    solution = np.linalg.lstsq(design, np.log(y) * weights)[0]
    errors, chi_squared = _errors(
        design, design @ solution - np.log(y) * weights, error is not None
    )
    span = float(x.min()), float(x.max())
    return Fit(
        float(solution[1]), float(errors[1]), 0, 0, math.exp(solution[0]), span, len(x), chi_squared
    )


def _flank(x: Array, order: Array) -> Window:
    """From 20% to 90% of the way up: clear of the finite-size tail and of saturation."""
    low, high = np.fmin.reduce(order), np.fmax.reduce(order)  # A failed point is NaN.
    share = (order - low) / max(high - low, 1e-300)
    flank = x[(share >= 0.2) & (share <= 0.9)]
    return (flank.min(), flank.max()) if len(flank) else (x.min(), x.min())


def fit_critical(
    x: ArrayLike, order: ArrayLike, error: ArrayLike | None = None, window: Window | None = None
) -> Fit:
    """order ∼ |x − x_c|^β on the ordered side, whichever side that is.

    Without a window, the fit takes the flank of the curve. The arrays have the shape (points,).

    >>> noise = np.linspace(0, 1, 21)
    >>> fit = fit_critical(noise, np.maximum(0.72 - noise, 0) ** 0.5)
    >>> round(fit.critical, 3), round(fit.exponent, 3)
    (0.72, 0.5)
    """
    from scipy.optimize import least_squares

    window = window or _flank(np.asarray(x, float), np.asarray(order, float))
    x, y, error = _usable(x, order, error, window, fewest=4)
    side = 1.0 if np.polyfit(x, y, 1)[0] < 0 else -1.0  # +1: x_c lies above the data
    edge, width = side * (side * x).max(), np.ptp(x)
    inward = side * (edge - x) / width

    def residuals(guess: Array) -> Array:
        amplitude, gap, exponent = guess
        return (amplitude * (inward + gap) ** exponent - y) / (1.0 if error is None else error)

    bounds = ([0, 1e-9, 0.01], [np.inf, 20, 10])
    found = least_squares(residuals, [y.max(), 0.1, 0.5], bounds=bounds)
    amplitude, gap, exponent = found.x.tolist()
    if not found.success or gap > 10 or exponent > 9:
        raise InputError(f"no critical point fits the points from {x.min():g} to {x.max():g}")
    errors, chi_squared = _errors(found.jac, found.fun, error is not None)
    return Fit(
        exponent,
        float(errors[2]),
        float(edge + side * gap * width),
        float(errors[1] * width),
        float(amplitude / width**exponent),
        (float(x.min()), float(x.max())),
        len(x),
        chi_squared,
    )
