"""The mean profile of density along the direction of flight, for any model."""

import math

import numpy as np

from flock.core.source import Source
from flock.core.vectors import Array, bin_centres


class BandProfile:
    """The density along the direction of flight, averaged over samples.

    Each sample is centred on its densest place, so that a travelling band adds up and does not
    smear out. Call `add(sim)` as the flock flies, and `table()` at the end.

    Args:
        bins: How many equal bins the profile has. The first sample sets the length they span.

    Examples:
        >>> from flock import Simulation
        >>> sim, profile = Simulation(), BandProfile(bins=50)
        >>> for _ in range(3):
        ...     sim.step(10)
        ...     profile.add(sim)
        >>> profile.table()["density"].shape
        (50,)
    """

    def __init__(self, bins: int = 200) -> None:
        self._total, self._samples, self._length = np.zeros(bins), 0, 0.0

    def add(self, sim: Source) -> None:
        """Add the present state of a flock to the average.

        Args:
            sim: A `Simulation` or a `Field`. It is not changed.
        """
        density, self._length = sim.model.band_sample(sim, len(self._total), self._length)
        self._total += density
        self._samples += 1

    def table(self) -> dict[str, Array]:
        """Return the mean profile of the samples so far.

        Returns:
            Two columns of the shape (bins,). "distance" is how far each bin's centre lies ahead of
            the densest place, in the same unit as the box. "density" is the mean density there,
            which is NaN before the first sample.
        """
        distances = bin_centres(len(self._total), self._length)
        return {"distance": distances, "density": self._total / (self._samples or math.nan)}
