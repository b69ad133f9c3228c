"""Number fluctuations: how the count of birds in a sub-box varies, against its mean."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from flock.analysis.fits import Fit, fit_power_law
from flock.analysis.statistics import mean_and_error
from flock.core.vectors import Array
from flock.errors import InputError


class NumberFluctuations:
    """The standard deviation of the number of birds in sub-boxes, against its mean.

    Call `add` as the flock flies, and then `table` or `fit`. The sub-boxes are nearly square or
    cubic, in up to 16 sizes that the first sample decides.

    Examples:
        >>> from flock import Simulation
        >>> sim, fluctuations = Simulation(), NumberFluctuations()
        >>> for _ in range(10):
        ...     sim.step(5)
        ...     fluctuations.add(sim)
        >>> list(fluctuations.table())
        ['mean', 'deviation']
    """

    def __init__(self) -> None:
        self._grids: list[tuple[int, ...]] = []
        self._sums, self._samples = np.zeros((0, 2)), 0
        self._variances: list[Array] = []  # Each sample's are kept, for the error of the slope.

    def add(self, sim: Any) -> None:
        """Count the birds in every sub-box, as one more sample.

        Args:
            sim: The flock to sample.

        Raises:
            ValueError: If its boundary is open or round, or its dimensions have changed since the
                first sample.
        """
        p = sim.params
        if p.space.is_open or p.space.is_round:
            raise InputError(
                f"number fluctuations need a box: the boundary must not be {p.boundary}"
            )
        if not self._grids:
            volumes = np.geomspace(1, max(p.n / 3**p.dimensions, 2), 16) / p.density
            sides = volumes ** (1 / p.dimensions)
            shapes = np.rint(p.size / sides[:, None]).clip(1, p.n).astype(int).tolist()
            self._grids = sorted({tuple(s) for s in shapes if math.prod(s) > 1}, reverse=True)
            self._sums = np.zeros((len(self._grids), 2))
        if any(len(shape) != p.dimensions for shape in self._grids):
            raise InputError("number fluctuations cannot go on through a change of dimensions")
        shares = sim.positions / p.size * (1 - 1e-12)
        sample = np.zeros(self._sums.shape)
        for row, shape in zip(sample, self._grids, strict=True):
            cells = np.ravel_multi_index(tuple((shares * shape).astype(int).T), shape, order="F")
            counts = np.bincount(cells, minlength=math.prod(shape))
            # ddof makes up for the fixed total, which would otherwise damp the largest sub-boxes.
            row[:] = counts.mean(), counts.var(ddof=1)
        self._sums += sample
        self._variances.append(sample[:, 1])
        self._samples += 1

    def table(self) -> dict[str, Array]:
        """Return the averages over the samples so far.

        Returns:
            A dict of columns, with a row for each size of sub-box from the smallest up: the "mean"
            number of birds in one, and the standard "deviation" of that number.
        """
        mean, variance = (self._sums / max(self._samples, 1)).T
        return {"mean": mean, "deviation": np.sqrt(variance)}

    def fit(self) -> Fit:
        """Fit a power law to the deviation against the mean, where the mean is four birds or more.

        Returns:
            The `Fit`. Its `exponent` is ½ for a gas, and about 0.8 for an ordered flock. The error
            of that comes from how it varies in time, and is NaN for a single sample.
        """
        mean, deviation = self.table().values()
        fit = fit_power_law(mean, deviation, window=(4, math.inf))
        # All sizes count the same birds, so their scatter about the line is no measure of error.
        fitted = (mean >= fit.window[0]) & (deviation > 0)
        changes_in_log = np.array(self._variances)[:, fitted] / (2 * deviation[fitted] ** 2)
        slopes = np.polyfit(np.log(mean[fitted]), changes_in_log.T, 1)[0]
        return replace(fit, exponent_error=mean_and_error(slopes)[1])
