"""The mean profile of density along the direction of flight, for any model."""

import math

import numpy as np

from flock.core.source import Source
from flock.core.vectors import Array, bin_centres


class BandProfile:
    """Density along the direction of flight, averaged over samples.

    Each sample is centred on its densest place, so that a travelling band adds up and does not
    smear out. Call `add(sim)` as the flock flies, and `table()` at the end.
    """

    def __init__(self, bins: int = 200) -> None:
        self._total, self._samples, self._length = np.zeros(bins), 0, 0.0

    def add(self, sim: Source) -> None:
        """Take a sample of `sim`."""
        density, self._length = sim.model.band_sample(sim, len(self._total), self._length)
        self._total += density
        self._samples += 1

    def table(self) -> dict[str, Array]:
        """Return the `distance` ahead of the densest place, and the `density`; each (bins,)."""
        distances = bin_centres(len(self._total), self._length)
        return {"distance": distances, "density": self._total / (self._samples or math.nan)}
