"""Parameter sweeps, statistics of time series, profiles of a flock, and fits.

Results come as tables. A table is a dict of equally long NumPy arrays, one for each column, which
`pandas.DataFrame` takes as it is.
"""

from flock.analysis.band_profile import BandProfile
from flock.analysis.correlation import Correlation
from flock.analysis.fits import Fit, fit_critical, fit_plateau, fit_power_law
from flock.analysis.fluctuations import NumberFluctuations
from flock.analysis.statistics import find_steady_state, mean_and_error, spectrum
from flock.analysis.structure import NearestDistances, NeighbourMap, StateMap
from flock.analysis.sweeps import load_sweep, sweep
from flock.birds.profiles import FlockMap, HullProfile

__all__ = [
    "BandProfile",
    "Correlation",
    "Fit",
    "FlockMap",
    "HullProfile",
    "NearestDistances",
    "NeighbourMap",
    "NumberFluctuations",
    "StateMap",
    "find_steady_state",
    "fit_critical",
    "fit_plateau",
    "fit_power_law",
    "load_sweep",
    "mean_and_error",
    "spectrum",
    "sweep",
]
