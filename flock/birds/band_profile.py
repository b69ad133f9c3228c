"""One sample of the birds' density along their direction of flight."""

import itertools
import math
from functools import partial

import numpy as np

from flock.birds.geometry import flight_axes
from flock.birds.params import Params, length_scale
from flock.birds.simulation import Simulation
from flock.core.vectors import Array, bin_centres


def band_sample(sim: Simulation, bins: int, strip_length: float) -> tuple[Array, float]:
    """Measure the density in a strip that runs along the mean heading, about its densest place.

    Args:
        sim: The flock to sample.
        bins: The number of bins along the strip.
        strip_length: The strip's length in the units of the box, or 0 to suit it to the flock.

    Returns:
        The birds per unit area or volume in each bin, shape (bins,), and the strip's length.
    """
    axes = flight_axes(sim.snapshot().mean_heading.whole)
    points, size = sim.positions, np.array(sim.params.size)
    if sim.params.space.wraps:
        lengthwise = np.abs(axes[:, 0]).argmax()
        length, widths = size[lengthwise], np.delete(size, lengthwise)
    else:
        extents = np.ptp(points @ axes, axis=0)
        margin = 1e-9 * length_scale(sim.params)  # The birds may lie in a line, or on one point.
        length, widths = 2 * extents[0] + margin, 1.001 * extents[1:] + margin
    strip_length = strip_length or float(length)
    density_of = partial(_density, sim.params, axes, np.array([strip_length, *widths]), bins)
    middle = (np.min(points @ axes, 0) + np.max(points @ axes, 0)) / 2 @ axes.T
    smoothed = np.convolve(density_of(points - middle), [1, 2, 3, 2, 1], "same")
    peak = bin_centres(bins, strip_length)[smoothed.argmax()]
    return density_of(points - middle - peak * axes[:, 0]), strip_length


def _density(params: Params, axes: Array, strip: Array, bins: int, points: Array) -> Array:
    """Return the density in `bins` along a strip about the origin, counting periodic images too.

    The columns of `axes` (d, d) are the strip's directions, `strip` (d,) holds its sides, and
    `points` (n, d) are the birds.
    """
    reach = np.abs(axes) @ strip / 2
    shifts = [
        np.arange(math.ceil((-far - values.max()) / period), (far - values.min()) / period) * period
        if period
        else [0.0]
        for values, far, period in zip(points.T, reach, params.periods, strict=True)
    ]
    counts = np.zeros(bins)
    for shift in itertools.product(*shifts):
        along, *across = ((points + shift) @ axes / strip).T
        inside = (np.abs(across) <= 0.5).all(axis=0)
        counts += np.histogram(along[inside], bins, (-0.5, 0.5))[0]
    return counts * bins / strip.prod()
