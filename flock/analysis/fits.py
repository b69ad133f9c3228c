"""Critical exponents and power laws, each with its errors and the window it was fitted in."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from flock.analysis.statistics import student_factor
from flock.core.parsing import ROUNDING
from flock.core.vectors import Array
from flock.errors import InputError

Window = tuple[float, float]


@dataclass(frozen=True)
class Fit:
    """A fitted curve, y = amplitude · |x − critical| ^ exponent + plateau. Call it to evaluate it.

    If the points had errors, the fit's errors are scaled up by √(reduced χ²) where that exceeds 1.
    If they had none, the fit's errors come from their scatter about the curve.

    Attributes:
        exponent: The exponent, which is β for a critical fit.
        exponent_error: Its standard error.
        critical: The critical value of x. It is 0 for a plain power law.
        critical_error: Its standard error, which is also 0 for a plain power law.
        amplitude: The factor in front of the power.
        window: The lowest and the highest x among the points that were fitted.
        points: How many points were fitted.
        reduced_chi_squared: χ² per degree of freedom, or NaN if the points had no errors.
        plateau: The constant at which a power law levels off, or 0 if none was fitted.
        plateau_error: Its standard error.
    """

    exponent: float
    exponent_error: float
    critical: float
    critical_error: float
    amplitude: float
    window: Window
    points: int
    reduced_chi_squared: float
    plateau: float = 0.0
    plateau_error: float = 0.0

    def __call__(self, x: ArrayLike) -> Array:
        """Evaluate the fitted curve.

        Args:
            x: A number, or an array of any shape.

        Returns:
            The value of y at each x, in the same shape.
        """
        distance = np.abs(np.asarray(x, float) - self.critical)
        return self.amplitude * distance**self.exponent + self.plateau


def _usable_points(
    x: ArrayLike, y: ArrayLike, error: ArrayLike | None, window: Window | None, fewest: int
) -> tuple[Array, Array, Array | None]:
    """Return x, y and the errors of the points that lie in `window` and have y above 0.

    The errors are None unless all of those points have one above 0. Raises InputError if there are
    fewer than `fewest` different values of x.
    """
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


def _errors_and_chi_squared(
    jacobian: Array, residuals: Array, weighted: bool
) -> tuple[Array, float]:
    """Return the standard errors of a least-squares fit's parameters, and its reduced χ².

    `jacobian` has the shape (points, parameters), and `residuals` (points,). `weighted` says that
    both were divided by the points' errors. If they were not, χ² is NaN.
    """
    freedom = len(residuals) - jacobian.shape[1]
    chi_squared = float(residuals @ residuals) / freedom
    variances = np.diag(np.linalg.pinv(jacobian.T @ jacobian))
    scale = max(chi_squared, 1.0) if weighted else chi_squared * student_factor(freedom) ** 2
    return np.sqrt(variances * scale), chi_squared if weighted else math.nan


def fit_power_law(
    x: ArrayLike,
    y: ArrayLike,
    error: ArrayLike | None = None,
    window: Window | None = None,
    *,
    x_error: ArrayLike | None = None,
) -> Fit:
    """Fit y = amplitude · x ^ exponent, by least squares on log axes.

    Points whose x or y is not above 0, or is NaN, are left out.

    Args:
        x: The points' x values, of the shape (points,).
        y: Their y values, of the same shape.
        error: The standard error of each y, by which the points are weighted. With None, or unless
            every fitted point has an error above 0, all count equally on the log axes.
        window: The range (low, high) of x to fit, ends included. By default, all points are fitted.
        x_error: The standard error of each x, if that was measured too. It adds to y's error as
            much as the fitted slope makes it move y.

    Returns:
        A `Fit`, whose `critical` is 0.

    Raises:
        ValueError: If fewer than three different values of x are left to fit.

    Examples:
        >>> round(fit_power_law([1, 2, 4, 8], [3, 12, 48, 192]).exponent, 6)
        2.0
    """
    fit = _fit_line_on_log_axes(x, y, error, window)
    # The errors depend on the slope and the slope on the errors, so the fit is repeated.
    for _ in range(0 if x_error is None else 5):
        with np.errstate(divide="ignore", invalid="ignore"):  # Points at x = 0 are left out.
            error_from_x = fit.exponent * np.asarray(y, float) * np.asarray(x_error, float) / x
        fit = _fit_line_on_log_axes(
            x, y, np.hypot(0 if error is None else error, error_from_x), window
        )
    return fit


def _fit_line_on_log_axes(
    x: ArrayLike, y: ArrayLike, error: ArrayLike | None, window: Window | None
) -> Fit:
    """Fit a power law to `y` against `x`, as a straight line through their logarithms.

    `x`, `y` and `error` have the shape (points,). Only points with both values above 0 count, and
    only those with x in `window`, which is (lowest, highest) or None for all. `error` holds the
    errors of `y`, which weight the points if all are above 0. InputError is raised if fewer than
    three different values of x are left.
    """
    x, y, error = _usable_points(x, np.where(np.asarray(x) > 0, y, 0), error, window, fewest=3)
    weights = np.ones(len(x)) if error is None else y / error
    design = np.column_stack([weights, np.log(x) * weights])
    solution = np.linalg.lstsq(design, np.log(y) * weights)[0]
    residuals = design @ solution - np.log(y) * weights
    errors, chi_squared = _errors_and_chi_squared(design, residuals, error is not None)
    span = float(x.min()), float(x.max())
    return Fit(
        float(solution[1]), float(errors[1]), 0, 0, math.exp(solution[0]), span, len(x), chi_squared
    )


def fit_plateau(
    x: ArrayLike, y: ArrayLike, error: ArrayLike | None = None, window: Window | None = None
) -> Fit:
    """Fit y = amplitude · x ^ exponent + plateau, a power law that levels off, on log axes.

    Points whose x or y is not above 0, or is NaN, are left out.

    Args:
        x: The points' x values, of the shape (points,).
        y: Their y values, of the same shape.
        error: The standard error of each y, by which the points are weighted. With None, or unless
            every fitted point has an error above 0, all count equally on the log axes.
        window: The range (low, high) of x to fit, ends included. By default, all points are fitted.

    Returns:
        A `Fit`, whose `critical` is 0 and whose `plateau` is not below 0.

    Raises:
        ValueError: If fewer than four different values of x are left, or no such curve fits.

    Examples:
        >>> fit = fit_plateau([1, 2, 4, 8], [69, 21, 9, 6])
        >>> round(fit.exponent, 3), round(fit.plateau, 3)
        (-2.0, 5.0)
    """
    from scipy.optimize import least_squares

    x, y, error = _usable_points(x, np.where(np.asarray(x) > 0, y, 0), error, window, fewest=4)
    weights = np.ones(len(x)) if error is None else y / error
    # In units of the lowest point, the three unknowns are of order 1 whatever was measured.
    x_unit, y_unit = x[y.argmin()], y.min()
    log_x, log_y = np.log(x / x_unit), np.log(y / y_unit)

    def residuals(guess: Array) -> Array:
        log_amplitude, exponent, plateau = guess
        return (np.logaddexp(log_amplitude + exponent * log_x, np.log(plateau)) - log_y) * weights

    start = [-1.0, np.clip(np.polyfit(log_x, log_y, 1)[0], -19, 19), 0.5]
    solution = least_squares(residuals, start, bounds=([-np.inf, -20, 0], [np.inf, 20, np.inf]))
    log_amplitude, exponent, plateau = solution.x.tolist()
    span = float(x.min()), float(x.max())
    if not solution.success or abs(exponent) > 19 or np.linalg.matrix_rank(solution.jac, 1e-6) < 3:
        raise InputError(f"no power law and plateau fit the points from {span[0]:g} to {span[1]:g}")
    errors, chi_squared = _errors_and_chi_squared(solution.jac, solution.fun, error is not None)
    amplitude = float(y_unit * math.exp(log_amplitude) / x_unit**exponent)
    return Fit(
        exponent, float(errors[1]), 0, 0, amplitude, span, len(x), chi_squared,
        float(y_unit * plateau), float(y_unit * errors[2]),
    )  # fmt: skip


def _default_window(x: Array, order: Array) -> Window:
    """Return the range of x in which `order` is from 20% to 90% of the way up to its highest value.

    That keeps clear of the finite-size tail and of saturation.
    """
    low, high = np.fmin.reduce(order), np.fmax.reduce(order)  # A failed point is NaN.
    share = (order - low) / max(high - low, 1e-300)
    rising = x[(share >= 0.2) & (share <= 0.9)]
    return (rising.min(), rising.max()) if len(rising) else (x.min(), x.min())


def fit_critical(
    x: ArrayLike, order: ArrayLike, error: ArrayLike | None = None, window: Window | None = None
) -> Fit:
    """Fit order = amplitude · |x − x_c| ^ β on the ordered side, whichever side of x_c that is.

    Points whose order is not above 0, or is NaN, are left out.

    Args:
        x: The values of the varied parameter, such as noise or density, of the shape (points,).
        order: The order parameter at each x, of the same shape.
        error: The standard error of each order, by which the points are weighted. With None, or
            unless every fitted point has an error above 0, all count equally.
        window: The range (low, high) of x to fit, ends included. By default, it is where the order
            is from 20% to 90% of the way from its lowest value to its highest.

    Returns:
        A `Fit`, whose `critical` is x_c and whose `exponent` is β.

    Raises:
        ValueError: If fewer than four different values of x are left, or no critical point fits.

    Examples:
        >>> noise = np.linspace(0, 1, 21)
        >>> fit = fit_critical(noise, np.maximum(0.72 - noise, 0) ** 0.5)
        >>> round(fit.critical, 3), round(fit.exponent, 3)
        (0.72, 0.5)
    """
    from scipy.optimize import least_squares

    window = window or _default_window(np.asarray(x, float), np.asarray(order, float))
    x, y, error = _usable_points(x, order, error, window, fewest=4)
    side = 1.0 if np.polyfit(x, y, 1)[0] < 0 else -1.0  # It is +1 if x_c lies above the data.
    # `depth` and `gap` are measured from the point nearest x_c, as shares of the data's width.
    edge, width = side * (side * x).max(), np.ptp(x)
    depth = side * (edge - x) / width

    def residuals(guess: Array) -> Array:
        amplitude, gap, exponent = guess
        return (amplitude * (depth + gap) ** exponent - y) / (1.0 if error is None else error)

    bounds = ([0, 1e-9, 0.01], [np.inf, 20, 10])
    solution = least_squares(residuals, [y.max(), 0.1, 0.5], bounds=bounds)
    amplitude, gap, exponent = solution.x.tolist()
    if not solution.success or gap > 10 or exponent > 9:
        raise InputError(f"no critical point fits the points from {x.min():g} to {x.max():g}")
    errors, chi_squared = _errors_and_chi_squared(solution.jac, solution.fun, error is not None)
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
